use bytes::Bytes;
use futures_util::{SinkExt, StreamExt, stream};
use gatelayer::{Basic, Guard};
use http_body_util::BodyExt;
use serde_json::json;
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::tungstenite::{Error, Message};

use crate::harness::*;

#[test]
fn bodies_stream_both_ways_through_a_guard() {
    on_both(async |host| {
        // One guard decides at once, the other has to wait.
        for guard in [Basic::new(users()), Basic::new(SlowStore::new())] {
            let app = host.serve(App::new().handled("/events", Handler::Stream, [guard.boxed()]));
            app.get("/events").await.is(401);

            let (sender, mut receiver) = tokio::sync::mpsc::unbounded_channel();
            let call = app.post("/events").basic("ann", "ann-password");
            let response = call
                .stream(stream::poll_fn(move |cx| receiver.poll_recv(cx)))
                .open()
                .await
                .unwrap();
            assert_eq!(response.headers()["content-type"], "text/event-stream");
            let mut events = response.into_body().into_data_stream();
            // Each event is sent only once the last came back, so any buffering would hang.
            for event in ["data: one\n\n", "data: two\n\n"] {
                sender.send(Bytes::from(event)).unwrap();
                assert_eq!(events.next().await.unwrap().unwrap(), event);
            }
        }
    });
}

async fn say_hello(app: &Client, headers: &[(&'static str, &str)]) -> Result<String, u16> {
    let mut request = format!("ws://{}/socket", app.address).into_client_request().unwrap();
    for &(name, value) in headers {
        request.headers_mut().insert(name, value.parse().unwrap());
    }
    let mut socket = match tokio_tungstenite::connect_async(request).await {
        Ok((socket, _)) => socket,
        Err(Error::Http(response)) => return Err(response.status().as_u16()),
        Err(error) => panic!("{error}"),
    };
    socket.send(Message::text("hello")).await.unwrap();
    Ok(socket.next().await.unwrap().unwrap().to_text().unwrap().into())
}

#[test]
fn a_websocket_upgrade_is_guarded() {
    on_both(async |host| {
        let quick = token_guard().accept_cookie("access").accept_websocket_protocol("bearer");
        for guard in [quick.clone(), quick.reload_user(SlowStore::new())] {
            let app =
                host.serve(App::new().handled("/socket", Handler::WebSocket, [guard.boxed()]));
            let (token, own) = (token(json!({})), format!("http://{}", app.address));
            let (cookie, greeted) = (format!("access={token}"), Ok("ann: hello".into()));
            assert_eq!(say_hello(&app, &[]).await, Err(401));
            assert_eq!(
                say_hello(&app, &[("authorization", &format!("Bearer {token}"))]).await,
                greeted
            );
            assert_eq!(
                say_hello(&app, &[("sec-websocket-protocol", &format!("bearer, {token}"))]).await,
                greeted
            );
            assert_eq!(say_hello(&app, &[("cookie", &cookie), ("origin", &own)]).await, greeted);
            assert_eq!(
                say_hello(&app, &[("cookie", &cookie), ("origin", "https://evil.example")]).await,
                Err(403)
            );
        }
    });
}
