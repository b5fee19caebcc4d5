//! The plugins that cargo features link into the host.

use starch_plugin_api::wire::Entry;

macro_rules! linked {
    ($($feature:literal $library:ident,)*) => {
        /// Each crate's name, which is also that of its library, and its entry point.
        pub static ALL: &[(&str, &Entry)] =
            &[$(#[cfg(feature = $feature)] (stringify!($library), &$library::STARCH_ENTRY)),*];

        /// The feature and the crate's name of each bundled library, linked in or not.
        pub static BUNDLED: &[(&str, &str)] = &[$(($feature, stringify!($library))),*];
    };
}

linked! {
    "store-catalyst-session" starch_store_catalyst_plugin_session,
    "store-chi" starch_store_chi,
    "store-chi" starch_store_chi_records,
    "store-dbi" starch_store_dbi,
    "store-dbix-connector" starch_store_dbix_connector,
    "store-delegate" starch_store_delegate,
    "store-dynamodb" starch_store_amazon_dynamodb,
    "store-file" starch_store_file,
    "store-layered" starch_store_layered,
    "store-memcached" starch_store_memcached,
    "store-memory" starch_store_memory,
    "store-mysql" starch_store_mysql,
    "store-postgres" starch_store_postgres,
    "store-redis" starch_store_redis,
    "store-sqlite" starch_store_sqlite,
    "plugin-always-load" starch_plugin_always_load,
    "plugin-audit" starch_plugin_audit,
    "plugin-authentication" starch_plugin_authentication,
    "plugin-bind" starch_plugin_bind,
    "plugin-continuation" starch_plugin_continuation,
    "plugin-cookie-args" starch_plugin_cookie_args,
    "plugin-disable-store" starch_plugin_disable_store,
    "plugin-encrypt" starch_plugin_encrypt,
    "plugin-flash" starch_plugin_flash,
    "plugin-hash-keys" starch_plugin_hash_keys,
    "plugin-header" starch_plugin_header,
    "plugin-lock" starch_plugin_lock,
    "plugin-log-store-exceptions" starch_plugin_log_store_exceptions,
    "plugin-login-throttle" starch_plugin_login_throttle,
    "plugin-net-statsd" starch_plugin_net_statsd,
    "plugin-param" starch_plugin_param,
    "plugin-per-user" starch_plugin_per_user,
    "plugin-renew-expiration" starch_plugin_renew_expiration,
    "plugin-request-token" starch_plugin_request_token,
    "plugin-secure-state-id" starch_plugin_secure_state_id,
    "plugin-sereal" starch_plugin_sereal,
    "plugin-status-message" starch_plugin_status_message,
    "plugin-throttle-store" starch_plugin_throttle_store,
    "plugin-timeout-store" starch_plugin_timeout_store,
    "plugin-trace" starch_plugin_trace,
    "plugin-uri" starch_plugin_uri,
    "plugin-wizard" starch_plugin_wizard,
    "proxy-env" starch_proxy_env,
    "proxy-file" starch_proxy_file,
}
