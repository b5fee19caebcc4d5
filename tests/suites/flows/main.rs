//! The flow plugins, their typed API, the axum glue and the example site.

mod books;
mod database_realms;
mod dispatch;
mod guards;
mod locks;
mod login;
mod notified;
mod one_time;
mod passwords;
mod per_user;
mod routed;
mod site;
mod typed;
mod wizards;
