//! The different paths that one request path may mean to whatever comes after the guard.

use std::borrow::Cow;

use http::StatusCode;
use percent_encoding::percent_decode_str;

use super::pattern::raw_segments;
use super::{MAX_BYTES, MAX_SEGMENTS};
use crate::Refusal;

/// An honest path has a handful. The limit bounds the work that a crafted one causes.
const MAX_READINGS: usize = 64;

#[derive(Clone, Copy, Debug)]
pub(super) struct PathPolicy {
    pub(super) max_bytes: usize,
    pub(super) max_segments: usize,
    pub(super) split_encoded_slashes: bool,
    /// Whether expressions are searched in the undecoded path also when it has no needless escape.
    pub(super) search_as_sent: bool,
}

impl Default for PathPolicy {
    fn default() -> Self {
        Self {
            max_bytes: MAX_BYTES,
            max_segments: MAX_SEGMENTS,
            split_encoded_slashes: true,
            search_as_sent: true,
        }
    }
}

impl PathPolicy {
    /// The path as sent, then the result of every sequence of cleanings. Order matters:
    /// `/a//../b` is `/b` or `/a/b`, as slashes are merged before or after dots are resolved.
    pub(super) fn readings<'a>(&self, path: &'a str) -> Result<Vec<Cow<'a, str>>, Refusal> {
        self.admit(path)?;
        if hides_an_escape(path) {
            return Err(
                Refusal::bad_request("path_ambiguous").with_detail("the path has a broken escape")
            );
        }
        let (mut readings, mut next) = (vec![Cow::Borrowed(path)], 0);
        while let Some(reading) = readings.get(next) {
            for cleaned in self.cleanings(reading) {
                if !readings.iter().any(|known| *known == cleaned) {
                    self.admit(&cleaned)?;
                    readings.push(Cow::Owned(cleaned));
                }
            }
            if readings.len() > MAX_READINGS {
                return Err(Refusal::bad_request("path_ambiguous").with_detail(format!(
                    "the path has more than the limit of {MAX_READINGS} readings"
                )));
            }
            next += 1;
        }
        Ok(readings)
    }

    fn cleanings(&self, path: &str) -> Vec<String> {
        let mut cleaned = vec![
            resolve_dots(path, is_dots_as_sent),
            resolve_dots(path, is_dots_once_decoded),
            merge_slashes(path),
            drop_host(path).into(),
            path.replace('\\', "/"),
            path.replace("%5C", "/").replace("%5c", "/"),
        ];
        if self.split_encoded_slashes {
            cleaned.push(path.replace("%2F", "/").replace("%2f", "/"));
        }
        cleaned
    }

    #[inline]
    pub(super) fn admit(&self, path: &str) -> Result<(), Refusal> {
        if path.len() > self.max_bytes {
            return Err(too_long(self.max_bytes, "bytes"));
        }
        // A path has at most one segment more than it has bytes, so short ones need no count.
        if path.len() >= self.max_segments && raw_segments(path).count() > self.max_segments {
            return Err(too_long(self.max_segments, "segments"));
        }
        Ok(())
    }
}

fn too_long(limit: usize, unit: &str) -> Refusal {
    Refusal::too_large("path_too_long")
        .with_status(StatusCode::URI_TOO_LONG)
        .with_detail(format!("the path is over the limit of {limit} {unit}"))
}

/// Whether neither cleaning nor decoding can change the path.
#[inline]
pub(super) fn is_plain(path: &str) -> bool {
    let mut previous = b'\0';
    path.starts_with('/')
        && path.bytes().all(|byte| {
            let after_slash = std::mem::replace(&mut previous, byte) == b'/';
            !(matches!(byte, b'%' | b'\\') || after_slash && matches!(byte, b'/' | b'.'))
        })
}

/// actix-web decodes twice, so to it `%%37%33` is `s`, and to everyone else `%73`.
fn hides_an_escape(path: &str) -> bool {
    path.as_bytes().windows(3).any(|window| match *window {
        [b'%', b'%', _] => true,
        [b'%', digit, b'%'] => digit.is_ascii_hexdigit(),
        _ => false,
    })
}

fn merge_slashes(path: &str) -> String {
    let mut previous = '\0';
    path.chars().filter(|&c| std::mem::replace(&mut previous, c) != '/' || c != '/').collect()
}

/// Resolved against a base URL, as by `new URL(path, base)`, `//x/a` is `/a` on the host `x`.
fn drop_host(path: &str) -> &str {
    let Some(host_and_path) = path.strip_prefix("//") else { return path };
    let host_and_path = host_and_path.trim_start_matches('/');
    host_and_path.find('/').map_or("/", |end| &host_and_path[end..])
}

fn is_dots_as_sent(segment: &str, dots: &str) -> bool {
    segment == dots
}

fn is_dots_once_decoded(segment: &str, dots: &str) -> bool {
    percent_decode_str(segment).eq(dots.bytes())
}

/// RFC 3986, section 5.2.4.
fn resolve_dots(path: &str, is: fn(&str, &str) -> bool) -> String {
    let mut kept = Vec::new();
    let mut ends_in_dots = false;
    for segment in path.strip_prefix('/').unwrap_or(path).split('/') {
        let up = is(segment, "..");
        ends_in_dots = up || is(segment, ".");
        if up {
            kept.pop();
        } else if !ends_in_dots {
            kept.push(segment);
        }
    }
    if ends_in_dots {
        kept.push("");
    }
    format!("/{}", kept.join("/"))
}
