//! Commits that PostgreSQL does not confirm.

use std::time::Duration;

use gatelayer::accounts::Rights;
use serde_json::json;

use crate::accounts::*;
use crate::harness::*;

#[test]
#[ignore = "needs PgBouncer: scripts/service-tests"]
fn a_standby_that_is_gone_holds_up_no_reads_and_no_more_connections_than_the_pool_has() {
    let pooler = PgBouncer::new("");
    let (primary, standby) = (&pooler.postgres, pooler.postgres.standby());
    primary.set("synchronous_standby_names", "standby");
    on_both(async |host| {
        let (direct, behind) = (primary.new_database().await, primary.new_database().await);
        let mut apps = Vec::new();
        for (url, used) in [(&direct, direct.clone()), (&behind, pooler.pooled(&behind))] {
            let world = World::with(host, in_database(&used).await, |_| App::new()).await;
            apps.push((url, register(&world.app, "ann").await, world.app.uncompared()));
        }
        standby.cut_off();

        let under_load = apps.iter().map(async |(url, ann, app)| {
            let connections = "SELECT COUNT(*) - 1 FROM pg_stat_activity \
                               WHERE datname = current_database() AND backend_type = 'client backend'";
            let (mut most, mut reads) = (0, Vec::new());
            // Well past the time after which a silent connection is given up.
            for round in 0..6 {
                let user = |n| json!({ "identifier": format!("{round}-{n}") });
                let write = |n| service(app, "POST", "/register").json(user(n));
                let read = async {
                    tokio::time::sleep(Duration::from_millis(500)).await;
                    let log = service(app, "GET", "/revocations");
                    at_once([log, app.get("/live").bearer(&ann.access)]).await
                };
                let pause = tokio::time::sleep(Duration::from_secs(3));
                let (writes, read, ()) = tokio::join!(at_once((0..12).map(write)), read, pause);
                assert_eq!(count(&writes, 503), 12);
                reads.extend(read);
                most = most.max(sql_number(url, connections).await);
            }
            (most, count(&reads, 200))
        });
        let found = futures_util::future::join_all(under_load).await;
        assert!(found.iter().all(|&(most, reads)| most <= 10 && reads == 12), "{found:?}");

        standby.follow(primary);
        for (_, ann, app) in &apps {
            eventually(async || refresh(app, &ann.refresh).await.status == 200).await;
        }
    });
}

#[tokio::test]
#[ignore = "needs PostgreSQL: scripts/service-tests"]
async fn a_commit_whose_reply_is_lost_does_not_keep_its_connection() {
    let postgres = Postgres::new();
    let relay = Relay::to(postgres.port, Duration::ZERO).await;
    let url = format!("postgres://test@127.0.0.1:{}/postgres", relay.port);
    let accounts = in_database(&url).await.build().await.unwrap();
    let write = async |n: u8| accounts.put_role(&n.to_string(), &Rights::new()).await.is_ok();

    // This is the end of the message, so it is not found in `READ COMMITTED`.
    relay.lose_replies_from(Some("COMMIT\0"));
    assert_eq!(futures_util::future::join_all((0..10).map(write)).await, [false; 10]);
    relay.lose_replies_from(None);
    assert!(accounts.roles(None).await.unwrap().names.len() >= 7, "no commit was sent");
    let recovers = async { while !write(10).await {} };
    tokio::time::timeout(Duration::from_secs(60), recovers).await.unwrap();
}
