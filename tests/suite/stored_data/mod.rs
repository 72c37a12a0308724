//! What a released version stored opens in this one. The files in `data/v*` never change.

mod interrupted;
mod recorded;

use gatelayer::accounts::{Access, AccountKeys, Accounts};
use gatelayer::stores::SqlStore;
use serde_json::{Value, json};

use crate::accounts::{World, collection_route, in_database};
use crate::harness::*;

#[tokio::test]
async fn the_database_keys_and_tokens_of_version_1_open_whole() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("test.db"), include_bytes!("../../data/v1/accounts.db"))
        .unwrap();
    std::fs::write(folder.path().join("keys"), include_bytes!("../../data/v1/accounts.keys"))
        .unwrap();
    let issued: Value = serde_json::from_str(include_str!("../../data/v1/issued.json")).unwrap();
    let text = |name: &str| issued[name].as_str().unwrap();

    let accounts = Accounts::builder("http://localhost")
        .store(SqlStore::open(&sqlite_url(&folder)).await.unwrap())
        .keys(AccountKeys::load_or_create(folder.path().join("keys")).unwrap())
        .clock(clock_at(issued["at"].as_u64().unwrap()));
    let accounts = accounts.build().await.unwrap();

    let caller = accounts.authenticate(text("access_token")).await.unwrap().unwrap();
    let ann = caller.account.unwrap();
    assert_eq!(
        (&*ann.identifier, ann.name.as_deref(), &*ann.role, ann.admin),
        ("ann", Some("Ann"), "editor", false)
    );
    assert!(caller.rights.allows_entity(Access::Write, "post", Some("blog")));
    assert_eq!(accounts.login("ann").await.unwrap().account, ann);
    assert!(accounts.authorize(Some(text("access_token")), "plan", Access::Write).await.unwrap());

    let current =
        accounts.refresh(Some(text("spent_refresh_token")), &[]).await.unwrap().refresh_token;
    assert_eq!(current.as_deref(), Some(text("refresh_token")));
    accounts.refresh(current.as_deref(), &[]).await.unwrap();
    let guest = accounts.refresh(None, &[text("share_token")]).await.unwrap().caller;
    assert_eq!(guest.rights.flags().collect::<Vec<_>>(), ["readMedia"]);

    let ways = gatelayer::accounts::signin::SignIn::new();
    let ways = ways.mailer(
        gatelayer::accounts::signin::FolderMailer::new(folder.path(), "a@example.com").unwrap(),
    );
    let routes =
        gatelayer::GuardLayer::new(accounts.browser_routes().sign_in(ways).unwrap()).endpoint();
    let confirm = http::Request::post("/api/auth/challenge/complete")
        .body(format!("code={}", text("email_code")));
    assert_eq!(tower::ServiceExt::oneshot(routes, confirm.unwrap()).await.unwrap().status(), 303);
    assert_eq!(
        accounts.list(None).await.unwrap().accounts.len(),
        2,
        "the link leads to the stored e-mail account"
    );
}

/// Version 1 stored large rights under the token's `rights_ref` also when they came from shares.
#[test]
fn a_guests_large_rights_that_version_1_stored_still_count() {
    on_both(async |host| {
        let folder = tempfile::tempdir().unwrap();
        let url = sqlite_url(&folder);
        let world = World::with(host, in_database(&url).await, collection_route).await;
        let rights = json!({ "readableCollections": ["blog", "long".repeat(2_000)] });
        let ann =
            world.member("ann", json!({ "createShare": true, "readableCollections": "*" })).await;
        let (share_id, share) = world.share(&ann, json!({ "rights": rights })).await;
        let guest = world.accounts.refresh(None, &[&share]).await.unwrap();
        let document = format!(
            "INSERT OR IGNORE INTO gatelayer_documents VALUES ('rights', '{}', {}, '{}')",
            part_of(&guest.access_token, 1)["rights_ref"].as_str().unwrap(),
            i64::MAX,
            serde_json::to_string(&guest.caller.rights).unwrap(),
        );
        run_sql(&url, &document).await;

        // With the share gone, only the document knows what the token stands for.
        world.accounts.revoke_share(&ann.id, &share_id).await.unwrap();
        world.app.get("/c/blog").bearer(&guest.access_token).await.is(200);
        world.app.get("/c/news").bearer(&guest.access_token).await.is(403);
        world.app.get("/live").bearer(&guest.access_token).await.refused(401, "share_dead");
    });
}
