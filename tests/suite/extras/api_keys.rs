use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::time::UNIX_EPOCH;

use gatelayer::api_keys::{ApiKey, ApiKeys, KeyDigest, KeyList, KeyPrefix, KeyStore};
use gatelayer::http::HeaderName;

use super::*;

fn prefix() -> KeyPrefix {
    KeyPrefix::new("acme").unwrap()
}

fn new_key() -> String {
    prefix().generate().unwrap().as_str().into()
}

fn record(key: &str) -> ApiKey {
    ApiKey::new(KeyDigest::of(key), Identity::new("reporter").with_permissions(["reports:read"]))
}

fn call(app: &Client, key: &str) -> Call {
    app.get("/").header("x-api-key", key)
}

#[derive(Default)]
struct Table {
    rows: Mutex<Vec<(KeyDigest, ApiKey)>>,
    lookups: AtomicUsize,
    broken: AtomicBool,
    hangs: AtomicBool,
    gate: tokio::sync::RwLock<()>,
}

impl Table {
    fn with(key: &str) -> Arc<Self> {
        Arc::new(Self { rows: vec![(KeyDigest::of(key), record(key))].into(), ..Self::default() })
    }
}

impl KeyStore for Table {
    async fn find(&self, digest: KeyDigest) -> Result<Option<ApiKey>, StoreError> {
        self.lookups.fetch_add(1, SeqCst);
        drop(self.gate.read().await);
        tokio::time::sleep(Duration::from_millis(if self.hangs.load(SeqCst) { 60_000 } else { 5 }))
            .await;
        if self.broken.load(SeqCst) {
            return Err(StoreError::new("the database is down"));
        }
        Ok(self.rows.lock().unwrap().iter().find(|row| row.0 == digest).map(|row| row.1.clone()))
    }
}

#[test]
fn a_listed_key_has_its_permissions_until_it_expires_or_is_removed() {
    on_both(async |host| {
        let (clock, lasting, ending) = (clock_at(NOW), new_key(), new_key());
        let end = UNIX_EPOCH + Duration::from_secs(NOW + 60);
        let list = KeyList::from_iter([record(&lasting), record(&ending).expires_at(end)]);
        let keys = ApiKeys::listed(list.clone()).prefix(prefix()).clock(clock.clone());
        let app = App::new()
            .route("/", keys.clone().and(permission("reports:read")))
            .route("/write", keys.clone().and(permission("reports:write")))
            .route("/own", keys.header(HeaderName::from_static("x-token")).optional());
        let app = host.serve(app);

        assert_eq!(
            call(&app, &ending).await.allowed_as("reporter").all("cache-control"),
            ["private"]
        );
        app.get("/write").header("x-api-key", &lasting).await.refused(403, "permission_missing");
        app.get("/own").header("x-token", &lasting).await.allowed_as("reporter");
        app.get("/own").header("x-api-key", &lasting).await.anonymous();
        app.get("/own").header("x-token", "wrong").await.is(401);
        assert!(app.get("/").await.refused(401, "no_api_key").all("www-authenticate").is_empty());
        call(&app, &lasting).header("x-api-key", &ending).await.refused(400, "repeated_header");
        call(&app, &KeyDigest::of(&lasting).to_string()).await.is(401);

        clock.advance(Duration::from_secs(60));
        call(&app, &ending).await.refused(401, "api_key_expired");
        call(&app, &lasting).await.is(200);
        assert!(list.remove(&KeyDigest::of(&lasting)));
        call(&app, &lasting).await.refused(401, "api_key_unknown");
    });
}

