//! The `gatelayer` command and the `from_config` example.

use std::os::unix::fs::PermissionsExt;

use gatelayer::jwt::Algorithm;
use gatelayer::{Key, PasswordHash};
use tempfile::TempDir;

use super::*;
use crate::harness::*;

fn samples() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in [
        ("a.json", WEBSTUDIO),
        ("b.YML", WS4SQLITE),
        ("c.toml", GONODE),
        ("bad.json", "{\n\"version\": 2}"),
    ] {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

#[test]
fn hash_reads_standard_input_less_its_final_newline() {
    let folder = samples();
    for (args, prefix) in [
        ("hash", "$argon2id$"),
        ("hash --algorithm bcrypt", "$2b$12$"),
        ("hash --algorithm sha256", ""),
    ] {
        let (code, hash) = run_command(&folder, args, " pw \r\n");
        assert!(
            code == 0
                && hash.starts_with(prefix)
                && PasswordHash::parse(hash.trim()).unwrap().matches(" pw ")
        );
    }
    for (args, input, code) in [
        ("hash", "\n", 1),
        ("hash --algorithm bcrypt", &"x".repeat(73), 1),
        ("hash --algorithm md5", "", 2),
    ] {
        assert_eq!(run_command(&folder, args, input).0, code);
    }
}

#[test]
fn keygen_makes_keys_that_load_and_overwrites_none() {
    let folder = samples();
    assert!(Key::secret(run_command(&folder, "keygen", "").1.trim()).is_ok());
    let (_, public) = run_command(&folder, "keygen --algorithm eddsa --out key.pem", "");
    assert_eq!(run_command(&folder, "keygen --out key.pem", "").0, 1);
    let path = folder.path().join("key.pem");
    assert_eq!(
        Key::pem(Algorithm::EdDSA, std::fs::read(&path).unwrap()).unwrap().public_pem(),
        Some(public)
    );
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
}

#[test]
fn check_and_explain_say_what_a_file_does() {
    let folder = samples();
    for (args, code, expected) in [
        ("check a.json", 0, "a.json: valid"),
        ("check c.toml", 0, "c.toml:2: warning: guard.key"),
        ("check bad.json", 1, "bad.json:2: error: version: must be the number 1"),
        ("check missing.json", 1, "cannot be read"),
        ("check notes.txt", 1, "must end in .json"),
        ("check", 2, "Usage"),
        (
            "explain a.json get /drafts/1?x=1",
            0,
            r#"GET /drafts/1 is guarded by routes["/drafts/*"] (line 4): Basic"#,
        ),
        ("explain a.json GET /x/../drafts", 0, "GET /drafts is guarded"),
        ("explain b.YML POST /books", 0, "databases[1].auth (line 13): INLINE"),
        ("explain c.toml GET /nodes", 0, "GET /nodes is open"),
        ("explain c.toml POST /login", 0, "guard.jwt.login.path"),
        ("explain c.toml GET nodes", 2, "starts with `/`"),
    ] {
        let output = run_command(&folder, args, "");
        assert!(output.0 == code && output.1.contains(expected), "{args}: {output:?}");
        assert!(["pw:1", "pw1", "ZeSecret"].iter().all(|secret| !output.1.contains(secret)));
    }
}

#[test]
fn merge_writes_a_private_file_or_leaves_the_old_one() {
    let folder = samples();
    std::fs::write(
        folder.path().join("page.json"),
        WEBSTUDIO.replace("pw:1", "later").replace("café", "new"),
    )
    .unwrap();
    assert_eq!(
        run_command(&folder, "merge a.json page.json --out .webstudio/auth.json", ""),
        (0, String::new())
    );
    assert_eq!(
        run_command(&folder, "merge a.json bad.json c.toml --out .webstudio/auth.json", "").0,
        1
    );

    let path = folder.path().join(".webstudio/auth.json");
    let merged = std::fs::read_to_string(&path).unwrap();
    assert!(
        ["/drafts/*", "later", "/café", "/new"].map(|text| merged.find(text).unwrap()).is_sorted(),
        "{merged}"
    );
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert_eq!(path.parent().unwrap().read_dir().unwrap().count(), 1);
}

#[test]
fn from_config_serves_each_format() {
    example_on_both(async |host| {
        let folder = samples();
        let url = sqlite_url(&folder);
        run_sql(&url, "CREATE TABLE AUTH (USER, PASSWORD); INSERT INTO AUTH VALUES ('cy', 'pw3')")
            .await;
        let start = |args: &[&str]| {
            Process::start(example("from_config", host).current_dir(&folder).args(args))
        };

        let webstudio = start(&["a.json"]);
        webstudio.client(host).get("/drafts").await.is(401);
        webstudio.client(host).get("/").await.anonymous();
        let ws4sqlite = start(&["b.YML", "--database", &url]);
        let body = r#"{"credentials":{"user":"cy","password":"pw3"}}"#;
        assert_eq!(
            ws4sqlite.client(host).post("/books").body(body).await.allowed_as("cy").json()["body"],
            body
        );
        let gonode = start(&["c.toml", "--user", "rande:p:w"]);
        let token = gonode
            .client(host)
            .post("/login")
            .form("username=rande&password=p:w")
            .await
            .string("/token");
        gonode.client(host).get("/nodes/1").bearer(&token).await.allowed_as("rande");

        let failed =
            example("from_config", host).current_dir(&folder).arg("b.YML").output().unwrap();
        assert!(
            !failed.status.success()
                && String::from_utf8_lossy(&failed.stderr).contains("needs --database")
        );
    });
}
