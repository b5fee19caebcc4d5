//! Keeps a response that carries an id out of shared caches. The clients follow the same cases, in
//! `tests/cases/cache-control.json`.

use super::parts::ResponseParts;

/// Headers that a CDN or nginx obeys in place of `Cache-Control`, each with the value that forbids caching.
const OVERRIDES: [(&str, &str); 3] =
    [("cdn-cache-control", "no-store"), ("surrogate-control", "no-store"), ("x-accel-expires", "0")];

/// Whether the response has any header that this module reads. Most have none.
fn speaks_to_caches(response: &impl ResponseParts) -> bool {
    response.has_any_header(&["cache-control", OVERRIDES[0].0, OVERRIDES[1].0, OVERRIDES[2].0])
}

/// The directives of all `Cache-Control` headers. A comma within quotes does not end one.
fn directives(response: &impl ResponseParts) -> Vec<String> {
    let mut directives = Vec::new();
    for header in (0..).map_while(|index| response.header("cache-control", index)) {
        let mut is_quoted = false;
        let parts = header.split(|byte| {
            is_quoted ^= *byte == b'"';
            *byte == b',' && !is_quoted
        });
        let parts = parts.map(<[u8]>::trim_ascii).filter(|part| !part.is_empty());
        directives.extend(parts.map(|part| String::from_utf8_lossy(part).into_owned()));
    }
    directives
}

fn is_named(directive: &str, names: &[&str]) -> bool {
    let name = directive.split('=').next().unwrap_or_default().trim();
    names.iter().any(|known| name.eq_ignore_ascii_case(known))
}

/// `private` with a list of headers leaves the rest of the response public.
fn forbids_sharing(directive: &str) -> bool {
    ["private", "no-store"].iter().any(|word| directive.eq_ignore_ascii_case(word))
}

fn is_overridden(response: &impl ResponseParts, (name, closed): (&str, &str)) -> bool {
    (0..).map_while(|index| response.header(name, index)).any(|value| value != closed.as_bytes())
}

/// Whether the app wants a shared cache to keep the response.
pub fn invites_shared_cache(response: &impl ResponseParts) -> bool {
    if !speaks_to_caches(response) {
        return false;
    }
    let directives = directives(response);
    let has_age = |directive: &str| directive.bytes().any(|byte| matches!(byte, b'1'..=b'9'));
    let invites = |it: &String| is_named(it, &["public"]) || (is_named(it, &["max-age", "s-maxage"]) && has_age(it));
    (directives.iter().any(invites) && !directives.iter().any(|directive| forbids_sharing(directive)))
        || OVERRIDES.into_iter().any(|header| is_overridden(response, header))
}

/// Forbids shared caches to keep the response, and leaves what it says to the browser.
pub fn make_private(response: &mut impl ResponseParts) {
    if !speaks_to_caches(response) {
        return response.add_header("Cache-Control", "private");
    }
    let mut directives = directives(response);
    let is_shared = |directive: &str| is_named(directive, &["public", "s-maxage"]);
    if directives.iter().any(|it| is_shared(it)) || !directives.iter().any(|it| forbids_sharing(it)) {
        directives.retain(|directive| !is_shared(directive) && !is_named(directive, &["private"]));
        directives.insert(0, "private".into());
        response.set_header("Cache-Control", &directives.join(", "));
    }
    for (name, closed) in OVERRIDES {
        if is_overridden(response, (name, closed)) {
            response.set_header(name, closed);
        }
    }
}
