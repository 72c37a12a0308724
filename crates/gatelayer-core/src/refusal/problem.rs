//! The body of a refusal, as RFC 9457 has it.

use std::sync::LazyLock;

use bytes::Bytes;
use http::header::CONTENT_TYPE;
use http::{HeaderValue, StatusCode};
use serde::Serialize;

use super::{Refusal, RefusalKind};
use crate::Response;

#[derive(Serialize)]
struct Problem<'a> {
    status: u16,
    title: &'a str,
    code: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    detail: Option<&'a str>,
}

/// Most refusals tell the client only their kind, and a flood of them needs no writing.
static PLAIN: LazyLock<[(RefusalKind, String); RefusalKind::ALL.len()]> =
    LazyLock::new(|| RefusalKind::ALL.map(|kind| (kind, write(kind.status(), kind.code(), None))));

fn write(status: StatusCode, code: &str, detail: Option<&str>) -> String {
    let title = status.canonical_reason().unwrap_or("Refused");
    let problem = Problem { status: status.as_u16(), title, code, detail };
    serde_json::to_string(&problem).unwrap_or_default()
}

impl Refusal {
    /// The `application/problem+json` document that the client gets, to add to and
    /// [send in its place](Self::rendered_as).
    pub fn problem(&self) -> Response {
        let (kind, status, code, detail) = (self.kind(), self.status(), self.code(), self.detail());
        let is_plain = status == kind.status() && code == kind.code() && detail.is_none();
        let body = match PLAIN.iter().find(|(listed, _)| is_plain && *listed == kind) {
            Some((_, written)) => Bytes::from_static(written.as_bytes()),
            None => write(status, code, detail).into(),
        };
        let mut response = http::Response::new(body);
        *response.status_mut() = status;
        let media_type = const { HeaderValue::from_static("application/problem+json") };
        response.headers_mut().insert(CONTENT_TYPE, media_type);
        Response(response)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    #[test]
    fn each_refusal_gets_its_own_document() {
        for kind in RefusalKind::ALL {
            let plain = || Refusal::new(kind, "reason");
            let changed = [
                plain().with_code("own"),
                plain().with_status(StatusCode::GONE),
                plain().with_detail("why"),
            ];
            for refusal in changed.into_iter().chain([plain()]) {
                let sent: Value = serde_json::from_slice(refusal.problem().body()).unwrap();
                assert_eq!(
                    json!([sent["status"], sent["code"], sent["detail"]]),
                    json!([refusal.status().as_u16(), refusal.code(), refusal.detail()])
                );
            }
        }
    }
}
