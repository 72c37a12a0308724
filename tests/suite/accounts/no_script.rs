//! Chromium, with scripts off, on a site whose access cookie lasts three seconds.

use std::time::Duration;

use gatelayer::accounts::remote::AuthClient;
use gatelayer::accounts::signin::{FolderMailer, SignIn};
use gatelayer::accounts::{Accounts, Renewal, Renewing, WatchedToken};
use gatelayer::http::StatusCode;
use gatelayer::{Guard, Outcome, Response, from_fn};

use super::server::start;
use super::world::*;
use crate::harness::*;

/// `own` is the application's URL, and `auth` that of the browser routes.
fn notes(guard: Renewing<WatchedToken>, own: &str, auth: &str) -> App {
    let forms = format!(
        r#"<form method="post" action="/save?draft=1" enctype="multipart/form-data">
           <input name="text" aria-label="Text"><input type="file" name="file" aria-label="File"><button>Save</button></form>
           <form method="post" action="{auth}/logout"><input type="hidden" name="return_to" value="{own}/home">
           <button>Sign out</button></form>"#
    );
    let page = |forms: String| {
        from_fn(async move |request| {
            let who = if request.identity().is_some() { "a member" } else { "a stranger" };
            let body = request.body(16 << 20).await?;
            let kept = String::from_utf8_lossy(&body).contains("bread & olives");
            let html =
                format!("<p>Hello, {who}</p><p>text: {kept}, MiB: {}</p>{forms}", body.len() >> 20);
            Ok(Outcome::answer(Response::html(StatusCode::OK, html)))
        })
    };
    App::new()
        .route("/notes", guard.clone().and(page(forms.clone())))
        .route("/save", guard.clone().and(page(forms.clone())))
        .route("/home", guard.optional().and(page(forms)))
}

async fn walk(own: &str, mails: &std::path::Path) {
    let mut story = node("no-script-story.js");
    story.arg(own).arg(mails);
    assert_story_holds(story).await;
}

#[test]
#[ignore = "needs Chromium: scripts/service-tests"]
fn on_one_host() {
    on_both(async |host| {
        let (listener, mails) = (listener(), tempfile::tempdir().unwrap());
        let own = format!("http://{}", listener.local_addr().unwrap());
        let accounts =
            Accounts::builder(&own).access_lifetime(Duration::from_secs(3)).build().await.unwrap();
        let mailer = FolderMailer::new(mails.path(), "notes@example.com").unwrap();
        let routes =
            accounts.browser_routes().sign_in(SignIn::new().mailer(mailer).site_name("Notes"));
        let app = notes(accounts.watched_access_token().renewing(&accounts), &own, "/api/auth");
        host.serve_on(listener, app.endpoint("/api/auth", routes.unwrap()));
        walk(&own, mails.path()).await;
    });
}

#[test]
#[ignore = "needs Chromium and nginx: scripts/service-tests"]
fn through_the_docs_nginx_with_two_replicas_on_a_sibling_host() {
    let authority = Authority::new();
    example_on_both(async |host| {
        let (folder, port) = (tempfile::tempdir().unwrap(), reserved_port());
        let [own, auth] = ["app", "auth"].map(|name| format!("https://{name}.example.com:{port}"));
        let args = format!(
            "--public-url {auth} --trusted-origin {own} --cookie-domain example.com --cookie-prefix __Secure- \
             --trusted-proxy 127.0.0.1 --mail-dir mails --access-ttl 3 --site-name Notes"
        );
        let replicas = [start(&folder, &args), start(&folder, &args)].map(|(process, _)| process);
        let server =
            AuthClient::new(&format!("http://{}", replicas[0].address), SERVICE_KEY).unwrap();
        let guard = server.watched_access_token("gatelayer").cookie_prefix("__Secure-");
        let guard = guard.renewing(Renewal::at(&auth, &own).unwrap());
        let app = host.serve(notes(guard, &own, &format!("{auth}/api/auth")));

        let docs = include_str!("../../../docs/operating.md");
        let block = docs.split("```nginx").nth(1).unwrap().split("```").next().unwrap();
        let [certificate, key] = authority.server_files().map(|file| file.display().to_string());
        let ours = [
            ("127.0.0.1:8080", replicas[0].address.to_string()),
            ("127.0.0.1:8081", replicas[1].address.to_string()),
            ("127.0.0.1:3000;", format!("{};", app.address)),
            ("listen 443", format!("listen 127.0.0.1:{port}")),
            ("/etc/ssl/example.com.pem", certificate),
            ("/etc/ssl/example.com.key", key),
        ];
        let _nginx = Nginx::with(
            port,
            &ours.iter().fold(block.to_owned(), |text, (theirs, ours)| text.replace(theirs, ours)),
        );
        walk(&own, &folder.path().join("mails")).await;
    });
}
