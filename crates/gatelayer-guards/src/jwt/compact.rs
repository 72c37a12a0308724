//! A quick reader for the JSON that most issuers write: with no spaces, escapes, fractions or negative
//! numbers. It is given only claims that are signed, or that the application trusts otherwise.
//!
//! It never refuses anything. Whatever else it meets, it gives up on, and serde_json decides.

use std::borrow::Cow;

use super::json::Json;

/// How many lists and objects a claim may have inside each other.
const MAX_DEPTH: u8 = 8;

/// Hands each member to `take`. `None` if it or `take` gave up, perhaps after some members.
#[inline]
pub(super) fn read_object<'a>(
    text: &'a str,
    mut take: impl FnMut(&'a str, Unread<'_, 'a>) -> Option<()>,
) -> Option<()> {
    if has_escape_or_control(text.as_bytes()) {
        return None;
    }
    let mut reader = Reader { text, at: 0 };
    reader.members(|reader, name| take(name, Unread(reader)))?;
    (reader.at == text.len()).then_some(())
}

/// A member's value.
pub(super) struct Unread<'r, 'a>(&'r mut Reader<'a>);

impl<'a> Unread<'_, 'a> {
    /// In place of a `Null`, which is quicker than to return it and have it moved.
    #[inline(always)]
    pub(super) fn read_into(self, place: &mut Json<'a>) -> Option<()> {
        self.0.value(MAX_DEPTH, place)
    }

    /// Checks it as strictly, and builds nothing.
    #[inline(always)]
    pub(super) fn skip(self) -> Option<()> {
        self.0.skip_value(MAX_DEPTH)
    }
}

struct Reader<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Reader<'a> {
    #[inline(always)]
    fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    #[inline(always)]
    fn rest(&self) -> &'a [u8] {
        self.text.as_bytes().get(self.at..).unwrap_or_default()
    }

    #[inline(always)]
    fn expect(&mut self, byte: u8) -> Option<()> {
        (self.peek() == Some(byte)).then(|| self.at += 1)
    }

    #[inline(always)]
    fn value(&mut self, depth: u8, place: &mut Json<'a>) -> Option<()> {
        match self.peek()? {
            b'"' => fill(place, Json::Text(Cow::Borrowed(self.string()?))),
            b'[' => self.list(depth.checked_sub(1)?, place)?,
            b'{' => self.object(depth.checked_sub(1)?, place)?,
            b'0'..=b'9' => fill(place, Json::Integer(self.integer()?)),
            _ => fill(place, self.word()?.map_or(Json::Null, Json::Bool)),
        }
        Some(())
    }

    fn list(&mut self, depth: u8, place: &mut Json<'a>) -> Option<()> {
        fill(place, Json::List(Vec::with_capacity(4)));
        let Json::List(items) = place else { return None };
        self.items(*b"[]", |reader| {
            // Unlike `push`, this writes only the tag.
            items.resize_with(items.len() + 1, || Json::Null);
            reader.value(depth, items.last_mut()?)
        })
    }

    fn object(&mut self, depth: u8, place: &mut Json<'a>) -> Option<()> {
        fill(place, Json::Object(Vec::with_capacity(4)));
        let Json::Object(members) = place else { return None };
        self.members(|reader, name| {
            reader.value(depth, &mut members.push_mut((name.into(), Json::Null)).1)
        })
    }

    #[inline(always)]
    fn skip_value(&mut self, depth: u8) -> Option<()> {
        match self.peek()? {
            b'"' => self.skip_string(),
            b'[' | b'{' => self.skip_nested(depth.checked_sub(1)?),
            b'0'..=b'9' => self.integer().map(drop),
            _ => self.word().map(drop),
        }
    }

    fn skip_nested(&mut self, depth: u8) -> Option<()> {
        match self.peek()? {
            b'[' => self.items(*b"[]", |reader| reader.skip_value(depth)),
            _ => self.members(|reader, _| reader.skip_value(depth)),
        }
    }

    #[inline(always)]
    fn members(&mut self, mut value: impl FnMut(&mut Self, &'a str) -> Option<()>) -> Option<()> {
        self.items(*b"{}", |reader| {
            let name = reader.string()?;
            reader.expect(b':')?;
            value(reader, name)
        })
    }

    #[inline(always)]
    fn items(
        &mut self,
        [open, close]: [u8; 2],
        mut item: impl FnMut(&mut Self) -> Option<()>,
    ) -> Option<()> {
        self.expect(open)?;
        if self.peek()? != close {
            loop {
                item(self)?;
                if self.expect(b',').is_none() {
                    break;
                }
            }
        }
        self.expect(close)
    }

    #[inline(always)]
    fn string(&mut self) -> Option<&'a str> {
        let start = self.at + 1;
        self.skip_string()?;
        self.text.get(start..self.at - 1)
    }

    #[inline(always)]
    fn skip_string(&mut self) -> Option<()> {
        self.expect(b'"')?;
        find_quote(self.rest()).map(|length| self.at += length + 1)
    }

    /// Eighteen digits cannot overflow. A further one, or a fraction, is nothing that may follow a
    /// value, and neither is a digit after a leading zero.
    #[inline(always)]
    fn integer(&mut self) -> Option<i64> {
        let most = if self.peek()? == b'0' { 1 } else { 18 };
        let digits = self.rest().iter().take(most).take_while(|byte| byte.is_ascii_digit());
        let (length, number) = digits.fold((0, 0), |(length, number), digit| {
            (length + 1, number * 10 + i64::from(digit - b'0'))
        });
        self.at += length;
        Some(number)
    }

    /// A boolean, or `null`.
    #[inline(always)]
    fn word(&mut self) -> Option<Option<bool>> {
        let (length, word) = match self.rest() {
            [b't', b'r', b'u', b'e', ..] => (4, Some(true)),
            [b'f', b'a', b'l', b's', b'e', ..] => (5, Some(false)),
            [b'n', b'u', b'l', b'l', ..] => (4, None),
            _ => return None,
        };
        self.at += length;
        Some(word)
    }
}

