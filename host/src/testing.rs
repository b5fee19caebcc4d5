//! For a plugin's own tests: a visitor who makes requests of a real manager, with no server.
//!
//! [`Builder::link`](crate::Builder::link) each plugin's `STARCH_ENTRY`, list the plugins in the config, and every role
//! of each runs as it does in production. [`Builder::clock`](crate::Builder::clock) lets the test move time, and
//! [`Manager::call`] runs the methods that need no state.
//!
//! ```
//! use starch::testing::Browser;
//!
//! # pollster::block_on(async {
//! let manager = starch::Manager::from_file("examples/starch.toml").await?;
//! let mut browser = Browser::new(&manager).with_address([192, 0, 2, 1]).with_header("User-Agent", "curl");
//!
//! let first = browser.request("POST", "/theme", async |state| state.insert("theme", "dark").await.map(|()| "set")).await?;
//! assert!(first.header("set-cookie").is_some());
//!
//! let second = browser.request("GET", "/", async |state| Ok(state.get::<String>("theme").await?.unwrap())).await?;
//! assert_eq!((second.status, &*second.body), (200, "dark"));
//! # Ok::<_, starch::Error>(()) }).unwrap();
//! ```

use std::collections::BTreeMap;
use std::net::IpAddr;

use crate::cycle::{RequestParts, ResponseParts};
use crate::error::{Error, Result};
use crate::manager::Manager;
use crate::state::State;

type Headers = Vec<(String, String)>;

fn nth<'a>(headers: &'a Headers, name: &str, index: usize) -> Option<&'a str> {
    headers.iter().filter(|(known, _)| known.eq_ignore_ascii_case(name)).nth(index).map(|(_, value)| &**value)
}

/// One visitor, who keeps cookies from request to request. A clone has the cookies so far.
#[derive(Clone, Debug)]
pub struct Browser {
    manager: Manager,
    cookies: BTreeMap<String, String>,
    headers: Headers,
    address: Option<IpAddr>,
    form: Option<String>,
}

/// What a [`Browser`] was answered.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Response {
    /// 200, or the status of a plugin's [`Refusal`](crate::Refusal).
    pub status: u16,
    /// Each name and value.
    pub headers: Vec<(String, String)>,
    /// The handler's page as the plugins left it, or the text of a refusal.
    pub body: String,
}

impl Response {
    /// The first value of the header `name`, in any letter case.
    pub fn header(&self, name: &str) -> Option<&str> {
        nth(&self.headers, name, 0)
    }
}

impl Browser {
    /// A visitor with no cookies, headers or address.
    pub fn new(manager: &Manager) -> Self {
        Self { manager: manager.clone(), cookies: BTreeMap::new(), headers: Vec::new(), address: None, form: None }
    }

    /// Connects from `address`.
    #[must_use]
    pub fn with_address(self, address: impl Into<IpAddr>) -> Self {
        Self { address: Some(address.into()), ..self }
    }

    /// Sends this header with each request, in place of any of the same name.
    #[must_use]
    pub fn with_header(mut self, name: &str, value: &str) -> Self {
        self.headers.retain(|(known, _)| !known.eq_ignore_ascii_case(name));
        self.headers.push((name.to_owned(), value.to_owned()));
        self
    }

    /// Sends this URL-encoded form with each request.
    #[must_use]
    pub fn with_form(self, form: &str) -> Self {
        Self { form: Some(form.to_owned()), ..self }
    }

    /// Makes a request, which `handler` answers with a page of HTML.
    ///
    /// # Errors
    ///
    /// Whatever the handler, a plugin or the store raises, except a [`Refusal`](crate::Refusal), which is a response.
    pub async fn request<T: Into<String>>(
        &mut self,
        method: &str,
        uri: &str,
        handler: impl AsyncFnOnce(&mut State) -> Result<T>,
    ) -> Result<Response> {
        let cookies: Vec<_> = self.cookies.iter().map(|(name, value)| format!("{name}={value}")).collect();
        let cookie = (!cookies.is_empty()).then(|| ("cookie".to_owned(), cookies.join("; ")));
        let headers = self.headers.iter().cloned().chain(cookie).collect();
        let response = match self.serve(&Request { browser: self, method, uri, headers }, handler).await {
            Err(Error::Refusal(refusal)) => {
                let headers = refusal.headers().map(|(name, value)| (name.to_owned(), value)).collect();
                Response { status: refusal.status(), headers, body: refusal.text().to_owned() }
            }
            response => response?,
        };
        let set = (0..).map_while(|index| nth(&response.headers, "set-cookie", index));
        for (name, value) in set.filter_map(|cookie| cookie.split(';').next()?.split_once('=')) {
            match value {
                "" => self.cookies.remove(name),
                _ => self.cookies.insert(name.to_owned(), value.to_owned()),
            };
        }
        Ok(response)
    }

    async fn serve<T: Into<String>>(
        &self,
        request: &Request<'_>,
        handler: impl AsyncFnOnce(&mut State) -> Result<T>,
    ) -> Result<Response> {
        let mut visit = self.manager.visit(request)?;
        let page: String = handler(visit.state().await?).await?.into();
        let headers = vec![("content-type".to_owned(), "text/html; charset=utf-8".to_owned())];
        let mut response = Response { status: 200, headers, body: String::new() };
        visit.finish(&mut response).await?;
        let rewritten = visit.rewrite_body(&mut response, page.as_bytes())?;
        Ok(Response { body: rewritten.map_or(page, |body| String::from_utf8_lossy(&body).into_owned()), ..response })
    }
}

struct Request<'a> {
    browser: &'a Browser,
    method: &'a str,
    uri: &'a str,
    headers: Headers,
}

impl RequestParts for Request<'_> {
    fn header(&self, name: &str, index: usize) -> Option<&[u8]> {
        nth(&self.headers, name, index).map(str::as_bytes)
    }

    fn uri(&self) -> &str {
        self.uri
    }

    fn form(&self) -> Option<&[u8]> {
        self.browser.form.as_deref().map(str::as_bytes)
    }

    fn http_method(&self) -> &str {
        self.method
    }

    fn peer_address(&self) -> Option<IpAddr> {
        self.browser.address
    }

    fn header_names(&self) -> Vec<&str> {
        self.headers.iter().map(|(name, _)| &**name).collect()
    }
}

impl ResponseParts for Response {
    fn status(&self) -> Option<u16> {
        Some(self.status)
    }

    fn header(&self, name: &str, index: usize) -> Option<&[u8]> {
        nth(&self.headers, name, index).map(str::as_bytes)
    }

    fn add_header(&mut self, name: &str, value: &str) {
        self.headers.push((name.to_owned(), value.to_owned()));
    }

    fn set_header(&mut self, name: &str, value: &str) {
        self.headers.retain(|(known, _)| !known.eq_ignore_ascii_case(name));
        self.add_header(name, value);
    }
}
