//! Through the service, plugins see the visitor's request, keep notes, and choose a refusal's answer.

use serde_json::{Value, json};
use starch::testing::Browser;
use starch_tests::{Client, Sandbox};

fn sandbox(options: &str) -> Sandbox {
    let config = "plugins = ['::CookieArgs', 'Test::Doorman']\nstore = '::Memory'\nservice.validate_res = true";
    Sandbox::new(&format!("{options}\n{config}")).with_fixtures(&["Test::Doorman"])
}

/// What the plugin sees in a call that has the keys of `request`.
fn seen(service: &Client, mut request: Value) -> Value {
    (request["id"], request["method"]) = ("a".into(), "doorman.seen".into());
    service.post("/call", request).json()["result"].take()
}

#[test]
fn a_method_sees_what_the_client_passes_and_no_more() {
    let service = sandbox("").serve();
    let headers = ["user-AGENT", "curl", "X-Forwarded-For", "203.0.113.9"];
    let request = json!({"http_method": "PUT", "uri": "http://a.test/b?c", "address": "[::ffff:10.0.0.1]:80", "headers": headers});
    let expected = json!({"method": "PUT", "path": "/b", "address": "10.0.0.1", "agent": "curl"});
    assert_eq!(seen(&service, request)["request"], expected);
    assert_eq!(seen(&service, json!({}))["request"], json!({"method": "", "path": "", "address": null, "agent": null}));
    service
        .post("/begin", json!({"headers": [], "address": "localhost"}))
        .assert_error(400, &["must be an IP address"]);
}

#[test]
fn a_forwarding_header_counts_only_from_a_trusted_proxy() {
    let headers = ["X-Forwarded-For", "198.51.100.1, 203.0.113.9", "X-Real-IP", "192.0.2.7"];
    for (header, visitor) in [("", "203.0.113.9"), ("forwarding_header = 'X-Real-IP'", "192.0.2.7")] {
        let service = sandbox(&format!("trusted_proxies = ['10.0.0.0/8']\n{header}")).serve();
        let address = |peer| seen(&service, json!({"address": peer, "headers": headers}))["request"]["address"].take();
        assert_eq!([address("10.1.2.3"), address("11.1.2.3")], [visitor, "11.1.2.3"]);
    }
    sandbox("trusted_proxies = ['::1', 'nginx']").run(&["check"]).failure(&[
        "trusted_proxies[1]",
        "10.0.0.0/8",
        "line 1",
    ]);
}

#[test]
fn notes_go_from_begin_to_the_rest_of_the_request() {
    let service = sandbox("").serve();
    let begun = service.begin(&service.create(json!({"k": 1})));
    assert_eq!(begun["notes"], json!({"doorman.hooks": ["load", "request"]}));
    assert_eq!(seen(&service, json!({"notes": begun["notes"]}))["hooks"], json!(["load", "request", "load"]));
    assert_eq!(seen(&service, json!({}))["hooks"], json!(["load"]));

    let again = service.post("/begin", json!({"headers": [], "id": begun["id"], "again": true})).json();
    assert_eq!((&again["data"], &again["notes"]["doorman.hooks"]), (&begun["data"], &json!(["load"])));
}

#[test]
fn headers_that_are_only_shown_open_no_state() {
    let service = sandbox("").serve();
    let id = service.create(json!({"k": 1}));
    let headers = json!(["Cookie", format!("session={id}")]);
    assert_ne!(service.post("/begin", json!({"headers": headers, "find": false})).json()["id"], id);
    assert_eq!(service.finish(json!({"id": "other", "set": {"k": 2}, "headers": headers}))["id"], "other");
    let perls = service.finish(json!({"id": id, "data": null, "address": "::1"}));
    assert_eq!((perls.get("outcome"), &service.begin(&id)["data"]), (None, &json!({})));
}

