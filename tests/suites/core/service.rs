use serde_json::{Value, json};
use starch_tests::{Sandbox, Service};

const ID: &str = "4f29abc0917cb119a86c8b15e70503a4380667bf";

fn cookie(id: &str, seconds: u32) -> Value {
    json!(["Set-Cookie", format!("session={id}; Max-Age={seconds}; Path=/; Secure; HttpOnly; SameSite=Lax")])
}

fn serve(plugins: &str) -> (Sandbox, Service) {
    let config =
        format!("plugins = ['::CookieArgs', {plugins}]\nstore = {{ class = 'Test::Flaky', down_file = 'down' }}");
    let sandbox = Sandbox::new(&config).with_fixtures(&["Test::Flaky", "Test::Counter"]);
    let service = sandbox.serve();
    (sandbox, service)
}

#[test]
fn with_no_config_the_service_maps_the_libraries_beside_it_and_no_others() {
    let sandbox = Sandbox::empty();
    let service = sandbox.serve();
    let maps = std::fs::read_to_string(format!("/proc/{}/maps", service.process.id())).unwrap();
    let mut mapped: Vec<_> =
        maps.lines().filter_map(|line| line.split_once("libstarch_")?.1.split('.').next()).collect();
    mapped.sort();
    mapped.dedup();
    assert_eq!(mapped, ["plugin_cookie_args", "store_memory"]);

    let data = json!({"foo": 1, "bar": 2});
    assert_eq!(service.finish(json!({"id": ID, "data": data})), json!({"headers": cookie(ID, 7200)}));
    assert_eq!(service.begin(ID), json!({"id": ID, "data": data}));
}

#[test]
fn listing_trace_prints_its_events() {
    let sandbox = Sandbox::new("plugins = ['::CookieArgs', '::Trace']\nstore.class = '::Memory'");
    let mut service = sandbox.serve();
    let id = service.create(json!({"password": "hunter2"}));
    service.finish(json!({"id": id, "delete": true}));
    let log = service.wait_for_log(&format!("starch.store.Memory.remove.starch-state:{id}\n"));
    for event in [
        "manager.new",
        "store.Memory.new",
        "manager.generate_state_id.ID",
        "manager.state.created.ID",
        "state.new.ID",
        "manager.state.retrieved.ID",
        "state.save.ID",
        "state.delete.ID",
        "store.Memory.get.starch-state:ID",
        "store.Memory.get.starch-state:ID.missing",
        "store.Memory.set.starch-state:ID",
    ] {
        assert!(log.contains(&format!("starch.{}\n", event.replace("ID", &id))), "{event} is not in:\n{log}");
    }
    assert!(!log.contains("hunter2"));
}

#[test]
fn data_replaces_the_keys_and_a_patch_changes_only_its_own() {
    let (_sandbox, service) = serve("");
    service.finish(json!({"id": ID, "data": {"a": 1, "b": 2}}));
    service.finish(json!({"id": ID, "data": {"b": 3, "c": 4, "__STARCH_EXPIRES__": 1}}));
    let patch = json!({"id": ID, "set": {"d": 5}, "unset": ["c", "absent", "__STARCH_CREATED__"]});
    assert_eq!(service.finish(patch.clone()), json!({"headers": cookie(ID, 7200), "id": ID, "outcome": "saved"}));
    assert_eq!(service.finish(patch), json!({"headers": cookie(ID, 7200), "id": ID, "outcome": "unchanged"}));
    assert_eq!(service.begin(ID)["data"], json!({"b": 3, "d": 5}));
}

#[test]
fn of_parallel_replacements_one_wins_whole() {
    let (_sandbox, service) = serve("");
    std::thread::scope(|scope| {
        for number in 0..20 {
            let service = &service;
            scope.spawn(move || service.finish(json!({"id": ID, "data": {format!("key{number}"): 1}})));
        }
    });
    assert_eq!(service.begin(ID)["data"].as_object().unwrap().len(), 1);
}

#[test]
fn an_empty_state_that_was_never_stored_is_not_created() {
    let (_sandbox, service) = serve("");
    assert_eq!(service.finish(json!({"id": ID, "data": {}})), json!({"headers": []}));
    assert_eq!(
        service.finish(json!({"id": ID, "expires": 60})),
        json!({"headers": [], "id": ID, "outcome": "unchanged"})
    );
    assert_eq!(service.call(ID, "cookie_args", json!({}))["headers"], json!([]));
    assert_ne!(service.begin(ID)["id"], ID);
}

