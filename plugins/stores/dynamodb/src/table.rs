//! Checks the table at start-up, and creates it if asked to.

use std::time::Duration;

use aws_sdk_dynamodb::Client;
use aws_sdk_dynamodb::types::{
    AttributeDefinition, BillingMode, KeySchemaElement, KeyType, ScalarAttributeType, TableStatus,
    TimeToLiveSpecification, TimeToLiveStatus,
};
use starch_plugin_api::{Error, Host, Result, Seconds, sleep, within};

use crate::config::TableOptions;
use crate::failure::{described, is_refusal};

const CREATION_LIMIT: Duration = Duration::from_secs(120);

/// The table that `options` name, with the store's two clients.
pub struct Table<'a> {
    pub reader: &'a Client,
    pub writer: &'a Client,
    pub options: &'a TableOptions,
    pub call_timeout: Seconds,
}

impl Table<'_> {
    pub async fn prepare(&self, may_create: bool, host: &Host) -> Result<()> {
        let table = &self.options.table;
        let field = &self.options.expiration_field;
        if !within(self.call_timeout, self.exists()).await? {
            if !may_create {
                let advice = "create it, or set `create_table = true`";
                return Err(Error::option(
                    "table",
                    format_args!("there is no table {table:?} in this region: {advice}"),
                ));
            }
            let created = within(CREATION_LIMIT.into(), self.create()).await;
            created.map_err(|error| error.context(format_args!("cannot create the table {table:?}")))?;
            // If this fails, the notice below says what to do.
            let _ = within(self.call_timeout, self.turn_ttl_on()).await;
        }
        // A role that may not ask is no reason to complain.
        if let Ok(false) = within(self.call_timeout, self.ttl_is_on()).await {
            host.notice(format_args!(
                "expired items stay in {table:?} until you turn on its Time to Live for {field:?}"
            ));
        }
        Ok(())
    }

    /// A read tests the credentials, the table and its key at once, with no permission beyond what the store needs.
    async fn exists(&self) -> Result<bool> {
        let table = &self.options.table;
        let field = &self.options.key_field;
        match self.reader.get_item().table_name(table).set_key(Some(self.options.key("starch-probe")?)).send().await {
            Ok(_) => Ok(true),
            Err(error) if is_refusal(&error, "ResourceNotFoundException") => Ok(false),
            Err(error) if is_refusal(&error, "ValidationException") => {
                let need = format!("the table {table:?} must have the string {field:?} as its only key");
                Err(Error::option("key_field", described(error).context(need)))
            }
            Err(error) => Err(described(error)),
        }
    }

    async fn create(&self) -> Result<()> {
        let table = &self.options.table;
        let field = &self.options.key_field;
        let attribute = AttributeDefinition::builder().attribute_name(field).attribute_type(ScalarAttributeType::S);
        let key = KeySchemaElement::builder().attribute_name(field).key_type(KeyType::Hash);
        let create = self.reader.create_table().table_name(table).billing_mode(BillingMode::PayPerRequest);
        match create.attribute_definitions(attribute.build()?).key_schema(key.build()?).send().await {
            Err(error) if !is_refusal(&error, "ResourceInUseException") => return Err(described(error)),
            // Ours, or that of a process that started at the same time.
            _ => {}
        }
        loop {
            sleep(Duration::from_millis(200)).await?;
            match self.reader.describe_table().table_name(table).send().await {
                Ok(found) if found.table().and_then(|table| table.table_status()) == Some(&TableStatus::Active) => {
                    return Ok(());
                }
                Err(error) if !is_refusal(&error, "ResourceNotFoundException") => return Err(described(error)),
                _ => {}
            }
        }
    }

    async fn turn_ttl_on(&self) -> Result<()> {
        let ttl = TimeToLiveSpecification::builder().enabled(true).attribute_name(&self.options.expiration_field);
        let update = self.writer.update_time_to_live().table_name(&self.options.table);
        update.time_to_live_specification(ttl.build()?).send().await.map(drop).map_err(described)
    }

    async fn ttl_is_on(&self) -> Result<bool> {
        let found = self.writer.describe_time_to_live().table_name(&self.options.table).send().await;
        Ok(found.map_err(described)?.time_to_live_description().is_some_and(|ttl| {
            matches!(ttl.time_to_live_status(), Some(TimeToLiveStatus::Enabled | TimeToLiveStatus::Enabling))
                && ttl.attribute_name() == Some(&self.options.expiration_field)
        }))
    }
}
