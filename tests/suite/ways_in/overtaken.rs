//! Requests during which their caller, or what they proved, is taken away.

use std::time::Duration;

use futures_util::StreamExt;
use gatelayer::accounts::signin::SignIn;
use gatelayer::accounts::{AccountChange, EntityLookup};

use super::*;

contract!(
    a_slow_body_does_not_outlast_its_session,
    nothing_is_left_of_an_account_that_is_deleted_meanwhile,
    a_refresh_does_not_undo_a_new_factor,
    a_reset_voids_every_earlier_link,
    a_link_that_is_being_used_does_not_outrun_a_reset,
);

/// The gate is in the sign-in hook, and in the lookup that sharing [`one_post`] needs.
async fn gated_site(host: &Host, backend: &Backend) -> (Site, Gate) {
    let gate = Gate::new();
    let (in_lookup, in_hook) = (gate.clone(), gate.clone());
    let lookup = EntityLookup::new(async move |_| {
        in_lookup.clone().pass().await;
        Ok(Some("blog".into()))
    });
    let hook = move |_| {
        let passing = in_hook.clone().pass();
        async move {
            passing.await;
            Ok(AccountChange::new())
        }
    };
    let ways = |ways: SignIn| all_ways(ways).on_sign_in(hook);
    let site =
        Site::with(host, backend.builder().await.entity_lookup(lookup), ways, |_| App::new()).await;
    let blog = json!({ "entitiesFromCollection": ["blog"] });
    site.world
        .put("/roles/default", json!({ "createShare": true, "readableEntities": blog }))
        .await;
    (site, gate)
}

fn one_post() -> Value {
    json!({ "readableEntities": { "specificEntities": ["post"] } })
}

async fn a_slow_body_does_not_outlast_its_session(host: &Host, backend: &Backend) {
    let (site, gate) = gated_site(host, backend).await;
    let (accounts, ann) = (&site.world.accounts, site.visitor());
    let id = ann.show_badge("ann").await.is(200).string("/user/id");
    let take_all_away = async || {
        accounts.end_sessions(&id).await.unwrap();
        accounts.revoke_shares(&id).await.unwrap();
        accounts.revoke_user_keys(&id).await.unwrap();
    };
    for (route, body) in [
        ("/shares", json!({ "rights": one_post() })),
        ("/keys", json!({ "name": "mine", "rights": one_post() })),
    ] {
        ann.show_badge("ann").await.is(200);
        let (last_byte, held) = tokio::sync::oneshot::channel();
        let start = body.to_string().strip_suffix('}').unwrap().to_owned();
        let chunks = futures_util::stream::iter([start.into()])
            .chain(futures_util::stream::once(async { held.await.unwrap() }));
        let call = site.world.auth("POST", route).header("content-type", "application/json");
        let (reply, ()) = tokio::join!(ann.browser.send(call.stream(chunks)), async {
            tokio::time::sleep(Duration::from_millis(400)).await;
            take_all_away().await;
            last_byte.send("}".into()).unwrap();
        });
        reply.refused(401, "session_ended");

        // Nor does a slow lookup, which comes after the caller was checked.
        ann.show_badge("ann").await.is(200);
        gate.hold(ann.post(route, body), take_all_away()).await.refused(401, "session_ended");
    }
    assert_eq!(accounts.shares(&id).await.unwrap(), []);
    assert_eq!(accounts.user_keys(&id).await.unwrap(), []);
}

async fn nothing_is_left_of_an_account_that_is_deleted_meanwhile(host: &Host, backend: &Backend) {
    let (site, gate) = gated_site(host, backend).await;
    let (accounts, ann) = (&site.world.accounts, site.visitor());
    let delete = async |id: &str| accounts.delete_account(id).await.unwrap();
    let id = ann.show_badge("ann").await.is(200).string("/user/id");
    gate.hold(ann.show_badge("ann"), delete(&id)).await.refused(403, "account_disabled");
    assert_eq!(accounts.sessions(&id).await.unwrap(), []);

    let id = ann.show_badge("ann").await.is(200).string("/user/id");
    let rights = serde_json::from_value(one_post()).unwrap();
    assert!(gate.hold(accounts.create_share(&id, &rights, None), delete(&id)).await.is_err());
    assert_eq!(accounts.shares(&id).await.unwrap(), []);

    // A ban that is lifted later must not bring a session to life that began under it.
    let id = ann.show_badge("ann").await.is(200).string("/user/id");
    let ban = async { drop(site.world.patch(&id, json!({ "disabled": true })).await) };
    gate.hold(site.visitor().show_badge("ann"), ban).await.refused(403, "account_disabled");
    assert_eq!(accounts.sessions(&id).await.unwrap().len(), 1);
}

