//! A store call as wrappers and composite stores see it.

use abi_stable::std_types::RStr;

use super::expires::Expires;
use super::key::Key;
use crate::abi::layout::RawCall;

/// The operation that a [`StoreCall`] asks for. Pass on any that you do not know.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum StoreOp {
    /// A call from a later version of the API.
    Unknown = 0,
    /// Reads a record. Replies `Found`, `Missing` or `Revoked`.
    Get = 1,
    /// Writes a record. Replies `Done`.
    Set = 2,
    /// Writes a record if the stored one is as expected. Replies `Done` or `Conflict`.
    Swap = 3,
    /// Removes a record, perhaps only if it is as expected. Replies `Done` or `Conflict`.
    Remove = 4,
    /// Lists a page of a namespace. Replies `Page`, with ids.
    Scan = 5,
    /// Removes a batch of expired records. Replies `Count`.
    Reap = 6,
    /// Writes out what is buffered. Replies `Done`.
    Flush = 7,
    /// A method of the store's own. Replies `Json`.
    Method = 8,
}

/// The number of a get that needs no TTL. No [`Expires`] is this large.
const WITHOUT_TTL: u64 = u64::MAX;

/// A call on its way to a store. Any call may also be answered with [`Reply::Unavailable`](crate::Reply::Unavailable).
///
/// ```
/// use starch_plugin_api::{Expires, Namespace, StoreCall, StoreOp};
///
/// let namespace = Namespace::new(&["app"], ":");
/// let key = namespace.key("4f29");
/// let call = StoreCall::swap(key.as_key(), None, "{}", Expires::NEVER).with_expires(Expires::from_secs(60));
/// assert_eq!((call.op(), call.verb()), (StoreOp::Swap, Some("set")));
/// assert_eq!(call.expires().as_secs(), 60);
/// ```
#[derive(Clone, Copy)]
pub struct StoreCall<'a>(pub(crate) RawCall<'a>);

impl<'a> StoreCall<'a> {
    #[inline]
    fn new(op: StoreOp, key: Key<'a>, expected: Option<&'a str>, data: &'a str, expires: Expires) -> Self {
        let expected = expected.map(RStr::from).into();
        Self(RawCall { op: op as u32, number: expires.as_secs(), key: key.0, data: data.into(), expected })
    }

    /// Reads the record under `key`.
    #[inline]
    pub fn get(key: Key<'a>) -> Self {
        Self::new(StoreOp::Get, key, None, "", Expires::NEVER)
    }

    /// A read for [`Store::get_without_life`](crate::Store::get_without_life). Only the host makes it, and only if no
    /// plugin would see the record.
    #[doc(hidden)]
    #[inline]
    pub fn get_without_life(key: Key<'a>) -> Self {
        Self(RawCall { number: WITHOUT_TTL, ..Self::get(key).0 })
    }

    #[inline]
    pub(super) fn is_without_ttl(&self) -> bool {
        self.0.number == WITHOUT_TTL
    }

    /// Writes `data` under `key`, whatever is there.
    pub fn set(key: Key<'a>, data: &'a str, expires: Expires) -> Self {
        Self::new(StoreOp::Set, key, None, data, expires)
    }

    /// Writes `data` if the stored text is `expected`, or if there is no record and `expected` is `None`.
    #[inline]
    pub fn swap(key: Key<'a>, expected: Option<&'a str>, data: &'a str, expires: Expires) -> Self {
        Self::new(StoreOp::Swap, key, expected, data, expires)
    }

    /// Removes the record under `key`, leaving nothing. With `expected`, only if that is the stored text, where `""`
    /// expects that there is no record.
    pub fn remove(key: Key<'a>, expected: Option<&'a str>) -> Self {
        Self::revoke(key, expected, 0)
    }

    /// A removal after which reads reply `Revoked` for that many `seconds`.
    pub fn revoke(key: Key<'a>, expected: Option<&'a str>, seconds: u64) -> Self {
        Self::new(StoreOp::Remove, key, expected, "", Expires::from_secs(seconds))
    }

    /// Lists the ids that start with `prefix`'s id, in its namespace. `cursor` comes from the page before.
    pub fn scan(prefix: Key<'a>, cursor: Option<&'a str>) -> Self {
        Self::new(StoreOp::Scan, prefix, cursor, "", Expires::NEVER)
    }

    /// Removes a batch of expired records.
    pub fn reap() -> Self {
        Self::new(StoreOp::Reap, Key::none(), None, "", Expires::NEVER)
    }

    /// Writes out what is buffered.
    pub fn flush() -> Self {
        Self::new(StoreOp::Flush, Key::none(), None, "", Expires::NEVER)
    }

    /// Calls a method of the store's own, with JSON `args`.
    pub fn method(name: &'a str, args: &'a str) -> Self {
        Self::new(StoreOp::Method, Key::none(), Some(name), args, Expires::NEVER)
    }

    /// The operation that this call asks for.
    #[inline]
    pub fn op(&self) -> StoreOp {
        use StoreOp::*;
        let ops = [Unknown, Get, Set, Swap, Remove, Scan, Reap, Flush, Method];
        ops.get(self.0.op as usize).copied().unwrap_or(Unknown)
    }

    /// The plain name of a call on one record: `get`, `set` (a swap too) or `remove`. `None` for the others.
    #[inline]
    pub fn verb(&self) -> Option<&'static str> {
        match self.op() {
            StoreOp::Get => Some("get"),
            StoreOp::Set | StoreOp::Swap => Some("set"),
            StoreOp::Remove => Some("remove"),
            _ => None,
        }
    }

    /// The key, which is empty for a call that has none.
    #[inline]
    pub fn key(&self) -> Key<'a> {
        Key(self.0.key)
    }

    /// The text that a set or swap writes, or a method's arguments.
    #[inline]
    pub fn data(&self) -> &'a str {
        self.0.data.as_str()
    }

    /// The stored text that a swap or removal expects, a scan's cursor, or a method's name.
    #[inline]
    pub fn expected(&self) -> Option<&'a str> {
        self.0.expected.into_option().map(|text| text.as_str())
    }

    /// How long a write lives, or how long a removal is remembered (zero: not at all).
    #[inline]
    pub fn expires(&self) -> Expires {
        Expires::from_secs(self.0.number)
    }

    /// A copy of this call that goes to `key`.
    #[must_use]
    #[inline]
    pub fn with_key(self, key: Key<'a>) -> Self {
        Self(RawCall { key: key.0, ..self.0 })
    }

    /// A copy of this call that carries `data`.
    #[must_use]
    pub fn with_data(self, data: &'a str) -> Self {
        Self(RawCall { data: data.into(), ..self.0 })
    }

    /// A copy of this call with another [`expected`](Self::expected) text or cursor.
    #[must_use]
    pub fn with_expected(self, expected: Option<&'a str>) -> Self {
        Self(RawCall { expected: expected.map(RStr::from).into(), ..self.0 })
    }

    /// A copy of this call whose write, or whose marker, lasts for `expires`.
    #[inline]
    #[must_use]
    pub fn with_expires(self, expires: Expires) -> Self {
        Self(RawCall { number: expires.as_secs(), ..self.0 })
    }
}
