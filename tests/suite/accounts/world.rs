use std::sync::Arc;
use std::time::Duration;

use gatelayer::accounts::{Access, AccountKeys, Accounts, AccountsBuilder, collection};
use gatelayer::jwt::{Algorithm, Key};
use gatelayer::stores::{SqlStore, Valkey};
use gatelayer::{Guard, ManualClock};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::harness::*;

pub(crate) const SERVICE_KEY: &str = "a-service-key-of-more-than-32-bytes";

pub(crate) enum Backend {
    Memory,
    Sqlite(TempDir),
    Postgres(Postgres),
    PgBouncer(PgBouncer),
    /// For sessions; the rest is in memory.
    Valkey(ValkeyServer),
}

impl Backend {
    pub(crate) fn sqlite() -> Self {
        Self::Sqlite(tempfile::tempdir().unwrap())
    }

    /// A builder on an empty store.
    pub(crate) async fn builder(&self) -> AccountsBuilder {
        self.builder_at("https://app.example").await
    }

    pub(crate) async fn builder_at(&self, public_url: &str) -> AccountsBuilder {
        let builder = Accounts::builder(public_url);
        let url = match self {
            Self::Memory => return builder,
            Self::Valkey(server) => {
                server.ask("FLUSHALL").unwrap();
                let sessions = Valkey::connect(&server.url()).await.unwrap();
                return builder.keys(new_keys()).sessions_in(sessions);
            }
            Self::Sqlite(folder) => format!(
                "sqlite://{}/{}.db",
                folder.path().display(),
                folder.path().read_dir().unwrap().count()
            ),
            Self::Postgres(server) => server.new_database().await,
            Self::PgBouncer(pooler) => pooler.pooled(&pooler.postgres.new_database().await),
        };
        builder.keys(new_keys()).store(SqlStore::open(&url).await.unwrap())
    }
}

/// An empty store and a key file that several processes can open. SQLite stands in for memory.
pub(crate) struct SharedStore {
    pub(crate) folder: TempDir,
    pub(crate) database: String,
    valkey: Option<String>,
}

impl SharedStore {
    pub(crate) async fn new(backend: &Backend) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let (database, valkey) = match backend {
            Backend::Postgres(server) => (server.new_database().await, None),
            Backend::PgBouncer(pooler) => {
                (pooler.pooled(&pooler.postgres.new_database().await), None)
            }
            Backend::Valkey(server) => {
                (sqlite_url(&folder), server.ask("FLUSHALL").map(|_| server.url()))
            }
            Backend::Memory | Backend::Sqlite(_) => (sqlite_url(&folder), None),
        };
        Self { folder, database, valkey }
    }

    /// For `gatelayer serve` in the folder.
    pub(crate) fn args(&self) -> String {
        let apart = self.valkey.iter().map(|url| format!("--valkey {url}")).collect::<String>();
        format!("--database {} {apart} --public-url https://app.example", self.database)
    }

    pub(crate) fn key_file(&self) -> std::path::PathBuf {
        self.folder.path().join("gatelayer.keys")
    }

    pub(crate) async fn builder(&self) -> AccountsBuilder {
        let builder = Accounts::builder("https://app.example")
            .store(SqlStore::open(&self.database).await.unwrap())
            .keys(AccountKeys::load_or_create(self.key_file()).unwrap());
        match &self.valkey {
            Some(url) => builder.sessions_in(Valkey::connect(url).await.unwrap()),
            None => builder,
        }
    }
}

pub(crate) fn new_keys() -> AccountKeys {
    AccountKeys::new(Key::generate(Algorithm::ES256).unwrap(), key()).unwrap()
}

fn with_keys() -> AccountsBuilder {
    Accounts::builder("https://app.example").keys(new_keys())
}

pub(crate) async fn in_database(url: &str) -> AccountsBuilder {
    with_keys().store(SqlStore::open(url).await.unwrap())
}

pub(crate) async fn in_valkey(url: &str) -> AccountsBuilder {
    with_keys().sessions_in(Valkey::connect(url).await.unwrap())
}

/// Accounts on a manual clock, with their routes served.
pub(crate) struct World {
    pub(crate) accounts: Accounts,
    pub(crate) app: Client,
    pub(crate) clock: ManualClock,
}

pub(crate) struct Member {
    pub(crate) id: String,
    pub(crate) access: String,
    pub(crate) refresh: String,
}

impl Member {
    pub(crate) fn session_id(&self) -> String {
        part_of(&self.access, 1)["sid"].as_str().unwrap().into()
    }

