//! The plugin, on a state in memory, which has no request.

use acme_rate_limit::RateLimit;
use starch_plugin_api::testing::{self, TestState};
use starch_plugin_api::{Operation, StateHook, json};

#[test]
fn a_programs_own_state_is_never_limited() {
    testing::block_on(async {
        let limit: RateLimit = testing::configure(json!({"max_requests": 0})).await.unwrap();
        assert!(limit.before(Operation::Request, &mut TestState::new().as_state()).await.is_ok());
    });
}

#[test]
fn a_window_must_have_a_length() {
    assert!(testing::block_on(testing::configure::<RateLimit>(json!({"request_window": 0}))).is_err());
}
