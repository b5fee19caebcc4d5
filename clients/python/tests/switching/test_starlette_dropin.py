"""What is particular to the Starlette drop-in."""

import gc
import inspect
import warnings

import pytest
import starlette_site
from browser import SECRET, Browser
from fastapi import BackgroundTasks, FastAPI, Request, WebSocket
from starlette.middleware import sessions
from starlette.testclient import TestClient

from starch_client.starlette import SessionMiddleware

OWN_SESSION = {"secret_key": "the admin's", "session_cookie": "admin"}


def test_it_takes_starlettes_arguments_in_their_order_with_their_defaults():
    def positional(kind):
        listed = inspect.signature(kind).parameters.values()
        return [(one.name, one.default) for one in listed if one.kind is one.POSITIONAL_OR_KEYWORD]

    assert positional(SessionMiddleware) == positional(sessions.SessionMiddleware)


def test_sqladmins_own_cookie_is_a_second_session_with_a_final_logout():
    browser = Browser(starlette_site.site(SessionMiddleware, admin=OWN_SESSION))
    browser.set(token="the app's")
    browser.jar["admin"] = browser.cookie
    assert browser.get("/admin/").status_code == 302
    browser.post("/admin/login", username="ann", password="pass")
    assert (browser.get("/admin/").status_code, browser.read("token")) == (200, '"the app\'s"')
    stolen = browser.copy()
    browser.get("/admin/logout")
    assert (stolen.get("/admin/").status_code, browser.read("token")) == (302, '"the app\'s"')


@pytest.mark.parametrize("admin", [{}, OWN_SESSION], ids=["shared", "own"])
def test_sqladmins_login_is_taken_over(admin):
    browser = Browser(starlette_site.site(sessions.SessionMiddleware, admin=admin))
    browser.post("/admin/login", username=f"ann of {len(admin)}", password="pass")
    browser = browser.copy(starlette_site.site(SessionMiddleware, admin=admin))
    assert [browser.get("/admin/").status_code for _ in range(2)] == [200, 200]


def test_two_secrets_for_one_cookie_are_warned_of(caplog):
    browser = Browser(starlette_site.site(SessionMiddleware, admin={"secret_key": "another"}))
    browser.post("/admin/login", username="ann", password="pass")
    assert (browser.get("/admin/").status_code, "session_cookie" in caplog.text) == (200, True)


@pytest.fixture
def app():
    app = FastAPI()
    app.add_middleware(SessionMiddleware, SECRET)

    @app.get("/")
    def visit(request: Request, later: BackgroundTasks):
        request.session["visits"] = request.session.get("visits", 0) + 1
        later.add_task(request.session.update, late=1)
        return request.session

    @app.get("/replace")
    def replace(request: Request):
        request.scope["session"] = {"a": 1}

    @app.websocket("/socket")
    async def socket(websocket: WebSocket):
        await websocket.accept()
        await websocket.send_json(websocket.session)

    return app


def test_a_websocket_sees_the_session_and_a_background_tasks_change(app):
    with TestClient(app) as client:
        client.get("/")
        with client.websocket_connect("/socket") as socket:
            assert socket.receive_json() == {"visits": 1, "late": 1}


def test_a_test_client_with_a_loop_for_each_request_leaves_no_connection_open(app):
    client = TestClient(app)
    gc.collect()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResourceWarning)
        assert [client.get("/").json()["visits"] for _ in range(3)] == [1, 2, 3]
        gc.collect()
    assert [str(warning.message) for warning in caught] == []


def test_a_session_that_is_put_in_the_place_of_ours_is_warned_of(app, caplog):
    TestClient(app).get("/replace")
    assert "Starch does not keep the new one" in caplog.text
