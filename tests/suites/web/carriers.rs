//! `::Header` and `::Param`, and how plugins that carry ids combine, in middleware and in the service.

use serde_json::json;
use starch_tests::Sandbox;

use crate::app::{App, Framework};

on_both! {
    a_header_carries_the_id_both_ways,
    authorization_means_a_bearer_token,
    the_id_in_a_cookie_is_not_shown_in_a_header,
    a_query_or_form_parameter_carries_the_id_and_the_app_still_gets_the_body,
    the_plugin_listed_first_is_asked_first,
}

fn a_header_carries_the_id_both_ways(framework: Framework) {
    for (option, name) in [("", "X-Session-Id"), ("header_name = 'X-Token'", "X-Token")] {
        let app = App::start(framework, &format!("plugins = ['::Header']\n{option}"));
        let first = app.get("/").write();
        let id = first.header(name).unwrap();
        assert_eq!((first.cookie(), first.header("cache-control")), (None, Some("private")));

        let read = app.get("/").header(name, format!("stale, {id}")).read();
        assert_eq!((read.json(), read.header(name), read.header("vary")), (json!({"seen": true}), None, Some(name)));

        let logout = app.get("/").header(name, id).run(async |session| session.delete().await);
        assert_eq!((logout.header(name), app.stored(id)), (Some(""), json!(null)));
    }
}

fn authorization_means_a_bearer_token(framework: Framework) {
    let app = App::start(framework, "plugins = ['::Header']\nheader_name = 'authorization'");
    let first = app.get("/").write();
    let id = first.header("x-session-id").unwrap();
    assert_eq!(first.header("authorization"), None);
    for (scheme, finds) in [("Bearer ", true), ("bearer   ", true), ("Basic ", false), ("", false)] {
        let data = app.get("/").header("authorization", format!("{scheme}{id}")).read().json();
        assert_eq!(data["seen"] == true, finds, "{scheme}");
    }
}

fn the_id_in_a_cookie_is_not_shown_in_a_header(framework: Framework) {
    let app = App::start(framework, "plugins = ['::CookieArgs', '::Header']");
    let [browser, client] = [(); 2].map(|()| app.create(json!({"user": 7})));
    assert_eq!(app.visit(&browser).write().header("x-session-id"), None);
    let other = app.create(json!({"user": 8}));
    assert_eq!(app.visit(&other).header("x-session-id", "made-up").write().header("x-session-id"), None);
    assert_eq!(app.visit(&client).header("x-session-id", &client).write().header("x-session-id"), Some(&*client));
}

fn a_query_or_form_parameter_carries_the_id_and_the_app_still_gets_the_body(framework: Framework) {
    let app = App::start(framework, "plugins = ['::Param']");
    let (id, user) = (app.create(json!({"user": 7})), json!({"user": 7}));
    let field = format!("plack%5Fsession={id}");
    assert_eq!(app.get(&format!("/?a=1&{field}")).read().json(), user);
    assert_eq!(app.get(&format!("/?not_{field}")).read().json(), json!({}));
    assert_eq!(app.get("/").body("text/plain", field.clone()).read().json(), json!({}));

    let long = |bytes| format!("text={}", "x".repeat(bytes));
    for form in [field.clone(), format!("{}&{field}", long(300_000)), format!("{field}&{}", long(3 << 20))] {
        let answer = app.get("/").form(form.clone()).to(async |call| {
            Ok(json!([call.session.data::<serde_json::Value>().await?, String::from_utf8(call.body).unwrap()]))
        });
        assert!(answer.send().json() == json!([user, form]));
    }
}

fn the_plugin_listed_first_is_asked_first(framework: Framework) {
    for (plugins, wanted) in [("'::Param', '::CookieArgs'", "param"), ("'::CookieArgs', '::Param'", "cookie")] {
        let app = App::start(framework, &format!("plugins = [{plugins}]\nsession_key = 'sid'"));
        let [param, cookie] = ["param", "cookie"].map(|by| app.create(json!({"by": by})));
        assert_eq!(app.get(&format!("/?sid={param}")).cookie(&cookie).read().json()["by"], wanted);
        assert_eq!(app.get("/?sid=stale").cookie(&cookie).read().json()["by"], "cookie");
    }
}

#[test]
fn the_service_finds_ids_in_a_header_a_parameter_and_a_path() {
    let sandbox = Sandbox::new("plugins = ['::Header', '::Param', '::URI']\nstore = { class = '::Memory' }");
    let service = sandbox.serve();
    let id = service.create(json!({"user": 7}));
    for request in [
        json!({"headers": ["x-SESSION-id", id]}),
        json!({"headers": [], "uri": format!("/cart?plack_session={id}#top")}),
        json!({"headers": [], "uri": format!("/cart/-/{id}?page=2")}),
        json!({"headers": [], "uri": format!("https://shop.example/-/{id}")}),
    ] {
        assert_eq!(service.post("/begin", &request).json(), json!({"id": id, "data": {"user": 7}}), "{request}");
    }
    assert_eq!(service.finish(json!({"id": id, "set": {"a": 1}}))["headers"], json!(["X-Session-Id", id]));
}

#[test]
fn an_option_that_could_not_work_is_refused_at_start_up() {
    for (plugin, option, value) in [
        ("Header", "header_name", "X Id"),
        ("Param", "session_key", ""),
        ("URI", "param", "a&b"),
        ("URI", "base_url", "shop.example"),
        ("URI", "base_url", "//shop.example"),
    ] {
        let config = format!("plugins = ['::{plugin}']\nstore = {{ class = '::Memory' }}\n{option} = '{value}'");
        Sandbox::new(&config).run(&["check"]).failure(&[option, "line 3"]);
    }
}
