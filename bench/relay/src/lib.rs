//! A plugin that passes every store call on. `run` copies its library under five names, so five files are loaded.

use starch_plugin_api::{Configure, Next, Reply, Result, StoreCall, StoreHook};

#[derive(Configure)]
struct Relay;

impl StoreHook for Relay {
    async fn around(&self, call: StoreCall<'_>, next: Next<'_>) -> Result<Reply> {
        next.run(call).await
    }
}

macro_rules! export_as {
    ($($module:ident $name:tt),+) => {
        $(mod $module {
            starch_plugin_api::export_plugin!($name, store: super::Relay);
        })+
    };
}

export_as!(a "Relay::A", b "Relay::B", c "Relay::C", d "Relay::D", e "Relay::E");
