//! A share that cannot be evaluated grants nothing for now, and holds nothing else up.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::SeqCst};

use gatelayer::StoreError;
use gatelayer::accounts::EntityLookup;
use serde_json::json;

use super::world::*;
use crate::harness::*;

const FAILS: u8 = 1;
const HANGS: u8 = 2;

#[test]
fn a_share_whose_lookup_fails_is_left_out_of_this_token() {
    on_both(async |host| {
        let fault = Arc::new(AtomicU8::new(0));
        let current = fault.clone();
        let lookup = EntityLookup::new(async move |_| match current.load(SeqCst) {
            FAILS => Err(StoreError::new("down")),
            HANGS => std::future::pending().await,
            _ => Ok(Some("blog".into())),
        });
        let builder = Backend::Memory.builder().await.entity_lookup(lookup);
        let world = with_password_users(host, builder, &SlowStore::new()).await;
        let rights = json!({ "createShare": true, "readMedia": true, "readableEntities": { "entitiesFromCollection": ["blog"] } });
        let ann = world.member("ann", rights).await;
        let post = json!({ "readableEntities": { "specificEntities": ["post"] } });
        let (_, frail) = world.share(&ann, json!({ "rights": post })).await;
        let (_, sound) = world.share(&ann, json!({ "rights": { "readMedia": true } })).await;
        let (both, media) = (format!("{frail},{sound}"), json!({ "readMedia": true }));
        let log_in = || world.auth("POST", "/login").form("username=bob&password=bob-password");
        let (member, guest) = (Browser::with("shares", &both), Browser::with("shares", &frail));

        for kind in [FAILS, HANGS] {
            fault.store(0, SeqCst);
            assert!(member.send(log_in()).await.is(200).text.contains("post"));
            fault.store(kind, SeqCst);
            assert_eq!(member.send(world.auth("GET", "/me")).await.is(200).json()["rights"], media);
            assert_eq!(
                member.send(world.auth("POST", "/refresh")).await.is(200).json()["rights"],
                media
            );
            assert_eq!(member.cookie("shares"), Some(both.clone()));
        }
        fault.store(FAILS, SeqCst);
        assert_eq!(member.send(log_in()).await.is(200).json()["rights"], media);
        // With nothing else to go on, and when asked for by name, it is a fault.
        assert!(
            guest.send(world.auth("POST", "/refresh")).await.is(503).all("set-cookie").is_empty()
        );
        member
            .send(world.auth("POST", "/refresh").json(json!({ "shares": [frail] })))
            .await
            .is(503);

        fault.store(0, SeqCst);
        for browser in [member, guest] {
            assert!(
                browser.send(world.auth("POST", "/refresh")).await.is(200).text.contains("post")
            );
        }
    });
}

#[test]
fn a_share_whose_creators_store_fails_is_left_out_of_this_token() {
    on_both(async |host| {
        let store = SlowStore::new();
        let world = with_password_users(host, Backend::Memory.builder().await, &store).await;
        let ann =
            world.password_member("ann", json!({ "createShare": true, "readMedia": true })).await;
        let (_, share) = world.share(&ann, json!({ "rights": { "readMedia": true } })).await;
        let bob = Browser::with("refresh", &register(&world.app, "bob").await.refresh);
        bob.send(world.auth("POST", "/refresh").json(json!({ "shares": [share] }))).await.is(200);
        for (is_broken, rights) in [(true, json!({})), (false, json!({ "readMedia": true }))] {
            store.broken.store(is_broken, SeqCst);
            assert_eq!(
                bob.send(world.auth("POST", "/refresh")).await.is(200).json()["rights"],
                rights
            );
        }
    });
}
