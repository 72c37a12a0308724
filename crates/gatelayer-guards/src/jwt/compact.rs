//! A quick reader for the JSON that most issuers write: with no spaces, escapes, fractions or negative
//! numbers. It is given only what an issuer has signed.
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
    // Without an early exit, this compiles to vector instructions.
    if text.bytes().fold(false, |is_odd, byte| is_odd | (byte < b' ') | (byte == b'\\')) {
        return None;
    }
    let mut reader = Reader { text, at: 0 };
    reader.members(|reader, name| take(name, Unread(reader)))?;
    (reader.at == text.len()).then_some(())
}

/// A member's value.
pub(super) struct Unread<'r, 'a>(&'r mut Reader<'a>);

impl<'a> Unread<'_, 'a> {
    #[inline(always)]
    pub(super) fn read(self) -> Option<Json<'a>> {
        self.0.value(MAX_DEPTH)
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
    fn value(&mut self, depth: u8) -> Option<Json<'a>> {
        match self.peek()? {
            b'"' => self.string().map(|text| Json::Text(Cow::Borrowed(text))),
            b'[' | b'{' => self.nested(depth.checked_sub(1)?),
            b'0'..=b'9' => self.integer().map(Json::Integer),
            _ => self.word().map(|word| word.map_or(Json::Null, Json::Bool)),
        }
    }

    fn nested(&mut self, depth: u8) -> Option<Json<'a>> {
        if self.peek()? == b'[' {
            let mut items = Vec::with_capacity(4);
            self.items(*b"[]", |reader| reader.value(depth).map(|item| items.push(item)))?;
            return Some(Json::List(items));
        }
        let mut members = Vec::with_capacity(4);
        self.members(|reader, name| reader.value(depth).map(|it| members.push((name.into(), it))))?;
        Some(Json::Object(members))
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
        let mut number = 0;
        for digit in self.rest().iter().take(most).take_while(|byte| byte.is_ascii_digit()) {
            number = number * 10 + i64::from(digit - b'0');
            self.at += 1;
        }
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
        let read =
            read_object(text, |name, value| value.read().map(|it| members.push((name.into(), it))));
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
