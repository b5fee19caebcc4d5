//! The structs of `include/starch_store.h`. Within 1.x they gain members only at the end.

use std::ffi::{c_char, c_int, c_void};

use starch_plugin_api::wire::Header;

pub const MAGIC: [u8; 8] = *b"STARCH\0C";

/// The header's major and minor version.
pub const VERSION: (u32, u32) = (1, 0);

pub const OK: c_int = 0;
pub const CONFLICT: c_int = 1;
pub const FAILED: c_int = -1;
pub const TOO_LARGE: c_int = -2;
pub const UNSUPPORTED: c_int = -3;

pub const REQUIRED: u32 = 1;
pub const SECRET: u32 = 2;

pub const SHARED: u64 = 1;

#[repr(C)]
pub struct Text {
    pub bytes: *const c_char,
    pub length: usize,
}

#[repr(C)]
pub struct Callbacks {
    pub now_ms: unsafe extern "C" fn(*mut Self) -> u64,
    pub log: unsafe extern "C" fn(*mut Self, c_int, *const c_char),
    pub fail: unsafe extern "C" fn(*mut Self, c_int, *const c_char) -> c_int,
    pub option: unsafe extern "C" fn(*mut Self, *const c_char) -> *const c_char,
    pub refuse_option: unsafe extern "C" fn(*mut Self, *const c_char, *const c_char) -> c_int,
    pub found: unsafe extern "C" fn(*mut Self, *const c_char, usize, u64),
    pub listed: unsafe extern "C" fn(*mut Self, *const c_char, usize),
    pub continues: unsafe extern "C" fn(*mut Self, *const c_char, usize),
}

#[repr(C)]
pub struct DeclaredOption {
    pub name: *const c_char,
    pub help: *const c_char,
    pub kind: u32,
    pub flags: u32,
    pub default_value: *const c_char,
}

/// What every version of the table starts with.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Start {
    pub header: Header,
    pub size: u32,
}

#[repr(C)]
pub struct Table {
    pub start: Start,
    pub name: *const c_char,
    pub version: *const c_char,
    pub about: *const c_char,
    pub options: *const DeclaredOption,
    pub flags: u64,
    pub functions: Functions,
}

type Call = *mut Callbacks;
type Store = *mut c_void;

#[repr(C)]
#[derive(Clone, Copy)]
pub struct Functions {
    pub open: Option<unsafe extern "C" fn(Call, *mut Store) -> c_int>,
    pub close: Option<unsafe extern "C" fn(Store)>,
    pub get: Option<unsafe extern "C" fn(Call, Store, Text) -> c_int>,
    pub set: Option<unsafe extern "C" fn(Call, Store, Text, Text, u64) -> c_int>,
    pub remove: Option<unsafe extern "C" fn(Call, Store, Text) -> c_int>,
    pub swap: Option<unsafe extern "C" fn(Call, Store, Text, Text, Text, u64) -> c_int>,
    pub scan: Option<unsafe extern "C" fn(Call, Store, Text, Text) -> c_int>,
    pub reap: Option<unsafe extern "C" fn(Call, Store, *mut u64) -> c_int>,
    pub flush: Option<unsafe extern "C" fn(Call, Store) -> c_int>,
    pub method: Option<unsafe extern "C" fn(Call, Store, Text, Text) -> c_int>,
}
