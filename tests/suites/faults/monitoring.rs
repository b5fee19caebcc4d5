//! `/healthz`, `/readyz`, `/metrics`, the log, and `validate_res`.

use regex_lite::Regex;
use serde_json::json;
use starch_tests::servers::redis::Redis;
use starch_tests::{Service, Signal, wait_until};

use crate::setup::{FLAKY, MEMORY, SQLITE, metric, sandbox, with_plugins};

#[test]
fn readiness_follows_the_store_even_when_its_errors_are_swallowed() {
    for plugins in [&[][..], &["::LogStoreExceptions"]] {
        let sandbox = with_plugins(plugins, FLAKY, "");
        let service = sandbox.serve();
        assert_eq!(service.get("/readyz").text, "ready\n");

        sandbox.write("down", "");
        service.get("/readyz").assert_error(503, &["Test::Flaky"]);
        assert_eq!(service.get("/healthz").status, 200);

        std::fs::remove_file(sandbox.path("down")).unwrap();
        assert_eq!(service.get("/readyz").status, 200);
    }
}

#[test]
fn a_store_that_hangs_gives_errors_and_not_hangs() {
    let redis = Redis::start();
    let service = sandbox(&redis.store().replace(" }", ", call_timeout = 2 }"), "").serve();
    let id = service.create(json!({"user": 7}));

    redis.freeze();
    std::thread::scope(|scope| {
        scope.spawn(|| service.get("/readyz").assert_error(503, &["::Redis"]));
        scope.spawn(|| service.post("/begin", json!({"headers": [], "id": id})).assert_error(503, &["::Redis"]));
        assert_eq!((service.get("/healthz").status, service.get("/metrics").status), (200, 200));
    });

    redis.thaw();
    wait_until("it is ready again", || service.get("/readyz").status == 200);
    assert_eq!(service.begin(&id)["data"], json!({"user": 7}));
}

