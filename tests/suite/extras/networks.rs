use gatelayer::Networks;
use gatelayer::testing::TestRequest;

use super::*;

fn proxies() -> TrustedProxies {
    TrustedProxies::new(["127.0.0.1"]).unwrap()
}

#[test]
fn a_client_passes_by_the_network_that_trusted_proxies_name() {
    on_both(async |host| {
        let listed = [
            "10.1.0.0/16",
            " 10.0.0.0/8",
            "10.0.0.0/24",
            "192.0.2.7",
            "2001:db8::/32",
            "::ffff:198.51.100.0/120",
        ];
        let app = App::new()
            .route("/allow", Networks::allow(listed).unwrap().behind(proxies()))
            .route("/deny", Networks::deny(listed).unwrap().behind(proxies()));
        let app = host.serve(app);
        for (chain, is_listed) in [
            ("10.0.0.0", true),
            ("10.255.255.255", true),
            ("9.255.255.255", false),
            ("11.0.0.0", false),
            ("192.0.2.7:4711", true),
            ("192.0.2.8", false),
            ("::ffff:10.2.3.4", true),
            ("198.51.100.9", true),
            ("[2001:db8::1]:80", true),
            ("2001:db9::1", false),
            ("10.0.0.1, 203.0.113.1", false),
            ("203.0.113.1, 10.0.0.1, 127.0.0.1", true),
        ] {
            let [passing, refusing] =
                if is_listed { ["/allow", "/deny"] } else { ["/deny", "/allow"] };
            app.get(passing).header("x-forwarded-for", chain).await.anonymous();
            app.get(refusing)
                .header("x-forwarded-for", chain)
                .await
                .refused(403, "network_refused");
        }
        let forged = app.at(2).get("/allow").header("x-forwarded-for", "10.0.0.1");
        forged.await.refused(403, "client_address_unknown");
    });
}

#[test]
fn a_proxy_is_never_taken_for_its_client() {
    on_both(async |host| {
        let local = || Networks::allow(["127.0.0.0/8"]).unwrap();
        let app = App::new()
            .route("/allow", local().behind(proxies()))
            .route("/deny", Networks::deny(["10.0.0.0/8"]).unwrap().behind(proxies()))
            .route("/forgotten", local())
            .route("/direct", local().behind(TrustedProxies::none()));
        let app = host.serve(app);
        for path in ["/allow", "/deny"] {
            app.get(path).await.refused(403, "client_address_unknown");
            app.get(path).header("forwarded", "for=127.0.0.5").await.is(403);
            for chain in ["unknown", "", "127.0.0.5, nonsense", "nonsense, 127.0.0.1"] {
                let reply = app.get(path).header("x-forwarded-for", chain).await;
                reply.refused(403, "client_address_unknown");
            }
        }
        app.get("/forgotten").await.is(200);
        for header in ["x-forwarded-for", "forwarded", "x-real-ip"] {
            app.get("/forgotten")
                .header(header, "203.0.113.1")
                .await
                .refused(403, "client_address_unknown");
            let unlisted_proxy = app.at(2).get("/allow").header(header, "203.0.113.1");
            unlisted_proxy.await.refused(403, "client_address_unknown");
            app.get("/direct").header(header, "203.0.113.1").await.is(200);
        }
    });
}

#[tokio::test]
async fn with_no_address_even_a_deny_list_refuses() {
    let refusal = TestRequest::get("/").check(&Networks::deny(["10.0.0.0/8"]).unwrap()).await;
    assert!(refusal.unwrap_err().cause().unwrap().contains("connect_info"));
}

#[test]
fn an_entry_that_would_be_a_guess_is_an_error() {
    for entry in [
        "",
        "example.com",
        "10.0.0.0/33",
        "010.0.0.1",
        "10.0.0/8",
        "::ffff:0:0/64",
        "10.0.0.1,10.0.0.2",
    ] {
        assert!(Networks::deny([entry]).is_err(), "{entry}");
    }
    let error = Networks::allow(["192.0.2.10/24"]).unwrap_err().to_string();
    assert!(error.ends_with("write 192.0.2.10 or 192.0.2.0/24"), "{error}");
    assert!(Networks::allow([""; 0]).is_err());
}

#[test]
#[ignore = "needs nginx: scripts/service-tests"]
fn behind_nginx_a_client_cannot_name_its_own_address() {
    on_both(async |host| {
        let office = Networks::allow(["127.0.0.1", "127.0.0.2"]).unwrap();
        let app =
            App::new().route("/", office.clone().behind(proxies())).route("/forgotten", office);
        let nginx = Nginx::before(host.serve(app).address);
        let app = host.client(nginx.address);
        app.at(2).get("/").await.is(200);
        app.at(3)
            .get("/")
            .header("x-forwarded-for", "127.0.0.2")
            .await
            .refused(403, "network_refused");
        app.at(3).get("/forgotten").await.refused(403, "client_address_unknown");
    });
}
