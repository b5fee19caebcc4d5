//! A record under its hashed key, and the mark that tells it from a record whose plain id looks like a hash.

use sha2::{Digest, Sha256};
use starch_plugin_api::{Key, KeyBuf, Next, Record, Reply, Result, StoreCall, StoreOp};

use crate::claim::is_claim;

/// Ends a record's text. It is white space, so the record means the same to any reader of JSON.
const MARK: &str = "\n\t \t\n";

/// Starts a record that `::Encrypt` has bound to its id. That needs no mark, since it opens under no other.
const SEALED: &str = "enc1:";

/// Which records get the mark.
#[derive(Clone, Copy)]
pub enum Marks {
    None,
    /// JSON objects, which a release that knows no mark still reads.
    Objects,
    All,
}

pub fn is_hash_like(name: &str) -> bool {
    name.len() == 64 && name.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'))
}

/// A plugin's own record keeps its `SPACE~`, which tells it from a state.
fn space_and_name(id: &str) -> (&str, &str) {
    id.split_at(id.find('~').map_or(0, |tilde| tilde + 1))
}

/// Whether the `record` that stands under `id` as it is may be the hashed record of some other id.
pub fn may_be_hashed(id: &str, record: &Record) -> bool {
    let (space, name) = space_and_name(id);
    let text = record.text();
    // A state that another plugin has encoded is not always marked, so it gets no benefit of the doubt.
    let would_be_marked = !space.is_empty() || text.trim_end().ends_with('}') || text.starts_with(SEALED);
    is_hash_like(name) && (text.ends_with(MARK) || is_claim(text) || !would_be_marked)
}

pub struct Hashed<'a> {
    key: KeyBuf<'a>,
    marks: Marks,
    next: Next<'a>,
}

impl<'a> Hashed<'a> {
    pub fn new(plain: Key<'a>, marks: Marks, next: Next<'a>) -> Self {
        let (space, name) = space_and_name(plain.id());
        Self { key: plain.with_id(&[space, &hex::encode(Sha256::digest(name))].concat()), marks, next }
    }

    pub fn key(&self) -> Key<'_> {
        self.key.as_key()
    }

    /// Makes `call` under the hashed key. To its caller there are no marks, and a claim is no record.
    pub async fn run(&self, call: StoreCall<'_>) -> Result<Reply> {
        let call = call.with_key(self.key());
        let is_marked = matches!(call.op(), StoreOp::Set | StoreOp::Swap)
            && match self.marks {
                Marks::None => false,
                Marks::Objects => call.data().ends_with('}'),
                Marks::All => !call.data().starts_with(SEALED),
            };
        if is_marked {
            let marked = [call.data(), MARK].concat();
            let reply = self.next.run(call.with_data(&marked)).await?;
            return Ok(if matches!(reply, Reply::Done) { Reply::Stored(marked) } else { reply });
        }
        let reply = self.next.run(call).await?;
        let Reply::Found(record) = reply else { return Ok(reply) };
        Ok(match record.text().strip_suffix(MARK).map(str::to_owned) {
            Some(text) => Reply::Found(record.decoded(text)),
            None if is_claim(record.text()) => Reply::Missing,
            None => Reply::Found(record),
        })
    }
}
