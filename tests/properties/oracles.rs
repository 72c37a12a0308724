//! What must hold for any input to each parser. The property tests and the fuzz targets share these.

use std::convert::Infallible;
use std::sync::{LazyLock, Once};

use base64::prelude::{BASE64_STANDARD, BASE64_STANDARD_NO_PAD, BASE64_URL_SAFE_NO_PAD, Engine};
use gatelayer::config::{Backends, Format, Loader};
use gatelayer::http::{self, HeaderValue, Method};
use gatelayer::routes::Rule;
use gatelayer::throttle::Throttle;
use gatelayer::{
    Basic, BoxGuard, Guard, GuardLayer, Identity, JwtToken, Key, MemoryUsers, PasswordHash,
    Passwords, Routes, TrustedProxies, User, allow, deny, from_fn,
};
use gatelayer_support::sql::{Dialect, number_placeholders, password_query};
use jsonwebtoken::crypto::aws_lc::DEFAULT_PROVIDER;
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Validation};
use tower::{Layer, ServiceExt};

const SECRET: &[u8] = b"a secret for the tests, of over 32 bytes";
pub(crate) const PAYLOAD: &str = r#"{"sub":"ann","iss":"us","aud":"api","exp":4102444800}"#;
pub(crate) static TOKEN: LazyLock<String> =
    LazyLock::new(|| sign(br#"{"alg":"HS256"}"#, PAYLOAD.as_bytes()));

pub(crate) fn sign(header: &[u8], payload: &[u8]) -> String {
    let message = [header, payload].map(|part| BASE64_URL_SAFE_NO_PAD.encode(part)).join(".");
    let signer = (DEFAULT_PROVIDER.signer_factory)(
        &Algorithm::HS256,
        &EncodingKey::from_secret(SECRET).unwrap(),
    );
    format!("{message}.{}", BASE64_URL_SAFE_NO_PAD.encode(signer.unwrap().sign(message.as_bytes())))
}

pub(crate) fn token_guard() -> JwtToken {
    JwtToken::new(Key::secret(SECRET).unwrap()).issuer("us").audience("api").accept_cookie("access")
}

/// The same guard after a return to the runtime, so that the layer cannot decide at once.
pub(crate) fn after_a_wait(guard: BoxGuard) -> BoxGuard {
    from_fn(async move |request| {
        tokio::task::yield_now().await;
        guard.check(request).await
    })
    .boxed()
}

pub(crate) fn block_on<T>(future: impl Future<Output = T>) -> T {
    use tokio::runtime::{Builder, Runtime};
    thread_local!(static RUNTIME: Runtime = Builder::new_current_thread().enable_time().build().unwrap());
    RUNTIME.with(|runtime| runtime.block_on(future))
}

/// The status, and the rest of the answer as text; `None` if HTTP cannot carry the request.
pub(crate) fn ask(
    guard: &BoxGuard,
    path: &str,
    headers: &[(&str, &[u8])],
) -> Option<(u16, String)> {
    let mut request =
        http::Request::get(path).extension(std::net::SocketAddr::from(([10, 0, 0, 1], 1)));
    for &(name, value) in headers {
        request = request.header(name, HeaderValue::from_bytes(value).ok()?);
    }
    let handler = tower::service_fn(async |request: http::Request<String>| {
        let mut response = http::Response::new(String::new());
        response.extensions_mut().insert(request.extensions().get::<Identity>().cloned());
        Ok::<_, Infallible>(response)
    });
    let Ok(response) = block_on(
        GuardLayer::new(guard.clone()).layer(handler).oneshot(request.body(String::new()).ok()?),
    );
    let (who, refusal) = (
        response.extensions().get::<Option<Identity>>(),
        response.extensions().get::<gatelayer::Refusal>(),
    );
    Some((
        response.status().as_u16(),
        format!("{:?} {who:?} {:?}", response.headers(), refusal.map(|r| r.reason())),
    ))
}

/// Whether the request passes, which must not depend in any detail on whether a guard waits.
fn passes(guard: &BoxGuard, path: &str, headers: &[(&str, &[u8])]) -> bool {
    let answer = ask(guard, path, headers);
    assert_eq!(answer, ask(&after_a_wait(guard.clone()), path, headers));
    answer.is_some_and(|(status, _)| status == 200)
}

fn contains(bytes: &[u8], part: &str) -> bool {
    bytes.windows(part.len()).any(|window| window == part.as_bytes())
}

/// Only the right credentials pass.
pub(crate) fn authorization(value: &[u8]) {
    static GUARD: LazyLock<BoxGuard> = LazyLock::new(|| {
        let users = MemoryUsers::from_iter([User::new("ann", PasswordHash::plain("p:w"))]);
        Basic::new(Passwords::new(users).throttle(Throttle::danger_off())).or(token_guard()).boxed()
    });
    let words: Vec<_> =
        value.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).collect();
    let is_right = match words[..] {
        [scheme, given] if scheme.eq_ignore_ascii_case(b"basic") => {
            [BASE64_STANDARD.encode("ann:p:w"), BASE64_STANDARD_NO_PAD.encode("ann:p:w")]
                .iter()
                .any(|right| right.as_bytes() == given)
        }
        [scheme, given] => scheme.eq_ignore_ascii_case(b"bearer") && given == TOKEN.as_bytes(),
        _ => false,
    };
    assert_eq!(
        passes(&GUARD, "/", &[("authorization", value)]),
        is_right && HeaderValue::from_bytes(value).is_ok()
    );
}

/// A cookie passes only with the token in it, and no neighbour hides the token. The same bytes as
/// a forwarding header never change the client that the proxy added after them.
pub(crate) fn cookies(value: &[u8]) {
    static GUARD: LazyLock<BoxGuard> = LazyLock::new(|| token_guard().boxed());
    let has_own = contains(value, "access");
    assert!(!passes(&GUARD, "/", &[("cookie", value)]) || has_own && contains(value, &TOKEN));
    let beside = [value, b";access=", TOKEN.as_bytes()].concat();
    assert!(
        passes(&GUARD, "/", &[("cookie", &beside)])
            || has_own
            || HeaderValue::from_bytes(value).is_err()
    );

    let proxies = TrustedProxies::new(["10.0.0.0/8"]).unwrap();
    for (name, hop, proxies) in [
        ("x-forwarded-for", ", 192.0.2.1", proxies.clone()),
        ("forwarded", ",for=192.0.2.1", proxies.use_forwarded_header()),
    ] {
        let guard = from_fn(async |request| {
            assert_eq!(request.client_address(), Some([192, 0, 2, 1].into()));
            Ok(gatelayer::Outcome::allow())
        });
        ask(&guard.behind(proxies).boxed(), "/", &[(name, &[value, hop.as_bytes()].concat())]);
    }
}

/// Whether the token passes. The cache changes no answer, and nothing passes that a strictly
/// configured `jsonwebtoken::decode` refuses.
pub(crate) fn token(token: &str) -> bool {
    static GUARDS: LazyLock<[BoxGuard; 2]> = LazyLock::new(|| {
        [token_guard().cache_bytes(8_192).boxed(), token_guard().cache_bytes(0).boxed()]
    });
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| DEFAULT_PROVIDER.install_default().unwrap());

    let value = format!("Bearer {token}");
    let headers = [("authorization", value.as_bytes())];
    let passed = passes(&GUARDS[0], "/", &headers);
    assert_eq!(ask(&GUARDS[0], "/", &headers), ask(&GUARDS[1], "/", &headers));

    let mut strict = Validation::new(Algorithm::HS256);
    (strict.leeway, strict.validate_nbf) = (0, true);
    strict.set_required_spec_claims(&["exp", "iss", "aud", "sub"]);
    strict.set_issuer(&["us"]);
    strict.set_audience(&["api"]);
    let theirs = jsonwebtoken::decode::<serde::de::IgnoredAny>(
        token.trim_ascii(),
        &DecodingKey::from_secret(SECRET).unwrap(),
        &strict,
    );
    assert!(!passed || theirs.is_ok(), "{:?}", theirs.err());
    passed
}

