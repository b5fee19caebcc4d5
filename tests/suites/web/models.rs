//! Models and their lifetimes, and a model as the store.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use serde::Deserialize;
use serde_json::{Value, json};
use starch::Builder;
use starch_tests::{Sandbox, wait_until};

use crate::app::{App, Framework, Page, Spy};

on_both! {
    each_lifetime_shares_its_object_as_far_as_it_says,
    a_handler_takes_the_one_model_of_a_type,
    a_constructor_that_fails_fails_only_the_requests_that_use_it,
    a_delegate_is_flushed_when_a_request_that_used_it_ends,
    a_constructor_sees_the_request_and_the_argument_of_the_call,
}

const BASE: &str = "plugins = ['::CookieArgs']\nstore = { class = '::Memory' }\n";
const DELEGATE: &str =
    "plugins = ['::CookieArgs']\nstore = { class = '::Delegate' }\n[models.Sessions]\nclass = 'Ledger'\n";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Greeting {
    name: String,
}

fn builder(config: &str) -> Builder {
    let serial = AtomicU64::new(0);
    Sandbox::new(config)
        .builder()
        .model("Serial", move |()| serial.fetch_add(1, SeqCst))
        .model("Greeter", |greeting: Greeting| format!("hi, {}", greeting.name))
        .model("Greeter::formal", |greeting: Greeting| format!("good day, {}", greeting.name))
        .try_model("Broken", |password: String| Err::<u8, _>(format!("{password} was refused")))
        .model_with("Echo", |word: String, context| {
            let request =
                context.request().map(|request| [request.method(), request.uri(), request.header("X-Shop").unwrap()]);
            context.argument::<u8>().map(|argument| json!([word, request, argument]))
        })
        .store_model("Ledger", |()| Ok(Spy::default()))
}

fn each_lifetime_shares_its_object_as_far_as_it_says(framework: Framework) {
    for (lifetime, wanted) in
        [("application", [[0, 0], [0, 0]]), ("request", [[0, 0], [1, 1]]), ("call", [[0, 1], [2, 3]])]
    {
        let app =
            App::of(framework, builder(&format!("{BASE}models.N = {{ class = 'Serial', lifetime = '{lifetime}' }}")));
        app.get("/").answer(());
        let request = app.get("/").to(async |call| {
            let models = call.models.unwrap();
            Ok(json!([*models.get::<u64>("N")?, *models.clone().only::<u64>()?]))
        });
        assert_eq!(json!([request.clone().send().json(), request.send().json()]), json!(wanted), "{lifetime}");
    }
}

fn a_handler_takes_the_one_model_of_a_type(framework: Framework) {
    let formal = "models.A = { class = 'Greeter', constructor = 'formal', args = { name = 'Zoë' } }\n";
    let answer = |models: &str| App::of(framework, builder(&format!("{BASE}{models}"))).get("/model").send();
    assert_eq!(answer(formal).text, "good day, Zoë");
    assert_eq!(answer(&format!("{formal}models.B = {{ class = 'Greeter', args = {{ name = '' }} }}")).status, 500);
    assert!(answer("").text.contains("[models.NAME]"));
}

