"""What can go wrong, and what a visitor is told about it."""


class StarchError(Exception):
    """A session could not be read or written. The message holds no id and no token."""

    #: The status of the response that the visitor should get.
    status = 500
    #: The body of that response. The cause goes to the log.
    public_message = "The session could not be read or saved.\n"

    def __init__(self, message: str, service_status: int | None = None) -> None:
        super().__init__(message)
        #: The status that the service answered with, if it answered with an error of its own.
        self.service_status = service_status

    @property
    def public_headers(self) -> list[tuple[str, str]]:
        """The headers that go with `status` and `public_message`."""
        return [("Content-Type", "text/plain; charset=utf-8")]


class UnavailableError(StarchError):
    """The service or its store is down, or too slow."""

    status = 503
    public_message = "The session service is unavailable.\n"


class InvalidValueError(StarchError):
    """A key or a value cannot be kept in a session."""


class ConflictError(StarchError):
    """Another request came first: it changed an expected value, holds the lock, or ended the session."""

    status = 409
    public_message = "The session was changed by another request.\n"


class RefusalError(StarchError):
    """A plugin has turned the visitor away. Nothing has failed, and nothing was saved."""

    def __init__(self, status: int, text: str, retry_after: str | None = None, location: str | None = None) -> None:
        super().__init__(f"a plugin refused the request with {status}")
        self.status, self.public_message = status, text
        #: The value of `Retry-After`, in seconds.
        self.retry_after = retry_after
        #: Where a redirect leads.
        self.location = location
        #: Whether it has become the response.
        self._is_answered = False

    @property
    def public_headers(self) -> list[tuple[str, str]]:
        own = {"Cache-Control": "no-store", "Retry-After": self.retry_after, "Location": self.location}
        return super().public_headers + [(name, value) for name, value in own.items() if value is not None]

    def __reduce__(self) -> tuple[type["RefusalError"], tuple[object, ...]]:
        return type(self), (self.status, self.public_message, self.retry_after, self.location)
