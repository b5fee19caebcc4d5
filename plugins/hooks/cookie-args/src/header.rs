//! Reads a `Cookie` header.

/// The values of the cookies called `name`, in order and without quotes.
///
/// Other cookies are never decoded, so nothing that a neighbouring app stores can hide ours.
pub fn cookie_values<'a>(header: &'a [u8], name: &'a str) -> impl Iterator<Item = &'a str> {
    let mut start = 0;
    memchr::memchr_iter(b';', header).chain([header.len()]).filter_map(move |end| {
        let pair = header.get(std::mem::replace(&mut start, end + 1)..end)?;
        let value = pair.trim_ascii().strip_prefix(name.as_bytes())?.trim_ascii_start().strip_prefix(b"=")?;
        match value.trim_ascii_start() {
            [b'"', quoted @ .., b'"'] => str::from_utf8(quoted).ok(),
            plain => str::from_utf8(plain).ok(),
        }
    })
}