    pub(crate) fn from(reply: &Reply) -> Self {
        let [id, access, refresh] = ["/user/id", "/tokens/access_token", "/tokens/refresh_token"]
            .map(|at| reply.string(at));
        Self { id, access, refresh }
    }
}

pub(crate) fn service(app: &Client, method: &str, route: &str) -> Call {
    app.call(method, &format!("/api/service{route}")).bearer(SERVICE_KEY)
}

pub(crate) fn refresh(app: &Client, token: &str) -> Call {
    app.post("/api/auth/refresh").json(json!({ "refresh_token": token }))
}

pub(crate) async fn register(app: &Client, identifier: &str) -> Member {
    Member::from(
        &service(app, "POST", "/register").json(json!({ "identifier": identifier })).await.is(201),
    )
}

pub(crate) async fn login(app: &Client, identifier: &str) -> Member {
    Member::from(
        &service(app, "POST", "/login").json(json!({ "identifier": identifier })).await.is(200),
    )
}

pub(crate) async fn with_password_users(
    host: &Host,
    builder: AccountsBuilder,
    users: &Arc<SlowStore>,
) -> World {
    World::with(host, builder.password_users(users.clone()), |accounts| {
        let login = accounts.password_login().unwrap();
        App::new()
            .endpoint("/api/auth/login", login.clone())
            .endpoint("/token", login.tokens_in_body())
    })
    .await
}

pub(crate) fn collection_route(accounts: &Accounts) -> App {
    App::new().route("/c/{name}", accounts.access_token().and(collection(Access::Read, "name")))
}

impl World {
    pub(crate) async fn new(host: &Host, backend: &Backend) -> Self {
        Self::with(host, backend.builder().await, |_| App::new()).await
    }

    /// `routes` makes the application's own routes, which come first.
    pub(crate) async fn with(
        host: &Host,
        builder: AccountsBuilder,
        routes: impl FnOnce(&Accounts) -> App,
    ) -> Self {
        Self::on_clock(clock_at(2_000_000_000), host, builder, routes).await
    }

    pub(crate) async fn on_clock(
        clock: ManualClock,
        host: &Host,
        builder: AccountsBuilder,
        routes: impl FnOnce(&Accounts) -> App,
    ) -> Self {
        let accounts = builder.clock(clock.clone()).build().await.unwrap();
        let app = routes(&accounts)
            .route("/private", accounts.access_token())
            .route("/live", accounts.live_access_token())
            .endpoint("/api/service", accounts.service_routes(SERVICE_KEY).unwrap());
        let app = if app.has_endpoint("/api/auth") {
            app
        } else {
            app.endpoint("/api/auth", accounts.browser_routes())
        };
        Self { app: host.serve(app), accounts, clock }
    }

    pub(crate) fn wait(&self, seconds: u64) {
        self.clock.advance(Duration::from_secs(seconds));
    }

    pub(crate) fn auth(&self, method: &str, route: &str) -> Call {
        self.app.call(method, &format!("/api/auth{route}"))
    }

    pub(crate) async fn put(&self, route: &str, body: Value) {
        service(&self.app, "PUT", route).json(body).await.is(204);
    }

    pub(crate) async fn patch(&self, id: &str, change: Value) -> Value {
        service(&self.app, "PATCH", &format!("/users/{id}")).json(change).await.is(200).json()
    }

    /// A member whose role, named after them, has these rights.
    pub(crate) async fn member(&self, name: &str, rights: Value) -> Member {
        self.give_role(name, rights, &register(&self.app, name).await).await
    }

    /// The same for one of the [password users](with_password_users).
    pub(crate) async fn password_member(&self, name: &str, rights: Value) -> Member {
        let form = format!("username={name}&password={name}-password");
        let first = Member::from(&self.app.post("/token").form(&form).await.is(200));
        self.give_role(name, rights, &first).await
    }

    async fn give_role(&self, name: &str, rights: Value, member: &Member) -> Member {
        self.put(&format!("/roles/{name}"), rights).await;
        self.patch(&member.id, json!({ "role": name })).await;
        Member::from(&refresh(&self.app, &member.refresh).await.is(200))
    }

    /// The id and the token of a new share.
    pub(crate) async fn share(&self, creator: &Member, body: Value) -> (String, String) {
        let reply = self.auth("POST", "/shares").bearer(&creator.access).json(body).await.is(201);
        (reply.string("/id"), reply.string("/token"))
    }
}
