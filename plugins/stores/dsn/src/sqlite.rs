//! The data sources of DBD::SQLite.

use starch_plugin_api::{Error, Result, StoreConfig};

use crate::attributes::Attributes;

pub fn store(source: &str) -> Result<StoreConfig> {
    let path = if source.contains('=') {
        let mut attributes = Attributes::read(source)?;
        let path = attributes.take(&["dbname", "database", "db"]);
        let uri = attributes.take(&["uri"]);
        attributes.finish("dbname or uri")?;
        uri.as_deref().map(path_of_uri).transpose()?.or(path).unwrap_or_default()
    } else {
        source.to_owned()
    };
    if path.is_empty() {
        return Err(Error::invalid("the DSN names no file, as in dbi:SQLite:dbname=FILE"));
    }
    Ok(StoreConfig::new("::SQLite").with("path", path))
}

fn path_of_uri(uri: &str) -> Result<String> {
    let path = uri.strip_prefix("file:").filter(|path| !path.contains(['?', '%']));
    let path = path.map(|path| path.strip_prefix("//localhost").or(path.strip_prefix("//")).unwrap_or(path));
    path.map(str::to_owned).ok_or_else(|| Error::invalid("`uri` must be a plain file:PATH; or use dbname=PATH"))
}
