//! The example rate limiter, and the bundled plugins that look at the visitor, under middleware.

use serde_json::{Value, json};
use starch_tests::{Clock, Sandbox};

use crate::app::{App, Framework, Request};

on_both! {
    the_example_rate_limiter_refuses_one_address_until_its_window_ends,
    a_bound_session_is_neither_read_nor_ended_from_elsewhere,
    a_throttled_login_is_a_429_and_each_failure_is_audited_with_its_address,
}

fn sandbox(plugins: &str, options: &str) -> Sandbox {
    let config = format!("plugins = ['::CookieArgs', {plugins}]\nstore.class = '::SQLite'\nstore.path = 'states.db'");
    let sandbox =
        Sandbox::new(&format!("{config}\nstore.synchronous = 'off'\ntrusted_proxies = ['127.0.0.1']\n{options}"));
    sandbox.with_library("starch_fixture_rate_limit", &["Acme::RateLimit"])
}

fn from<'a>(app: &'a App, address: &str) -> Request<'a> {
    app.get("/").header("x-forwarded-for", address)
}

fn the_example_rate_limiter_refuses_one_address_until_its_window_ends(framework: Framework) {
    let (sandbox, clock) = (sandbox("'Acme::RateLimit'", "max_requests = 2"), Clock::default());
    let app = App::of(framework, sandbox.builder().clock(clock.reader()));
    assert_eq!(["2001:db8::1", "2001:db8::2"].map(|address| from(&app, address).answer(()).status), [200, 200]);
    clock.advance(15);
    let refused = from(&app, "2001:db8::3").write();
    assert_eq!((refused.status, refused.header("retry-after"), refused.cookie()), (429, Some("45"), None));
    assert_eq!((&*refused.text, from(&app, "192.0.2.1").answer(()).status), ("too many requests", 200));
    clock.advance(45);
    assert_eq!(from(&app, "2001:db8::3").answer(()).status, 200);
}

#[test]
fn the_example_rate_limiter_is_exact_across_two_services() {
    let sandbox = sandbox("'Acme::RateLimit'", "max_requests = 5\nrequest_window = 3600");
    let services = [sandbox.serve(), sandbox.serve()];
    let begin = json!({"headers": [], "address": "192.0.2.1"});
    let mut statuses = std::thread::scope(|scope| {
        let requests =
            services.iter().cycle().take(12).map(|service| scope.spawn(|| service.post("/begin", &begin).status));
        requests.collect::<Vec<_>>().into_iter().map(|request| request.join().unwrap()).collect::<Vec<_>>()
    });
    statuses.sort_unstable();
    assert_eq!(statuses, [[200; 5].as_slice(), &[429; 7]].concat());
}

fn a_bound_session_is_neither_read_nor_ended_from_elsewhere(framework: Framework) {
    let sandbox = sandbox("'::Bind'", "bind_address = 24");
    let app = App::of(framework, sandbox.builder());
    let first = from(&app, "192.0.2.1").run(async |session| session.insert("n", 1).await);
    let id = first.cookie().unwrap();
    let read = |address| from(&app, address).cookie(id).run(async |session| session.data::<Value>().await).json();
    assert_eq!(read("198.51.100.1"), json!({}));
    assert_ne!(from(&app, "198.51.100.1").cookie(id).write().cookie().unwrap(), id);
    assert_eq!(from(&app, "198.51.100.1").cookie(id).run(async |session| session.delete().await).status, 200);
    assert_eq!(read("192.0.2.2"), json!({"n": 1}));
}

fn a_throttled_login_is_a_429_and_each_failure_is_audited_with_its_address(framework: Framework) {
    let realm = "realms.default = { password_type = 'clear', users.ann.password = 'secret' }";
    let options = format!("max_attempts = 1\naudit_file = 'audit.log'\n{realm}");
    let sandbox = sandbox("'::LoginThrottle', '::Audit', '::Authentication'", &options);
    let app = App::of(framework, sandbox.builder().clock(Clock::default().reader()));
    let guess = |address| {
        let args = || json!({"username": "ann", "password": "wrong"});
        from(&app, address).run(move |session| async move { session.call::<Value>("auth.login", args()).await })
    };
    let answers = ["192.0.2.1", "192.0.2.1", "192.0.2.2"].map(guess);
    let seen = answers.each_ref().map(|answer| (answer.status, answer.header("retry-after")));
    assert_eq!(seen, [(200, None), (429, Some("900")), (200, None)]);

    let lines = std::fs::read_to_string(sandbox.path("audit.log")).unwrap();
    let addresses = lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()["address"].take());
    assert_eq!(addresses.collect::<Vec<_>>(), ["192.0.2.1", "192.0.2.2"]);
}
