"""One request of a visitor: what plugins may be shown of it, and what they have said of it."""

import functools
import ipaddress
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode

from ._caching import Headers
from ._errors import RefusalError

#: A form: URL-encoded, or its fields. A field that is not text is left out.
Form = str | bytes | Mapping[str, object]
#: The note that keeps `user_key` from changing the id in one save.
_FIXED_ID = "fixed_id"


class Incoming(NamedTuple):
    """What is known of a request."""

    headers: Headers
    uri: str | None = None
    method: str | None = None
    #: The peer of the app's socket.
    address: str | None = None
    scheme: str = ""


class Visitor:
    """Reads its request only when that is needed, which for most requests of a drop-in is never."""

    def __init__(self, read: Callable[[], Incoming], is_answer_held: bool = False) -> None:
        self._read = read
        self._request: Incoming | None = None
        self._form: str | None = None
        self._notes: dict[str, object] = {}
        #: Whether middleware has the response, and has not yet let its head go.
        self.is_answer_held = is_answer_held
        #: The id that was last made for this request.
        self.new_id: str | None = None
        #: The latest refusal.
        self.refusal: RefusalError | None = None
        #: Whether plugins have heard that this request began.
        self.has_begun = False

    @classmethod
    def of_wsgi(cls, environ: Mapping[str, Any]) -> "Visitor":
        """The visitor of a WSGI request."""
        return cls(functools.partial(_read_wsgi, dict(environ)), is_answer_held=True)

    @classmethod
    def of_asgi(cls, scope: Mapping[str, Any]) -> "Visitor":
        """The visitor of an ASGI request."""
        return cls(functools.partial(_read_asgi, dict(scope)), is_answer_held=True)

    @property
    def request(self) -> Incoming:
        """The request as it was when it reached the session's middleware."""
        self._request = self._request or self._read()
        return self._request

    def set_form(self, form: Form) -> None:
        """Adds a form in which the service may look for the id."""
        if isinstance(form, Mapping):
            form = urlencode([(name, value) for name, value in form.items() if isinstance(value, str)])
        self._form = form if isinstance(form, str) else quote(form, safe="%&=+")

    def keep_notes(self, notes: Mapping[str, object]) -> None:
        """Takes in the notes of a reply, to send them back unread."""
        self._notes = {name: value for name, value in notes.items() if name != _FIXED_ID}

    def notes_for(self, saved_id: str | None = None) -> dict[str, object]:
        """The notes to send. If nobody can have the id that a /finish saves, a login need not change it again."""
        is_unknown = self.is_answer_held and saved_id is not None and saved_id == self.new_id
        return {**self._notes, _FIXED_ID: True} if is_unknown else self._notes

    def carriers(self) -> dict[str, object]:
        """The members of /begin in which the service looks for an id."""
        return self._members(uri=self.request.uri, form=self._form)

    def details(self) -> dict[str, object]:
        """The members that show the request to a plugin."""
        request = self.request
        return self._members(uri=request.uri, http_method=request.method, address=_ip_address(request.address))

    def _members(self, **texts: str | None) -> dict[str, object]:
        headers = [part for pair in self.request.headers for part in pair]
        return {"headers": headers, **{name: text for name, text in texts.items() if text is not None}}


def decode_headers(headers: Any) -> Headers:
    """ASGI's headers as text."""
    return [(name.decode("latin-1"), value.decode("latin-1")) for name, value in headers]


def _read_wsgi(environ: Mapping[str, Any]) -> Incoming:
    headers = [(key[5:].replace("_", "-"), value) for key, value in environ.items() if key.startswith("HTTP_")]
    for key in ("CONTENT_TYPE", "CONTENT_LENGTH"):
        if environ.get(key) and f"HTTP_{key}" not in environ:
            headers.append((key.replace("_", "-"), str(environ[key])))
    path = quote(environ.get("SCRIPT_NAME", "") + environ.get("PATH_INFO", ""), encoding="latin-1") or "/"
    query = environ.get("QUERY_STRING")
    # The service's own `trusted_proxies` decides whether a forwarded address counts.
    address = environ.get("werkzeug.proxy_fix.orig", environ).get("REMOTE_ADDR")
    method, scheme = environ.get("REQUEST_METHOD"), environ.get("wsgi.url_scheme", "")
    return Incoming(headers, f"{path}?{query}" if query else path, method, address, scheme)


def _read_asgi(scope: Mapping[str, Any]) -> Incoming:
    query = scope.get("query_string", b"").decode("latin-1")
    uri = quote(scope["path"]) + (f"?{query}" if query else "")
    address = next(iter(scope.get("client") or ()), None)
    headers = decode_headers(scope["headers"])
    return Incoming(headers, uri, scope.get("method", "GET"), address, scope.get("scheme", "http"))


def _ip_address(address: str | None) -> str | None:
    """A server gives a Unix socket's peer as a path or a word, and a test client gives its own name."""
    try:
        return str(ipaddress.ip_address((address or "").partition("%")[0]))
    except ValueError:
        return None
