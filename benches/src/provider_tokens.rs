//! Providers' tokens in a whole `Router`, beside axum's `from_fn` with `jsonwebtoken`.

use std::rc::Rc;
use std::sync::Arc;

use axum::http::StatusCode;
use axum::middleware::from_fn_with_state;
use axum::routing::{MethodRouter, get};
use gatelayer::jwt::Algorithm::{ES256, HS256};
use gatelayer::{Attached, Claims, Guard, GuardLayer, JwtToken};

use crate::Fallible;
use crate::fixtures::{Credentials, Signing, at_random, cycling};
use crate::harness::{BATCH, Case, warmed};
use crate::own_guards::{Answer, after_a_token};
use crate::provider_claims::{Member, Profile};
use crate::services::peers::{self, Decoded, Decoder};
use crate::services::{answering_in_a_router, in_a_router, our_handler};

/// Enough for the cache to settle.
const WARM_UP: usize = 50 * BATCH;

type Build<'a> = &'a dyn Fn(&'static str) -> Fallible<Case>;

/// A case is built only if it is wanted, since signing and verifying a crowd takes seconds.
pub fn all(filter: &str) -> Fallible<Vec<Case>> {
    let signing = &Signing::like_a_provider(HS256)?;
    let tokens = signing.thousand();
    let forgeries = Signing::like_a_provider(HS256)?.thousand();
    let forged = &|| cycling(&forgeries);
    let (new, repeated) = (&|| signing.endless(), &|| cycling(&tokens));

    let claims = || get(async |Claims(profile): Claims<Profile>| profile.receive());
    let attached = || get(async |profile: Attached<Profile>| profile.receive());
    let (guard, attaching) = (|| signing.guard(), || signing.guard().attach_claims::<Profile>());
    let busy = || signing.busy_guard();
    let race = |name, target| Race { name, target, signing, status: StatusCode::OK };
    let refusing = |name| Race { status: StatusCode::UNAUTHORIZED, ..race(name, 1.2) };

    let cases: [(&str, Build<'_>); 11] = [
        ("provider-first", &|name| race(name, 2.0).of::<Member>(busy(), get(our_handler), new)),
        ("provider-repeat", &|name| {
            race(name, 6.0).of::<Member>(guard(), get(our_handler), repeated)
        }),
        ("provider-own-first", &|name| {
            after_a_token::<Member>(name, 1.8, signing, busy(), Answer::AtOnce, new)
        }),
        ("provider-own-repeat", &|name| {
            after_a_token::<Member>(name, 4.0, signing, guard(), Answer::AtOnce, repeated)
        }),
        ("provider-claims-first", &|name| race(name, 1.4).of::<Profile>(busy(), claims(), new)),
        ("provider-claims-repeat", &|name| {
            race(name, 3.0).of::<Profile>(guard(), claims(), repeated)
        }),
        ("provider-attached", &|name| {
            race(name, 6.0).of::<Profile>(attaching(), attached(), repeated)
        }),
        ("provider-forged", &|name| refusing(name).of::<Member>(busy(), get(our_handler), forged)),
        // This guard has seen no real token, so the header is new to it each time.
        ("provider-forged-header", &|name| {
            refusing(name).of::<Member>(guard(), get(our_handler), forged)
        }),
        ("es256-20000-live", &|name| crowd(name, 20_000)),
        ("es256-100000-live", &|name| crowd(name, 100_000)),
    ];
    cases.iter().filter(|(name, _)| name.contains(filter)).map(|(name, case)| case(name)).collect()
}

/// Each token has come once before the timing starts.
fn crowd(name: &'static str, size: usize) -> Fallible<Case> {
    let signing = &Signing::like_a_provider(ES256)?;
    let tokens: Rc<[String]> = (0..size).map(|user| signing.bearer(user)).collect();
    let guard = having_seen(signing.guard(), &tokens);
    let race = Race { name, target: 10.0, signing, status: StatusCode::OK };
    race.of::<Member>(guard, get(our_handler), &|| at_random(&tokens))
}

fn having_seen(guard: JwtToken, tokens: &Rc<[String]>) -> JwtToken {
    let route = get(our_handler).route_layer(GuardLayer::new(guard.clone()));
    warmed(in_a_router("", route, cycling(tokens)), tokens.len());
    guard
}

struct Race<'a> {
    name: &'static str,
    target: f64,
    signing: &'a Signing,
    status: StatusCode,
}

impl Race<'_> {
    /// The peer decodes a `T`, which its handler borrows.
    fn of<T: Decoded>(
        self,
        guard: impl Guard,
        handler: MethodRouter,
        credentials: &dyn Fn() -> Credentials,
    ) -> Fallible<Case> {
        let decoder = Arc::new(Decoder::new(self.signing)?);
        let peer = format!("from_fn + jsonwebtoken ({})", decoder.backend);
        let theirs = get(peers::handler::<T>)
            .route_layer(from_fn_with_state(decoder, peers::decode_bearer::<T>));
        let ours = handler.route_layer(GuardLayer::new(guard));
        let contender =
            |name, route| answering_in_a_router(name, route, credentials(), self.status);
        Ok(Case {
            name: self.name.into(),
            target: self.target,
            ours: warmed(contender("gatelayer", ours), WARM_UP),
            peers: vec![contender(&peer, theirs)],
        })
    }
}
