//! What a message is answered with, and how an error crosses the boundary.

use abi_stable::std_types::{RBox, RNone, RSome, RString};

use super::Handle;
use crate::abi::layout::{RawContents, RawReply};
use crate::error::{Error, ErrorKind, Result};

pub struct Answer(RawReply);

impl Answer {
    #[inline]
    pub fn empty() -> Self {
        Self::of_number(0)
    }

    #[inline]
    pub fn of_number(number: u64) -> Self {
        Self(RawReply::of_number(0, number))
    }

    pub fn of_text(text: String) -> Self {
        Self(RawReply::of_text(0, text, None))
    }

    pub fn of_object(object: Handle, number: u64) -> Self {
        let contents = RawContents { text: RString::new(), detail: RNone, object: RSome(object.0) };
        Self(RawReply { code: 0, number, contents: RSome(RBox::new(contents)) })
    }

    #[inline]
    pub fn number(&self) -> u64 {
        self.0.number
    }

    pub fn text(&self) -> &str {
        self.0.text()
    }

    pub fn into_object(self) -> Option<Handle> {
        self.0.contents.into_option()?.object.take().into_option().map(Handle)
    }

    #[inline]
    pub(crate) fn from_raw(raw: RawReply) -> Result<Self> {
        raw.checked().map(Self)
    }
}

impl From<Answer> for RawReply {
    #[inline]
    fn from(answer: Answer) -> Self {
        answer.0
    }
}

impl RawContents {
    #[inline]
    pub(crate) fn boxed(text: String, detail: Option<String>) -> RBox<Self> {
        RBox::new(Self { text: text.into(), detail: detail.map(RString::from).into(), object: RNone })
    }
}

impl RawReply {
    #[inline]
    pub(crate) fn of_number(code: u32, number: u64) -> Self {
        Self { code, number, contents: RNone }
    }

    pub(crate) fn of_text(code: u32, text: String, detail: Option<String>) -> Self {
        Self { code, number: 0, contents: RSome(RawContents::boxed(text, detail)) }
    }

    pub(crate) fn text(&self) -> &str {
        self.contents.as_ref().map_or("", |contents| contents.text.as_str())
    }

    pub(crate) fn detail(&self) -> Option<String> {
        self.contents.as_ref().into_option()?.detail.as_ref().map(RString::to_string).into_option()
    }

    #[inline]
    pub(crate) fn checked(self) -> Result<Self> {
        if self.code < ErrorKind::Failed as u32 { Ok(self) } else { Err(self.into_error()) }
    }

    #[cold]
    fn into_error(self) -> Error {
        Error::of_kind(ErrorKind::from_code(self.code), self.text()).with_detail(self.detail())
    }
}

impl From<Error> for RawReply {
    #[cold]
    fn from(error: Error) -> Self {
        Self::of_text(error.kind() as u32, error.message().into(), error.detail().map(str::to_owned))
    }
}
