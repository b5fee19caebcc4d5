//! Whatever is read from a record of Perl's is JSON of a bounded size and depth.
#![no_main]

use starch_store_perl_formats::{MAX_BYTES, decode};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(decoded) = decode(bytes) else { return };
    let text = decoded.value.to_string();
    // A byte may become an escape of six.
    assert!(text.len() <= 6 * 17 * MAX_BYTES);
    // This parser gives up past 127 levels.
    assert!(serde_json::from_str::<serde_json::Value>(&text).is_ok(), "{text}");
});
