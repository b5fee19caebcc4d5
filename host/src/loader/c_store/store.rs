//! An open C store, as a [`BlockingStore`].

use std::ffi::{CString, c_int, c_void};

use serde_json::Value;
use starch_plugin_api::wire::Handle;
use starch_plugin_api::{BlockingStore, Capabilities, Error, Expires, Page, Record, Result};

use super::call::Call;
use super::layout::{Callbacks, Functions, SHARED, Text};
use crate::config::Table;

pub struct CStore {
    functions: Functions,
    flags: u64,
    host: Handle,
    /// What `open` made.
    store: *mut c_void,
}

// SAFETY: the header binds a store to take calls from any thread, and from several at once.
unsafe impl Send for CStore {}
// SAFETY: as for `Send`.
unsafe impl Sync for CStore {}

/// Text with the zero byte that the header promises after it, or none at all.
struct Lent(Option<Vec<u8>>);

impl Lent {
    fn new<'a>(text: impl Into<Option<&'a str>>) -> Self {
        Self(text.into().map(|text| [text.as_bytes(), b"\0"].concat()))
    }

    /// A record that is not UTF-8 is compared as the bytes that it was read from.
    fn expected(text: Option<&str>) -> Self {
        Self(text.map(|text| [&Record::bytes_of(text), &b"\0"[..]].concat()))
    }

    fn text(&self) -> Text {
        match &self.0 {
            Some(bytes) => Text { bytes: bytes.as_ptr().cast(), length: bytes.len() - 1 },
            None => Text { bytes: std::ptr::null(), length: 0 },
        }
    }
}

impl CStore {
    pub fn open(functions: Functions, flags: u64, host: Handle, options: Table) -> Result<Self> {
        let mut store = std::ptr::null_mut();
        if let Some(open) = functions.open {
            let mut call = Call::new(&host);
            for (name, value) in options {
                let text = if let Value::String(text) = value { text } else { value.to_string() };
                let text = CString::new(text).map_err(|_| Error::option(&name, "it has a zero byte in it"))?;
                call.options.insert(name, text);
            }
            // SAFETY: both pointers last until it returns.
            call.make("open", |call| unsafe { open(call, &raw mut store) })?;
        }
        Ok(Self { functions, flags, host, store })
    }

    /// Calls one of the store's functions through `with`.
    fn run<F>(
        &self,
        name: &str,
        function: Option<F>,
        with: impl FnOnce(F, *mut Callbacks) -> c_int,
    ) -> Result<Made<'_>> {
        let function = function.ok_or_else(|| Error::unsupported(name))?;
        let mut call = Call::new(&self.host);
        let is_done = call.make(name, |call| with(function, call))?;
        Ok(Made { is_done, call })
    }
}

struct Made<'a> {
    is_done: bool,
    call: Call<'a>,
}

impl Drop for CStore {
    fn drop(&mut self) {
        if let Some(close) = self.functions.close {
            // SAFETY: `open` succeeded, and no call is under way, since each holds the store.
            unsafe { close(self.store) }
        }
    }
}

// In each call below, the store is open, and the call and the texts last until the function has returned.
impl BlockingStore for CStore {
    fn capabilities(&self) -> Capabilities {
        let Functions { swap, scan, reap, flush, .. } = self.functions;
        let abilities = [
            (swap.is_some(), Capabilities::SWAP),
            (scan.is_some(), Capabilities::SCAN),
            (reap.is_some(), Capabilities::REAP),
            (flush.is_some(), Capabilities::FLUSH),
            (self.flags & SHARED != 0, Capabilities::SHARED),
        ];
        abilities.into_iter().filter(|(has, _)| *has).fold(Capabilities::NONE, |all, (_, one)| all | one)
    }

    fn get(&self, key: &str) -> Result<Option<Record>> {
        let key = Lent::new(key);
        // SAFETY: see above.
        let made = self.run("get", self.functions.get, |get, call| unsafe { get(call, self.store, key.text()) })?;
        Ok(made.call.record)
    }

    fn set(&self, key: &str, data: &str, expires: Expires) -> Result<()> {
        let (key, data) = (Lent::new(key), Lent::new(data));
        let made = self.run("set", self.functions.set, |set, call| {
            // SAFETY: see above.
            unsafe { set(call, self.store, key.text(), data.text(), expires.as_secs()) }
        });
        made.map(drop)
    }

    fn remove(&self, key: &str) -> Result<()> {
        let key = Lent::new(key);
        let made = self.run("remove", self.functions.remove, |remove, call| {
            // SAFETY: see above.
            unsafe { remove(call, self.store, key.text()) }
        });
        made.map(drop)
    }

    fn swap(&self, key: &str, expected: Option<&str>, data: &str, expires: Expires) -> Result<bool> {
        let (key, expected, data) = (Lent::new(key), Lent::expected(expected), Lent::new(data));
        let made = self.run("swap", self.functions.swap, |swap, call| {
            // SAFETY: see above.
            unsafe { swap(call, self.store, key.text(), expected.text(), data.text(), expires.as_secs()) }
        });
        Ok(made?.is_done)
    }

    fn scan(&self, prefix: &str, cursor: Option<&str>) -> Result<Page> {
        let (prefix, cursor) = (Lent::new(prefix), Lent::new(cursor));
        let made = self.run("scan", self.functions.scan, |scan, call| {
            // SAFETY: see above.
            unsafe { scan(call, self.store, prefix.text(), cursor.text()) }
        });
        Ok(made?.call.page)
    }

    fn reap_expired(&self) -> Result<u64> {
        let mut removed = 0;
        // SAFETY: see above.
        self.run("reap", self.functions.reap, |reap, call| unsafe { reap(call, self.store, &raw mut removed) })?;
        Ok(removed)
    }

    fn flush(&self) -> Result<()> {
        let Some(flush) = self.functions.flush else { return Ok(()) };
        // SAFETY: see above.
        self.run("flush", Some(flush), |flush, call| unsafe { flush(call, self.store) }).map(drop)
    }

    fn call(&self, method: &str, args: &str) -> Result<String> {
        let (name, args) = (Lent::new(method), Lent::new(args));
        let made = self.run(&format!("method {method:?}"), self.functions.method, |method, call| {
            // SAFETY: see above.
            unsafe { method(call, self.store, name.text(), args.text()) }
        });
        Ok(made?.call.record.as_ref().map_or("null", Record::text).to_owned())
    }
}
