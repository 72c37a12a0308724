//! Revocation across processes: two servers, an application on their store, and a service that has
//! only a server's URL.

use std::time::{Duration, Instant};

use futures_util::{StreamExt, stream};
use serde_json::json;
use tempfile::TempDir;

use super::revocation::{assert_stream_ends, becomes, watched_routes};
use super::server::{start, start_at};
use super::world::*;
use crate::harness::*;

struct Cluster {
    folder: TempDir,
    args: String,
    /// The first is the one that the service knows.
    servers: Vec<(Process, Client)>,
    _service: Process,
    /// The application and the service.
    watchers: [Client; 2],
}

impl Cluster {
    async fn new(host: &Host, backend: &Backend) -> Self {
        let (store, port) = (SharedStore::new(backend).await, reserved_port());
        let args = store.args();
        let servers = vec![start_at(&store.folder, port, &args), start(&store.folder, &args)];

        let (builder, folder) = (store.builder().await, store.folder);
        let application =
            host.serve(watched_routes(builder.build().await.unwrap().watched_access_token()));
        let service = start_service(host, port);
        let watchers = [application.uncompared(), service.client(host).uncompared()];
        let rights = json!({ "readMedia": true, "createShare": true });
        for role in ["/roles/default", "/roles/editor"] {
            super::service(&servers[1].1, "PUT", role).json(rights.clone()).await.is(204);
        }
        Self { folder, args, servers, _service: service, watchers }
    }

    fn writer(&self) -> &Client {
        &self.servers[1].1
    }

    async fn everywhere(&self, token: &str, status: u16) {
        for watcher in &self.watchers {
            becomes(watcher, "/media", token, status).await;
        }
    }

    async fn user(&self, name: &str) -> Member {
        let member = register(self.writer(), name).await;
        self.everywhere(&member.access, 200).await;
        member
    }
}

fn start_service(host: &Host, server_port: u16) -> Process {
    let args = format!(
        "--auth-server http://127.0.0.1:{server_port} --audience gatelayer --scope readMedia"
    );
    Process::start(
        example("resource_server", host)
            .args(args.split(' '))
            .env("GATELAYER_SERVICE_KEY", SERVICE_KEY),
    )
}

/// Prints how long each took to be seen by both, for `docs/performance.md`.
async fn each_kind_is_seen(cluster: &Cluster) {
    let writer = cluster.writer();
    for (kind, method, route, body, status) in [
        ("sign-out", "DELETE", "/users/{id}/sessions", json!({}), 401),
        ("disabled", "PATCH", "/users/{id}", json!({ "disabled": true }), 401),
        ("deleted", "DELETE", "/users/{id}", json!({}), 401),
        ("other role", "PATCH", "/users/{id}", json!({ "role": "none" }), 403),
        ("narrowed role", "PUT", "/roles/editor", json!({}), 403),
        ("share", "DELETE", "/users/{id}/shares", json!({}), 401),
    ] {
        let mut member = cluster.user(kind).await;
        if kind == "narrowed role" {
            let edit = service(writer, "PATCH", &format!("/users/{}", member.id));
            edit.json(json!({ "role": "editor" })).await.is(200);
            member = login(writer, kind).await;
        } else if kind == "share" {
            let share = writer.post("/api/auth/shares").bearer(&member.access);
            let share =
                share.json(json!({ "rights": { "readMedia": true } })).await.string("/token");
            let guest = Browser::default();
            guest
                .send(writer.post("/api/auth/refresh").json(json!({ "shares": [share] })))
                .await
                .is(200);
            member.access = guest.cookie("access").unwrap();
        }
        cluster.everywhere(&member.access, 200).await;
        assert!(
            service(writer, method, &route.replace("{id}", &member.id)).json(body).await.status
                < 300
        );
        let acknowledged = Instant::now();
        cluster.everywhere(&member.access, status).await;
        println!("seen everywhere after {} ms: {kind}", acknowledged.elapsed().as_millis());
    }
    let ann = cluster.user("streaming").await;
    let sign_out = async || drop(writer.post("/api/auth/logout").bearer(&ann.access).await.is(204));
    assert_stream_ends(&cluster.watchers[0], &ann.access, sign_out).await;
}

