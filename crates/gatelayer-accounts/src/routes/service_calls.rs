//! The routes that an application's back end calls.

use gatelayer_core::Response;
use http::StatusCode;
use serde::Serialize;
use serde_json::json;

use super::manual::{ends_in, gives};
use super::schemas::{
    self, access_list, account, account_change, account_page, authenticated, flag, identifier,
    list, name_page, new_session, object, rights, share, text,
};
use super::service_bodies::{
    Authenticate, Authenticated, Authorize, Authorized, Identifier, NewsAndKeys,
};
use super::table::{Call, Route, routes};
use super::{Answer, no_content, ok};
use crate::groups::Group;
use crate::revocations::Authority;
use crate::store::from_json;
use crate::{AccountError, Accounts};

pub(super) const ROUTES: &[Route<Accounts>] = routes! {
    POST "/register" => register, "Makes an account, and starts a session",
        gives(201, new_session()).takes(identifier()).or(&[409]);
    POST "/login" => login, "Starts a session that can replace every credential, and asks for no proof",
        gives(200, new_session()).takes(identifier()).or(&[403, 404]);
    POST "/authenticate" => authenticate, "The caller of an access token or an API key",
        gives(200, authenticated()).takes(object([("access_token?", text()), ("api_key?", text())]));
    POST "/authorize" => authorize, "Whether a caller has access to an asset",
        gives(200, object([("allowed", flag())])).takes(schemas::authorize());
    GET "/revocations" => revocations, "What was revoked since a cursor, and the public keys",
        gives(200, schemas::news()).query(&["after"]);
    POST "/ruling" => ruling, "The caller that a verified token names, and what that depends on",
        gives(200, schemas::ruling()).takes(schemas::question());
    GET "/users" => list_users, "A page of accounts, or of those with a login",
        gives(200, account_page()).query(&["after", "identifier"]);
    GET "/users/{id}" => user, "An account",
        gives(200, account()).or(&[404]);
    PATCH "/users/{id}" => change_user, "Changes an account",
        gives(200, account()).takes(account_change()).or(&[404]);
    DELETE "/users/{id}" => delete_user, "Erases an account",
        ends_in(204).or(&[404]);
    GET "/users/{id}/shares" => shares_of_user, "The shares that an account made",
        gives(200, list(share())).or(&[404]);
    DELETE "/users/{id}/shares" => revoke_shares_of_user, "Revokes every share of an account",
        ends_in(204).or(&[404]);
    DELETE "/users/{id}/sessions" => sign_out_user, "Signs an account out everywhere",
        ends_in(204).or(&[404]);
    DELETE "/users/{id}/second-factor" => remove_second_factor, "Turns an account's second factor off",
        ends_in(204).or(&[404]);
    DELETE "/users/{id}/keys" => revoke_keys_of_user, "Revokes every API key of an account",
        ends_in(204).or(&[404]);
    DELETE "/sessions" => sign_out_everyone, "Signs everyone out",
        ends_in(204);
    GET "/roles" => list_roles, "A page of the roles' names",
        gives(200, name_page("roles")).query(&["after"]);
    GET "/roles/{name}" => role, "A role's rights",
        gives(200, rights()).or(&[404]);
    PUT "/roles/{name}" => put_role, "Sets a role's rights",
        ends_in(204).takes(rights());
    DELETE "/roles/{name}" => delete_role, "Removes a role",
        ends_in(204);
    GET "/groups" => list_groups, "A page of the groups' names",
        gives(200, name_page("groups")).query(&["after"]);
    PUT "/groups/{name}/members/{id}" => add_member, "Adds an account to a group",
        ends_in(204).or(&[400]);
    DELETE "/groups/{name}/members/{id}" => remove_member, "Takes an account out of a group",
        ends_in(204).or(&[400]);
    GET "/groups/{name}" => group, "A group's members",
        gives(200, schemas::group()).or(&[404]);
    PUT "/groups/{name}" => put_group, "Sets a group's members",
        ends_in(204).takes(schemas::group());
    DELETE "/groups/{name}" => delete_group, "Removes a group",
        ends_in(204);
    GET "/assets/{id}" => asset, "An asset's access list",
        gives(200, access_list()).or(&[404]);
    PUT "/assets/{id}" => put_asset, "Sets an asset's access list",
        ends_in(204).takes(access_list());
    PATCH "/assets/{id}" => change_asset, "Adds to an asset's access list, and takes from it",
        gives(200, access_list()).takes(object([("grant?", access_list()), ("revoke?", access_list())])).or(&[404]);
    DELETE "/assets/{id}" => delete_asset, "Removes an asset's access list",
        ends_in(204);
};

async fn register(accounts: &Accounts, call: Call<'_>) -> Answer {
    let Identifier { identifier } = call.json().await?;
    Ok(Response::json(StatusCode::CREATED, &accounts.register(&identifier).await?))
}

async fn login(accounts: &Accounts, call: Call<'_>) -> Answer {
    let Identifier { identifier } = call.json().await?;
    Ok(ok(&accounts.login(&identifier).await?))
}

async fn authenticate(accounts: &Accounts, call: Call<'_>) -> Answer {
    let caller = match call.json().await? {
        Authenticate { access_token: Some(token), api_key: None } => {
            accounts.authenticate(&token).await?
        }
        #[cfg(feature = "user-keys")]
        Authenticate { access_token: None, api_key: Some(key) } => {
            accounts.authenticate_key(&key).await?
        }
        #[cfg(not(feature = "user-keys"))]
        Authenticate { access_token: None, api_key: Some(_) } => None,
        _ => {
            return Err(
                AccountError::Malformed("give either `access_token` or `api_key`".into()).into()
            );
        }
    };
    Ok(ok(&Authenticated { active: caller.is_some(), caller }))
}

