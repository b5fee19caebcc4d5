//! What hooks know of the request that they serve. Most requests have no context, since no plugin asks for one.

use std::collections::BTreeMap;
use std::sync::Arc;

use starch_plugin_api::wire::View;
use starch_plugin_api::wire::code::visit as code;

/// A copy of a request's head.
pub struct Incoming {
    pub method: String,
    pub uri: String,
    /// By name in lower case.
    pub headers: BTreeMap<String, Vec<Vec<u8>>>,
    pub address: Option<String>,
}

#[derive(Clone, Default)]
struct Contents {
    request: Option<Arc<Incoming>>,
    /// Each note's JSON.
    notes: BTreeMap<String, String>,
}

/// A request and its notes.
#[derive(Clone, Default)]
pub struct Context(Option<Box<Contents>>);

impl Context {
    pub fn of(request: Incoming) -> Self {
        Self(Some(Box::new(Contents { request: Some(Arc::new(request)), notes: BTreeMap::new() })))
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub fn set_note(&mut self, name: &str, json: &str) {
        self.0.get_or_insert_default().notes.insert(name.to_owned(), json.to_owned());
    }

    #[cfg(feature = "service")]
    pub fn notes(&self) -> Option<&BTreeMap<String, String>> {
        Some(&self.0.as_ref()?.notes).filter(|notes| !notes.is_empty())
    }

    /// Answers a plugin's read of any port.
    pub fn read(&self, code: u32, name: &str, index: u64) -> Option<View<'_>> {
        let Contents { request, notes } = self.0.as_deref()?;
        match (code, request) {
            (code::NOTE, _) => notes.get(name).map(|json| View::of_text(json)),
            (code::METHOD, Some(request)) => Some(View::of_text(&request.method)),
            (code::URI, Some(request)) => Some(View::of_text(&request.uri)),
            (code::ADDRESS, Some(request)) => request.address.as_deref().map(View::of_text),
            (code::HEADER, Some(request)) => {
                request.headers.get(name)?.get(index as usize).map(|value| View::of_bytes(value))
            }
            _ => None,
        }
    }
}
