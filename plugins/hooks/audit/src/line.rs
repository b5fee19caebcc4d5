//! One line of the audit.

use std::net::IpAddr;

use serde::Serialize;
use starch_plugin_api::Result;

const MAX_TEXT_CHARS: usize = 256;

/// Only these fields are ever written, whatever else an event carries.
#[derive(Serialize)]
pub struct Line<'a> {
    pub event: &'a str,
    pub time: String,
    pub user: Option<String>,
    pub address: Option<IpAddr>,
    pub session: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub realm: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tag: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub count: Option<u64>,
}

impl Line<'_> {
    /// The JSON, without `ids` and of a bounded length. Beyond what JSON must escape, it escapes what some readers take
    /// for the end of a line, and what would turn a terminal's text around.
    pub fn into_json(mut self, ids: &[&str]) -> Result<String> {
        for text in [&mut self.user, &mut self.realm, &mut self.tag].into_iter().flatten() {
            let masked = ids.iter().fold(std::mem::take(text), |text, id| text.replace(id, "***"));
            *text = masked.chars().take(MAX_TEXT_CHARS).collect();
        }
        let escape = |c: char| match c {
            '\u{7f}'..='\u{9f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
                format!("\\u{:04x}", u32::from(c))
            }
            _ => c.to_string(),
        };
        Ok(serde_json::to_string(&self)?.chars().map(escape).collect())
    }
}
