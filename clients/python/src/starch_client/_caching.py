"""Keeps a response that carries the session's cookie out of shared caches."""

import re

Headers = list[tuple[str, str]]

_DIRECTIVE = re.compile(r'(?:"(?:\\.|[^"\\])*"|[^,])+')
#: Headers that a proxy obeys before `Cache-Control`, each with the value that forbids storing.
_OVERRIDES = {"cdn-cache-control": "no-store", "surrogate-control": "no-store", "x-accel-expires": "0"}


def invites_shared_cache(headers: Headers) -> bool:
    """Whether the app means a proxy to keep this response."""
    if any(_OVERRIDES.get(name.lower()) not in (None, value.strip().lower()) for name, value in headers):
        return True
    directives = [directive.lower() for directive in _directives(headers)]
    if "private" in directives or "no-store" in directives:
        return False
    return any(re.fullmatch(r'public|(max-age|s-maxage)\s*=\s*"?0*[1-9]\d*"?', directive) for directive in directives)


def make_private(headers: Headers) -> Headers:
    """The same headers, allowing only the browser to keep the response."""
    directives = _directives(headers)
    kept = [one for one in directives if one.partition("=")[0].strip().lower() not in ("public", "private", "s-maxage")]
    if "no-store" not in map(str.lower, kept) or "private" in map(str.lower, directives):
        kept.insert(0, "private")
    others = [(name, _OVERRIDES.get(name.lower(), value)) for name, value in headers if name.lower() != "cache-control"]
    return [*others, ("Cache-Control", ", ".join(kept))]


def vary_by_cookie(headers: Headers) -> Headers:
    """The same headers, with `Vary: Cookie` unless they imply it."""
    varies = {part.strip() for name, value in headers if name.lower() == "vary" for part in value.lower().split(",")}
    return headers if varies & {"cookie", "*"} else [*headers, ("Vary", "Cookie")]


def _directives(headers: Headers) -> list[str]:
    lines = [value for name, value in headers if name.lower() == "cache-control"]
    return [directive.strip() for line in lines for directive in _DIRECTIVE.findall(line) if directive.strip()]
