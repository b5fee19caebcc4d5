//! Safe forms of the messages and views that cross the boundary.

use abi_stable::std_types::{RSlice, RStr};

use super::Handle;
use crate::abi::layout::{RawMessage, RawView};
use crate::error::{Error, Result};

#[derive(Clone, Copy)]
pub struct Message<'a>(pub(crate) RawMessage<'a>);

impl<'a> Message<'a> {
    #[inline]
    pub fn new(code: u32) -> Self {
        let name = RStr::empty();
        let text = RStr::empty();
        Self(RawMessage { code, number: 0, name, text, bytes: RSlice::EMPTY, objects: RSlice::EMPTY })
    }

    #[inline]
    pub fn with_number(self, number: u64) -> Self {
        Self(RawMessage { number, ..self.0 })
    }

    #[inline]
    pub fn with_name(self, name: &'a str) -> Self {
        Self(RawMessage { name: name.into(), ..self.0 })
    }

    #[inline]
    pub fn with_text(self, text: &'a str) -> Self {
        Self(RawMessage { text: text.into(), ..self.0 })
    }

    pub fn with_bytes(self, bytes: &'a [u8]) -> Self {
        Self(RawMessage { bytes: bytes.into(), ..self.0 })
    }

    pub fn with_objects(self, objects: &'a [Handle]) -> Self {
        Self(RawMessage { objects: Handle::raw_slice(objects).into(), ..self.0 })
    }

    #[inline]
    pub fn code(&self) -> u32 {
        self.0.code
    }

    #[inline]
    pub fn number(&self) -> u64 {
        self.0.number
    }

    #[inline]
    pub fn name(&self) -> &'a str {
        self.0.name.as_str()
    }

    #[inline]
    pub fn text(&self) -> &'a str {
        self.0.text.as_str()
    }

    pub fn bytes(&self) -> &'a [u8] {
        self.0.bytes.as_slice()
    }

    pub fn object(&self, index: usize) -> Result<Handle> {
        self.0.objects.get(index).cloned().map(Handle).ok_or_else(|| Error::new("a message lacks an object"))
    }

    pub fn unsupported(&self) -> Error {
        Error::unsupported(format_args!("message {}", self.0.code))
    }
}

/// A number, text or bytes borrowed from a subject.
#[derive(Clone, Copy)]
pub struct View<'a>(pub(crate) RawView<'a>);

impl<'a> View<'a> {
    #[inline]
    pub fn of_number(number: u64) -> Self {
        Self(RawView { number, text: RStr::empty(), bytes: RSlice::EMPTY })
    }

    #[inline]
    pub fn of_text(text: &'a str) -> Self {
        Self(RawView { text: text.into(), ..Self::of_number(0).0 })
    }

    #[inline]
    pub fn of_bytes(bytes: &'a [u8]) -> Self {
        Self(RawView { bytes: bytes.into(), ..Self::of_number(0).0 })
    }

    #[inline]
    pub(crate) fn number(self) -> u64 {
        self.0.number
    }

    #[inline]
    pub(crate) fn text(self) -> &'a str {
        self.0.text.as_str()
    }

    #[inline]
    pub(crate) fn bytes(self) -> &'a [u8] {
        self.0.bytes.as_slice()
    }
}
