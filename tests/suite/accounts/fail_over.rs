//! Stores that lose what they had acknowledged, or go back in time.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use gatelayer::accounts::remote::AuthClient;
use gatelayer::accounts::{AccountChange, AccountError, AccountsBuilder};
use gatelayer::{Guard, Outcome, PasswordHash, from_fn};
use serde_json::json;

use super::revocation::{becomes, watched_routes};
use super::world::*;
use crate::harness::*;

/// The auth server, and a service that follows it.
struct Watched {
    world: World,
    follower: Client,
    questions: Arc<AtomicUsize>,
}

impl Watched {
    async fn new(host: &Host, builder: AccountsBuilder) -> Self {
        let world =
            World::with(host, builder, |accounts| watched_routes(accounts.watched_access_token()))
                .await;
        world.put("/roles/default", json!({ "readMedia": true, "createShare": true })).await;
        // A new log vouches for no token of its own age.
        tokio::time::sleep(Duration::from_millis(500)).await;
        world.wait(600);
        let questions = Arc::new(AtomicUsize::new(0));
        let counter = questions.clone();
        let counting = from_fn(async move |request| {
            counter.fetch_add(usize::from(request.path().ends_with("/ruling")), SeqCst);
            Ok(Outcome::allow())
        });
        let routes = counting.and(world.accounts.service_routes(SERVICE_KEY).unwrap());
        let server = host.serve(App::new().endpoint("/api/service", routes)).address;
        let client = AuthClient::new(&format!("http://{server}"), SERVICE_KEY).unwrap();
        let follower = host.serve(watched_routes(client.watched_access_token("gatelayer")));
        Self { world, follower: follower.uncompared(), questions }
    }

    async fn both_answer(&self, token: &str, status: u16) {
        for app in [&self.world.app, &self.follower] {
            becomes(app, "/media", token, status).await;
        }
    }

    /// Starts sessions after `before`, has `lose` lose them, and ends each in another way.
    async fn assert_lost_sessions_can_be_ended(
        &self,
        before: impl FnOnce(),
        lose: impl AsyncFnOnce(&[Member]),
    ) {
        let (world, accounts, mut ids) = (&self.world, &self.world.accounts, Vec::new());
        for name in ["ann", "bob", "cy", "di", "ed"] {
            ids.push(accounts.email_account(&format!("{name}@example.com")).await.unwrap().id);
        }
        let bystander = accounts.start_session(&ids[0]).await.unwrap().tokens.access_token;
        before();
        let mut lost = Vec::new();
        for id in ids {
            let tokens = accounts.start_session(&id).await.unwrap().tokens;
            self.both_answer(&tokens.access_token, 200).await;
            lost.push(Member { id, access: tokens.access_token, refresh: tokens.refresh_token });
        }
        lose(&lost).await;
        becomes(&world.app, "/live", &bystander, 200).await;

        let [ann, bob, cy, di, ed] = &lost[..] else { unreachable!() };
        world.auth("POST", "/logout").bearer(&ann.access).await.is(204);
        world.auth("POST", "/logout").json(json!({ "refresh_token": bob.refresh })).await.is(204);
        service(&world.app, "DELETE", &format!("/users/{}/sessions", cy.id)).await.is(204);
        let hash = PasswordHash::parse(&bcrypt::hash("second horse", 4).unwrap()).unwrap();
        accounts.set_password(&di.id, &hash).await.unwrap();
        drop(accounts.end_session(&ed.id, &ed.session_id()).await);
        for member in &lost {
            self.both_answer(&member.access, 401).await;
            refresh(&world.app, &member.refresh).await.is(401);
        }
        self.both_answer(&bystander, 200).await;
    }

