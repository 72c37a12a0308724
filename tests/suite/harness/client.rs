//! An HTTP client that sends exactly what it is given: odd paths, repeated headers, raw bytes.

use std::convert::Infallible;
use std::net::{IpAddr, SocketAddr};
use std::pin::Pin;
use std::sync::{Arc, LazyLock, Mutex};

use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use futures_util::{Stream, StreamExt};
use http::{HeaderMap, HeaderValue};
use http_body_util::combinators::UnsyncBoxBody;
use http_body_util::{BodyExt, Full, StreamBody};
use hyper::body::{Frame, Incoming};
use hyper_util::rt::TokioIo;
use regex::Regex;
use serde_json::Value;
use tokio::net::TcpSocket;

type Fallible<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;
pub(super) type Transcript = Arc<Mutex<Vec<String>>>;

#[derive(Clone)]
pub(crate) struct Client {
    pub(crate) address: SocketAddr,
    source: IpAddr,
    transcript: Transcript,
}

impl Client {
    pub(crate) fn new(address: SocketAddr, transcript: Transcript) -> Self {
        Self { address, source: [127, 0, 0, 1].into(), transcript }
    }

    /// A client whose replies may differ between frameworks or runs.
    pub(crate) fn uncompared(&self) -> Self {
        Self { transcript: Transcript::default(), ..self.clone() }
    }

    /// The same client at another loopback address.
    pub(crate) fn at(&self, last_byte: u8) -> Self {
        Self { source: [127, 0, 0, last_byte].into(), ..self.clone() }
    }

    pub(crate) fn call(&self, method: &str, path: &str) -> Call {
        let head = http::Request::builder()
            .method(method)
            .uri(path)
            .header("host", self.address.to_string());
        Call { client: self.clone(), head, body: Full::default().boxed_unsync() }
    }

    pub(crate) fn get(&self, path: &str) -> Call {
        self.call("GET", path)
    }

    pub(crate) fn post(&self, path: &str) -> Call {
        self.call("POST", path)
    }
}

#[must_use]
pub(crate) struct Call {
    client: Client,
    head: http::request::Builder,
    body: UnsyncBoxBody<Bytes, Infallible>,
}

impl Call {
    pub(crate) fn header(self, name: &str, value: impl AsRef<[u8]>) -> Self {
        Self {
            head: self.head.header(name, HeaderValue::from_bytes(value.as_ref()).unwrap()),
            ..self
        }
    }

    pub(crate) fn basic(self, user: &str, password: &str) -> Self {
        let encoded = BASE64_STANDARD.encode(format!("{user}:{password}"));
        self.header("authorization", format!("Basic {encoded}"))
    }

    pub(crate) fn bearer(self, token: &str) -> Self {
        self.header("authorization", format!("Bearer {token}"))
    }

    pub(crate) fn body(self, body: impl Into<Bytes>) -> Self {
        Self { body: Full::new(body.into()).boxed_unsync(), ..self }
    }

    pub(crate) fn json(self, body: Value) -> Self {
        self.header("content-type", "application/json").body(body.to_string())
    }

    /// As a browser sends it when it is going to show the answer.
    pub(crate) fn navigating(self) -> Self {
        self.header("sec-fetch-mode", "navigate").header("accept", "text/html")
    }

    pub(crate) fn form(self, body: &str) -> Self {
        self.header("content-type", "application/x-www-form-urlencoded").body(body.to_owned())
    }

    pub(crate) fn stream(self, chunks: impl Stream<Item = Bytes> + Send + 'static) -> Self {
        Self {
            body: StreamBody::new(chunks.map(|chunk| Ok(Frame::data(chunk)))).boxed_unsync(),
            ..self
        }
    }

    /// Sends `body` in chunks, with no `Content-Length`.
    pub(crate) fn chunked(self, body: &str) -> Self {
        let chunks: Vec<_> = body.as_bytes().chunks(7_001).map(Bytes::copy_from_slice).collect();
        self.stream(futures_util::stream::iter(chunks))
    }

