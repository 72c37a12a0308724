use gatelayer::stores::{Database, Valkey};

use crate::accounts::*;
use crate::harness::*;

#[test]
#[ignore = "needs PostgreSQL: scripts/service-tests"]
fn postgres_is_verified_wherever_psql_would() {
    let (ours, theirs) = (Authority::new(), Authority::new());
    let postgres = Postgres::with_tls(&ours);
    let (ours, theirs) = (ours.root(), theirs.root());
    on_both(async |host| {
        let by_address = postgres.new_database().await;
        let by_name = by_address.replace("127.0.0.1", "localhost");
        for (url, parameters, connects) in [
            (&by_name, "sslmode=require".to_owned(), true),
            (&by_name, format!("sslmode=verify-full&sslrootcert={ours}"), true),
            (&by_address, format!("sslmode=require&sslrootcert={ours}"), true),
            (&by_name, format!("sslmode=require&sslrootcert={theirs}"), false),
            (&by_name, format!("sslrootcert={theirs}&ssl=true"), false),
            (&by_name, format!("sslmode=verify-ca&sslrootcert={theirs}"), false),
            (&by_address, format!("sslmode=verify-full&sslrootcert={ours}"), false),
            (&by_name, "sslmode=verify-full".into(), false),
            (&by_name, "ssl_mode=verify-full".into(), false),
            (&by_name, "sslmode=require&channel_binding=require".into(), false),
        ] {
            let url = format!("{url}?{parameters}");
            assert_eq!(Database::connect(&url).await.is_ok(), connects, "{url}");
            assert_eq!(psql_connects(&url), connects, "psql with {url}");
        }
        assert!(Database::connect(&format!("{by_name}?sslrootcert={theirs}")).await.is_err());
        assert!(Database::connect(&format!("{by_name}?sslrootcert=system")).await.is_err());

        let builder =
            in_database(&format!("{by_name}?sslmode=verify-full&sslrootcert={ours}")).await;
        let world = World::with(host, builder, |_| App::new()).await;
        refresh(&world.app, &register(&world.app, "ann").await.refresh).await.is(200);
    });
}

#[test]
#[ignore = "needs Valkey: scripts/service-tests"]
fn valkey_is_reached_over_tls_in_a_build_with_two_providers() {
    let (ours, theirs) = (Authority::new(), Authority::new());
    let (server, port) = ValkeyServer::with_tls(&ours);
    let (ours, theirs) = (ours.root(), theirs.root());
    on_both(async |host| {
        for (url, cause) in [
            (format!("rediss://localhost:{port}"), "certificate"),
            (format!("rediss://localhost:{port}?sslrootcert={theirs}"), "certificate"),
            (format!("rediss://127.0.0.1:{port}?sslrootcert={ours}"), "certificate"),
            (format!("rediss://localhost:{port}?sslrootcert=missing"), "no readable PEM"),
            (format!("rediss://localhost:{port}#insecure"), "always verified"),
            (format!("{}?ssl=true", server.url()), "must start with rediss://"),
        ] {
            let error = Valkey::connect(&url).await.unwrap_err().to_string();
            assert!(error.contains(cause), "{url}: {error}");
        }
        let builder = in_valkey(&format!("valkeys://localhost:{port}/1?sslrootcert={ours}")).await;
        let world = World::with(host, builder, |_| App::new()).await;
        let ann = register(&world.app, "ann").await;
        server.ask("CLIENT KILL TYPE normal").unwrap();
        refresh(&world.app, &ann.refresh).await.is(200);
    });

    let folder = tempfile::tempdir().unwrap();
    let args = format!("serve --listen 127.0.0.1:0 --valkey rediss://localhost:{port}");
    Process::start(command(&folder, &args).env("SSL_CERT_FILE", ours));
}
