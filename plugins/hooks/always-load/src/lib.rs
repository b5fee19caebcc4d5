//! Loads each state as it is opened, instead of when its data is first needed.

use starch_plugin_api::{Configure, Operation, Result, State, StateHook, export_plugin};

#[derive(Configure)]
struct AlwaysLoad;

impl StateHook for AlwaysLoad {
    const OPERATIONS: &'static [Operation] = &[Operation::Open];

    async fn after(&self, _: Operation, state: &mut State<'_>) -> Result<()> {
        state.load().await
    }
}

export_plugin!("::AlwaysLoad", state: AlwaysLoad);
