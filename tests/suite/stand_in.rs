//! A stand-in for an identity provider, with the habits that each service's documentation describes.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};

use axum::extract::{Form, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{Html, IntoResponse, Redirect, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD, Engine};
use gatelayer::accounts::signin::{ClientAuth, Provider};
use gatelayer::jwt::{Algorithm, JwtSigner};
use gatelayer::{Identity, Key, Keys};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::harness::{FAR_FUTURE, listener};

pub(crate) const CLIENT_SECRET: &str = "the-client-secret";
pub(crate) const PROVIDER_TOKEN: &str = "the-providers-access-token";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Service {
    Discord,
    GitHub,
    Google,
    OpenId,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fault {
    Down,
    Hangs,
    Html,
    Huge,
    Redirects,
}

type Fields = HashMap<String, String>;

pub(crate) struct Behaviour {
    pub(crate) service: Service,
    pub(crate) keys: Vec<Key>,
    /// Published before the real keys.
    pub(crate) odd_keys: Vec<Value>,
    pub(crate) key_fetches: usize,
    pub(crate) fault: Option<Fault>,
    /// Changes to the ID token's claims; a null removes one.
    pub(crate) claims: Value,
    pub(crate) issuer: String,
    /// Changes to the discovery document. Without any, there is none.
    pub(crate) discovery: Option<Value>,
    /// The path and the `Authorization` of each request.
    pub(crate) calls: Vec<(String, Option<String>)>,
    /// What it expects to be asked for.
    pub(crate) scope: Option<&'static str>,
    pub(crate) client_auth: ClientAuth,
    /// What introspection says of each token. Any other is inactive.
    pub(crate) tokens: HashMap<String, String>,
    /// Introspection answers only while this is unlocked.
    pub(crate) gate: Arc<tokio::sync::RwLock<()>>,
    url: String,
    /// The authorization requests, by the code that each got.
    grants: HashMap<String, Fields>,
}

#[derive(Clone)]
pub(crate) struct StandIn(Arc<Mutex<Behaviour>>);

pub(crate) fn new_key(id: &str) -> Key {
    Key::generate(Algorithm::ES256).unwrap().with_id(id)
}

/// Signs ann's claims with `changes` made; a null removes a claim.
pub(crate) fn signed(key: &Key, changes: Value) -> String {
    let signer = JwtSigner::new(key.clone()).edit_claims(move |_, claims| {
        claims.insert("exp".into(), FAR_FUTURE.into());
        claims.extend(changes.as_object().unwrap().clone());
        claims.retain(|_, value| !value.is_null());
    });
    signer.sign(&Identity::new("ann")).unwrap().as_str().into()
}

impl Behaviour {
    /// That of the tenant in `claims`, if the issuer has a place for one.
    fn current_issuer(&self) -> String {
        self.issuer.replace("{tenantid}", self.claims["tid"].as_str().unwrap_or_default())
    }

    fn knows_client(&self, headers: &HeaderMap, form: &Fields) -> bool {
        let basic = format!("Basic {}", BASE64_STANDARD.encode(format!("app:{CLIENT_SECRET}")));
        let [id, secret] =
            ["client_id", "client_secret"].map(|name| form.get(name).map(String::as_str));
        match (self.client_auth, headers.get("authorization")) {
            (ClientAuth::SecretBasic, Some(sent)) => *sent == basic,
            (ClientAuth::SecretPost, None) => (id, secret) == (Some("app"), Some(CLIENT_SECRET)),
            (ClientAuth::None, None) => (id, secret) == (Some("app"), None),
            _ => false,
        }
    }
}

impl StandIn {
    pub(crate) fn start(service: Service) -> Self {
        let listener = tokio::net::TcpListener::from_std(listener()).unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let issuer = match service {
            Service::Google => "https://accounts.google.com".into(),
            Service::GitHub => "https://github.com/login/oauth".into(),
            _ => url.clone(),
        };
        let (keys, odd_keys, grants) = (vec![new_key("first")], Vec::new(), HashMap::new());
        let behaviour = Behaviour {
            service,
            keys,
            odd_keys,
            key_fetches: 0,
            fault: None,
            claims: json!({}),
            issuer,
            discovery: Some(json!({})),
            calls: Vec::new(),
            scope: match service {
                Service::Discord => Some("identify"),
                Service::GitHub => None,
                Service::Google | Service::OpenId => Some("openid profile"),
            },
            client_auth: if service == Service::OpenId {
                ClientAuth::SecretBasic
            } else {
                ClientAuth::SecretPost
            },
            tokens: HashMap::new(),
            gate: Arc::default(),
            url,
            grants,
        };
        let stand_in = Self(Arc::new(Mutex::new(behaviour)));
        let router = Router::new()
            .route("/.well-known/openid-configuration", get(discovery))
            .route("/common/v2.0/.well-known/openid-configuration", get(discovery))
            .route("/elsewhere.json", get(discovery))
            .route("/login/oauth/access_token", post(token))
            .route("/api/v3/user", get(profile))
            .route("/introspect", post(introspect))
            .route("/keys", get(key_set))
            .route("/token", post(token))
            .route("/user", get(profile))
            .layer(axum::middleware::from_fn_with_state(stand_in.clone(), misbehave))
            .with_state(stand_in.clone());
        tokio::spawn(axum::serve(listener, router).into_future());
        stand_in
    }

    pub(crate) fn get(&self) -> MutexGuard<'_, Behaviour> {
        self.0.lock().unwrap()
    }

    pub(crate) fn url(&self) -> String {
        self.get().url.clone()
    }

    /// The real provider's type, with its endpoints overridden.
    pub(crate) fn provider(&self, secret: &str) -> Provider {
        let (url, service) = (self.url(), self.get().service);
        let provider = match service {
            Service::OpenId => return Provider::openid(&url, "app", secret).id("p"),
            Service::Discord => {
                Provider::discord("app", secret).userinfo_endpoint(format!("{url}/user"))
            }
            Service::GitHub => {
                Provider::github("app", secret).userinfo_endpoint(format!("{url}/user"))
            }
            Service::Google => Provider::google("app", secret).jwks_uri(format!("{url}/keys")),
        };
        provider
            .id("p")
            .authorization_endpoint(format!("{url}/authorize"))
            .token_endpoint(format!("{url}/token"))
    }

    /// The user consents to the request at `location`. Gives the callback's path and query.
    pub(crate) fn consent(&self, location: &str) -> String {
        let mut this = self.get();
        let is_here = |path| location.starts_with(&format!("{}{path}/authorize?", this.url));
        assert!(is_here("") || is_here("/login/oauth"), "{location}");
        let asked: Fields = url::Url::parse(location).unwrap().query_pairs().into_owned().collect();
        assert_eq!(
            [&asked["response_type"], &asked["client_id"], &asked["code_challenge_method"]],
            ["code", "app", "S256"]
        );
        assert_eq!(asked.get("scope").map(String::as_str), this.scope);

        let (code, mut callback) = (
            format!("the-code-{}", &asked["code_challenge"][..20]),
            url::Url::parse(&asked["redirect_uri"]).unwrap(),
        );
        callback.query_pairs_mut().append_pair("code", &code).append_pair("state", &asked["state"]);
        if matches!(this.service, Service::GitHub | Service::OpenId) {
            callback.query_pairs_mut().append_pair("iss", &this.current_issuer());
        }
        this.grants.insert(code, asked);
        callback[url::Position::BeforePath..].into()
    }
}

async fn misbehave(
    State(this): State<StandIn>,
    request: axum::extract::Request,
    next: axum::middleware::Next,
) -> Response {
    let authorization = request.headers().get("authorization").map(|v| v.to_str().unwrap().into());
    this.get().calls.push((request.uri().path().into(), authorization));
    let fault = this.get().fault;
    match fault {
        Some(Fault::Down) => StatusCode::BAD_GATEWAY.into_response(),
        Some(Fault::Hangs) => std::future::pending().await,
        Some(Fault::Html) => Html("<h1>Just a moment</h1>").into_response(),
        Some(Fault::Huge) => format!("{{\"keys\":[]}}{}", " ".repeat(1 << 20)).into_response(),
        Some(Fault::Redirects) if request.uri().query().is_none() => {
            Redirect::temporary(&format!("{}?moved", request.uri().path())).into_response()
        }
        _ => next.run(request).await,
    }
}

async fn discovery(State(this): State<StandIn>) -> Result<Json<Value>, StatusCode> {
    let Behaviour { url, issuer, discovery, .. } = &*this.get();
    let mut document = json!({
        "issuer": issuer, "jwks_uri": format!("{url}/keys"), "authorization_response_iss_parameter_supported": true,
        "authorization_endpoint": format!("{url}/authorize"), "token_endpoint": format!("{url}/token"),
        "introspection_endpoint": format!("{url}/introspect"),
    });
    let changes = discovery.as_ref().and_then(Value::as_object).ok_or(StatusCode::NOT_FOUND)?;
    document.as_object_mut().unwrap().extend(changes.clone());
    Ok(Json(document))
}

async fn key_set(State(this): State<StandIn>) -> Json<Value> {
    let mut this = this.get();
    this.key_fetches += 1;
    let real: Value = serde_json::from_str(&Keys::new(this.keys.clone()).to_jwks()).unwrap();
    Json(json!({ "keys": ([&this.odd_keys[..], real["keys"].as_array().unwrap()].concat()) }))
}

/// `Form` refuses any other content type, as Discord does.
async fn token(
    State(this): State<StandIn>,
    headers: HeaderMap,
    Form(form): Form<Fields>,
) -> Response {
    let mut this = this.get();
    let (is_github, field) =
        (this.service == Service::GitHub, |name: &str| form.get(name).cloned().unwrap_or_default());
    let error = |standard: &str, at_github: &str| match is_github {
        true => Json(json!({ "error": at_github })).into_response(),
        false => (StatusCode::BAD_REQUEST, Json(json!({ "error": standard }))).into_response(),
    };
    if is_github && headers.get("accept").is_none_or(|accept| accept != "application/json") {
        return format!("access_token={PROVIDER_TOKEN}&scope=&token_type=bearer").into_response();
    }
    if !this.knows_client(&headers, &form) {
        return error("invalid_client", "incorrect_client_credentials");
    }
    let challenge = BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(field("code_verifier")));
    let fits = |asked: &Fields| {
        asked["code_challenge"] == challenge && asked["redirect_uri"] == field("redirect_uri")
    };
    let Some(asked) = this
        .grants
        .remove(&field("code"))
        .filter(|asked| fits(asked) && field("grant_type") == "authorization_code")
    else {
        return error("invalid_grant", "bad_verification_code");
    };
    let mut claims = json!({ "iss": this.current_issuer(), "aud": "app", "sub": "42", "name": "Ann", "email": "ann@example.com", "nonce": asked.get("nonce") });
    claims.as_object_mut().unwrap().extend(this.claims.as_object().unwrap().clone());
    let id_token = asked.contains_key("nonce").then(|| signed(&this.keys[0], claims));
    Json(json!({ "access_token": PROVIDER_TOKEN, "token_type": "Bearer", "id_token": id_token }))
        .into_response()
}

async fn profile(
    State(this): State<StandIn>,
    headers: HeaderMap,
) -> Result<Json<Value>, StatusCode> {
    if !headers.contains_key("user-agent")
        || headers["authorization"] != format!("Bearer {PROVIDER_TOKEN}")
    {
        return Err(StatusCode::FORBIDDEN);
    }
    Ok(Json(match this.get().service {
        Service::Discord => json!({ "id": "42", "username": "ann", "global_name": "Ann" }),
        _ => json!({ "id": 42, "login": "Ann", "name": null }),
    }))
}

async fn introspect(
    State(this): State<StandIn>,
    headers: HeaderMap,
    Form(form): Form<Fields>,
) -> Result<String, StatusCode> {
    let gate = this.get().gate.clone();
    let _open = gate.read().await;
    let this = this.get();
    let answer = this.tokens.get(&form["token"]).map_or(r#"{"active":false}"#, String::as_str);
    this.knows_client(&headers, &form).then(|| answer.into()).ok_or(StatusCode::UNAUTHORIZED)
}
