//! The one symbol that a plugin exports, read in stages: header, layout, module.

use abi_stable::StableAbi;
use abi_stable::abi_stability::check_layout_compatibility;
use abi_stable::type_layout::TypeLayout;

use super::guard::guarded;
use super::layout::RawObject;
use super::{Handle, Object, Port};
use crate::error::{self, Error};
use crate::wire::{Answer, Message, code};

/// The first eight bytes of every entry.
pub const MAGIC: [u8; 8] = *b"STARCH\0\x01";

/// Plain C, and the same in every version of the API, so that any host can say which version a plugin needs.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Header {
    pub magic: [u8; 8],
    /// Major, minor and patch.
    pub version: [u32; 3],
}

/// What a plugin exports. Only the header may be read until its version is known to be compatible.
#[repr(C)]
pub struct Entry {
    pub header: Header,
    layout: &'static TypeLayout,
    module: extern "C" fn() -> Handle,
}

/// A static, so that each library refers to this crate's description and does not compile one of its own.
static LAYOUT: TypeLayout = *RawObject::LAYOUT;

const fn number(digits: &str) -> u32 {
    match u32::from_str_radix(digits, 10) {
        Ok(number) => number,
        Err(_) => panic!("cargo gives versions as numbers"),
    }
}

impl Entry {
    pub const fn new(module: extern "C" fn() -> Handle) -> Self {
        let version = [
            number(env!("CARGO_PKG_VERSION_MAJOR")),
            number(env!("CARGO_PKG_VERSION_MINOR")),
            number(env!("CARGO_PKG_VERSION_PATCH")),
        ];
        Self { header: Header { magic: MAGIC, version }, layout: &LAYOUT, module }
    }

    /// Builds a module. That runs the author's code, so a panic gives a module that answers with the error.
    pub fn define(module: fn() -> Handle) -> Handle {
        guarded(false, || Ok(module())).unwrap_or_else(|error| Handle::new(FailedModule(error)))
    }

    /// Compares the plugin's layouts with ours, then hands out its module. The error lists the differences.
    pub fn open(&self) -> Result<Handle, String> {
        if std::ptr::eq(self.layout, &LAYOUT) {
            return Ok((self.module)());
        }
        check_layout_compatibility(&LAYOUT, self.layout).into_result().map_err(|e| e.to_string())?;
        let module = (self.module)();
        let _unknown_to_1_0 = module.ask(Message::new(code::module::MASK_PANICS), Port::none());
        Ok(module)
    }
}

struct FailedModule(Error);

impl Object for FailedModule {
    fn ask(&self, _: Message<'_>, _: Port<'_>) -> error::Result<Answer> {
        Err(self.0.clone())
    }
}
