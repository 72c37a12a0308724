use gatelayer::{BoxGuard, Guard, Identity};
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
    /// Shows the path parameter from the framework's own extractor.
    PathParam,
    /// Sends back each chunk of the body as it arrives, as an event stream.
    Stream,
    WebSocket,
}

#[derive(Deserialize, Serialize)]
pub(super) struct Tenant {
    tenant: u32,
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
