use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

/// A network between us and a server on loopback, which can lose replies.
pub(crate) struct Relay {
    pub(crate) port: u16,
    marker: Arc<Mutex<Option<&'static str>>>,
}

impl Relay {
    /// Each new connection takes `setup`, as it does with TLS to another host.
    pub(crate) async fn to(server_port: u16, setup: Duration) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let relay = Self { port: listener.local_addr().unwrap().port(), marker: Arc::default() };
        let marker = relay.marker.clone();
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                let marker = marker.clone();
                tokio::spawn(async move {
                    tokio::time::sleep(setup).await;
                    pass_on(client, TcpStream::connect(("127.0.0.1", server_port)).await?, &marker)
                        .await
                });
            }
        });
        relay
    }

    /// A connection gets no more replies once it has sent this text.
    pub(crate) fn lose_replies_from(&self, marker: Option<&'static str>) {
        *self.marker.lock().unwrap() = marker;
    }
}

async fn pass_on(
    mut client: TcpStream,
    mut server: TcpStream,
    marker: &Mutex<Option<&str>>,
) -> std::io::Result<()> {
    client.set_nodelay(true).and(server.set_nodelay(true))?;
    let (mut request, mut reply, mut is_deaf) = ([0; 8_192], [0; 8_192], false);
    loop {
        tokio::select! {
            length = client.read(&mut request) => {
                let sent @ [_, ..] = &request[..length?] else { return Ok(()) };
                is_deaf |= marker.lock().unwrap().is_some_and(|text| String::from_utf8_lossy(sent).contains(text));
                server.write_all(sent).await?;
            }
            length = server.read(&mut reply), if !is_deaf => {
                let answered @ [_, ..] = &reply[..length?] else { return Ok(()) };
                client.write_all(answered).await?;
            }
        }
    }
}
