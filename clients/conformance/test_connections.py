"""The ways in which a proxy before the service may write its answer, and requests that overlap."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.process import PATIENCE, wait_for

# WSGI and Connect reach the service as Flask and Express do. Perl leaves HTTP to HTTP::Tiny.
pytestmark = pytest.mark.parametrize("framework", ["flask", "fastapi", "express"], indirect=True)

OK = b"HTTP/1.1 200 OK\r\n"
DATA = {"name": "Zoë 東京 🙂"}


def sized(body, head=OK):
    return head + b"content-LENGTH:  %d \r\n\r\n" % len(body) + body


def chunked(body):
    chunks = b"".join(b"%X;a=b\r\n%s\r\n" % (len(part := body[at : at + 11]), part) for at in range(0, len(body), 11))
    return OK + b"Transfer-Encoding: chunked\r\n\r\n" + chunks + b"0\r\nTrailer: 1\r\n\r\n"


def byte_by_byte(response):
    return [bytes([byte]) for byte in response]


#: Each way, and whether the connection can be used again after it.
FRAMES = {
    "byte by byte": (lambda body: byte_by_byte(sized(body)), True),
    "chunked": (lambda body: [chunked(body)], True),
    "chunked, byte by byte": (lambda body: byte_by_byte(chunked(body)), True),
    "after an interim response": (lambda body: [b"HTTP/1.1 103 Early Hints\r\n\r\n" + sized(body)], True),
    "ended by closing": (lambda body: [OK + b"\r\n" + body, None], False),
    "about to close": (lambda body: [sized(body, OK + b"Connection: close\r\n")], False),
    "HTTP/1.0": (lambda body: [sized(body, b"HTTP/1.0 200 OK\r\n")], False),
    "with a second answer after it": (lambda body: [sized(body) + sized(b'{"id":"a","data":{"user":1}}')], False),
}
BROKEN = {
    "not HTTP": lambda body: [b"-ERR unknown command\r\n"],
    "cut short": lambda body: [sized(body)[:-1], None],
    "two lengths": lambda body: [sized(body, OK + b"Content-Length: 2\r\n")],
    "a chunk with no size": lambda body: [OK + b"Transfer-Encoding: chunked\r\n\r\n" + body + b"\r\n"],
    "a chunk too long": lambda body: [OK + b"Transfer-Encoding: chunked\r\n\r\n1\r\n" + body + b"\r\n0\r\n\r\n"],
}


@pytest.mark.parametrize("way", FRAMES)
def test_an_answer_is_read_whole_and_only_a_clean_connection_is_kept(app, service, relay, way):
    relay.frame["/begin"], is_kept = FRAMES[way]
    id = service.store(DATA)
    assert [app.run(id, "read").results for _ in range(2)] == [[DATA]] * 2
    assert (relay.routes, len(relay.peers)) == (["/begin"] * 2, 1 if is_kept else 2)


@pytest.mark.parametrize("way", BROKEN)
def test_a_broken_answer_to_a_write_is_an_outage_and_the_write_is_not_sent_again(app, service, relay, way):
    relay.frame["/finish"] = BROKEN[way]
    id = service.store({"count": 1})
    app.fails(503, "/finish failed", id, ["add", "count", 1])
    assert app.run(id, "read").results == [{"count": 2}]
    assert relay.routes == ["/begin", "/finish", "/begin"]


def test_a_slow_call_holds_up_no_other_and_each_gets_its_own_answer(app, service, relay):
    slow, quick, others_are_done = service.store({"user": 1}), service.store({"user": 2}), threading.Event()
    relay.before["/begin"] = lambda: others_are_done.wait(PATIENCE)
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(app.run, slow, "read")
        wait_for(lambda: not relay.before, "the slow call to start")
        assert app.run(quick, "read", ["set", "a", 1]).results == [{"user": 2}, None]
        assert not waiting.done()
        others_are_done.set()
        assert waiting.result().results == [{"user": 1}]
