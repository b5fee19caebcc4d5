"""The engine's packages, as engine/test has installed them into a fresh venv and a fresh npm project."""

import json
import os
import signal
import socket
import sqlite3
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import redis

from harness.process import CLIENTS, PATIENCE, Process, wait_for
from harness.service import BINARY

INSTALLS = Path(os.environ["ENGINE_INSTALLS"])
APPS = Path(__file__).with_name("apps")
ENV = {
    **{name: value for name, value in os.environ.items() if not name.startswith("STARCH_")},
    "NODE_PATH": str(INSTALLS / "npm/node_modules"),
    "STARCH_URL": "embedded:",
}
PRIVATE_STORE = "private to each"

#: What each script starts with. `visit` adds 1 to a session's count, and gives the id and the count.
PYTHON = """
import asyncio, json, os, subprocess, sys, time
from starch_client import AsyncClient, Client, StarchError
def visit(id=None, **options):
    session = Client(**options).session([("Cookie", f"session={id}")])
    count = session.add("count", 1)
    return session.id, count
"""
NODE = """
const { Client } = require("starch-client");
async function visit(id, options) {
  const session = new Client(options).session(["Cookie", `session=${id}`]);
  await session.load();
  const count = await session.add("count", 1);
  return [session.id, count];
}
"""
#: The same program in each language: for each line of input, a visit with that id and timeout, and its outcome.
SERVING = {
    "python": """
        for line in sys.stdin:
            id, timeout = json.loads(line)
            try:
                print(json.dumps(visit(id, timeout=timeout)), flush=True)
            except StarchError as error:
                print(json.dumps([error.status, str(error)]), flush=True)
        """,
    "asyncio": """
        async def main():
            while line := await asyncio.to_thread(sys.stdin.readline):
                id, timeout = json.loads(line)
                session = AsyncClient(timeout=timeout).session([("Cookie", f"session={id}")])
                try:
                    await session.load()
                    count = await session.add("count", 1)
                    print(json.dumps([session.id, count]), flush=True)
                except StarchError as error:
                    print(json.dumps([error.status, str(error)]), flush=True)
        asyncio.run(main())
        """,
    "node": """
        for await (const line of require("node:readline").createInterface(process.stdin)) {
          const [id, seconds] = JSON.parse(line);
          const outcome = await visit(id, { timeout: seconds * 1000 }).catch((error) => [error.status, error.message]);
          console.log(JSON.stringify(outcome));
        }
        """,
}


def command_of(language, script):
    if language == "node":
        return ["node", "-e", f"{NODE}(async () => {{{script}}})();"]
    return [INSTALLS / "venv/bin/python", "-c", PYTHON + textwrap.dedent(script)]


@pytest.fixture
def run(tmp_path):
    """Runs a command in the test's folder. It must end by itself, and well."""

    def run(command, **env):
        ran = subprocess.run(command, cwd=tmp_path, env=ENV | env, capture_output=True, text=True, timeout=PATIENCE)
        assert ran.returncode == 0, ran.stderr
        return ran

    return run


class Program(subprocess.Popen):
    """One of SERVING."""

    def __init__(self, language, folder, **env):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        super().__init__(command_of(language, SERVING[language]), cwd=folder, env=ENV | env, text=True, **pipes)

    def visit(self, id=None, timeout=PATIENCE):
        print(json.dumps([id, timeout]), file=self.stdin, flush=True)
        return json.loads(self.stdout.readline())

    def __exit__(self, *_):
        try:
            self.stdin.close()
            assert self.wait(PATIENCE) == 0
        finally:
            self.kill()
            self.stdout.close()


@pytest.fixture(params=SERVING)
def start(request, tmp_path):
    """Starts a program of each language in the test's folder. Use it in a `with`, at whose end it must exit."""
    return lambda **env: Program(request.param, tmp_path, **env)


@pytest.fixture(scope="session")
def shared_redis():
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", ""]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert any("Ready to accept" in line for line in server.stdout)
            client = redis.Redis("127.0.0.1", port)
            client.env = {"STARCH_STORE": f"redis://127.0.0.1:{port}"}
            yield client
        finally:
            server.kill()


