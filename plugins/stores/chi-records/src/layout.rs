//! Where a CHI driver keeps the record of a key.

use std::path::PathBuf;

use serde::Deserialize;
use starch_plugin_api::Options;

#[derive(Clone, Copy, Deserialize, Options)]
pub enum Driver {
    File,
    Memcached,
    Redis,
}

/// CHI's arguments that decide where a record is.
#[derive(Deserialize, Options)]
pub struct Layout {
    /// The CHI driver that wrote the records.
    driver: Driver,
    /// CHI's `namespace`.
    #[option(default = "Default")]
    namespace: String,
    /// The Redis driver's `prefix`.
    #[option(default = "")]
    prefix: String,
    /// The File driver's `root_dir`.
    root_dir: Option<PathBuf>,
    /// The File driver's `depth`.
    #[option(default = 2)]
    depth: u8,
    /// The File driver's `file_extension`.
    #[option(default = ".dat")]
    file_extension: String,
}

pub enum Location {
    /// A whole key of the sub-store.
    Key(String),
    File(PathBuf),
}

impl Layout {
    pub fn lacks_root_dir(&self) -> bool {
        matches!(self.driver, Driver::File) && self.root_dir.is_none()
    }

    pub fn locate(&self, key: &str) -> Location {
        let Self { namespace, prefix, .. } = self;
        match self.driver {
            Driver::Memcached => Location::Key(format!("{namespace}:{key}")),
            Driver::Redis => {
                Location::Key(format!("{prefix}{namespace}||{}", escape(key, b"-._~", |byte| format!("%{byte:02X}"))))
            }
            Driver::File => {
                // Dots and slashes are escaped, so no key can leave the folder.
                let file_name = |name| escape(name, b"_=-~", |byte| format!("+{byte:02x}"));
                let mut path = self.root_dir.clone().unwrap_or_default().join(file_name(namespace));
                let hash = jenkins_hash(key.as_bytes());
                let digit = |level: u8| hash.checked_shr(4 * u32::from(level)).unwrap_or(0) & 0xf;
                path.extend((0..self.depth).map(|level| format!("{:x}", digit(level))));
                Location::File(path.join(file_name(key) + &self.file_extension))
            }
        }
    }
}

fn escape(text: &str, also_safe: &[u8], escaped: impl Fn(u8) -> String) -> String {
    let is_safe = |byte: u8| byte.is_ascii_alphanumeric() || also_safe.contains(&byte);
    text.bytes().map(|byte| if is_safe(byte) { char::from(byte).into() } else { escaped(byte) }).collect()
}

/// Bob Jenkins's hash of 1996, which Perl has as Digest::JHash.
fn jenkins_hash(bytes: &[u8]) -> u32 {
    const GOLDEN_RATIO: u32 = 0x9e37_79b9;
    let word = |bytes: &[u8]| bytes.iter().rev().fold(0, |word: u32, byte| word << 8 | u32::from(*byte));
    let words = |block: &[u8]| [0, 1, 2].map(|at| block.chunks(4).nth(at).map_or(0, word));

    let (blocks, tail) = bytes.as_chunks::<12>();
    let [first, second, third] = words(tail);
    let last = [first, second, (third << 8).wrapping_add(bytes.len() as u32)];
    let mut state = [GOLDEN_RATIO, GOLDEN_RATIO, 0];
    for block in blocks.iter().map(|block| words(block)).chain([last]) {
        state = [0, 1, 2].map(|at| state[at].wrapping_add(block[at]));
        for (step, shift) in [13, 8, 13, 12, 16, 5, 3, 10, 15].into_iter().enumerate() {
            let [own, next, previous] = [0, 1, 2].map(|offset| state[(step + offset) % 3]);
            let shifted = if step % 3 == 1 { previous << shift } else { previous >> shift };
            state[step % 3] = own.wrapping_sub(next).wrapping_sub(previous) ^ shifted;
        }
    }
    state[2]
}
