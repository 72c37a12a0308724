//! The bodies that both the service routes and their client know.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::revocations::News;
use crate::{Access, Caller};

#[derive(Serialize, Deserialize)]
pub(crate) struct Identifier {
    pub(crate) identifier: String,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Authenticate {
    pub(crate) access_token: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) api_key: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Authenticated {
    pub(crate) active: bool,
    #[serde(flatten)]
    pub(crate) caller: Option<Caller>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Authorize {
    pub(crate) access_token: Option<String>,
    pub(crate) asset_id: String,
    pub(crate) access_type: Access,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Authorized {
    pub(crate) allowed: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct NewsAndKeys {
    #[serde(flatten)]
    pub(crate) news: News,
    /// A JWK Set.
    pub(crate) keys: Value,
}
