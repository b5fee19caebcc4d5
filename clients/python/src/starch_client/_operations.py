"""Each operation on a session, written once for the blocking and the async client."""

import random
import time
from collections.abc import Mapping
from typing import Any, NoReturn

from . import _protocol as protocol
from ._caching import Headers, invites_shared_cache
from ._dialect import Turn
from ._errors import ConflictError, InvalidValueError, StarchError
from ._monitor import LostWrite, log
from ._protocol import Operation
from ._replies import Reply
from ._state import Outcome, Standing, State
from ._values import dumps, join_object
from ._visitor import Form

_LONGEST_PAUSE = 0.25


def load(state: State) -> Operation[None]:
    """Reads the session unless it has been read."""
    if not state.id:
        yield from refresh(state)


def load_with(state: State, form: Form | None) -> Operation[None]:
    """The same, with a form that may hold the id."""
    if form is not None:
        if state.id or not (state.visitor and state.finds_id):
            raise StarchError("the form came after the session was loaded: pass it first, and under ASGI set lazy")
        state.visitor.set_form(form)
    yield from load(state)


def refresh(state: State) -> Operation[None]:
    """Reads what others have changed."""
    state.began((yield from protocol.begin(state)))


def reload(state: State) -> Operation[None]:
    """Reads the session again, dropping unsaved changes."""
    reply = yield from protocol.begin(state)
    state.drop_changes()
    state.began(reply)


def save(state: State, renew: bool = False, touch: bool = False) -> Operation[Outcome]:
    """Sends any changed keys. `renew` starts the session's life again when that is due; `touch`, now."""
    if renew:
        yield from load(state)
    return _outcome((yield from _write(state, {}, renew=renew or touch, touch=touch or (renew and state.touch_due))))


def save_expecting(state: State, expected: Mapping[str, object], renew: bool) -> Operation[Outcome]:
    """Saves only if the store has these values."""
    members = join_object(dict(state.encode_member(key, value) for key, value in expected.items()))
    yield from load(state)
    state.require_store("save with expect")
    try:
        reply = yield from _write(state, {"expect": members}, "save with expect", touch=renew and state.touch_due)
    except ConflictError:
        yield from reload(state)  # Left in place, the changes would be saved with the response, on no condition.
        raise
    return _outcome(reply)


def save_with(state: State, flag: str) -> Operation[Outcome]:
    """Saves with `touch` or `create`."""
    yield from load(state)
    if flag == "create":
        state.require_store(flag)
    return _outcome((yield from _write(state, {flag: "true"}, flag)))


def set_life(state: State, name: str, value: object) -> Operation[Outcome]:
    """Saves with `expires` or `persistent`, which is held if there is nothing to keep yet."""
    if state.dialect.life(state.data):
        raise StarchError(f"cannot call set_{name}: the framework's own settings decide how long this session lives")
    yield from load(state)
    before, state.pending = state.pending, {**state.pending, name: value}
    try:
        new_call = "set_persistent" if "persistent" in state.pending else None
        return _outcome((yield from _write(state, {name: dumps(value)}, new_call)))
    except (StarchError, ValueError):
        state.pending = before
        raise


def reset_id(state: State) -> Operation[None]:
    """Saves under a new id."""
    yield from _write(state, {"reset_id": "true"})
    state.require_writable("change the id")


def regenerate(state: State) -> Operation[None]:
    """Starts an empty session under a new id."""
    yield from load(state)
    state.require_store("regenerate")
    data, stored, pending = dict(state.data), state.stored, state.pending
    state.drop_changes()
    try:
        yield from _write(state, {"clear": "true", "reset_id": "true"}, "regenerate")
    except StarchError:
        dict.update(state.data, data)
        state.stored, state.pending = stored, pending
        raise
    state.require_writable("regenerate", ConflictError)


def add(state: State, key: str, amount: int) -> Operation[int]:
    """Saves, adding to a key in the same write."""
    if isinstance(amount, bool) or not isinstance(amount, int):
        raise InvalidValueError(f"cannot add to session key {key!r}: the amount must be an int")
    name, _ = state.encode_member(key, amount)
    reply = yield from _write(state, {"add": join_object({name: dumps(amount)})}, "add")
    if reply["outcome"] in ("gone", "degraded"):
        _refuse(state, f"add to {key!r}")
    total: int = reply["added"][name]
    dict.__setitem__(state.data, name, total)
    state.stored[name] = state.dialect.encode(total)
    return total


def delete(state: State) -> Operation[None]:
    """Removes the session, degraded or not."""
    yield from load(state)
    state.removed((yield from protocol.delete(state)))
    state.drop_changes()