@pytest.fixture
def store(shared_redis):
    """A client of Redis, with the `env` that makes it an engine's store."""
    yield shared_redis
    shared_redis.client_unpause()


def configure(folder, text, **libraries):
    """Writes starch.toml, and links the libraries of tests/fixtures that it names."""
    (folder / "starch.toml").write_text(f'plugins = ["::CookieArgs"]\nplugins_dir = "."\n{text}\n')
    for name, library in libraries.items():
        (folder / f"libtest_{name}.so").symlink_to(BINARY.with_name(f"libstarch_fixture_{library}.so"))


@pytest.mark.parametrize("command", ["venv/bin/starch", "npm/node_modules/.bin/starch"])
def test_each_package_has_the_command_and_the_common_stores(run, store, command):
    listed = run([INSTALLS / command, "plugins"]).stdout
    assert all(name in listed for name in ("::Redis", "::Postgres", "::MySQL", "::Memcached", "::SQLite"))
    assert "::Redis" in run([INSTALLS / command, "check"], **store.env).stdout


def test_without_the_package_an_embedded_url_says_what_to_install():
    script = "require('starch-client').starch()"
    for command in ([sys.executable, "-c", "import starch_client; starch_client.Client()"], ["node", "-e", script]):
        env = ENV | {"NODE_PATH": ""}
        ran = subprocess.run(command, cwd=CLIENTS / "node/test", env=env, capture_output=True, text=True)
        assert "needs the package starch-engine; install it" in ran.stderr


def test_engines_in_both_languages_share_the_store_that_the_environment_names(tmp_path, store):
    with Program("python", tmp_path, **store.env) as python, Program("node", tmp_path, **store.env) as node:
        id, _ = python.visit()
        assert [node.visit(id), python.visit(id)] == [[id, 2], [id, 3]]
    assert store.keys(f"*{id}")


def test_with_no_config_the_clients_of_a_process_share_a_store_in_memory(start):
    with start() as program:
        id, _ = program.visit()
        assert program.visit(id) == [id, 2]


def test_a_config_that_fails_names_the_cause_and_is_read_again_by_the_next_request(start, tmp_path):
    config = tmp_path / "séance 1.toml"
    with start(STARCH_URL=f"embedded:{config.name}") as program:
        status, message = program.visit()
        assert (status, "cannot read" in message, str(config) in message) == (500, True, True), message
        config.write_text('plugins = ["::CookieArgs"]\nstore = "::Reddis"')
        assert 'did you mean "::Redis"' in program.visit()[1]
        config.write_text('plugins = ["::CookieArgs"]\nstore = "::Memory"\nservice.max_body_bytes = 1000')
        assert program.visit()[1] == 1
        assert "larger than max_body_bytes, 1000" in program.visit("x" * 1000)[1]


def test_a_store_that_is_down_is_a_503_and_loses_nothing(start, tmp_path):
    configure(tmp_path, 'store = { class = "Test::Flaky", down_file = "down" }', flaky="plugins")
    with start() as program:
        id, _ = program.visit()
        (tmp_path / "down").touch()
        assert program.visit(id)[0] == 503
        (tmp_path / "down").unlink()
        assert program.visit(id) == [id, 2]


def test_a_slow_store_times_out(start, store):
    with start(**store.env) as program:
        id, _ = program.visit()
        store.client_pause(PATIENCE * 1000, all=False)
        status, message = program.visit(id, timeout=0.05)
        assert (status, "embedded: is unavailable" in message, "timed out after" in message) == (503, True, True)
        store.client_unpause()
        assert program.visit()[1] == 1


def test_what_a_store_buffers_is_flushed_when_the_process_ends(start, tmp_path):
    configure(tmp_path, 'store = { class = "Test::Buffered", path = "flushed" }', buffered="faults")
    with start() as program:
        id, _ = program.visit()
        assert not (tmp_path / "flushed").exists()
    assert id in (tmp_path / "flushed").read_text()


