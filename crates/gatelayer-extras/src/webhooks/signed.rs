//! What a webhook's headers say.

use gatelayer_core::{Refusal, Request};

use super::Sender;

pub(super) struct Signed<'a> {
    /// What is signed before the body.
    pub(super) preamble: String,
    /// In Unix seconds.
    pub(super) time: Option<u64>,
    /// One for each of the sender's secrets.
    pub(super) signatures: Vec<&'a str>,
}

impl<'a> Signed<'a> {
    pub(super) fn read(sender: Sender, request: &Request<'a>) -> Result<Self, Refusal> {
        let header = |name| match request.header(name) {
            Err(refusal) if refusal.reason() == "header_not_utf8" => Err(malformed(name)),
            other => other,
        };
        let required = |name| header(name)?.ok_or_else(|| malformed(name));
        let name = sender.signature_header();
        let value = header(name)?.ok_or_else(|| Refusal::absent("no_signature"))?;
        let marked = |separator, mark: &'static str| {
            value.split(separator).filter_map(move |item: &'a str| item.trim().strip_prefix(mark))
        };
        let (preamble, time, signatures) = match sender {
            Sender::Standard => {
                let (id, time) = (required("webhook-id")?, required("webhook-timestamp")?);
                // An id with a dot could swallow the time, and the start of the body.
                if id.is_empty() || id.contains('.') {
                    return Err(malformed("webhook-id"));
                }
                (format!("{id}.{time}."), Some(time), marked(' ', "v1,"))
            }
            Sender::Stripe => {
                let [time] = marked(',', "t=").collect::<Vec<_>>()[..] else {
                    return Err(malformed(name));
                };
                (format!("{time}."), Some(time), marked(',', "v1="))
            }
            Sender::Slack => {
                let time = required("x-slack-request-timestamp")?;
                (format!("v0:{time}:"), Some(time), marked(',', "v0="))
            }
            Sender::GitHub => (String::new(), None, marked(',', "sha256=")),
        };
        let signatures: Vec<_> = signatures.collect();
        if signatures.is_empty() {
            return Err(malformed(name));
        }
        Ok(Self { preamble, time: time.map(unix_seconds).transpose()?, signatures })
    }
}

fn unix_seconds(text: &str) -> Result<u64, Refusal> {
    text.parse().map_err(|_| {
        Refusal::invalid("signature_malformed").with_detail("the time is not in Unix seconds")
    })
}

fn malformed(header: &str) -> Refusal {
    Refusal::invalid("signature_malformed")
        .with_detail(format!("the header `{header}` is missing or malformed"))
}
