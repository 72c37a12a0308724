//! From the bytes that people save to the text that they meant.

use unicode_normalization::is_nfc;

/// Decodes by the byte-order mark, and turns CRLF and CR into LF.
pub(crate) fn decode(bytes: &[u8]) -> Result<String, String> {
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return Err("the file is UTF-32; save it as UTF-8".into());
        }
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes.to_vec()).map_err(|error| {
            let before = &bytes[..error.utf8_error().valid_up_to()];
            let line = before.iter().filter(|&&byte| byte == b'\n').count() + 1;
            format!("line {line} is not UTF-8; save the file as UTF-8")
        })?,
    };
    // YAML parsers take a NUL for the end, and would drop all that follows.
    if text.contains('\0') {
        return Err(
            "the file has NUL bytes: it is damaged, or UTF-16 with no byte-order mark".into()
        );
    }
    let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
    if text.trim().is_empty() {
        return Err("the file is empty".into());
    }
    Ok(text)
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (pairs, odd) = bytes.as_chunks();
    let text = char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<String, _>>();
    text.ok()
        .filter(|_| odd.is_empty())
        .ok_or_else(|| "the file is damaged or truncated UTF-16".into())
}

/// A character that an editor does not show, or shows as an ordinary space.
pub(crate) fn is_unseen(c: char) -> bool {
    c.is_control()
        || c.is_whitespace() && c != ' '
        || matches!(c, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}')
}

/// Refuses a path that looks like another one, since that other one would be left open.
pub(crate) fn check_path(path: &str) -> Result<(), String> {
    let cause =
        if let Some(c) = path.chars().find(|&c| is_unseen(c) || c == char::REPLACEMENT_CHARACTER) {
            format!("the invisible or damaged character U+{:04X}", u32::from(c))
        } else if path.split('/').any(|segment| segment.trim() != segment) {
            "a space at the start or end of a segment".into()
        } else if !is_nfc(path) {
            "an accent that is stored apart from its letter, unlike in browsers' requests".into()
        } else {
            return Ok(());
        };
    Err(format!("has {cause}; retype it, or percent-encode it if it is meant"))
}

/// Why a name or password could never be accepted.
pub(crate) fn check_credential(text: &str) -> Result<(), &'static str> {
    if text.is_empty() {
        Err("must not be empty")
    } else if text.len() > 1024 {
        Err("is over the limit of 1024 bytes")
    } else if text.contains(|c: char| c.is_ascii_control()) {
        Err("must not hold control characters")
    } else {
        Ok(())
    }
}

/// Why a name or password may not be what its owner types.
pub(crate) fn suspicion(text: &str) -> Option<&'static str> {
    if text.trim() != text || text.contains(is_unseen) {
        Some("has a space at one end or an invisible character, which clients must send too")
    } else if !is_nfc(text) {
        Some("has an accent that is stored apart from its letter, which keyboards do not type so")
    } else {
        None
    }
}

/// Finds the line of a byte offset.
pub(crate) struct Lines(Vec<usize>);

impl Lines {
    pub(crate) fn of(text: &str) -> Self {
        Self(text.match_indices('\n').map(|(offset, _)| offset).collect())
    }

    pub(crate) fn at(&self, offset: usize) -> usize {
        self.0.partition_point(|&newline| newline < offset) + 1
    }
}
