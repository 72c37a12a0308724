//! Signing in by a passkey, with no name asked.

use gatelayer_core::{Response, StoreError};
use http::header::{CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use http::{HeaderValue, StatusCode};
use passki::{AuthenticationCredential, AuthenticationOptions, AuthenticationState, Passki};

use super::ceremony::{Ceremony, TIME_TO_ANSWER, User, read_answer, with_user};
use super::stored::{for_verifier, is_trusted_to_verify};
use crate::routes::manual::{Needs, ends_in, gives};
use crate::routes::schemas::{any_object, signed_in};
use crate::routes::table::{Call, Route, routes};
use crate::routes::{Answer, ok};
use crate::sessions::Way;
use crate::signin::{Onwards, Proved, Routes};
use crate::time::millis;

pub(in crate::signin) const ROUTES: &[Route<Routes>] = routes! {
    GET "/passkeys.js" => script, "The script of the pages' passkey forms",
        ends_in(200).or(&[429]).needs(Needs::Nothing);
    POST "/passkeys/signin/options" => options, "What `parseRequestOptionsFromJSON` takes",
        gives(200, any_object()).or(&[403, 429]).needs(Needs::Nothing);
    POST "/passkeys/signin" => sign_in, "Signs in by a credential's `toJSON()`",
        gives(200, signed_in()).takes(any_object()).or(&[303, 403, 429]).needs(Needs::Proof("a passkey"));
};

async fn script(routes: &Routes, call: Call<'_>) -> Answer {
    routes.count_call(call.request)?;
    Ok(Response::new(StatusCode::OK)
        .with_header(CONTENT_TYPE, HeaderValue::from_static("text/javascript; charset=utf-8"))
        .with_header(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"))
        .with_body(include_str!("forms.js")))
}

async fn options(routes: &Routes, call: Call<'_>) -> Answer {
    routes.count_call(call.request)?;
    let mut wanted = AuthenticationOptions::default();
    wanted.timeout = millis(TIME_TO_ANSWER).unsigned_abs();
    let verifier = routes.verifier(&routes.accounts.0.site.origin);
    let (options, state) =
        verifier.start_passkey_authentication(&[], wanted).map_err(StoreError::new)?;
    routes.keep_challenge(Ceremony::SignIn, &options.challenge, &state).await?;
    Ok(ok(&options))
}

async fn sign_in(routes: &Routes, call: Call<'_>) -> Answer {
    routes.count_call(call.request)?;
    let (accounts, ceremony) = (&routes.accounts, Ceremony::SignIn);
    let (answer, return_to) = read_answer::<AuthenticationCredential>(call, "return_to").await?;
    let (mut state, verifier): (AuthenticationState, _) =
        routes.take_challenge(ceremony, &answer.response.client_data_json).await?;
    let id = Passki::base64_decode(&answer.raw_id).map_err(|error| ceremony.refused(error))?;
    let record = accounts.0.directory.passkey(&Passki::base64_encode(&id)).await?;
    let record = record.ok_or_else(|| ceremony.refused("the passkey is unknown"))?;

    let (passkey, mark) = (for_verifier(&record)?, record.mark());
    let verified = with_user(|requirement| {
        state.user_verification = requirement;
        verifier.finish_passkey_authentication(&answer, &state, &passkey)
    });
    let (verified, user) = verified.map_err(|error| ceremony.refused(error))?;
    let way = match user {
        User::Present => Way::Passkey { to_trust: None },
        User::Verified if !is_trusted_to_verify(&record)? => Way::Passkey { to_trust: Some(&mark) },
        User::Verified => Way::PasskeyThatVerifiedItsUser { mark: &mark },
    };
    if verified.user_handle.as_deref() != Some(record.account_id.as_bytes()) {
        return Err(ceremony.refused("the user handle is not that of the passkey's account"));
    }
    if !accounts
        .0
        .directory
        .use_passkey(&record.id, verified.counter.into(), accounts.now())
        .await?
    {
        return Err(ceremony.refused("its counter went back, or it was just removed"));
    }
    let account = accounts.account(&record.account_id).await?;
    let account = account.ok_or_else(|| ceremony.refused("its account is gone"))?;
    let account = routes.admit_known(account, way, Proved::Otherwise).await?;
    let (sender, return_to) = (call.sender().await?, &return_to.unwrap_or_default());
    routes.let_in(call.request, account, way, Onwards { sender, return_to }).await
}
