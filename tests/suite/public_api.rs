//! A program written against the first release. It must keep compiling and passing as it is, so add
//! to it and change nothing. It names the settings that no other test calls.

use std::num::NonZeroUsize;
use std::time::Duration;

use gatelayer::accounts::signin::{FailurePage, MailSentPage, Pages, Provider, SignIn, SignInPage};
use gatelayer::accounts::{
    Access, AccessList, AccountChange, AccountError, Accounts, Rights, collection,
};
use gatelayer::config::{AuthFile, Backends, Format, Loader};
use gatelayer::http::{Method, StatusCode};
use gatelayer::jwt::{Algorithm, Issuer, Jwks, JwtSigner};
use gatelayer::routes::Rule;
use gatelayer::testing::SignedIn;
use gatelayer::throttle::{FailureLimits, StackingDelay, Throttle};
use gatelayer::tower::{BasicLayer, JwtTokenLayer, RoleLayer};
use gatelayer::{
    Basic, BodyLimit, BoxGuard, Clock, Guard, GuardLayer, Identity, Inline, JwtLogin, JwtToken,
    Key, Keys, Lookup, MemoryUsers, Outcome, PasswordHash, Passwords, Refusal, RefusalKind,
    Request, Response, Routes, StoreError, User, UserStore, Verdict, deny, role,
};
use tower::{ServiceBuilder, ServiceExt, service_fn};

type Fallible<T = ()> = Result<T, Box<dyn std::error::Error>>;

struct Tenant;

impl Guard for Tenant {
    async fn check(&self, request: &Request<'_>) -> Verdict {
        let who = request.require_identity()?.clone().with_issuer(request.host().unwrap_or("none"));
        match request.query_param("tenant")?.as_deref() {
            Some("7") => Ok(Outcome::allow_as(who.with_claims(&[7]).map_err(StoreError::new)?)),
            Some(_) => Err(Refusal::forbidden("other_tenant")
                .with_status(StatusCode::NOT_FOUND)
                .with_code("no_tenant")),
            None => Ok(Outcome::answer(
                Response::html(StatusCode::OK, "<p>pick one")
                    .with_status(StatusCode::MULTIPLE_CHOICES),
            )),
        }
    }
}

struct OneUser;

impl UserStore for OneUser {
    async fn find(&self, lookup: Lookup<'_>) -> Result<Option<User>, StoreError> {
        Ok((lookup.name() == "ann")
            .then(|| User::new("ann", PasswordHash::plain("pw")).with_roles(["admin"])))
    }
}

async fn status(guard: impl Guard, request: http::Request<String>) -> Fallible<u16> {
    let handler = service_fn(async |_: http::Request<String>| {
        Ok::<_, std::convert::Infallible>(http::Response::new(String::new()))
    });
    Ok(ServiceBuilder::new()
        .layer(GuardLayer::new(guard))
        .service(handler)
        .oneshot(request)
        .await?
        .status()
        .as_u16())
}

fn get(path: &str, authorization: &str) -> http::Request<String> {
    http::Request::get(path).header("authorization", authorization).body(String::new()).unwrap()
}