def test_expired_sessions_are_reaped(tmp_path):
    configure(tmp_path, 'store = { class = "::SQLite", path = "db" }\nservice.reap_interval = 0.1')
    with Program("python", tmp_path) as program:
        program.visit()
        database = sqlite3.connect(tmp_path / "db", isolation_level=None)
        assert database.execute("UPDATE starch_states SET expiration = 1").rowcount == 1
        wait_for(lambda: not database.execute("SELECT * FROM starch_states").fetchall(), "the session to be reaped")
        database.close()


#: Each pauses Redis, starts a visit, and ends the pause once that waits there. A program that is blocked cannot.
REDIS_CLI = """
        def redis(*words):
            return subprocess.check_output(["redis-cli", "-u", os.environ["STARCH_STORE"], *words], text=True)
        id, _ = visit()
        redis("client", "pause", "60000", "write")
"""
WAITING = {
    "threads": f"""{REDIS_CLI}
        from concurrent.futures import ThreadPoolExecutor
        waiting = ThreadPoolExecutor().submit(visit, id)
        while "blocked_clients:0" in redis("info", "clients"): pass
        redis("client", "unpause")
        print(waiting.result()[1])
        """,
    "gevent": f"""
        import gevent.monkey; gevent.monkey.patch_all(ssl=False){REDIS_CLI}
        waiting = gevent.spawn(visit, id)
        while "blocked_clients:0" in redis("info", "clients"): gevent.sleep(0.001)
        redis("client", "unpause")
        print(waiting.get()[1])
        """,
    "asyncio": f"""{REDIS_CLI}
        async def main():
            session = AsyncClient().session([("Cookie", f"session={{id}}")])
            waiting = asyncio.ensure_future(session.load())
            while "blocked_clients:0" in redis("info", "clients"): await asyncio.sleep(0)
            redis("client", "unpause")
            await waiting
            print(await session.add("count", 1))
        asyncio.run(main())
        """,
    "node": """
        const { execFileSync } = require("node:child_process");
        const redis = (...words) => execFileSync("redis-cli", ["-u", process.env.STARCH_STORE, ...words]);
        const [id] = await visit();
        redis("client", "pause", "60000", "write");
        const waiting = visit(id);
        while (redis("info", "clients").includes("blocked_clients:0")) await new Promise(setImmediate);
        redis("client", "unpause");
        console.log((await waiting)[1]);
        """,
}


@pytest.mark.parametrize("language", WAITING)
def test_the_program_runs_on_while_a_request_waits_for_the_store(run, store, language):
    assert run(command_of(language, WAITING[language]), **store.env).stdout == "2\n"


def test_a_write_goes_on_when_its_task_is_cancelled(run, store):
    script = f"""{REDIS_CLI}
        async def main():
            session = AsyncClient().session([("Cookie", f"session={{id}}")])
            redis("client", "unpause")
            await session.load()
            redis("client", "pause", "60000", "write")
            adding = asyncio.ensure_future(session.add("count", 10))
            while "blocked_clients:0" in redis("info", "clients"): await asyncio.sleep(0)
            adding.cancel()
        asyncio.run(main())
        redis("client", "unpause")
        print(id)
        """
    id = run(command_of("python", script), **store.env).stdout.strip()
    assert json.loads(store.get(store.keys(f"*{id}")[0]))["count"] == 11


def test_process_exit_waits_for_a_write_that_is_under_way(tmp_path, store):
    script = """
        await visit();
        console.log("started");
        await new Promise((resolve) => process.stdin.once("data", resolve));
        new (require("starch-engine").Engine)().send("/finish", '{"id":"leaving","set":{"a":1}}', false, () => {});
        process.exit();
        """
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command_of("node", script), cwd=tmp_path, env=ENV | store.env, **pipes) as node:
        node.stdout.readline()
        store.client_pause(PATIENCE * 1000, all=False)
        node.stdin.write(b"\n")
        node.stdin.close()
        wait_for(lambda: store.info("clients")["blocked_clients"], "the write to reach Redis")
        store.client_unpause()
    assert (node.returncode, len(store.keys("*leaving"))) == (0, 1)


