//! The flow plugins, their typed API, the glue for axum and actix-web, and the example site.

mod actix_routes;
mod audit;
mod axum_routes;
mod bind;
mod books;
mod continuations;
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
mod throttle;
mod typed;
mod user_key;
mod wizards;
