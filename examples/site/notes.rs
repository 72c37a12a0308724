//! Notes. Each is an entity, in a collection named after its author.

use std::path::Path as FilePath;

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::routing::get;
use axum::{Json, Router};
use gatelayer::accounts::{
    Access, AccountChange, Accounts, EntityLookup, Rights, entity, used_second_factor,
};
use gatelayer::{Guard, GuardLayer, Identity, Refusal, SetupError, StoreError};
use serde_json::{Value, json};
use sqlx::SqlitePool;
use sqlx::sqlite::SqliteConnectOptions;

pub(crate) async fn open(path: &FilePath) -> sqlx::Result<SqlitePool> {
    let notes = SqlitePool::connect_with(
        SqliteConnectOptions::new().filename(path).create_if_missing(true),
    )
    .await?;
    sqlx::query("CREATE TABLE IF NOT EXISTS notes (id TEXT PRIMARY KEY, author TEXT, text TEXT)")
        .execute(&notes)
        .await?;
    Ok(notes)
}

pub(crate) fn author_lookup(notes: SqlitePool) -> EntityLookup {
    EntityLookup::new(async move |id| {
        let author = sqlx::query_scalar("SELECT author FROM notes WHERE id = $1").bind(id);
        author.fetch_optional(&notes).await.map_err(StoreError::new)
    })
}

pub(crate) fn routes(accounts: Accounts, notes: SqlitePool) -> Result<Router, SetupError> {
    // The live guard, so that a revoked link or an ended session stops working at once.
    let signed_in = accounts.live_access_token();
    let reader = signed_in.clone().or(accounts.user_key()?);
    let may_read = reader.and(entity(Access::Read, "id", author_lookup(notes.clone())));
    let may_export = signed_in.clone().and(used_second_factor());
    Ok(Router::new()
        .route("/api/export", get(list).route_layer(GuardLayer::new(may_export)))
        .route("/api/notes", get(list).post(write).route_layer(GuardLayer::new(signed_in)))
        .route("/api/notes/{id}", get(read).route_layer(GuardLayer::new(may_read)))
        .with_state((accounts, notes)))
}

type Site = State<(Accounts, SqlitePool)>;

async fn list(State((_, notes)): Site, who: Identity) -> Result<Json<Vec<Value>>, Refusal> {
    let own = sqlx::query_as("SELECT id, text FROM notes WHERE author = $1 ORDER BY rowid DESC")
        .bind(who.subject());
    let own: Vec<(String, String)> = own.fetch_all(&notes).await.map_err(StoreError::new)?;
    Ok(Json(own.iter().map(|(id, text)| json!({ "id": id, "text": text })).collect()))
}

async fn write(
    State((accounts, notes)): Site,
    who: Identity,
    text: String,
) -> Result<StatusCode, Refusal> {
    // An author's role lets them read, and so share, the notes in their own collection.
    let role = format!("author-{}", who.subject());
    if !who.has_role(&role) {
        let rights =
            Rights::new().with_flag("createShare").with_entities_in(Access::Read, who.subject());
        accounts.put_role(&role, &rights).await?;
        accounts.update(who.subject(), &AccountChange::new().role(role)).await?;
    }
    let insert = sqlx::query("INSERT INTO notes VALUES (lower(hex(randomblob(8))), $1, $2)");
    insert.bind(who.subject()).bind(text).execute(&notes).await.map_err(StoreError::new)?;
    Ok(StatusCode::CREATED)
}

async fn read(State((_, notes)): Site, Path(id): Path<String>) -> Result<String, Refusal> {
    let text = sqlx::query_scalar("SELECT text FROM notes WHERE id = $1").bind(id);
    Ok(text.fetch_one(&notes).await.map_err(StoreError::new)?)
}
