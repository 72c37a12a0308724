//! A refusal as the client and the log see it.

use bytes::Bytes;
use http::header::{CACHE_CONTROL, CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderMap, HeaderValue, StatusCode};

use super::{Refusal, RefusalKind};
use crate::Response;
use crate::response::append_headers;

impl Refusal {
    pub(crate) fn into_http(mut self) -> http::Response<Bytes> {
        let Response(mut response) = match self.0.rendered.take() {
            Some(rendered) => *rendered,
            None => self.problem(),
        };
        let status = response.status();
        let headers = response.headers_mut();
        headers
            .entry(CACHE_CONTROL)
            .or_insert(const { HeaderValue::from_static("private, no-store") });
        if let Some(wait) = self.0.retry_after {
            let seconds = wait.as_secs().saturating_add(u64::from(wait.subsec_nanos() > 0));
            headers.entry(RETRY_AFTER).or_insert(seconds.max(1).into());
        }
        if !headers.contains_key(WWW_AUTHENTICATE) {
            for challenge in self.challenges_with(status) {
                headers.append(WWW_AUTHENTICATE, challenge.clone());
            }
        }
        append_headers(headers, &self.0.headers);
        response.extensions_mut().insert(self);
        response
    }

    /// The "trailers-only" form of a gRPC error.
    pub(crate) fn into_grpc(self) -> http::Response<Bytes> {
        let mut response = http::Response::new(Bytes::new());
        let headers = response.headers_mut();
        headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/grpc"));
        headers.extend(self.grpc_headers());
        append_headers(headers, &self.0.headers);
        response.extensions_mut().insert(self);
        response
    }

    pub(crate) fn grpc_headers(&self) -> HeaderMap {
        let mut headers = HeaderMap::new();
        headers.insert("grpc-status", self.0.kind.grpc_status().into());
        if let Ok(message) = HeaderValue::from_str(self.0.code) {
            headers.insert("grpc-message", message);
        }
        headers
    }

    /// Once, though it may pass an extractor and a handler on its way out.
    pub(crate) fn log(&mut self, method: Option<&str>, path: Option<&str>) {
        if std::mem::replace(&mut self.0.is_logged, true) {
            return;
        }
        let (reason, cause, status) = (self.reason(), self.cause(), self.status().as_u16());
        macro_rules! log_at {
            ($level:ident) => {
                tracing::$level!(
                    target: "gatelayer",
                    verdict = "refuse", reason, status, method, path, cause, "request refused"
                )
            };
        }
        match self.0.kind {
            RefusalKind::Misconfigured => log_at!(error),
            RefusalKind::Unavailable => log_at!(warn),
            RefusalKind::Absent if cause.is_none() => log_at!(debug),
            _ => log_at!(info),
        }
    }

    /// RFC 6750 also challenges with 400 and 403. A renderer that turns a 401 into something else
    /// does so to be rid of the browser's dialog.
    pub(super) fn challenges_with(&self, status: StatusCode) -> &[HeaderValue] {
        match status {
            StatusCode::UNAUTHORIZED => self.0.challenges.or_default(),
            status if status == self.0.status => self.0.challenges.listed(),
            _ => &[],
        }
    }
}
