"""The way to a service: all that the rest of the client knows of how a request travels."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol


class Request(NamedTuple):
    """A POST to the service."""

    route: str
    body: bytes
    headers: Mapping[str, str]


class Answer(NamedTuple):
    """What the service answered, with whatever status."""

    status: int
    #: By their names in lower case.
    headers: Mapping[str, str]
    body: bytes


class Transport(Protocol):
    """Carries requests to one service. Threads and forked workers share it."""

    #: Names the service in errors.
    url: str

    def send(self, request: Request) -> Answer:
        """Raises `UnavailableError` if no answer comes.

        A slow request holds up no other, and only /begin is ever sent twice: any other might apply twice.
        """

    def close(self) -> None:
        """Lets go of what is idle. A later request still works."""


class AsyncTransport(Protocol):
    """The same for asyncio, in any event loop."""

    url: str

    async def send(self, request: Request) -> Answer:
        """See `Transport.send`."""

    async def close(self) -> None:
        """See `Transport.close`."""