#[test]
fn a_client_that_offers_the_request_is_asked_for_it_only_if_a_plugin_wants_it() {
    let offer = |service: &Client| {
        service.send("POST", "/finish", &[("Starch-Request", "on-demand")], br#"{"id": "a", "add": {"n": 1}}"#).unwrap()
    };
    let service = sandbox("").serve();
    offer(&service).assert_error(428, &["address"]);
    assert_ne!(service.begin("a")["id"], "a");
    assert_eq!(offer(&Sandbox::empty().serve()).json()["outcome"], "saved");
}

#[test]
fn a_refusal_is_told_from_the_services_own_errors_on_every_route() {
    let service = sandbox("").serve();
    let requests = [
        ("/begin", "request", json!({})),
        ("/finish", "save", json!({"id": "a", "set": {"k": 1}})),
        ("/finish", "load", json!({"id": "a", "delete": true})),
        ("/call", "call", json!({"id": "a", "method": "doorman.seen"})),
        ("/import", "save", json!({"source": "old", "data": {"k": 1}, "remember": 60})),
    ];
    for (path, when, mut body) in requests {
        let mut refused = |how: &str| {
            body["headers"] = json!(["X-Refuse", format!("{when} {how}")]);
            service.post(path, &body)
        };
        let slowed = refused("429");
        assert_eq!((slowed.status, &*slowed.text), (429, "slow down, Zoë"), "{path}");
        assert_eq!([slowed.header("starch-refusal"), slowed.header("retry-after")], [Some("429"), Some("7")]);

        let sent_on = refused("303");
        assert_eq!(
            (sent_on.status, sent_on.header("starch-refusal"), sent_on.header("location")),
            (403, Some("303"), None)
        );
        assert_eq!(sent_on.header("starch-location"), Some("/login?for=Zo%C3%AB"));
        if when != "load" {
            let vetoed = refused("veto");
            assert_eq!((vetoed.status, vetoed.header("starch-refusal")), (403, None));
            refused("200").assert_error(500, &["from 400 to 599"]);
        }
    }
    assert_ne!(service.begin("a")["id"], "a");
}

#[test]
fn a_hook_that_only_adds_a_header_carries_no_id() {
    let sandbox = Sandbox::new("plugins = ['Test::Doorman']\nstore = '::Memory'").with_fixtures(&["Test::Doorman"]);
    sandbox.run(&["serve", "--listen", "127.0.0.1:0"]).failure(&["no plugin carries the id"]);
    let listing = sandbox.run(&["plugins"]).success();
    let carries = |name| listing.lines().find(|line| line.contains(name)).unwrap().contains("carries the id");
    assert_eq!([carries("Test::Doorman"), carries("::CookieArgs")], [false, true]);
}

#[test]
fn an_id_in_a_form_is_found_if_the_app_passes_the_form() {
    let service = Sandbox::new("plugins = ['::Param']\nsession_key = 'sid'\nstore = '::Memory'").serve();
    let id = service.create(json!({"k": 1}));
    assert_eq!(service.post("/begin", json!({"headers": [], "form": format!("a=1&sid={id}")})).json()["id"], id);
}

#[tokio::test]
async fn the_testing_browser_drives_every_role_of_composed_plugins() {
    let manager = sandbox("").manager().await;
    let mut browser = Browser::new(&manager).with_address([192, 0, 2, 1]).with_header("User-Agent", "kit");
    let count = async |state: &mut starch::State| Ok(state.add("count", 1).await?.to_string());
    assert_eq!(browser.request("GET", "/", count).await.unwrap().body, "1");
    assert_eq!(manager.call::<Value>("doorman.heard", ()).await.unwrap()[0]["address"], "192.0.2.1");

    let second = browser.request("POST", "/cart?n=2", count).await.unwrap();
    let seen: Value = serde_json::from_str(second.header("X-Doorman").unwrap()).unwrap();
    let request = json!({"method": "POST", "path": "/cart", "address": "192.0.2.1", "agent": "kit"});
    assert_eq!((&*second.body, &seen["request"], &seen["expires"]), ("2", &request, &json!(7200)));

    let refused = browser.with_header("X-Refuse", "request 429").request("GET", "/", count).await.unwrap();
    assert_eq!((refused.status, refused.header("Retry-After")), (429, Some("7")));
}
