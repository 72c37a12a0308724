use std::convert::Infallible;

use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use gatelayer::accounts::WatchedToken;
use gatelayer::{BoxGuard, Guard, Identity, Refusal};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

/// An application, described once for both frameworks.
#[derive(Clone, Default)]
pub(crate) struct App {
    pub(super) routes: Vec<Route>,
    pub(super) endpoints: Vec<(&'static str, BoxGuard)>,
    /// A prefix, and the guard of the echoing router nested there.
    pub(super) nested: Vec<(&'static str, BoxGuard)>,
    pub(super) everywhere: Option<BoxGuard>,
    pub(super) cors: bool,
}

#[derive(Clone)]
pub(super) struct Route {
    pub(super) path: &'static str,
    /// Each its own layer, outermost first.
    pub(super) guards: Vec<BoxGuard>,
    pub(super) handler: Handler,
}

#[derive(Clone, Copy)]
pub(crate) enum Handler {
    /// Shows whatever identity is in the extensions, and the body.
    Echo,
    Identity,
    OptionalIdentity,
    Claims,
    /// Shows the attached [`Tenant`].
    Attached,
    OptionalAttached,
    ClientAddress,
    /// Makes the checks of [`edit`] itself.
    Checking,
    /// Shows the path parameter from the framework's own extractor.
    PathParam,
    /// Sends back each chunk of the body as it arrives, as an event stream.
    Stream,
    WebSocket,
    /// One event, and then nothing until the attached `WatchedToken` says that the token is dead.
    Events,
}

#[derive(Deserialize, Serialize)]
pub(crate) struct Tenant {
    pub(crate) tenant: u32,
}

/// What the server knows of each connection.
#[derive(Clone)]
pub(crate) struct Certificate(pub(crate) &'static str);

/// Middleware that is not gatelayer's puts this, and an identity, into the extensions of a request
/// with `x-outer-user`.
#[derive(Clone)]
pub(crate) struct OuterSession(pub(crate) String);

pub(super) fn outer_values(user: &[u8]) -> (OuterSession, Identity) {
    let user = String::from_utf8_lossy(user);
    (OuterSession(format!("session of {user}")), Identity::new(user).with_roles(["outer"]))
}

pub(crate) enum Role {
    Admin,
    Editor,
}

impl AsRef<str> for Role {
    fn as_ref(&self) -> &str {
        match self {
            Self::Admin => "admin",
            Self::Editor => "editor",
        }
    }
}

pub(super) fn edit(who: &Identity) -> Result<Value, Refusal> {
    who.require_any_role([Role::Admin, Role::Editor])?;
    who.require_permission("notes:write")?;
    Ok(echo(Some(who), b""))
}

impl App {
    pub(crate) fn new() -> Self {
        Self::default()
    }

    pub(crate) fn route(self, path: &'static str, guard: impl Guard) -> Self {
        self.handled(path, Handler::Echo, [guard.boxed()])
    }

    pub(crate) fn handled(
        mut self,
        path: &'static str,
        handler: Handler,
        guards: impl Into<Vec<BoxGuard>>,
    ) -> Self {
        self.routes.push(Route { path, guards: guards.into(), handler });
        self
    }

    pub(crate) fn endpoint(mut self, path: &'static str, guard: impl Guard) -> Self {
        self.endpoints.push((path, guard.boxed()));
        self
    }

    pub(crate) fn has_endpoint(&self, path: &str) -> bool {
        self.endpoints.iter().any(|(mounted, _)| *mounted == path)
    }

    pub(crate) fn nest(mut self, prefix: &'static str, guard: impl Guard) -> Self {
        self.nested.push((prefix, guard.boxed()));
        self
    }

    pub(crate) fn with_cors(self) -> Self {
        Self { cors: true, ..self }
    }
}

/// The guard in front of an application that echoes on every path.
impl<G: Guard> From<G> for App {
    fn from(guard: G) -> Self {
        Self { everywhere: Some(guard.boxed()), ..Self::default() }
    }
}

pub(super) const MAX_BODY_BYTES: usize = 16 * 1024 * 1024;

pub(super) fn echo(who: Option<&Identity>, body: &[u8]) -> Value {
    json!({
        "subject": who.map(Identity::subject),
        "issuer": who.and_then(Identity::issuer),
        "roles": who.into_iter().flat_map(Identity::roles).collect::<Vec<_>>(),
        "permissions": who.into_iter().flat_map(Identity::permissions).collect::<Vec<_>>(),
        "body": String::from_utf8_lossy(body),
    })
}

pub(super) fn events(who: &Identity) -> impl Stream<Item = Result<Bytes, Infallible>> + use<> {
    let end = who.attached::<WatchedToken>().unwrap().until_invalid(who);
    stream::iter([Ok("data: hello\n\n".into())]).chain(stream::pending()).take_until(end)
}
