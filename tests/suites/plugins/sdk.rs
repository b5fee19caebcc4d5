//! The SDK's derives, and building a plugin without a host.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU32, Ordering};

use serde::Deserialize;
use starch_plugin_api::{Configure, Host, Options, Seconds, json, testing};

#[derive(Deserialize, Options)]
struct Pool {
    #[option(default = 4)]
    size: u32,
}

#[derive(Deserialize, Options)]
struct Config {
    #[serde(default)]
    pools: BTreeMap<String, Pool>,
    #[option(default = "2h")]
    patience: Seconds,
}

#[derive(Configure)]
struct Plugin {
    config: Config,
    host: Host,
    calls: AtomicU32,
}

#[tokio::test]
async fn a_derived_plugin_gets_its_options_with_defaults_at_every_depth_and_the_host() {
    let plugin: Plugin = testing::configure(json!({"pools": {"main": {}}, "patience": 2})).await.unwrap();

    assert_eq!((plugin.config.pools["main"].size, plugin.config.patience.to_string()), (4, "2 s".into()));
    assert_eq!(plugin.calls.load(Ordering::Relaxed), 0);
    assert!(!plugin.host.now().is_zero());
}

#[tokio::test]
async fn an_option_that_a_test_cannot_use_is_named() {
    for (options, name) in [(json!({}), "patience"), (json!({"patience": 2, "pools": {"main": {"sise": 1}}}), "sise")] {
        let error = testing::configure::<Plugin>(options).await.err().unwrap();
        assert!(error.option_name() == Some(name) && error.message().contains(name), "{error}");
    }
}

#[test]
fn a_skipped_field_is_no_option_and_a_structs_default_makes_each_optional() {
    #[derive(Default, Deserialize, Options)]
    #[serde(default)]
    struct Lenient {
        #[serde(rename = "size")]
        _size: u32,
        #[serde(skip)]
        _cache: AtomicU32,
    }

    let specs: Vec<_> = Lenient::specs().into_iter().map(|spec| (spec.name, spec.required)).collect();
    assert_eq!(specs, [("size".to_owned(), false)]);
}
