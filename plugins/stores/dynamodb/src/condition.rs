//! The conditions of a swap. Every name and value is bound, so none is read as syntax.

use std::collections::HashMap;
use std::time::Duration;

use aws_sdk_dynamodb::operation::put_item::builders::PutItemFluentBuilder;
use aws_sdk_dynamodb::types::AttributeValue;

use crate::config::TableOptions;
use crate::item::{DATA, Item};

/// An expression may have 300 operators and 4 KB.
const MAX_COMPARED: usize = 140;

#[derive(Default)]
pub struct Condition {
    expression: String,
    names: HashMap<String, String>,
    values: Item,
}

impl Condition {
    /// The live text of an item of ours is `expected`; for `None`, there is no live item.
    pub fn holds(options: &TableOptions, expected: Option<&str>, now: Duration) -> Self {
        let mut condition = Self::default();
        let expiration = condition.name(&options.expiration_field);
        let [zero, now] = [0, now.as_secs()].map(|time| condition.value(AttributeValue::N(time.to_string())));
        let expired = format!("({expiration} > {zero} AND {expiration} <= {now})");
        condition.expression = match expected {
            None => format!("attribute_not_exists({}) OR {expired}", condition.name(&options.key_field)),
            Some(text) => {
                let data = condition.name(DATA);
                let text = condition.value(AttributeValue::S(text.to_owned()));
                format!("{data} = {text} AND NOT {expired}")
            }
        };
        condition
    }

    /// An item that Perl wrote has not been replaced by one of ours, and its strings and numbers, which are all that
    /// Perl writes, have not changed.
    pub fn is_unchanged(item: Item) -> Self {
        let mut condition = Self::default();
        let data = condition.name(DATA);
        let mut clauses = vec![match item.contains_key(DATA) {
            true => format!("attribute_exists({data})"),
            false => format!("attribute_not_exists({data})"),
        }];
        let mut attributes: Vec<_> = item.into_iter().filter(|(_, value)| value.is_s() || value.is_n()).collect();
        // The time of the last change comes first, since it stands for the attributes that do not fit.
        attributes.sort_by_key(|(name, _)| !name.starts_with("__STARCH_"));
        for (name, value) in attributes.into_iter().take(MAX_COMPARED) {
            clauses.push(format!("{} = {}", condition.name(&name), condition.value(value)));
        }
        Self { expression: clauses.join(" AND "), ..condition }
    }

    pub fn guard(self, put: PutItemFluentBuilder) -> PutItemFluentBuilder {
        put.condition_expression(self.expression)
            .set_expression_attribute_names(Some(self.names))
            .set_expression_attribute_values(Some(self.values))
    }

    fn name(&mut self, name: &str) -> String {
        let token = format!("#n{}", self.names.len());
        self.names.insert(token.clone(), name.to_owned());
        token
    }

    fn value(&mut self, value: AttributeValue) -> String {
        let token = format!(":v{}", self.values.len());
        self.values.insert(token.clone(), value);
        token
    }
}
