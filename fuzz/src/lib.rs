//! Feeds bytes to the checks of the property tests, and to those of the modules here.

mod accounts;
#[allow(dead_code)]
#[path = "../../tests/properties/oracles.rs"]
mod oracles;
#[path = "../../tests/properties/signature_oracles.rs"]
mod signature_oracles;
mod templates;
mod ways_in;

use gatelayer::config::Format;

pub fn authorization(data: &[u8]) {
    oracles::authorization(data);
}

pub fn cookies(data: &[u8]) {
    oracles::cookies(data);
}

/// The first line is signed as the header and the rest as the payload, to get past the signature.
pub fn token(data: &[u8]) {
    assert!(!oracles::token(&String::from_utf8_lossy(data)));
    if let Some(newline) = data.iter().position(|&byte| byte == b'\n') {
        oracles::signed_token(&data[..newline], &data[newline + 1..]);
    }
}

/// The byte 1 stands for `admin`, which the fuzzer would be slow to spell.
pub fn path(data: &[u8]) {
    oracles::path(&format!("/{}", String::from_utf8_lossy(data).replace('\u{1}', "admin")));
}

pub fn pattern(data: &[u8]) {
    oracles::pattern(&String::from_utf8_lossy(data));
}

pub fn sql(data: &[u8]) {
    oracles::sql(&String::from_utf8_lossy(data));
}

pub fn webstudio(data: &[u8]) {
    oracles::file(Format::Webstudio, data);
}

pub fn ws4sqlite(data: &[u8]) {
    oracles::file(Format::Ws4sqlite, data);
}

pub fn gonode(data: &[u8]) {
    oracles::file(Format::Gonode, data);
}

pub fn htpasswd(data: &[u8]) {
    oracles::htpasswd(data);
}

pub fn hash(data: &[u8]) {
    oracles::hash(&String::from_utf8_lossy(data));
}

pub fn key(data: &[u8]) {
    oracles::key(&String::from_utf8_lossy(data));
}

/// The input also replaces a part of the sample, as the fuzzer could not find the token's digest.
pub fn proof(data: &[u8]) {
    signature_oracles::proof(data);
    let mut proof = signature_oracles::unsigned_proof().into_bytes();
    if let [at, removed, inserted @ ..] = data {
        let at = usize::from(*at).min(proof.len());
        proof.splice(at..proof.len().min(at + usize::from(*removed)), inserted.iter().copied());
        signature_oracles::proof(&proof);
    }
}

pub fn signature(data: &[u8]) {
    signature_oracles::signature(data);
}

pub fn template(data: &[u8]) {
    templates::check(&format!("/{}", String::from_utf8_lossy(data)));
}

pub fn return_to(data: &[u8]) {
    accounts::return_to(&String::from_utf8_lossy(data));
}

pub fn cursor(data: &[u8]) {
    accounts::cursor(data);
}

pub fn posted(data: &[u8]) {
    ways_in::body(data);
}

pub fn passkey(data: &[u8]) {
    ways_in::passkey(data);
}
