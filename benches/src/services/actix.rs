use std::future::ready;
use std::rc::Rc;

use actix_web::dev::{HttpServiceFactory, Service, ServiceRequest};
use actix_web::test::{TestRequest, init_service};
use actix_web::{App, HttpMessage, HttpRequest, HttpResponse, web};
use actix_web_httpauth::extractors::bearer::BearerAuth;
use actix_web_httpauth::middleware::HttpAuthentication;
use axum::http::StatusCode;
use gatelayer::{Guard, Guarded, Identity};

use super::peers::{Decoder, receive_caller};
use super::{HEADERS, PATH, PEER, receive, unread_credentials};
use crate::fixtures::{Caller, Credentials};
use crate::harness::{Contender, Round, block_on, timed_requests};

fn respond(status: StatusCode) -> HttpResponse {
    if status.is_success() {
        HttpResponse::Ok().finish()
    } else {
        HttpResponse::InternalServerError().finish()
    }
}

fn rounds(
    resource: impl HttpServiceFactory + 'static,
    batch: usize,
    mut credentials: Credentials,
) -> Round {
    let service = block_on(init_service(App::new().service(resource)));
    let build = |authorization: &str| {
        let head = HEADERS
            .iter()
            .fold(TestRequest::with_uri(PATH), |head, &header| head.insert_header(header));
        head.insert_header(("authorization", authorization)).peer_addr(PEER).to_request()
    };
    Box::new(move || {
        timed_requests((0..batch).map(|_| credentials()).collect(), build, async |request| {
            assert_eq!(service.call(request).await.expect("a response").status(), 200);
        })
    })
}

fn contender(name: String, round: Round, batch: usize) -> Contender {
    let bare = rounds(
        web::resource(PATH).get(async || respond(StatusCode::OK)),
        batch,
        unread_credentials(),
    );
    Contender { name, round, bare: Some(bare) }
}

pub fn ours(guard: impl Guard, batch: usize, credentials: Credentials) -> Contender {
    let handler = async |who: Identity| respond(receive(who.subject(), who.roles()));
    contender(
        "gatelayer".into(),
        rounds(web::resource(PATH).wrap(Guarded::new(guard)).get(handler), batch, credentials),
        batch,
    )
}

pub fn httpauth(decoder: Decoder, batch: usize, credentials: Credentials) -> Contender {
    let (name, decoder) =
        (format!("actix-web-httpauth + jsonwebtoken ({})", decoder.backend), Rc::new(decoder));
    let check = move |request: ServiceRequest, given: BearerAuth| {
        ready(match decoder.decode::<Caller>(given.token()) {
            Some(caller) => {
                request.extensions_mut().insert(caller);
                Ok(request)
            }
            None => Err((actix_web::error::ErrorUnauthorized(""), request)),
        })
    };
    let handler = async |request: HttpRequest| respond(receive_caller(request.extensions().get()));
    contender(
        name,
        rounds(
            web::resource(PATH).wrap(HttpAuthentication::bearer(check)).get(handler),
            batch,
            credentials,
        ),
        batch,
    )
}
