use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use gatelayer::password::{Credentials, PasswordCheck};
use gatelayer::throttle::FailureLimits;
use gatelayer::{
    Basic, Guard, Identity, JwtLogin, MemoryUsers, PasswordHash, Passwords, StoreError,
    TrustedProxies, User,
};

use crate::harness::*;

#[test]
fn ten_failures_block_that_user_at_that_address_for_a_minute() {
    on_both(async |host| {
        let clock = clock_at(1_000_000);
        let limits = FailureLimits::new().clock(clock.clone());
        let app = host.serve(Basic::new(Passwords::new(users()).throttle(limits)));
        for _ in 0..10 {
            app.get("/").basic("ann", "guess").await.is(401);
        }
        clock.advance(Duration::from_secs(20));
        let reply =
            app.get("/").basic("ann", "ann-password").await.refused(429, "too_many_failures");
        assert_eq!(reply.all("retry-after"), ["40"]);
        app.get("/").basic("bob", "bob-password").await.allowed_as("bob");
        app.at(2).get("/").basic("ann", "ann-password").await.allowed_as("ann");
        clock.advance(Duration::from_secs(40));
        app.get("/").basic("ann", "ann-password").await.allowed_as("ann");
    });
}

#[test]
fn a_failure_counts_for_a_minute_however_the_clock_is_set() {
    on_both(async |host| {
        let clock = SteppingClock::at(1_000_000);
        let limits = FailureLimits::new().per_user(1).clock(clock.clone());
        let app = host.serve(Basic::new(Passwords::new(users()).throttle(limits)));
        let signing_in = |name| app.get("/").basic(name, &format!("{name}-password"));
        app.get("/").basic("bob", "guess").await.is(401);
        clock.set_ahead(TWO_HOURS);
        app.get("/").basic("ann", "guess").await.is(401);
        clock.set_back(TWO_HOURS);
        clock.advance(Duration::from_secs(20));
        assert_eq!(signing_in("ann").await.is(429).all("retry-after"), ["40"]);

        clock.set_ahead(TWO_HOURS);
        signing_in("bob").await.is(429);
        clock.set_back(TWO_HOURS);
        clock.advance(Duration::from_secs(40));
        signing_in("ann").await.allowed_as("ann");
        signing_in("bob").await.allowed_as("bob");
    });
}

