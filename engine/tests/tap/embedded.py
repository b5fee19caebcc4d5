"""A pytest plugin that runs the clients' suites on the embedded transport.

Each service's config is also run by an engine inside the app, and the two share a SQLite file in place of ::Memory. The
test looks at the sessions through the service. The relay passes nothing on: sitecustomize.py and relay.cjs show it each
request on its way into the engine, and it either answers as the test has told it to or names the engine's config.
"""

import re

import pytest

from harness import process, relay, service

#: The status with which the relay names a config.
GO_ON = 307

#: The tests that have no meaning here, by a part of their names.
LEFT_OUT = {
    "Perl has no engine": ["plack"],
    "they use no transport, or start Perl too": ["test_packages.py", "test_the_example_apps_share"],
    "an engine is never of release 1.0": ["test_old_service.py", "on_a_1_0_service", "test_a_failed_import_leaves"],
    "there is no connection, and no token": [
        "test_connections.py",
        "test_tls.py",
        "whose_reply_is_lost",
        "test_one_connection_serves",
        "test_a_wrong_token",
        "while_the_service_is_down",
        "test_with_flask_login_an_outage",
    ],
    "the service cannot share their store, or the relay would be what is slow; test_engine.py has their like": [
        "test_outages.py",
        "test_a_degraded_session_keeps_its_cookie",
        "test_a_slow_service_times_out",
    ],
}

#: Each service's config file, by its url.
CONFIGS = {}
start_process, start_service, start_relay = process.Process.__init__, service.Service.__init__, relay.Relay.__init__


def start_process_on_engine(self, command, cwd=None, **env):
    if config := CONFIGS.get(env.get("STARCH_URL")):
        env["STARCH_URL"] = f"embedded:{config}"
    start_process(self, command, cwd, **env)


def start_service_on_file(self, folder, config=service.DEFAULT_CONFIG, *args, **options):
    store = '{ class = "::SQLite", path = "sessions.db", synchronous = "off" }'
    config = re.sub(r'\{ class = "::Memory" \}|"::Memory"', store, config)
    start_service(self, folder, f'plugins_dir = "."\n{config}', *args, **options)
    CONFIGS[self.url] = folder / "starch.toml"


def start_relay_as_tap(self):
    start_relay(self)
    self.url = f"embedded:/relay/{self.server_port}"


process.Process.__init__ = start_process_on_engine
service.Service.__init__ = start_service_on_file
relay.Relay.__init__ = start_relay_as_tap
relay._Handler._pass_on = lambda self, _: (GO_ON, str(CONFIGS[self.server.service.url]))


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    parts = [part for named in LEFT_OUT.values() for part in named]
    left_out = {item for item in items if any(part in item.nodeid for part in parts)}
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]
