//! The host's side of one call into a C store: what it may ask for, and what it hands back.

use std::collections::BTreeMap;
use std::ffi::{CStr, CString, c_char, c_int};

use starch_plugin_api::wire::code::host;
use starch_plugin_api::wire::{Handle, Message, Port};
use starch_plugin_api::{Error, ErrorKind, Expires, Page, Record, Result};

use super::layout::{CONFLICT, Callbacks, FAILED, OK, TOO_LARGE, UNSUPPORTED};

const CALLBACKS: Callbacks = Callbacks { now_ms, log, fail, option, refuse_option, found, listed, continues };

/// The store gets a pointer to this, and sees its first member as a `starch_call`.
#[repr(C)]
pub struct Call<'a> {
    callbacks: Callbacks,
    host: &'a Handle,
    pub options: BTreeMap<String, CString>,
    pub record: Option<Record>,
    pub page: Page,
    /// What the store gave as the reason for failing.
    reason: Option<Error>,
    /// A rule of the header that the store broke. The call fails, whatever it returns.
    breach: Option<&'static str>,
}

impl<'a> Call<'a> {
    pub fn new(host: &'a Handle) -> Self {
        let (options, record, page, reason, breach) = Default::default();
        Self { callbacks: CALLBACKS, host, options, record, page, reason, breach }
    }

    /// Runs the store's `function`, and says whether it returned `STARCH_OK`. Only `swap` may return a conflict.
    pub fn make(&mut self, name: &str, function: impl FnOnce(*mut Callbacks) -> c_int) -> Result<bool> {
        let status = function(std::ptr::from_mut(self).cast());
        if let Some(breach) = self.breach {
            return Err(Error::new(format_args!("its {name} {breach}")));
        }
        let kind = match status {
            OK => return Ok(true),
            CONFLICT if name == "swap" => return Ok(false),
            FAILED => ErrorKind::Failed,
            TOO_LARGE => ErrorKind::TooLarge,
            UNSUPPORTED => ErrorKind::Unsupported,
            _ => return Err(Error::new(format_args!("its {name} returned {status}, which is no status that it has"))),
        };
        Err(match self.reason.take() {
            Some(reason) if reason.option_name().is_some() => reason,
            Some(reason) => Error::of_kind(kind, reason),
            None => Error::of_kind(kind, format_args!("its {name} returned {status}, and gave no reason")),
        })
    }

    fn ask(&self, message: Message<'_>) -> u64 {
        self.host.ask(message, Port::none()).map_or(0, |answer| answer.number())
    }

    /// # Safety
    ///
    /// `bytes` is null, or points to `length` bytes.
    unsafe fn copy(&mut self, bytes: *const c_char, length: usize) -> Vec<u8> {
        if length == 0 {
            return Vec::new();
        }
        if bytes.is_null() || length > isize::MAX as usize {
            self.breach = Some("handed back NULL, or a length that cannot be");
            return Vec::new();
        }
        // SAFETY: as the caller vouches.
        unsafe { std::slice::from_raw_parts(bytes.cast(), length) }.to_vec()
    }
}

/// # Safety
///
/// `text` is null, or a C string.
pub unsafe fn string_at(text: *const c_char) -> Option<String> {
    // SAFETY: as the caller vouches.
    (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }.to_string_lossy().into_owned())
}

// The header binds a store to give each function below the pointer that `make` lent it, from one thread at a time and
// before it returns, and with it only C strings, or bytes of the length that it gives.

unsafe extern "C" fn now_ms(call: *mut Callbacks) -> u64 {
    // SAFETY: see above.
    unsafe { &*call.cast::<Call>() }.ask(Message::new(host::NOW))
}

unsafe extern "C" fn log(call: *mut Callbacks, level: c_int, line: *const c_char) {
    // SAFETY: see above.
    let (call, line) = unsafe { (&*call.cast::<Call>(), string_at(line).unwrap_or_default()) };
    call.ask(Message::new(host::LOG).with_number(level.unsigned_abs().into()).with_text(&line));
}

unsafe extern "C" fn fail(call: *mut Callbacks, status: c_int, message: *const c_char) -> c_int {
    // SAFETY: see above.
    let (call, message) = unsafe { (&mut *call.cast::<Call>(), string_at(message)) };
    call.reason = message.map(Error::new);
    status
}

unsafe extern "C" fn option(call: *mut Callbacks, name: *const c_char) -> *const c_char {
    // SAFETY: see above.
    let (call, name) = unsafe { (&*call.cast::<Call>(), string_at(name)) };
    name.and_then(|name| call.options.get(&name)).map_or(std::ptr::null(), |value| value.as_ptr())
}

unsafe extern "C" fn refuse_option(call: *mut Callbacks, name: *const c_char, message: *const c_char) -> c_int {
    // SAFETY: see above.
    let (call, name, message) = unsafe { (&mut *call.cast::<Call>(), string_at(name), string_at(message)) };
    call.reason = Some(Error::option(&name.unwrap_or_default(), message.as_deref().unwrap_or("it is refused")));
    FAILED
}

unsafe extern "C" fn found(call: *mut Callbacks, text: *const c_char, length: usize, ttl: u64) {
    // SAFETY: see above.
    let call = unsafe { &mut *call.cast::<Call>() };
    // SAFETY: see above.
    call.record = Some(Record::from_bytes(unsafe { call.copy(text, length) }, Expires::from_secs(ttl)));
}

unsafe extern "C" fn listed(call: *mut Callbacks, key: *const c_char, length: usize) {
    // SAFETY: see above.
    let call = unsafe { &mut *call.cast::<Call>() };
    // SAFETY: see above.
    let key = unsafe { call.copy(key, length) };
    // A key that is not UTF-8 is another program's.
    call.page.keys.extend(String::from_utf8(key));
}

unsafe extern "C" fn continues(call: *mut Callbacks, cursor: *const c_char, length: usize) {
    // SAFETY: see above.
    let call = unsafe { &mut *call.cast::<Call>() };
    // SAFETY: see above.
    match String::from_utf8(unsafe { call.copy(cursor, length) }) {
        Ok(cursor) => call.page.cursor = Some(cursor),
        Err(_) => call.breach = Some("gave a cursor that is not UTF-8"),
    }
}