/// Over whole blocks and with no early exit, this compiles to vector instructions.
fn has_escape_or_control(bytes: &[u8]) -> bool {
    let is_in = |bytes: &[u8]| bytes.iter().fold(false, |is, &it| is | (it < b' ') | (it == b'\\'));
    match bytes.last_chunk::<32>() {
        Some(last) => is_in(bytes.as_chunks::<32>().0.as_flattened()) | is_in(last),
        None => is_in(bytes),
    }
}

/// The place holds a `Null`, and an assignment would spend a call on dropping that.
#[inline(always)]
fn fill<'a>(place: &mut Json<'a>, value: Json<'a>) {
    std::mem::forget(std::mem::replace(place, value));
}

/// Eight bytes at a time. Most strings are too short to be worth a call to `memchr`.
#[inline(always)]
fn find_quote(mut bytes: &[u8]) -> Option<usize> {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    let mut passed = 0;
    while let Some((word, rest)) = bytes.split_first_chunk() {
        let zero_at_quotes = u64::from_le_bytes(*word) ^ (ONES * u64::from(b'"'));
        // The lowest bit that this leaves is in the first zero byte.
        let marks = zero_at_quotes.wrapping_sub(ONES) & !zero_at_quotes & (ONES << 7);
        if marks != 0 {
            return Some(passed + marks.trailing_zeros() as usize / 8);
        }
        (bytes, passed) = (rest, passed + 8);
    }
    bytes.iter().position(|&byte| byte == b'"').map(|at| passed + at)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn members(text: &str) -> Option<Json<'_>> {
        let mut members = Vec::new();
        let read = read_object(text, |name, value| {
            value.read_into(&mut members.push_mut((name.into(), Json::Null)).1)
        });
        assert_eq!(read, read_object(text, |_, value| value.skip()), "{text}");
        read.map(|()| Json::Object(members))
    }

    #[test]
    fn a_providers_payload_is_read() {
        let text = r#"{"sub":"zoë","exp":4102444800,"nbf":0,"aud":["a",""],"amr":[],"ok":true,"":false,"act":null,"access":{"shop":{"roles":["a role of some length"]},"none":{}}}"#;
        assert!(members(text).is_some() && members(text) == Json::parse_object(text));
    }

    #[test]
    fn deep_nesting_is_left_to_serde_json() {
        let nested = |depth| format!(r#"{{"a":{}{}}}"#, "[".repeat(depth), "]".repeat(depth));
        assert!(members(&nested(8)).is_some());
        assert!(members(&nested(9)).is_none() && members(&nested(100_000)).is_none());
    }

    fn object() -> impl Strategy<Value = String> {
        let object_of = |value: BoxedStrategy<String>| {
            let member = ("[aé,:#]{0,9}", value).prop_map(|(name, it)| format!("\"{name}\":{it}"));
            prop::collection::vec(member, 0..4).prop_map(|all| format!("{{{}}}", all.join(",")))
        };
        let leaf = r#""[aé¢}!#\]]{0,18}"|[0-9]{1,20}|true|false|null"#;
        object_of(
            leaf.prop_recursive(3, 12, 3, move |value| {
                let items = prop::collection::vec(value.clone(), 0..3);
                prop_oneof![items.prop_map(|all| format!("[{}]", all.join(","))), object_of(value)]
            })
            .boxed(),
        )
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 20_000,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn what_it_reads_serde_json_reads_alike(
            text in object(),
            at in any::<prop::sample::Index>(),
            inserted in r#"[\\",:{}\[\]0.eE \n\x00-]{0,2}"#,
            removed in 0..2usize,
        ) {
            let mut chars: Vec<_> = text.chars().collect();
            let at = at.index(chars.len());
            chars.splice(at..at + removed, inserted.chars());
            for text in [text, chars.into_iter().collect()] {
                prop_assert!(members(&text).is_none_or(|read| Some(read) == Json::parse_object(&text)), "{}", text);
            }
        }
    }
}
