"""Runs the steps posted to /run in Flask or FastAPI. The steps are listed in conftest.py."""

import inspect
import json
import os
import sys

from starch_client import ASGIMiddleware, AsyncClient, Client, WSGIMiddleware, dumps

RENEW = "RENEW" in os.environ
COOKIE_ONLY = "COOKIE_ONLY" in os.environ
TIMEOUT = float(os.environ.get("TIMEOUT", "60"))


def crash():
    raise RuntimeError("the handler crashed")


def steps(session, response):
    return {
        "read": lambda: dict(session),
        "id": lambda: session.id,
        "degraded": lambda: session.degraded,
        "set": lambda key, value: session.update({key: value}),
        "unset": lambda key: session.__delitem__(key),
        "push": lambda key, value: session[key]["items"].append(value),
        "unstorable": lambda key: session.update({key: {"callback": crash}}),
        "save": lambda: session.save(),
        "reload": lambda: session.reload(),
        "expires": lambda seconds: session.set_expires(seconds),
        "reset_id": lambda: session.reset_id(),
        "delete": lambda: session.delete(),
        "call": lambda method, args: session.call(method, args),
        "header": lambda name, value: response.headers.update({name: value}),
        "status": lambda status: setattr(response, "status_code", status),
        "crash": crash,
    }


def serve_flask(through_wsgi):
    import flask

    from starch_client.flask import init_app

    app = flask.Flask(__name__)
    if through_wsgi:
        app.config["PROPAGATE_EXCEPTIONS"] = True
        app.wsgi_app = WSGIMiddleware(app.wsgi_app, Client(timeout=TIMEOUT), renew=RENEW)
    else:
        init_app(app, Client(timeout=TIMEOUT), renew=RENEW)

    @app.post("/run")
    def run():
        response = flask.Response()
        known = steps(flask.request.environ["starch.session"] if through_wsgi else flask.session, response)
        response.data = dumps([known[name](*args) for name, *args in json.loads(flask.request.data)])
        return response

    app.run("127.0.0.1", 0)


def serve_fastapi():
    import fastapi
    import uvicorn

    app = fastapi.FastAPI()
    app.add_middleware(ASGIMiddleware, client=AsyncClient(timeout=TIMEOUT), renew=RENEW, cookie_only=COOKIE_ONLY)

    @app.post("/run")
    async def run(request: fastapi.Request, response: fastapi.Response):
        known, results = steps(request.session, response), []
        for name, *args in await request.json():
            result = known[name](*args)
            results.append(await result if inspect.isawaitable(result) else result)
        return fastapi.Response(dumps(results), response.status_code or 200, response.headers)

    uvicorn.run(app, host="127.0.0.1", port=0)


if sys.argv[1] == "fastapi":
    serve_fastapi()
else:
    serve_flask(through_wsgi=sys.argv[1] == "wsgi")
