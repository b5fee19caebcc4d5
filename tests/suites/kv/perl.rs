//! Records that Perl's own modules have just written.

use std::collections::BTreeMap;
use std::process::Command;
use std::sync::LazyLock;
use std::time::{Duration, SystemTime};

use serde_json::{Value, json};
use starch_store_perl_formats::{Decoded, Unreadable, decode};
use starch_tests::servers::memcached::Memcached;
use starch_tests::servers::redis::Redis;
use starch_tests::{Clock, Sandbox, repository, store_suite};

use crate::loaded::{Loaded, with};

static SAMPLES: LazyLock<BTreeMap<String, Vec<u8>>> = LazyLock::new(|| {
    let folder = tempfile::tempdir().unwrap();
    succeeds(perl().arg("tests/cases/perl-records.pl").arg(folder.path()));
    let files = folder.path().read_dir().unwrap().map(Result::unwrap);
    files.map(|file| (file.file_name().into_string().unwrap(), std::fs::read(file.path()).unwrap())).collect()
});

fn perl() -> Command {
    let mut command = Command::new("perl");
    command.current_dir(repository()).args(["-Iclients/perl/lib", "-Iclients/perl/xt/lib"]).env_remove("STARCH_TOKEN");
    command
}

#[track_caller]
fn succeeds(command: &mut Command) {
    let output = command.output().unwrap();
    let [out, errors] = [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(output.status.success(), "{out}{errors}");
}

fn sample(name: &str) -> Decoded {
    decode(&SAMPLES[name]).unwrap()
}

#[test]
fn every_wrapping_of_storable_gives_the_same_data() {
    let expected = json!({
        "small": -5, "integer": 70000, "text": "Zoë 東京", "bytes": "\u{ff}\0", "digits": "007", "none": null, "yes": 1,
        "no": "", "long": "x".repeat(300), "long_text": "東".repeat(100), "empty": [{}, []], "first": [1, 2],
        "second": [1, 2], "locked": {"kept": 1}, "json": [true, false], "version": "AB", "東京": {"clé": 1},
        "forged": ["object", "Widget", {}],
    });
    for name in ["freeze", "nfreeze", "base64", "base64-line", "chi", "chi-gzip", "file"] {
        let mut decoded = sample(&format!("plain-{name}"));
        // Before Storable 3.27, a copy of Perl's true is frozen as text.
        decoded.value["yes"] = decoded.value["yes"].to_string().trim_matches('"').parse::<u8>().unwrap().into();
        assert_eq!(decoded, Decoded { value: expected.clone(), expires_at: None, left_out: vec![] }, "{name}");
    }
}

#[test]
fn numbers_keep_every_digit_and_are_text_where_storable_made_them_so() {
    let [negative, unsigned] = ["-1265476890672672809", "18446744073709551615"];
    let native =
        json!({"big": 1u64 << 40, "negative": negative.parse::<i64>().unwrap(), "unsigned": unsigned, "float": 0.25});
    assert_eq!(sample("numbers-freeze").value, native);
    let portable = json!({"big": "1099511627776", "negative": negative, "unsigned": unsigned, "float": "0.25"});
    assert_eq!(sample("numbers-nfreeze").value, portable);
}

#[test]
fn chis_header_gives_the_expiry_and_the_kind_of_value() {
    assert_eq!((sample("chi-text").value, sample("chi-text").expires_at), (json!("東京"), Some(4_000_000_000)));
    assert_eq!((sample("chi-bytes").value, sample("chi-json").value), (json!("é"), json!({"user": 7})));
}

#[test]
fn an_object_is_its_class_and_its_data_under_a_marked_key() {
    let expected = json!({
        "__perl:user": ["object", "User", {"roles": ["array", "edit"]}],
        "__perl:others": ["array", ["object", "User", ["array"]]],
        "__perl:uri": ["object", "Address", ["scalar", "http://a.test/"]],
        "__perl:__perl:own": 1,
    });
    assert_eq!(sample("objects").value, expected);
}

#[test]
fn what_is_not_data_is_left_out_by_name_and_the_rest_is_kept() {
    for decoded in ["not-data-freeze", "not-data-nfreeze"].map(sample) {
        let later = json!(["object", "Later", {}]);
        assert_eq!(decoded.value, json!({"__perl:x": later, "__perl:x2": later, "y": ["last"], "z": ["last"]}));
        let left_out: Vec<_> = decoded.left_out.iter().map(|(key, _)| key).collect();
        assert_eq!(left_out, ["code", "cycle", "deep", "hooked", "regexp", "tied"]);
    }
}

#[test]
fn size_and_depth_are_bounded() {
    for (name, fault) in
        [("doubling", "too often"), ("too-deep", "too deeply"), ("zip-bomb", "4 MiB"), ("not-a-hash", "hash")]
    {
        assert!(matches!(decode(&SAMPLES[name]), Err(Unreadable::Damaged(why)) if why.contains(fault)), "{name}");
    }
    for other in ["", "{}", "Bad!", "1800000000"] {
        assert_eq!(decode(other.as_bytes()), Err(Unreadable::NotPerl));
    }
}

#[test]
fn a_cut_record_is_refused_and_a_garbled_one_never_panics() {
    for name in ["plain-freeze", "plain-chi", "not-data-nfreeze"] {
        assert!((0..SAMPLES[name].len()).all(|length| decode(&SAMPLES[name][..length]).is_err()), "{name}");
    }
    let (mut random, mut read) = (fastrand::Rng::with_seed(15), 0);
    for bytes in SAMPLES.values().filter(|bytes| bytes.len() < 2000 && **bytes != SAMPLES["doubling"]) {
        for _ in 0..300 {
            let mut garbled = bytes.clone();
            for _ in 0..random.usize(1..4) {
                garbled[random.usize(..bytes.len())] = if random.bool() { random.u8(..40) } else { random.u8(..) };
            }
            let Ok(decoded) = decode(&garbled) else { continue };
            assert_eq!(serde_json::from_str::<Value>(&decoded.value.to_string()).unwrap(), decoded.value);
            read += 1;
        }
    }
    assert!(read > 500, "only {read} were still records");
}

/// Stores states as Perl Starch does through CHI, and opens them through `::CHI`. `arguments` are TOML and Perl alike.
fn takes_over_from_chi(arguments: &str) {
    // Their lengths cover each way in which the File driver's hash can end.
    let ids: Vec<String> = (1..=13).map(|length| "a.".repeat(length)[..length].to_owned()).collect();
    let cache = format!("my $cache = CHI->new({});", arguments.replace(" = ", " => "));
    let store = r#"$cache->set("starch-state:$_", { user => $_, __STARCH_EXPIRES__ => 600 }, 600) for @ARGV"#;
    succeeds(perl().args(["-MCHI", "-e", &cache, "-e", store]).args(&ids));
    let table = format!(r#"{{ class = "::CHI", chi = {{ {arguments} }} }}"#);

    assert_eq!(Loaded::open(&with(&table, "take_over = false")).text("a"), None);
    let store = Loaded::open(&table);
    assert!(store.life("a").abs_diff(600) < 100 && !store.swap("a", None, "{}").unwrap());
    assert_eq!(Loaded::open_with_clock(&table, || SystemTime::now() + Duration::from_secs(700)).text("a"), None);

    let service = store_suite::sandbox(&table).serve();
    for id in &ids {
        assert_eq!(service.begin(id)["data"], json!({"user": id}));
    }
    std::thread::scope(|scope| {
        for key in ["x", "y", "z"] {
            let service = &service;
            scope.spawn(move || service.finish(json!({"id": "a", "set": {key: 1}})));
        }
    });
    assert_eq!(service.begin("a")["data"], json!({"user": "a", "x": 1, "y": 1, "z": 1}));
    service.finish(json!({"id": "a.", "delete": true}));
    assert_eq!(service.finish(json!({"id": "a.", "set": {"late": 1}}))["outcome"], "gone");
    let moved = service.finish(json!({"id": "a.a", "reset_id": true}));
    assert_eq!(service.begin(moved["id"].as_str().unwrap())["data"], json!({"user": "a.a"}));

    let are_gone = r#"$cache->get("starch-state:$_") and die "$_ is left" for qw(a a. a.a); $cache->get("starch-state:a.a.") or die"#;
    succeeds(perl().args(["-MCHI", "-e", &cache, "-e", are_gone]));
}

#[test]
fn chis_records_in_redis_are_taken_over() {
    let server = Redis::start();
    takes_over_from_chi(&format!(
        r#"driver = "Redis", server = "127.0.0.1:{}", prefix = "p:", namespace = "shop""#,
        server.port()
    ));
}

#[test]
fn chis_records_in_memcached_are_taken_over() {
    let server = Memcached::start();
    takes_over_from_chi(&format!(r#"driver = "Memcached", servers = ["{}"]"#, server.address()));
}

#[test]
fn chis_files_are_taken_over() {
    let folder = tempfile::tempdir().unwrap();
    takes_over_from_chi(&format!(
        r#"driver = "File", root_dir = {:?}, namespace = "My::Shop", depth = 8"#,
        folder.path()
    ));
}

fn catalyst_over(store: &str, options: &str) -> Sandbox {
    Sandbox::new(&format!(
        "plugins = ['::CookieArgs']\n{options}\nstore = {{ class = '::Catalyst::Plugin::Session', store = {store} }}"
    ))
}

fn switches(sandbox: &Sandbox, old_store: &str, address: &str) {
    let service = sandbox.serve();
    succeeds(perl().env("STARCH_URL", &service.url).args(["tests/suites/kv/switch.pl", old_store, address]));
}

#[test]
fn a_catalyst_app_switches_from_redis_with_nobody_logged_out() {
    let server = Redis::start();
    switches(&catalyst_over(&server.store(), ""), "Redis", &format!("127.0.0.1:{}", server.port()));
}

#[test]
fn a_catalyst_app_switches_from_its_table_with_nobody_logged_out() {
    let columns = "table = 'sessions', key_column = 'id', data_column = 'session_data', expiration_column = 'expires'";
    let sandbox = catalyst_over(&format!("{{ class = '::SQLite', path = 'app.db', {columns} }}"), "");
    let dsn = format!("dbi:SQLite:{}", sandbox.path("app.db").display());
    let create = "DBI->connect(shift)->do('CREATE TABLE sessions (id CHAR(72) PRIMARY KEY, session_data TEXT, expires INTEGER)')";
    succeeds(perl().args(["-MDBI", "-e", create, &dsn]));
    switches(&sandbox, "DBI", &dsn);
}

#[test]
fn a_catalyst_app_switches_from_chi_with_nobody_logged_out() {
    let store = "{ class = '::CHI', chi = { driver = 'File', root_dir = 'cache' } }";
    let sandbox = catalyst_over(store, "namespace = ['catalyst-plugin-session-store-cache']");
    switches(&sandbox, "Cache", sandbox.path("cache").to_str().unwrap());
}

#[test]
fn catalysts_plain_records_are_read_with_their_flash_until_expires_ends_them() {
    let (server, clock) = (Redis::start(), Clock::default());
    let write = r#"
        my $redis = Redis->new(server => shift);
        $redis->set('session:a', freeze({ __created => 5, __updated => 6, user => 700 }), EX => 1000);
        $redis->set('flash:a', nfreeze({ notes => ['hi'], from => bless [], 'User' }));
        $redis->set('expires:a', shift);
        $redis->set('session:orphan', nfreeze({ user => 7 }));"#;
    let (address, deadline) = (format!("127.0.0.1:{}", server.port()), clock.now() + 100);
    succeeds(perl().args(["-MRedis", "-MStorable=freeze,nfreeze", "-e", write, &address, &deadline.to_string()]));
    let table = format!(r#"{{ class = "::Catalyst::Plugin::Session", store = {} }}"#, server.store());
    let store = Loaded::open_with_clock(&table, clock.reader());

    let expected = json!({
        "user": 700, "__created": 5, "__updated": 6,
        "__perl:__flash": {"notes": ["array", "hi"], "from": ["object", "User", ["array"]]},
        "__STARCH_CREATED__": 5, "__STARCH_MODIFIED__": 6, "__STARCH_EXPIRES__": deadline - 6,
    });
    assert_eq!(serde_json::from_str::<Value>(&store.text("a").unwrap()).unwrap(), expected);
    assert_eq!((store.life("a"), store.text("orphan")), (100, None));

    clock.advance(100);
    assert_eq!(store.text("a"), None);
    assert!(store.swap("a", None, "{}").unwrap());
    assert!(!server.ask::<bool>("EXISTS flash:a"));
}
