//! Stops panics at the boundary, where one would end the process, and enters the library's runtime.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::{Error, ErrorKind, Result, runtime};

#[inline(always)]
pub fn guarded<T>(uses_tokio: bool, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let entered = || {
        let _runtime = if uses_tokio { Some(runtime::handle()?.enter()) } else { None };
        work()
    };
    catch_unwind(AssertUnwindSafe(entered)).unwrap_or_else(|payload| Err(panicked(payload)))
}

#[cold]
fn panicked(payload: Box<dyn Any + Send>) -> Error {
    let text = payload.downcast_ref::<&str>().copied().or(payload.downcast_ref::<String>().map(String::as_str));
    let Some(text) = text else {
        // A payload of an unknown type may panic again when it is dropped.
        std::mem::forget(payload);
        return Error::of_kind(ErrorKind::Panicked, "panicked");
    };
    Error::of_kind(ErrorKind::Panicked, format_args!("panicked: {text}"))
}