/// The same for a token that is signed rightly. A space in front takes the claims from our own reader
/// to serde_json, which changes no answer.
pub(crate) fn signed_token(header: &[u8], payload: &[u8]) {
    static GUARD: LazyLock<BoxGuard> = LazyLock::new(|| {
        let guard = token_guard().also_roles_claim(["x", "roles"]).also_roles_from_keys("x");
        guard.cache_bytes(0).boxed()
    });
    token(&sign(header, payload));
    let [compact, spaced] = [&b""[..], b" "].map(|space| {
        let value = format!("Bearer {}", sign(header, &[space, payload].concat()));
        ask(&GUARD, "/", &[("authorization", value.as_bytes())])
    });
    // The space may be the byte that makes a token too long.
    assert!(compact == spaced || matches!(spaced, Some((431, _))), "{compact:?} {spaced:?}");
}

/// However a path is spelled, it is refused if an independent URL parser, before or after one
/// decoding, takes it to be under `/admin`.
pub(crate) fn path(path: &str) {
    static GUARD: LazyLock<BoxGuard> =
        LazyLock::new(|| Routes::new().any("/admin/*", deny()).otherwise(allow()).unwrap().boxed());
    if !path.starts_with('/') || path.contains(['?', '#']) || !passes(&GUARD, path, &[]) {
        return;
    }
    let separators_decoded = ["%2F", "%2f", "%5C", "%5c"]
        .iter()
        .fold(path.to_owned(), |path, escape| path.replace(escape, "/"));
    for reading in [path, &separators_decoded] {
        // Some servers append the path to their origin, and some resolve it against that.
        let appended = url::Url::parse(&format!("http://host{reading}")).unwrap();
        let resolved = url::Url::parse("http://host/").unwrap().join(reading);
        for url in resolved.into_iter().chain([appended]) {
            let first = url.path_segments().unwrap().find(|segment| !segment.is_empty());
            let first = percent_encoding::percent_decode_str(first.unwrap_or_default());
            assert!(!first.eq(*b"admin"), "{path} passed");
        }
    }
}

