//! Chromium, with its virtual authenticator, `zbarimg`, `oathtool` and a real provider.

use std::time::Duration;

use gatelayer::accounts::signin::{FolderMailer, Provider, SignIn};
use gatelayer::accounts::{Rights, used_second_factor};
use gatelayer::http::StatusCode;
use gatelayer::{Clock, Guard, Outcome, Response, from_fn, permission};

use super::*;

fn walk(backend: Backend) {
    on_both(async |host| {
        let (listener, folder) = (listener(), tempfile::tempdir().unwrap());
        let site = format!("http://localhost:{}", listener.local_addr().unwrap().port());
        let callback = format!("{site}/api/auth/signin/complete/openid");
        let provider = Process::start(node("openid-provider.js").arg(callback));
        let issuer = format!("http://localhost:{}", provider.address.port());
        let ways = SignIn::new()
            .site_name("Notes")
            .mailer(FolderMailer::new(folder.path().join("mails"), "notes@example.com").unwrap())
            .provider(Provider::openid(&issuer, "app", "a secret: with+signs").label("Work"));
        let ways = ways.passwords().passkeys().totp().linked_logins().user_keys();

        // The story moves the clock on, so that it need not wait for the app's next code.
        let clock = clock_at(Clock::system().unix_time().as_secs());
        let builder = backend.builder_at(&site).await.clock(clock.clone());
        let accounts = builder.user_keys("notes".parse().unwrap()).build().await.unwrap();
        accounts
            .put_role("default", &Rights::new().with_flag("export").with_flag("publish"))
            .await
            .unwrap();
        let later = from_fn(async move |_| {
            clock.advance(Duration::from_secs(30));
            let now = Clock::from(clock.clone()).unix_time().as_secs();
            Ok(Outcome::answer(Response::text(StatusCode::OK, now.to_string())))
        });
        let app = App::new()
            .route("/", accounts.access_token().optional())
            .route("/later", later)
            .route("/strong", accounts.access_token().and(used_second_factor()))
            .route("/export", accounts.user_key().unwrap().and(permission("export")))
            .route("/publish", accounts.user_key().unwrap().and(permission("publish")))
            .endpoint("/api/auth", accounts.browser_routes().sign_in(ways).unwrap());
        host.serve_on(listener, app);

        let mut story = node("ways-in-story.js");
        story.arg(&site).arg(folder.path());
        assert_story_holds(story).await;
    });
}

macro_rules! walks {
    ($($name:ident: $backend:expr;)+) => {$(
        #[test]
        #[ignore = "needs Chromium, zbarimg, oathtool and oidc-provider: scripts/service-tests"]
        fn $name() {
            walk($backend);
        }
    )+};
}

walks! {
    in_memory: Backend::Memory;
    on_sqlite: Backend::sqlite();
    on_postgres: Backend::Postgres(Postgres::new());
    behind_stock_pgbouncer: Backend::PgBouncer(PgBouncer::new(""));
    on_valkey: Backend::Valkey(ValkeyServer::new());
}
