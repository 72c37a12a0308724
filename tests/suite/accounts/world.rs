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
        let url = match self {
            Self::Memory => return Accounts::builder("https://app.example"),
            Self::Valkey(server) => {
                server.ask("FLUSHALL").unwrap();
                return in_valkey(&server.url()).await;
            }
            Self::Sqlite(folder) => format!(
                "sqlite://{}/{}.db",
                folder.path().display(),
                folder.path().read_dir().unwrap().count()
            ),
            Self::Postgres(server) => server.new_database().await,
            Self::PgBouncer(pooler) => pooler.pooled(&pooler.postgres.new_database().await),
        };
        in_database(&url).await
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
    clock: ManualClock,
}

pub(crate) struct Member {
    pub(crate) id: String,
    pub(crate) access: String,
    pub(crate) refresh: String,
}

impl Member {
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
        let clock = clock_at(2_000_000_000);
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
