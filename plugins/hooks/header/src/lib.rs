//! Carries the state's id in a header, for API clients.

use serde::Deserialize;
use starch_plugin_api::{
    Configure, Error, Found, Host, HttpHook, IdChange, Options, Request, Response, Result, export_plugin,
};

#[derive(Deserialize, Options)]
struct Config {
    /// The request header that has the id. `Authorization` means `Bearer ID`, and a new id then goes in `X-Session-Id`.
    #[option(default = "X-Session-Id")]
    header_name: String,
}

struct Header {
    name: String,
    lower_name: String,
    is_bearer: bool,
}

impl Configure for Header {
    type Config = Config;

    async fn new(Config { header_name: name }: Config, _: Host) -> Result<Self> {
        if name.is_empty() || !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte)) {
            return Err(Error::option("header_name", "give a header's name, such as X-Session-Id"));
        }
        let lower_name = name.to_ascii_lowercase();
        Ok(Self { name, is_bearer: lower_name == "authorization", lower_name })
    }
}

fn bearer_token(credentials: &str) -> Option<&str> {
    let (scheme, token) = credentials.trim().split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then_some(token)
}

impl HttpHook for Header {
    fn on_request(&self, request: &Request<'_>, found: &mut Found) -> Result<()> {
        let mut offered = String::new();
        for value in request.headers(&self.lower_name).filter_map(|value| str::from_utf8(value).ok()) {
            // A proxy may have joined several lines with commas.
            for id in value.split(',').filter_map(|item| if self.is_bearer { bearer_token(item) } else { Some(item) }) {
                found.id(id.trim());
                offered.extend([id.trim(), ","]);
            }
        }
        if !offered.is_empty() {
            found.note(offered);
        }
        Ok(())
    }

    fn on_response(&self, response: &mut Response<'_>) -> Result<()> {
        if response.used_state() {
            response.vary(&self.name)?;
        }
        // Scripts can send and read this header, so it must not give away the id in a visitor's HttpOnly cookie.
        let is_only_carrier = !response.found_elsewhere();
        let offered = response.note();
        let is_known = |id| offered.is_some_and(|offered| offered.split(',').any(|known| known == id));
        let id = match (response.change(), response.id()) {
            (IdChange::Send, Some(id)) if is_only_carrier || is_known(id) => id.to_owned(),
            (IdChange::Forget, _) if is_only_carrier || offered.is_some() => String::new(),
            _ => return Ok(()),
        };
        response.set_header(if self.is_bearer { "X-Session-Id" } else { &self.name }, &id)
    }
}

export_plugin!("::Header", http: Header);