def test_nodes_worker_threads_share_the_engine_and_can_end_under_a_request(run):
    worker = f"""{NODE}
        const {{ parentPort, workerData }} = require("node:worker_threads");
        visit(workerData).then(async (first) => {{ parentPort.postMessage(first); for (;;) await visit(); }});"""
    script = f"""
        const {{ Worker }} = require("node:worker_threads");
        let id, count;
        for (let round = 0; round < 3; round++) {{
          const worker = new Worker({json.dumps(worker)}, {{ eval: true, workerData: id }});
          [[id, count]] = await require("node:events").once(worker, "message");
          await worker.terminate();
        }}
        console.log(count, (await visit(id))[1]);
        """
    assert run(command_of("node", script)).stdout == "3 4\n"


@pytest.mark.parametrize("has_memory_files", [True, False])
def test_a_child_and_a_grandchild_work_beside_a_parent_that_has_used_the_engine(run, store, has_memory_files):
    script = f"""
        if not {has_memory_files}: del os.memfd_create
        id, _ = visit()
        for _ in range(2):
            if child := os.fork():
                assert os.waitpid(child, 0)[1] == 0
                break
            visit(id)
        print(visit(id)[1])
        """
    assert run(command_of("python", script), **store.env).stdout.split() == ["4", "5", "6"]


class Gunicorn(Process):
    def __init__(self, folder, *flags, **env):
        command = [INSTALLS / "venv/bin/gunicorn", "-c", APPS / "hooks.py", "--pythonpath", APPS, "-b", "127.0.0.1:0"]
        super().__init__([*command, *flags, "counting:app"], folder, STARCH_URL="embedded:", HOME=str(folder), **env)

    def count_in(self, workers):
        """Visits with one cookie, four at a time, until that many workers have answered. Returns the counts."""
        first = self.request("GET", "/")
        assert first.status == 200, self.log
        cookie, answers = {"Cookie": first.headers["Set-Cookie"].partition(";")[0]}, [json.loads(first.text)]

        def have_all_answered():
            answers.extend(pool.map(lambda _: json.loads(self.request("GET", "/", None, cookie).text), range(4)))
            return len({answer["worker"] for answer in answers}) == workers

        with ThreadPoolExecutor(4) as pool:
            wait_for(have_all_answered, "each worker to answer")
        return sorted(answer["count"] for answer in answers)

    def stop(self):
        """Its workers must leave by themselves, or it would wait for them."""
        self._process.send_signal(signal.SIGTERM)
        try:
            assert self._process.wait(20) == 0
            assert "[ERROR]" not in self.log, self.log
        finally:
            super().stop()


@pytest.mark.parametrize(
    ("flags", "env", "url"),
    [
        ([], {}, None),
        (["--preload"], {}, None),
        (["--preload"], {"WARM": "1"}, None),
        (["--preload", "--threads", "2"], {"WARM": "1"}, "sqlite:sessions.db"),
        (["--worker-class", "gevent"], {}, None),
    ],
    ids=["plain", "preloaded", "used by the master", "used by the master, on SQLite", "gevent"],
)
def test_gunicorns_workers_share_a_session_and_lose_no_write(tmp_path, store, flags, env, url):
    with Gunicorn(tmp_path, "-w", "2", *flags, **env, **({"STARCH_STORE": url} if url else store.env)) as gunicorn:
        counts = gunicorn.count_in(2)
        assert counts == list(range(1, len(counts) + 1))
        assert PRIVATE_STORE not in gunicorn.log


@pytest.mark.parametrize("workers", [1, 2])
def test_a_private_store_is_warned_of_only_under_several_workers(run, tmp_path, workers):
    with Gunicorn(tmp_path, "-w", str(workers)) as gunicorn:
        gunicorn.count_in(workers)
        assert gunicorn.log.count(PRIVATE_STORE) == workers - 1
    assert run(["node", APPS / "cluster.cjs"], WORKERS=str(workers)).stderr.count(PRIVATE_STORE) == workers - 1
