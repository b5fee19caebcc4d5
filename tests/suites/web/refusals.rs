//! Under middleware, plugins see the request beside the state, and choose a refusal's answer.

use serde_json::{Value, json};

use crate::app::{App, Call, Framework};

on_both! {
    hooks_see_the_request_and_keep_notes_for_it_alone,
    a_refusal_is_the_same_wherever_it_comes_from,
    a_plain_veto_keeps_its_statuses,
}

const PLUGINS: &str = "plugins = ['::CookieArgs', 'Test::Doorman']";

async fn write_and_call(call: Call) -> starch::Result<Value> {
    let seen = call.session.call("doorman.seen", ()).await?;
    call.session.insert("k", 2).await.map(|()| seen)
}

fn hooks_see_the_request_and_keep_notes_for_it_alone(framework: Framework) {
    for (trusted, address) in [("", "127.0.0.1"), ("trusted_proxies = ['127.0.0.1']", "203.0.113.9")] {
        let app = App::start(framework, &format!("{PLUGINS}\n{trusted}"));
        let id = app.create(json!({"k": 1}));
        let request =
            app.get("/cart?n=1").cookie(&id).header("user-agent", "curl").header("x-forwarded-for", "203.0.113.9");
        let request = request.form("a=1").to(write_and_call);
        for answer in [request.clone().send(), request.send()] {
            let seen = json!({"method": "POST", "path": "/cart", "address": address, "agent": "curl"});
            let in_method: Value = serde_json::from_str(&answer.text).unwrap();
            assert_eq!(in_method, json!({"request": seen, "hooks": ["load", "request"]}));
            let in_response: Value = serde_json::from_str(answer.header("x-doorman").unwrap()).unwrap();
            assert_eq!(in_response, json!({"request": seen, "hooks": "load request save save", "expires": 7200}));
        }
    }
}

fn a_refusal_is_the_same_wherever_it_comes_from(framework: Framework) {
    let app = App::start(framework, PLUGINS);
    let id = app.create(json!({"k": 1}));
    let write = async |call: Call| call.session.insert("k", 2).await;
    let requests = [
        ("request", app.get("/").to(write)),
        ("load", app.visit(&id).to(write)),
        ("call", app.visit(&id).to(write_and_call)),
        ("save", app.visit(&id).to(write)),
    ];
    for (when, request) in requests {
        let slowed = request.clone().header("x-refuse", format!("{when} 429")).send();
        assert_eq!((slowed.status, &*slowed.text), (429, "slow down, Zoë"), "{when}");
        let headers = ["retry-after", "cache-control", "content-type", "set-cookie"].map(|name| slowed.header(name));
        assert_eq!(headers, [Some("7"), Some("no-store"), Some("text/plain; charset=utf-8"), None], "{when}");

        let sent_on = request.header("x-refuse", format!("{when} 303")).send();
        assert_eq!((sent_on.status, sent_on.header("location")), (303, Some("/login?for=Zo%C3%AB")), "{when}");
    }
    assert_eq!(app.stored(&id), json!({"k": 1}));
}

fn a_plain_veto_keeps_its_statuses(framework: Framework) {
    let app = App::start(framework, PLUGINS);
    assert_eq!(app.get("/").header("x-refuse", "call veto").to(write_and_call).send().status, 403);
    let write = async |call: Call| call.session.insert("k", 2).await;
    assert_eq!(app.get("/").header("x-refuse", "save veto").to(write).send().status, 500);
}