#[test]
fn metrics_count_requests_store_calls_errors_and_states() {
    let sandbox = sandbox(&format!(r#"{{ class = "::Layered", outer = {MEMORY}, inner = {FLAKY} }}"#), "");
    let service = sandbox.serve();
    let [id, _] = [1, 2].map(|user| service.create(json!({"user": user})));
    service.post("/finish", "{").assert_error(400, &[]);
    service.get(&format!("/{id}")).assert_error(404, &[]);
    assert_eq!(metric(&service, r#"starch_states{store="store.outer",class="::Memory"}"#), Some(2.0));
    sandbox.write("down", "");
    service.post("/finish", json!({"id": id, "set": {"k": 1}})).assert_error(503, &[]);

    let sets = r#"store="store.inner",class="Test::Flaky",call="set""#;
    for (series, value) in [
        (r#"starch_requests_total{route="/begin",status="200"}"#, 2.0),
        (r#"starch_requests_total{route="/finish",status="200"}"#, 2.0),
        (r#"starch_requests_total{route="/finish",status="400"}"#, 1.0),
        (r#"starch_requests_total{route="/finish",status="503"}"#, 1.0),
        (r#"starch_requests_total{route="other",status="404"}"#, 1.0),
        (&format!("starch_store_errors_total{{{sets}}}"), 1.0),
        (&format!("starch_store_duration_seconds_count{{{sets}}}"), 3.0),
        (&format!(r#"starch_store_duration_seconds_bucket{{{sets},le="+Inf"}}"#), 3.0),
        ("starch_conflicts_total", 0.0),
    ] {
        assert_eq!(metric(&service, series), Some(value), "{series} in\n{}", service.get("/metrics").text);
    }
    let shape = r#"^(# HELP \w+ .+|# TYPE \w+ (counter|gauge|histogram)|\w+(\{(\w+="[^"\\]+",?)+\})? [\d.]+)$"#;
    let shape = Regex::new(shape).unwrap();
    service.get("/metrics").text.lines().for_each(|line| assert!(shape.is_match(line), "{line}"));
}

#[test]
fn the_service_reaps_by_itself() {
    let sandbox = sandbox(SQLITE, "expires = 1\nservice.reap_interval = 0.2");
    let service = sandbox.serve();
    service.create(json!({"user": 7}));
    wait_until("the state is reaped", || metric(&service, "starch_reaped_total") == Some(1.0));
}

/// Everything that the service prints or publishes in a session's life with failures in it, and the session's ids.
fn all_that_is_told(plugins: &[&str]) -> (String, [String; 2]) {
    let sandbox = with_plugins(&[&["Test::Panics"], plugins].concat(), FLAKY, "");
    let mut service =
        Service::start(sandbox.command().env("RUST_LOG", "trace").args(["serve", "--listen=127.0.0.1:0"]));
    let old = service.create(json!({"user": 7}));
    let id = service.finish(json!({"id": old, "reset_id": true}))["id"].as_str().unwrap().to_owned();
    let mut told = String::new();
    for mode in [None, Some(""), Some("panic")] {
        mode.inspect(|mode| sandbox.write("down", mode));
        for (path, body) in [
            ("/begin", json!({"headers": ["Cookie", format!("session={id}"), "X-Panic", "1"]})),
            ("/finish", json!({"id": id, "set": {"panic": true}})),
            ("/finish", json!({"id": format!("{id} "), "delete": true})),
            ("/finish", json!({"id": id, "set": id})),
            ("/call", json!({"id": old, "method": "counter.add"})),
            ("/call", json!({"id": id, "method": "panic"})),
            (&format!("/{id}"), json!({})),
        ] {
            let answer = service.post(path, body);
            told += if answer.status == 200 { "" } else { &answer.text };
        }
    }
    told += &service.get("/metrics").text;
    service.process.signal(Signal::Term);
    (told + &service.wait_for_log("stopped"), [old, id])
}

#[test]
fn ids_are_in_no_log_error_or_metric_unless_trace_is_listed() {
    for plugins in [&[][..], &["::LogStoreExceptions"]] {
        let (told, ids) = all_that_is_told(plugins);
        assert!(told.contains("the store is down") && ids.iter().all(|id| !told.contains(id)), "{told}");
    }
    let (told, ids) = all_that_is_told(&["::Trace"]);
    assert!(ids.iter().all(|id| told.contains(id)));
}

#[test]
fn validate_res_turns_a_wrong_response_into_a_logged_error() {
    let garbled = json!({"id": "a", "method": "garble"});
    for validates in [false, true] {
        let sandbox = with_plugins(&["Test::Garbles"], MEMORY, &format!("service.validate_res = {validates}"));
        let mut service = sandbox.with_library("starch_fixture_faults", &["Test::Garbles"]).serve();
        assert_eq!(service.call("a", "counter.add", json!({}))["result"], 1);
        let answer = service.post("/call", &garbled);
        if validates {
            answer.assert_error(500, &["invalid response"]);
            service.wait_for_log("/call answered 500: invalid response");
        } else {
            assert_eq!(answer.status, 200);
        }
    }
}

#[test]
fn requests_and_store_calls_have_spans() {
    let sandbox = with_plugins(&["::LogStoreExceptions"], FLAKY, "");
    let mut service =
        Service::start(sandbox.command().env("RUST_LOG", "debug").args(["serve", "--listen=127.0.0.1:0"]));
    service.create(json!({"user": 7}));
    let line = r#"request{route="/finish"}:store{class="Test::Flaky" call=Swap}"#;
    assert!(service.wait_for_log(line).contains(r#"request{route="/begin"}"#));
}

#[test]
fn a_secure_cookie_on_plain_http_is_warned_of_once() {
    let cases = [
        ("", json!({"headers": ["X-Forwarded-Proto", "http"]}), 1),
        ("", json!({"headers": ["Forwarded", "for=192.0.2.1;proto=http"]}), 1),
        ("", json!({"headers": [], "uri": "http://192.0.2.2/cart"}), 1),
        ("", json!({"headers": ["X-Forwarded-Proto", "https"], "uri": "http://192.0.2.2/cart"}), 0),
        ("", json!({"headers": []}), 0),
        ("cookie_secure = false", json!({"headers": ["X-Forwarded-Proto", "http"]}), 0),
    ];
    for (options, request, warnings) in cases {
        let mut service = sandbox(MEMORY, options).serve();
        for _ in 0..2 {
            service.finish(json!({"id": service.post("/begin", &request).json()["id"], "set": {"k": 1}}));
        }
        service.process.signal(Signal::Term);
        assert_eq!(service.wait_for_log("stopped").matches("cookie_secure").count(), warnings, "{request}");
    }
}