#[tokio::test]
async fn guards_and_their_settings() -> Fallible {
    let limits = FailureLimits::new()
        .per_user(5)
        .per_address(50)
        .window(Duration::from_secs(30))
        .capacity(100);
    let passwords = Passwords::new(OneUser)
        .throttle(limits)
        .max_password_bytes(3)
        .hash_workers(NonZeroUsize::MIN);
    let key = Key::generate(Algorithm::EdDSA)?.with_id("1");
    let token = JwtToken::new(Keys::new([key.clone()]))
        .token_type("JWT")
        .max_token_bytes(400)
        .clock(Clock::system());
    let basic = Basic::new(passwords.clone()).max_header_bytes(1_000);
    let table: BoxGuard = Routes::new()
        .put("/login", JwtLogin::new(passwords.clone(), key.clone())?.body_limit(1))
        .patch(
            "/inline",
            Inline::new(passwords).body_limit(BodyLimit::bytes(1).within(Duration::from_secs(1))),
        )
        .rule(
            Rule::pattern("/tenant")?.method(Method::GET),
            basic.clone().or(token.clone()).and(Tenant),
        )
        .max_path_bytes(20)
        .max_path_segments(2)
        .otherwise(deny())?
        .boxed();

    let bearer = |subject: &str| {
        JwtSigner::new(key.clone())
            .sign(&Identity::new(subject))
            .map(|t| format!("Bearer {}", t.as_str()))
    };
    for (path, authorization, expected) in [
        ("/tenant?tenant=7", "Basic YW5uOnB3", 200),
        ("/tenant?tenant=7", "Basic YW5uOnB3d3c=", 413),
        ("/tenant?tenant=8", &bearer("ann")?, 404),
        ("/tenant", &bearer("ann")?, 300),
        ("/tenant", &bearer(&"x".repeat(300))?, 431),
        ("/a/b/c", "", 414),
    ] {
        assert_eq!(status(table.clone(), get(path, authorization)).await?, expected, "{path}");
    }
    let refusal = token.verify("x").await.unwrap_err();
    assert_eq!(
        (refusal.kind(), refusal.code(), refusal.retry_after()),
        (RefusalKind::Invalid, "invalid_credentials", None)
    );

    let _layers =
        (BasicLayer::new(basic), JwtTokenLayer::new(token), RoleLayer::new(role("admin")));
    let _throttle: Throttle = StackingDelay::new(Duration::from_secs(1)).max_waiting(8).into();
    let _issuer =
        Issuer::remote("them", Jwks::url("https://id.example/keys")?.max_reply_bytes(4_096));
    Ok(())
}

#[tokio::test]
async fn accounts_and_their_settings() -> Fallible {
    struct Plain;
    impl Pages for Plain {
        fn sign_in(&self, page: &SignInPage) -> String {
            format!("{} {:?} {}", page.providers().count(), page.email_action(), page.return_to())
        }
        fn mail_sent(&self, page: &MailSentPage) -> String {
            page.email().into()
        }
        fn failure(&self, page: &FailurePage) -> String {
            [page.code(), page.detail(), page.retry_url()].concat()
        }
    }
    let minute = Duration::from_secs(60);
    let builder = Accounts::builder("https://app.example")
        .audience("notes")
        .password_users(MemoryUsers::new());
    let accounts = builder
        .access_lifetime(minute)
        .refresh_lifetime(minute)
        .refresh_grace(minute)
        .max_share_lifetime(minute)
        .build()
        .await?;
    let ways = SignIn::new()
        .provider(Provider::discord("a", "b"))
        .pages(Plain)
        .mails_per_address(1)
        .mails_per_client(1);
    let browser =
        accounts.browser_routes().body_limit(1_024).sign_in(ways.max_reply_bytes(4_096))?;
    let service = accounts.service_routes(&"k".repeat(32))?.prefix("/internal")?.body_limit(1_024);
    assert_eq!(status(browser, get("/api/auth/signin", "")).await?, 302);
    assert_eq!(
        status(service, get("/internal/users", &format!("Bearer {}", "k".repeat(32)))).await?,
        200
    );

    let ann = accounts.register("ann").await?.account.id;
    let rights = Rights::new().with_flag("createShare").with_all_collections(Access::Read);
    accounts.put_role("default", &rights).await?;
    accounts
        .put_asset("a", &AccessList::new().with_public(Access::Read).with_user(Access::Write, &ann))
        .await?;
    let session = accounts.start_session(&ann).await?;
    assert!(accounts.authorize(Some(&session.tokens.access_token), "a", Access::Write).await?);
    let share = accounts.create_share(&ann, &rights, None).await?;
    assert_eq!(accounts.refresh(None, &[&share.token]).await?.expires_in, minute);
    accounts.revoke_share(&ann, &accounts.shares(&ann).await?[0].id).await?;
    accounts.end_session(&ann, &accounts.sessions(&ann).await?[0].id).await?;
    accounts.update(&ann, &AccountChange::new().admin(true).disabled(true)).await?;
    assert!(matches!(accounts.start_session(&ann).await, Err(AccountError::Disabled)));

    let table = Routes::new()
        .get("/{name}", accounts.access_token().and(collection(Access::Read, "name")))
        .otherwise(deny())?;
    assert_eq!(
        status(table, get("/blog", "").signed_in_as(rights.grant_to(Identity::new(ann)))).await?,
        200
    );
    Ok(())
}

