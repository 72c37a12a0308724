use std::time::Duration;

use gatelayer::Guard;
use gatelayer::accounts::remote::AuthClient;
use gatelayer::accounts::{Access, AccessList, AccountChange, AccountError, Rights, collection};

use super::world::*;
use crate::harness::*;

#[test]
fn the_client_offers_the_service_calls_and_a_guard() {
    on_both(async |host| {
        let world = World::new(host, &Backend::Memory).await;
        let client =
            AuthClient::new(&format!("http://{}", world.app.address), SERVICE_KEY).unwrap();
        let ann = client.register("ann").await.unwrap();
        let (id, token) = (&*ann.account.id, &*ann.tokens.access_token);
        assert!(matches!(client.register("ann").await, Err(AccountError::IdentifierTaken)));
        assert!(matches!(client.login("bob").await, Err(AccountError::NotFound)));
        assert!(matches!(client.register("").await, Err(AccountError::Malformed(_))));
        assert!(matches!(client.delete_role("..").await, Err(AccountError::Malformed(_))));

        let (rights, odd) = (Rights::new().with_collection(Access::Read, "blog"), "a/b?c %2F#é");
        let list = AccessList::new().with_group(Access::Write, odd);
        client.put_role(odd, &rights).await.unwrap();
        client.put_group(odd, [id]).await.unwrap();
        client.put_asset(odd, &list).await.unwrap();
        let changed =
            client.update(id, &AccountChange::new().role(odd).name(Some("Ann"))).await.unwrap();
        assert_eq!(world.accounts.role(odd).await.unwrap().as_ref(), Some(&rights));
        assert_eq!(
            (client.role(odd).await.unwrap(), client.asset(odd).await.unwrap()),
            (Some(rights), Some(list))
        );
        assert_eq!(
            (client.account(id).await.unwrap(), client.list(None).await.unwrap().accounts),
            (Some(changed.clone()), vec![changed])
        );
        assert!(client.list(Some(id)).await.unwrap().accounts.is_empty());
        assert!(client.authorize(Some(token), odd, Access::Write).await.unwrap());
        assert!(!client.authorize(None, odd, Access::Write).await.unwrap());

        let app = host.serve(
            App::new()
                .route("/{name}", client.access_token().and(collection(Access::Read, "name"))),
        );
        app.get("/blog").bearer(token).await.allowed_as(id);
        app.get("/news").header("cookie", format!("access={token}")).await.is(403);
        client.end_sessions(id).await.unwrap();
        app.get("/blog").bearer(token).await.is(401);

        client
            .delete_role(odd)
            .await
            .and(client.delete_group(odd).await)
            .and(client.delete_asset(odd).await)
            .unwrap();
        assert!(
            client.role(odd).await.unwrap().is_none() && client.group(odd).await.unwrap().is_none()
        );
        assert!(!format!("{client:?}").contains(SERVICE_KEY));
    });
}

#[test]
fn a_server_that_hangs_or_is_set_up_wrongly_gives_503() {
    on_both(async |host| {
        let (world, silent) = (World::new(host, &Backend::Memory).await, listener());
        let token = register(&world.app, "ann").await.access;
        for (url, key) in [
            (format!("http://{}", silent.local_addr().unwrap()), SERVICE_KEY),
            (format!("http://{}", world.app.address), "another key"),
            (format!("http://{}/api/auth", world.app.address), SERVICE_KEY),
        ] {
            let client = AuthClient::new(&url, key).unwrap().timeout(Duration::from_millis(200));
            host.serve(client.access_token()).get("/").bearer(&token).await.is(503);
        }
    });
    assert!(AuthClient::new("http://auth.example", SERVICE_KEY).is_err());
}
