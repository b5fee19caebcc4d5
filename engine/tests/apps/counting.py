"""A Flask app that counts in its session, and says which worker did. With WARM, it uses a session as it is imported."""

import os

import flask

from starch_client import Client
from starch_client.flask import init_app, session

app, client = flask.Flask(__name__), Client()
init_app(app, client)

if "WARM" in os.environ:
    warm = client.session()
    warm["warm"] = True
    warm.save()


@app.get("/")
def count():
    return {"count": session.add("count", 1), "worker": os.getpid()}
