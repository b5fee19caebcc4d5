//! Where a config comes from when none is named, and the notices of what is passed over or was hardly meant.

use serde_json::json;
use starch_tests::servers::redis::Redis;
use starch_tests::{Ran, Sandbox, Service, build_dir, free_port};

fn check(sandbox: &Sandbox, variables: &[(&str, &str)]) -> Ran {
    Ran::of(sandbox.command().arg("check").envs(variables.iter().copied()))
}

/// What a check that passes warns of.
#[track_caller]
fn warnings(config: &str) -> String {
    let ran = Sandbox::new(config).run(&["check"]);
    assert_eq!(ran.code, Some(0), "{ran:?}");
    ran.stderr
}

#[test]
fn with_no_file_the_variables_configure_the_service() {
    let (sandbox, redis, listen) = (Sandbox::empty(), Redis::start(), format!("127.0.0.1:{}", free_port()));
    let variables = [("STARCH_STORE", &*redis.url()), ("STARCH_LISTEN", &listen), ("STARCH_TOKEN", "hunter2\n")];
    let mut service = Service::start(sandbox.command().arg("serve").envs(variables));
    assert_eq!(service.url, format!("http://{listen}"));
    assert!(service.reload().unwrap().contains("every store is kept"));

    let body = json!({"id": "a", "set": {"k": 1}}).to_string();
    assert_eq!(service.post("/finish", &body).status, 401);
    service.send("POST", "/finish", &[("Authorization", "Bearer hunter2")], body.as_bytes()).unwrap().json();
    assert!(redis.ask::<bool>("EXISTS starch-state:a"));
}

#[test]
fn a_stores_url_picks_the_store() {
    let sandbox = Sandbox::empty();
    let (home, absolute) = (sandbox.path("plugins"), format!("sqlite://{}", sandbox.path("c.db").display()));
    for (url, file) in [
        ("sqlite:a.db", "a.db"),
        ("sqlite://b.db?mode=rwc", "b.db"),
        (&absolute, "c.db"),
        ("sqlite:~/d.db", "plugins/d.db"),
    ] {
        check(&sandbox, &[("STARCH_STORE", url), ("HOME", home.to_str().unwrap())]).success();
        assert!(sandbox.path(file).exists(), "{url}");
    }
    assert!(check(&sandbox, &[("STARCH_STORE", "sqlite::memory:")]).success().contains("store: ::Memory"));
    for (scheme, words) in [
        ("postgres", "::Postgres cannot start (from STARCH_STORE)"),
        ("postgresql", "::Postgres cannot start"),
        ("mysql", "::MySQL cannot start"),
        ("rediss", "::Redis cannot start"),
        ("mongodb", "STARCH_STORE is not the URL of a store"),
    ] {
        let url = format!("{scheme}://app:hunter2@127.0.0.1:{}/0", free_port());
        assert!(!check(&sandbox, &[("STARCH_STORE", &url)]).failure(&[words]).contains("hunter2"));
    }
    check(&sandbox, &[("STARCH_TOKEN", "")]).failure(&["it is empty", "(from STARCH_TOKEN)"]);
    check(&sandbox, &[("STARCH_LISTEN", ":8080")]).failure(&["refusing to listen on 0.0.0.0:8080", "STARCH_TOKEN"]);
}

