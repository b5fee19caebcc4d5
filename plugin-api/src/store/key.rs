//! Where a record is kept: a namespace and an id.

use std::fmt;

use abi_stable::std_types::RString;

use crate::abi::layout::RawKey;

/// The key of a record. Most stores need only [`as_str`](Self::as_str). It holds a session id, so keep it out of logs.
///
/// ```
/// let namespace = starch_plugin_api::Namespace::new(&["shop", "eu"], ":");
/// let key = namespace.key("4f29");
/// let key = key.as_key();
/// assert_eq!((key.as_str(), key.id()), ("shop:eu:4f29", "4f29"));
/// assert_eq!(format!("{key:?}"), "Key(shop:eu:***)");
/// ```
#[derive(Clone, Copy)]
pub struct Key<'a>(pub(crate) RawKey<'a>);

impl<'a> Key<'a> {
    pub(crate) fn none() -> Self {
        Self(RawKey { joined: "".into(), id_at: 0, namespace: Default::default() })
    }

    /// The namespace and the id, joined by the store's `key_separator`.
    #[inline]
    pub fn as_str(&self) -> &'a str {
        self.0.joined.as_str()
    }

    /// The id alone.
    #[inline]
    pub fn id(&self) -> &'a str {
        &self.as_str()[self.0.id_at..]
    }

    /// The parts of the namespace.
    pub fn namespace(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.0.namespace.as_slice().iter().map(RString::as_str)
    }

    pub(crate) fn prefix(&self) -> &'a str {
        &self.as_str()[..self.0.id_at]
    }

    /// The key of another id in the same namespace.
    pub fn with_id(&self, id: &str) -> KeyBuf<'a> {
        KeyBuf::new(self.0.namespace.as_slice(), self.prefix(), id)
    }

    /// The key of this namespace and id when `separator` joins them.
    pub fn with_separator(&self, separator: &str) -> KeyBuf<'a> {
        KeyBuf::new(self.0.namespace.as_slice(), &prefix(self.namespace(), separator), self.id())
    }
}

impl fmt::Debug for Key<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Key({}***)", self.prefix())
    }
}

fn prefix<'a>(parts: impl Iterator<Item = &'a str>, separator: &'a str) -> String {
    parts.flat_map(|part| [part, separator]).collect()
}

/// A [`Key`] that owns its text.
#[derive(Clone)]
pub struct KeyBuf<'a> {
    joined: String,
    id_at: usize,
    namespace: &'a [RString],
}

impl<'a> KeyBuf<'a> {
    #[inline]
    fn new(namespace: &'a [RString], prefix: &str, id: &str) -> Self {
        let mut joined = String::with_capacity(prefix.len() + id.len());
        joined.push_str(prefix);
        joined.push_str(id);
        Self { joined, id_at: prefix.len(), namespace }
    }

    /// Borrows the key for a call.
    #[inline]
    pub fn as_key(&self) -> Key<'_> {
        Key(RawKey { joined: self.joined.as_str().into(), id_at: self.id_at, namespace: self.namespace.into() })
    }
}

/// A namespace, which makes keys from ids.
#[derive(Clone, Debug)]
pub struct Namespace {
    parts: Vec<RString>,
    prefix: String,
}

impl Namespace {
    /// The namespace of `parts`, whose keys are joined by `separator`.
    pub fn new(parts: &[impl AsRef<str>], separator: &str) -> Self {
        let prefix = prefix(parts.iter().map(AsRef::as_ref), separator);
        Self { parts: parts.iter().map(|part| part.as_ref().into()).collect(), prefix }
    }

    /// The key of `id`.
    #[inline]
    pub fn key(&self, id: &str) -> KeyBuf<'_> {
        KeyBuf::new(&self.parts, &self.prefix, id)
    }
}
