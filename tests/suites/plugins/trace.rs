//! ::Trace.

use starch::Result;
use starch_plugin_api::Operation;

use crate::rig::{Rig, logged, sign_in};

const ID: &str = "0123456789abcdef";

#[tokio::test]
async fn every_operation_on_a_state_is_traced_by_its_name() -> Result<()> {
    let rig = Rig::new();
    let manager = rig.manager(&["::CookieArgs", "::Trace"], r#"store = { class = "A" }"#).await;
    sign_in(&manager, ID, 7).await;
    logged();

    let mut state = manager.state_with_id(ID).await?;
    state.reload().await?;
    state.clear().await?;
    state.rollback().await?;
    state.mark_dirty().await?;
    state.mark_clean().await?;
    state.set_expires(60).await?;
    state.reset_expires().await?;
    state.update(|_| Ok(())).await?;
    state.call::<serde_json::Value>("cookie_args", ()).await?;
    state.reset_id().await?;
    manager.state_with_id(ID).await?.delete().await?;

    let log = logged();
    for operation in Operation::ALL {
        let name = if *operation == Operation::Open { "new" } else { operation.name() };
        assert!(log.contains(&format!("starch.state.{name}.{ID}")), "{name} is not in:\n{log}");
    }
    Ok(())
}
