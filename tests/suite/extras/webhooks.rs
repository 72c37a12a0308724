use base64::prelude::{BASE64_STANDARD, Engine};
use gatelayer::webhooks::{Sender, Webhook};
use hmac::{Hmac, KeyInit, Mac};

use super::*;

const SENDERS: [Sender; 4] = [Sender::Standard, Sender::Stripe, Sender::Slack, Sender::GitHub];

type Headers = Vec<(&'static str, String)>;

fn tag(key: &str, text: &str) -> Vec<u8> {
    let mac = Hmac::<sha2::Sha256>::new_from_slice(key.as_bytes()).unwrap();
    mac.chain_update(text).finalize().into_bytes().to_vec()
}

/// The signature comes first.
fn signed(sender: Sender, key: &str, time: u64, body: &str) -> Headers {
    let hex = |text: String| tag(key, &text).iter().map(|b| format!("{b:02x}")).collect::<String>();
    match sender {
        Sender::Standard => vec![
            (
                "webhook-signature",
                format!("v1,{}", BASE64_STANDARD.encode(tag(key, &format!("m1.{time}.{body}")))),
            ),
            ("webhook-id", "m1".into()),
            ("webhook-timestamp", time.to_string()),
        ],
        Sender::Stripe => {
            vec![("stripe-signature", format!("t={time},v1={}", hex(format!("{time}.{body}"))))]
        }
        Sender::Slack => vec![
            ("x-slack-signature", format!("v0={}", hex(format!("v0:{time}:{body}")))),
            ("x-slack-request-timestamp", time.to_string()),
        ],
        _ => vec![("x-hub-signature-256", format!("sha256={}", hex(body.into())))],
    }
}

fn post(app: &Client, headers: &Headers) -> Call {
    headers.iter().fold(app.post("/"), |call, (name, value)| call.header(name, value))
}

fn guard(sender: Sender) -> Webhook {
    Webhook::with_key(sender, SECRET).unwrap().clock(clock_at(NOW))
}

#[test]
fn a_signed_body_arrives_whole_and_anything_else_is_refused() {
    on_both(async |host| {
        for sender in SENDERS {
            let app = host.serve(guard(sender).also_key("the next").unwrap().body_limit(20_000));
            let body = format!(" {{\"a\" : \"é\\u00e9\"}}\r\n{}", "x".repeat(15_000));
            let send = |key, time| post(&app, &signed(sender, key, time, &body)).chunked(&body);
            for (key, time) in
                [(SECRET, NOW - 300), (SECRET, NOW + 300), ("the next", NOW), (SECRET, NOW)]
            {
                assert_eq!(send(key, time).await.is(200).string("/body"), body);
            }
            let reply = send("another", NOW).await.refused(401, "signature_wrong");
            assert!(reply.all("www-authenticate").is_empty());
            for time in
                [NOW - 301, NOW + 301, u64::MAX].into_iter().filter(|_| sender != Sender::GitHub)
            {
                post(&app, &signed(sender, SECRET, time, "")).await.refused(401, "signature_stale");
            }

            let headers = signed(sender, SECRET, NOW, "");
            post(&app, &headers).await.is(200);
            app.post("/").await.refused(401, "no_signature");
            post(&app, &headers).header(headers[0].0, "x").await.refused(400, "repeated_header");
            for at in 0..headers.len() {
                let mut others = headers.clone();
                let (name, value) = others.remove(at);
                post(&app, &others).await.is(401);
                for value in [&b""[..], b"\xff", &value.as_bytes()[..value.len() - 1]] {
                    post(&app, &others).header(name, value).await.is(401);
                }
            }

            let large = "x".repeat(20_001);
            let call = || post(&app.uncompared(), &signed(sender, SECRET, NOW, &large));
            call().chunked(&large).await.refused(413, "body_too_large");
            call().body(large.clone()).await.refused(413, "body_too_large");
        }
    });
}

#[test]
fn one_right_signature_among_several_passes_but_no_other_version_or_time() {
    on_both(async |host| {
        for (sender, form, status) in [
            (Sender::Standard, "v1,AAAA v1a,BBBB {}", 200),
            (Sender::Stripe, "v1=00,{},v0=11", 200),
            (Sender::Stripe, "t=1,{}", 401),
            (Sender::Stripe, "{},t=1", 401),
        ] {
            let mut headers = signed(sender, SECRET, NOW, "");
            headers[0].1 = form.replace("{}", &headers[0].1);
            post(&host.serve(guard(sender)), &headers).await.is(status);
        }
        let mut headers = signed(Sender::Stripe, SECRET, NOW, "");
        headers[0].1 = headers[0].1.replace("v1=", "v0=");
        post(&host.serve(guard(Sender::Stripe)), &headers)
            .await
            .refused(401, "signature_malformed");
    });
}

#[test]
fn the_start_of_a_body_cannot_be_moved_into_the_id() {
    on_both(async |host| {
        let mut headers = signed(Sender::Standard, SECRET, 5, &format!("comment.{NOW}.forged"));
        (headers[1].1, headers[2].1) = ("m1.5.comment".into(), NOW.to_string());
        let reply = post(&host.serve(guard(Sender::Standard)), &headers).body("forged").await;
        reply.refused(401, "signature_malformed");
    });
}

#[test]
fn secrets_are_taken_as_their_senders_show_them() {
    on_both(async |host| {
        let encoded = BASE64_STANDARD.encode(SECRET);
        for (sender, shown, key) in [
            (Sender::Standard, format!("whsec_{encoded}\n"), SECRET),
            (Sender::Standard, encoded.trim_end_matches('=').into(), SECRET),
            (Sender::Stripe, "whsec_abcd\n".into(), "whsec_abcd"),
        ] {
            let guard = Webhook::new(sender, "AAAA").unwrap().also_secret(&shown).unwrap();
            assert!(!format!("{guard:?}").contains(key));
            post(&host.serve(guard.clock(clock_at(NOW))), &signed(sender, key, NOW, ""))
                .await
                .is(200);
        }
    });
    for (sender, secret) in
        [(Sender::Standard, "whsec_"), (Sender::Standard, "not base64"), (Sender::Slack, " ")]
    {
        assert!(Webhook::new(sender, secret).is_err(), "{secret}");
    }
}
