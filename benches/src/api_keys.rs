//! A known API key, with our own repeated JWT as its peer.

use std::rc::Rc;

use gatelayer::Identity;
use gatelayer::api_keys::{ApiKey, ApiKeys, KeyList, KeyPrefix};
use gatelayer::http::header::AUTHORIZATION;
use gatelayer::jwt::Algorithm;

use crate::Fallible;
use crate::fixtures::{ROLES, Signing, cycling};
use crate::harness::{BATCH, Case, Contender, warmed};
use crate::services::ours;

pub fn all() -> Fallible<Vec<Case>> {
    let (prefix, list, mut keys) = (KeyPrefix::new("acme")?, KeyList::new(), Vec::new());
    for user in 0..1_000 {
        let key = prefix.generate()?;
        list.insert(ApiKey::new(
            key.digest(),
            Identity::new(format!("user-{user}")).with_roles(ROLES),
        ));
        keys.push(key.as_str().to_owned());
    }
    let bearers: Rc<[String]> = keys.iter().map(|key| format!("Bearer {key}")).collect();
    let signing = Signing::new(Algorithm::HS256)?;
    let (tokens, listed) = (signing.thousand(), ApiKeys::listed(list));
    let generated = listed.clone().prefix(prefix);

    let case = |name: &str, guard: ApiKeys, keys, token_guard| {
        let peer = warmed(ours(token_guard, BATCH, cycling(&tokens)), 2 * tokens.len());
        Case {
            name: name.into(),
            target: 1.0,
            ours: ours(guard, BATCH, cycling(keys)),
            peers: vec![Contender { name: "a repeated JWT".into(), ..peer }],
        }
    };
    Ok(vec![
        case("api-key", generated.clone().bearer(), &bearers, signing.guard()),
        case("api-key-any-form", listed.bearer(), &bearers, signing.guard()),
        // Both then add `Cache-Control`, whatever the header's name.
        case(
            "api-key-own-header",
            generated.header(AUTHORIZATION),
            &keys.into(),
            signing.guard().header("authorization"),
        ),
    ])
}
