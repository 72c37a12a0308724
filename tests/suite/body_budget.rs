//! The total for the bodies that guards hold.

use std::sync::Arc;

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use gatelayer::{BodyLimit, Guard, Outcome, TrustedProxies, allow, from_fn};
use tokio::sync::{Semaphore, oneshot};
use tokio::task::JoinHandle;

use crate::bodies::reading;
use crate::harness::*;

/// Each large body is as long as its limit, so that it counts for just that, however it arrives.
const LARGE: usize = 10_000;

/// With room for eight large bodies.
fn with_small_total(test: &str, scenario: impl AsyncFn(&Host)) {
    alone(&format!("body_budget::{test}"), || {
        BodyLimit::set_total(8 * LARGE);
        on_both(scenario);
    });
}

fn large() -> String {
    "x".repeat(LARGE)
}

/// Gets a permit when a guard has read what a [`Stalled`] upload sent.
static READ: Semaphore = Semaphore::const_new(0);

/// Reads a large body.
fn telling() -> impl Guard {
    from_fn(async |request| {
        if request.header("x-stalled")?.is_some() {
            // It fails with the last byte.
            assert!(request.body(LARGE - 1).await.is_err());
            READ.add_permits(1);
        }
        request.body(LARGE).await.map(|_| Outcome::allow())
    })
}

async fn until_read() {
    READ.acquire().await.unwrap().forget();
}

/// An upload that has sent a large body, and not its end.
struct Stalled {
    end: oneshot::Sender<()>,
    reply: JoinHandle<Reply>,
}

impl Stalled {
    async fn start(call: Call) -> Self {
        let (end, ended) = oneshot::channel();
        let last = stream::once(ended).filter_map(async |_| None);
        let call =
            call.header("x-stalled", "1").stream(stream::iter([Bytes::from(large())]).chain(last));
        let reply = tokio::spawn(call.into_future());
        until_read().await;
        Self { end, reply }
    }

    async fn many(count: usize, call: impl Fn() -> Call) -> Vec<Self> {
        stream::iter(0..count).then(|_| Self::start(call())).collect().await
    }

    async fn assert_dropped(self) {
        self.reply.await.unwrap().refused(503, "body_over_budget");
    }

    async fn goes_through(self) {
        drop(self.end);
        assert!(self.reply.await.unwrap().is(200).json()["body"] == large());
    }
}

#[test]
fn the_client_with_the_most_loses_its_oldest_uploads() {
    with_small_total("the_client_with_the_most_loses_its_oldest_uploads", async |host| {
        let proxies = TrustedProxies::new(["127.0.0.1"]).unwrap();
        // Two layers, which share the total.
        let guard = || telling().behind(proxies.clone());
        let app = host.serve(App::new().route("/a", guard()).route("/b", guard())).uncompared();
        let from = |address, path| app.post(path).header("x-forwarded-for", address);

        let honest = Stalled::start(from("192.0.2.1", "/a")).await;
        let mut flood = Stalled::many(10, || from("192.0.2.2", "/b")).await;
        // Also a sender who shares the address of the flood gets through.
        from("192.0.2.2", "/a").body(large()).await.is(200);
        from("192.0.2.3", "/a").body(large()).await.is(200);
        for upload in flood.drain(..4) {
            upload.assert_dropped().await;
        }
        honest.goes_through().await;
        for upload in flood {
            upload.goes_through().await;
        }
    });
}

#[test]
fn a_handler_never_gets_the_rest_of_a_body_that_was_dropped() {
    with_small_total("a_handler_never_gets_the_rest_of_a_body_that_was_dropped", async |host| {
        let app = host.serve(telling().or(allow())).uncompared();
        let mut uploads = Stalled::many(9, || app.post("/")).await;
        uploads.remove(0).assert_dropped().await;
        for upload in uploads {
            upload.goes_through().await;
        }
    });
}

#[test]
fn bodies_that_wait_in_a_guard_leave_room_for_others() {
    with_small_total("bodies_that_wait_in_a_guard_leave_room_for_others", async |host| {
        let (arrived, gate) = (Arc::new(Semaphore::new(0)), Arc::new(Semaphore::new(0)));
        let (tell, wait) = (arrived.clone(), gate.clone());
        let waiting = from_fn(async move |_| {
            tell.add_permits(1);
            drop(wait.acquire().await);
            Ok(Outcome::allow())
        });
        let app = App::new().route("/slow", reading(LARGE).and(waiting)).route("/", reading(LARGE));
        let app = host.serve(app);
        let send = |client, path| app.at(client).post(path).body(large()).into_future();

        let held = [(); 4].map(|()| tokio::spawn(send(2, "/slow")));
        arrived.acquire_many(4).await.unwrap().forget();
        send(2, "/").await.refused(503, "body_over_budget");
        send(3, "/").await.is(200);
        gate.close();
        for reply in held {
            reply.await.unwrap().is(200);
        }
        send(2, "/").await.is(200);
    });
}

#[test]
fn a_hang_up_gives_its_room_back() {
    with_small_total("a_hang_up_gives_its_room_back", async |host| {
        let app = host.serve(telling()).uncompared();
        let honest = Stalled::start(app.post("/")).await;
        for _ in 0..12 {
            let unending = stream::iter([Bytes::from(large())]).chain(stream::pending());
            app.post("/").header("x-stalled", "1").stream(unending).hang_up_at(until_read()).await;
        }
        honest.goes_through().await;
    });
}

#[test]
fn a_limit_over_the_total_still_admits_its_body() {
    with_small_total("a_limit_over_the_total_still_admits_its_body", async |host| {
        let body = large().repeat(20);
        let app = App::new()
            .route("/whole", reading(body.len()))
            .route("/in-part", reading(body.len() / 2).or(allow()));
        let app = host.serve(app);
        for path in ["/whole", "/in-part"] {
            assert!(app.post(path).chunked(&body).await.is(200).json()["body"] == body, "{path}");
        }
    });
}
