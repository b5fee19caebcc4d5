//! For a store's or plugin's own tests, which have no host.
//!
//! To drive HTTP hooks, events, a [`Space`](crate::Space) or several plugins together, link them into a real manager
//! and use `starch::testing` of the crate `starch-host`.

mod host;
mod options;
mod state;

use serde_json::Value;

use crate::configure::Configure;
use crate::error::{Error, Result};
use crate::options::Options;
use crate::runtime;

pub use host::host;
pub use state::TestState;

/// Builds a store or plugin on [`host`](fn@host) from a JSON object of options, with the declared defaults filled in.
///
/// Give values in their plain form, such as `7200`: only a real host converts `"2h"`, even as a default.
///
/// # Errors
///
/// An option is unknown, missing or of the wrong type, or [`Configure::new`] failed.
pub async fn configure<T: Configure>(options: Value) -> Result<T> {
    let Value::Object(mut options) = options else { return Err(Error::invalid("the options must be a JSON object")) };
    let specs = T::Config::specs();
    options::complete(&mut options, &specs)?;
    // `()` reads null, and a struct with no fields an object.
    let config = serde_json::from_value(options.into())
        .or_else(|error| if specs.is_empty() { serde_json::from_value(Value::Null) } else { Err(error) })?;
    T::new(config, host()).await
}

/// Runs `future` to its end in the library's runtime, so that a plain `#[test]` can await.
pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    runtime::handle().expect("a runtime starts").block_on(future)
}
