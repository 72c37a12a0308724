//! Over any history of requests and changes, the caches and the clean records change no answer.

use std::sync::LazyLock;
use std::time::{Duration, UNIX_EPOCH};

use base64::prelude::{BASE64_STANDARD, Engine};
use gatelayer::jwt::{Algorithm, JwtSigner};
use gatelayer::throttle::FailureLimits;
use gatelayer::{
    Basic, BoxGuard, Guard, Identity, JwtToken, Key, Keys, ManualClock, MemoryUsers, PasswordHash,
    Passwords, Routes, User, allow, deny, owner, role,
};
use proptest::prelude::*;

use crate::oracles::{after_a_wait, ask};

const NAMES: [&str; 2] = ["ann", "bob"];
const PASSWORDS: [&str; 2] = ["one", "two"];
const PATHS: [&str; 6] = ["/users/ann", "/admin", "/feed", "/reloaded", "/feed/../admin", "/else"];

static KEYS: LazyLock<[Key; 2]> =
    LazyLock::new(|| [Algorithm::HS256, Algorithm::EdDSA].map(|a| Key::generate(a).unwrap()));
/// For each password, a slow hash and a quick one.
static HASHES: LazyLock<[[PasswordHash; 2]; 2]> = LazyLock::new(|| {
    PASSWORDS.map(|password| {
        [
            PasswordHash::parse(&bcrypt::hash(password, 4).unwrap()).unwrap(),
            PasswordHash::plain(password),
        ]
    })
});

#[derive(Clone, Debug)]
enum Step {
    Password { path: usize, user: usize, password: usize },
    Token { path: usize, user: usize, key: usize },
    Nothing { path: usize },
    Wait(u64),
    SetUser { user: usize, password: usize, hash: usize, disabled: bool },
    SetKeys([bool; 2]),
}

fn step() -> impl Strategy<Value = Step> {
    let (path, two) = (0..PATHS.len(), 0..2usize);
    prop_oneof![
        6 => (path.clone(), two.clone(), two.clone()).prop_map(|(path, user, password)| Step::Password { path, user, password }),
        8 => (path.clone(), two.clone(), two.clone()).prop_map(|(path, user, key)| Step::Token { path, user, key }),
        1 => path.prop_map(|path| Step::Nothing { path }),
        1 => (0..70u64).prop_map(Step::Wait),
        1 => (two.clone(), two.clone(), two, prop::bool::weighted(0.3))
            .prop_map(|(user, password, hash, disabled)| Step::SetUser { user, password, hash, disabled }),
        1 => any::<[bool; 2]>().prop_map(Step::SetKeys),
    ]
}

fn table(passwords: Passwords, token: JwtToken, users: &MemoryUsers) -> BoxGuard {
    let anyone = Basic::new(passwords).or(token.clone());
    let routes = Routes::new()
        .any("/users/{id}", anyone.clone().and(owner("id").or(role("admin"))))
        .any("/admin", anyone.clone().and(role("admin")).and(allow()))
        .any("/feed/*", anyone.optional())
        .any("/reloaded", token.reload_user(users.clone()));
    routes.otherwise(deny()).unwrap().boxed()
}

proptest! {
    #![proptest_config(crate::seeded(100))]

    #[test]
    fn guards_with_and_without_caches_agree(steps in prop::collection::vec(step(), 60)) {
        let clock = ManualClock::new(UNIX_EPOCH + Duration::from_secs(1_000));
        let (keys, users) = (Keys::new(KEYS.clone()), MemoryUsers::new());
        let set_user = |user: usize, hash: &PasswordHash| User::new(NAMES[user], hash.clone()).with_roles((user == 1).then_some("admin"));
        (0..2).for_each(|user| users.insert(set_user(user, &HASHES[0][user])));
        let tokens = [0, 1].map(|user| KEYS.clone().map(|key| {
            let signer = JwtSigner::new(key).lifetime(Duration::from_secs(100)).clock(clock.clone());
            format!("Bearer {}", signer.sign(&Identity::new(NAMES[user]).with_roles((user == 0).then_some("admin"))).unwrap().as_str())
        }));

        let passwords = |of: Passwords| of.clock(clock.clone()).throttle(FailureLimits::new().per_user(3).clock(clock.clone()));
        let token = || JwtToken::new(keys.clone()).clock(clock.clone());
        let guards = [
            table(passwords(users.clone().into()), token(), &users),
            // It has room for digests, and none for identities.
            after_a_wait(table(passwords(users.clone().into()), token().cache_bytes(1_000), &users)),
            after_a_wait(table(passwords(users.clone().into()).remember_for(Duration::ZERO), token().cache_bytes(0), &users)),
        ];
        let compare = |path: usize, authorization: &str| {
            let answers = guards.each_ref().map(|guard| ask(guard, PATHS[path], &[("authorization", authorization.as_bytes())]).unwrap());
            assert_eq!([&answers[0], &answers[1]], [&answers[2]; 2]);
        };
        for step in steps {
            match step {
                Step::Password { path, user, password } => {
                    compare(path, &format!("Basic {}", BASE64_STANDARD.encode(format!("{}:{}", NAMES[user], PASSWORDS[password]))));
                }
                Step::Token { path, user, key } => compare(path, &tokens[user][key]),
                Step::Nothing { path } => compare(path, ""),
                Step::Wait(seconds) => clock.advance(Duration::from_secs(seconds)),
                Step::SetUser { user, password, hash, disabled } => users.insert(set_user(user, &HASHES[password][hash]).with_disabled(disabled)),
                Step::SetKeys(kept) => keys.replace(KEYS.iter().zip(kept).filter(|(_, kept)| *kept).map(|(key, _)| key.clone())),
            }
        }
    }
}