    /// Has `lose` lose a sign-in, and an entry of the log that both watchers have read.
    async fn assert_a_shorter_log_is_noticed(&self, before: impl FnOnce(), lose: impl FnOnce()) {
        let (world, logs) = (&self.world, Logs::capture());
        let (ann, bob) = (register(&world.app, "ann").await, register(&world.app, "bob").await);
        before();
        let lost = login(&world.app, "bob").await;
        world.accounts.end_sessions(&ann.id).await.unwrap();
        self.both_answer(&ann.access, 401).await;
        self.both_answer(&lost.access, 200).await;
        let warnings = || logs.lines_with("revocations_went_back");
        let earlier = warnings().len();
        lose();
        self.both_answer(&lost.access, 401).await;
        self.both_answer(&bob.access, 200).await;
        let last = warnings().split_off(earlier).pop().unwrap();
        assert!(last.contains("WARN") && last.contains("end_all_sessions"), "{last}");
    }
}

#[test]
#[ignore = "needs PostgreSQL: scripts/service-tests"]
fn a_sign_in_that_a_promoted_standby_never_had_can_be_ended() {
    on_both(async |host| {
        let primary = Postgres::new();
        let watched = Watched::new(host, in_database(&primary.url()).await).await;
        let (world, standby) = (&watched.world, primary.standby());
        let creators = [register(&world.app, "flo").await, register(&world.app, "gus").await];
        let lag = || standby.fall_behind(&primary);
        let mut shares = Vec::new();
        let fail_over = async |_: &[Member]| {
            for creator in &creators {
                let (id, share) =
                    world.share(creator, json!({ "rights": { "readMedia": true } })).await;
                let guest = world.accounts.refresh(None, &[&share]).await.unwrap().access_token;
                watched.both_answer(&guest, 200).await;
                shares.push((id, guest));
            }
            standby.take_over_from(&primary);
        };
        watched.assert_lost_sessions_can_be_ended(lag, fail_over).await;

        drop(world.accounts.revoke_share(&creators[0].id, &shares[0].0).await);
        world.accounts.revoke_shares(&creators[1].id).await.unwrap();
        for (_, guest) in shares {
            watched.both_answer(&guest, 401).await;
        }
    });
}

#[test]
#[ignore = "needs PostgreSQL: scripts/service-tests"]
fn an_account_that_a_promoted_standby_never_had_can_be_shut_out() {
    on_both(async |host| {
        let primary = Postgres::new();
        let watched = Watched::new(host, in_database(&primary.url()).await).await;
        let (world, standby) = (&watched.world, primary.standby());
        let bystander = register(&world.app, "ann").await;
        standby.fall_behind(&primary);
        let mut lost = Vec::new();
        for n in 0..10 {
            lost.push(register(&world.app, &format!("lost{n}")).await);
        }
        standby.take_over_from(&primary);
        becomes(&world.app, "/live", &bystander.access, 200).await;

        let (accounts, id) = (&world.accounts, |n: usize| &*lost[n].id);
        let hash = PasswordHash::parse(&bcrypt::hash("second horse", 4).unwrap()).unwrap();
        for result in [
            accounts.end_sessions(id(0)).await,
            accounts.update(id(1), &AccountChange::new().disabled(true)).await.map(drop),
            accounts.delete_account(id(2)).await,
            accounts.revoke_shares(id(3)).await,
            accounts.revoke_share(id(4), "share").await,
            accounts.remove_second_factor(id(5)).await,
            accounts.remove_passkey(id(6), "passkey").await,
            accounts.set_password(id(7), &hash).await,
            accounts.revoke_user_keys(id(8)).await,
            accounts.remove_login(id(9), "login").await,
        ] {
            assert!(matches!(result, Err(AccountError::NotFound)), "{result:?}");
        }
        for member in &lost {
            watched.both_answer(&member.access, 401).await;
        }
        watched.both_answer(&bystander.access, 200).await;
    });
}

