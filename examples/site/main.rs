//! A notes site that needs no set-up: sign in by a link that is printed here, write a note, share it
//! with someone who has no account, revoke that link, and end your other sessions.

mod notes;

use std::net::SocketAddr;
use std::path::PathBuf;

use axum::Router;
use axum::response::Html;
use axum::routing::get;
use clap::Parser;
use gatelayer::accounts::signin::{Mail, Mailer, SignIn};
use gatelayer::accounts::{AccountKeys, Accounts};
use gatelayer::stores::SqlStore;
use gatelayer::{GuardLayer, StoreError};

/// A small notes site on SQLite
#[derive(Parser)]
struct Args {
    /// The address to listen on
    #[arg(long, default_value = "127.0.0.1:3000")]
    listen: SocketAddr,
    /// Where the databases and the keys are kept
    #[arg(long, default_value = "site-data")]
    data: PathBuf,
}

/// A real site would use `SmtpMailer`.
struct Terminal;

impl Mailer for Terminal {
    async fn send(&self, mail: &Mail) -> Result<(), StoreError> {
        println!("sign-in link for {}: {}", mail.to(), mail.link());
        Ok(())
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let args = Args::parse();
    let listener = tokio::net::TcpListener::bind(args.listen).await?;
    let url = format!("http://{}", listener.local_addr()?);
    std::fs::create_dir_all(&args.data)?;

    let notes = notes::open(&args.data.join("notes.db")).await?;
    let accounts = Accounts::builder(&url)
        .store(
            SqlStore::open(&format!("sqlite://{}", args.data.join("accounts.db").display()))
                .await?,
        )
        .keys(AccountKeys::load_or_create(args.data.join("accounts.keys"))?)
        .entity_lookup(notes::author_lookup(notes.clone()))
        .build()
        .await?;
    let auth =
        accounts.browser_routes().sign_in(SignIn::new().mailer(Terminal).site_name("Notes"))?;

    let app = Router::new()
        .route("/", get(Html(include_str!("index.html"))))
        .route("/app.js", get(([("content-type", "text/javascript")], include_str!("app.js"))))
        .nest_service("/api/auth", GuardLayer::new(auth).endpoint())
        .merge(notes::routes(accounts, notes));
    println!("listening on {url}");
    Ok(axum::serve(listener, app.into_make_service_with_connect_info::<SocketAddr>()).await?)
}
