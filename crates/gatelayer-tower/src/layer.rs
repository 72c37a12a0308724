use std::marker::PhantomData;
use std::net::IpAddr;
use std::sync::Arc;

use gatelayer_core::{Guard, opaque_debug};
use http::Extensions;
use tower_layer::Layer;

use crate::head::{PeerFn, default_peer};
use crate::{GuardService, NotFound, Replay, SameBody};

/// Puts a guard in front of a tower service.
///
/// On axum, use `route_layer` for one route or a group, so that unknown paths stay 404, and `layer`
/// for a route table. CORS goes outside this layer.
pub struct GuardLayer<G, M = SameBody> {
    shared: Arc<Shared<G>>,
    body: PhantomData<M>,
}

/// Behind one `Arc`, as axum clones the service for each request.
pub(crate) struct Shared<G> {
    pub(crate) guard: Arc<G>,
    pub(crate) peer: Box<PeerFn>,
}

opaque_debug!(GuardLayer<G, M>);

impl<G: Guard> GuardLayer<G> {
    /// A layer that asks `guard` about every request.
    pub fn new(guard: G) -> Self {
        let shared = Shared { guard: Arc::new(guard), peer: Box::new(default_peer) };
        Self { shared: Arc::new(shared), body: PhantomData }
    }

    /// Hands the inner service a [`ReplayBody`](crate::ReplayBody) in place of the body's own type.
    ///
    /// It is needed when a guard reads the body and then allows the request, and the body is not
    /// axum's: hyper's `Incoming`, say, cannot be rebuilt from bytes.
    pub fn replay_body(self) -> GuardLayer<G, Replay> {
        GuardLayer { shared: self.shared, body: PhantomData }
    }
}

impl<G: Guard, M> GuardLayer<G, M> {
    /// A service with no handler, for a guard that answers requests itself, such as a login. On
    /// axum, mount it with `route_service` or `nest_service`. What the guard allows gets 404.
    pub fn endpoint(self) -> GuardService<NotFound, G, M> {
        self.layer(NotFound(()))
    }
    /// Says how to find the peer's address, which the throttle needs.
    ///
    /// By default it is axum's `ConnectInfo<SocketAddr>`, or a `SocketAddr` in the extensions. For
    /// tonic: `|extensions| Some(extensions.get::<TcpConnectInfo>()?.remote_addr()?.ip())`.
    #[must_use]
    pub fn peer_address(
        self,
        find: impl Fn(&Extensions) -> Option<IpAddr> + Send + Sync + 'static,
    ) -> Self {
        let shared = Shared { guard: self.shared.guard.clone(), peer: Box::new(find) };
        Self { shared: Arc::new(shared), body: PhantomData }
    }
}

impl<G, M> Clone for GuardLayer<G, M> {
    fn clone(&self) -> Self {
        Self { shared: self.shared.clone(), body: PhantomData }
    }
}

impl<S, G, M> Layer<S> for GuardLayer<G, M> {
    type Service = GuardService<S, G, M>;

    fn layer(&self, inner: S) -> Self::Service {
        GuardService { inner, shared: self.shared.clone(), body: PhantomData }
    }
}
