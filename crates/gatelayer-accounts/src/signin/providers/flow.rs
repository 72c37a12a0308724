//! The authorization-code flow with PKCE.
//!
//! What must be remembered between the two legs is in a signed cookie of its own for each sign-in.
//! That binds the state to the browser, lets two tabs sign in at once, and means that starting
//! writes nothing to the store.

use gatelayer_core::{Refusal, Request, Response, StoreError};
use http::StatusCode;
use oauth2::basic::BasicClient;
use oauth2::{AuthUrl, ClientId, CsrfToken, PkceCodeChallenge, RedirectUrl, Scope};
use serde::{Deserialize, Serialize};

use super::connection::Connection;
use super::exchange::{Redemption, error_code, provider_broken};
use super::services::Kind;
use crate::error::{MAX_NAME_BYTES, named_refusal};
use crate::ids::{digest, new_secret};
use crate::routes::Answer;
use crate::routes::cookies::{Jar, REFRESH_COOKIE};
use crate::second_factor::sign_in_too_old;
use crate::sessions::Way;
use crate::signin::{LIFETIME, Proved, Routes};
use crate::store::{LoginKey, SessionRecord};
use crate::time::{millis, seconds};
use crate::users::LoginKind;
use crate::{AccountError, Browser};

pub(in crate::signin) const STATE_TYPE: &str = "signin-state+jwt";
const COOKIE_PREFIX: &str = "signin_";
/// More would let a page fill the browser's requests with cookies until the server refuses them.
const MAX_PENDING: usize = 4;
/// In one response, whose head must fit a proxy's buffer.
const MAX_CLEARED: usize = 8;
/// A year. Asking for any `max_age` obliges a provider to send `auth_time`.
const ANY_AGE: &str = "31536000";

/// Why a browser is sent to a provider.
#[derive(Clone, Copy)]
pub(in crate::signin) enum Visit<'a> {
    SignIn,
    /// The provider is to check who they are, though it may know.
    SignInAgain,
    /// To add the login to this session's account.
    Link(&'a SessionRecord),
}

#[derive(Serialize, Deserialize)]
struct Pending {
    #[serde(rename = "sub")]
    state: String,
    provider: String,
    verifier: String,
    nonce: String,
    return_to: String,
    exp: u64,
    /// If it is no sign-in, but adds the login to an account.
    #[serde(skip_serializing_if = "Option::is_none")]
    link_for: Option<Linker>,
}

#[derive(Serialize, Deserialize)]
struct Linker {
    account: String,
    session: String,
}

fn cookie_name(state: &str) -> String {
    format!("{COOKIE_PREFIX}{}", digest::<16>(state))
}

fn refused(code: &'static str, why: impl Into<String>) -> Refusal {
    named_refusal(StatusCode::BAD_REQUEST, code, why)
}

/// The cookies of sign-ins that were started and not completed, oldest first as browsers send them.
fn pending_cookies<'a>(request: &Request<'a>, site_prefix: &str) -> Vec<&'a str> {
    let pairs =
        request.header_values("cookie").flat_map(|header| header.split(|&byte| byte == b';'));
    let names = pairs.filter_map(|pair| {
        str::from_utf8(pair.split(|&byte| byte == b'=').next()?.trim_ascii())
            .ok()?
            .strip_prefix(site_prefix)
    });
    let length = cookie_name("").len();
    names.filter(|name| name.starts_with(COOKIE_PREFIX) && name.len() == length).take(64).collect()
}

