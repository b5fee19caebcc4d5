//! A place in a state's data: a top-level key, or a JSON pointer.

use starch_ledger::Object;
use starch_plugin_api::{RawValue, Result, State};

pub struct Pointer {
    key: String,
    within: Vec<String>,
}

fn unescape(token: &str) -> Result<String, &'static str> {
    match token.split('~').skip(1).all(|rest| rest.starts_with(['0', '1'])) {
        true => Ok(token.replace("~1", "/").replace("~0", "~")),
        false => Err("in a JSON pointer, write ~ as ~0 and / as ~1"),
    }
}

/// Values stay text on the way down, so that a number keeps all its digits.
fn descend(json: &RawValue, token: &str) -> Option<Box<RawValue>> {
    match serde_json::from_str::<Object>(json.get()) {
        Ok(mut object) => object.remove(token),
        Err(_) => serde_json::from_str::<Vec<Box<RawValue>>>(json.get()).ok()?.into_iter().nth(token.parse().ok()?),
    }
}

impl Pointer {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let mut within = match text.strip_prefix('/') {
            Some(tokens) => tokens.split('/').map(unescape).collect::<Result<Vec<_>, _>>()?,
            None => vec![text.to_owned()],
        };
        let key = within.remove(0);
        if key.is_empty() || key.starts_with("__STARCH_") {
            return Err(
                r#"give one of the app's keys, such as "_user_id", or a JSON pointer, such as "/passport/user""#,
            );
        }
        Ok(Self { key, within })
    }

    fn find(&self, top: Option<Box<RawValue>>) -> Option<Box<RawValue>> {
        self.within.iter().try_fold(top?, |json, token| descend(&json, token))
    }

    /// What is there now.
    pub fn current(&self, state: &State<'_>) -> Result<Option<Box<RawValue>>> {
        Ok(self.find(state.get(&self.key)?))
    }

    /// What is there in the store.
    pub fn original(&self, state: &State<'_>) -> Result<Option<Box<RawValue>>> {
        Ok(self.find(state.original(&self.key)?))
    }
}
