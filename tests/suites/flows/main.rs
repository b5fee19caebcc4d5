//! The flow plugins, their typed API, the axum glue and the example site.

mod books;
mod database_realms;
mod dispatch;
mod guards;
mod heard;
mod locks;
mod login;
mod notified;
mod one_time;
mod password_changes;
mod passwords;
mod per_user;
mod revoking;
mod routed;
mod site;
mod supplied_users;
mod typed;
mod user_key;
mod wizards;
