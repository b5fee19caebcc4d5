//! Values that last until they are read.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;

use serde::{Deserialize, Serialize};
use starch_ledger::{Ledger, Object, Pair};
use starch_plugin_api::{Args, Configure, Error, Json, Methods, Options, RawValue, Result, State, export_plugin};

const KEY: &str = "__STARCH_FLASH__";

#[derive(Deserialize, Options)]
struct Config {
    /// The most flash values in a state. Past that, the oldest goes.
    #[option(default = 32)]
    max_flashes: NonZeroUsize,
}

#[derive(Configure)]
struct Flash {
    config: Config,
}

#[derive(Deserialize, Serialize)]
struct Entry {
    value: Box<RawValue>,
    /// Whether the next take leaves it.
    keep: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Keep {
    keys: Option<Vec<String>>,
    values: Option<Object>,
}

fn values(flash: &Ledger<Entry>) -> Result<Json> {
    Json::of(flash.iter().map(|(key, entry)| (key, &entry.value)).collect::<BTreeMap<_, _>>())
}

impl Flash {
    fn keep(&self, flash: &mut Ledger<Entry>, Keep { keys, values }: Keep) {
        let keeps_all = keys.is_none() && values.is_none();
        flash.retain(|key, entry| {
            entry.keep |= keeps_all || keys.iter().flatten().any(|kept| kept == key);
            true
        });
        for (key, value) in values.into_iter().flatten() {
            if flash.get(&key).is_none() {
                flash.put(&key, Entry { value, keep: false }, self.config.max_flashes);
            }
        }
    }
}

impl Methods for Flash {
    const METHODS: &'static [(&'static str, &'static str)] = &[
        ("flash.set", "{key, value}: keeps a value until it is taken."),
        ("flash.take", "Removes the values, and returns them as an object."),
        ("flash.peek", "Returns the values, and leaves them."),
        ("flash.keep", "{keys}: lets those values, or all, outlast the next take. {values}: puts taken ones back."),
    ];

    async fn call(&self, method: &str, args: Args<'_>, state: &mut State<'_>) -> Result<Json> {
        let mut flash = Ledger::<Entry>::read(state, KEY)?;
        let result = match method {
            "flash.set" => {
                let Pair { key, value } = args.parse()?;
                flash.put(&key, Entry { value, keep: false }, self.config.max_flashes);
                Json::of(())
            }
            "flash.keep" => {
                self.keep(&mut flash, args.parse()?);
                Json::of(())
            }
            "flash.peek" => values(&flash),
            "flash.take" => {
                let taken = values(&flash);
                flash.retain(|_, entry| std::mem::take(&mut entry.keep));
                taken
            }
            _ => Err(Error::unsupported(method)),
        };
        flash.write(state, KEY)?;
        result
    }
}

export_plugin!("::Flash", methods: Flash);
