"""Keeps `flask.session` in Starch: `Session` for an app that has Flask's session or Flask-Session, or `init_app`."""

from typing import cast

from flask import session as _current

from .._session import Session as _Session
from ._dropin import Session
from ._own import init_app

__all__ = ["Session", "init_app", "session"]

#: `flask.session` itself, typed so that checkers know the methods that `init_app` gives it.
session = cast(_Session, _current)
