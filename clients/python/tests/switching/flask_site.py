"""One Flask app, on Flask's session, Flask-Session or the drop-in."""

import warnings

import flask
import flask_login
import flask_session
from authlib.integrations.flask_client import OAuth
from browser import SECRET, Site, perform
from cachelib import SimpleCache
from flask_wtf.csrf import CSRFProtect, generate_csrf

from starch_client.flask import Session


class User(flask_login.UserMixin):
    def __init__(self, id):
        self.id = id


def real(app):
    if app.config.get("SESSION_TYPE"):
        flask_session.Session(app)


def dropin(**options):
    return lambda app: Session(app, **options)


def in_cache(**config):
    """The config of Flask-Session on a store of its own."""
    return {"SESSION_TYPE": "cachelib", "SESSION_CACHELIB": SimpleCache(), **config}


def site(install, config=(), logins=False, provider=None):
    app = flask.Flask(__name__)
    app.config.update({"SECRET_KEY": SECRET, **dict(config)})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "SESSION_.*Starch keeps|The 'use_signer'|'SESSION_FILE|FileSystemSession")
        install(app)

    @app.get("/do")
    def do():
        query = flask.request.args
        headers = {"Cache-Control": query["cache"]} if "cache" in query else {}
        return perform(query["number"], flask.session), int(query.get("status", 200)), headers

    if logins:
        add_logins(app)
    if provider:
        remote = OAuth(app).register("remote", **provider)
        app.add_url_rule("/oauth", "oauth", lambda: remote.authorize_redirect("https://a.test/back"))
        app.add_url_rule("/back", "back", lambda: remote.authorize_access_token()["access_token"])
    return Site.of_wsgi(app, app.config["SESSION_COOKIE_NAME"])


def add_logins(app):
    app.config["WTF_CSRF_SSL_STRICT"] = False
    CSRFProtect(app)
    flask_login.LoginManager(app).user_loader(User)
    app.add_url_rule("/token", "token", generate_csrf)

    @app.post("/login")
    def login():
        flask_login.login_user(User(flask.request.form["name"]), remember="remember" in flask.request.form)
        return flask.redirect("/me")

    @app.get("/me")
    @flask_login.login_required
    def me():
        return f"{flask_login.current_user.id} {flask_login.login_fresh()}"

    @app.get("/logout")
    def logout():
        flask_login.logout_user()
        flask.flash("Goodbye")
        return flask.redirect("/")
