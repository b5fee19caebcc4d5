//! `starch password`: hashes a password that is typed or read_piped in. An argument would show in the process list.

use std::io::{self, IsTerminal, Read};

use argon2::{Argon2, PasswordHasher};
use console::Term;

use super::output::print;
use crate::error::{Error, Result};

/// The longest password that a login accepts.
const MAX_BYTES: usize = 1024;

pub fn run() -> Result<()> {
    let password = if io::stdin().is_terminal() { typed() } else { read_piped() };
    let password = password.map_err(|error| Error::Invalid(format!("cannot read the password: {error}")))?;
    if password.len() > MAX_BYTES {
        return Err(Error::TooLarge(format!("a password may have {MAX_BYTES} bytes")));
    }
    if password.is_empty() || password.contains(&b'\n') || str::from_utf8(&password).is_err() {
        return Err(Error::Invalid("give the password as one line of UTF-8 text that is not empty".into()));
    }
    print(Argon2::default().hash_password(&password).map_err(|error| Error::Invalid(error.to_string()))?)
}

fn typed() -> io::Result<Vec<u8>> {
    let terminal = Term::stderr();
    if !terminal.is_term() {
        return Err(io::Error::other("stderr is no terminal to ask on; pipe the password in"));
    }
    let ask = |prompt| terminal.write_str(prompt).and_then(|()| terminal.read_secure_line());
    let password = ask("Password: ")?;
    if ask("Again: ")? == password { Ok(password.into()) } else { Err(io::Error::other("the two differ")) }
}

/// The password on standard input, without a byte-order mark and the line's end.
fn read_piped() -> io::Result<Vec<u8>> {
    let mut input = Vec::new();
    io::stdin().take(2 * MAX_BYTES as u64).read_to_end(&mut input)?;
    let line = input.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&input);
    Ok(line.strip_suffix(b"\r\n").or_else(|| line.strip_suffix(b"\n")).unwrap_or(line).to_vec())
}
