//! What must hold for any `return_to`, and for any cursor into the log of revocations.

use std::sync::LazyLock;
use std::time::{Duration, UNIX_EPOCH};

use gatelayer::accounts::{Accounts, ServiceRoutes};
use gatelayer::testing::TestRequest;
use gatelayer::{ManualClock, SameOrigin};
use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use serde_json::Value;
use url::Url;

use crate::oracles::block_on;

const OWN: &str = "https://app.test";
const TRUSTED: &str = "https://other.test:8443";
const SERVICE_KEY: &str = "a-key-for-the-fuzzer-of-over-32-bytes";

/// It fits a `Location`, a browser stays on the two origins with it, and it is taken again as it is.
pub(crate) fn return_to(wanted: &str) {
    static ACCOUNTS: LazyLock<Accounts> = LazyLock::new(|| {
        let origins = SameOrigin::new().trust(TRUSTED).unwrap();
        block_on(Accounts::builder(format!("{OWN}/shop")).same_origin(origins).build()).unwrap()
    });
    let given = ACCOUNTS.return_to(Some(wanted));
    assert!(
        given.len() <= 3 * 512 && given.bytes().all(|byte| byte.is_ascii_graphic()),
        "{given:?}"
    );
    let reached = Url::parse(OWN).unwrap().join(&given).unwrap();
    assert!([OWN, TRUSTED].contains(&&*reached.origin().ascii_serialization()), "{given:?}");
    assert!(reached.username().is_empty() && reached.password().is_none(), "{given:?}");
    assert!(given.len() > 512 || ACCOUNTS.return_to(Some(&given)) == given, "{given:?}");
}

fn news(routes: &ServiceRoutes, cursor: &[u8]) -> Value {
    let after = percent_encode(cursor, NON_ALPHANUMERIC);
    let request = TestRequest::get(format!("/api/service/revocations?after={after}"))
        .header("authorization", format!("Bearer {SERVICE_KEY}"));
    let outcome = block_on(request.check(routes)).unwrap();
    serde_json::from_slice(outcome.response().unwrap().body()).unwrap()
}

/// Routes whose log has grown three times, and the whole of it before and after each time.
static LOG: LazyLock<(ServiceRoutes, Vec<Value>)> = LazyLock::new(|| {
    let clock = ManualClock::new(UNIX_EPOCH + Duration::from_secs(1_800_000_000));
    let accounts = block_on(Accounts::builder(OWN).clock(clock.clone()).build()).unwrap();
    let routes = accounts.service_routes(SERVICE_KEY).unwrap();
    let mut states = vec![news(&routes, b"")];
    for name in ["ann", "bob", "eve"] {
        clock.advance(Duration::from_millis(1));
        let account = block_on(accounts.register(name)).unwrap().account;
        block_on(accounts.end_sessions(&account.id)).unwrap();
        states.push(news(&routes, b""));
    }
    assert_eq!(entries(&states[3]).len(), 3);
    (routes, states)
});

fn entries(news: &Value) -> &[Value] {
    news["revocations"].as_array().unwrap()
}

fn cursor_of(news: &Value) -> &str {
    news["cursor"].as_str().unwrap()
}

/// The bytes 0 to 3 stand for the cursors that were handed out. Any cursor gets the log up to its
/// end, and is spared entries only if it has the time of the last of those.
pub(crate) fn cursor(data: &[u8]) {
    let (routes, states) = &*LOG;
    let spelt = |byte: &u8| match states.get(usize::from(*byte)) {
        Some(state) => cursor_of(state).as_bytes().to_vec(),
        None => vec![*byte],
    };
    let cursor: Vec<u8> = data.iter().flat_map(spelt).collect();
    let (reply, whole) = (news(routes, &cursor), &states[3]);
    assert_eq!(cursor_of(&reply), cursor_of(whole));

    let spared = entries(whole).strip_suffix(entries(&reply)).unwrap();
    if let Some(last) = spared.last() {
        assert!(String::from_utf8_lossy(&cursor).contains(&last["at"].to_string()));
        assert_eq!(reply["starts_over"], false);
    }
    if let Some(state) = states.iter().find(|state| cursor_of(state).as_bytes() == cursor) {
        assert_eq!(spared, entries(state));
    }
}
