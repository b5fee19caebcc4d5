"""Finds the session that Flask or Flask-Session still has for a visitor."""

import functools
import time
from typing import Any

from flask import Flask, Request
from flask.sessions import SecureCookieSessionInterface
from itsdangerous import BadData, base64_decode

from .._dropin import OldSession, source_of_signed_cookie


def from_signed_cookie(old: SecureCookieSessionInterface, app: Flask, request: Request) -> OldSession | None:
    """The data in a cookie that Flask would accept."""
    cookie, serializer = request.cookies.get(old.get_cookie_name(app)), old.get_signing_serializer(app)
    if not (cookie and serializer):
        return None
    lifetime = int(app.permanent_session_lifetime.total_seconds())
    try:
        data, signed_at = serializer.loads(cookie, max_age=lifetime, return_timestamp=True)
    except BadData:
        return None
    signed, _, signature = cookie.rpartition(".")
    seconds_left = int(signed_at.timestamp() + lifetime - time.time()) + 2
    return OldSession(source_of_signed_cookie("flask", signed, base64_decode(signature)), data, max(1, seconds_left))


def from_flask_session(old: Any, app: Flask, request: Request) -> OldSession | None:
    """The record in Flask-Session's store, read and removed by Flask-Session's own interface."""
    record = old.open_session(app, request)
    if not record:
        return None
    lifetime = int(app.permanent_session_lifetime.total_seconds())
    remove = functools.partial(_remove, old, app, record)
    return OldSession(f"flask-session:{record.sid}", dict(record), max(1, lifetime), record.sid, remove)


def _remove(old: Any, app: Flask, record: Any) -> None:
    dict.clear(record)
    record.modified = True
    old.save_session(app, record, app.response_class())
