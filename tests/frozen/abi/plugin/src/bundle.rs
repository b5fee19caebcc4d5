//! A bundle.

struct Both;

impl starch_plugin_api::Bundle for Both {
    const PLUGINS: &'static [&'static str] = &["::CookieArgs", "Frozen::Witness"];
}

starch_plugin_api::export_plugin!("Frozen::Both", bundle: Both);