async fn authorize(accounts: &Accounts, call: Call<'_>) -> Answer {
    let Authorize { access_token, asset_id, access_type } = call.json().await?;
    let allowed = accounts.authorize(access_token.as_deref(), &asset_id, access_type).await?;
    Ok(ok(&Authorized { allowed }))
}

async fn revocations(accounts: &Accounts, call: Call<'_>) -> Answer {
    let news = accounts.news(&call.request.query_param("after")?.unwrap_or_default()).await?;
    Ok(ok(&NewsAndKeys { news, keys: from_json(&accounts.access_keys().to_jwks())? }))
}

async fn ruling(accounts: &Accounts, call: Call<'_>) -> Answer {
    Ok(ok(&accounts.rule_on(&call.json().await?).await?))
}

async fn list_users(accounts: &Accounts, call: Call<'_>) -> Answer {
    let after = call.request.query_param("after")?;
    Ok(ok(&match call.request.query_param("identifier")? {
        Some(identifier) => accounts.find(&identifier, after.as_deref()).await?,
        None => accounts.list(after.as_deref()).await?,
    }))
}

async fn delete_user(accounts: &Accounts, call: Call<'_>) -> Answer {
    done(accounts.delete_account(call.parameter).await)
}

async fn shares_of_user(accounts: &Accounts, call: Call<'_>) -> Answer {
    let account = accounts.account(call.parameter).await?.ok_or(AccountError::NotFound)?;
    Ok(ok(&accounts.shares(&account.id).await?))
}

async fn revoke_shares_of_user(accounts: &Accounts, call: Call<'_>) -> Answer {
    done(accounts.revoke_shares(call.parameter).await)
}

async fn remove_second_factor(accounts: &Accounts, call: Call<'_>) -> Answer {
    if !accounts.has_second_factor(call.parameter).await? {
        return Err(accounts.not_found(call.parameter).await.into());
    }
    done(accounts.remove_second_factor(call.parameter).await)
}

async fn revoke_keys_of_user(accounts: &Accounts, call: Call<'_>) -> Answer {
    done(accounts.revoke_user_keys(call.parameter).await)
}

async fn user(accounts: &Accounts, call: Call<'_>) -> Answer {
    found(accounts.account(call.parameter).await?)
}

async fn change_user(accounts: &Accounts, call: Call<'_>) -> Answer {
    Ok(ok(&accounts.update(call.parameter, &call.json().await?).await?))
}

async fn sign_out_user(accounts: &Accounts, call: Call<'_>) -> Answer {
    done(accounts.end_sessions(call.parameter).await)
}

async fn sign_out_everyone(accounts: &Accounts, _: Call<'_>) -> Answer {
    done(accounts.end_all_sessions().await)
}

async fn list_roles(accounts: &Accounts, call: Call<'_>) -> Answer {
    let page = accounts.roles(call.request.query_param("after")?.as_deref()).await?;
    Ok(ok(&json!({ "roles": page.names, "next": page.next })))
}

async fn role(accounts: &Accounts, call: Call<'_>) -> Answer {
    found(accounts.role(call.parameter).await?)
}

async fn put_role(accounts: &Accounts, call: Call<'_>) -> Answer {
    done(accounts.put_role(call.parameter, &call.json().await?).await)
}

async fn delete_role(accounts: &Accounts, call: Call<'_>) -> Answer {
    done(accounts.delete_role(call.parameter).await)
}

async fn list_groups(accounts: &Accounts, call: Call<'_>) -> Answer {
    let page = accounts.groups(call.request.query_param("after")?.as_deref()).await?;
    Ok(ok(&json!({ "groups": page.names, "next": page.next })))
}

async fn add_member(accounts: &Accounts, call: Call<'_>) -> Answer {
    done(accounts.add_member(call.parameter, call.second_parameter).await)
}

async fn remove_member(accounts: &Accounts, call: Call<'_>) -> Answer {
    done(accounts.remove_member(call.parameter, call.second_parameter).await)
}

async fn group(accounts: &Accounts, call: Call<'_>) -> Answer {
    found(accounts.group(call.parameter).await?.map(|members| Group { members }))
}

async fn put_group(accounts: &Accounts, call: Call<'_>) -> Answer {
    done(accounts.put_group(call.parameter, call.json::<Group>().await?.members).await)
}

async fn delete_group(accounts: &Accounts, call: Call<'_>) -> Answer {
    done(accounts.delete_group(call.parameter).await)
}

async fn asset(accounts: &Accounts, call: Call<'_>) -> Answer {
    found(accounts.asset(call.parameter).await?)
}

async fn put_asset(accounts: &Accounts, call: Call<'_>) -> Answer {
    done(accounts.put_asset(call.parameter, &call.json().await?).await)
}

async fn change_asset(accounts: &Accounts, call: Call<'_>) -> Answer {
    Ok(ok(&accounts.change_asset(call.parameter, &call.json().await?).await?))
}

async fn delete_asset(accounts: &Accounts, call: Call<'_>) -> Answer {
    done(accounts.delete_asset(call.parameter).await)
}

fn found(record: Option<impl Serialize>) -> Answer {
    Ok(ok(&record.ok_or(AccountError::NotFound)?))
}

fn done(result: Result<(), AccountError>) -> Answer {
    Ok(result.map(|()| no_content())?)
}
