//! Lists that come 100 at a time.

const PAGE_SIZE: u16 = 100;
/// One more than a page, to learn whether another follows.
pub(crate) const PAGE_QUERY: u16 = PAGE_SIZE + 1;

/// PostgreSQL fails on a NUL.
pub(crate) fn start_after(after: Option<&str>) -> String {
    after.unwrap_or_default().replace('\0', "")
}

/// Leaves one page, and gives its last item if another page follows.
pub(crate) fn cut_page<T>(items: &mut Vec<T>) -> Option<&T> {
    let has_more = items.len() > usize::from(PAGE_SIZE);
    items.truncate(PAGE_SIZE.into());
    items.last().filter(|_| has_more)
}
