//! Keeps records in an Amazon DynamoDB table.

mod client;
mod condition;
mod config;
mod failure;
mod item;
mod perl;
mod record;
mod retry;
mod table;

use std::time::Duration;

pub use aws_sdk_dynamodb;
use aws_sdk_dynamodb::Client;
use aws_sdk_dynamodb::types::AttributeValue;
use starch_plugin_api::{
    Capabilities, Configure, Expires, Host, Key, Page, Record, Result, Seconds, Store, export_store, within,
};

use condition::Condition;
use config::Config;
pub use config::TableOptions;
use failure::{described, is_refusal};
use item::Item;
use retry::once;
use table::Table;

/// A store on the program's own client and an existing table, which gives up on a call after `call_timeout` (zero:
/// never). The client's retry settings apply to reads only. It fails if a name in `options` cannot be used.
pub fn with_client(client: Client, options: &TableOptions, call_timeout: Duration) -> Result<impl Store + use<>> {
    options.check()?;
    Ok(DynamoDb::on(client, options.clone(), call_timeout.into()))
}

/// A store with one item for each record. It also reads the items that Perl wrote.
struct DynamoDb {
    /// Retries as it is configured to.
    reader: Client,
    /// Never retries: a write whose reply was lost may have been applied.
    writer: Client,
    options: TableOptions,
    call_timeout: Seconds,
    clock: Option<Host>,
}

impl Configure for DynamoDb {
    type Config = Config;
    const USES_TOKIO: bool = true;

    async fn new(config: Config, host: Host) -> Result<Self> {
        config.options.check()?;
        let client = within(config.call_timeout, config.client()).await?;
        let store = Self::on(client, config.options, config.call_timeout);
        if config.connect_on_create || config.create_table {
            let Self { reader, writer, options, call_timeout, .. } = &store;
            Table { reader, writer, options, call_timeout: *call_timeout }.prepare(config.create_table, &host).await?;
        }
        Ok(Self { clock: Some(host), ..store })
    }
}

impl DynamoDb {
    fn on(client: Client, options: TableOptions, call_timeout: Seconds) -> Self {
        let writer = retry::without_retries(&client);
        Self { reader: client, writer, options, call_timeout, clock: None }
    }

    fn now(&self) -> Duration {
        self.clock.as_ref().map_or_else(|| std::time::UNIX_EPOCH.elapsed().unwrap_or_default(), Host::now)
    }

    async fn read(&self, key: &str, consistent: bool) -> Result<Option<Item>> {
        let get = self.reader.get_item().table_name(&self.options.table).set_key(Some(self.options.key(key)?));
        Ok(get.consistent_read(consistent).send().await.map_err(described)?.item)
    }

    /// Writes `item` if `condition` holds, and says whether it did.
    async fn put(&self, item: Item, condition: Option<Condition>) -> Result<bool> {
        let mut put = self.writer.put_item().table_name(&self.options.table).set_item(Some(item));
        if let Some(condition) = condition {
            put = condition.guard(put);
        }
        match once(|| put.clone().send()).await {
            Ok(_) => Ok(true),
            Err(error) if is_refusal(&error, "ConditionalCheckFailedException") => Ok(false),
            Err(error) => Err(described(error)),
        }
    }

    async fn put_if(&self, key: &str, expected: Option<&str>, item: Item) -> Result<bool> {
        if self.put(item.clone(), Some(Condition::holds(&self.options, expected, self.now()))).await? {
            return Ok(true);
        }
        if expected.is_some_and(|text| !text.starts_with(perl::OPENING)) {
            return Ok(false);
        }
        // A Perl item has no text for DynamoDB to compare: compare it here, and write if the item has stayed as it was.
        let Some(found) = self.read(key, true).await?.filter(|found| !item::is_ours(found)) else { return Ok(false) };
        if self.options.record(found.clone(), self.now()).as_ref().map(Record::text) != expected {
            return Ok(false);
        }
        self.put(item, Some(Condition::is_unchanged(found))).await
    }

    async fn page(&self, prefix: &str, cursor: Option<&str>) -> Result<Page> {
        let options = &self.options;
        let mut scan = self.reader.scan().table_name(&options.table).consistent_read(options.consistent_read);
        scan = scan
            .projection_expression("#key, #expiration")
            .expression_attribute_names("#key", &options.key_field)
            .expression_attribute_names("#expiration", &options.expiration_field)
            .set_exclusive_start_key(cursor.map(|key| options.key(key)).transpose()?);
        if !prefix.is_empty() {
            scan = scan
                .filter_expression("begins_with(#key, :prefix)")
                .expression_attribute_values(":prefix", AttributeValue::S(prefix.to_owned()));
        }
        let found = scan.send().await.map_err(described)?;
        let now = self.now();
        let key_of = |item: &Item| item.get(&options.key_field)?.as_s().ok().cloned();
        let keys = found.items().iter().filter(|item| options.ttl(item, now).is_some()).filter_map(key_of);
        Ok(Page::new(keys.collect(), found.last_evaluated_key().and_then(key_of)))
    }
}

impl Store for DynamoDb {
    fn capabilities(&self) -> Capabilities {
        Capabilities::SWAP | Capabilities::SCAN | Capabilities::SHARED
    }

    async fn get(&self, key: Key<'_>) -> Result<Option<Record>> {
        let read = Box::pin(self.read(key.as_str(), self.options.consistent_read));
        Ok(within(self.call_timeout, read).await?.and_then(|item| self.options.record(item, self.now())))
    }

    async fn set(&self, key: Key<'_>, data: &str, expires: Expires) -> Result<()> {
        let item = self.options.item(key.as_str(), data, expires.deadline(self.now()))?;
        within(self.call_timeout, Box::pin(self.put(item, None))).await.map(drop)
    }

    async fn remove(&self, key: Key<'_>) -> Result<()> {
        let key = self.options.key(key.as_str())?;
        let delete = self.writer.delete_item().table_name(&self.options.table).set_key(Some(key));
        let deleted = Box::pin(async { once(|| delete.clone().send()).await.map(drop).map_err(described) });
        within(self.call_timeout, deleted).await
    }

    async fn swap(&self, key: Key<'_>, expected: Option<&str>, data: &str, expires: Expires) -> Result<bool> {
        let item = self.options.item(key.as_str(), data, expires.deadline(self.now()))?;
        within(self.call_timeout, Box::pin(self.put_if(key.as_str(), expected, item))).await
    }

    async fn scan(&self, prefix: &str, cursor: Option<&str>) -> Result<Page> {
        within(self.call_timeout, Box::pin(self.page(prefix, cursor))).await
    }
}

export_store!("::Amazon::DynamoDB", DynamoDb);
