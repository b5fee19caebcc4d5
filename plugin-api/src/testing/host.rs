//! The host that a test gives to a store or plugin.

use std::time::{SystemTime, UNIX_EPOCH};

use crate::error::Result;
use crate::host::Host;
use crate::wire::code::host;
use crate::wire::{Answer, Handle, Message, Object, Port};

/// A host that logs to stderr and reads the system's clock. It has no stores.
pub fn host() -> Host {
    Host::connect(Handle::new(TestHost)).expect("the test host's context is valid")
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
