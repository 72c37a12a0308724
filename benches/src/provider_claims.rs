//! Claims as Keycloak writes them, and the parts of them that applications read.

use std::time::{SystemTime, UNIX_EPOCH};

use serde::Deserialize;
use serde_json::value::RawValue;

use crate::fixtures::{AUDIENCE, ISSUER, ROLES};
use crate::services::peers::Decoded;

/// With an HS256 signature they make a token of 1.1 KB.
pub fn of(user: usize) -> Box<RawValue> {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).expect("a clock that is set").as_secs();
    let (expires, roles) = (now + 3_600, serde_json::json!(ROLES));
    let members = [
        &format!(r#""exp":{expires},"iat":{now},"auth_time":{now}"#),
        &format!(r#""jti":"onrtac:5b1e7c02-93d4-4c6a-b8f1-{user:012}""#),
        &format!(r#""iss":"{ISSUER}","aud":["{AUDIENCE}","account"]"#),
        &format!(r#""sub":"8f14e45f-ceea-467f-a0e6-{user:012}","typ":"Bearer","azp":"web-shop""#),
        &format!(r#""sid":"c9f0f895-fb98-4b91-99f5-{user:012}","acr":"1""#),
        r#""allowed-origins":["https://shop.example.com"]"#,
        &format!(r#""realm_access":{{"roles":{roles}}}"#),
        r#""resource_access":{"account":{"roles":["manage-account","manage-account-links","view-profile"]}}"#,
        r#""scope":"openid profile email","email_verified":true,"name":"Zoë Müller-Łęcka""#,
        &format!(r#""preferred_username":"zoe.mueller{user}","locale":"de""#),
        r#""given_name":"Zoë","family_name":"Müller-Łęcka""#,
        &format!(r#""email":"zoe.mueller{user}@example.com""#),
    ];
    RawValue::from_string(format!("{{{}}}", members.join(","))).expect("JSON")
}

/// The least that a handler needs.
#[derive(Clone, Deserialize)]
pub struct Member {
    sub: String,
    realm_access: RealmAccess,
}

/// For a handler that also greets its caller.
#[derive(Clone, Deserialize)]
pub struct Profile {
    sub: String,
    #[serde(rename = "name")]
    _name: String,
    #[serde(rename = "email")]
    _email: String,
    realm_access: RealmAccess,
}

#[derive(Clone, Deserialize)]
struct RealmAccess {
    roles: Vec<String>,
}

impl Decoded for Member {
    fn subject(&self) -> &str {
        &self.sub
    }

    fn roles(&self) -> &[String] {
        &self.realm_access.roles
    }
}

impl Decoded for Profile {
    fn subject(&self) -> &str {
        &self.sub
    }

    fn roles(&self) -> &[String] {
        &self.realm_access.roles
    }
}
