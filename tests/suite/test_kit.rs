use actix_web::{test as actix_test, web};
use axum::routing::get;
use gatelayer::testing::SignedIn;
use gatelayer::{Basic, BoxGuard, Guard, GuardLayer, Guarded, Identity, Routes, deny, owner, role};
use tower::ServiceExt;

use crate::harness::*;

async fn subject(who: Identity) -> String {
    who.subject().into()
}

/// The status on axum and on actix-web, with `/users/ann` called as `who`.
async fn statuses(guard: BoxGuard, who: Identity, authorization: &str) -> [u16; 2] {
    let app = axum::Router::new()
        .route("/users/{id}", get(subject).route_layer(GuardLayer::new(guard.clone())));
    let request = http::Request::get("/users/ann").header("authorization", authorization);
    let on_axum = app
        .oneshot(request.body(axum::body::Body::empty()).unwrap().signed_in_as(who.clone()))
        .await;

    let app = actix_web::App::new()
        .service(web::resource("/users/{id}").wrap(Guarded::new(guard)).get(subject));
    let request = actix_test::TestRequest::get()
        .uri("/users/ann")
        .insert_header(("authorization", authorization));
    let app = actix_test::init_service(app).await;
    let on_actix = actix_test::call_service(&app, request.to_request().signed_in_as(who)).await;
    [on_axum.unwrap().status().as_u16(), on_actix.status().as_u16()]
}

#[actix_web::test]
async fn the_identity_stands_in_for_absent_credentials_and_every_check_still_runs() {
    let (ann, admin) = (Identity::new("ann"), Identity::new("bob").with_roles(["admin"]));
    let own_or_admin = token_guard().and(owner("id").or(role("admin"))).boxed();
    let table = Routes::new().any("/users/*", Basic::new(users())).otherwise(deny()).unwrap();
    for (guard, who, authorization, status) in [
        (own_or_admin.clone(), ann.clone(), "", 200),
        (own_or_admin.clone(), admin, "", 200),
        (own_or_admin.clone(), Identity::new("bob"), "", 403),
        (own_or_admin, ann.clone(), "Bearer wrong", 401),
        (token_guard().optional().boxed(), ann.clone(), "", 200),
        (table.boxed(), ann.clone(), "", 200),
        (deny().boxed(), ann, "", 403),
    ] {
        assert_eq!(statuses(guard, who, authorization).await, [status; 2]);
    }
}