#[test]
fn what_is_passed_over_is_named() {
    let sandbox = Sandbox::empty();
    sandbox.write("starch.yaml", "store: '::Memory'");
    sandbox.write("starch.json", r#"{"store": "::Memory", "expires": 61}"#);
    let ran = check(&sandbox, &[("STARCH_STORE", "")]);
    assert!(
        ["starch.yaml", "starch.json", "STARCH_STORE"]
            .iter()
            .all(|it| ran.stderr.contains(&format!("{it} is passed over")))
    );
    sandbox.run(&["check", "--config", "starch.yaml"]).failure(&["TOML or JSON, not YAML"]);

    sandbox.write("starch.toml", "store = '::Memory'\nservice.token = ['&proxy', '::Env', 'get', 'STARCH_TOKEN']");
    let ran = check(&sandbox, &[("STARCH_STORE", "sqlite:a.db"), ("STARCH_TOKEN", "hunter2")]);
    assert!(ran.stderr.contains("STARCH_STORE is passed over, since starch.toml is the config"), "{ran:?}");
    assert!(!ran.stderr.contains("STARCH_TOKEN") && ran.success().contains("store: ::Memory"));

    let ran = check(&sandbox, &[("STARCH_CONFIG_FILE", "starch.json")]);
    assert!(ran.stderr.is_empty() && ran.success().contains("expires = 61"));
    let ran = Ran::of(sandbox.command().args(["check", "-c", "starch.json"]).env("STARCH_CONFIG_FILE", "starch.toml"));
    assert!(ran.stderr.contains("STARCH_CONFIG_FILE is passed over") && ran.success().contains("expires = 61"));
    check(&sandbox, &[("STARCH_CONFIG_FILE", "none.toml")]).failure(&["cannot read the config file none.toml"]);
}

#[test]
fn a_config_in_json_reads_like_one_in_toml_and_its_errors_have_lines() {
    let sandbox =
        Sandbox::new("plugins = ['::CookieArgs']\nexpires = 60\nstore = { class = '::Memory', global = true }");
    let config = "{\n\"plugins\": [\"::CookieArgs\"],\n\"expires\": 60,\n\"store\": {\"class\": \"::Memory\",\n\"global\": true}}";
    let check = |file: &str, text: &str| {
        sandbox.write(file, text);
        sandbox.run(&["check", "--config", file])
    };
    for file in ["a.json", "config"] {
        assert_eq!(check(file, &format!("\u{feff}{config}")).success(), sandbox.run(&["check"]).success());
    }
    for (from, to, words) in [
        ("global", "globl", "unknown key \"globl\" in store (a.json, line 5)"),
        ("CookieArgs", "Cookie", "(a.json, line 2)"),
        ("60,", "60, \"expires\": 61,", "duplicate key \"expires\" (a.json, line 3)"),
        ("true", "true,", "invalid JSON: trailing comma (a.json, line 5)"),
    ] {
        check("a.json", &config.replace(from, to)).failure(&[words]);
    }
}

#[test]
fn a_size_takes_a_unit_and_a_count_does_not() {
    let check = |line: &str| Sandbox::new(&format!("store.class = '::Memory'\n{line}")).run(&["check"]);
    for (typed, bytes) in [("1MB", 1 << 20), ("1.5 KiB", 1536), ("64k", 65536), ("900 B", 900)] {
        assert!(
            check(&format!("max_state_bytes = '{typed}'")).success().contains(&format!("max_state_bytes = {bytes}\n"))
        );
    }
    for typed in ["1 mile", "-1MB", "MB", "1e99TB"] {
        check(&format!("service.max_body_bytes = '{typed}'")).failure(&["or a size such as \"1MB\"", typed]);
    }
    check("store.max_entries = '1MB'").failure(&["must be a whole number from 1 up, not"]);
}

#[test]
fn a_variable_that_a_shell_would_have_put_in_gets_a_warning_with_the_proxy() {
    for token in ["${STARCH_TOKEN}", "${STARCH_TOKEN:-hunter2}"] {
        let warned = warnings(&format!("store = '::Memory'\nservice.token = '{token}'"));
        let words =
            ["service.token is taken as it is written", "line 2", r#"["&proxy", "::Env", "get", "STARCH_TOKEN"]"#];
        assert!(words.iter().all(|word| warned.contains(word)) && !warned.contains("hunter2"), "{warned}");
    }
    assert_eq!(warnings("store = '::Memory'\nservice.token = 'pa$$word${'"), "");
    let sandbox = Sandbox::new("store = { class = '::Redis', url = '$REDIS_URL' }");
    check(&sandbox, &[("REDIS_URL", "redis://")]).failure(&[r#""get", "REDIS_URL"]"#]);
}

#[test]
fn a_private_store_behind_a_public_address_gets_a_warning() {
    let config = "store = '::Memory'\nservice = { listen = ':8080', token = 'secret' }";
    assert!(warnings(config).contains("the store ::Memory is private to this process"));
    assert_eq!(warnings(&config.replace(":8080", "127.0.0.1:8080")), "");
    assert_eq!(warnings(&config.replace("'::Memory'", "{ class = '::SQLite', path = 'a.db' }")), "");
}

#[test]
fn a_renewal_that_would_come_too_late_gets_a_warning() {
    let warned = |options| warnings(&format!("store = '::Memory'\nplugins = '::RenewExpiration'\n{options}"));
    assert!(warned("renew_threshold = '3h'").contains("renew_threshold (10800 s) is not below expires (7200 s)"));
    assert!(warned("renew_threshold = 600\nmax_idle = 300").contains("is not below max_idle"));
    assert_eq!(warned("renew_threshold = '1h'") + &warned("renew_threshold = '3h'\nexpires = 0"), "");
}

#[test]
fn a_bundled_store_that_was_not_built_gives_its_build_command() {
    let sandbox = Sandbox::empty();
    std::fs::create_dir(sandbox.path("bin")).unwrap();
    Ran::of(sandbox.command_of("cp".as_ref()).arg(build_dir().join("starch")).arg("bin")).success();
    for (class, package, feature) in
        [("Redis", "redis", "redis"), ("::Amazon::DynamoDB", "amazon-dynamodb", "dynamodb")]
    {
        sandbox.write("starch.toml", format!("store = '{class}'"));
        Ran::of(sandbox.command_of(&sandbox.path("bin/starch")).arg("check")).failure(&[
            &format!("`cargo build --release -p starch-store-{package}`"),
            &format!("feature store-{feature}"),
        ]);
    }
}
