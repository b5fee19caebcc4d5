//! How the SDK's errors read.

use aws_sdk_dynamodb::error::{ProvideErrorMetadata, SdkError};
use starch_plugin_api::Error;

pub fn is_refusal(error: &impl ProvideErrorMetadata, code: &str) -> bool {
    error.code() == Some(code)
}

pub fn described<E: ProvideErrorMetadata + std::error::Error + 'static>(error: SdkError<E>) -> Error {
    match (error.code(), error.message()) {
        // After its first line, a complaint about a signature quotes the request, session token and all.
        (Some(code), message) => {
            Error::new(message.and_then(|text| text.lines().next()).unwrap_or("refused")).context(code)
        }
        _ => error.into(),
    }
}
