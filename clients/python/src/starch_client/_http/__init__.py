"""Requests over HTTP/1.1, each on a kept-alive connection of its own. A general library costs many times as much."""

from ._async import AsyncHTTPTransport
from ._blocking import HTTPTransport
from ._endpoint import Endpoint

__all__ = ["AsyncHTTPTransport", "Endpoint", "HTTPTransport"]
