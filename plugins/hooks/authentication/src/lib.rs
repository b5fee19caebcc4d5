//! Login, logout and roles. A state keeps only who logged in, so a change to the user counts at once.

mod account;
mod checker;
mod config;
mod database;
mod password;
mod plugin;
mod realm;
mod stamp;
mod supplied;

use plugin::Authentication;

starch_plugin_api::export_plugin!("::Authentication", state: Authentication, methods: Authentication, stateless: Authentication);
