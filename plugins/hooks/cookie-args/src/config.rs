//! The cookie's options, and the combinations of them that browsers refuse.

use serde::Deserialize;
use starch_plugin_api::{Error, Options, Result};

#[derive(Deserialize, Options)]
pub struct Config {
    /// The cookie's name.
    #[option(default = "session")]
    pub cookie_name: String,
    /// The domain that gets the cookie, with its subdomains. Without it, only the host that set it does.
    pub cookie_domain: Option<String>,
    /// The path under which the cookie is sent.
    #[option(default = "/")]
    pub cookie_path: String,
    /// Send the cookie over HTTPS only.
    #[option(default = true)]
    pub cookie_secure: bool,
    /// Hide the cookie from scripts.
    #[option(default = true)]
    pub cookie_http_only: bool,
    /// Which requests from other sites carry the cookie.
    #[option(default = "Lax")]
    pub cookie_same_site: SameSite,
    /// Keep a separate cookie for each site that embeds the app.
    #[serde(default)]
    pub cookie_partitioned: bool,
}

#[derive(Clone, Copy, Deserialize, Options, PartialEq)]
pub enum SameSite {
    Strict,
    Lax,
    None,
}

impl SameSite {
    pub fn name(self) -> &'static str {
        match self {
            Self::Strict => "Strict",
            Self::Lax => "Lax",
            Self::None => "None",
        }
    }
}

fn require(holds: bool, option: &str, otherwise: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::option(option, otherwise)) }
}

fn is_made_of(text: &str, others: &str) -> bool {
    !text.is_empty() && text.chars().all(|letter| letter.is_ascii_alphanumeric() || others.contains(letter))
}

impl Config {
    pub fn check(&self) -> Result<()> {
        let path = &self.cookie_path;
        let domain = self.cookie_domain.as_deref();
        let is_name = is_made_of(&self.cookie_name, "!#$%&'*+-.^_`|~");
        require(is_name, "cookie_name", "use only letters, digits and marks such as _ - .")?;
        let is_domain = domain.is_none_or(|domain| is_made_of(domain, ".-_"));
        require(is_domain, "cookie_domain", "give a bare ASCII domain such as example.com, with no scheme or port")?;
        let is_path = path.starts_with('/') && path.bytes().all(|byte| byte.is_ascii_graphic() && byte != b';');
        require(is_path, "cookie_path", "start it with /, and percent-encode spaces, semicolons and non-ASCII text")?;

        let name = self.cookie_name.to_ascii_lowercase();
        let is_host = name.starts_with("__host-");
        let secure = self.cookie_secure;
        require(
            !is_host || domain.is_none(),
            "cookie_domain",
            "browsers drop a __Host- cookie with a domain; remove it",
        )?;
        require(!is_host || path == "/", "cookie_path", "browsers drop a __Host- cookie unless its path is /")?;
        let needs_secure = [
            (is_host || name.starts_with("__secure-"), "a __Host- or __Secure- cookie"),
            (self.cookie_same_site == SameSite::None, "a SameSite=None cookie"),
            (self.cookie_partitioned, "a Partitioned cookie"),
        ];
        needs_secure.iter().try_for_each(|(needs, what)| {
            require(secure || !needs, "cookie_secure", &format!("browsers drop {what} without Secure; set it to true"))
        })
    }

    /// Everything after the value and the age.
    pub fn attributes(&self) -> String {
        let mut attributes = format!("; Path={}", self.cookie_path);
        if let Some(domain) = &self.cookie_domain {
            attributes += &format!("; Domain={domain}");
        }
        let flags = [
            (self.cookie_secure, "; Secure"),
            (self.cookie_http_only, "; HttpOnly"),
            (self.cookie_partitioned, "; Partitioned"),
        ];
        attributes.extend(flags.iter().filter(|(is_set, _)| *is_set).map(|(_, flag)| *flag));
        attributes + "; SameSite=" + self.cookie_same_site.name()
    }
}
