"""What can go wrong, and what a visitor is told about it."""


class StarchError(Exception):
    """A session could not be read or written. The message holds no id and no token."""

    #: The status of the response that the visitor should get.
    status = 500
    #: The body of that response. The cause goes to the log.
    public_message = "The session could not be read or saved.\n"

    def __init__(self, message: str, service_status: int | None = None) -> None:
        super().__init__(message)
        #: The status that the service answered with, if it answered.
        self.service_status = service_status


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
