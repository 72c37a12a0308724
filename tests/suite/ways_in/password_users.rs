//! Passwords of accounts beside those of the application's own user store.

use gatelayer::accounts::Accounts;
use gatelayer::{MemoryUsers, PasswordHash, User};

use super::*;

#[test]
fn a_user_of_the_applications_store_gets_no_second_account_by_mail() {
    on_both(async |host| {
        let (logs, users) = (Logs::capture(), MemoryUsers::new());
        for name in ["ann@example.com", "Bob@example.com"] {
            users.insert(User::new(name, PasswordHash::plain(PASSWORD)));
        }
        let builder = Accounts::builder("https://app.example").password_users(users);
        let site = Site::with(host, builder, all_ways, |_| App::new()).await;
        assert!(!logs.lines_with("two_kinds_of_password").is_empty());
        let accounts = &site.world.accounts;
        let ann = accounts.password_account("ann@example.com").await.unwrap();

        // Bob has never logged in, so he has no account yet.
        for name in ["ANN", "Bob"] {
            let reset =
                site.visitor().set_password(&site.reset_code(name).await, "new horse").await;
            reset.refused(409, "password_user_exists");
            let code = json!({ "code": site.mailed_code("/challenge", name).await });
            let by_link = site.visitor().post("/challenge/complete", code).await;
            by_link.refused(409, "password_user_exists");
        }
        assert_eq!(accounts.list(None).await.unwrap().accounts.len(), 1);

        accounts.add_address(&ann.id, "ann@example.com").await.unwrap();
        assert_eq!(site.member("ann").await.id().await, ann.id);
        assert_ne!(site.member("cy").await.id().await, ann.id);
    });
}
