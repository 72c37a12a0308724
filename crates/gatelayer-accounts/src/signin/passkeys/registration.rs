//! Adding, listing and removing the caller's passkeys.

use gatelayer_core::{Response, StoreError};
use http::StatusCode;
use passki::{
    Passki, RegistrationCredential, RegistrationOptions, RegistrationState, ResidentKeyRequirement,
};

use super::ceremony::{Ceremony, TIME_TO_ANSWER, read_answer, with_user};
use super::stored::{credential_text, for_verifier, listed};
use crate::AccountError;
use crate::audit::audit;
use crate::error::{MAX_NAME_BYTES, check_text};
use crate::routes::manual::{Needs, ends_in, gives};
use crate::routes::schemas::{any_object, list, passkey};
use crate::routes::table::{Call, Route, routes};
use crate::routes::{Answer, endings, ok};
use crate::signin::{Member, Routes, Sender};
use crate::store::{PasskeyRecord, Stored};
use crate::time::millis;

const MAX_PASSKEYS: u16 = 50;
/// The standard's limits on an id.
const ID_BYTES: std::ops::RangeInclusive<usize> = 16..=1023;
/// Ample for RSA of 8,192 bits.
const MAX_KEY_BYTES: usize = 2048;

pub(in crate::signin) const ROUTES: &[Route<Routes>] = routes! {
    POST "/passkeys/options" => options, "What `parseCreationOptionsFromJSON` takes",
        gives(200, any_object()).or(&[429]).needs(Needs::RECENT_SIGN_IN);
    POST "/passkeys" => add, "Adds a passkey by its credential's `toJSON()`, perhaps with a `name`",
        gives(201, passkey()).takes(any_object()).or(&[303, 409, 429]).needs(Needs::RECENT_SIGN_IN);
    GET "/passkeys" => list_own, "The caller's passkeys",
        gives(200, list(passkey())).or(&[403, 429]);
    DELETE "/passkeys/{id}" => remove, "Removes one of the caller's passkeys",
        ends_in(204).or(&[404, 429]).needs(Needs::RECENT_SIGN_IN);
    POST "/passkeys/remove/{id}" => remove, "The same for a form",
        ends_in(303).or(&[204, 404, 429]).needs(Needs::RECENT_SIGN_IN);
};

async fn options(routes: &Routes, call: Call<'_>) -> Answer {
    let Member { account, session } = routes.recent_member(call).await?;
    let known = routes.accounts.0.directory.passkeys_of(&account.id).await?;
    let known = known.iter().map(for_verifier).collect::<Stored<Vec<_>>>()?;
    let mut wanted = RegistrationOptions::default();
    wanted.timeout = millis(TIME_TO_ANSWER).unsigned_abs();
    wanted.resident_key = ResidentKeyRequirement::Required;
    wanted.exclude_credentials = Some(&known);
    let (handle, shown) =
        (account.id.as_bytes(), account.name.as_ref().unwrap_or(&account.identifier));
    let (options, state) = routes
        .verifier(&routes.accounts.0.site.origin)
        .start_passkey_registration(handle, &account.identifier, shown, wanted)
        .map_err(StoreError::new)?;
    let ceremony = Ceremony::Registration { session_id: &session.id };
    routes.keep_challenge(ceremony, &options.challenge, &state).await?;
    Ok(ok(&options))
}

async fn add(routes: &Routes, call: Call<'_>) -> Answer {
    let Member { account, session } = routes.recent_member(call).await?;
    let (answer, name) = read_answer::<RegistrationCredential>(call, "name").await?;
    let name = name.unwrap_or_else(|| "Passkey".into());
    check_text("a passkey's name", &name, MAX_NAME_BYTES)?;
    let ceremony = Ceremony::Registration { session_id: &session.id };
    let (mut state, verifier): (RegistrationState, _) =
        routes.take_challenge(ceremony, &answer.response.client_data_json).await?;
    let verified = with_user(|requirement| {
        state.user_verification = requirement;
        verifier.finish_passkey_registration(&answer, &state)
    });
    let (new, user) = verified.map_err(|error| ceremony.refused(error))?;
    if !ID_BYTES.contains(&new.credential_id.len()) || new.public_key.len() > MAX_KEY_BYTES {
        return Err(ceremony.refused("its id or its key has an unfit length"));
    }
    let record = PasskeyRecord {
        id: Passki::base64_encode(&new.credential_id),
        account_id: account.id,
        name,
        credential: credential_text(&new, user)?,
        sign_count: new.counter.into(),
        created_at: routes.accounts.now(),
        last_used_at: None,
    };
    if !routes.accounts.0.directory.insert_passkey(&record, MAX_PASSKEYS).await? {
        let cause = "the passkey is known already, or the account has 50";
        return Err(AccountError::Conflict("passkey_not_added", cause).into());
    }
    audit!("passkey_added", account = record.account_id);
    Ok(match call.sender().await? {
        Sender::Script => Response::json(StatusCode::CREATED, &listed(record)),
        Sender::Form => routes.to_account_page(),
    })
}

async fn list_own(routes: &Routes, call: Call<'_>) -> Answer {
    Ok(ok(&routes.accounts.passkeys(&routes.member(call).await?.account.id).await?))
}

async fn remove(routes: &Routes, call: Call<'_>) -> Answer {
    let Member { account, .. } = routes.recent_member(call).await?;
    if routes.accounts.passkeys(&account.id).await?.iter().all(|it| it.id != call.parameter) {
        endings::count(&routes.accounts, &account.id)?;
    }
    routes.accounts.remove_passkey(&account.id, call.parameter).await?;
    routes.done(call).await
}
