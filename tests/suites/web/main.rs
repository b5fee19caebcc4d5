//! Starch in web apps: the middleware, the plugins that carry ids, and models.

/// Makes a test on axum and one on actix-web of each function.
macro_rules! on_both {
    ($($test:ident),* $(,)?) => {
        mod on_axum {
            $(#[test] fn $test() { super::$test(crate::app::Framework::Axum) })*
        }
        mod on_actix {
            $(#[test] fn $test() { super::$test(crate::app::Framework::Actix) })*
        }
    };
}

mod app;
mod behind_nginx;
mod browser;
mod carriers;
mod docs;
mod faults;
mod guard_plugins;
mod languages;
mod life;
mod links;
mod models;
mod per_session;
mod plain_tower;
mod proxy_auth;
mod refusals;
mod reloads;
mod sessions;