#[test]
fn as_bearer_a_key_stands_beside_jwts_in_either_order() {
    on_both(async |host| {
        let key = new_key();
        let list = || ApiKeys::listed(KeyList::from_iter([record(&key)])).bearer();
        for guard in
            [list().or(token_guard()).boxed(), token_guard().or(list().prefix(prefix())).boxed()]
        {
            let app = host.serve(guard);
            for _ in 0..15 {
                app.get("/").bearer(&token(json!({}))).await.allowed_as("ann");
                app.get("/")
                    .bearer(&token(json!({ "exp": 1 })))
                    .await
                    .refused(401, "token_expired");
            }
            assert!(
                app.get("/")
                    .bearer(&key)
                    .await
                    .allowed_as("reporter")
                    .all("cache-control")
                    .is_empty()
            );
            let wrong = app.get("/").bearer(&new_key()).await.is(401);
            assert_eq!(wrong.all("www-authenticate"), [r#"Bearer error="invalid_token""#]);
            assert_eq!(app.get("/").await.is(401).all("www-authenticate"), [BEARER]);
        }
    });
}

#[test]
fn a_typo_costs_no_look_up_and_a_revoked_key_ends_at_once() {
    on_both(async |host| {
        let key = new_key();
        let table = Table::with(&key);
        let app = host.serve(ApiKeys::looked_up(table.clone()).prefix(prefix()));
        for at in 0..key.len() {
            let mut typo = key.clone().into_bytes();
            typo[at] = if typo[at] == b'x' { b'y' } else { b'x' };
            app.get("/").header("x-api-key", typo).await.refused(401, "api_key_malformed");
            call(&app, &format!("{}{}", &key[..at], &key[at + 1..])).await.is(401);
        }
        call(&app, KeyPrefix::new("acmf").unwrap().generate().unwrap().as_str()).await.is(401);
        assert_eq!(table.lookups.load(SeqCst), 0);

        call(&app, &key).await.allowed_as("reporter");
        table.rows.lock().unwrap().clear();
        call(&app, &key).await.refused(401, "api_key_unknown");
        let replies = at_once((0..30).map(|_| call(&app.uncompared(), &key))).await;
        assert_eq!((count(&replies, 401), count(&replies, 429)), (10, 20));
    });
}

#[test]
fn wrong_keys_are_throttled_and_only_a_generated_key_in_use_is_exempt() {
    on_both(async |host| {
        let key = new_key();
        let (list, table) = (|| KeyList::from_iter([record(&key)]), Table::with(&key));
        for (guard, status) in [
            (ApiKeys::listed(list()).prefix(prefix()), 200),
            (ApiKeys::looked_up(table.clone()).prefix(prefix()), 200),
            (ApiKeys::listed(list()), 429),
            (ApiKeys::looked_up(Table::with(&key)), 429),
        ] {
            let app = host.serve(guard).uncompared();
            assert_eq!(count(&at_once((0..30).map(|_| call(&app, &key))).await, 200), 30);
            let replies = at_once((0..40).map(|_| call(&app, &new_key()))).await;
            assert_eq!((count(&replies, 401), count(&replies, 429)), (10, 30));
            call(&app, &key).await.is(status);
            call(&app.at(2), &key).await.is(200);
        }
        assert_eq!(table.lookups.load(SeqCst), 30 + 10 + 2);
    });
}

#[test]
fn a_store_that_fails_stalls_or_errs_lets_nobody_in_and_locks_nobody_out() {
    on_both(async |host| {
        let table = Table::with("an old key");
        let app = host.serve(ApiKeys::looked_up(table.clone()));
        table.broken.store(true, SeqCst);
        for _ in 0..12 {
            call(&app, "an old key").await.refused(503, "store_unavailable");
        }
        table.broken.store(false, SeqCst);
        table.hangs.store(true, SeqCst);
        call(&app, "an old key").await.refused(503, "store_unavailable");
        table.hangs.store(false, SeqCst);
        call(&app, "an old key").await.allowed_as("reporter");

        table.rows.lock().unwrap().push((KeyDigest::of("another"), record("an old key")));
        call(&app, "another").await.refused(500, "api_key_differs");
    });
}

#[test]
fn a_client_that_hangs_up_with_a_right_key_is_not_locked_out() {
    on_both(async |host| {
        let table = Table::with("an old key");
        let app = host.serve(ApiKeys::looked_up(table.clone())).uncompared();
        let closed = table.gate.write().await;
        for sent in 1..=10 {
            let is_waiting = eventually(async || table.lookups.load(SeqCst) == sent);
            app.get("/").header("x-api-key", "an old key").hang_up_at(is_waiting).await;
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
        drop(closed);
        call(&app, "an old key").await.allowed_as("reporter");
    });
}

#[test]
fn the_command_makes_a_key_and_its_digest() {
    example_on_both(async |host| {
        let folder = tempfile::tempdir().unwrap();
        let (code, output) = run_command(&folder, "keygen --api-key acme", "");
        let (key, digest) = output.split_once('\n').unwrap();
        assert_eq!((code, key.len(), &key[..5]), (0, 43, "acme_"));
        let list = KeyList::from_iter([ApiKey::new(digest.parse().unwrap(), Identity::new("ci"))]);
        call(&host.serve(ApiKeys::listed(list).prefix(prefix())), key).await.allowed_as("ci");

        let (_, output) = run_command(&folder, "keygen --api-key acme --out key", "");
        let key = std::fs::read_to_string(folder.path().join("key")).unwrap();
        assert_eq!(output.trim(), KeyDigest::of(key).to_string());
        assert_eq!(run_command(&folder, "keygen --api-key a.b", "").0, 2);
        assert_eq!(run_command(&folder, "keygen --api-key a --algorithm ES256", "").0, 2);
    });
}

/// The checksum and the digest are those of Python's `zlib.crc32` and `hashlib.sha256`.
#[test]
fn the_form_of_a_key_stays_and_no_key_is_printed() {
    let key = "acme_0123456789abcdefghijABCDEFGHIJzZ2q3rsZ";
    assert!(prefix().fits(key));
    assert_eq!(
        KeyDigest::of(key).to_string(),
        "3f9abc2774d50ea40d682341564fbd0b5df62f7d958656133b556c1957171238"
    );
    assert!(!key.parse::<KeyDigest>().unwrap_err().to_string().contains(key));
    assert_eq!(format!("{:?}", prefix().generate().unwrap()), "NewKey(..)");
}