#[test]
fn auth_files() -> Fallible {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/files/webstudio.json");
    let file = AuthFile::load(path)?;
    assert_eq!(
        (file.format(), file.explain(&Method::GET, "/drafts")?[0].key()),
        (Format::Webstudio, Some(r#"routes["/drafts/*"]"#))
    );
    file.guard(&Backends::new().throttle(Throttle::danger_off()))?;
    let error =
        Loader::new().max_bytes(4_096).max_depth(2).load_as(Format::Webstudio, path).unwrap_err();
    assert!(
        matches!(error.diagnostics(), [only] if only.is_error() && only.file() == path && only.line() == Some(4))
    );
    Ok(())
}

#[tokio::test]
async fn settings_for_proxies_and_limits() -> Fallible {
    let builder = Accounts::builder("https://app.example").max_response_head_bytes(8_192);
    let accounts = builder.max_sessions(std::num::NonZeroU32::MIN).build().await?;
    let ways =
        SignIn::new().provider(Provider::discord("a", "b").id("discord")).attempts_per_client(1);
    let routes = accounts.browser_routes().sign_in(ways)?;
    let routes = routes.behind(gatelayer::TrustedProxies::unix_socket()).boxed();
    for expected in [302, 429] {
        let start = http::Request::get("/api/auth/signin/start/discord");
        let start = start.header("x-forwarded-for", "192.0.2.1").body(String::new())?;
        assert_eq!(status(routes.clone(), start).await?, expected);
    }

    let token = accounts.register("ann").await?.tokens.access_token;
    let twins = gatelayer::predicate(async |who, request| {
        Ok(!who.has_unknown_permissions() && request.cookie_values("a").eq([b"1", b"2"]))
    });
    let guard = accounts.live_access_token().and(twins).boxed();
    for expected in [200, 401] {
        let request = http::Request::get("/").header("cookie", format!("a=1; a=2; access={token}"));
        assert_eq!(status(guard.clone(), request.body(String::new())?).await?, expected);
        accounts.end_all_sessions().await?;
    }
    Ok(())
}

#[tokio::test]
async fn guards_of_ones_own() -> Fallible {
    use gatelayer::password::LoginForm;
    use gatelayer::prelude::{
        Attached, JwtSigner, TrustedProxies, any_permission, any_role, authenticated,
        claim_in_path, from_fn,
    };
    use gatelayer::testing::TestRequest;
    use serde_json::{Value, json};

    let users = MemoryUsers::new();
    let passwords = Passwords::new(users.clone());
    let ann = User::new("ann", passwords.hash("pw", None).await?).with_roles(["admin"]);
    users.insert(ann.with_permissions(["read"]).with_claims(&json!({ "org": 7 }))?.attach(1_u8));
    assert!(users.find(Lookup::by_subject("ann")).await?.is_some());

    let form = LoginForm::new().fields("name", ["secret", "text"]).body_limit(100);
    let login = from_fn(async move |request| {
        passwords.verify_posted(request, &form).await.map(Outcome::allow_as)
    });
    let posted = TestRequest::post("/").json(&json!({ "name": "ann", "secret": { "text": "pw" } }));
    let ann = posted.check(&login).await?.identity().cloned().ok_or("no identity")?;
    ann.require_any_role(["admin"]).and(ann.require_permission("read"))?;

    let key = Key::generate(Algorithm::HS256)?;
    let signed = JwtSigner::new(key.clone()).include_claims(["org"]).sign(&ann)?;
    let token = JwtToken::new(key).scheme("Token").header("x-token").attach_claims::<Value>();
    let token = token.reload_user(users).reload_claims(["org"]);
    let checks = authenticated().and(any_role(["admin"])).and(any_permission(["read"]));
    let wrapper = from_fn(async move |request| {
        let first = token.check(request).await?;
        let who = first.identity().cloned().ok_or(Refusal::absent("nobody"))?;
        let first = first.with_identity(who.attach(request.extension::<u16>()));
        let second = checks.check(&request.after(&first)).await;
        first.then(second)
    });
    let guard = wrapper.restartable().and(claim_in_path("org", "org"));
    let table = Routes::new().get("/{org}", guard).under("/v1").otherwise(deny())?;
    let table = table.behind(TrustedProxies::none());

    let get = |path| TestRequest::get(path).header("x-token", signed.as_str()).extension(2_u16);
    let outcome = get("/v1/7").check(&table).await?;
    let who = outcome.identity().ok_or("no identity")?;
    assert_eq!(Attached::<Option<u16>>::of(who).as_deref(), Some(&Some(2)));
    assert_eq!(who.attached::<Value>().map(|claims| &claims["org"]), Some(&json!(7)));
    assert_eq!((signed.identity().attached(), outcome.headers().count()), (Some(&1_u8), 1));
    let refusal = get("/v1/8").check(&table).await.unwrap_err();
    assert_eq!((refusal.headers().count(), refusal.challenges().count()), (1, 0));

    let throttle = Throttle::from(FailureLimits::new().per_user(1));
    throttle.guess("ann", None).await?.unchecked();
    throttle.guess("ann", None).await?.right().await?;
    throttle.guess("ann", None).await?.wrong().await?;
    assert_eq!(throttle.guess("ann", None).await.unwrap_err().kind(), RefusalKind::Throttled);
    Ok(())
}

#[tokio::test]
async fn providers_and_their_hashes_keep_their_names() -> Result<(), Box<dyn std::error::Error>> {
    use gatelayer::accounts::signin::{ClientAuth, Provider};
    use gatelayer::config::AuthFile;
    use gatelayer::jwt::{Algorithm, Issuer, Jwks, Key, Keys, Profile};
    use gatelayer::prelude::*;
    use gatelayer::testing::TestRequest;
    use gatelayer::users::HashUpgrade;

    let (issuer, at) = ("https://id.example/{tenantid}", "http://id.internal/keys");
    let jwks =
        Jwks::danger_plain_http_url(at)?.bearer_token("t").rsa_algorithm(Algorithm::PS256)?;
    assert!(jwks.clone().bearer_token_file("token").private_ca("no PEM").is_err());
    assert!(Jwks::discover_at(issuer, at).is_err());
    assert!(Jwks::danger_plain_http_discover_at(issuer, at).is_ok());
    assert!(Issuer::remote(issuer, jwks).tenants(["a"])?.serves_many_tenants());
    assert!(Keys::from_jwks_assuming("[]", Algorithm::RS512).is_err());

    let key = Key::generate(Algorithm::ES512)?;
    let profiles = [
        Profile::auth0("api"),
        Profile::clerk("api"),
        Profile::cloudflare_access("api"),
        Profile::cognito("api"),
        Profile::entra("api"),
        Profile::firebase("api"),
        Profile::github_actions("api", ["octo/app"])?,
        Profile::google_iap("api"),
        Profile::keycloak("api"),
        Profile::kubernetes("api"),
        Profile::okta("api"),
        Profile::supabase("api"),
        Profile::zitadel("api"),
    ];
    let signed = JwtSigner::new(key.clone()).sign(&Identity::new("ann"))?;
    let request =
        || TestRequest::get("/").header("authorization", format!("Bearer {}", signed.as_str()));
    for profile in profiles {
        assert!(request().check(&JwtToken::new(key.clone()).profile(profile)).await.is_err());
    }
    let token =
        JwtToken::new(key).audience_claim("sub").audience("ann").require_claim("sub", ["ann"]);
    let token = token.restrict_claim("typ", ["a"]).require_any_claim(["sub"]).refuse_claim("nonce");
    let token = token.fallback_subject_claim("azp").also_roles_claim("a").also_roles_from_keys("b");
    assert!(request().check(&token.also_permissions_claim("scp")).await?.identity().is_some());

    let _ = Provider::openid("https://id.example", "client", "secret")
        .scope("openid")
        .token_endpoint_auth_method(ClientAuth::SecretPost)
        .discovery_url("https://id.example/other")
        .tenants(["a"])
        .private_ca("");

    let file =
        AuthFile::load(concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/files/users.htpasswd"))?;
    let users = file.users()?;
    let ann = User::new("ann", PasswordHash::from_stored("{SHA}GpHWL3ymc5liWkNopqtdSjuqYHM="));
    users.insert(ann.clone());
    let _ = Passwords::new(users.clone()).upgrade_hashes();
    let upgrade = HashUpgrade::new("ann", &ann, PasswordHash::new("pw")?);
    assert_eq!((upgrade.name(), upgrade.subject()), ("ann", "ann"));
    assert!(upgrade.old_hash().starts_with("{SHA}"));
    users.upgrade_hash(&upgrade).await?;
    assert_eq!(
        users.get("ann").and_then(|ann| ann.password_hash().encoded()),
        Some(upgrade.new_hash())
    );
    Ok(())
}

#[test]
fn guards_describe_themselves() -> Fallible {
    use gatelayer::demand::{Admission, Demand, Persona, Scheme};
    use gatelayer::matrix::{Matrix, Row};
    use gatelayer::openapi::{Document, ROUTE_GUARDS, note_route_guard};
    use gatelayer::password::LoginForm;
    use gatelayer::resource::{Metadata, Protected, ProtectedResource};
    use serde_json::json;

    let schemes = [Scheme::basic(), Scheme::authorization("Token"), Scheme::body("key")];
    let partner = Scheme::bearer().named("partner").in_words("a partner's token");
    let demand = Demand::sign_in(schemes).or(Demand::key(partner.clone()).throttled());
    let demand = demand.and(Demand::authenticated()).and(Demand::any_permission(["a"]).optional());
    let guard: gatelayer::combinators::Described<_> = deny().described_as(demand);
    let ann = Identity::new("ann").with_permissions(["a"]);
    let at_root = guard.demand().at(&Method::GET, "/");
    assert_eq!(at_root.admits(&Persona::from(ann.clone()).showing([partner])), Admission::Yes);
    let _ = [Demand::unknown(), Demand::open(), Demand::closed(), Demand::condition("a")];
    let _ = Demand::proof("a").and(Demand::answer(Method::POST, json!({})));
    let _ = Passwords::new(MemoryUsers::new()).login_demand(&LoginForm::new(), "Logs in", None);

    let mut api = json!({ "openapi": "3.1.0", "paths": { "/": { "get": {} } } });
    note_route_guard(&mut api["paths"]["/"]["get"][ROUTE_GUARDS], &guard);
    let document = Document::new(&api)?.mounted_at("/");
    assert!(document.clone().fill(Demand::open())?["paths"]["/"]["get"]["security"].is_array());
    let matrix = Matrix::of_document(document, Demand::open())?.caller("ann", ann);
    let row: &Row = &matrix.rows()[0];
    assert_eq!((row.method(), row.path(), row.falls_to_the_fallback()), ("GET", "/", false));
    assert_eq!(matrix.typical_callers()[1].0, "permission:a");
    assert!(Matrix::of(row.demand().clone()).unreached_rules().is_empty());

    let resource = ProtectedResource::new("https://a.example", ["https://id.example"])?.name("A");
    let _: (Metadata, Protected<_>) = (resource.metadata(), resource.protect(guard));
    Ok(())
}

#[test]
fn a_signed_token_may_cross_a_panic_boundary() -> Fallible {
    let token = JwtSigner::new(Key::secret([7; 32])?).sign(&Identity::new("ann"))?;
    let borrowed = std::panic::catch_unwind(|| token.as_str().len()).ok();
    assert_eq!(borrowed, std::panic::catch_unwind(move || token.as_str().len()).ok());
    Ok(())
}

#[tokio::test]
async fn the_extras_and_what_they_are_made_of_keep_their_shape() -> Fallible {
    use gatelayer::api_keys::{ApiKey, ApiKeys, KeyDigest, KeyList, KeyPrefix, KeyStore, NewKey};
    use gatelayer::dpop::{Dpop, LocalMemory, ProofMemory, TokenGuard, UsedProof, WithDpop};
    use gatelayer::introspection::{Client, Introspection};
    use gatelayer::jwt::{Endpoint, TokenRules};
    use gatelayer::testing::TestRequest;
    use gatelayer::webhooks::{Sender, Webhook};
    use gatelayer::{Networks, StepUp, TokenScheme};

    struct Nothing;
    impl KeyStore for Nothing {
        async fn find(&self, _: KeyDigest) -> Result<Option<ApiKey>, StoreError> {
            Ok(None)
        }
    }
    impl ProofMemory for Nothing {
        async fn first_use(&self, proof: UsedProof) -> Result<bool, StoreError> {
            Ok(proof.caller == proof.id && proof.last_second < proof.now)
        }
    }

    let (second, prefix) = (std::time::Duration::from_secs(1), KeyPrefix::new("acme")?);
    let (key, list): (NewKey, _) = (prefix.generate()?, KeyList::new());
    list.insert(
        ApiKey::new(KeyDigest::from(*key.digest().as_bytes()), Identity::new("ci"))
            .expires_at(None),
    );
    let keys = ApiKeys::looked_up(Nothing).bearer().or(ApiKeys::listed(list).prefix(prefix));
    let guard = Networks::allow(["::1"])?.and(Networks::deny(["10.0.0.0/8"])?).and(keys);
    let request = TestRequest::get("/").peer(std::net::Ipv6Addr::LOCALHOST);
    assert!(request.header("x-api-key", key.as_str()).check(&guard).await.is_ok());

    let _ = Webhook::new(Sender::Slack, "a")?.also_secret("b")?.tolerance(second).body_limit(9);
    let _ = (StepUp::within(second), StepUp::acr(["a"])?.and_within(second));
    let endpoint = Endpoint::url("https://id.example/i")?.timeout(second).max_reply_bytes(9);
    let asking = Introspection::new("i", endpoint, Client::new("a", "b")?.secret_in_form());
    let asking = asking.audience("a").cache_for(second).cache_bytes(0).max_wasted_calls(1);
    let dpop = Dpop::new("https://a.example")?.required().memory(LocalMemory::with_capacity(1));
    let _: WithDpop<Introspection> = asking.dpop(dpop.stripped_prefix("/a").memory(Nothing));

    let who = TokenRules::new("i").identify(r#"{"iss":"i","sub":"ann"}"#)?;
    assert_eq!(who.token_scheme(), Some(TokenScheme::Bearer));
    assert!(!Key::secret([7; 32])?.verifies(b"a", b"b"));
    assert_eq!(
        gatelayer::throttle::Throttle::default().try_at_once("a", None, || Some(1)),
        Some(1)
    );
    assert_eq!(Refusal::invalid("a").with_bearer_challenge().challenges().count(), 1);
    Ok(())
}

#[tokio::test]
async fn revocation_renewal_and_managing_accounts_keep_their_shape() -> Fallible {
    use gatelayer::accounts::remote::{AuthClient, RemoteToken};
    use gatelayer::accounts::signin::{Arrival, FailurePage, SignIn};
    use gatelayer::accounts::{
        AccessChange, AccessList, AccountChange, Accounts, Browser, BrowserSession, HealthRoutes,
        Login, NamePage, Renewal, Renewing, WatchedToken, audited_as,
    };

    let ann = User::new("ann", PasswordHash::plain("a")).with_stable_id("1");
    assert_eq!(ann.stable_id(), Some("1"));
    let builder =
        Accounts::builder("https://a.example.com").cookie_prefix("a").cookie_domain("example.com");
    let accounts = builder.password_users(MemoryUsers::from_iter([ann])).build().await?;
    let id = accounts.password_account("ann").await?.id;
    let Login { kind, issuer, key, .. } =
        accounts.find("ann", None).await?.accounts.remove(0).logins.remove(0);
    assert_eq!([kind, issuer, key], ["password", "1", "ann"]);

    let browser = Browser::from_headers([("user-agent", "a")]).at([127, 0, 0, 1].into());
    let session: BrowserSession = accounts.start_browser_session(&id, &browser).await?;
    assert!(session.cookies().count() == 2 && session.caller().account.is_some());
    let listed = accounts.sessions(&id).await?.remove(0);
    assert!(listed.method.is_some() && listed.user_agent.is_some() && listed.address.is_some());
    assert_eq!(accounts.return_to(None), "/");

    accounts.add_member("a", &id).await.and(accounts.remove_member("a", &id).await)?;
    let NamePage { names, next, .. } =
        accounts.roles(None).await.and(accounts.groups(None).await)?;
    assert_eq!((names, next), (vec!["a".to_owned()], None));
    let change = AccessChange::new().grant(&AccessList::new()).revoke(&AccessList::new());
    assert!(accounts.change_asset("a", &change).await.is_err());
    audited_as(None, accounts.revoke_shares(&id)).await.and(accounts.delete_account(&id).await)?;

    let watched: WatchedToken =
        accounts.watched_access_token().same_origin(gatelayer::SameOrigin::new());
    watched.until_invalid(&Identity::new("ann")).await;
    let _: Renewing<WatchedToken> = watched.renewing(&accounts);
    let _ = |client: AuthClient, renewal: Renewal| -> (WatchedToken, Renewing<RemoteToken>) {
        (
            client.watched_access_token("a").cookie_prefix("a"),
            client.access_token().cookie_prefix("a").renewing(renewal),
        )
    };
    Renewal::at("https://a.example.com", "https://b.example.com")?;
    let health: HealthRoutes = accounts.health_routes().prefix("/a")?;
    health.check_stores().await?;
    let _ = accounts.browser_routes().sign_in_page("/a")?;
    let _ = SignIn::new().site_name("a").on_sign_in(async |who: Arrival| {
        let _ = (who.account(), who.email(), who.provider(), who.profile());
        Ok(AccountChange::new())
    });
    let page = FailurePage::new("a", "b", "/").with_site("a").with_wait(std::time::Duration::ZERO);
    assert!(
        page.site() == "a" && page.wait().is_some() && !gatelayer::SameOrigin::new().trusts("a")
    );
    Ok(())
}

#[tokio::test]
async fn ways_in() -> Result<(), Box<dyn std::error::Error>> {
    use gatelayer::accounts::signin::{
        AccountOverview, CodePage, ConfirmPage, FailurePage, FolderMailer, Mail, MailPurpose,
        MailSentPage, Mailer, Pages, PasswordRequestPage, SecretsPage, SignIn, SignInPage, Step,
        TotpPage, TotpSetup, WayIn,
    };
    use gatelayer::accounts::{
        AccountError, Accounts, Browser, NewUserKey, Passkey, RecentSignIn, Rights,
        SecondFactorPrompt, UsedSecondFactor, UserKey, recent_sign_in, used_second_factor,
    };
    use gatelayer::{Clock, Key, PasswordHash, Refusal, Request, throttle::Throttle};

    struct Own;
    impl Pages for Own {}
    impl WayIn for Own {
        async fn prove(&self, _: &Request<'_>) -> Result<Step, Refusal> {
            Ok(Step::Proved("ann".into()))
        }
    }
    let accounts =
        Accounts::builder("https://a.example.com").user_keys("a".parse()?).build().await?;
    let mailer = FolderMailer::new("unused", "a@example.com")?;
    assert!(mailer.has_words_for(MailPurpose::AddAddress));
    let ways = SignIn::new().mailer(mailer).without_sign_in_links().way("a", "A", Own).totp();
    let ways = ways.passwords().passwords_throttled_by(Throttle::default()).linked_logins();
    let ways = ways.passkeys().passkeys_for_domain("example.com").user_keys();
    let _ = accounts.browser_routes().sign_in(ways)?;

    let ann = accounts.email_account("ann@example.com").await?;
    accounts.set_password(&ann.id, &PasswordHash::new("a")?).await?;
    accounts.add_address(&ann.id, "ann@example.org").await?;
    accounts.remove_login(&ann.id, &ann.logins[0].id).await?;
    let TotpSetup { secret, uri, .. } = accounts.start_totp(&ann.id, "a").await?;
    assert!(matches!(accounts.confirm_totp(&ann.id, "").await, Err(AccountError::WrongCode)));
    let replaced = accounts.replace_recovery_codes(&ann.id).await;
    assert!(matches!(replaced, Err(AccountError::Conflict("totp_not_on", _))));
    assert!(!accounts.has_second_factor(&ann.id).await?);
    accounts.remove_second_factor(&ann.id).await?;
    let _: Vec<Passkey> = accounts.passkeys(&ann.id).await?;
    assert!(accounts.remove_passkey(&ann.id, "a").await.is_err());
    let NewUserKey { id, key, .. } =
        accounts.create_user_key(&ann.id, "a", &Rights::new(), None).await?;
    assert!(accounts.authenticate_key(&key).await?.is_some());
    let UserKey { expires_at: None, .. } = accounts.user_keys(&ann.id).await?[0] else { panic!() };
    accounts.revoke_user_key(&ann.id, &id).await.and(accounts.revoke_user_keys(&ann.id).await)?;
    let _ = accounts.user_key()?.bearer();

    let _: RecentSignIn = recent_sign_in().within(std::time::Duration::ZERO).clock(Clock::system());
    let _: (UsedSecondFactor, _) = (used_second_factor(), Browser::new().returning_to("/a"));
    let _ = |prompt: SecondFactorPrompt| {
        (prompt.cookies().count(), prompt.page().len(), Refusal::from(prompt))
    };
    let mail = Mail::new("a@example.com", "", "")?.with_purpose(MailPurpose::SetPassword);
    assert_eq!(mail.purpose(), MailPurpose::SetPassword);
    let key = Key::secret("a".repeat(32))?;
    assert_ne!(key.derive_secret("a"), key.derive_secret("b"));

    let (code, link) = (CodePage::new("/a"), ConfirmPage::new("/a", "b"));
    let secrets = SecretsPage::new(["a"], "/a");
    for html in [
        Own.sign_in(&SignInPage::new("/").with_password("/a", "/b").with_passkey("/c", "/d")),
        Own.request_password(&PasswordRequestPage::new("/a", "/")),
        Own.other_mail_sent(&MailSentPage::new("a@example.com")),
        Own.set_password(&link) + &Own.confirm_address(&link),
        Own.second_factor(&code) + &Own.confirm_totp(&code),
        Own.set_up_totp(&TotpPage::new("/a", secret, uri, "")),
        Own.recovery_codes(&secrets) + &Own.new_key(&secrets),
        Own.account(&AccountOverview::new(ann)),
        Own.change_failed(&FailurePage::new("a", "b", "/")),
    ] {
        assert!(html.contains("<h1>"));
    }
    Ok(())
}

#[test]
fn a_clock_is_set_without_time_passing() {
    use std::time::{Duration, UNIX_EPOCH};

    let manual = gatelayer::ManualClock::new(UNIX_EPOCH);
    let clock = gatelayer::Clock::from(manual.clone());
    let start: Duration = clock.steady_time();
    manual.advance(Duration::from_secs(5));
    manual.set(UNIX_EPOCH);
    assert_eq!((clock.now(), clock.steady_time() - start), (UNIX_EPOCH, Duration::from_secs(5)));
}

#[tokio::test]
async fn a_second_service_key_and_a_clean_stop() -> Result<(), Box<dyn std::error::Error>> {
    use gatelayer::accounts::{AccountError, Accounts, ServiceRoutes};

    let accounts = Accounts::builder("https://app.example").build().await?;
    let routes: Result<ServiceRoutes, gatelayer::SetupError> =
        accounts.service_routes(&"a".repeat(32))?.also_accept(&"b".repeat(32));
    let closed: Result<(), AccountError> = accounts.close().await;
    assert!(routes.is_ok() && closed.is_ok());
    Ok(())
}

#[test]
fn the_total_for_bodies_is_set() {
    let set_total: fn(usize) = gatelayer::BodyLimit::set_total;
    // The default, since the other tests share it.
    set_total(256 << 20);
    crate::harness::on_both(async |host| {
        host.serve(crate::bodies::reading(100)).post("/").body("a").await.is(200);
    });
}
