use serde_json::json;

use crate::harness::*;

/// Gives the tokens of Ann and Bob.
async fn walk_the_table(app: Client) -> [String; 2] {
    let login = async |name: &str| {
        let reply =
            app.post("/login").form(&format!("username={name}&password={name}-password")).await;
        reply.is(200).string("/access_token")
    };
    let (ann, bob) = (login("ann").await, login("bob").await);
    app.post("/login")
        .json(json!({ "username": "ann", "password": "mistyped-secret" }))
        .await
        .is(401);

    assert_eq!(
        app.get("/health").await.json(),
        json!({ "subject": null, "roles": [], "body": "" })
    );
    app.get("/metrics").basic("bob", "bob-password").await.allowed_as("bob");
    app.get("/metrics").bearer(&ann).await.is(401);
    app.call("HEAD", "/metrics").await.is(401);
    app.get("/me").basic("ann", "ann-password").await.allowed_as("ann");
    app.get("/me").bearer(&token(json!({ "sub": "outside" }))).await.allowed_as("outside");
    app.get("/feed").await.anonymous();
    app.get("/feed").bearer(&format!("{bob}x")).await.is(401);
    app.get("/users/bob/notes").bearer(&bob).await.allowed_as("bob");
    app.get("/users/bob/notes").bearer(&ann).await.allowed_as("ann");
    app.get("/users/ann/notes").bearer(&bob).await.is(403);
    let note = app.post("/notes").header("cookie", format!("access={ann}")).body("milk").await;
    assert_eq!(note.json(), json!({ "subject": "ann", "roles": ["admin"], "body": "milk" }));
    app.post("/notes").bearer(&bob).await.is(403);
    app.get("/reports").header("x-api-key", "demo-key").await.allowed_as("reporter");
    app.get("/reports").header("x-api-key", "demo-kez").await.is(401);
    app.get("/elsewhere").await.is(404);
    app.uncompared().post("/metrics").await.is(404);
    for forged in ["192.0.2.1", "192.0.2.2"] {
        app.get("/metrics")
            .basic("ann", "ann-password")
            .header("x-forwarded-for", forged)
            .await
            .is(200);
    }

    [ann, bob]
}

#[test]
fn the_demo_serves_its_table_and_logs_no_secret() {
    example_on_both(async |host| {
        let demo = Process::start(
            example("demo", host).env("DEMO_SECRET", SECRET).env("RUST_LOG", "trace"),
        );
        let [ann, bob] = walk_the_table(demo.client(host)).await;

        let output = demo.kill();
        // The hints, which do show the demo's passwords, are the lines with `curl`.
        let log: String = output.lines().filter(|line| !line.contains("curl ")).collect();
        assert!(log.contains("request accepted") && log.contains("wrong_credentials"));
        assert!(log.contains("one secret between tokens and webhooks. Do not copy that"));
        assert_eq!(log.matches("untrusted_forwarding_header").count(), 1);
        for secret in [
            SECRET,
            &ann,
            &bob,
            "-password",
            "mistyped-secret",
            "YW5uOmFubi1wYXNzd29yZA",
            "demo-key",
        ] {
            assert!(!log.contains(secret), "{secret} was logged");
        }
    });
}

#[test]
fn a_short_secret_stops_the_demo_with_a_message() {
    example_on_both(async |host| {
        let output = example("demo", host).env("DEMO_SECRET", "tiny").output().unwrap();
        assert!(!output.status.success() && output.stdout.is_empty());
        assert!(
            String::from_utf8_lossy(&output.stderr)
                .contains("DEMO_SECRET: the HMAC secret has 4 bytes")
        );
    });
}

/// Its replies are compared with axum's.
#[test]
fn an_adapter_for_poem_serves_the_same_table() {
    example_on_both(async |host| {
        let program = if host.framework == Framework::Axum { "demo" } else { "poem" };
        let mut command = std::process::Command::new(example_program(program));
        let demo =
            Process::start(command.args(["--listen", "127.0.0.1:0"]).env("DEMO_SECRET", SECRET));
        walk_the_table(demo.client(host)).await;
    });
}

#[cfg(target_os = "linux")]
#[test]
fn a_flood_of_unfinished_uploads_takes_bounded_memory_and_keeps_no_delivery_out() {
    use hmac::{Hmac, KeyInit, Mac};
    use tokio::io::AsyncWriteExt;

    let large = "x".repeat(24 << 20);
    let head = format!(
        "POST /hooks/github HTTP/1.1\r\nhost: demo\r\nx-hub-signature-256: sha256={}\r\n\
         content-length: {}\r\n\r\n",
        "0".repeat(64),
        large.len() + 1
    );
    example_on_both(async |host| {
        let demo = Process::start(example("demo", host).env("DEMO_SECRET", SECRET));
        let mut uploads = Vec::new();
        for _ in 0..48 {
            let mut upload = tokio::net::TcpStream::connect(demo.address).await.unwrap();
            upload.write_all(head.as_bytes()).await.unwrap();
            upload.write_all(large.as_bytes()).await.unwrap();
            uploads.push(upload);
        }
        for body in [&large[..100], &large[..1 << 20]] {
            let mac = Hmac::<sha2::Sha256>::new_from_slice(SECRET.as_bytes()).unwrap();
            let tag = mac.chain_update(body).finalize().into_bytes();
            let tag: String = tag.iter().map(|byte| format!("{byte:02x}")).collect();
            let delivery = demo.client(host).post("/hooks/github").body(body.to_owned());
            let delivery = delivery.header("x-hub-signature-256", format!("sha256={tag}"));
            delivery.await.allowed_as("webhook:github");
        }
        assert!(demo.peak_memory() < 500, "{} MiB", demo.peak_memory());
        demo.printed("body_over_budget").await;
    });
}
