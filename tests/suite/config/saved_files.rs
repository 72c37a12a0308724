//! Files as people really save them.

use gatelayer::config::Format::{Gonode, Webstudio, Ws4sqlite};
use gatelayer::http::Method;

use super::*;
use crate::harness::*;

/// Each format's sample, the word in it that names a guarded path, and that path.
const SAMPLES: [(Format, &str, &str, &str); 3] = [
    (Webstudio, WEBSTUDIO, "drafts", "/drafts/1"),
    (Ws4sqlite, WS4SQLITE, "shop", "/shop"),
    (Gonode, GONODE, "nodes", "/nodes/1"),
];

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn encodings_line_ends_and_key_case_change_nothing() {
    on_both(async |host| {
        let database = gatelayer::stores::Database::connect("sqlite::memory:").await.unwrap();
        let backends = Backends::new()
            .users(users())
            .queries(move |query| database.password_query(query.sql()));
        for (format, sample, _, path) in SAMPLES {
            let marked = format!("\u{feff}{sample}");
            let keys = [
                "routes",
                "version",
                "login\"",
                "auth:",
                "databases",
                "byCredentials",
                "guard",
                "key =",
                "path",
            ];
            let mut answers = Vec::new();
            for contents in [
                sample.into(),
                marked.clone().into_bytes(),
                utf16(&marked, u16::to_le_bytes),
                utf16(&marked.replace('\n', "\r\n"), u16::to_be_bytes),
                sample.replace('\n', "\r").into(),
                format!("\n\n{}", sample.replace('\n', "  \n\n")).into(),
                keys.iter()
                    .fold(sample.to_owned(), |text, key| text.replace(key, &key.to_uppercase()))
                    .replace("/LOGIN", "/login")
                    .into(),
            ] {
                let app = host.serve(parse(format, contents).unwrap().guard(&backends).unwrap());
                let mut statuses = vec![app.get(path).await.status];
                for (path, user, password) in
                    [("/caf%C3%A9", "zoë", "crème"), ("/shop", "ann", "pw1")]
                {
                    statuses.push(app.get(path).basic(user, password).await.status);
                }
                answers.push(statuses);
            }
            answers.dedup();
            assert!(
                matches!(&answers[..], [only] if only[0] >= 400 && only[1..] == [200, 200]),
                "{answers:?}"
            );
        }
    });
}

#[test]
fn what_would_leave_a_route_open_is_an_error() {
    for (format, sample, word, _) in SAMPLES {
        assert_refused(
            format,
            utf16(&sample.replace(['é', 'ë', 'è'], "e"), u16::to_le_bytes),
            "UTF-16 with no byte-order mark",
        );
        let latin1: Vec<u8> = sample.replacen(word, "café", 1).chars().map(|c| c as u8).collect();
        assert_refused(format, latin1, "is not UTF-8");
        assert_refused(format, sample.replacen(word, "cafe\u{301}", 1), "accent");
        assert_refused(format, sample.replacen(word, &format!("{word}\u{200b}"), 1), "invisible");
        assert_refused(format, sample.replacen(word, &format!("{word}\u{a0}"), 1), "invisible");
    }
    assert_refused(Webstudio, WEBSTUDIO.replace("/café", "/café "), "a space at the start or end");
    assert_refused(Webstudio, WEBSTUDIO.replace("\"routes", "\" routes"), "stray space");
    assert_refused(Ws4sqlite, WS4SQLITE.replace("id: shop", "id: 'shop '"), "stray space");
    assert_refused(Ws4sqlite, WS4SQLITE.replace("auth:", "auth\u{a0}:"), "stray space");
    assert_refused(Gonode, GONODE.replace("\"^", "\" ^"), "a space at the start or end");
}

#[test]
fn a_truncated_file_is_refused_or_warns_of_what_it_leaves_open() {
    for (format, sample, _, path) in SAMPLES {
        for length in 0..sample.trim_end().len() {
            let Ok(file) = parse(format, &sample.as_bytes()[..length]) else { continue };
            // Many prefixes of a YAML file are files in their own right.
            assert_eq!(format, Ws4sqlite, "cut at {length}");
            let is_open = file.explain(&Method::GET, path).unwrap()[0].is_open();
            assert!(
                !is_open || file.warnings()[0].message().contains("is open"),
                "cut at {length}"
            );
        }
        assert_refused(format, " \r\n", "the file is empty");
        assert_refused(format, "\u{feff}", "the file is empty");
    }
    assert_refused(Ws4sqlite, "# nothing\n---\n", "empty");
}

#[test]
fn files_are_read_up_to_each_limit_and_refused_past_it() {
    for (format, sample, ..) in SAMPLES {
        let padded = sample.to_owned() + &" ".repeat((16 << 20) - sample.len());
        assert!(parse(format, &padded).is_ok());
        assert_refused(format, padded + " ", "over the limit of 16777216 bytes");
        let nested = |depth: usize| {
            let lists = "[".repeat(depth - 1) + &"]".repeat(depth - 1);
            match format {
                Webstudio => sample.replacen('{', &format!("{{\"x\":{lists},"), 1),
                Ws4sqlite => format!("x: {lists}\n{sample}"),
                _ => format!("x = {lists}\n{sample}"),
            }
        };
        assert!(parse(format, nested(64)).is_ok());
        assert_refused(format, nested(65), "limit of 64");
        assert!(parse(format, nested(200_000)).is_err());
    }
    assert_refused(Webstudio, format!("[{}0]", "0,".repeat(1_000_000)), "limit of 1000000 values");
    assert_refused(Gonode, format!("x = {}", "[".repeat(16_000_000)), "500000 TOML tokens");
    let doubling: String =
        (1..40).map(|n| format!("a{n}: &a{n} [*a{0}, *a{0}]\n", n - 1)).collect();
    assert_refused(Ws4sqlite, format!("a0: &a0 x\n{doubling}"), "aliases expand");
    assert_refused(Ws4sqlite, "a: &a [*a]", "alias");
}
