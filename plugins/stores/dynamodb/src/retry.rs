//! Which writes may be sent again.

use std::time::Duration;

use aws_sdk_dynamodb::Client;
use aws_sdk_dynamodb::config::retry::RetryConfig;
use aws_sdk_dynamodb::error::{ProvideErrorMetadata, SdkError};
use starch_plugin_api::sleep;

use crate::failure::is_refusal;

/// The codes with which DynamoDB turns a request away unprocessed.
const UNPROCESSED: [&str; 5] = [
    "ProvisionedThroughputExceededException",
    "ThrottlingException",
    "RequestLimitExceeded",
    "ReplicatedWriteConflictException",
    "TransactionConflictException",
];

pub fn without_retries(client: &Client) -> Client {
    Client::from_conf(client.config().to_builder().retry_config(RetryConfig::disabled()).build())
}

/// Has a write processed at most once: it is sent again only if it was turned away.
pub async fn once<T, E: ProvideErrorMetadata, F>(send: impl Fn() -> F) -> Result<T, SdkError<E>>
where
    F: Future<Output = Result<T, SdkError<E>>>,
{
    for pause in [25, 100, 400] {
        match send().await {
            Err(error) if UNPROCESSED.iter().any(|code| is_refusal(&error, code)) => {}
            outcome => return outcome,
        }
        let _ = sleep(Duration::from_millis(fastrand::u64(pause..pause * 2))).await;
    }
    send().await
}
