//! Logs a store's errors instead of raising them. The host still raises where a silent failure would do harm.

use starch_plugin_api::{Configure, ErrorKind, Host, Level, Next, Reply, Result, StoreCall, StoreHook, export_plugin};

#[derive(Configure)]
struct LogErrors {
    host: Host,
}

impl StoreHook for LogErrors {
    async fn around(&self, call: StoreCall<'_>, next: Next<'_>) -> Result<Reply> {
        match (next.run(call).await, call.verb()) {
            // A record that is too large is the request's fault, and its sender has to know.
            (Err(error), Some(verb)) if error.kind() != ErrorKind::TooLarge => {
                self.host.log(Level::Error, format_args!("a store's {verb} failed: {error}"));
                Ok(Reply::Unavailable(error.to_string()))
            }
            (result, _) => result,
        }
    }
}

export_plugin!("::LogStoreExceptions", store: LogErrors);
