//! What the store holds, and what becomes of it when the keys change.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use gatelayer::accounts::{AccountKeys, RotationStep};
use totp_rs::Secret;

use super::*;

contract!(rotating_keys_loses_no_factor_and_replacing_them_leaves_the_recovery_codes);

async fn restarted(host: &Host, store: &SharedStore, at: u64) -> Site {
    let builder = store.builder().await.danger_replace_keys();
    Site::on_clock(clock_at(2_000_000_000 + at * 3_600), host, builder, all_ways, |_| App::new())
        .await
}

async fn enrol(site: &Site, name: String) -> (String, Factor) {
    let who = site.visitor();
    who.show_badge(&name).await.is(200);
    (name, who.turn_totp_on().await)
}

async fn by_app(site: &Site, (name, factor): &(String, Factor)) -> Reply {
    let who = site.visitor();
    who.show_badge(name).await.is(401);
    who.give_code(&site.next_code(factor)).await
}

async fn rotating_keys_loses_no_factor_and_replacing_them_leaves_the_recovery_codes(
    host: &Host,
    backend: &Backend,
) {
    let store = SharedStore::new(backend).await;
    let mut old = restarted(host, &store, 0).await;
    // She is idle while her key and the next are retired.
    let mut users = vec![enrol(&old, "idle".into()).await];
    let steps = [RotationStep::Add, RotationStep::Promote, RotationStep::Retire];
    for (hour, step) in (1..).zip(steps.into_iter().cycle().take(6)) {
        AccountKeys::rotate_file(store.key_file(), step).unwrap();
        let new = restarted(host, &store, hour).await;
        // The old process goes on for a while beside the new one.
        old.world.wait(3_600);
        users.push(enrol(&old, format!("late {hour}")).await);
        users.push(enrol(&new, format!("early {hour}")).await);
        by_app(&old, users.last().unwrap()).await.is(200);
        old = new;
    }
    let site = restarted(host, &store, 7).await;
    for user in &users {
        by_app(&site, user).await.is(200);
    }

    std::fs::remove_file(store.key_file()).unwrap();
    let site = restarted(host, &store, 8).await;
    by_app(&site, &users[0]).await.refused(409, "totp_unreadable");
    let idle = site.visitor();
    idle.show_badge("idle").await.refused(401, "second_factor_required");
    idle.give_code(&users[0].1.recovery_codes[0]).await.is(200);
    idle.call("DELETE", "/totp").await.is(204);
    by_app(&site, &("idle".into(), idle.turn_totp_on().await)).await.is(200);
}

/// `data/record_ways_in.py` made the files, which never change.
#[test]
fn the_credentials_of_format_2_still_sign_in() {
    on_both(async |host| {
        let store = SharedStore::new(&Backend::Memory).await;
        let database = store.folder.path().join("test.db");
        std::fs::write(database, include_bytes!("../../data/v2-ways-in/accounts.db")).unwrap();
        std::fs::write(store.key_file(), include_bytes!("../../data/v2-ways-in/accounts.keys"))
            .unwrap();
        let issued: Value =
            serde_json::from_str(include_str!("../../data/v2-ways-in/issued.json")).unwrap();
        let text = |at| issued.pointer(at).unwrap().as_str().unwrap();
        let clock = clock_at(issued["at"].as_u64().unwrap());
        let site =
            Site::on_clock(clock, host, store.builder().await, all_ways, |_| App::new()).await;

        let ann = site.visitor();
        for (name, code) in
            [("ann", &*site.code_in(30, text("/secret"))), ("linked", text("/recovery_codes/0"))]
        {
            ann.log_in(name, PASSWORD).await.refused(401, "second_factor_required");
            assert_eq!(ann.give_code(code).await.is(200).string("/user/id"), text("/id"));
        }
        let key = BASE64_URL_SAFE_NO_PAD.decode(text("/passkey/pkcs8")).unwrap();
        ann.use_passkey(&Authenticator::with_key(&key, &issued["passkey"]["options"]))
            .await
            .is(200);
        assert!(site.world.accounts.authenticate_key(text("/key")).await.unwrap().is_some());
    });
}

#[test]
fn neither_a_copy_of_the_database_nor_the_log_holds_anything_that_signs_in() {
    let logs = Logs::capture();
    on_both(async |host| {
        let store = SharedStore::new(&Backend::Memory).await;
        let ways = |ways| all_ways(ways).attempts_per_client(100_000);
        let site = Site::with(host, store.builder().await, ways, |_| App::new()).await;
        let (ann, held) = (site.member("ann").await, site.visitor());
        let key = ann.post("/keys", json!({ "name": "k", "rights": {} })).await.string("/key");
        let Factor { secret, recovery_codes } = ann.turn_totp_on().await;
        ann.add_passkey().await;
        held.log_in("ann", PASSWORD).await.is(401);

        let raw = Secret::try_from_base32(&secret).unwrap().as_bytes().to_vec();
        let mut secrets = vec![PASSWORD.into(), key, secret, BASE64_URL_SAFE_NO_PAD.encode(&raw)];
        secrets.extend([site.reset_code("ann").await, site.mailed_code("/challenge", "ann").await]);
        secrets.extend(
            [&ann, &held]
                .iter()
                .zip(["refresh", "second_factor"])
                .flat_map(|(who, name)| who.browser.cookie(name)),
        );
        secrets
            .extend(recovery_codes.iter().flat_map(|code| [code.clone(), code.replace('-', "")]));
        let files = store.folder.path().read_dir().unwrap().map(|file| file.unwrap().path());
        let copy: Vec<u8> = files
            .filter(|file| *file != store.key_file())
            .flat_map(|file| std::fs::read(file).unwrap())
            .collect();
        let holds = |bytes: &[u8]| copy.windows(bytes.len()).any(|window| window == bytes);
        assert!(holds(b"ann@example.com") && holds(b"$argon2id$") && !holds(&raw));
        assert_eq!(secrets.iter().find(|secret| holds(secret.as_bytes())), None);
        assert_eq!(secrets.iter().find(|secret| !logs.lines_with(secret).is_empty()), None);
        let events = logs.lines_with(&ann.id().await).concat();
        for event in ["password_set", "key_created", "second_factor_added", "passkey_added"] {
            assert!(events.contains(&format!("event={event:?} client=127.0.0.1")), "{events}");
        }

        // Nor does what is stored in a secret's place work as that secret.
        let stored = "SELECT digest FROM gatelayer_api_keys UNION SELECT hash FROM gatelayer_passwords
            UNION SELECT MIN(digest) FROM gatelayer_recovery_codes UNION SELECT session_id FROM gatelayer_sessions
            UNION SELECT substr(name, instr(name, ':') + 1) FROM gatelayer_tickets WHERE body <> ''";
        let database = sqlx::SqlitePool::connect(&store.database).await.unwrap();
        let values: Vec<String> = sqlx::query_scalar(stored).fetch_all(&database).await.unwrap();
        assert_eq!(values.len(), 7);
        for value in &values {
            let thief = Person { site: &site, browser: Browser::with("second_factor", value) };
            assert!(site.world.accounts.authenticate_key(value).await.unwrap().is_none());
            thief.log_in("ann", value).await.refused(401, "login_wrong");
            thief.set_password(value, PASSWORD).await.refused(401, "link_dead");
            thief
                .post("/challenge/complete", json!({ "code": value }))
                .await
                .refused(401, "link_dead");
            thief.call("GET", "/second-factor").await.refused(401, "sign_in_expired");
            held.give_code(value).await.refused(401, "code_wrong");
        }
    });
}
