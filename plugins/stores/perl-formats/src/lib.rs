//! Reads the records that Perl writes: Storable's images, plain, in base64 or gzipped, with or without CHI's header.
//!
//! It reads data only. Code, and objects that only their own hooks can thaw, are passed over and never run.

mod json;
mod outcome;
mod storable;

use std::io::Read;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use flate2::read::GzDecoder;
use starch_plugin_api::{Host, Level};

pub use json::nest;
pub use outcome::{Decoded, Unreadable};

/// The largest record that is read, before and after it is unzipped.
pub const MAX_BYTES: usize = 4 << 20;

/// Reads a record as a store has it.
///
/// # Errors
///
/// If it is no record of Perl's, is damaged, or is too large or too deep.
pub fn decode(bytes: &[u8]) -> Result<Decoded, Unreadable> {
    if bytes.len() > MAX_BYTES {
        return Err(Unreadable::Damaged("it is larger than 4 MiB"));
    }
    // CHI's header starts with a time, which may look like the start of any other format.
    match (hash(bytes), chi(bytes)) {
        (Ok(decoded), _) | (_, Ok(decoded)) => Ok(decoded),
        (Err(error), Err(Unreadable::NotPerl)) | (_, Err(error)) => Err(error),
    }
}

/// Like [`decode`], for a store's plugin: it logs what is damaged or left out.
pub fn decode_and_log(bytes: &[u8], host: &Host) -> Option<Decoded> {
    let decoded = decode(bytes);
    match &decoded {
        Ok(decoded) => {
            for (key, reason) in decoded.left_out.iter().take(10) {
                host.log(Level::Warn, format_args!("left the key {key:?} out of a record from Perl: {reason}"));
            }
        }
        Err(Unreadable::Damaged(fault)) => {
            host.log(Level::Warn, format_args!("cannot read a record from Perl: {fault}"))
        }
        Err(Unreadable::NotPerl) => {}
    }
    decoded.ok()
}

fn hash(bytes: &[u8]) -> Result<Decoded, Unreadable> {
    let unwrapped = match bytes {
        [0x1f, 0x8b, ..] => Some(unzip(bytes)?),
        // In base64, Storable's first byte is a B, and that of its files a c.
        [b'B' | b'c', ..] => {
            let letters: Vec<u8> = bytes.iter().copied().filter(|byte| !byte.is_ascii_whitespace()).collect();
            Some(STANDARD.decode(letters).map_err(|_| Unreadable::NotPerl)?)
        }
        _ => None,
    };
    json::of_hash(&storable::parse(unwrapped.as_deref().unwrap_or(bytes))?)
}

/// The header is three times of 32 bits (creation, early expiry and expiry), flags, and a version.
fn chi(bytes: &[u8]) -> Result<Decoded, Unreadable> {
    const SERIALIZED: u8 = 1;
    const UTF8: u8 = 2;
    const GZIPPED: u8 = 4;

    let Some((&[.., e0, e1, e2, e3, flags @ 0..8, 1], body)) = bytes.split_first_chunk::<14>() else {
        return Err(Unreadable::NotPerl);
    };
    let expires_at = Some(u32::from_le_bytes([e0, e1, e2, e3])).filter(|time| *time != u32::MAX).map(u64::from);
    let unzipped = (flags & GZIPPED != 0).then(|| unzip(body)).transpose()?;
    let body = unzipped.as_deref().unwrap_or(body);
    let value = if flags & SERIALIZED == 0 {
        storable::text(body, flags & UTF8 != 0).ok_or(Unreadable::Damaged("its text is not Unicode"))?.into()
    } else if body.starts_with(b"{") {
        serde_json::from_slice(body).map_err(|_| Unreadable::Damaged("its JSON is malformed"))?
    } else {
        return match hash(body) {
            Err(Unreadable::NotPerl) => Err(Unreadable::Damaged("its serializer is neither Storable nor JSON")),
            decoded => decoded.map(|decoded| Decoded { expires_at, ..decoded }),
        };
    };
    Ok(Decoded { value, expires_at, left_out: Vec::new() })
}

fn unzip(bytes: &[u8]) -> Result<Vec<u8>, Unreadable> {
    let mut plain = Vec::new();
    match GzDecoder::new(bytes).take(MAX_BYTES as u64 + 1).read_to_end(&mut plain) {
        Ok(..=MAX_BYTES) => Ok(plain),
        Ok(_) => Err(Unreadable::Damaged("it is larger than 4 MiB")),
        Err(_) => Err(Unreadable::Damaged("it cannot be unzipped")),
    }
}
