//! Lists and revokes a user's sessions under any login, and keeps data that they share.

mod name;
mod plugin;
mod pointer;
mod record;
mod user;

use plugin::PerUser;

starch_plugin_api::export_plugin!("::PerUser", state: PerUser, methods: PerUser, stateless: PerUser);
