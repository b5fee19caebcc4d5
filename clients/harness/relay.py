"""Stands between a client and the real service, to record requests and to break them."""

import contextlib
import json
import socket
import ssl
import threading
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

KEYS_OF_1_0 = {
    "/begin": ["headers", "uri", "id"],
    "/finish": ["id", "data", "set", "unset", "expires", "reset_id", "delete"],
    "/call": ["id", "method", "args"],
}


class Relay(ThreadingHTTPServer):
    """Passes each request to `service`. The entries of `before`, `lose_reply`, `answer` and `frame` are used once."""

    request_queue_size = 128

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.sockets = set()
        self.reset(None)
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def reset(self, service):
        self.service = service
        #: The route and decoded body of each request.
        self.requests = []
        #: The client's address on each connection that was used.
        self.peers = set()
        #: By route, a function to run before the request is passed on.
        self.before = {}
        #: Routes whose request is applied, but whose connection closes with no reply.
        self.lose_reply = set()
        #: By route, a status and a body to answer with.
        self.answer = {}
        #: By route, a function that makes the response's bytes of its body, as pieces to write. None closes.
        self.frame = {}
        #: The `ssl.SSLContext` that new connections are served with, if any.
        self.tls = None
        #: Whether to refuse the keys and routes that a 1.0 service does not know.
        self.as_1_0 = False

    @property
    def routes(self):
        return [route for route, _ in self.requests]

    def get_request(self):
        connection, address = super().get_request()
        if self.tls:  # The handshake waits for the first read, which is in the connection's own thread.
            connection = self.tls.wrap_socket(connection, server_side=True, do_handshake_on_connect=False)
        return connection, address

    def close_connections(self):
        for connection in list(self.sockets):
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        self.server.sockets.add(self.connection)
        with contextlib.suppress(ConnectionError, ssl.SSLError):
            super().handle()
        self.server.sockets.discard(self.connection)

    def do_POST(self):
        relay = self.server
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        relay.requests.append((self.path, json.loads(body, parse_int=Decimal)))
        relay.peers.add(self.client_address)
        # Taken now, so that a request which is held past its test leaves the next test's faults alone.
        answer, lose_reply = relay.answer.pop(self.path, None), self.path in relay.lose_reply
        frame, self.extra_headers = relay.frame.pop(self.path, None), []
        relay.lose_reply.discard(self.path)
        relay.before.pop(self.path, lambda: None)()
        status, text = answer or (relay.as_1_0 and self._refusal_of_1_0(body)) or self._pass_on(body)
        if lose_reply:
            self.close_connection = True
            return
        if frame:
            for piece in frame(text.encode()):
                self.close_connection = piece is None
                self.wfile.write(piece or b"")
            return
        self.send_response(status)
        for name, value in self.extra_headers:
            self.send_header(name, value)
        self.send_header("Content-Length", str(len(text.encode())))
        self.end_headers()
        self.wfile.write(text.encode())

    def _refusal_of_1_0(self, body):
        if not (known := KEYS_OF_1_0.get(self.path)):
            return 404, "not found\n"
        unknown = [key for key in json.loads(body) if key not in known]
        problem = unknown and f'unknown key "{unknown[0]}"; the keys are {", ".join(known)}'
        if self.path == "/call" and "id" not in json.loads(body):
            problem = problem or 'missing key "id", a string'
        return problem and (400, f"incorrectly structured JSON: {problem}\n")

    def _pass_on(self, body):
        response = self.server.service.request("POST", self.path, body, dict(self.headers))
        self.extra_headers = [pair for pair in response.getheaders() if pair[0].lower().startswith(("starch", "retry"))]
        return response.status, response.text

    def log_message(self, *_):
        pass