fn a_constructor_that_fails_fails_only_the_requests_that_use_it(framework: Framework) {
    let config = format!("{BASE}models.Db = {{ class = 'Broken', args = 'hunter22', lifetime = 'request' }}");
    let app = App::of(framework, builder(&config));
    assert_eq!(app.get("/").write().status, 200);
    assert_eq!(app.get("/").to(async |call| call.models.unwrap().only::<u8>().map(drop)).send().status, 500);
    let error = app.manager.models().only::<u8>().unwrap_err();
    assert_eq!(error.to_string(), r#"the model "Db" cannot be made: *** was refused"#);
}

fn a_constructor_sees_the_request_and_the_argument_of_the_call(framework: Framework) {
    let models = "models.R = { class = 'Echo', args = 'r', lifetime = 'request' }
        models.C = { class = 'Echo', args = 'c', lifetime = 'call' }
        models.N = { class = 'Serial', lifetime = 'call' }";
    let app = App::of(framework, builder(&format!("{BASE}{models}")));
    let request = app.get("/a?b=1").header("x-shop", "north").to(async |call| {
        let models = call.models.unwrap();
        Ok(json!([*models.get::<Value>("R")?, *models.get_with::<Value>("C", 7_u8)?]))
    });
    let seen = ["GET", "/a?b=1", "north"];
    assert_eq!(request.send().json(), json!([["r", seen, null], ["c", seen, 7]]));

    let models = app.manager.models();
    assert_eq!(*models.get::<Value>("C").unwrap(), json!(["c", null, null]));
    for (name, wanted) in [("C", "argument is no u8"), ("R", "takes no argument"), ("N", "takes no argument")] {
        let error = models.get_with::<Value>(name, "seven").unwrap_err().to_string();
        assert!(error.contains(wanted), "{error}");
    }
}

fn a_delegate_is_flushed_when_a_request_that_used_it_ends(framework: Framework) {
    let app = App::of(framework, builder(DELEGATE));
    let ledger = app.manager.models().get::<Spy>("Sessions").unwrap();
    let first = app.get("/").write();
    let id = first.cookie().unwrap();
    assert_eq!((ledger.take_calls(), ledger.ids()), (vec!["swap", "flush"], vec![id.to_owned()]));

    app.visit(id).answer(());
    app.visit(id).read();
    app.visit(id).run(async |session| session.insert("lost", 1).await.map(|()| Page::status(500)));
    assert_eq!(ledger.take_calls(), ["get", "flush", "get", "flush"]);

    ledger.fail(&["flush"]);
    assert_eq!(app.visit(id).read().status, 503);
    ledger.fail(&[]);
    ledger.take_calls();

    let panicking = app.visit(id).to(async |call| call.session.delete().await.map::<(), _>(|()| panic!("on purpose")));
    assert!(panicking.try_send().is_err());
    wait_until("the logout is flushed", || ledger.has_had("flush"));
}

#[test]
fn a_delegate_can_be_an_object_that_the_program_already_has() {
    let config =
        "plugins = ['::CookieArgs', '::LogStoreExceptions']\nstore = { class = '::Delegate', model_name = 'Spy' }";
    let app = App::of(Framework::Axum, builder(config));
    let first = app.get("/").write();
    assert_eq!(app.spy.take_calls(), ["swap", "flush"]);

    app.spy.fail(&["flush"]);
    let logout = app.visit(first.cookie().unwrap()).run(async |session| session.delete().await);
    assert_eq!(logout.status, 503);
}

#[test]
fn a_wrong_model_fails_at_start_up_and_says_where() {
    for (model, words) in [
        ("class = 'Greter'", &["models.M.class", "line 3", r#"did you mean "Greeter"?"#][..]),
        ("class = 'Zebra', lifetime = 'call'", &["models.M.class", r#".model("Zebra""#]),
        ("class = 'Serial', constructor = 'formal'", &[r#"no constructor "Serial::formal""#]),
        ("class = 'Greeter', lifetime = 'call', args = { nme = 1 }", &["models.M.args", "unknown field `nme`"]),
        ("class = 'Greeter', lifetime = 'request'", &["models.M.args", "missing field `name`"]),
        ("class = 'Serial', lifetime = 'forever'", &["models.M.lifetime", "application"]),
        ("class = 'Broken', args = 'hunter22'", &["models.M: *** was refused"]),
        ("class = 'Echo', args = ''", &["models.M.lifetime", "takes the request or the call"]),
        ("class = 'Ledger', lifetime = 'request'", &["models.M.lifetime", "a store outlives requests"]),
    ] {
        let error = pollster::block_on(builder(&format!("{BASE}models.M = {{ {model} }}")).build()).unwrap_err();
        assert!(words.iter().all(|word| error.to_string().contains(word)), "{model}: {error}");
    }
}

#[test]
fn asking_for_a_model_by_a_wrong_name_or_type_names_both() {
    let config = format!("{BASE}models.A.class = 'Serial'\nmodels.B.class = 'Serial'");
    let models = pollster::block_on(builder(&config).build()).unwrap().models();
    let errors = [models.get::<u64>("C").map(drop), models.get::<u8>("A").map(drop), models.only::<u64>().map(drop)];
    let wanted = [r#"no model "C""#, r#""A" is of the type u64, not u8"#, r#""A" and "B" are both"#];
    for (error, wanted) in errors.map(|error| error.unwrap_err().to_string()).iter().zip(wanted) {
        assert!(error.contains(wanted), "{error}");
    }
}

#[test]
fn the_command_runs_a_config_with_models_unless_one_is_the_store() {
    let sandbox = Sandbox::new(&format!("{BASE}models.Db = {{ class = 'Broken', args = 'hunter22' }}"));
    let checked = sandbox.run(&["check"]);
    assert!(checked.stderr.contains("[models] is left out"), "{checked:?}");
    let printed = checked.success();
    assert!(printed.contains("models.Db") && !printed.contains("hunter22"), "{printed}");
    let service = sandbox.serve();
    assert_eq!(service.begin(&service.create(json!({"user": 7})))["data"], json!({"user": 7}));

    Sandbox::new(DELEGATE).run(&["check"]).failure(&["models.Sessions", "used as a store", "store_model"]);
    Sandbox::new("store = { class = '::Delegate' }")
        .run(&["check"])
        .failure(&["\"Sessions\"", "have the program register it"]);
}
