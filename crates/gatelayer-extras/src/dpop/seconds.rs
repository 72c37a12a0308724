use std::collections::BTreeMap;
use std::ops::RangeInclusive;

const MOST_SPANS: usize = 4_096;

/// A set of Unix seconds, in bounded memory. Past the bound it gains the seconds of its earliest gap.
#[derive(Default)]
pub(super) struct Seconds {
    /// The last second of each span, by its first. No two spans touch.
    spans: BTreeMap<u64, u64>,
}

impl Seconds {
    pub(super) fn contains(&self, second: u64) -> bool {
        self.last_span_from(second).is_some_and(|(_, last)| second <= last)
    }

    pub(super) fn insert(&mut self, span: RangeInclusive<u64>) {
        let (mut first, mut last) = span.into_inner();
        while let Some((start, end)) = self.last_span_from(last.saturating_add(1))
            && end.saturating_add(1) >= first
        {
            if start <= first && last <= end {
                return;
            }
            self.spans.remove(&start);
            (first, last) = (first.min(start), last.max(end));
        }
        self.spans.insert(first, last);
        if self.spans.len() > MOST_SPANS
            && let Some(((first, _), (_, last))) =
                self.spans.pop_first().zip(self.spans.pop_first())
        {
            self.spans.insert(first, last);
        }
    }

    /// The last that starts at or before `second`.
    fn last_span_from(&self, second: u64) -> Option<(u64, u64)> {
        self.spans.range(..=second).next_back().map(|(&first, &last)| (first, last))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spans_join_where_they_touch() {
        let mut seconds = Seconds::default();
        for span in [3..=3, 5..=6, 9..=9, 4..=4, 5..=5, 0..=1, 8..=11, u64::MAX..=u64::MAX] {
            seconds.insert(span);
        }
        assert_eq!(Vec::from_iter((0..13).filter(|&it| !seconds.contains(it))), [2, 7, 12]);
        assert_eq!(seconds.spans.len(), 4);
    }

    #[test]
    fn too_many_spans_lose_no_second_and_keep_their_latest_gaps() {
        let mut seconds = Seconds::default();
        (0..10_000).for_each(|n| seconds.insert(n * 2..=n * 2));
        assert_eq!(seconds.spans.len(), MOST_SPANS);
        assert!((0..10_000).all(|n| seconds.contains(n * 2)));
        assert!((6_000..10_000).all(|n| !seconds.contains(n * 2 + 1)));
    }
}
