//! Lists of hosts, which other clients take in a URL and our drivers do not.

pub(crate) const SEVERAL_HOSTS: &str =
    "a URL with several hosts is not supported; give one address that always leads to the primary";

/// It reads the text, since such a list is no URL to a parser.
pub(crate) fn names_several_hosts(url: &str) -> bool {
    let authority = url.split_once("://").and_then(|(_, rest)| rest.split(['/', '?', '#']).next());
    authority.and_then(|text| text.rsplit('@').next()).is_some_and(|hosts| hosts.contains(','))
}
