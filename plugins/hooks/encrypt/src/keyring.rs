//! The keys, and the stored form of a record.

use base64::prelude::{BASE64_STANDARD, Engine};
use chacha20poly1305::XChaCha20Poly1305;
use chacha20poly1305::aead::{Aead, KeyInit, Payload};
use sha2::{Digest, Sha256};
use starch_plugin_api::{Error, Key, Result, Secret};

const PREFIX: &str = "enc1:";
const SHORTEST_KEY: usize = 32;
const NONCE_BYTES: usize = 24;

pub struct Keyring {
    newest: XChaCha20Poly1305,
    older: Vec<XChaCha20Poly1305>,
}

/// Whether `stored` claims to be encrypted.
pub fn is_sealed(stored: &str) -> bool {
    stored.starts_with(PREFIX)
}

fn wrong_keys(problem: &str) -> Error {
    Error::option("encryption_keys", format_args!("{problem}; `openssl rand -base64 32` makes a good one"))
}

/// What a ciphertext is bound to. It leaves out the separator, which a migration may change.
fn associated_data(key: Key<'_>) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(key.as_str().len() + 32);
    for part in key.namespace().chain([key.id()]) {
        bytes.extend((part.len() as u64).to_be_bytes());
        bytes.extend(part.as_bytes());
    }
    bytes
}

impl Keyring {
    pub fn new(secrets: &[Secret]) -> Result<Self> {
        let mut ciphers = secrets.iter().zip(1..).map(|(secret, number)| match secret.expose().trim() {
            text if text.len() < SHORTEST_KEY => {
                Err(wrong_keys(&format!("key {number} is shorter than {SHORTEST_KEY} characters")))
            }
            text => Ok(XChaCha20Poly1305::new(&Sha256::new_with_prefix(PREFIX).chain_update(text).finalize())),
        });
        let newest = ciphers.next().ok_or_else(|| wrong_keys("give at least one key"))??;
        Ok(Self { newest, older: ciphers.collect::<Result<_>>()? })
    }

    pub fn seal(&self, key: Key<'_>, text: &str) -> Result<String> {
        // 192 bits are too many to repeat by chance, however many processes share a key.
        let mut nonce = [0; NONCE_BYTES];
        getrandom::fill(&mut nonce).map_err(Error::new)?;
        let payload = Payload { msg: text.as_bytes(), aad: &associated_data(key) };
        let ciphertext = self.newest.encrypt(&nonce.into(), payload).map_err(|_| Error::new("cannot encrypt"))?;
        let mut stored = PREFIX.to_owned();
        // The nonce is a multiple of three bytes, so the two encodings read as one.
        BASE64_STANDARD.encode_string(nonce, &mut stored);
        BASE64_STANDARD.encode_string(ciphertext, &mut stored);
        Ok(stored)
    }

    /// The text, or why it cannot be had.
    pub fn open(&self, key: Key<'_>, stored: &str) -> Result<String, &'static str> {
        let encoded = stored.strip_prefix(PREFIX).ok_or("it is not encrypted, and accept_unencrypted is off")?;
        let bytes = BASE64_STANDARD.decode(encoded).map_err(|_| "it is damaged")?;
        let (nonce, ciphertext) = bytes.split_first_chunk::<NONCE_BYTES>().ok_or("it is cut short")?;
        let aad = associated_data(key);
        let mut ciphers = [&self.newest].into_iter().chain(&self.older);
        let text = ciphers.find_map(|cipher| cipher.decrypt(nonce.into(), Payload { msg: ciphertext, aad: &aad }).ok());
        text.and_then(|text| String::from_utf8(text).ok()).ok_or("it was altered, or its key is not in encryption_keys")
    }
}
