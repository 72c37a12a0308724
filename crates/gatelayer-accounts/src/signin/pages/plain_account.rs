//! The plain page of an account.

use serde_json::{Value, json};

use super::AccountOverview;
use super::plain::{EMAIL_FIELD, NEW_PASSWORD_FIELD, form, passkey_form};
use crate::html::escape_html;
use crate::{Login, Passkey, Session, UserKey};

pub(super) fn content(page: &AccountOverview) -> String {
    let [name, home] = [&page.account.identifier, &page.home].map(|text| escape_html(text));
    let again = page.sign_in_again.as_deref().map(|url| {
        let url = escape_html(url);
        format!(
            r#"<p class="notice">To add or remove anything, <a href="{url}">sign in again</a>.</p>"#
        )
    });
    let parts = [
        Some(format!(
            r#"<p>Signed in as <b>{name}</b><br><a href="{home}">Back to the site</a></p>"#
        )),
        again,
        page.has_password.map(|has_one| password(page, has_one)),
        page.has_second_factor.map(|is_on| second_factor(page, is_on)),
        page.passkeys.as_deref().map(|all| passkeys(page, all)),
        page.providers.as_deref().map(|providers| logins(page, providers)),
        page.keys.as_deref().map(|all| keys(page, all)),
        Some(sessions(page)),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join("\n")
}

fn password(page: &AccountOverview, has_one: bool) -> String {
    let button = if has_one { "Change the password" } else { "Set a password" };
    let form = form(&page.url("password/change"), NEW_PASSWORD_FIELD, button);
    format!("<h2>Password</h2><p>Saving one signs your other devices out.</p>{form}")
}

fn second_factor(page: &AccountOverview, is_on: bool) -> String {
    let content = if is_on {
        let replace = page.quiet_button("totp/recovery-codes", "Make new recovery codes");
        let remove = page.quiet_button("totp/remove", "Turn it off");
        format!("<p>On. Recovery codes left: {}.</p>{replace}{remove}", page.recovery_codes)
    } else {
        let start = form(&page.url("totp"), "", "Set up an app");
        format!(
            "<p>Off. When it is on, signing in also takes a code from an authenticator app.</p>{start}"
        )
    };
    format!("<h2>Second factor</h2>{content}")
}

fn passkeys(page: &AccountOverview, all: &[Passkey]) -> String {
    let rows = all.iter().map(|Passkey { id, name, last_used_at, .. }| {
        let used = last_used_at.map_or("Never used".into(), |at| format!("Used {}", page.when(at)));
        page.row(name, &used, Some((&format!("passkeys/remove/{id}"), "Remove")))
    });
    let field = r#"<label for="passkey">Name of a new passkey</label><input id="passkey" name="name" maxlength="60" placeholder="My laptop">"#;
    let urls = (&*page.url("passkeys"), &*page.url("passkeys.js"));
    let add = passkey_form("create", urls, field, "Add a passkey");
    let no_script = "<noscript><p>Adding a passkey needs scripts.</p></noscript>";
    format!("<h2>Passkeys</h2>{}{add}{no_script}", list(rows))
}

fn logins(page: &AccountOverview, providers: &[(String, String)]) -> String {
    let logins = &page.account.logins;
    let rows =
        logins.iter().zip(&page.login_labels).map(|(login @ Login { id, key, .. }, label)| {
            let (route, may_go) =
                (format!("logins/remove/{id}"), logins.len() > 1 && !login.is_the_applications());
            page.row(key, label, may_go.then_some((&route, "Remove")))
        });
    let link = |(id, label): &(String, String)| {
        page.quiet_button(&format!("logins/link/{id}"), &format!("Link {label}"))
    };
    let address = form(&page.url("logins/link/email"), EMAIL_FIELD, "Add this address");
    let forms: String =
        providers.iter().map(link).chain(page.may_add_address.then_some(address)).collect();
    format!("<h2>Logins</h2>{}{forms}", list(rows))
}

fn keys(page: &AccountOverview, all: &[UserKey]) -> String {
    let rows = all.iter().map(|UserKey { id, name, expires_at, .. }| {
        let ends = expires_at.map_or("Never ends".into(), |at| format!("Ends {}", page.when(at)));
        page.row(name, &ends, Some((&format!("keys/remove/{id}"), "Revoke")))
    });
    let checkbox = |(name, value): (&String, &Value)| {
        let [right, words] =
            [&json!({ name: value }).to_string(), right_in_words(name)].map(escape_html);
        format!(
            r#"<label class="choice"><input type="checkbox" name="rights" value="{right}">{words}</label>"#
        )
    };
    let rights = json!(page.rights);
    let checkboxes: String = rights.as_object().into_iter().flatten().map(checkbox).collect();
    let fields = format!(
        r#"<label for="key">Name of a new key</label><input id="key" name="name" maxlength="60" required>{checkboxes}
<label for="lasts">It lasts</label><select id="lasts" name="expires_in"><option value="2592000">30 days<option value="31536000">a year<option value="">until it is revoked</select>"#
    );
    format!("<h2>API keys</h2>{}{}", list(rows), form(&page.url("keys"), &fields, "Make a key"))
}

fn right_in_words(name: &str) -> &str {
    match name {
        "readableCollections" => "Read your collections",
        "writableCollections" => "Write your collections",
        "readableEntities" => "Read your entries",
        "writableEntities" => "Write your entries",
        flag => flag,
    }
}

fn sessions(page: &AccountOverview) -> String {
    let rows =
        page.sessions.iter().map(|Session { id, created_at, user_agent, address, .. }| {
            let place = address.map(|address| format!(" from {address}")).unwrap_or_default();
            let (route, is_another) =
                (format!("sessions/remove/{id}"), *id != page.current_session);
            let device = if is_another { device(user_agent.as_deref()) } else { "This device" };
            let about = format!("Signed in {}{place}", page.when(*created_at));
            page.row(device, &about, is_another.then_some((&route, "End")))
        });
    let others = page.quiet_button("account/end-other-sessions", "End all the others");
    let others = if page.sessions.len() > 2 { &others } else { "" };
    format!("<h2>Sessions</h2>{}{others}{}", list(rows), page.quiet_button("logout", "Sign out"))
}

fn device(user_agent: Option<&str>) -> &'static str {
    let systems = ["iPhone", "iPad", "Android", "Windows", "Mac", "Linux"];
    let named = |system: &&str| user_agent.is_some_and(|text| text.contains(system));
    systems.into_iter().find(named).unwrap_or("Another device")
}

