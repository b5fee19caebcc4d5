//! Raw JSON: finds an object's members without decoding them, which is quick and keeps every digit.
//!
//! Public only for the fuzz targets and property tests.

mod equal;
mod index;
mod scan;

pub use equal::same_value;
pub use index::{Index, Member};
pub use scan::{Fault, check};

/// Appends `text` as a JSON string.
pub(crate) fn push_string(out: &mut String, text: &str) {
    if scan::plain_text(text.as_bytes(), 0) < text.len() {
        out.push_str(&serde_json::Value::from(text).to_string());
    } else {
        out.push('"');
        out.push_str(text);
        out.push('"');
    }
}

/// Builds an object from members that are JSON already.
pub(crate) struct ObjectWriter {
    text: String,
    is_empty: bool,
}

impl ObjectWriter {
    /// Starts one at the end of `text`, with room for `bytes` more.
    pub fn after(mut text: String, bytes: usize) -> Self {
        text.reserve(bytes);
        text.push('{');
        Self { text, is_empty: true }
    }

    fn separate(&mut self) {
        if !std::mem::take(&mut self.is_empty) {
            self.text.push(',');
        }
    }

    pub fn push(&mut self, key: &str, json: &str) {
        self.separate();
        push_string(&mut self.text, key);
        self.text.push(':');
        self.text.push_str(json);
    }

    /// `key` is a JSON string already.
    pub fn push_number(&mut self, key: &str, number: u64) {
        self.separate();
        self.text.extend([key, ":", itoa::Buffer::new().format(number)]);
    }

    /// Copies a member of another object.
    pub fn copy(&mut self, member: &Member<'_>) {
        self.separate();
        self.text.push_str(member.source);
    }

    pub fn finish(mut self) -> String {
        self.text.push('}');
        self.text
    }
}