impl Routes {
    /// The provider's URL, and the cookie to go there with.
    pub(in crate::signin) async fn start(
        &self,
        connection: &Connection,
        request: &Request<'_>,
        visit: Visit<'_>,
    ) -> Result<(String, Jar<'_>), Refusal> {
        let link_for = if let Visit::Link(session) = visit { Some(session) } else { None };
        let (provider, endpoints) = (
            &connection.registration.provider,
            connection.resolved().await.map_err(provider_broken)?,
        );
        let (challenge, verifier) = PkceCodeChallenge::new_random_sha256();
        let pending = Pending {
            state: new_secret()?,
            provider: provider.id.clone(),
            verifier: verifier.into_secret(),
            nonce: new_secret()?,
            return_to: match link_for {
                Some(_) if request.query_param("return_to")?.is_none() => {
                    self.public_path("account")
                }
                _ => self.accounts.0.site.return_to_in(request),
            },
            link_for: link_for
                .map(|it| Linker { account: it.account_id.clone(), session: it.id.clone() }),
            exp: seconds(self.accounts.now()) + LIFETIME.as_secs(),
        };
        let client = BasicClient::new(ClientId::new(provider.client_id.clone()))
            .set_auth_uri(AuthUrl::from_url(endpoints.authorization.clone()))
            .set_redirect_uri(
                RedirectUrl::new(self.redirect_uri(connection)).map_err(StoreError::new)?,
            );
        let mut authorization = client
            .authorize_url(|| CsrfToken::new(pending.state.clone()))
            .set_pkce_challenge(challenge)
            .add_scopes(endpoints.scopes.iter().cloned().map(Scope::new));
        if provider.kind.is_openid() {
            authorization = authorization.add_extra_param("nonce", &pending.nonce);
            let demands: &[_] = match visit {
                // Google documents no such prompt.
                Visit::SignInAgain if provider.kind == Kind::Google => &[("max_age", "0")],
                Visit::SignInAgain => &[("max_age", "0"), ("prompt", "login")],
                // Discovery need not list `auth_time`, and may have been skipped.
                Visit::SignIn if endpoints.tells_auth_time || provider.kind != Kind::Google => {
                    &[("max_age", ANY_AGE)]
                }
                Visit::SignIn | Visit::Link(_) => &[],
            };
            for &(name, value) in demands {
                authorization = authorization.add_extra_param(name, value);
            }
        }
        let surplus = pending_cookies(request, &self.accounts.0.site.cookies.prefix)
            .into_iter()
            .rev()
            .skip(MAX_PENDING - 1)
            .take(MAX_CLEARED);
        let jar = surplus.fold(Jar::new(&self.accounts), Jar::clear);
        let token = self.accounts.0.keys.refresh.sign(STATE_TYPE, &pending)?;
        Ok((authorization.url().0.into(), jar.set(&cookie_name(&pending.state), &token, LIFETIME)))
    }

    pub(in crate::signin) async fn complete(
        &self,
        connection: &Connection,
        request: &Request<'_>,
    ) -> Answer {
        let pending = self.take_pending(connection, request).await?;
        let endpoints = connection.resolved().await.map_err(provider_broken)?;
        let issuer_fits = match request.query_param("iss")? {
            Some(named) => connection.registration.is_callback_issuer(&named),
            // An error grants nothing, and is more use to the user than this complaint.
            None => !endpoints.callback_needs_issuer || request.query_param("error")?.is_some(),
        };
        if !issuer_fits {
            return Err(refused(
                "issuer_wrong",
                "the callback's `iss` is missing or names another issuer",
            ));
        }
        if let Some(error) = request.query_param("error")? {
            return Err(provider_said(&error));
        }
        let code = request
            .query_param("code")?
            .ok_or_else(|| refused("code_missing", "the callback has no `code`"))?;
        let redirect_uri = self.redirect_uri(connection);
        let redemption = Redemption {
            code: &code,
            redirect_uri: &redirect_uri,
            verifier: &pending.verifier,
            nonce: &pending.nonce,
        };
        let person = connection.registration.redeem(&endpoints, redemption).await?;

        let login = LoginKind::Provider { issuer: &person.issuer }.login(&person.id)?;
        let onwards = Response::redirect(&pending.return_to);
        let jar = Jar::beside(&self.accounts, &onwards).clear(&cookie_name(&pending.state));
        if let Some(linker) = &pending.link_for {
            return self.link(linker, login, request).await.map(|()| jar.onto(onwards));
        }
        let proved_at = person.signed_in_at.or(endpoints.tells_auth_time.then_some(0));
        let way = Way::Provider { id: connection.id(), proved_at };
        let name = person.name.as_deref().and_then(fitted_name);
        let proof = Proved::AtProvider { id: connection.id().into(), profile: person.profile };
        let account = self.admit(login, name, way, proof).await?;
        let browser = Browser::of(request).returning_to(&pending.return_to);
        Ok(jar.sign_in(&browser, account, way).await?.1.onto(onwards))
    }

