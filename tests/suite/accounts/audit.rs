use serde_json::json;

use super::world::*;
use crate::harness::*;

#[test]
fn each_sign_in_and_change_is_an_event_with_the_account_and_the_client() {
    let logs = Logs::capture();
    on_both(async |host| {
        let world =
            with_password_users(host, Backend::Memory.builder().await, &SlowStore::new()).await;
        let (app, admin) = (world.app.at(7), world.app.at(9));
        let ann =
            Member::from(&app.post("/token").form("username=ann&password=ann-password").await);
        let user = format!("/users/{}", ann.id);
        service(&admin, "PATCH", &user).json(json!({ "admin": true })).await.is(200);
        service(&admin, "PUT", &format!("/groups/staff/members/{}", ann.id)).await.is(204);
        app.post("/api/auth/logout").bearer(&ann.access).await.is(204);
        service(&admin, "DELETE", &user).await.is(204);

        let mut events = logs.lines_with(&ann.id);
        events.retain(|line| line.contains("gatelayer::audit"));
        let expected = [
            ("account_created", 7),
            ("sign_in", 7),
            ("account_changed", 9),
            ("member_added", 9),
            ("sign_out", 7),
            ("sign_out_everywhere", 9),
            ("account_deleted", 9),
        ];
        assert_eq!(events.len(), expected.len(), "{events:#?}");
        for (line, (event, client)) in events.iter().zip(expected) {
            assert!(line.contains(&format!("event={event:?} client=127.0.0.{client}")), "{line}");
            assert!(!line.contains("eyJ") && !line.contains("ann-password"));
        }
    });
}