async fn a_refresh_does_not_undo_a_new_factor(host: &Host, backend: &Backend) {
    let (site, gate) = gated_site(host, backend).await;
    let ann = site.visitor();
    ann.show_badge("ann").await.is(200);
    let share = ann.post("/shares", json!({ "rights": one_post() })).await.is(201).string("/token");
    let refresh = ann.post("/refresh", json!({ "shares": [share] }));
    gate.hold(refresh, async { drop(ann.turn_totp_on().await) }).await.is(200);
    ann.call("POST", "/refresh").await.is(200);
    ann.open("/strong").await.is(200);
    ann.call("POST", "/totp/recovery-codes").await.is(200);
}

#[test]
fn no_login_is_added_to_an_account_that_was_disabled_meanwhile() {
    on_both(async |host| {
        let site = Site::new(host, &Backend::Memory).await;
        let ann = site.member("ann").await;
        let (id, callback) = (ann.id().await, ann.start_linking().await);
        site.world.patch(&id, json!({ "disabled": true })).await;
        ann.open(&callback).await.refused(403, "account_disabled");
        assert_eq!(site.world.accounts.account(&id).await.unwrap().unwrap().logins.len(), 1);
    });
}

async fn a_reset_voids_every_earlier_link(host: &Host, backend: &Backend) {
    let site = Site::new(host, backend).await;
    let (ann, thief) = (site.member("ann").await, site.visitor());
    let ask_to_add = async |name: &str| {
        let address = json!({ "email": format!("{name}@example.com") });
        ann.post("/logins/link/email", address).await.is(202);
        site.outbox.last_code()
    };
    ann.post("/logins/confirm", json!({ "code": ask_to_add("work").await })).await.is(204);
    let earlier = [
        ("/challenge/complete", site.mailed_code("/challenge", "ann").await),
        ("/challenge/complete", site.mailed_code("/challenge", "work").await),
        ("/password/set", site.reset_code("work").await),
        ("/logins/confirm", ask_to_add("thief").await),
    ];
    let bobs = site.mailed_code("/challenge", "bob").await;

    // The clock stands still, as it may seem to between two processes.
    ann.set_password(&site.reset_code("ann").await, "second horse").await.is(200);
    for (route, code) in earlier {
        let user = if route == "/logins/confirm" { &ann } else { &thief };
        user.call("GET", &format!("{route}?code={code}")).await.refused(401, "link_dead");
        let posted = json!({ "code": code, "password": "stolen horse" });
        user.post(route, posted).await.refused(401, "link_dead");
    }
    for later in [bobs, site.mailed_code("/challenge", "ann").await] {
        site.visitor().post("/challenge/complete", json!({ "code": later })).await.is(200);
    }
    ann.post("/logins/confirm", json!({ "code": ask_to_add("home").await })).await.is(204);
}

async fn a_link_that_is_being_used_does_not_outrun_a_reset(host: &Host, backend: &Backend) {
    let (site, gate) = gated_site(host, backend).await;
    let (ann, thief) = (site.member("ann").await, site.visitor());
    let reset = async || {
        ann.set_password(&site.reset_code("ann").await, "second horse").await.is(200);
    };
    let code = json!({ "code": site.mailed_code("/challenge", "ann").await });
    gate.hold(thief.post("/challenge/complete", code), reset()).await.is(401);
    let code = site.reset_code("ann").await;
    gate.hold(thief.set_password(&code, "stolen horse"), reset()).await.is(401);
    assert_eq!(site.world.accounts.sessions(&ann.id().await).await.unwrap().len(), 1);
    site.visitor().log_in("ann", "second horse").await.is(200);
}
