use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use ipnet::IpNet;

use crate::head::Headers;
use crate::{Refusal, SetupError};

/// A handler argument: the client's address, as a guard [behind](crate::Guard::behind) its proxies
/// found it. A route that needs no other guard takes `allow().behind(proxies)`.
///
/// It gives 500 where there is no such guard or the server knows no address. A trusted proxy that
/// names no client counts as the client itself, so have it always set its header. Other tower services find it in the request's extensions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ClientAddress(pub IpAddr);

/// The proxies whose word on a client's address is believed. See
/// [`Guard::behind`](crate::Guard::behind).
///
/// The header is read from its end, and the first address that is no trusted proxy is the client.
#[derive(Clone, Debug)]
pub struct TrustedProxies {
    networks: Arc<[IpNet]>,
    unix_socket: bool,
    header: ForwardingHeader,
}

/// Only one is read: a proxy passes the other on as the client wrote it.
#[derive(Clone, Copy, Debug)]
enum ForwardingHeader {
    XForwardedFor,
    Forwarded,
}

impl TrustedProxies {
    /// Trusts `X-Forwarded-For` from these addresses or networks, such as `10.0.0.0/8`. The entry
    /// `unix:` stands for [a Unix socket](Self::unix_socket).
    ///
    /// # Errors
    /// If one is neither.
    pub fn new(networks: impl IntoIterator<Item: AsRef<str>>) -> Result<Self, SetupError> {
        let parse = |text: &str| {
            text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from)).map_err(|_| {
                SetupError::new(format!(
                    "the trusted proxy `{text}` is not an address or a network such as 10.0.0.0/8"
                ))
            })
        };
        let (sockets, networks): (Vec<_>, Vec<_>) =
            networks.into_iter().partition(|text| matches!(text.as_ref().trim(), "unix:" | "unix"));
        let networks = networks.iter().map(|text| parse(text.as_ref().trim()));
        Ok(Self {
            networks: networks.collect::<Result<_, _>>()?,
            unix_socket: !sockets.is_empty(),
            header: ForwardingHeader::XForwardedFor,
        })
    }

    /// Trusts nobody, for a server that clients reach directly.
    pub fn none() -> Self {
        Self { unix_socket: false, ..Self::unix_socket() }
    }

    /// Trusts `X-Forwarded-For` from a proxy that connects over a Unix socket.
    ///
    /// Such a peer is known only by having no address. If the server also listens on TCP, it must
    /// tell the guard those peers' addresses, as axum does with connect info, or they count too.
    pub fn unix_socket() -> Self {
        Self { networks: Arc::new([]), unix_socket: true, header: ForwardingHeader::XForwardedFor }
    }

    /// Reads RFC 7239's `Forwarded` in place of `X-Forwarded-For`.
    #[must_use]
    pub fn use_forwarded_header(self) -> Self {
        Self { header: ForwardingHeader::Forwarded, ..self }
    }

    fn trusts(&self, peer: Option<IpAddr>) -> bool {
        peer.map_or(self.unix_socket, |address| {
            self.networks.iter().any(|network| network.contains(&address))
        })
    }

    fn trusts_some(&self) -> bool {
        self.unix_socket || !self.networks.is_empty()
    }

    /// The error is the last proxy, if that names no client.
    fn client_behind(
        &self,
        proxy: Option<IpAddr>,
        headers: Headers<'_>,
    ) -> Result<IpAddr, Option<IpAddr>> {
        let values = headers.all(match self.header {
            ForwardingHeader::XForwardedFor => "x-forwarded-for",
            ForwardingHeader::Forwarded => "forwarded",
        });
        let mut client = None;
        for hop in values.iter().rev().flat_map(|value| rsplit_unquoted(value, b',')) {
            // Whatever stands before an unreadable hop may be the client's own invention.
            client = Some(self.parse_hop(hop).ok_or(client.or(proxy))?);
            if !self.trusts(client) {
                break;
            }
        }
        client.ok_or(proxy)
    }

    fn parse_hop(&self, hop: &[u8]) -> Option<IpAddr> {
        // An escaped quote would have misled the splitting.
        let hop = Some(hop).filter(|hop| !hop.contains(&b'\\'))?;
        let node = match self.header {
            ForwardingHeader::XForwardedFor => hop,
            ForwardingHeader::Forwarded => rsplit_unquoted(hop, b';').find_map(|pair| {
                let (key, value) = pair.trim_ascii().split_at_checked(4)?;
                key.eq_ignore_ascii_case(b"for=").then_some(value)
            })?,
        };
        let node = str::from_utf8(node).ok()?.trim();
        let node = node.strip_prefix('"').and_then(|node| node.strip_suffix('"')).unwrap_or(node);
        let with_port = node.parse::<SocketAddr>().map(|socket| socket.ip());
        let address = with_port.or_else(|_| node.trim_matches(['[', ']']).parse());
        address.ok().map(|address| address.to_canonical())
    }
}

