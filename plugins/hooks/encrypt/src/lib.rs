//! Encrypts and authenticates records, each bound to its key.

mod keyring;

use serde::Deserialize;
use starch_plugin_api::{
    Configure, Error, Host, Level, Next, Options, Reply, Result, Secret, StoreCall, StoreHook, StoreOp, export_plugin,
};

use keyring::{Keyring, is_sealed};

#[derive(Deserialize, Options)]
struct Config {
    /// Random texts of at least 32 characters. The first encrypts, and all decrypt.
    #[option(top_level)]
    encryption_keys: Vec<Secret>,
    /// Also reads records that are not encrypted, and encrypts each when it is next written.
    #[option(top_level)]
    #[serde(default)]
    accept_unencrypted: bool,
    /// Encrypts nothing yet, for as long as some process cannot decrypt. Needs `accept_unencrypted`.
    #[option(top_level)]
    #[serde(default)]
    write_unencrypted: bool,
}

struct Encrypt {
    keyring: Keyring,
    accept_unencrypted: bool,
    write_unencrypted: bool,
    host: Host,
}

impl Configure for Encrypt {
    type Config = Config;

    async fn new(config: Config, host: Host) -> Result<Self> {
        let Config { encryption_keys, accept_unencrypted, write_unencrypted } = config;
        if write_unencrypted && !accept_unencrypted {
            return Err(Error::option("write_unencrypted", "what it writes could not be read; set accept_unencrypted"));
        }
        if write_unencrypted {
            host.notice("write_unencrypted is on, so nothing is encrypted; remove it once every process can decrypt");
        } else if accept_unencrypted {
            host.notice("accept_unencrypted lets whoever can write to the store forge a record; remove it when all are encrypted");
        }
        Ok(Self { keyring: Keyring::new(&encryption_keys)?, accept_unencrypted, write_unencrypted, host })
    }
}

impl StoreHook for Encrypt {
    const ROOT_ONLY: bool = true;

    async fn around(&self, call: StoreCall<'_>, next: Next<'_>) -> Result<Reply> {
        if matches!(call.op(), StoreOp::Set | StoreOp::Swap) {
            // Text that only looks encrypted would not be read back as it is.
            if self.write_unencrypted && !is_sealed(call.data()) {
                return next.run(call).await;
            }
            let sealed = self.keyring.seal(call.key(), call.data())?;
            let reply = next.run(call.with_data(&sealed)).await?;
            return Ok(if matches!(reply, Reply::Done) { Reply::Stored(sealed) } else { reply });
        }
        let reply = next.run(call).await?;
        let Reply::Found(record) = reply else { return Ok(reply) };
        if self.accept_unencrypted && !is_sealed(record.text()) {
            return Ok(Reply::Found(record));
        }
        let text = self.keyring.open(call.key(), record.text()).unwrap_or_else(|reason| {
            self.host.log(Level::Warn, format_args!("cannot decrypt a record: {reason}"));
            String::new()
        });
        Ok(Reply::Found(record.decoded(text)))
    }
}

export_plugin!("::Encrypt", store: Encrypt);
