"""Runs the steps posted to /run in Flask or FastAPI. The steps are listed in conftest.py."""

import asyncio
import contextlib
import inspect
import json
import os
import sys

from starch_client import ASGIMiddleware, AsyncClient, Client, ConflictError, RefusalError, WSGIMiddleware, dumps

RENEW = "RENEW" in os.environ
COOKIE_ONLY = "COOKIE_ONLY" in os.environ
TIMEOUT = float(os.environ.get("TIMEOUT", "60"))
LOST = []
OPTIONS = {"timeout": TIMEOUT, "on_lost_write": LOST.append}


def crash():
    raise RuntimeError("the handler crashed")


async def settled(result):
    return await result if inspect.isawaitable(result) else result


async def run_script(script, client, session, response):
    """The response's body, which makes the late changes between its chunks."""
    late = {}

    async def run(steps):
        return [await settled(known[name](*args)) for name, *args in steps]

    async def expect(values):
        try:
            return await settled(session.save(expect=values))
        except ConflictError:
            return "conflict"

    async def try_call(method, args):
        try:
            return await settled(session.call(method, args))
        except RefusalError as refusal:
            return [refusal.status, refusal.public_message, refusal.retry_after, refusal.location]

    async def lock(name, seconds, wait, steps):
        block = session.lock(name, seconds, wait)
        async with contextlib.AsyncExitStack() as held:
            await settled((held.enter_context if isinstance(client, Client) else held.enter_async_context)(block))
            return await run(steps)

    known = {
        "read": lambda: dict(session),
        "id": lambda: session.id,
        "degraded": lambda: session.degraded,
        "set": lambda key, value: session.update({key: value}),
        "unset": session.__delitem__,
        "push": lambda key, value: session[key]["items"].append(value),
        "unstorable": lambda key: session.update({key: {"callback": crash}}),
        "save": session.save,
        "reload": session.reload,
        "expires": session.set_expires,
        "reset_id": session.reset_id,
        "delete": session.delete,
        "call": session.call,
        "header": lambda name, value: response.headers.update({name: value}),
        "status": lambda status: setattr(response, "status_code", status),
        "crash": crash,
        "meta": lambda: session.meta._asdict(),
        "persistent": session.set_persistent,
        "touch": session.touch,
        "create": session.create,
        "regenerate": session.regenerate,
        "add": session.add,
        "expect": expect,
        "lock": lock,
        "load": lambda form: session.load(form=form),
        "call_alone": session.client.call,
        "try_call": try_call,
        "late": late.__setitem__,
        "lost_writes": lambda: [client.lost_writes, len(LOST)],
    }
    text = dumps(await run(script))

    def chunks():
        yield text
        session.update(late)

    return chunks() if late else [text]


def serve_flask(through_wsgi):
    import flask

    from starch_client.flask import init_app

    app, client = flask.Flask(__name__), Client(**OPTIONS)
    if through_wsgi:
        app.config["PROPAGATE_EXCEPTIONS"] = True
        app.wsgi_app = WSGIMiddleware(app.wsgi_app, client, renew=RENEW)
    else:
        init_app(app, client, renew=RENEW)

    @app.post("/run")
    def run():
        response = flask.Response()
        session = flask.request.environ["starch.session"] if through_wsgi else flask.session._get_current_object()
        response.response = asyncio.run(run_script(json.loads(flask.request.data), client, session, response))
        return response

    app.run("127.0.0.1", 0)


def serve_fastapi():
    import fastapi
    import uvicorn
    from fastapi.responses import StreamingResponse

    app, client = fastapi.FastAPI(), AsyncClient(**OPTIONS)
    app.add_middleware(ASGIMiddleware, client=client, renew=RENEW, cookie_only=COOKIE_ONLY, lazy="LAZY" in os.environ)

    @app.post("/run")
    async def run(request: fastapi.Request, response: fastapi.Response):
        body = await run_script(await request.json(), client, request.session, response)
        return StreamingResponse(body, response.status_code or 200, response.headers)

    uvicorn.run(app, host="127.0.0.1", port=0)


if sys.argv[1] == "fastapi":
    serve_fastapi()
else:
    serve_flask(through_wsgi=sys.argv[1] == "wsgi")
