//! What a session keeps to notice that its user's stored password has changed. It must not let whoever reads the
//! sessions test a guess, so it is a digest with something that they lack: a salt, or a key.

use sha2::{Digest, Sha256};
use starch_plugin_api::{Error, Result, Secret};

use crate::password::Stored;

const SHORTEST_KEY: usize = 32;

#[derive(Clone)]
pub struct Stamper {
    key: Option<String>,
}

fn digest(parts: &[&[u8]]) -> String {
    let digests = parts.iter().fold(Sha256::new(), |all, part| all.chain_update(Sha256::digest(part)));
    hex::encode(&digests.finalize()[..16])
}

impl Stamper {
    /// The reserved key of a state's stamp. It is apart from the login, so that a merge which adds it logs nobody in.
    pub const KEY: &str = "__STARCH_PASSWORD_STAMP__";

    /// The stamp of every password that can have none of its own.
    pub const BLANK: &str = "";

    pub fn new(key: Option<&Secret>) -> Result<Self> {
        let key = key.map(|key| key.expose().trim().to_owned());
        if key.as_ref().is_some_and(|key| key.len() < SHORTEST_KEY) {
            let problem =
                format!("give at least {SHORTEST_KEY} characters; `openssl rand -base64 32` makes a good key");
            return Err(Error::option("password_change_key", problem));
        }
        Ok(Self { key })
    }

    pub fn has_key(&self) -> bool {
        self.key.is_some()
    }

    /// The stamp of the password that is stored as `text`, and that the realm reads as `stored`.
    pub fn stamp(&self, text: &str, stored: Option<&Stored>) -> String {
        let text = text.as_bytes();
        match (stored, &self.key) {
            (Some(Stored::Argon2(_) | Stored::Bcrypt { .. }), _) => digest(&[text]),
            _ if text.is_empty() => digest(&[]),
            (_, Some(key)) => digest(&[key.as_bytes(), text]),
            // Such a salt is short enough to be guessed along with the password. But a new password gets a new one.
            (Some(Stored::Digest { salt, .. }), None) if !salt.is_empty() => digest(&[salt]),
            _ => Self::BLANK.to_owned(),
        }
    }
}
