//! Lets a config from Perl keep this name. There it copies and compares states faster; here nothing is copied.

use starch_plugin_api::{Configure, Host, ManagerHook, Result, export_plugin};

struct Sereal;

impl Configure for Sereal {
    type Config = ();

    async fn new((): (), host: Host) -> Result<Self> {
        host.notice("it has nothing to do, since states are not copied; you can remove it from `plugins`");
        Ok(Self)
    }
}

impl ManagerHook for Sereal {}

export_plugin!("::Sereal", manager: Sereal);
