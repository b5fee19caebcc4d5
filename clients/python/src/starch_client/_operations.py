"""Each operation on a session, written once for both clients.

An operation is a generator that yields a route and a body, and is sent the service's reply.
"""

from collections.abc import Generator
from typing import Any, TypeVar

from ._state import Outcome, Reply, State

T = TypeVar("T")
Operation = Generator[tuple[str, str], Reply, T]


def load(state: State) -> Operation[None]:
    """Reads the session unless it has been read."""
    if not state.id:
        state.began((yield "/begin", state.begin_request()))


def reload(state: State) -> Operation[None]:
    """Reads the session again."""
    state.reloaded((yield "/begin", state.begin_request()))


def save(state: State, renew: bool = False, **options: object) -> Operation[Outcome]:
    """Sends the changed keys and the options of /finish, if there are any or if told to renew."""
    if renew or options:
        yield from load(state)
    if not state.writable:
        return "gone" if state.deleted else "degraded"
    snapshot = state.snapshot()
    has_changes = bool(options) or state.differs(snapshot)
    if not (has_changes or renew):
        return "unchanged"
    yield from load(state)  # A session that was presumed new has no id yet.
    reply = yield "/finish", state.finish_request(snapshot, options)
    # A renewal that was not due leaves the store's expiry as it was, and so the cookie's too.
    if not has_changes and reply["outcome"] == "unchanged":
        return "unchanged"
    return state.finished(snapshot, reply)


def reset_id(state: State) -> Operation[None]:
    """Saves under a new id."""
    yield from save(state, reset_id=True)
    state.require_writable("change the id")


def delete(state: State) -> Operation[None]:
    """Removes the session, degraded or not."""
    yield from load(state)
    state.removed((yield "/finish", state.delete_request()))


def call(state: State, method: str, args: object) -> Operation[Any]:
    """Saves, so that the plugin sees the changes; calls it; and reads what it changed."""
    yield from load(state)
    yield from save(state)
    result = state.called((yield "/call", state.call_request(method, args)))
    state.began((yield "/begin", state.begin_request()))
    return result
