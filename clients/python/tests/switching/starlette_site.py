"""One FastAPI app, on Starlette's middleware or the drop-in."""

from authlib.integrations.starlette_client import OAuth
from browser import SECRET, Site, perform
from fastapi import FastAPI, Request
from fastapi.responses import PlainTextResponse
from sqladmin import Admin
from sqladmin.authentication import AuthenticationBackend
from sqlalchemy import create_engine
from starlette.testclient import TestClient


class Backend(AuthenticationBackend):
    async def login(self, request):
        request.session.update({"token": (await request.form())["username"]})
        return True

    async def logout(self, request):
        request.session.clear()
        return True

    async def authenticate(self, request):
        return "token" in request.session


def site(middleware, provider=None, admin=None, **options):
    """`admin` has the arguments of sqladmin's own session."""
    app = FastAPI()
    app.add_middleware(middleware, **{"secret_key": SECRET, **options})

    @app.get("/do")
    def do(request: Request, number: int, status: int = 200, cache: str = ""):
        return PlainTextResponse(perform(number, request.session), status, {"Cache-Control": cache} if cache else {})

    @app.get("/plain")
    async def plain():
        return "plain"

    if provider:
        remote = OAuth().register("remote", **provider)

        @app.get("/oauth")
        async def oauth(request: Request):
            return await remote.authorize_redirect(request, "https://a.test/back")

        @app.get("/back")
        async def back(request: Request):
            return PlainTextResponse((await remote.authorize_access_token(request))["access_token"])

    if admin is not None:
        Admin(app, create_engine("sqlite://"), authentication_backend=Backend(**{"secret_key": SECRET, **admin}))
    name = options.get("session_cookie", "session")
    return Site(lambda: TestClient(app, "https://a.test", raise_server_exceptions=False), name, app)