/// A proxy may quote the client's own text, as in `host="x,for=192.0.2.1"`.
fn rsplit_unquoted(text: &[u8], separator: u8) -> impl Iterator<Item = &[u8]> {
    let mut quoted = false;
    text.rsplit(move |&byte| {
        quoted ^= byte == b'"';
        byte == separator && !quoted
    })
}

/// What counts as one client: an IPv4 address, or the /64 that an IPv6 subscriber gets.
#[inline]
pub fn network_of(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(v6) => Ipv6Addr::from_bits(v6.to_bits() >> 64 << 64).into(),
        v4 => v4,
    }
}

#[inline]
pub(crate) fn client_address(
    peer: Option<IpAddr>,
    headers: Headers<'_>,
    proxies: Option<&TrustedProxies>,
) -> Option<IpAddr> {
    static WARNED: AtomicBool = AtomicBool::new(false);

    let peer = peer.map(|peer| peer.to_canonical());
    if let Some(proxies) = proxies.filter(|proxies| proxies.trusts(peer)) {
        return proxies.client_behind(peer, headers).map_or_else(|proxy| proxy, Some);
    }
    if !WARNED.load(Ordering::Relaxed)
        && headers.has_forwarding_header()
        && !WARNED.swap(true, Ordering::Relaxed)
    {
        tracing::warn!(
            target: "gatelayer",
            reason = "untrusted_forwarding_header", peer = peer.map(tracing::field::display),
            remedy = "add `.behind(TrustedProxies::new([..])?)`, with the entry `unix:` if it \
                      connects over a Unix socket",
            "a forwarding header from an untrusted peer is ignored; if this is your proxy, all its \
             clients share one throttle, and one share of the memory for bodies"
        );
    }
    peer
}

pub(crate) fn certain_client_address(
    peer: Option<IpAddr>,
    headers: Headers<'_>,
    proxies: Option<&TrustedProxies>,
) -> Result<IpAddr, Refusal> {
    let unknown = |cause| Refusal::forbidden("client_address_unknown").with_cause(cause);
    let peer = peer.map(|peer| peer.to_canonical());
    let is_forwarded = || headers.has_forwarding_header() || !headers.all("x-real-ip").is_empty();
    match proxies {
        Some(proxies) if proxies.trusts(peer) => proxies
            .client_behind(peer, headers)
            .map_err(|_| unknown("a trusted proxy names no client; have it always set its header")),
        None if is_forwarded() => Err(unknown(
            "the request has a forwarding header, so the peer may be a proxy; add `.behind(..)` with \
             your proxies, or with `TrustedProxies::none()` if there are none",
        )),
        Some(proxies) if proxies.trusts_some() && is_forwarded() => Err(unknown(
            "the request has a forwarding header, so the peer may be a proxy that is not listed",
        )),
        _ => peer.ok_or_else(|| {
            unknown(
                "the server tells no address; on axum serve with \
                 `into_make_service_with_connect_info::<SocketAddr>()`, on hyper and tonic use \
                 `GuardLayer::peer_address`",
            )
        }),
    }
}
