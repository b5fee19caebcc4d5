//! For a store's or plugin's own tests, which have no host.

mod options;
mod state;

use std::time::{SystemTime, UNIX_EPOCH};

use crate::wire::code::host;
use crate::wire::{Answer, Handle, Message, Object, Port};
use crate::{Configure, Error, Host, Options, Result, Value, runtime};

pub use state::TestState;

/// Builds a store or plugin on [`host`] from a JSON object of options, with the declared defaults filled in.
///
/// Give values in their plain form, such as `7200`: only a real host converts `"2h"`, even as a default.
pub async fn configure<T: Configure>(options: Value) -> Result<T> {
    let Value::Object(mut options) = options else { return Err(Error::invalid("the options must be a JSON object")) };
    let specs = T::Config::specs();
    options::complete(&mut options, &specs)?;
    // `()` reads null, and a struct with no fields an object.
    let config = serde_json::from_value(options.into())
        .or_else(|error| if specs.is_empty() { serde_json::from_value(Value::Null) } else { Err(error) })?;
    T::new(config, host()).await
}

/// A host that logs to stderr and reads the system's clock. It has no stores.
pub fn host() -> Host {
    Host::connect(Handle::new(TestHost)).expect("the test host's context is valid")
}

/// Runs `future` to its end in the library's runtime, so that a plain `#[test]` can await.
pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    runtime::handle().expect("a runtime starts").block_on(future)
}

struct TestHost;

impl Object for TestHost {
    fn ask(&self, message: Message<'_>, _: Port<'_>) -> Result<Answer> {
        match message.code() {
            host::CONTEXT => Ok(Answer::of_text("{}".into())),
            host::NOW => Ok(Answer::of_number(SystemTime::now().duration_since(UNIX_EPOCH)?.as_millis() as u64)),
            host::LOG_ENABLED => Ok(Answer::of_number(1)),
            host::LOG | host::NOTICE => {
                eprintln!("{}", message.text());
                Ok(Answer::empty())
            }
            _ => Err(message.unsupported()),
        }
    }
}
