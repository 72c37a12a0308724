//! An error at the start names its cause, and no secret.

use gatelayer::SetupError;
use gatelayer::stores::{Database, SqlStore, Valkey};

use crate::harness::*;

/// Each case is a URL and a part of its error. All are tried before any fails the test.
async fn assert_causes<T: std::fmt::Debug>(
    open: impl AsyncFn(&str) -> Result<T, SetupError>,
    cases: &[(String, &str)],
) {
    let mut wrong = Vec::new();
    for (url, cause) in cases {
        let error = open(url).await.expect_err(url).to_string();
        println!("{url}\n    {error}");
        if !error.contains(cause) || error.contains("hunter2") {
            wrong.push((url, error));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL: scripts/service-tests"]
async fn of_tls_to_postgres() {
    let (ours, theirs) = (Authority::new(), Authority::new());
    let (postgres, plain) = (Postgres::with_tls(&ours), Postgres::new());
    let (ours, theirs) = (ours.root(), theirs.root());
    let by_address = postgres.url().replace("test@", "test:hunter2@") + "?sslmode=verify-full";
    let by_name = by_address.replace("127.0.0.1", "localhost");
    let damaged = "-----BEGIN+CERTIFICATE-----%0Ahunter2!%0A-----END+CERTIFICATE-----";
    let cases = [
        (by_name.clone(), "certificate is not signed by a trusted CA"),
        (format!("{by_name}&sslrootcert={theirs}"), "certificate is not signed by a trusted CA"),
        (format!("{by_address}&sslrootcert={ours}"), "certificate is not for the URL's host"),
        (format!("{by_address}&sslrootcert={ours}&hostaddr=127.0.0.1&host=hunter2"), "localhost"),
        (format!("{by_name}&sslrootcert=hunter2"), "`sslrootcert`"),
        (format!("{by_name}&sslrootcert={damaged}"), "`sslrootcert`"),
        (format!("{by_name}&sslcert={ours}&sslkey={ours}"), "no keys found"),
        (format!("{}?sslmode=require", plain.url()), "does not support TLS"),
    ];
    assert_causes(Database::connect, &cases).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL and Valkey: scripts/service-tests"]
async fn of_postgres() {
    let (postgres, other) = (Postgres::new(), ValkeyServer::new());
    psql(&postgres.url(), "CREATE ROLE crowded LOGIN CONNECTION LIMIT 0");
    let standby = postgres.standby();
    let as_user = |name: &str| postgres.url().replace("test@", &format!("{name}:hunter2@"));
    other.order("CONFIG SET timeout 1");
    let cases = [
        (as_user("hunter2"), "role \"…\" does not exist"),
        (as_user("test") + "?dbname=hunter2", "database \"…\" does not exist"),
        (as_user("crowded"), "too many connections"),
        (standby.url(), "read-only"),
        (format!("postgres://test:hunter2@127.0.0.1:{}/db", reserved_port()), "refused"),
        (format!("postgres://test:hunter2@127.0.0.1:{}/db", other.port), "closed the connection"),
    ];
    assert_causes(SqlStore::open, &cases).await;
}

#[tokio::test]
async fn of_sqlite() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("text"), "hunter2 ".repeat(100)).unwrap();
    let at = |rest: &str| format!("sqlite://{}/{rest}", folder.path().display());
    let cases = [
        (at("missing/a.db"), "its file cannot be created: No such file"),
        (at("text"), "not a database"),
        (at(""), "Is a directory"),
        (at("a.db?mode=hunter2"), "`mode`"),
        (at("a.db?key=hunter2"), "`key`"),
        (at("a.db?mode=ro"), "readonly"),
        (at("a.db?vfs=hunter2"), "no such vfs"),
    ];
    assert_causes(SqlStore::open, &cases).await;
}

#[tokio::test]
#[ignore = "needs Valkey: scripts/service-tests"]
async fn of_valkey() {
    let (locked, replica) = (ValkeyServer::new(), ValkeyServer::new());
    replica.cut_off();
    locked.order("CONFIG SET requirepass another");
    let old = ValkeyServer::with("--rename-command HELLO OTHER");
    let with_password = |server: &ValkeyServer| server.url().replace("//", "//:hunter2@");
    let cases = [
        (locked.url(), "needs a password"),
        (with_password(&locked), "password"),
        (with_password(&locked) + "?protocol=resp3", "password"),
        (with_password(&old) + "?protocol=resp3", "HELLO"),
        (replica.url(), "read only replica"),
        (replica.url() + "/99", "out of range"),
        (format!("redis://:hunter2@127.0.0.1:{}", reserved_port()), "refused"),
    ];
    assert_causes(Valkey::connect, &cases).await;
}

#[tokio::test]
async fn of_a_url_with_several_hosts() {
    let (one, two) = (reserved_port(), reserved_port());
    let hosts = format!("ann:hunter2@127.0.0.1:{one},127.0.0.1:{two}");
    let postgres = [
        format!("postgres://{hosts}/db?target_session_attrs=read-write"),
        format!("postgres://[::1]:{one},[::1]:{two}/db"),
        format!("postgres:///db?hostaddr=127.0.0.1,127.0.0.2&port={one}"),
        format!("postgres://127.0.0.1/db?port={one},{two}"),
        format!("postgres:///db?host=/missing/a,/missing/b&port={one}"),
    ];
    assert_causes(Database::connect, &postgres.map(|url| (url, "several hosts"))).await;
    let valkey = [
        (format!("redis://{hosts}/0"), "several hosts"),
        (format!("redis+sentinel://{hosts}/primary/0"), "Sentinel is not supported"),
        (format!("rediss+sentinel://127.0.0.1:{one}/primary"), "Sentinel is not supported"),
        (format!("sentinel://127.0.0.1:{one}"), "Sentinel is not supported"),
        (format!("redis+cluster://{hosts}"), "clusters are not supported"),
        // A comma in a password is no list.
        (format!("redis://:a,hunter2@127.0.0.1:{one}"), "refused"),
    ];
    assert_causes(Valkey::connect, &valkey).await;
}

#[tokio::test]
#[ignore = "needs Valkey: scripts/service-tests"]
async fn of_a_url_that_leads_to_a_sentinel() {
    let sentinel = ValkeyServer::sentinel();
    let urls = ["", "/0?sentinelMasterId=hunter2", "/1"].map(|rest| sentinel.url() + rest);
    assert_causes(Valkey::connect, &urls.map(|url| (url, "Sentinel is not supported"))).await;
}
