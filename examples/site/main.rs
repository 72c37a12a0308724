//! A notes site that needs no set-up: sign up by a link that is printed here, write a note, share it
//! with someone who has no account, and revoke that link. The account's page has passwords, passkeys,
//! a second factor, linked logins and API keys. `LOGIN_PROVIDERS` adds providers.

mod notes;

use std::net::SocketAddr;
use std::path::PathBuf;

use axum::Router;
use axum::response::Html;
use axum::routing::get;
use clap::Parser;
use gatelayer::accounts::signin::{Mail, MailPurpose, Mailer, Provider, SignIn};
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
        println!("to {}: {}: {}", mail.to(), mail.subject(), mail.link());
        Ok(())
    }

    fn has_words_for(&self, _: MailPurpose) -> bool {
        true
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let args = Args::parse();
    let listener = tokio::net::TcpListener::bind(args.listen).await?;
    // Browsers make no passkey for an IP address.
    let url = format!("http://{}", listener.local_addr()?).replace("127.0.0.1", "localhost");
    std::fs::create_dir_all(&args.data)?;

    let notes = notes::open(&args.data.join("notes.db")).await?;
    let accounts = Accounts::builder(&url)
        .store(
            SqlStore::open(&format!("sqlite://{}", args.data.join("accounts.db").display()))
                .await?,
        )
        .keys(AccountKeys::load_or_create(args.data.join("accounts.keys"))?)
        .entity_lookup(notes::author_lookup(notes.clone()))
        .user_keys("notes".parse()?)
        .build()
        .await?;
    let ways = SignIn::new().site_name("Notes").mailer(Terminal);
    let ways = ways.passwords().passkeys().totp().linked_logins().user_keys();
    let providers = std::env::var("LOGIN_PROVIDERS").unwrap_or_else(|_| "[]".into());
    let ways = Provider::list_from_json(&providers)?.into_iter().fold(ways, SignIn::provider);
    let auth = accounts.browser_routes().sign_in(ways)?;

    let app = Router::new()
        .route("/", get(Html(include_str!("index.html"))))
        .route("/app.js", get(([("content-type", "text/javascript")], include_str!("app.js"))))
        .nest_service("/api/auth", GuardLayer::new(auth).endpoint())
        .merge(notes::routes(accounts, notes)?);
    println!("listening on {url}");
    Ok(axum::serve(listener, app.into_make_service_with_connect_info::<SocketAddr>()).await?)
}
