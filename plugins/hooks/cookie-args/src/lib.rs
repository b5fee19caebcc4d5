//! Carries the state's id in a cookie.

mod config;
mod header;
mod plain_http;

use arrayvec::ArrayString;
use starch_plugin_api::{
    Args, Configure, Found, Host, HttpHook, IdChange, Json, Methods, Request, Response, Result, State, export_plugin,
    json,
};

use config::Config;
pub use header::cookie_values;
use plain_http::PlainHttp;

struct CookieArgs {
    config: Config,
    attributes: String,
    plain_http: PlainHttp,
}

impl Configure for CookieArgs {
    type Config = Config;

    async fn new(config: Config, host: Host) -> Result<Self> {
        config.check()?;
        Ok(Self { attributes: config.attributes(), plain_http: PlainHttp::new(config.cookie_secure, host), config })
    }
}

impl HttpHook for CookieArgs {
    fn on_request(&self, request: &Request<'_>, found: &mut Found) -> Result<()> {
        let mut has_cookie = false;
        for header in request.headers("cookie") {
            has_cookie = cookie_values(header, &self.config.cookie_name).fold(has_cookie, |_, id| {
                found.id(id);
                true
            });
        }
        if !has_cookie {
            self.plain_http.on_request(request, found);
        }
        Ok(())
    }

    fn on_response(&self, response: &mut Response<'_>) -> Result<()> {
        if !response.used_state() {
            return Ok(());
        }
        response.vary("Cookie")?;
        let change = response.change();
        if change == IdChange::None {
            return Ok(());
        }
        self.plain_http.on_cookie(response);
        let name = self.config.cookie_name.as_str();
        let attributes = self.attributes.as_str();
        let mut digits = itoa::Buffer::new();
        let parts = match (change, response.id(), response.expires().as_secs()) {
            (IdChange::Send, Some(id), 0) => [name, "=", id, "", "", attributes],
            (IdChange::Send, Some(id), seconds) => [name, "=", id, "; Max-Age=", digits.format(seconds), attributes],
            (IdChange::Forget, ..) => {
                [name, "=", "", "; Max-Age=0", "; Expires=Thu, 01 Jan 1970 00:00:00 GMT", attributes]
            }
            _ => return Ok(()),
        };
        // A cookie of the usual length costs no allocation.
        let mut short = ArrayString::<192>::new();
        if parts.iter().all(|part| short.try_push_str(part).is_ok()) {
            response.add_header("Set-Cookie", &short)
        } else {
            let long = parts.concat();
            response.add_header("Set-Cookie", &long)
        }
    }
}

impl Methods for CookieArgs {
    const METHODS: &'static [(&'static str, &'static str)] = &[
        ("cookie_args", "The parts of the cookie that this state needs: one that sets it, or one that deletes it."),
        ("cookie_set_args", "The parts of the cookie that sets the id."),
        ("cookie_delete_args", "The parts of the cookie that deletes the id."),
    ];

    async fn call(&self, method: &str, _: Args<'_>, state: &mut State<'_>) -> Result<Json> {
        let config = &self.config;
        let deletes = method == "cookie_delete_args" || (method == "cookie_args" && state.is_deleted());
        let mut args = json!({
            "name": config.cookie_name,
            "value": if deletes { "" } else { state.id() },
            "path": config.cookie_path,
            "secure": config.cookie_secure,
            "httponly": config.cookie_http_only,
            "samesite": config.cookie_same_site.name(),
            "partitioned": config.cookie_partitioned,
        });
        if let Some(domain) = &config.cookie_domain {
            args["domain"] = json!(domain);
        }
        // `expires` is the form that Perl's cookie modules take.
        match state.max_age().as_secs() {
            _ if deletes => (args["max_age"], args["expires"]) = (json!(0), json!("-1d")),
            0 => {}
            seconds => (args["max_age"], args["expires"]) = (json!(seconds), json!(format!("+{seconds}s"))),
        }
        Json::of(args)
    }
}

export_plugin!("::CookieArgs", http: CookieArgs, methods: CookieArgs);