#[test]
#[ignore = "needs Valkey: scripts/service-tests"]
fn a_failure_counts_for_a_minute_after_valkeys_clock_was_ahead() {
    // What a server whose clock is two hours ahead would have written.
    const POSTDATE: &str = "for _, key in ipairs(redis.call('KEYS', '*throttle*')) do \
        for _, it in ipairs(redis.call('ZRANGE', key, 0, -1)) do \
        redis.call('ZINCRBY', key, 7200000, it) end redis.call('PEXPIRE', key, 7260000) end return 1";
    on_both(async |host| {
        let server = ValkeyServer::new();
        let valkey = gatelayer::stores::Valkey::connect(&server.url()).await.unwrap();
        let throttle = valkey.throttle(FailureLimits::new().per_user(1));
        let app = host.serve(Basic::new(Passwords::new(users()).throttle(throttle)));
        app.get("/").basic("ann", "guess").await.is(401);
        assert_eq!(server.ask(&format!(r#"EVAL "{POSTDATE}" 0"#)).unwrap(), ":1");
        let refused = app.get("/").basic("ann", "ann-password").await.is(429);
        assert_eq!(refused.all("retry-after"), ["60"]);
        app.get("/").basic("bob", "bob-password").await.allowed_as("bob");
    });
}

#[test]
fn a_hundred_failures_block_the_address_for_every_user() {
    on_both(async |host| {
        let app = host.serve(Basic::new(users()));
        for n in 0..100 {
            app.get("/").basic(&format!("user{n}"), "guess").await.is(401);
        }
        app.get("/").basic("ann", "ann-password").await.is(429);
        app.at(2).get("/").basic("ann", "ann-password").await.allowed_as("ann");
    });
}

#[test]
fn a_burst_of_right_passwords_all_passes() {
    let hash = PasswordHash::new("ann-password").unwrap();
    on_both(async |host| {
        let hashed = MemoryUsers::from_iter([User::new("ann", hash.clone())]);
        for (guard, burst) in [(Basic::new(hashed), 20), (Basic::new(SlowStore::new()), 150)] {
            let app = host.serve(guard);
            let replies =
                at_once((0..burst).map(|_| app.get("/").basic("ann", "ann-password"))).await;
            assert_eq!(count(&replies, 200), burst);
        }
    });
}

#[test]
fn of_200_parallel_guesses_ten_are_verified() {
    let hash = PasswordHash::new("ann-password").unwrap();
    on_both(async |host| {
        let store = SlowStore::new();
        let hashed = MemoryUsers::from_iter([User::new("ann", hash.clone())]);
        for guard in [Basic::new(store.clone()), Basic::new(hashed), Basic::new(users())] {
            let app = host.serve(guard).uncompared();
            let replies =
                at_once((0..200).map(|n| app.get("/").basic("ann", &format!("guess {n}")))).await;
            assert_eq!((count(&replies, 401), count(&replies, 429)), (10, 190));
        }
        assert_eq!(store.lookups.load(SeqCst), 10);
    });
}

#[test]
fn guards_with_the_same_passwords_share_their_throttle() {
    on_both(async |host| {
        let passwords = Passwords::new(users());
        let login = JwtLogin::new(passwords.clone(), key()).unwrap();
        let app =
            host.serve(App::new().endpoint("/login", login).route("/", Basic::new(passwords)));
        for _ in 0..10 {
            app.post("/login").form("username=ann&password=guess").await.is(401);
        }
        app.get("/").basic("ann", "ann-password").await.is(429);
    });
}

#[test]
fn a_guess_counts_though_the_client_hangs_up_or_the_check_is_late() {
    struct SlowToRefuse;
    impl PasswordCheck for SlowToRefuse {
        async fn verify(&self, given: Credentials<'_>) -> Result<Option<Identity>, StoreError> {
            if given.password() == "right" {
                return Ok(Some(Identity::new(given.user())));
            }
            tokio::time::sleep(Duration::from_millis(given.password().parse().unwrap())).await;
            Ok(None)
        }
    }
    on_both(async |host| {
        let passwords =
            Passwords::checked_by(SlowToRefuse).throttle(FailureLimits::new().per_user(1));
        let passwords = passwords.store_timeout(Duration::from_millis(300));
        let app = host.serve(Basic::new(passwords.clone()));
        let abandoned =
            passwords.verify(Credentials::new("ann", "100"), Some([127, 0, 0, 1].into()));
        assert!(futures_util::FutureExt::now_or_never(abandoned).is_none());
        app.get("/").basic("ann", "right").await.is(429);

        app.get("/").basic("bob", "60000").await.is(503);
        app.get("/").basic("bob", "right").await.is(429);
    });
}

#[tokio::test]
async fn a_guess_counts_when_the_hash_queue_is_full() {
    let users = MemoryUsers::from_iter([User::new("ann", PasswordHash::new("right").unwrap())]);
    let passwords = Passwords::new(users).hash_workers(std::num::NonZeroUsize::MIN);
    let passwords = passwords.throttle(FailureLimits::new().per_user(1));
    let attempt = async |user: &str, password: &str| {
        passwords.verify(Credentials::new(user, password), None).await
    };
    attempt("ann", "right").await.unwrap();
    for junk in 0..1_000 {
        futures_util::FutureExt::now_or_never(attempt(&junk.to_string(), "x"));
    }
    assert_eq!(attempt("ann", "guess").await.unwrap_err().reason(), "hash_queue_full");
    assert_eq!(attempt("ann", "right").await.unwrap_err().status(), 429);
}

fn with_one_worker(users: impl gatelayer::UserStore) -> Passwords {
    Passwords::new(users).hash_workers(std::num::NonZeroUsize::MIN)
}

#[tokio::test]
async fn a_full_hash_queue_is_not_the_failure_of_whom_it_turns_away() {
    let hash = PasswordHash::parse(&bcrypt::hash("right", 4).unwrap()).unwrap();
    let passwords = with_one_worker(MemoryUsers::from_iter([User::new("ann", hash)]));
    let passwords = passwords.throttle(FailureLimits::new().per_user(1));
    let attempt = async |user: &str| passwords.verify(Credentials::new(user, "right"), None).await;
    let junk =
        futures_util::future::join_all((0..300).map(async |n| attempt(&n.to_string()).await));
    let mut junk = std::pin::pin!(tokio::task::unconstrained(junk));
    assert!(futures_util::poll!(&mut junk).is_pending());
    assert_eq!(attempt("ann").await.unwrap_err().reason(), "hash_queue_full");
    junk.await;
    attempt("ann").await.unwrap();
}

#[tokio::test]
async fn a_full_hash_queue_does_not_tell_a_guess_that_is_waiting_in_it() {
    let hash = PasswordHash::parse(&bcrypt::hash("right", 4).unwrap()).unwrap();
    let passwords = with_one_worker(MemoryUsers::from_iter([User::new("ann", hash)]));
    let attempt = async |user: &str| passwords.verify(Credentials::new(user, "right"), None).await;
    let names = (0..300).map(|n| if n == 200 { "ann".into() } else { n.to_string() });
    for name in names {
        futures_util::FutureExt::now_or_never(tokio::task::unconstrained(attempt(&name)));
    }
    assert_eq!(attempt("ann").await.unwrap_err().reason(), "hash_queue_full");
}

#[test]
fn a_flood_from_four_addresses_leaves_another_her_turn_at_the_hash() {
    let hash = PasswordHash::new("right").unwrap();
    on_both(async |host| {
        let users = MemoryUsers::from_iter([User::new("ann", hash.clone())]);
        let passwords = with_one_worker(users);
        let app = host.serve(Basic::new(passwords.clone()));
        let verified = Arc::new(AtomicUsize::new(0));
        let (full, mut is_full) = tokio::sync::mpsc::unbounded_channel();
        for n in 0..390_u32 {
            let (passwords, verified, full) = (passwords.clone(), verified.clone(), full.clone());
            tokio::spawn(async move {
                let (user, address) = (n.to_string(), [127, 0, 0, 2 + (n % 4) as u8].into());
                let refusal = passwords.verify(Credentials::new(&user, "x"), Some(address)).await;
                match refusal.unwrap_err().reason() {
                    "hash_queue_full" => drop(full.send(())),
                    _ => drop(verified.fetch_add(1, SeqCst)),
                }
            });
        }
        is_full.recv().await.unwrap();
        app.get("/").basic("ann", "right").await.allowed_as("ann");
        assert!(verified.load(SeqCst) < 200, "she waited for the whole queue");
    });
}

fn one_try() -> Basic {
    Basic::new(Passwords::new(users()).throttle(FailureLimits::new().per_user(1)))
}

#[test]
fn forwarding_headers_count_only_from_trusted_proxies() {
    on_both(async |host| {
        let app =
            host.serve(one_try().behind(TrustedProxies::new(["127.0.0.1", "10.0.0.0/8"]).unwrap()));
        let guess = |client: &Client, chain: &str| {
            client.get("/").basic("ann", "x").header("x-forwarded-for", chain)
        };
        guess(&app, "192.0.2.1").await.is(401);
        guess(&app, "198.51.100.7, 192.0.2.1:4711, 10.1.1.1").await.is(429);
        guess(&app, "::ffff:192.0.2.1").header("forwarded", "for=198.51.100.8").await.is(429);
        guess(&app, "192.0.2.2").await.is(401);
        guess(&app, "2001:db8:0:1::1").await.is(401);
        guess(&app, "2001:db8:0:1:ffff::2").await.is(429);
        guess(&app, "2001:db8:0:2::1").await.is(401);

        guess(&app.at(2), "192.0.2.3").await.is(401);
        guess(&app.at(2), "192.0.2.4").await.is(429);
    });
}

#[test]
fn the_forwarded_header_is_read_on_request() {
    on_both(async |host| {
        let proxies = TrustedProxies::new(["127.0.0.1"]).unwrap().use_forwarded_header();
        let app = host.serve(one_try().behind(proxies));
        let guess = |value: &str| app.get("/").basic("ann", "x").header("forwarded", value);
        guess(r#"for="[2001:db8::1]:80";proto=https"#).await.is(401);
        guess(r#"for=192.0.2.9, proto=https;For="[2001:db8::2]""#).await.is(429);
        guess("for=192.0.2.9").await.is(401);
        guess(r#"for=192.0.2.9;host="x,for=192.0.2.10;for=192.0.2.11";proto=https"#).await.is(429);
    });
    assert!(TrustedProxies::new(["proxy.example"]).is_err());
}

#[test]
#[ignore = "needs nginx: scripts/service-tests"]
fn a_proxy_on_a_unix_socket_can_be_trusted() {
    on_both(async |host| {
        let folder = tempfile::tempdir().unwrap();
        let socket = folder.path().join("app.sock");
        let app = App::new()
            .route("/listed", one_try().behind(TrustedProxies::new(["unix:"]).unwrap()))
            .route("/socket", one_try().behind(TrustedProxies::unix_socket()))
            .route("/other", one_try().behind(TrustedProxies::new(["127.0.0.1"]).unwrap()));
        host.serve_on_socket(&socket, app.clone());
        let nginx = Nginx::before(format!("unix:{}", socket.display()));
        let (stranger, ann) = (host.client(nginx.address).at(2), host.client(nginx.address).at(3));
        for (path, status) in [("/listed", 200), ("/socket", 200), ("/other", 429)] {
            let guess = || stranger.get(path).basic("ann", "x");
            guess().await.is(401);
            guess().header("x-forwarded-for", "192.0.2.1").await.is(429);
            ann.get(path).basic("ann", "ann-password").await.is(status);
        }

        // A peer with an address is not the socket.
        let direct = host.serve(app).at(2);
        direct
            .get("/listed")
            .basic("ann", "x")
            .header("x-forwarded-for", "192.0.2.1")
            .await
            .is(429);
    });
}
