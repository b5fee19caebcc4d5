//! As much of JSON Schema as the document uses. Any other keyword fails the test, so that none goes unchecked.

use regex_lite::Regex;
use serde_json::Value;

pub struct Document(pub Value);

impl Document {
    /// What `node` refers to, or itself.
    pub fn resolve<'a>(&'a self, node: &'a Value) -> &'a Value {
        node["$ref"].as_str().map_or(node, |target| self.0.pointer(&target[1..]).expect(target))
    }

    pub fn allows(&self, schema: &Value, value: &Value) -> bool {
        schema.as_object().expect("a schema").iter().all(|(keyword, rule)| {
            let (mut rules, mut members) =
                (rule.as_array().into_iter().flatten(), value.as_object().into_iter().flatten());
            match keyword.as_str() {
                "description" | "default" => true,
                "$ref" => self.allows(self.resolve(schema), value),
                "type" => rule == type_of(value) || rules.any(|name| name == type_of(value)),
                "enum" => rules.any(|allowed| allowed == value),
                "anyOf" => rules.any(|option| self.allows(option, value)),
                "not" => !self.allows(rule, value),
                "pattern" => {
                    value.as_str().is_none_or(|text| Regex::new(rule.as_str().unwrap()).unwrap().is_match(text))
                }
                "minimum" => value.as_f64().is_none_or(|number| Some(number) >= rule.as_f64()),
                "minProperties" => Some(members.count() as u64) >= rule.as_u64(),
                "maxItems" => value.as_array().is_none_or(|items| Some(items.len() as u64) <= rule.as_u64()),
                "items" => value.as_array().into_iter().flatten().all(|item| self.allows(rule, item)),
                "required" => rules.all(|key| value.get(key.as_str().unwrap()).is_some()),
                "properties" => members.all(|(key, value)| rule.get(key).is_none_or(|it| self.allows(it, value))),
                "additionalProperties" if rule == false => {
                    members.all(|(key, _)| schema["properties"].get(key).is_some())
                }
                "additionalProperties" => members.all(|(_, value)| self.allows(rule, value)),
                other => panic!("the keyword {other} is not checked"),
            }
        })
    }
}

fn type_of(value: &Value) -> &'static str {
    match value {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(number) if number.is_f64() => "number",
        Value::Number(_) => "integer",
        Value::String(_) => "string",
        Value::Array(_) => "array",
        Value::Object(_) => "object",
    }
}
