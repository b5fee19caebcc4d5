"""Reads an HTTP/1.1 response, as the service or a proxy before it writes one."""

import re
from typing import NoReturn

from .._transport import Answer

_MAX_HEAD_BYTES = 64 * 1024
_STATUS_LINE = re.compile(r"HTTP/1\.[01] ([0-9]{3})(?: |$)")
_CHUNK_SIZE = re.compile(rb"[0-9a-fA-F]{1,12}(?=[;\s])")

#: An answer, and whether its connection can carry another request.
Response = tuple[Answer, bool]
#: A body, and the offset after it.
_Body = tuple[bytes, int]


def read_response(data: bytearray, has_ended: bool) -> Response | None:
    """The response in the bytes that have come so far, or None if more must come.

    `has_ended` says that the peer has closed the connection. Raises ConnectionError if no response can come.
    """
    response = _read(data, has_ended)
    if response is None and has_ended:
        raise ConnectionError("the connection was closed before the whole answer came")
    return response


def _read(data: bytearray, has_ended: bool) -> Response | None:
    start = status = 0
    while status < 200:
        if (head_end := data.find(b"\r\n\r\n", start)) < 0:
            may_be_head = b"HTTP/".startswith(data[start : start + 5]) and len(data) < _MAX_HEAD_BYTES
            return None if may_be_head else _refuse("head")
        status_line, *lines = data[start:head_end].decode("latin-1").split("\r\n")
        status, start = int((_STATUS_LINE.match(status_line) or _refuse("status line"))[1]), head_end + 4
    headers: dict[str, str] = {}
    for line in lines:
        name, colon, value = line.partition(":")
        name, value = name.lower() if colon else _refuse("header"), value.strip(" \t")
        headers[name] = f"{headers[name]}, {value}" if name in headers else value
    if not (body := (b"", start) if status in (204, 304) else _read_body(data, start, headers, has_ended)):
        return None
    stays_open = status_line.startswith("HTTP/1.1") and "close" not in headers.get("connection", "").lower()
    # Bytes beyond the response would be taken for the answer to another visitor's request.
    return Answer(status, headers, body[0]), stays_open and not has_ended and body[1] == len(data)


def _read_body(data: bytearray, start: int, headers: dict[str, str], has_ended: bool) -> _Body | None:
    if (encoding := headers.get("transfer-encoding")) is not None:
        return _read_chunks(data, start) if encoding.lower() == "chunked" else _refuse("encoding")
    if (length := headers.get("content-length")) is None:
        return (bytes(data[start:]), len(data)) if has_ended else None
    end = start + int(length) if length.isdecimal() and len(length) < 16 else _refuse("length")
    return (bytes(data[start:end]), end) if end <= len(data) else None


def _read_chunks(data: bytearray, start: int) -> _Body | None:
    spans: list[slice] = []
    while (line_end := data.find(b"\r\n", start)) >= 0:
        if not (size := int((_CHUNK_SIZE.match(data, start) or _refuse("chunk"))[0], 16)):
            trailers_end = data.find(b"\r\n\r\n", line_end)
            return None if trailers_end < 0 else (b"".join(data[span] for span in spans), trailers_end + 4)
        if (start := line_end + 2 + size + 2) > len(data):
            break
        if data[start - 2 : start] != b"\r\n":
            _refuse("chunk")
        spans.append(slice(line_end + 2, start - 2))
    return None


def _refuse(part: str) -> NoReturn:
    raise ConnectionError(f"the answer is not HTTP: its {part} is malformed")