/// A valid pattern matches the path made by filling it in, and shadows its own copy.
pub(crate) fn pattern(pattern: &str) {
    let Ok(rule) = Rule::pattern(pattern) else { return };
    let table =
        Routes::new().rule(rule.clone(), deny()).rule(rule, allow()).otherwise(allow()).unwrap();
    let fill = |segment: &'_ str| {
        if segment.starts_with([':', '{', '*']) { "x".into() } else { segment.to_owned() }
    };
    let filled = pattern.split('/').map(fill).collect::<Vec<_>>().join("/");
    assert!(
        table
            .explain(&Method::GET, &filled)
            .map_or(true, |checks| checks.iter().any(|check| check.rule() == Some(0)))
    );
    // Many optional segments are more shapes than the check for shadows tries.
    assert!(table.shadowed_by(1) == Some(0) || pattern.matches('?').count() > 6);
}

/// Numbering changes nothing but the placeholders, and leaves none of them unnumbered.
pub(crate) fn sql(sql: &str) {
    for dialect in [Dialect::Sqlite, Dialect::Postgres] {
        let Ok(numbered) = password_query(sql, dialect) else { continue };
        assert!(
            numbered.contains("$1")
                && numbered.contains("$2")
                && sql.contains(":user")
                && sql.contains(":password")
        );
        let essence =
            |text: &str| text.replace(":user", "$1").replace(":password", "$2").replace(' ', "");
        assert!(essence(sql).starts_with(&essence(&numbered)), "{numbered}");
        assert!(number_placeholders(&numbered, dialect, &["user", "password"]).is_err());
    }
}

/// A file is refused with a named cause, or its guard lets no stranger through where `explain`
/// says that it guards.
pub(crate) fn file(format: Format, contents: &[u8]) {
    let file = match Loader::new().parse(format, "file", contents) {
        Ok(file) => file,
        Err(error) => {
            return assert!(
                error
                    .diagnostics()
                    .iter()
                    .any(|found| found.is_error() && !found.message().is_empty())
            );
        }
    };
    let Ok(table) = file.guard(&Backends::new().users(MemoryUsers::new())) else { return };
    let guard = table.boxed();
    for path in ["/", "/drafts/1", "/shop", "/nodes/1"] {
        assert_eq!(
            passes(&guard, path, &[]),
            file.explain(&Method::GET, path).unwrap()[0].is_open()
        );
    }
    if let Some(webstudio) = file.as_webstudio() {
        let again = Loader::new().parse(format, "again", webstudio.to_json()).unwrap();
        assert_eq!(again.as_webstudio().unwrap().to_json(), webstudio.to_json());
    }
}

/// An htpasswd file that loads gives the same users after Windows has saved it.
pub(crate) fn htpasswd(contents: &[u8]) {
    file(Format::Htpasswd, contents);
    let Ok(text) = str::from_utf8(contents) else { return };
    let hashes = |text: &str| {
        let users = Loader::new().parse(Format::Htpasswd, "file", text).ok()?.users().unwrap();
        Some(["ann", "bob", "zoë"].map(|name| users.get(name)?.password_hash().encoded()))
    };
    let saved = format!("\u{feff}# saved\r\n\r\n{}\r\n", text.replace('\n', "\r\n"));
    let found = hashes(text);
    assert_eq!(found, hashes(&saved));
    assert!(
        found
            .into_iter()
            .flatten()
            .flatten()
            .all(|hash| text.to_lowercase().contains(&hash.to_lowercase()))
    );
}

/// A hash that is read is written back as one that is read too, and one that is not is never quoted.
pub(crate) fn hash(text: &str) -> Option<PasswordHash> {
    let stored = PasswordHash::from_stored(text).encoded();
    assert_eq!(stored, PasswordHash::parse(text.trim()).ok().and_then(|hash| hash.encoded()));
    assert!(
        stored.is_none_or(|stored| PasswordHash::parse(&stored).unwrap().encoded() == Some(stored))
    );
    let marked = PasswordHash::parse(&format!("{text}\u{1}"));
    assert!(marked.err().is_none_or(|error| !error.to_string().contains('\u{1}')));
    PasswordHash::parse(text).ok()
}

/// A public key that is read, from a JWK or PEM, is the same after it is published again.
pub(crate) fn key(text: &str) {
    use gatelayer::Keys;
    use gatelayer::jwt::Algorithm::{ES256, ES512, EdDSA, RS256};
    let from_pem = [RS256, ES256, ES512, EdDSA].map(|algorithm| Key::pem(algorithm, text));
    for key in from_pem
        .into_iter()
        .chain([Key::jwk(text)])
        .flatten()
        .filter(|key| key.public_pem().is_some())
    {
        let again = Keys::from_jwks(&Keys::from(key.clone()).to_jwks()).unwrap().to_vec();
        assert!(
            matches!(&again[..], [same] if same.fingerprint() == key.fingerprint() && same.algorithm() == key.algorithm())
        );
    }
}