    async fn link(
        &self,
        linker: &Linker,
        login: LoginKey,
        request: &Request<'_>,
    ) -> Result<(), Refusal> {
        // It may have been ended meanwhile, as by a reset of its password.
        let session = self.accounts.live_session(&linker.account, &linker.session).await?;
        let Some(session) = session.filter(|_| self.ways.offers_links) else {
            return Err(refused(
                "state_unknown",
                "the session that asked for this login has ended",
            ));
        };
        self.accounts.enabled_account(&linker.account).await?.ok_or(AccountError::Disabled)?;
        if self.accounts.owes_a_factor(&session).await? {
            return Err(sign_in_too_old());
        }
        // A sibling domain may have planted the state's cookie.
        for token in self.accounts.cookies_in(request, REFRESH_COOKIE)? {
            let holder = self.accounts.0.refresh_tokens.verify(token).await;
            if holder.is_ok_and(|holder| holder.subject() != linker.account) {
                return Err(refused("state_unknown", "another account asked for this login"));
            }
        }
        Ok(self.accounts.add_login(&linker.account, login).await?)
    }

    pub(in crate::signin) async fn return_to_of_state(
        &self,
        state: &str,
        request: &Request<'_>,
    ) -> Option<String> {
        Some(self.started_with(state, request).await.ok()??.return_to)
    }

    async fn started_with(
        &self,
        state: &str,
        request: &Request<'_>,
    ) -> Result<Option<Pending>, Refusal> {
        for token in self.accounts.cookies_in(request, &cookie_name(state))? {
            let signed = self.state_tokens.verify(token).await.ok();
            let claims = signed.and_then(|signed| signed.claims::<Pending>().ok());
            if let Some(pending) = claims.filter(|pending| pending.state == state) {
                return Ok(Some(pending));
            }
        }
        Ok(None)
    }

    /// The sign-in that this browser started with this provider and state. It can be had once.
    async fn take_pending(
        &self,
        connection: &Connection,
        request: &Request<'_>,
    ) -> Result<Pending, Refusal> {
        let unknown = || {
            refused(
                "state_unknown",
                "the state is wrong or has expired, or the sign-in was started in another browser",
            )
        };
        let state = request.query_param("state")?.ok_or_else(unknown)?;
        let pending = self.started_with(&state, request).await?;
        let pending = pending.filter(|p| p.provider == connection.id()).ok_or_else(unknown)?;

        let (key, now) = (format!("state:{}", digest::<32>(&state)), self.accounts.now());
        // Twice the cookie's life, for processes whose clocks differ.
        match self.accounts.0.sessions.count(&key, now, now + 2 * millis(LIFETIME)).await? {
            (1, _) => Ok(pending),
            _ => Err(refused("state_replayed", "the state was already used")),
        }
    }

    fn redirect_uri(&self, connection: &Connection) -> String {
        self.public_url(&format!("signin/complete/{}", connection.id()))
    }
}

/// A provider's name for a person is made to fit, and not refused.
fn fitted_name(name: &str) -> Option<String> {
    let name = name[..name.floor_char_boundary(MAX_NAME_BYTES)].replace(char::is_control, "");
    Some(name).filter(|name| !name.is_empty())
}

/// RFC 6749, section 4.1.2.1.
fn provider_said(error: &str) -> Refusal {
    match error_code(error) {
        "access_denied" => named_refusal(
            StatusCode::FORBIDDEN,
            "access_denied",
            "consent was denied at the provider",
        ),
        fault @ ("server_error" | "temporarily_unavailable") => {
            provider_broken(StoreError::new(format!("error `{fault}`")))
        }
        other => {
            refused("provider_refused", format!("the provider refuses with the error `{other}`"))
        }
    }
}