fn list(rows: impl Iterator<Item = String>) -> String {
    format!("<ul>{}</ul>", rows.collect::<String>())
}

impl AccountOverview {
    fn url(&self, route: &str) -> String {
        format!("{}/{route}", self.prefix)
    }

    fn quiet_button(&self, route: &str, label: &str) -> String {
        let [action, label] = [&self.url(route), label].map(escape_html);
        format!(
            r#"<form method="post" action="{action}"><button class="quiet">{label}</button></form>"#
        )
    }

    /// `removal` is the route and the label of the button that removes it.
    fn row(&self, name: &str, about: &str, removal: Option<(&String, &str)>) -> String {
        let button = removal.map(|(route, label)| self.quiet_button(route, label));
        let [name, about] = [name, about].map(escape_html);
        format!("<li><span>{name}<small>{about}</small></span>{}</li>", button.unwrap_or_default())
    }

    /// The page knows no time zone, so it says how far off a time is.
    fn when(&self, time: u64) -> String {
        let seconds = time.abs_diff(self.now);
        let units = [(86_400, "day"), (3_600, "hour"), (60, "minute")];
        let Some((length, unit)) = units.into_iter().find(|&(length, _)| seconds >= length) else {
            return "just now".into();
        };
        let number = (seconds + length / 2) / length;
        let span = format!("{number} {unit}{}", if number == 1 { "" } else { "s" });
        if time > self.now { format!("in {span}") } else { format!("{span} ago") }
    }
}
