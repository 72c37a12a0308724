use gatelayer_core::{Refusal, RefusalKind};

/// What `verify` makes of the one token that it accepts. A stale cookie beside the good one then
/// locks nobody out. Of two good ones, either may have been planted by a sibling domain.
pub(crate) async fn only_valid<T, F: Future<Output = Result<T, Refusal>>>(
    tokens: Vec<String>,
    verify: impl Fn(String) -> F,
) -> Result<T, Refusal> {
    let mut found = Err(Refusal::absent("no_token").with_bearer_challenge());
    for token in tokens {
        found = match (verify(token).await, found) {
            (Err(refusal), _) if refusal.kind() != RefusalKind::Invalid => return Err(refusal),
            (Ok(_), Ok(_)) => {
                let refusal = Refusal::bad_request("repeated_cookie")
                    .with_detail("the access cookie was sent with two valid values");
                return Err(refusal.with_bearer_challenge());
            }
            (Err(_), Ok(valid)) => Ok(valid),
            (latest, Err(_)) => latest,
        };
    }
    found
}