#[test]
#[ignore = "needs Valkey: scripts/service-tests"]
fn a_sign_in_that_a_promoted_replica_never_had_can_be_ended() {
    on_both(async |host| {
        let primary = ValkeyServer::new();
        let (watched, replica) =
            (Watched::new(host, in_valkey(&primary.url()).await).await, primary.replica());
        let lag = || replica.fall_behind(&primary);
        let fail_over = async |_: &[Member]| replica.take_over_from(&primary);
        watched.assert_lost_sessions_can_be_ended(lag, fail_over).await;
    });
}

#[test]
#[ignore = "needs Valkey: scripts/service-tests"]
fn a_session_can_be_ended_whichever_of_its_keys_was_evicted() {
    on_both(async |host| {
        for (key, claim) in [("session", "sid"), ("sessions", "sub")] {
            let server = ValkeyServer::new();
            let watched = Watched::new(host, in_valkey(&server.url()).await).await;
            let evict = async |members: &[Member]| {
                // The first account's list has the bystander too.
                for member in &members[usize::from(claim == "sub")..] {
                    let name = part_of(&member.access, 1)[claim].as_str().unwrap().to_owned();
                    assert_eq!(server.ask(&format!("DEL gatelayer:{key}:{name}")).unwrap(), ":1");
                }
            };
            watched.assert_lost_sessions_can_be_ended(|| (), evict).await;
        }
    });
}

#[test]
#[ignore = "needs PostgreSQL and Valkey: scripts/service-tests"]
fn a_log_that_went_back_is_warned_of_and_vouches_for_no_earlier_token() {
    on_both(async |host| {
        let primary = Postgres::new();
        let (watched, standby) =
            (Watched::new(host, in_database(&primary.url()).await).await, primary.standby());
        let lag = || standby.fall_behind(&primary);
        watched.assert_a_shorter_log_is_noticed(lag, || standby.take_over_from(&primary)).await;

        let primary = ValkeyServer::new();
        let (watched, replica) =
            (Watched::new(host, in_valkey(&primary.url()).await).await, primary.replica());
        let lag = || replica.fall_behind(&primary);
        watched.assert_a_shorter_log_is_noticed(lag, || replica.take_over_from(&primary)).await;
    });
}

#[test]
#[ignore = "needs PostgreSQL: scripts/service-tests"]
fn a_follower_recovers_from_a_dump_that_is_loaded_under_it() {
    let server = Postgres::new();
    on_both(async |host| {
        let url = server.new_database().await;
        let watched = Watched::new(host, in_database(&url).await).await;
        let (world, follower) = (&watched.world, &watched.follower);
        let (ann, bob) = (register(&world.app, "ann").await, register(&world.app, "bob").await);
        let (_, share) = world.share(&ann, json!({ "rights": { "readMedia": true } })).await;
        let guest = world.accounts.refresh(None, &[&share]).await.unwrap().access_token;
        world.accounts.end_sessions(&bob.id).await.unwrap();
        watched.both_answer(&bob.access, 401).await;

        // As with large tables, each of these is there and empty for a while.
        let mut dump = pg_dump(&url, &["--clean"]);
        for table in ["revocation_log", "revocations", "sessions"] {
            let copy = format!("COPY public.gatelayer_{table} ");
            assert!(dump.contains(&copy));
            dump = dump.replace(&copy, &format!("SELECT pg_sleep(1.5);\n{copy}"));
        }
        let loading = std::thread::spawn(move || psql(&url, &dump));
        while !loading.is_finished() {
            for token in [&ann.access, &guest] {
                follower.get("/media").bearer(token).await;
            }
            assert_ne!(follower.get("/media").bearer(&bob.access).await.status, 200);
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        loading.join().unwrap();

        for (token, status) in [(&ann.access, 200), (&guest, 200), (&bob.access, 401)] {
            watched.both_answer(token, status).await;
        }
        world.wait(120);
        eventually(async || {
            let token = world.accounts.login("ann").await.unwrap().tokens.access_token;
            let asked = watched.questions.load(SeqCst);
            follower.get("/media").bearer(&token).await.is(200);
            watched.questions.load(SeqCst) == asked
        })
        .await;
    });
}
