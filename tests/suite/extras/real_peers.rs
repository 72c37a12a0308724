//! The examples, against the senders' own libraries, `oidc-provider` and `openid-client`.

use std::collections::BTreeMap;
use std::process::Command;

use super::*;

const RESOURCE_SECRET: &str = "a secret: with+signs";

/// The headers that each sender's library makes, by the sender.
fn signed_by_senders(body: &str) -> BTreeMap<String, BTreeMap<String, String>> {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/python");
    let mut python = Command::new(format!("{folder}/.venv/bin/python"));
    python.arg(format!("{folder}/sign_webhooks.py"));
    let read = |mut signer: Command| {
        let output = signer.args([SECRET, body]).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice::<BTreeMap<_, _>>(&output.stdout).unwrap()
    };
    [python, node("sign-webhook.js")].into_iter().flat_map(read).collect()
}

/// `bytes` with each one changed in turn. Letters change their case, which a decoder might overlook.
fn with_one_byte_changed(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    (0..bytes.len()).map(|at| {
        let mut changed = bytes.to_vec();
        changed[at] ^= if changed[at].is_ascii_alphabetic() { 0x20 } else { 1 };
        changed
    })
}

#[test]
#[ignore = "needs the senders' libraries: scripts/service-tests"]
fn what_each_senders_library_signs_passes_and_fails_with_one_byte_changed() {
    example_on_both(async |host| {
        let demo = Process::start(example("demo", host).env("DEMO_SECRET", SECRET));
        let (app, body) = (demo.client(host).uncompared(), "{\"name\" : \"Zoë\"}\r\n");
        let signed = signed_by_senders(body);
        assert_eq!(Vec::from_iter(signed.keys()), ["github", "slack", "standard", "stripe"]);
        for (sender, headers) in &signed {
            let without = |left_out: &str| {
                let others = headers.iter().filter(|(name, _)| *name != left_out);
                let call = app.post(&format!("/hooks/{sender}")).body(body);
                others.fold(call, |call, (name, value)| call.header(name, value))
            };
            let reply = without("").await.allowed_as(&format!("webhook:{sender}"));
            assert_eq!(reply.string("/body"), body);
            for changed in with_one_byte_changed(body.as_bytes()) {
                without("").body(changed).await.is(401);
            }
            for (name, value) in headers {
                without(name).await.is(401);
                for changed in with_one_byte_changed(value.as_bytes()) {
                    without(name).header(name, changed).await.is(401);
                }
            }
        }
    });
}

struct Setting {
    provider: Process,
    issuer: String,
    /// The server's own URL, and the audience of its tokens.
    resource: String,
    server: Process,
}

/// The provider makes opaque tokens for a resource whose path is `/opaque`, and else JWTs.
fn start(host: &Host, path: &str, flags: &[&str]) -> Setting {
    let provider = Process::start(node("openid-provider.js").arg("http://127.0.0.1/unused"));
    let issuer = format!("http://localhost:{}", provider.address.port());
    let address = format!("127.0.0.1:{}", reserved_port());
    let resource = format!("http://{address}{path}");
    let mut command = Command::new(example_program("resource_server"));
    command.args(["--listen", &address, "--issuer", &issuer, "--resource", &resource]);
    command.args(["--scope", "notes:read"]).args(flags);
    command.args((host.framework == Framework::Actix).then_some("--actix"));
    let server = Process::start(
        command.env("CLIENT_SECRET", RESOURCE_SECRET).env("RUST_LOG", "gatelayer=trace"),
    );
    Setting { provider, issuer, resource, server }
}

#[test]
#[ignore = "needs oidc-provider: scripts/service-tests"]
fn opaque_tokens_pass_until_revoked_and_get_503_while_the_provider_is_down() {
    example_on_both(async |host| {
        let Setting { provider, resource, server, .. } =
            start(host, "/opaque", &["--introspect", "app"]);
        let (app, idp) = (server.client(host).uncompared(), provider.client(host).uncompared());
        let as_robot = |path, form: String| idp.post(path).basic("robot", "robot").form(&form);
        let token_for = async |resource: &str| {
            let form =
                format!("grant_type=client_credentials&scope=notes:read&resource={resource}");
            as_robot("/token", form).await.is(200).string("/access_token")
        };
        let (token, unused) = (token_for(&resource).await, token_for(&resource).await);
        assert!(!token.contains('.'));
        let foreign = token_for("https://other.example/opaque").await;

        app.get("/a").bearer(&token).await.allowed_as("robot");
        app.get("/a").bearer(&foreign).await.is(401);
        app.get("/a").bearer("made-up").await.is(401);
        as_robot("/token/revocation", format!("token={token}")).await.is(200);
        tokio::time::sleep(Duration::from_secs(10)).await;
        app.get("/a").bearer(&token).await.is(401);

        provider.kill();
        app.get("/a").bearer(&unused).await.is(503);
        let log = server.kill();
        assert!(log.contains("token_inactive") && log.contains("introspection_failed"));
        assert!([&token, &unused, RESOURCE_SECRET].iter().all(|secret| !log.contains(*secret)));
    });
}

#[test]
#[ignore = "needs oidc-provider and openid-client: scripts/service-tests"]
fn openid_client_calls_a_route_with_dpop() {
    example_on_both(async |host| {
        for (path, flags) in
            [("/jwt", &["--dpop"][..]), ("/opaque", &["--dpop", "--introspect", "app"])]
        {
            let setting = start(host, path, flags);
            let mut story = node("dpop-story.js");
            story.args([&setting.issuer, &setting.resource]);
            assert_story_holds(story).await;
        }
    });
}

#[test]
fn flags_that_cannot_work_stop_the_server_with_a_message() {
    example_on_both(async |host| {
        for (flags, message) in [
            ("--dpop", "--resource"),
            ("--introspect app", "CLIENT_SECRET"),
            ("--introspect app --issuer https://other.example", "one --issuer"),
        ] {
            let mut command = example("resource_server", host);
            command.args(["--issuer", "https://id.example", "--audience", "api"]);
            let output =
                command.args(flags.split(' ')).env_remove("CLIENT_SECRET").output().unwrap();
            assert!(!output.status.success());
            assert!(String::from_utf8_lossy(&output.stderr).contains(message), "{flags}");
        }
    });
}
