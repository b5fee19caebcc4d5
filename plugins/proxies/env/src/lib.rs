//! `["&proxy", "::Env", "get", NAME]`, with an optional default: the value of an environment variable.

use std::env::{self, VarError};

use starch_plugin_api::{Configure, Error, Proxy, Result, Value, export_proxy};

#[derive(Configure)]
struct Env;

impl Proxy for Env {
    async fn resolve(&self, method: &str, args: &[Value]) -> Result<Value> {
        let ("get", [Value::String(name), default @ ..], ..=2) = (method, args, args.len()) else {
            return Err(Error::new(r#"write ["&proxy", "::Env", "get", NAME], with an optional default after NAME"#));
        };
        match (env::var(name), default) {
            (Ok(value), _) => Ok(value.into()),
            (Err(VarError::NotPresent), [default]) => Ok(default.clone()),
            (Err(VarError::NotPresent), _) => Err(Error::new(format_args!(
                "the variable {name:?} is not set; set it, or give a default after its name"
            ))),
            (Err(VarError::NotUnicode(_)), _) => Err(Error::new(format_args!("the variable {name:?} is not UTF-8"))),
        }
    }
}

export_proxy!("::Env", Env);
