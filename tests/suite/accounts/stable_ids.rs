//! Password users who are removed, renamed, or known before their first login.

use gatelayer::accounts::{AccountChange, AccountError};
use gatelayer::{PasswordHash, User};

use super::contract;
use super::world::*;
use crate::harness::*;

contract!(an_account_follows_the_stable_id_and_not_the_name);

fn user(name: &str, id: &str) -> User {
    User::new(name, PasswordHash::plain(&format!("{name}-password"))).with_stable_id(id)
}

async fn an_account_follows_the_stable_id_and_not_the_name(host: &Host, backend: &Backend) {
    let store = SlowStore::new();
    let world = with_password_users(host, backend.builder().await, &store).await;
    let log_in = async |name: &str| {
        let form = format!("username={name}&password={name}-password");
        Member::from(&world.app.post("/token").form(&form).await.is(200))
    };
    let early = world.accounts.password_account("ann").await.unwrap();
    world.accounts.update(&early.id, &AccountChange::new().admin(true)).await.unwrap();
    assert!(matches!(world.accounts.password_account("nobody").await, Err(AccountError::NotFound)));

    // An account from before there were ids is adopted.
    store.users.insert(user("ann", "1"));
    let first = log_in("ann").await;
    assert_eq!(first.id, early.id);

    store.users.insert(user("ann", "2"));
    refresh(&world.app, &first.refresh).await.refused(401, "user_disabled");
    world.app.get("/live").bearer(&first.access).await.is(401);
    let second = log_in("ann").await;
    assert!(
        second.id != first.id && !world.accounts.account(&second.id).await.unwrap().unwrap().admin
    );

    // Else a process whose query lacks the ids would make her a second account, with no ban on it.
    store.users.insert(User::new("ann", PasswordHash::plain("ann-password")));
    world.app.post("/token").form("username=ann&password=ann-password").await.is(503);

    store.users.remove("ann");
    store.users.insert(user("anne", "2"));
    assert_eq!(log_in("anne").await.id, second.id);
    assert_eq!(world.accounts.account(&second.id).await.unwrap().unwrap().identifier, "anne");
}
