//! Runs one scenario against both frameworks, over real sockets, and compares what they answered.

mod alone;
mod app;
mod browser;
mod client;
mod clock;
mod fixtures;
mod gate;
mod logs;
mod on_actix;
mod on_axum;
mod process;
mod relay;
mod servers;
mod sql;

pub(crate) use self::alone::alone;
pub(crate) use self::app::{App, Certificate, Handler, OuterSession, Role, Tenant};
pub(crate) use self::browser::Browser;
pub(crate) use self::client::{Call, Client, Reply};
pub(crate) use self::clock::{SteppingClock, TWO_HOURS};
pub(crate) use self::fixtures::*;
pub(crate) use self::gate::Gate;
pub(crate) use self::logs::Logs;
pub(crate) use self::process::*;
pub(crate) use self::relay::Relay;
pub(crate) use self::servers::*;
pub(crate) use self::sql::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Framework {
    Axum,
    Actix,
}

enum Listener {
    Tcp(std::net::TcpListener),
    Unix(std::os::unix::net::UnixListener),
}

/// Starts the servers of one run of a scenario.
pub(crate) struct Host {
    pub(crate) framework: Framework,
    transcript: client::Transcript,
    actix_servers: std::sync::Mutex<Vec<actix_web::dev::ServerHandle>>,
}

impl Host {
    pub(crate) fn serve(&self, app: impl Into<App>) -> Client {
        self.serve_on(listener(), app)
    }

    pub(crate) fn serve_on(&self, listener: std::net::TcpListener, app: impl Into<App>) -> Client {
        let address = listener.local_addr().unwrap();
        self.start(Listener::Tcp(listener), app.into());
        self.client(address)
    }

    pub(crate) fn serve_on_socket(&self, path: &std::path::Path, app: impl Into<App>) {
        let listener = std::os::unix::net::UnixListener::bind(path).unwrap();
        listener.set_nonblocking(true).unwrap();
        self.start(Listener::Unix(listener), app.into());
    }

    fn start(&self, listener: Listener, app: App) {
        match self.framework {
            Framework::Axum => on_axum::serve(listener, app),
            Framework::Actix => {
                self.actix_servers.lock().unwrap().push(on_actix::serve(listener, app))
            }
        }
    }

    pub(crate) fn client(&self, address: std::net::SocketAddr) -> Client {
        Client::new(address, self.transcript.clone())
    }
}

pub(crate) fn listener() -> std::net::TcpListener {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    listener
}

/// Runs `scenario` on each framework. Every status, header and body must agree.
pub(crate) fn on_both(scenario: impl AsyncFn(&Host)) {
    let [axum, actix] = [Framework::Axum, Framework::Actix].map(|framework| {
        println!("on {framework:?}");
        let host =
            Host { framework, transcript: Default::default(), actix_servers: Default::default() };
        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build();
        runtime.unwrap().block_on(async {
            let deadline = std::time::Duration::from_secs(240);
            tokio::time::timeout(deadline, scenario(&host)).await.expect("the scenario hangs");
            let servers = std::mem::take(&mut *host.actix_servers.lock().unwrap());
            futures_util::future::join_all(servers.iter().map(|server| server.stop(false))).await;
        });
        std::mem::take(&mut *host.transcript.lock().unwrap())
    });
    for (axum, actix) in axum.iter().zip(&actix) {
        assert_eq!(axum, actix, "axum (left) and actix-web (right) disagree");
    }
    assert_eq!(axum.len(), actix.len());
}