#[test]
fn expires_stays_with_the_state_and_0_gives_a_browser_cookie() {
    let (_sandbox, service) = serve("");
    service.finish(json!({"id": ID, "data": {"a": 1}, "expires": 60}));
    assert_eq!(service.finish(json!({"id": ID, "set": {"a": 2}}))["headers"], cookie(ID, 60));
    let headers = &service.finish(json!({"id": ID, "expires": 0}))["headers"];
    assert_eq!(headers[1], format!("session={ID}; Path=/; Secure; HttpOnly; SameSite=Lax"));
}

#[test]
fn a_replaced_or_deleted_id_is_refused_from_then_on() {
    let (_sandbox, service) = serve("'Test::Counter'");
    service.finish(json!({"id": ID, "data": {"a": 1}}));
    let reset = service.finish(json!({"id": ID, "set": {"b": 2}, "reset_id": true}));
    let new = reset["id"].as_str().unwrap();
    assert_eq!((&reset["headers"], &service.begin(new)["data"]), (&cookie(new, 7200), &json!({"a": 1, "b": 2})));

    let deleted = service.finish(json!({"id": new, "delete": true}));
    let forget = "session=; Max-Age=0; Expires=Thu, 01 Jan 1970 00:00:00 GMT; Path=/; Secure; HttpOnly; SameSite=Lax";
    assert_eq!(deleted, json!({"headers": ["Set-Cookie", forget], "id": new, "outcome": "deleted"}));
    for id in [ID, new] {
        assert_eq!(service.finish(json!({"id": id, "data": {"a": 1}})), json!({"headers": []}));
        for (key, value) in [("set", json!({"a": 1})), ("reset_id", json!(true)), ("delete", json!(true))] {
            assert_eq!(
                service.finish(json!({"id": id, key: value})),
                json!({"headers": [], "id": id, "outcome": "gone"})
            );
        }
        service.post("/call", json!({"id": id, "method": "counter.add"})).assert_error(410, &["gone"]);
        assert_ne!(service.begin(id)["id"], id);
    }
}

