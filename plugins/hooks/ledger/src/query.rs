//! Query parameters that were kept as JSON.

use serde_json::{Map, Value};

/// `address` with `params` added to its query. A list repeats its parameter, and null leaves it out.
pub fn with_params(address: &str, params: &Map<String, Value>) -> String {
    let (rest, fragment) = address.split_at(address.find('#').unwrap_or(address.len()));
    let (path, query) = rest.split_once('?').unwrap_or((rest, ""));
    let mut query = form_urlencoded::Serializer::for_suffix(query.to_owned(), 0);
    for (name, value) in params {
        for value in value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice) {
            match value {
                Value::Null => &mut query,
                Value::String(text) => query.append_pair(name, text),
                other => query.append_pair(name, &other.to_string()),
            };
        }
    }
    let query = query.finish();
    format!("{path}{}{query}{fragment}", if query.is_empty() { "" } else { "?" })
}
