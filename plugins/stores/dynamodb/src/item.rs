//! An item of the table, which Starch or Perl wrote.

use std::collections::HashMap;

use aws_sdk_dynamodb::types::AttributeValue;

pub type Item = HashMap<String, AttributeValue>;

/// The attribute that holds a record's text.
pub const DATA: &str = "__STARCH_DATA__";

pub fn is_ours(item: &Item) -> bool {
    item.get(DATA).is_some_and(AttributeValue::is_s)
}
