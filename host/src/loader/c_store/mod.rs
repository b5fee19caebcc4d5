//! Stores written against `include/starch_store.h`. To the rest of the host, such a library is a module like any other.

mod call;
mod layout;
mod store;
mod table;

use starch_plugin_api::wire::code::module;
use starch_plugin_api::wire::{Answer, Descriptor, Handle, Header, Message, Object, Port};
use starch_plugin_api::{Blocking, Result, StoreHandle, run_blocking};

use layout::{Functions, MAGIC};
use store::CStore;

/// The module of the table at `address` or why it is refused, and `None` if what is there is no C store.
///
/// # Safety
///
/// `address` is null, or that of an entry symbol in a library that stays loaded.
pub unsafe fn open(address: *const Header) -> Option<Result<Handle, String>> {
    // SAFETY: every entry symbol starts with a header.
    unsafe { address.as_ref() }.filter(|header| header.magic == MAGIC)?;
    // SAFETY: with these magic bytes, the library vouches that it is a `starch_store`.
    let table = unsafe { table::read(address.cast()) };
    Some(table.map(|(descriptor, functions, flags)| Handle::new(Module { descriptor, functions, flags })))
}

struct Module {
    descriptor: Descriptor,
    functions: Functions,
    flags: u64,
}

impl Object for Module {
    async fn run(&self, message: Message<'_>, _: Port<'_>) -> Result<Answer> {
        if message.code() != module::CREATE_STORE {
            return Err(message.unsupported());
        }
        let (functions, flags) = (self.functions, self.flags);
        let host = message.object(0)?;
        // A store that declares no options is given null.
        let options = serde_json::from_str::<Option<_>>(message.text())?.unwrap_or_default();
        let store = run_blocking(move || CStore::open(functions, flags, host, options)).await?;
        Ok(StoreHandle::new(Blocking::wrap(store)).into())
    }

    fn ask(&self, message: Message<'_>, _: Port<'_>) -> Result<Answer> {
        match message.code() {
            module::DESCRIBE => Ok(Answer::of_text(serde_json::to_string(&self.descriptor)?)),
            _ => Err(message.unsupported()),
        }
    }
}
