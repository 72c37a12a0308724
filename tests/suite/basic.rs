use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use gatelayer::password::HashAlgorithm;
use gatelayer::{Basic, Lookup, MemoryUsers, PasswordHash, Passwords, StoreError, User, UserStore};
use serde_json::json;

use crate::harness::*;

fn only(name: &str, password: &str) -> Basic {
    Basic::new(MemoryUsers::from_iter([User::new(name, PasswordHash::plain(password))]))
}

#[test]
fn a_right_password_passes_and_the_others_look_alike() {
    on_both(async |host| {
        let users = users();
        users.insert(User::new("eve", PasswordHash::plain("eve-password")).with_disabled(true));
        users.insert(User::new("sso", PasswordHash::unusable()));
        users.insert(User::new("blank", PasswordHash::plain("")));
        let app = host.serve(Basic::new(users).realm("the \"lab\"\r\n"));
        let reply = app.get("/").basic("ann", "ann-password").await.allowed_as("ann");
        assert_eq!(reply.json()["roles"], json!(["admin"]));

        let wrong =
            app.get("/").basic("ann", "bob-password").await.refused(401, "wrong_credentials");
        assert_eq!(
            wrong.all("www-authenticate"),
            [r#"Basic realm="the \"lab\"", charset="UTF-8""#]
        );
        for (user, password) in [
            ("nobody", "ann-password"),
            ("eve", "eve-password"),
            ("sso", "x"),
            ("blank", ""),
            ("Ann", "ann-password"),
        ] {
            assert_eq!(
                app.get("/").basic(user, password).await.refused(401, "wrong_credentials").text,
                wrong.text
            );
        }
        app.get("/").await.refused(401, "no_basic_credentials");
    });
}

#[test]
fn the_header_is_read_as_clients_write_it() {
    on_both(async |host| {
        let app = host.serve(only("test", "123£"));
        let send = |value: &str| app.get("/").header("authorization", value);
        let latin1 = "Basic dGVzdDoxMjOj";
        for value in
            ["Basic dGVzdDoxMjPCow==", "bAsIc   dGVzdDoxMjPCow==", "Basic dGVzdDoxMjPCow", latin1]
        {
            send(value).await.allowed_as("test");
        }
        for value in [
            "Basic",
            "Basic !!!",
            "Basic dGVzdA==",
            "Basic dGVzdDoxMjPCow=",
            "Basic dGVzdDoxMjPCow== x",
        ] {
            send(value).await.refused(401, "basic_malformed");
        }
        for value in ["BasicdGVzdDoxMjPCow==", "Bearer dGVzdDoxMjPCow==", ""] {
            send(value).await.refused(401, "no_basic_credentials");
        }
        host.serve(only("ann", ":a:b:")).get("/").basic("ann", ":a:b:").await.allowed_as("ann");
    });
}

#[test]
fn every_kind_of_hash_verifies() {
    let hashes = [
        PasswordHash::new("ciao").unwrap(),
        PasswordHash::with_algorithm(HashAlgorithm::Sha256, "ciao").unwrap(),
        PasswordHash::parse("B133A0C0E9BEE3BE20163D2AD31D6248DB292AA6DCB1EE087A2AA50E0FC75AE2")
            .unwrap(),
        PasswordHash::parse(&bcrypt::hash("ciao", 4).unwrap()).unwrap(),
    ];
    on_both(async |host| {
        for hash in &hashes {
            let app =
                host.serve(Basic::new(MemoryUsers::from_iter([User::new("ann", hash.clone())])));
            app.get("/").basic("ann", "ciao").await.allowed_as("ann");
            app.get("/").basic("ann", "ciao ").await.is(401);
            app.get("/").basic("ann", &hash.encoded().unwrap()).await.is(401);
            // An unknown name is verified against Ann's hash, only to take as long.
            app.get("/").basic("nobody", "ciao").await.is(401);
        }
    });
}

#[test]
fn a_remembered_password_does_not_outlive_a_change() {
    let [old, new] = ["old", "new"].map(|password| PasswordHash::new(password).unwrap());
    on_both(async |host| {
        let users = MemoryUsers::from_iter([User::new("ann", old.clone())]);
        let app = host.serve(Basic::new(users.clone()));
        for _ in 0..2 {
            app.get("/").basic("ann", "old").await.allowed_as("ann");
        }
        users.insert(User::new("ann", new.clone()));
        app.get("/").basic("ann", "old").await.is(401);
        app.get("/").basic("ann", "new").await.allowed_as("ann");
        users.insert(users.get("ann").unwrap().with_disabled(true));
        app.get("/").basic("ann", "new").await.is(401);
    });
}

#[test]
fn a_failing_store_gives_503_and_counts_against_nobody() {
    on_both(async |host| {
        let store = SlowStore::new();
        let app = host.serve(Basic::new(store.clone()));
        store.broken.store(true, SeqCst);
        for _ in 0..12 {
            let reply =
                app.get("/").basic("ann", "ann-password").await.refused(503, "store_unavailable");
            assert!(!reply.text.contains("db.internal"));
        }
        store.broken.store(false, SeqCst);
        app.get("/").basic("ann", "ann-password").await.allowed_as("ann");
    });
}

#[test]
fn a_hanging_store_gives_503() {
    struct Hanging;
    impl UserStore for Hanging {
        async fn find(&self, _: Lookup<'_>) -> Result<Option<User>, StoreError> {
            std::future::pending().await
        }
    }
    on_both(async |host| {
        let app = host
            .serve(Basic::new(Passwords::new(Hanging).store_timeout(Duration::from_millis(50))));
        app.get("/").basic("ann", "ann-password").await.refused(503, "store_unavailable");
    });
}

#[test]
fn two_authorization_headers_give_400() {
    on_both(async |host| {
        let call = host.serve(Basic::new(users())).get("/").basic("ann", "ann-password");
        call.basic("ann", "ann-password").await.refused(400, "repeated_header");
        let call = host.serve(token_guard()).get("/").bearer(&token(json!({})));
        call.basic("ann", "ann-password").await.refused(400, "repeated_header");
    });
}

#[test]
fn oversized_input_is_refused_before_the_store_is_asked() {
    on_both(async |host| {
        let (store, longest) = (SlowStore::new(), "x".repeat(1024));
        store.users.insert(User::new("long", PasswordHash::plain(&longest)));
        let app = host.serve(Basic::new(store.clone()));
        let reply =
            app.get("/").basic("long", &"x".repeat(1025)).await.refused(413, "password_too_long");
        assert!(reply.string("/detail").contains("1024 bytes"));
        let reply = app
            .get("/")
            .basic("long", &"x".repeat(13_000))
            .await
            .refused(431, "credentials_too_large");
        assert!(reply.string("/detail").contains("16384 bytes"));
        assert_eq!(store.lookups.load(SeqCst), 0);
        app.get("/").basic("long", &longest).await.allowed_as("long");
    });
}
