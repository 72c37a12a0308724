//! Fills in an OpenAPI document's security from the guards that enforce it. Start at [`Document`].

mod cases;
mod endpoints;
mod explanation;
pub(crate) mod operations;
mod refusals;
mod route_guards;
mod schemes;
mod security;

use gatelayer_core::internal::{Node, node_of};
use gatelayer_core::{Demand, SetupError};
use serde::Serialize;
use serde_json::{Map, Value};

use self::operations::Operation;
pub use self::route_guards::{ROUTE_GUARDS, note_route_guard};
use self::schemes::Declarations;

/// An OpenAPI 3 document, from utoipa, aide or a file.
///
/// [`fill`](Self::fill) gives it:
///
/// - the security schemes, and each operation's `security`;
/// - the 401, 403 and 429 responses that an operation can get and does not list;
/// - what `security` cannot say, such as an owner, in the description and in `x-demand`;
/// - the operations of logins and account routes.
///
/// An undescribed guard, and a credential that OpenAPI has no scheme for, get the scheme `unknown`. An
/// operation that nobody can call gets `nobody`. Neither is ever shown as open.
///
/// ```
/// use gatelayer::openapi::Document;
/// use gatelayer::prelude::*;
/// use serde_json::json;
///
/// let token = JwtToken::new(Key::secret([7; 32])?);
/// let table = Routes::new()
///     .get("/notes", token.clone().optional())
///     .post("/notes", token.and(permission("notes:write")))
///     .otherwise(deny())?;
/// let written = json!({ "openapi": "3.1.0", "paths": { "/notes": { "get": {}, "post": {} } } });
///
/// let notes = &Document::new(&written)?.fill(&table)?["paths"]["/notes"];
/// assert_eq!(notes["get"]["security"], json!([{ "bearer": [] }, {}]));
/// assert_eq!(notes["post"]["security"], json!([{ "bearer": ["notes:write"] }]));
/// # Ok::<(), gatelayer::SetupError>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Document {
    json: Value,
    mount: Option<String>,
}

impl Document {
    /// Takes anything that serializes as a document.
    ///
    /// # Errors
    /// If it is not one of OpenAPI 3.
    pub fn new(document: &impl Serialize) -> Result<Self, SetupError> {
        let json = serde_json::to_value(document).map_err(|error| unfit("it", error))?;
        if !json["openapi"].as_str().is_some_and(|version| version.starts_with("3.")) {
            return Err(unfit("`openapi`", "it must be a version such as \"3.1.0\""));
        }
        Ok(Self { json, mount: None })
    }

    /// Says what the guards see before the document's paths. By default that is the path of its
    /// `servers`, so give `/` if a proxy takes that off.
    pub fn mounted_at(self, prefix: &str) -> Self {
        Self { mount: Some(prefix.into()), ..self }
    }

    /// The document with the security of `guard`, which is in front of the whole application.
    ///
    /// Guards that were [noted on single operations](note_route_guard) count after it. If there are
    /// only those, give `&allow()`. A scheme that the document declares is kept, so `bearer` can
    /// be OAuth with its flows.
    ///
    /// # Errors
    /// Names a part that is malformed or only a `$ref`, servers with different paths, a name that
    /// stands for two schemes, or an operation that has lost the note of its guard.
    pub fn fill(self, guard: impl Into<Demand>) -> Result<Value, SetupError> {
        let (mut json, operations) = self.survey(&node_of(guard.into()))?;
        let mut schemes = Declarations::of(&json);
        let for_all = json["security"].clone();
        let mut refusals = refusals::Shared::default();
        for operation in &operations {
            let fields = operation.fields_in(&mut json)?;
            endpoints::complete(fields, &operation.demand);
            let written = (&for_all, explanation::author_of_security(fields));
            let author = security::write(fields, operation, written, &mut schemes)?;
            refusals.add_to(fields, operation)?;
            explanation::write(fields, &operation.demand, author);
        }
        schemes.write(&mut json)?;
        refusals.write(&mut json)?;
        Ok(json)
    }

    /// The document with the guards' own operations, and what is asked of each operation.
    pub(crate) fn survey(self, guard: &Node) -> Result<(Value, Vec<Operation>), SetupError> {
        let Self { mut json, mount } = self;
        route_guards::check_receipts(&mut json)?;
        endpoints::add(&mut json, mount.as_deref(), guard)?;
        let operations = operations::list(&json, mount.as_deref(), guard)?;
        Ok((json, operations))
    }
}

fn unfit(part: impl std::fmt::Display, cause: impl std::fmt::Display) -> SetupError {
    SetupError::new(format!("the OpenAPI document cannot be used: {part}: {cause}"))
}

/// The object at `keys`, which is made if it is missing.
fn object_at<'a>(
    root: &'a mut Value,
    keys: &[&str],
) -> Result<&'a mut Map<String, Value>, SetupError> {
    let not_an_object = || unfit(format_args!("`{}`", keys.join(".")), "it must be an object");
    let step = |at: &'a mut Value, key: &&str| {
        Some(at.as_object_mut()?.entry(*key).or_insert_with(|| Map::new().into()))
    };
    keys.iter().try_fold(root, step).and_then(Value::as_object_mut).ok_or_else(not_an_object)
}
