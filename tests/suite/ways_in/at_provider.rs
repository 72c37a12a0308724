//! A sign-in by a provider is as old as the provider says.

use std::collections::HashMap;

use super::*;

const NOW: u64 = 2_000_000_000;
const A_MONTH_AGO: u64 = NOW - 30 * 86_400;
const A_YEAR: &str = "31536000";

/// Follows the link on `page`. Gives what the provider was asked, and the callback's answer.
async fn sign_in(person: &Person<'_>, page: &str) -> (HashMap<String, String>, Reply) {
    let page = person.call("GET", page).await.is(200).text;
    let link = page.split('"').find(|part| part.contains("/signin/start/p")).unwrap();
    let start = person.open(&link.replace("&amp;", "&")).await;
    let asked = url::Url::parse(start.leads(302)).unwrap().query_pairs().into_owned().collect();
    (asked, person.open(&person.site.provider.consent(start.leads(302))).await)
}

#[test]
fn again_asks_for_a_new_sign_in_and_an_old_one_is_not_recent() {
    on_both(async |host| {
        let site = Site::new(host, &Backend::Memory).await;
        site.provider.get().claims = json!({ "auth_time": A_MONTH_AGO });
        for page in ["/signin", "/signin?again&return_to=/notes"] {
            let ann = site.visitor();
            let (asked, callback) = sign_in(&ann, page).await;
            let demands = ["max_age", "prompt"].map(|name| asked.get(name).map(String::as_str));
            let is_again = page.contains("again");
            // Discovery does not list `auth_time`, and need not.
            let expected = if is_again { [Some("0"), Some("login")] } else { [Some(A_YEAR), None] };
            assert_eq!(demands, expected);
            assert_eq!(callback.leads(302), if is_again { "/notes" } else { "/" });
            ann.open("/private").await.is(200);
            ann.open("/recent").await.refused(401, "recent_signin_required");
            ann.call("POST", "/totp").await.refused(401, "recent_signin_required");
        }

        // A provider's clock must not make a sign-in last.
        let ann = site.visitor();
        site.provider.get().claims = json!({ "auth_time": NOW + 86_400 });
        sign_in(&ann, "/signin?again").await;
        ann.open("/recent").await.is(200);
        let factor = ann.turn_totp_on().await;
        site.world.wait(601);
        ann.open("/recent").await.is(401);

        site.provider.get().claims = json!({ "auth_time": A_MONTH_AGO });
        sign_in(&ann, "/signin?again").await.1.refused(401, "second_factor_required");
        ann.give_code(&site.next_code(&factor)).await.is(200);
        ann.open("/recent").await.is(401);
    });
}

/// Else whoever has the browser would just leave `again` out.
#[test]
fn a_provider_that_can_tell_the_time_must() {
    on_both(async |host| {
        let site = Site::new(host, &Backend::Memory).await;
        site.provider.get().discovery = Some(json!({ "claims_supported": ["sub", "auth_time"] }));
        for (auth_time, status) in [(json!(null), 401), (json!("soon"), 401), (json!(NOW - 5), 200)]
        {
            site.provider.get().claims = json!({ "auth_time": auth_time });
            let ann = site.visitor();
            assert_eq!(sign_in(&ann, "/signin").await.0["max_age"], A_YEAR);
            ann.open("/private").await.is(200);
            ann.open("/recent").await.is(status);
        }
    });
}
