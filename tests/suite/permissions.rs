use gatelayer::{Basic, Guard, Routes, StoreError, deny, owner, permission, predicate, role};
use serde_json::json;

use crate::harness::*;

#[test]
fn too_few_rights_give_403_and_no_identity_401() {
    on_both(async |host| {
        let app = App::new()
            .route("/role", token_guard().and(role("admin")))
            .route("/scope", token_guard().and(permission("notes:write")))
            .route("/basic", Basic::new(users()).and(role("admin")))
            .route("/bare", role("admin"));
        let app = host.serve(app);
        app.get("/role").bearer(&token(json!({ "roles": ["x", "admin"] }))).await.allowed_as("ann");
        app.get("/scope")
            .bearer(&token(json!({ "scope": "x notes:write" })))
            .await
            .allowed_as("ann");
        let near = token(
            json!({ "roles": ["Admin", "admins", "notes:write"], "scope": "admin notes:* notes" }),
        );
        let reply = app.get("/role").bearer(&near).await.refused(403, "role_missing");
        assert_eq!(reply.all("www-authenticate"), [r#"Bearer error="insufficient_scope""#]);
        app.get("/scope").bearer(&near).await.refused(403, "permission_missing");
        assert!(
            app.get("/basic")
                .basic("bob", "bob-password")
                .await
                .is(403)
                .all("www-authenticate")
                .is_empty()
        );
        assert_eq!(
            app.get("/bare").await.refused(401, "no_identity").all("www-authenticate"),
            [BEARER]
        );
    });
}

#[test]
fn a_check_before_its_authentication_refuses_and_logs_the_remedy() {
    let logs = Logs::capture();
    on_both(async |host| {
        let app = host.serve(role("admin").and(token_guard()));
        let admin = token(json!({ "roles": ["admin"] }));
        app.get("/wrong-order").bearer(&admin).await.refused(401, "no_identity");
    });
    let lines = logs.lines_with("/wrong-order");
    let hints =
        lines.iter().filter(|line| line.contains("INFO") && line.contains("authenticate first"));
    assert_eq!(hints.count(), 2);
}

#[test]
fn owner_checks_the_value_that_the_handler_gets() {
    on_both(async |host| {
        let own = || token_guard().and(owner("id"));
        let table = Routes::new()
            .any("/t/{id}", own())
            .danger_keep_encoded_slashes()
            .otherwise(deny())
            .unwrap();
        let app = App::new().handled("/r/{id}", Handler::PathParam, [own().boxed()]).handled(
            "/t/{id}",
            Handler::PathParam,
            [table.boxed()],
        );
        let app = host.serve(app);
        for (sent, id) in [
            ("a%2Bb", "a+b"),
            ("a+b", "a+b"),
            ("100%25", "100%"),
            ("%2561nn", "%61nn"),
            ("%61nn", "ann"),
            ("Zo%C3%AB", "Zoë"),
            ("a%2Fb", "a/b"),
            ("a%20b", "a b"),
        ] {
            for path in [format!("/r/{sent}"), format!("/t/{sent}")] {
                assert_eq!(
                    app.get(&path).bearer(&token(json!({ "sub": id }))).await.is(200).json(),
                    id
                );
                for other in [sent, "ann", "a b"].into_iter().filter(|other| *other != id) {
                    app.get(&path)
                        .bearer(&token(json!({ "sub": other })))
                        .await
                        .refused(403, "not_owner");
                }
            }
        }
        for path in ["/r/%FF", "/t/%FF"] {
            app.get(path)
                .bearer(&token(json!({ "sub": "\u{fffd}" })))
                .await
                .refused(400, "path_not_utf8");
        }
    });
}

#[test]
fn a_missing_or_repeated_parameter_gives_500_and_a_log_line() {
    let logs = Logs::capture();
    on_both(async |host| {
        let own = || token_guard().and(owner("id"));
        let twice = Routes::new().any("/twice/:id/:id", own()).otherwise(deny()).unwrap();
        let app = host.serve(App::new().route("/misnamed/{name}", own()).nest("/twice", twice));
        let token = token(json!({}));
        app.get("/misnamed/ann").bearer(&token).await.refused(500, "path_parameter_missing");
        app.get("/twice/ann/bob").bearer(&token).await.refused(500, "path_parameter_repeated");
    });
    let lines = logs.lines_with("/misnamed/ann");
    assert_eq!(
        lines
            .iter()
            .filter(|line| line.contains("ERROR") && line.contains("parameter `id`"))
            .count(),
        2
    );
}

#[test]
fn a_predicate_may_wait_capture_and_fail() {
    on_both(async |host| {
        let members = std::sync::Arc::new(vec![("red", "ann")]);
        let in_team = predicate(async move |who, request| {
            tokio::task::yield_now().await;
            match &*request.path_param("team")? {
                "broken" => Err(StoreError::new("down").into()),
                team => Ok(members.contains(&(team, who.subject()))),
            }
        });
        let app = host.serve(App::new().route("/{team}", token_guard().optional().and(in_team)));
        let token = token(json!({}));
        app.get("/red").bearer(&token).await.allowed_as("ann");
        app.get("/blue").bearer(&token).await.refused(403, "predicate_false");
        app.get("/broken").bearer(&token).await.is(503);
        app.get("/red").await.is(401);
    });
}