def call(state: State, method: str, args: object) -> Operation[Any]:
    """Saves, so that the plugin sees the changes; calls it; and reads what it changed."""
    yield from _save_before_call(state)
    # The service decides about a state that is gone, since the second login of a double click may go on.
    if state.degraded or state.standing is Standing.DELETED:
        state.require_writable(f"call {method}")
    try:
        reply = yield from protocol.call(state, method, args)
    except StarchError as error:
        if error.service_status == 410:
            state.require_writable(f"call {method}")
        raise
    state.follow(reply)
    yield from refresh(state)
    return reply["result"]


def acquire(state: State, name: str, seconds: float, wait: float) -> Operation[str]:
    """Saves, waits for a lock, and reads what its last holder changed. Returns the token."""
    deadline, pause = time.monotonic() + wait, 0.01
    yield from _save_before_call(state)
    state.require_writable(f"take the lock {name!r}", ConflictError)
    while True:
        reply = yield from protocol.call(state, "lock.acquire", {"name": name, "seconds": seconds}, "lock")
        if token := reply["result"]:
            break
        if (left := deadline - time.monotonic()) <= 0:
            raise ConflictError(f"the lock {name!r} was still held after {wait} s")
        yield min(left, random.uniform(pause / 2, pause))
        pause = min(2 * pause, _LONGEST_PAUSE)
    state.follow(reply)
    try:
        yield from refresh(state)
        state.require_writable(f"take the lock {name!r}", ConflictError)
    except StarchError:
        yield from release(state, name, token)
        raise
    return str(token)


def save_under_lock(state: State, name: str) -> Operation[None]:
    """Saves what a lock's block changed, or says that it could not."""
    outcome = yield from save(state)
    if outcome in ("gone", "degraded") and state.standing is not Standing.DELETED:
        _refuse(state, f"save under the lock {name!r}")


def release(state: State, name: str, token: str) -> Operation[None]:
    """Gives a lock back. A failure is only logged, since the block's work is done and the lock lapses."""
    if state.standing is Standing.STORED:
        try:
            reply = yield from protocol.call(state, "lock.release", {"name": name, "token": token}, "lock")
            if reply["result"] is False:
                log.warning("the lock %r lapsed before its block ended: give it more seconds", name)
        except StarchError as error:
            log.warning("the lock %r is left to lapse: %s", name, error)


def save_for_response(state: State, headers: Headers, renew: bool) -> Operation[None]:
    """Saves before a response leaves. A mere renewal is held back from one that is meant for a shared cache."""
    yield from save(state, renew and not invites_shared_cache(headers))


def save_late(state: State) -> Operation[None]:
    """Saves what was changed after the response began, unless that needs a new cookie. It raises no error."""
    try:
        snapshot = state.snapshot()
        if state.standing not in (Standing.FRESH, Standing.REPLACED) and state.turn(snapshot) is not Turn.LOGIN:
            yield from save(state)
        elif state.data and not state.degraded:
            state.lose("late", snapshot)
    except StarchError as error:
        log.error("%s", error)
        state.monitor.lose(LostWrite("late", [] if isinstance(error, InvalidValueError) else state.changed(snapshot)))


def _save_before_call(state: State) -> Operation[None]:
    yield from load(state)
    # In the grace the changes wait, since the call may be the login that lets them be saved.
    if state.standing is not Standing.REPLACED:
        yield from save(state)


def _write(
    state: State, members: Mapping[str, str], new_call: str | None = None, *, renew: bool = False, touch: bool = False
) -> Operation[Reply]:
    """Sends a /finish if there is a reason to. `members` are what the app asked for, as JSON text."""
    if members:
        yield from load(state)
    if state.degraded and not state.cleared:
        return {"outcome": "gone" if state.standing is Standing.DELETED else "degraded"}
    snapshot = state.snapshot()
    if state.turn(snapshot) is Turn.LOGOUT:
        state.removed((yield from protocol.delete(state)))
        state.start_over()
        renew = touch = False
    if state.standing is Standing.FRESH:
        state.cleared = False
    moves = "reset_id" in members or state.turn(snapshot) is Turn.LOGIN
    if state.standing is Standing.DELETED or (state.standing is Standing.GONE and not moves):
        state.lose("gone", snapshot)
        return {"outcome": "gone"}
    if state.standing is Standing.STORED:
        has_changes = moves or snapshot != state.stored or bool(state.pending)
    else:
        has_changes = moves or (bool(state.data) and snapshot != state.stored)
    if not (has_changes or members or renew):
        return {"outcome": "unchanged"}
    yield from load(state)  # A session that was presumed new has no id yet.
    reply = yield from protocol.finish(state, snapshot, members, touch, new_call)
    # A renewal that was not due leaves the store's expiry as it was, and so the cookie's too.
    if has_changes or members or reply["outcome"] != "unchanged":
        state.finished(snapshot, reply)
    return reply


def _refuse(state: State, operation: str) -> NoReturn:
    state.require_writable(operation, ConflictError)
    raise ConflictError(f"cannot {operation}: the session's id has just been replaced")


def _outcome(reply: Reply) -> Outcome:
    outcome: Outcome = reply["outcome"]
    return outcome
