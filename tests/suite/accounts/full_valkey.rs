//! A Valkey that is at its `maxmemory`, and evicts nothing.

use gatelayer::Identity;
use gatelayer::dpop::{ProofMemory, UsedProof};
use gatelayer::stores::Valkey;
use gatelayer::throttle::FailureLimits;
use serde_json::json;

use super::revocation::{becomes, watched_routes};
use super::world::*;
use crate::harness::*;

#[test]
#[ignore = "needs Valkey: scripts/service-tests"]
fn nothing_new_is_stored_and_sign_outs_still_work() {
    on_both(async |host| {
        let server = ValkeyServer::new();
        let world = World::with(host, in_valkey(&server.url()).await, |accounts| {
            watched_routes(accounts.watched_access_token())
        })
        .await;
        let (app, valkey) = (&world.app, Valkey::connect(&server.url()).await.unwrap());
        tokio::time::sleep(std::time::Duration::from_millis(500)).await;
        world.wait(600);
        let mut members = Vec::new();
        for name in ["ann", "bob", "cy", "di"] {
            members.push(world.member(name, json!({ "readMedia": true })).await);
        }
        let [ann, bob, lost, last] = &members[..] else { unreachable!() };
        let lost_id = lost.session_id();
        assert_eq!(server.ask(&format!("DEL gatelayer:session:{lost_id}")).unwrap(), ":1");

        server.order("CONFIG SET maxmemory 1");
        let keys = server.ask("DBSIZE");
        service(app, "POST", "/login").json(json!({ "identifier": "ann" })).await.is(503);
        let proof =
            UsedProof::new(&Identity::new("ann"), "key", "id", 2_000_000_060, 2_000_000_000);
        assert!(valkey.first_use(proof).await.is_err());
        let guess = valkey.throttle(FailureLimits::new()).guess("ann", None).await;
        assert_eq!(guess.unwrap_err().status(), 503);
        assert_eq!(server.ask("DBSIZE"), keys);

        // A process that restarts now has to serve the sign-outs.
        in_valkey(&server.url()).await.build().await.unwrap();
        assert_eq!(server.ask("DBSIZE"), keys);

        refresh(app, &ann.refresh).await.is(200);
        for member in [ann, lost] {
            world.auth("POST", "/logout").bearer(&member.access).await.is(204);
        }
        for _ in 0..2 {
            service(app, "DELETE", &format!("/users/{}/sessions", bob.id)).await.is(204);
        }
        for member in [ann, bob, lost] {
            becomes(app, "/media", &member.access, 401).await;
        }
        for _ in 0..2 {
            service(app, "DELETE", "/sessions").await.is(204);
        }
        becomes(app, "/media", &last.access, 401).await;

        server.order("CONFIG SET maxmemory 0");
        login(app, "ann").await;
    });
}

#[test]
#[ignore = "needs Valkey: scripts/service-tests"]
fn a_sign_in_that_is_refused_leaves_the_browser_its_session() {
    on_both(async |host| {
        let server = ValkeyServer::new();
        let builder = in_valkey(&server.url()).await;
        let world = with_password_users(host, builder, &SlowStore::new()).await;
        let sign_in = || world.auth("POST", "/login").form("username=ann&password=ann-password");
        let browser = Browser::default();
        browser.send(sign_in()).await.is(200);

        server.order("CONFIG SET maxmemory 1");
        browser.send(sign_in()).await.is(503);
        browser.send(world.auth("POST", "/refresh")).await.is(200);
    });
}
