use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use gatelayer::prelude::*;
use serde::Deserialize;
use serde_json::json;

use crate::harness::*;

fn attaching(tenant: u32) -> impl Guard {
    from_fn(async move |request| {
        Ok(Outcome::allow_as(request.require_identity()?.clone().attach(Tenant { tenant })))
    })
}

#[test]
fn a_handler_gets_what_a_guard_attached() {
    let logs = Logs::capture();
    on_both(async |host| {
        let (bearer, optional) = (token_guard().boxed(), token_guard().optional().boxed());
        let twice = token_guard().and(attaching(1)).and(attaching(2)).boxed();
        let app = App::new()
            .handled("/chain", Handler::Attached, [twice.clone()])
            .handled(
                "/stack",
                Handler::Attached,
                [bearer.clone(), attaching(2).boxed(), role("a").boxed()],
            )
            .handled("/maybe", Handler::OptionalAttached, [twice.optional().boxed()])
            .handled("/lacking", Handler::Attached, [optional.clone()])
            .handled("/maybe-lacking", Handler::OptionalAttached, [optional]);
        let (app, ann) = (host.serve(app), token(json!({ "roles": ["a"] })));
        for path in ["/chain", "/stack", "/maybe"] {
            assert_eq!(app.get(path).bearer(&ann).await.json(), json!(2));
        }
        app.get("/chain").await.refused(401, "no_token");
        assert_eq!(app.get("/maybe").await.json(), json!(null));
        assert_eq!(app.get("/maybe-lacking").bearer(&ann).await.json(), json!(null));
        app.get("/lacking").await.refused(401, "no_identity");
        app.get("/lacking").bearer(&ann).await.refused(500, "nothing_attached");
    });
    let errors = logs.lines_with("nothing_attached");
    assert!(errors.len() == 2 && errors[0].contains("app::Tenant"), "{errors:?}");
}

#[test]
fn what_one_request_attaches_stays_out_of_the_cached_token() {
    on_both(async |host| {
        let guard = token_guard();
        let app = App::new()
            .handled("/attach", Handler::Attached, [guard.clone().and(attaching(1)).boxed()])
            .handled("/plain", Handler::OptionalAttached, [guard.boxed()]);
        let (app, ann) = (host.serve(app), token(json!({})));
        for _ in 0..4 {
            assert_eq!(app.get("/attach").bearer(&ann).await.json(), json!(1));
            assert_eq!(app.get("/plain").bearer(&ann).await.json(), json!(null));
        }
    });
}

#[test]
fn a_handler_gets_what_the_user_store_attached() {
    on_both(async |host| {
        let ann = |tenant| User::new("ann", PasswordHash::plain("pw")).attach(Tenant { tenant });
        let users = MemoryUsers::from_iter([ann(1)]);
        let guard = Basic::new(users.clone()).or(token_guard().reload_user(users.clone()));
        let app = host.serve(App::new().handled("/", Handler::Attached, [guard.boxed()]));
        for tenant in 1..4 {
            users.insert(ann(tenant));
            assert_eq!(app.get("/").basic("ann", "pw").await.json(), json!(tenant));
            assert_eq!(app.get("/").bearer(&token(json!({}))).await.json(), json!(tenant));
        }
        app.get("/").basic("ann", "wrong").await.is(401);
    });
}

#[test]
fn typed_claims_are_parsed_once_and_kept_with_the_token() {
    static PARSED: AtomicUsize = AtomicUsize::new(0);
    #[derive(Deserialize)]
    #[serde(from = "Tenant")]
    struct Counted;
    impl From<Tenant> for Counted {
        fn from(_: Tenant) -> Self {
            PARSED.fetch_add(1, SeqCst);
            Self
        }
    }
    on_both(async |host| {
        PARSED.store(0, SeqCst);
        let guard = token_guard().attach_claims::<Tenant>().attach_claims::<Counted>();
        let app = host.serve(App::new().handled("/", Handler::Attached, [guard.boxed()]));
        for _ in 0..10 {
            assert_eq!(app.get("/").bearer(&token(json!({ "tenant": 7 }))).await.json(), json!(7));
        }
        assert_eq!(PARSED.load(SeqCst), 2, "a token is kept from its second use");
        for unfit in [json!({}), json!({ "tenant": "7" })] {
            app.get("/").bearer(&token(unfit)).await.refused(401, "claims_unfit");
        }
    });
}
