//! `["&proxy", "::File", "read", PATH]`: the text of a file, without its final line break.

use starch_plugin_api::{Configure, Error, Host, Proxy, Result, Value, export_proxy};

#[derive(Configure)]
struct File {
    host: Host,
}

impl Proxy for File {
    async fn resolve(&self, method: &str, args: &[Value]) -> Result<Value> {
        let ("read", [Value::String(path)]) = (method, args) else {
            return Err(Error::new(r#"write ["&proxy", "::File", "read", PATH]"#));
        };
        Ok(self.host.read_text(path)?.trim_end_matches(['\r', '\n']).into())
    }
}

export_proxy!("::File", File);
