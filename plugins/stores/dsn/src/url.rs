//! Writes the parts of a store's URL.

/// `text` as one part of a URL.
pub fn encoded(text: &str) -> String {
    form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>().replace('+', "%20")
}

/// The query of a URL, with its `?`.
pub fn query<'a>(pairs: impl IntoIterator<Item = (&'a str, Option<String>)>) -> String {
    let given = pairs.into_iter().filter_map(|(name, value)| Some(format!("{name}={}", encoded(&value?))));
    given.enumerate().map(|(index, pair)| if index == 0 { "?" } else { "&" }.to_owned() + &pair).collect()
}
