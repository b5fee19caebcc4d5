//! Takes an id from a header, a path or a form, and answers with all that it saw.

use starch_plugin_api::{Found, HttpHook, Request, Response, Result, json};

use crate::Witness;

impl HttpHook for Witness {
    const READS_FORM: bool = true;

    fn on_request(&self, request: &Request<'_>, found: &mut Found) -> Result<()> {
        for id in request.headers("x-frozen-id").chain(request.form().and_then(|form| form.strip_prefix(b"id="))) {
            found.id(str::from_utf8(id)?);
        }
        if let Some((path, id)) = request.uri().split_once(';') {
            found.id(id);
            found.route_as(path.to_owned());
        }
        found.note(request.uri().to_owned());
        Ok(())
    }

    fn on_response(&self, response: &mut Response<'_>) -> Result<()> {
        let seen = json!({
            "id": response.id(),
            "change": format!("{:?}", response.change()),
            "expires": response.expires(),
            "used_state": response.used_state(),
            "found_elsewhere": response.found_elsewhere(),
            "note": response.note(),
            "status": response.status(),
            "x-app": response.headers("x-app").map(String::from_utf8_lossy).collect::<Vec<_>>(),
        });
        response.add_header("x-frozen-seen", &seen.to_string())?;
        response.set_header("x-app", "replaced")?;
        response.add_header("x-app", "added")?;
        response.vary("x-frozen-id")?;
        response.want_body()
    }

    fn rewrite_body(&self, _: &Response<'_>, body: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(Some([b"<", body, b">"].concat()))
    }
}
