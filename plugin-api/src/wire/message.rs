//! Safe forms of the messages, answers and views that cross the boundary.

use abi_stable::std_types::{RBox, RNone, RSlice, RSome, RStr, RString};

use super::Handle;
use crate::abi::layout::{RawAnswer, RawMessage, RawReply, RawView};
use crate::{Error, ErrorKind, Result};

#[derive(Clone, Copy)]
pub struct Message<'a>(pub(crate) RawMessage<'a>);

impl<'a> Message<'a> {
    #[inline]
    pub fn new(code: u32) -> Self {
        let (name, text) = (RStr::empty(), RStr::empty());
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

pub struct Answer(RawAnswer);

impl Answer {
    #[inline]
    pub fn empty() -> Self {
        Self::of_number(0)
    }

    #[inline]
    pub fn of_number(number: u64) -> Self {
        Self(RawAnswer { number, rest: RNone })
    }

    pub fn of_text(text: String) -> Self {
        Self(RawAnswer::of(0, RawReply { text: text.into(), ..RawReply::of_code(0) }))
    }

    pub fn of_object(object: Handle, number: u64) -> Self {
        Self(RawAnswer::of(number, RawReply { object: RSome(object.0), ..RawReply::of_code(0) }))
    }

    #[inline]
    pub fn number(&self) -> u64 {
        self.0.number
    }

    pub fn text(&self) -> &str {
        self.0.rest.as_ref().map_or("", |rest| rest.text.as_str())
    }

    pub fn into_object(self) -> Option<Handle> {
        self.0.rest.into_option()?.object.take().into_option().map(Handle)
    }

    #[inline]
    pub(crate) fn from_raw(raw: RawAnswer) -> Result<Self> {
        match raw.rest {
            RSome(rest) if rest.is_error() => Err(rest.to_error()),
            _ => Ok(Self(raw)),
        }
    }
}

impl RawAnswer {
    fn of(number: u64, rest: RawReply) -> Self {
        Self { number, rest: RSome(RBox::new(rest)) }
    }
}

impl From<Answer> for RawAnswer {
    #[inline]
    fn from(answer: Answer) -> Self {
        answer.0
    }
}

impl From<Error> for RawAnswer {
    #[cold]
    fn from(error: Error) -> Self {
        Self::of(0, error.into())
    }
}

impl RawReply {
    #[inline]
    pub(crate) fn of_code(code: u32) -> Self {
        Self { code, number: 0, text: RString::new(), detail: RNone, object: RNone }
    }

    #[inline]
    pub(crate) fn is_error(&self) -> bool {
        self.code >= ErrorKind::Failed as u32
    }

    #[cold]
    pub(crate) fn to_error(&self) -> Error {
        let option = self.detail.as_ref().map(RString::to_string).into_option();
        Error::of_kind(ErrorKind::from_code(self.code), &self.text).about_option(option)
    }
}

impl From<Error> for RawReply {
    #[cold]
    fn from(error: Error) -> Self {
        let detail = error.option_name().map(RString::from).into();
        Self { text: error.message().into(), detail, ..Self::of_code(error.kind() as u32) }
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