async fn none_of_a_thousand_is_missed(cluster: &Cluster) {
    let server = |n: usize| &cluster.servers[n % 2].1;
    let join = async |n| register(server(n), &format!("user {n}")).await;
    let members: Vec<_> = stream::iter(0..1_000).map(join).buffered(8).collect().await;
    let (spared, last) = (cluster.user("spared").await, cluster.user("last").await);
    let statuses = async |watcher: &Client| -> Vec<u16> {
        let ask = async |member: &Member| watcher.get("/media").bearer(&member.access).await.status;
        stream::iter(&members).map(ask).buffered(8).collect().await
    };
    for watcher in &cluster.watchers {
        assert_eq!(statuses(watcher).await, [200; 1_000]);
    }
    let revoke = async |(n, member): (usize, &Member)| {
        let call = match n % 3 {
            0 => server(n).post("/api/auth/logout").bearer(&member.access),
            1 => service(server(n), "DELETE", &format!("/users/{}", member.id)),
            _ => service(server(n), "PATCH", &format!("/users/{}", member.id))
                .json(json!({ "disabled": true })),
        };
        assert!(call.await.status < 300);
    };
    stream::iter(members.iter().enumerate()).for_each_concurrent(16, revoke).await;
    // Whoever has seen the last entry of each log must have seen all before it.
    service(server(0), "PATCH", &format!("/users/{}", last.id))
        .json(json!({ "role": "none" }))
        .await
        .is(200);
    let acknowledged = Instant::now();
    cluster.everywhere(&last.access, 403).await;
    println!("seen everywhere after {} ms: the last of 1,000", acknowledged.elapsed().as_millis());
    server(1).post("/api/auth/logout").bearer(&last.access).await.is(204);
    cluster.everywhere(&last.access, 401).await;
    for watcher in &cluster.watchers {
        assert_eq!(statuses(watcher).await, [401; 1_000]);
    }
    cluster.everywhere(&spared.access, 200).await;
}

async fn none_is_missed_across_restarts(host: &Host, cluster: &mut Cluster) {
    let (ann, bob) = (cluster.user("ann").await, cluster.user("bob").await);
    let (known, _) = cluster.servers.remove(0);
    let port = known.address.port();
    known.kill();
    cluster.servers[0].1.post("/api/auth/logout").bearer(&ann.access).await.is(204);
    becomes(&cluster.watchers[1], "/media", &bob.access, 503).await;
    cluster.watchers[1].get("/media").bearer(&ann.access).await.is(503);

    cluster.servers.insert(0, start_at(&cluster.folder, port, &cluster.args));
    cluster.everywhere(&bob.access, 200).await;
    // By now it goes by the log again, and no longer asks live.
    tokio::time::sleep(Duration::from_millis(1_500)).await;
    let late = start_service(host, port);
    for watcher in cluster.watchers.iter().chain([&late.client(host).uncompared()]) {
        watcher.get("/media").bearer(&ann.access).await.is(401);
        watcher.get("/media").bearer(&bob.access).await.is(200);
    }
}

async fn none_is_missed_across_an_outage(cluster: &Cluster, backend: &Backend) {
    let (ann, bob) = (cluster.user("before").await, cluster.user("after").await);
    let spared = cluster.user("throughout").await;
    let switch = |on: bool| match backend {
        Backend::Postgres(server) | Backend::PgBouncer(PgBouncer { postgres: server, .. }) => {
            if on { server.start() } else { server.stop() }
        }
        Backend::Valkey(server) => {
            if on {
                server.start()
            } else {
                server.stop()
            }
        }
        Backend::Memory | Backend::Sqlite(_) => unreachable!("a file has no outage"),
    };
    let sign_out =
        |member: &Member| cluster.writer().post("/api/auth/logout").bearer(&member.access);
    sign_out(&ann).await.is(204);
    switch(false);
    cluster.everywhere(&spared.access, 503).await;
    cluster.writer().get("/health/ready").await.is(503);
    cluster.writer().get("/health/live").await.is(200);

    switch(true);
    eventually(async || sign_out(&bob).await.status == 204).await;
    cluster.everywhere(&spared.access, 200).await;
    eventually(async || cluster.writer().get("/health/ready").await.status == 200).await;
    tokio::time::sleep(Duration::from_millis(1_500)).await;
    for member in [ann, bob] {
        cluster.everywhere(&member.access, 401).await;
    }
}

fn run(backend: Backend) {
    example_on_both(async |host| {
        let mut cluster = Cluster::new(host, &backend).await;
        each_kind_is_seen(&cluster).await;
        none_of_a_thousand_is_missed(&cluster).await;
        none_is_missed_across_restarts(host, &mut cluster).await;
        if !matches!(backend, Backend::Sqlite(_)) {
            none_is_missed_across_an_outage(&cluster, &backend).await;
        }
    });
}

#[test]
fn on_sqlite() {
    run(Backend::sqlite());
}

#[test]
#[ignore = "needs PostgreSQL: scripts/service-tests"]
fn on_postgres() {
    run(Backend::Postgres(Postgres::new()));
}

#[test]
#[ignore = "needs PgBouncer: scripts/service-tests"]
fn behind_pgbouncer() {
    // Else it takes 15 seconds to try the server again.
    run(Backend::PgBouncer(PgBouncer::new("server_login_retry = 1")));
}

#[test]
#[ignore = "needs Valkey: scripts/service-tests"]
fn on_valkey() {
    run(Backend::Valkey(ValkeyServer::new()));
}
