"""The blocking and async clients, with no framework."""

import asyncio
import copy
import datetime
import importlib.resources
import os
import socket
import struct
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest

from harness.process import PATIENCE, wait_for
from starch_client import AsyncClient, Client, InvalidValueError, StarchError, UnavailableError, dumps, loads


def cookie(id):
    return [("Cookie", f"session={id}")]


@pytest.fixture
def client(relay, service):
    with Client(relay.url, token=service.token) as opened:
        yield opened


def test_the_installed_wheel_is_under_test_and_is_typed():
    package = importlib.resources.files("starch_client")
    assert package.is_relative_to(sys.prefix)
    assert (package / "py.typed").is_file()


def test_threads_share_a_client_and_their_writes_merge(client, service):
    id = service.store({"user": 7})

    def write(number):
        session = client.session(cookie(id))
        session[f"key{number}"] = number
        return session.save()

    assert list(ThreadPoolExecutor(8).map(write, range(16))) == ["saved"] * 16
    assert len(service.stored(id)) == 17


def test_a_forked_worker_opens_its_own_connection(client, relay):
    assert len(client.session()) == 0
    if (child := os.fork()) == 0:
        try:
            os._exit(len(client.session()))
        finally:
            os._exit(1)
    assert os.waitpid(child, 0)[1] == 0
    assert len(client.session()) == 0
    assert (len(relay.requests), len(relay.peers)) == (3, 2)


def test_a_connection_that_the_service_closed_is_not_used_for_a_save(client, relay):
    session = client.session()
    session["a"] = 1
    relay.close_connections()
    assert session.save() == "saved"
    assert relay.routes == ["/begin", "/finish"]


def test_a_nested_value_stays_live_across_a_call(client, service):
    id = service.store({"cart": []})
    session = client.session(cookie(id))
    cart = session["cart"]
    session.call("cookie_args")
    cart.append(1)
    session.save()
    assert service.stored(id) == {"cart": [1]}


cycle = []
cycle.append(cycle)


@pytest.mark.parametrize(
    "value",
    [float("nan"), Decimal("inf"), {1}, b"a", datetime.date.min, {1: "a"}, cycle],
    ids=lambda value: type(value).__name__,
)
def test_a_value_that_would_not_come_back_is_refused(client, value):
    session = client.session()
    session["odd"] = [value]
    with pytest.raises(InvalidValueError, match="session key 'odd'"):
        session.save()


@pytest.mark.parametrize("key", [1, "\ud83d"], ids=["number", "surrogate"])
def test_a_key_that_the_service_cannot_take_is_refused(client, key):
    session = client.session()
    session[key] = 1
    with pytest.raises(InvalidValueError, match="a key"):
        session.save()


def test_digits_survive_a_copy_and_a_decimal_is_written_in_full():
    assert dumps([copy.deepcopy(loads("1.10")), Decimal("0.12345678901234567890")]) == "[1.10,0.12345678901234567890]"


def test_a_session_does_not_print_its_id_or_values(client, service):
    session = client.session(cookie(service.store({"card": "1234"})))
    assert (session["card"], repr(session)) == ("1234", "<Session with keys ['card']>")


@pytest.mark.parametrize(
    "options",
    [{"url": "localhost:1"}, {"url": "unix:"}, {"url": "http://me:pw@localhost"}, {"token": "a\n"}, {"timeout": 0}],
)
def test_a_bad_option_is_refused_by_name(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))} must be"):
        Client(**options)


def test_an_async_session_must_be_loaded_before_it_is_read(service):
    with pytest.raises(StarchError, match="not loaded"):
        AsyncClient(service.url).session().get("user")


def test_a_connection_that_is_reset_is_an_error_that_says_what_happened():
    async def reset(reader, writer):
        await reader.readuntil(b"}")
        writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        writer.transport.abort()

    async def load():
        async with await asyncio.start_server(reset, "127.0.0.1", 0) as server:
            await AsyncClient(f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}").session().load()

    with pytest.raises(UnavailableError, match=r"/begin failed: \w"):
        asyncio.run(load())


def test_overlapping_async_operations_run_in_turn_in_any_event_loop(service):
    client = AsyncClient(service.url, token=service.token)

    async def move():
        session = client.session(cookie(service.store({"user": 7})))
        await asyncio.gather(session.reset_id(), session.reset_id())
        return session.id

    assert [service.stored(asyncio.run(move())) for _ in range(2)] == [{"user": 7}] * 2


def test_the_answer_to_a_request_that_timed_out_or_was_cancelled_is_not_taken_for_the_next(relay, service):
    first, second, released = service.store({"user": 1}), service.store({"user": 2}), threading.Event()
    relay.before["/begin"] = lambda: released.wait(PATIENCE)
    with Client(relay.url, token=service.token, timeout=0.2) as client:
        with pytest.raises(UnavailableError, match="timed out"):
            client.session(cookie(first)).load()
        client._transport._endpoint.timeout = PATIENCE
        assert client.session(cookie(second))["user"] == 2

    async def cancel_then_load():
        async with AsyncClient(relay.url, token=service.token) as client:
            relay.before["/begin"] = lambda: released.wait(PATIENCE)
            loading = asyncio.create_task(client.session(cookie(first)).load())
            await asyncio.to_thread(wait_for, lambda: not relay.before, "the load to start")
            loading.cancel()
            await asyncio.wait([loading])
            released.set()
            await (session := client.session(cookie(second))).load()
            return session["user"]

    assert asyncio.run(cancel_then_load()) == 2


def test_an_async_save_does_not_use_a_connection_that_closed_while_the_loop_was_busy(relay, service):
    async def save():
        await (session := AsyncClient(relay.url, token=service.token).session()).load()
        session["a"] = 1
        relay.close_connections()
        return await session.save()

    assert asyncio.run(save()) == "saved"


@pytest.mark.parametrize(
    ("stored", "change", "expected"),
    [
        ("[1]", lambda value: value.__setitem__(0, True), "[true]"),
        ("[1]", lambda value: value.__setitem__(0, 1.0), "[1.0]"),
        ("[0.0]", lambda value: value.__setitem__(0, -0.0), "[-0.0]"),
        ('[{"a":[1.10,-0]}]', lambda value: value.append(2), '[{"a":[1.10,-0]},2]'),
    ],
)
def test_a_change_is_saved_even_if_python_finds_the_two_values_equal(client, service, stored, change, expected):
    id = service.store(f'{{"key":{stored}}}')
    session = client.session(cookie(id))
    held = session["key"]
    assert session.save() == "unchanged"
    change(held)
    assert session.save() == "saved"
    assert dumps(client.session(cookie(id))["key"]) == expected


def test_a_loaded_value_that_comes_to_hold_itself_is_refused(client, service):
    session = client.session(cookie(service.store({"tree": []})))
    session["tree"] += [session["tree"]] * 2
    with pytest.raises(InvalidValueError, match="contains itself"):
        session.save()
