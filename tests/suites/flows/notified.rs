//! A login calls the methods of optional plugins, and tells a missing one from one that fails.

use serde_json::{Value, json};
use starch::Error;
use starch_plugin_api::{self as api, Args, Configure, Json, Methods, State};
use starch_tests::Sandbox;

#[derive(Configure)]
struct BadTokens {}

impl Methods for BadTokens {
    const METHODS: &'static [(&'static str, &'static str)] =
        &[("token.clear", "Fails as if its arguments were wrong.")];

    async fn call(&self, _: &str, _: Args<'_>, _: &mut State<'_>) -> api::Result<Json> {
        Err(api::Error::invalid("the tokens stay"))
    }
}

api::export_plugin!("Test::BadTokens", methods: BadTokens);

async fn log_in(plugins: &str) -> starch::Result<Value> {
    let realm = "realms.default = { password_type = 'clear', users.ann.password = 'secret' }";
    let sandbox = Sandbox::new(&format!("plugins = {plugins}\nstore.class = '::Memory'\n{realm}"));
    let manager = sandbox.builder().link(&STARCH_ENTRY).build().await.unwrap();
    manager.state()?.call("auth.login", json!({"username": "ann", "password": "secret"})).await
}

#[tokio::test]
async fn a_login_needs_no_token_plugin_but_fails_if_one_cannot_clear_its_tokens() {
    assert_eq!(log_in("['::Authentication']").await.unwrap()["username"], "ann");
    let failed = log_in("['::Authentication', 'Test::BadTokens']").await;
    assert!(matches!(&failed, Err(Error::Invalid(message)) if message.ends_with("the tokens stay")), "{failed:?}");
}
