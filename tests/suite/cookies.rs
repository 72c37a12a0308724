use gatelayer::SameOrigin;
use serde_json::json;

use crate::harness::*;

#[test]
fn the_token_cookie_is_found_among_other_and_malformed_ones() {
    on_both(async |host| {
        let (app, token) = (host.serve(token_guard().accept_cookie("access")), token(json!({})));
        let second =
            [b"broken; =x; latin=\xe9\"; xaccess=1; accessx=2; access=", token.as_bytes(), b" ;;"]
                .concat();
        app.get("/")
            .header("cookie", "theme=dark")
            .header("cookie", second)
            .await
            .allowed_as("ann");
        app.get("/").header("cookie", format!("access=\"{token}\"")).await.allowed_as("ann");
        app.get("/")
            .header("cookie", format!("access={token}; access=planted"))
            .await
            .refused(400, "repeated_cookie");
        app.get("/").header("cookie", "access=").await.refused(401, "no_token");
        // A wrong header is not rescued by a good cookie.
        app.get("/").header("cookie", format!("access={token}")).bearer("x").await.is(401);
        host.serve(token_guard())
            .get("/")
            .header("cookie", format!("access={token}"))
            .await
            .is(401);
    });
}

#[test]
fn a_cookie_counts_for_changes_only_from_this_origin() {
    on_both(async |host| {
        let trusted = SameOrigin::new().trust("https://App.example:443").unwrap();
        let (app, token) = (
            host.serve(token_guard().accept_cookie("access").same_origin(trusted)),
            token(json!({})),
        );
        let own = format!("http://{}", app.address);
        for (method, site, origin, status) in [
            ("POST", None, None, 200),
            ("POST", Some("same-origin"), None, 200),
            ("POST", Some("none"), None, 200),
            ("POST", None, Some(&*own), 200),
            ("POST", Some("cross-site"), Some("https://app.example"), 200),
            ("GET", Some("cross-site"), Some("https://evil.example"), 200),
            ("POST", Some("cross-site"), Some(&*own), 403),
            ("DELETE", Some("same-site"), None, 403),
            ("PUT", None, Some("https://app.example.evil.example"), 403),
            ("POST", None, Some("http://127.0.0.1:1"), 403),
            ("POST", None, Some("null"), 403),
        ] {
            let headers = site
                .map(|v| ("sec-fetch-site", v))
                .into_iter()
                .chain(origin.map(|v| ("origin", v)));
            let call = || {
                headers
                    .clone()
                    .fold(app.call(method, "/"), |call, (name, value)| call.header(name, value))
            };
            call().header("cookie", format!("access={token}")).await.is(status);
            call().bearer(&token).await.is(200);
        }
    });
    for origin in ["*", "app.example", "https://app.example/", "https://*.example", "null"] {
        assert!(SameOrigin::new().trust(origin).is_err(), "{origin}");
    }
}
