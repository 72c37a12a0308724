use std::net::IpAddr;
use std::sync::Arc;

use gatelayer_core::{Demand, Guard, Outcome, Refusal, Request, SetupError, Verdict};
use ipnet::IpNet;

/// Allows or denies clients by their network.
///
/// - An entry is an address, or a network such as `192.0.2.0/24` or `2001:db8::/32`. IPv4 and IPv6
///   are listed apart, so `0.0.0.0/0` covers no IPv6 client.
/// - A client on the wrong side gets 403, and so does one whose address
///   [is unknown](Request::require_client_address), also where networks are only denied.
/// - With a proxy in front, put the guard [`behind`](Guard::behind) it.
///
/// ```
/// use gatelayer::{Networks, prelude::*, testing::TestRequest};
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let office = Networks::allow(["192.0.2.0/24"])?.and(Networks::deny(["192.0.2.66"])?);
/// let guard = office.behind(TrustedProxies::new(["10.0.0.1"])?);
/// let from = |client| TestRequest::get("/").peer([10, 0, 0, 1]).header("x-forwarded-for", client);
///
/// assert!(from("192.0.2.7").check(&guard).await.is_ok());
/// assert_eq!(from("192.0.2.66").check(&guard).await.unwrap_err().status(), 403);
/// assert_eq!(from("198.51.100.7").check(&guard).await.unwrap_err().status(), 403);
/// # Ok(()) }
/// ```
#[doc(alias("cidr", "ip"))]
#[derive(Clone, Debug)]
pub struct Networks {
    /// In order, and none inside another.
    listed: Arc<[IpNet]>,
    passes: Side,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Side {
    Inside,
    Outside,
}

impl Networks {
    /// Only clients in these networks pass.
    ///
    /// # Errors
    /// If there is none, or an entry is no address or network.
    pub fn allow(networks: impl IntoIterator<Item: AsRef<str>>) -> Result<Self, SetupError> {
        let listed = read_all(networks)?;
        if listed.is_empty() {
            return Err(SetupError::new("no network is allowed; to close a route, use `deny()`"));
        }
        Ok(Self { listed, passes: Side::Inside })
    }

    /// Only clients outside these networks pass.
    ///
    /// # Errors
    /// If an entry is no address or network.
    pub fn deny(networks: impl IntoIterator<Item: AsRef<str>>) -> Result<Self, SetupError> {
        Ok(Self { listed: read_all(networks)?, passes: Side::Outside })
    }

    fn side_of(&self, address: IpAddr) -> Side {
        let before = &self.listed[..self.listed.partition_point(|net| net.network() <= address)];
        match before.last() {
            Some(network) if network.contains(&address) => Side::Inside,
            _ => Side::Outside,
        }
    }
}

impl Guard for Networks {
    // The networks are left out, since documents are often public.
    fn demand(&self) -> Demand {
        Demand::condition(match self.passes {
            Side::Inside => "an address in an allowed network",
            Side::Outside => "an address outside the denied networks",
        })
    }

    fn is_restartable(&self) -> bool {
        true
    }

    async fn check(&self, request: &Request<'_>) -> Verdict {
        let address = request.require_client_address()?;
        if self.side_of(address) == self.passes {
            return Ok(Outcome::allow());
        }
        Err(Refusal::forbidden("network_refused")
            .with_cause(format_args!("the client is {address}")))
    }
}

fn read_all(networks: impl IntoIterator<Item: AsRef<str>>) -> Result<Arc<[IpNet]>, SetupError> {
    let networks = networks.into_iter().map(|text| read(text.as_ref().trim()));
    let mut networks = networks.collect::<Result<Vec<_>, _>>()?;
    networks.sort_unstable();
    networks.dedup_by(|later, earlier| earlier.contains(&*later));
    Ok(networks.into())
}

fn read(text: &str) -> Result<IpNet, SetupError> {
    let network = parse(text).ok_or_else(|| {
        SetupError::new(format!("{text:?} is not an address or a network such as 10.0.0.0/8"))
    })?;
    if network == network.trunc() {
        return Ok(network);
    }
    Err(SetupError::new(format!(
        "{text:?} may mean one address or a network; write {} or {}",
        network.addr(),
        network.trunc()
    )))
}

/// Clients' addresses are never IPv4-mapped, so such an entry is turned into IPv4 as well.
fn parse(text: &str) -> Option<IpNet> {
    let Some((address, length)) = text.split_once('/') else {
        return text.parse().ok().map(|address: IpAddr| address.to_canonical().into());
    };
    let (written, length): (IpAddr, u8) = (address.parse().ok()?, length.parse().ok()?);
    let address = written.to_canonical();
    IpNet::new(address, if address == written { length } else { length.checked_sub(96)? }).ok()
}

gatelayer_core::hint_at_wrapping!(Networks);
