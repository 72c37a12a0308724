//! Guards on a tonic server, called by a tonic client in the same process.
//!
//! A gRPC method is a path, so a route table guards each one differently. A service finds the
//! caller with `request.extensions().get::<Identity>()`.

use gatelayer::jwt::{Algorithm, JwtSigner};
use gatelayer::{Guard, GuardLayer, Identity, JwtToken, Key, Routes, deny, role};
use tonic::transport::server::{TcpConnectInfo, TcpIncoming};
use tonic::transport::{Endpoint, Server};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let key = Key::generate(Algorithm::ES256)?;
    let table = Routes::new()
        .post("/grpc.health.v1.Health/*", JwtToken::new(key.clone()).and(role("monitor")))
        .otherwise(deny())?;
    let layer = GuardLayer::new(table)
        .peer_address(|extensions| Some(extensions.get::<TcpConnectInfo>()?.remote_addr()?.ip()));

    let incoming = TcpIncoming::bind("127.0.0.1:0".parse()?)?;
    let url = format!("http://{}", incoming.local_addr()?);
    let (_reporter, health) = tonic_health::server::health_reporter();
    tokio::spawn(Server::builder().layer(layer).add_service(health).serve_with_incoming(incoming));

    let mut client = HealthClient::new(Endpoint::new(url)?.connect().await?);
    for role in [None, Some("reader"), Some("monitor")] {
        let mut request = tonic::Request::new(HealthCheckRequest::default());
        if let Some(role) = role {
            let token =
                JwtSigner::new(key.clone()).sign(&Identity::new("ann").with_roles([role]))?;
            request
                .metadata_mut()
                .insert("authorization", format!("Bearer {}", token.as_str()).parse()?);
        }
        let code =
            client.check(request).await.map_or_else(|status| status.code(), |_| tonic::Code::Ok);
        println!("role {role:?}: {code:?}");
    }
    Ok(())
}