#[test]
fn only_the_first_four_ids_of_a_request_are_tried() {
    let (_sandbox, service) = serve("");
    let live = service.create(json!({"a": 1}));
    assert_eq!(service.begin(&format!("a; session=b; session=b; session=!; session=c; session={live}"))["id"], live);
    assert_ne!(service.begin(&format!("a; session=b; session=c; session=d; session={live}"))["id"], live);
    let broken_neighbour = format!(r#"{{"headers":["Cookie","town=Malm\udcf6; session={live}"]}}"#);
    assert_eq!(service.post("/begin", broken_neighbour).json()["id"], live);
}

#[test]
fn call_runs_a_plugins_method_and_saves() {
    let (_sandbox, service) = serve("'Test::Counter'");
    assert_eq!(
        service.call(ID, "counter.add", json!({"by": 2})),
        json!({"result": 2, "id": ID, "headers": cookie(ID, 7200)})
    );
    assert_eq!(service.post("/call", json!({"id": ID, "method": "counter.add"})).json()["result"], 3);
    service
        .post("/call", json!({"id": ID, "method": "counter.ad"}))
        .assert_error(400, &["unknown method", "counter.add"]);
    service
        .post("/call", json!({"id": ID, "method": "counter.add", "args": {"by": "x"}}))
        .assert_error(400, &["arguments"]);
    assert_eq!(service.begin(ID)["data"], json!({"count": 3}));
}

#[test]
fn a_failing_store_is_a_503_without_the_id() {
    let (sandbox, mut service) = serve("");
    sandbox.write("down", "");
    let answer = service.post("/finish", json!({"id": ID, "data": {"a": 1}}));
    answer.assert_error(503, &["Test::Flaky", "the store is down"]);
    assert!(!answer.text.contains(ID) && !service.wait_for_log("the store is down").contains(ID));
}

#[test]
fn a_degraded_state_keeps_its_id_and_is_never_written() {
    let (sandbox, service) = serve("'::LogStoreExceptions', 'Test::Counter'");
    let id = service.create(json!({"a": 1}));
    sandbox.write("down", "");
    let degraded = service.begin(&id);
    assert_eq!(degraded, json!({"id": id, "data": {"__STARCH_NO_STORE__": 1}}));
    assert_eq!(
        service.finish(json!({"id": id, "set": {"a": 2}})),
        json!({"headers": [], "id": id, "outcome": "degraded"})
    );
    for raising in [json!({"id": id, "delete": true}), json!({"id": id, "reset_id": true})] {
        service.post("/finish", raising).assert_error(503, &["down"]);
    }
    service.post("/call", json!({"id": id, "method": "counter.add"})).assert_error(503, &["down"]);

    std::fs::remove_file(sandbox.path("down")).unwrap();
    let login = json!({"id": id, "data": degraded["data"], "reset_id": true});
    service.post("/finish", login).assert_error(503, &["the id cannot change"]);
    assert_eq!(service.finish(degraded), json!({"headers": []}));
    assert_eq!(service.begin(&id)["data"], json!({"a": 1}));
}

#[test]
fn a_request_that_is_not_json_or_of_the_wrong_shape_is_a_400_that_names_the_field() {
    let (_sandbox, service) = serve("");
    for body in ["", "id=1", "{\"id\":", "{} {}", "{'id':1}"] {
        service.post("/begin", body).assert_error(400, &["invalid JSON"]);
    }
    service.send("POST", "/finish", &[], b"{\"id\":\"\xff\"}").unwrap().assert_error(400, &["invalid JSON"]);
    for (route, body, field) in [
        ("/begin", json!([]), "object"),
        ("/begin", json!({}), "headers"),
        ("/begin", json!({"headers": {"Cookie": "a"}}), "headers"),
        ("/begin", json!({"headers": ["Cookie"]}), "headers"),
        ("/begin", json!({"headers": ["Cookie", 1]}), "headers"),
        ("/begin", json!({"headers": [], "extra": 1}), "extra"),
        ("/finish", json!({"data": {}}), "id"),
        ("/finish", json!({"id": "a"}), "data"),
        ("/finish", json!({"id": "../x", "data": {}}), "malformed id"),
        ("/finish", json!({"id": "a", "data": [1]}), "data"),
        ("/finish", json!({"id": "a", "data": {}, "set": {}}), "set"),
        ("/finish", json!({"id": "a", "set": {"k": 1}, "unset": ["k"]}), "both"),
        ("/finish", json!({"id": "a", "unset": "k"}), "unset"),
        ("/finish", json!({"id": "a", "expires": -1}), "expires"),
        ("/finish", json!({"id": "a", "delete": "yes"}), "delete"),
        ("/call", json!({"id": "a"}), "method"),
    ] {
        service.post(route, body).assert_error(400, &["incorrectly structured JSON", field]);
    }
    service.get("/begin").assert_error(404, &["POST /begin"]);
    service.post("/other", "{}").assert_error(404, &[]);
}

#[test]
fn a_port_in_use_is_an_error_with_a_remedy() {
    let (sandbox, service) = serve("");
    let address = service.url.trim_start_matches("http://");
    sandbox.run(&["serve", "--listen", address]).failure(&[address, "in use", "--listen"]);
    sandbox.run(&["serve", "--listen", "5000"]).failure(&["HOST:PORT"]);
}

#[test]
fn the_service_needs_a_plugin_that_carries_the_id() {
    Sandbox::new("store.class = '::Memory'").run(&["serve"]).failure(&["no plugin carries the id", "starch plugins"]);
}

#[test]
fn parallel_patches_apply_whole_even_where_one_restates_a_value() {
    let sandbox = Sandbox::new("plugins = '::CookieArgs'\nstore = { class = '::SQLite', path = 'states.db' }");
    let (service, patches) =
        (sandbox.serve(), [json!({"user": "a", "role": "admin"}), json!({"user": "b", "role": "user"})]);
    for _ in 0..30 {
        let (service, id) = (&service, &service.create(json!({"user": "none", "role": "user"})));
        std::thread::scope(|scope| {
            for patch in &patches {
                scope.spawn(move || service.finish(json!({"id": id, "set": patch})));
            }
        });
        assert!(patches.contains(&service.begin(id)["data"]));
    }
}

#[test]
fn a_renamed_no_store_key_stops_a_write_too() {
    let sandbox = Sandbox::new("plugins = '::CookieArgs'\nstore = '::Memory'\nno_store_state_key = 'skip'");
    let service = sandbox.serve();
    let id = service.create(json!({"a": 1}));
    assert_eq!(service.finish(json!({"id": id, "data": {"skip": 1}})), json!({"headers": []}));
    assert_eq!(service.begin(&id)["data"], json!({"a": 1}));
}
