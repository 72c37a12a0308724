//! The stores that `data/record.py` had a program of each format fill.

use std::path::{Path, PathBuf};

use gatelayer::accounts::signin::{FolderMailer, SignIn};
use gatelayer::accounts::{Access, AccountKeys, Accounts};
use gatelayer::stores::{SqlStore, Valkey};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::accounts::{Backend, SERVICE_KEY, refresh, service};
use crate::harness::*;

/// A copy of a recorded store.
pub(super) struct Recorded {
    source: PathBuf,
    pub(super) folder: TempDir,
    pub(super) database: String,
    valkey: Option<String>,
}

impl Recorded {
    pub(super) async fn load(format: &str, backend: &Backend) -> Self {
        let kind = match backend {
            Backend::Postgres(_) | Backend::PgBouncer(_) => "postgres",
            Backend::Valkey(_) => "valkey",
            Backend::Memory | Backend::Sqlite(_) => "sqlite",
        };
        let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("data").join(format).join(kind);
        let read = |name| std::fs::read_to_string(source.join(name)).unwrap();
        let folder = tempfile::tempdir().unwrap();
        std::fs::copy(source.join("accounts.keys"), folder.path().join("gatelayer.keys")).unwrap();
        let (mut database, mut valkey) = (sqlite_url(&folder), None);
        if let Backend::Postgres(server) | Backend::PgBouncer(PgBouncer { postgres: server, .. }) =
            backend
        {
            database = server.new_database().await;
            run_sql(&database, &read("postgres.sql")).await;
        } else {
            std::fs::copy(source.join("accounts.db"), folder.path().join("test.db")).unwrap();
        }
        match backend {
            Backend::PgBouncer(pooler) => database = pooler.pooled(&database),
            Backend::Valkey(server) => {
                server.ask("FLUSHALL").unwrap();
                for words in serde_json::from_str::<Vec<Vec<Value>>>(&read("valkey.json")).unwrap()
                {
                    let quoted: Vec<_> = words.iter().map(Value::to_string).collect();
                    assert!(!server.ask(&quoted.join(" ")).unwrap().starts_with('-'));
                }
                valkey = Some(server.url());
            }
            _ => {}
        }
        Self { source, folder, database, valkey }
    }

    pub(super) async fn assert_opens_whole(&self, host: &Host) {
        let issued = std::fs::read_to_string(self.source.join("issued.json")).unwrap();
        let issued: Value = serde_json::from_str(&issued).unwrap();
        let text = |pointer| issued.pointer(pointer).unwrap().as_str().unwrap();
        let mut builder = Accounts::builder("https://app.example")
            .store(SqlStore::open(&self.database).await.unwrap())
            .keys(AccountKeys::load_or_create(self.folder.path().join("gatelayer.keys")).unwrap())
            .clock(clock_at(issued["at"].as_u64().unwrap()));
        if let Some(url) = &self.valkey {
            builder = builder.sessions_in(Valkey::connect(url).await.unwrap());
        }
        let accounts = builder.build().await.unwrap();
        let ways =
            SignIn::new().mailer(FolderMailer::new(self.folder.path(), "a@example.com").unwrap());
        let app = App::new()
            .route("/watched", accounts.watched_access_token())
            .endpoint("/api/auth", accounts.browser_routes().sign_in(ways).unwrap())
            .endpoint("/api/service", accounts.service_routes(SERVICE_KEY).unwrap());
        let (app, access) = (host.serve(app), text("/access_token"));

        for (path, then) in issued["answers"].as_object().unwrap() {
            let bearer = if path.starts_with("/service") { SERVICE_KEY } else { access };
            let now = app.get(&format!("/api{path}")).bearer(bearer).await.is(200).json();
            assert!(has_all_of(&now, then), "{path} was {then}, and is {now}");
        }
        assert!(accounts.authorize(Some(access), "plan", Access::Write).await.unwrap());
        app.get("/watched").bearer(access).await.is(200);
        app.get("/watched").bearer(text("/ended/access_token")).await.is(401);
        refresh(&app, text("/ended/refresh_token")).await.is(401);
        let current =
            refresh(&app, text("/spent_refresh_token")).await.string("/tokens/refresh_token");
        assert_eq!(current, text("/refresh_token"));
        refresh(&app, &current).await.is(200);
        for (share, status) in [("/share_token", 200), ("/revoked_share_token", 400)] {
            app.post("/api/auth/refresh").json(json!({ "shares": [text(share)] })).await.is(status);
        }
        let by_cookie =
            app.post("/api/auth/refresh").header("cookie", text("/cookies")).await.is(200);
        let by_link =
            app.post("/api/auth/challenge/complete").json(json!({ "code": text("/email_code") }));
        assert_eq!(by_link.await.string("/user/id"), by_cookie.string("/user/id"));
        service(&app, "POST", "/login").json(json!({ "identifier": "cý" })).await.is(403);
        service(&app, "POST", "/register").json(json!({ "identifier": "bob" })).await.is(409);

        app.post("/api/auth/logout").bearer(access).await.is(204);
        eventually(async || app.uncompared().get("/watched").bearer(access).await.status == 401)
            .await;
    }
}

/// Objects may have gained members.
fn has_all_of(now: &Value, then: &Value) -> bool {
    match (now, then) {
        (Value::Object(_), Value::Object(then)) => {
            then.iter().all(|(name, was)| now.get(name).is_some_and(|is| has_all_of(is, was)))
        }
        (Value::Array(now), Value::Array(then)) => {
            now.len() == then.len() && now.iter().zip(then).all(|(is, was)| has_all_of(is, was))
        }
        _ => now == then,
    }
}

async fn each_format_opens_whole(host: &Host, backend: &Backend) {
    for format in ["v1-stores", "v2"] {
        Recorded::load(format, backend).await.assert_opens_whole(host).await;
    }
}

crate::accounts::contract!(each_format_opens_whole);
