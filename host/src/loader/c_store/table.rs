//! Reads and checks a C store's table, in stages: the version, the size, the members.

use std::mem::{MaybeUninit, offset_of};

use serde_json::Value;
use starch_plugin_api::wire::Descriptor;
use starch_plugin_api::{OptionKind, OptionSpec, Options};

use super::call::string_at;
use super::layout::{DeclaredOption, Functions, REQUIRED, SECRET, Start, Table, VERSION};
use crate::config::StoreOptions;

/// A table may end before the first function that is optional.
const SMALLEST: usize = offset_of!(Table, functions.swap);

/// The store's descriptor, functions and flags.
///
/// # Safety
///
/// `address` is that of a `starch_store` of some version, which is as the header describes it.
pub unsafe fn read(address: *const Start) -> Result<(Descriptor, Functions, u64), String> {
    // SAFETY: every version starts alike.
    let start = unsafe { address.read() };
    let ([major, minor, _], size) = (start.header.version, start.size as usize);
    if major != VERSION.0 || minor > VERSION.1 {
        let upgrade = if (major, minor) > VERSION { "upgrade Starch, or " } else { "" };
        return Err(format!(
            "it was built for version {major}.{minor} of starch_store.h, and this host has {}.{}; \
             {upgrade}rebuild it with this host's header",
            VERSION.0, VERSION.1
        ));
    }
    if size < SMALLEST || !size.is_multiple_of(size_of::<usize>()) {
        return Err(format!("its table gives its size as {size}, which none has; start it with STARCH_STORE_HEADER"));
    }

    let mut table = MaybeUninit::<Table>::zeroed();
    // SAFETY: the library's table has `size` bytes, and zero is a value of every member that it leaves out.
    let table = unsafe {
        address.cast::<u8>().copy_to_nonoverlapping(table.as_mut_ptr().cast(), size.min(size_of::<Table>()));
        table.assume_init()
    };
    // SAFETY: these are null, or C strings.
    let [name, version, about] = [table.name, table.version, table.about].map(|text| unsafe { string_at(text) });
    let Functions { get, set, remove, .. } = table.functions;
    let needed =
        [("name", name.is_some()), ("get", get.is_some()), ("set", set.is_some()), ("remove", remove.is_some())];
    if let Some((lacking, _)) = needed.iter().find(|(_, is_there)| !is_there) {
        return Err(format!("its table has no {lacking}; a store needs name, get, set and remove"));
    }
    // SAFETY: this is null, or a list that ends as the header says.
    let options = unsafe { options(table.options) }?;
    let [name, version, about] = [name, version, about].map(Option::unwrap_or_default);
    let descriptor = Descriptor { name, version, about, is_store: true, options, ..Descriptor::default() };
    Ok((descriptor, table.functions, table.flags))
}

/// # Safety
///
/// `next` is null, or starts a list that ends with an option without a name. Its texts are null, or C strings.
unsafe fn options(mut next: *const DeclaredOption) -> Result<Vec<OptionSpec>, String> {
    let mut specs: Vec<OptionSpec> = Vec::new();
    // SAFETY: the loop ends before `next` leaves the list.
    while let Some(option) = unsafe { next.as_ref() } {
        // SAFETY: as the caller vouches.
        let texts = [option.name, option.help, option.default_value].map(|text| unsafe { string_at(text) });
        let [Some(name), help, default] = texts else { break };
        if name.is_empty()
            || name == "class"
            || specs.iter().chain(&StoreOptions::specs()).any(|spec| spec.name == name)
        {
            return Err(format!("its table has an option named {name:?}, which is empty or taken; rename it"));
        }
        let mut spec = OptionSpec::new::<String>(&name, &help.unwrap_or_default());
        spec.kind = match option.kind {
            0 => OptionKind::String,
            1 => OptionKind::Boolean,
            2 => OptionKind::Integer(i64::MIN, i64::MAX),
            3 => OptionKind::Number,
            4 => OptionKind::Seconds,
            5 => OptionKind::Path,
            kind => return Err(format!("its option {name:?} is of kind {kind}, which starch_store.h does not have")),
        };
        let is_text = matches!(spec.kind, OptionKind::String | OptionKind::Path);
        spec.default = default.map(|text| text.parse().ok().filter(|_| !is_text).unwrap_or(Value::String(text)));
        spec.required = option.flags & REQUIRED != 0 && spec.default.is_none();
        if option.flags & SECRET != 0 {
            spec.kind = OptionKind::Secret(Box::new(spec.kind));
        }
        specs.push(spec);
        next = next.wrapping_add(1);
    }
    Ok(specs)
}