    /// The response with its body still unread.
    pub(crate) async fn open(self) -> Fallible<http::Response<Incoming>> {
        let socket = TcpSocket::new_v4()?;
        socket.bind((self.client.source, 0).into())?;
        let stream = TokioIo::new(socket.connect(self.client.address).await?);
        let (mut sender, connection) = hyper::client::conn::http1::handshake(stream).await?;
        tokio::spawn(connection);
        Ok(sender.send_request(self.head.body(self.body)?).await?)
    }

    /// Sends the request, and closes the connection once `moment` has come.
    pub(crate) async fn hang_up_at(self, moment: impl Future<Output = ()>) {
        tokio::select! {
            reply = self.open() => panic!("the reply came before the hang-up: {reply:?}"),
            () = moment => {}
        }
    }

    /// The reply, or an error if the server is gone.
    pub(crate) async fn try_send(self) -> Fallible<Reply> {
        let transcript = self.client.transcript.clone();
        let (head, body) = self.open().await?.into_parts();
        let text = String::from_utf8_lossy(&body.collect().await?.to_bytes()).into_owned();
        let reply = Reply { status: head.status.as_u16(), headers: head.headers, text };
        transcript.lock().unwrap().push(reply.comparable());
        Ok(reply)
    }
}

impl IntoFuture for Call {
    type Output = Reply;
    type IntoFuture = Pin<Box<dyn Future<Output = Reply> + Send>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async move { self.try_send().await.unwrap() })
    }
}

#[derive(Debug)]
pub(crate) struct Reply {
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    pub(crate) text: String,
}

impl Reply {
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.text).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }

    /// The string at a JSON pointer in the body.
    #[track_caller]
    pub(crate) fn string(&self, pointer: &str) -> String {
        let json = self.json();
        json.pointer(pointer)
            .and_then(Value::as_str)
            .unwrap_or_else(|| panic!("no {pointer}: {self:?}"))
            .into()
    }

    /// The length of the status line and the headers, as they were sent.
    pub(crate) fn head_bytes(&self) -> usize {
        let lines = self.headers.iter().map(|(name, value)| name.as_str().len() + value.len() + 4);
        "HTTP/1.1 200 OK\r\n\r\n".len() + lines.sum::<usize>()
    }

    pub(crate) fn all(&self, name: &str) -> Vec<&str> {
        self.headers.get_all(name).iter().map(|value| value.to_str().unwrap()).collect()
    }

    #[track_caller]
    pub(crate) fn is(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{self:?}");
        self
    }

    /// Where this redirect leads.
    #[track_caller]
    pub(crate) fn leads(&self, status: u16) -> &str {
        assert_eq!(self.status, status, "{self:?}");
        self.all("location")[0]
    }

    #[track_caller]
    pub(crate) fn allowed_as(self, subject: &str) -> Self {
        let reply = self.is(200);
        assert_eq!(reply.json()["subject"], subject);
        reply
    }

    #[track_caller]
    pub(crate) fn anonymous(self) -> Self {
        let reply = self.is(200);
        assert_eq!(reply.json().get("subject"), Some(&Value::Null));
        reply
    }

    #[track_caller]
    pub(crate) fn refused(self, status: u16, reason: &str) -> Self {
        assert_eq!((self.status, self.all("x-reason")), (status, vec![reason]), "{self:?}");
        self
    }

    /// Less what belongs to the connection, and with tokens, times and ports masked.
    fn comparable(&self) -> String {
        static VARYING: LazyLock<Regex> =
            LazyLock::new(|| Regex::new(r"eyJ[[:word:].-]+|[[:word:]-]{22,}|[0-9]{4,}").unwrap());
        let own = |name: &&http::HeaderName| {
            !matches!(
                name.as_str(),
                "date" | "connection" | "content-length" | "transfer-encoding" | "retry-after"
            )
        };
        let mut names: Vec<_> = self.headers.keys().filter(own).map(|name| name.as_str()).collect();
        names.sort_unstable();
        let headers: Vec<_> = names
            .iter()
            .map(|name| (name, self.headers.get_all(*name).iter().collect::<Vec<_>>()))
            .collect();
        let start: String = self.text.chars().take(4_000).collect();
        let waits = self.headers.contains_key("retry-after");
        VARYING
            .replace_all(&format!("{} {headers:?} {waits} {start}", self.status), "_")
            .into_owned()
    }
}
