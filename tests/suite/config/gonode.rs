use gatelayer::config::Format::Gonode;
use gatelayer::{PasswordHash, User};
use serde_json::json;

use super::*;
use crate::harness::*;

/// Issued by gonode to `rande`, until 1450478574.
const ISSUED_BY_GONODE: &str = "eyJhbGciOiJIUzI1NiIsInR5cCI6IkpXVCJ9.eyJleHAiOjE0NTA0Nzg1NzQsInJscyI6bnVsbCwidXNyIjoicmFuZGUifQ.E_BMRg2UWO7jVw1CGgn7WhhwbATCHjYYcausZZ7LSZA";
const BAD_TOKEN: &str = r#"{"status":"KO","message":"Unable to validate the token"}"#;

#[test]
fn the_sample_answers_as_gonode_does() {
    on_both(async |host| {
        let (users, clock) = (users(), clock_at(1_450_478_574 - 1_800));
        users.insert(User::new("rande", PasswordHash::plain("pw")));
        let backends = Backends::new().users(users.clone()).clock(clock.clone());
        let app = host.serve(parse(Gonode, GONODE).unwrap().guard(&backends).unwrap());

        let login = app.post("/login").form("username=rande&password=pw").await.is(200);
        let expected = format!(
            r#"{{"status":"OK","message":"Request is authenticated","token":"{ISSUED_BY_GONODE}"}}"#
        );
        assert_eq!((&login.text, login.all("x-token")), (&expected, vec![ISSUED_BY_GONODE]));
        for body in ["username=rande&password=x", "{"] {
            let reply = app.post("/login").body(body).await.is(403);
            assert_eq!(reply.text, r#"{"status":"KO","message":"Unable to authenticate request"}"#);
        }

        app.get("/nodes/1").bearer(ISSUED_BY_GONODE).await.allowed_as("rande");
        app.call("DELETE", &format!("/nodes/1?access_token={ISSUED_BY_GONODE}"))
            .await
            .allowed_as("rande");
        for path in ["/nodes/", "/nodes/1", "/%6Eodes/a%0Ab", "//nodes/1"] {
            assert_eq!(app.get(path).await.is(403).text, BAD_TOKEN);
        }
        for path in ["/nodes", "/login", "/login/x"] {
            app.get(path).await.anonymous();
        }

        let ann = app
            .post("/login")
            .json(json!({ "username": "ann", "password": "ann-password" }))
            .await
            .string("/token");
        assert_eq!(part_of(&ann, 1)["rls"], json!(["admin"]));
        users.insert(User::new("ann", PasswordHash::unusable()));
        assert_eq!(
            app.get("/nodes/1").bearer(&ann).await.allowed_as("ann").json()["roles"],
            json!([])
        );
        users.remove("ann");
        assert_eq!(app.get("/nodes/1").bearer(&ann).await.is(403).text, BAD_TOKEN);
        clock.advance(std::time::Duration::from_secs(1_800));
        assert_eq!(app.get("/nodes/1").bearer(ISSUED_BY_GONODE).await.is(403).text, BAD_TOKEN);
    });
}

#[test]
fn a_login_path_may_need_encoding() {
    on_both(async |host| {
        let file =
            parse(Gonode, GONODE.replace("/login", "/entrée").replace(r"nodes\\/", "")).unwrap();
        let app = host.serve(file.guard(&Backends::new().users(users())).unwrap());
        app.post("/entr%c3%A9e").form("username=ann&password=ann-password").await.is(200);
        assert_eq!(app.get("/x?access_token=a").bearer("b").await.is(403).text, BAD_TOKEN);
    });
}

#[test]
fn mistakes_are_errors_that_name_the_cause_and_no_secret() {
    for (from, to, cause) in [
        ("ZeSecretKey0oo\"", "hunter2", "file:2: error: not valid TOML"),
        ("\"ZeSecretKey0oo\"", "\"\"", "guard.key: an HMAC secret must not be empty"),
        ("ZeSecretKey0oo", "{{ env 'hunter' }}", "is a template"),
        ("(.*)", "(.*", "file:8: error: guard.jwt.token.path: the regular expression is not valid"),
        (r#""^\\/nodes\\/(.*)$""#, r"'^\\/nodes\\/(.*)$'", "no path starts as it does"),
        ("(.*)", &"x".repeat(9_000), "limit of 8192 bytes"),
        ("jwt.token", "jwt.tokens", "guard.jwt: `token` is missing"),
        ("\"/login", "\"login", "must start with `/`"),
        ("[guard", "[gaurd", "`guard` is missing"),
    ] {
        assert_refused(Gonode, GONODE.replace(from, to), cause);
    }
    let found = warnings(Gonode, &format!("[media]\nx = 1\n{GONODE}"));
    assert!(
        found.len() == 1 && found[0].starts_with("file:4: warning: guard.key: is shorter"),
        "{found:?}"
    );
    assert!(
        parse(Gonode, GONODE)
            .unwrap()
            .guard(&Backends::new())
            .unwrap_err()
            .to_string()
            .contains("user store")
    );
}
