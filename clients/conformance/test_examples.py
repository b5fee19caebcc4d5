"""The example apps, and the examples in the docs."""

import contextlib
import json
import re
import sys

import pytest

from harness.process import CLIENTS, Process

EXAMPLES = [
    [sys.executable, "python/example.py"],
    ["node", "node/example.mjs"],
    ["perl", "harness/plack.pl", "perl/example.psgi"],
]
PAGES = {
    "flask": ("python", 0, "app.py", [sys.executable, "-m", "flask", "run", "--port", "0"]),
    "fastapi": ("python", 1, "app.py", [sys.executable, "-m", "uvicorn", "--port", "0", "app:app"]),
    "express": ("node", 0, "app.mjs", ["node", "app.mjs"]),
    "plack": ("perl", 0, "app.psgi", ["perl", CLIENTS / "harness/plack.pl", "app.psgi"]),
}


def cookie_of(response):
    return {"Cookie": response.headers["Set-Cookie"].partition(";")[0]}


def test_the_example_apps_share_a_session_and_a_logout(service):
    with contextlib.ExitStack() as started:
        apps = [started.enter_context(Process(command, CLIENTS, **service.env)) for command in EXAMPLES]
        for leaving in apps:
            cookie = {}
            for number, app in enumerate(apps):
                cookie = cookie_of(app.request("PUT", f"/session/%C3%A9{number}", f'[{2**64},"é"]', cookie))
                for malformed in ("{", "NaN", "[5,01]", "--1"):
                    assert app.request("PUT", "/session/bad", malformed, cookie).status == 400, malformed
            expected = {f"é{number}": [2**64, "é"] for number in range(3)}
            assert [json.loads(app.request("GET", "/session", None, cookie).text) for app in apps] == [expected] * 3
            assert leaving.request("POST", "/logout", None, cookie).status == 204
            assert [app.request("GET", "/session", None, cookie).text for app in apps] == ["{}"] * 3


@pytest.mark.parametrize("example", PAGES)
def test_the_example_in_the_docs_counts_visits_until_logout(service, tmp_path, example):
    page, index, file, command = PAGES[example]
    blocks = re.findall(r"```(?:python|js|perl)\n(.*?)```", (CLIENTS.parent / f"docs/{page}.md").read_text(), re.S)
    (tmp_path / file).write_text(blocks[index])
    (tmp_path / "node_modules").symlink_to(CLIENTS / "node/node_modules")
    with Process(command, tmp_path, **service.env) as app:
        cookie = cookie_of(app.request("GET", "/"))
        assert json.loads(app.request("GET", "/", None, cookie).text) == {"visits": 2}
        assert app.request("POST", "/logout", None, cookie).status == 200
        assert json.loads(app.request("GET", "/", None, cookie).text) == {"visits": 1}
