"""The requests to the service, and what is done when a 1.0 service refuses one."""

from collections.abc import Generator, Mapping
from typing import Any, TypeVar

from ._dialect import Snapshot, Turn
from ._errors import ConflictError, InvalidValueError, RefusalError, StarchError
from ._replies import SHAPES, Reply, Shape
from ._state import Standing, State
from ._transport import Request
from ._values import dumps, join_object

T = TypeVar("T")
#: A request and the shape of its reply, or seconds to sleep.
Step = tuple[Request, Shape] | float
#: A generator that yields steps, and is sent each reply or thrown the error.
Operation = Generator[Step, Reply, T]

_ON_DEMAND = {"Starch-Request": "on-demand"}
_REQUEST_WANTED = 428


def begin(state: State) -> Operation[Reply]:
    """Reads the state."""
    lookup, visitor = state.lookup(), state.visitor
    # With an id in hand, or a cookie that a drop-in must check, no id that the request carries may open a state.
    beside_request = {} if state.finds_id and not state.id else {"find": "false"}
    hints = {"meta": True, "again": True} if visitor and visitor.has_begun else {"meta": True}
    new_call = "a form" if "form" in lookup else None
    reply = yield from _post(state, "/begin", _encoded(lookup), hints, new_call, beside_request)
    if visitor:
        visitor.has_begun = True
    return reply


def finish(
    state: State, snapshot: Snapshot, asked: Mapping[str, str], touch: bool, new_call: str | None
) -> Operation[Reply]:
    """Sends the keys that changed. `asked` has more members, as JSON text; `new_call` names a call that 1.0 lacks."""
    body = _encoded({"id": state.id, **state.pending})
    hints = _hints(state) | ({"touch": True} if touch else {})
    # The first save of a new session may move it, since nothing is stored under its id yet.
    if state.visitor and state.standing is Standing.STORED and (notes := state.visitor.notes_for(state.id)):
        hints["notes"] = notes
    changed = {key: text for key, text in snapshot.items() if text != state.stored.get(key)}
    if state.turn(snapshot) is Turn.LOGIN:
        body["reset_id"] = "true"
        changed |= {key: snapshot[key] for key in state.dialect.keys_of_login() if key in snapshot}
        if state.cleared:
            hints["clear"], changed = True, snapshot
    body |= asked
    if "reset_id" in body and (new_id := state.dialect.make_id()):
        hints["new_id"] = new_id
    if life := state.dialect.life(state.data):
        # A life that this request did not change is not sent, so that a parallel request's change of it stands.
        known = state.meta if state.standing is Standing.STORED and "reset_id" not in body else None
        if not known or known.expires != life.expires:
            body["expires"] = dumps(life.expires)
        if not known or known.persistent != life.persistent:
            hints["persistent"] = life.persistent
    body["set"] = join_object(changed)
    if removed := [key for key in state.stored if key not in snapshot]:
        body["unset"] = dumps(removed)
    return (yield from _post(state, "/finish", body, hints, new_call))


def delete(state: State) -> Operation[Reply]:
    """Removes the state."""
    hints = {"replaced": True} if state.standing is Standing.REPLACED else {}
    return (yield from _post(state, "/finish", _encoded({"id": state.id, "delete": True}), hints))


def call(state: State, method: str, args: object, new_call: str | None = None) -> Operation[Reply]:
    """Runs a plugin's method."""
    body = {"id": dumps(state.id), **_call_members(method, args)}
    return (yield from _post(state, "/call", body, _hints(state), new_call))


def call_without_session(method: str, args: object) -> Operation[Any]:
    """Runs a plugin's method that needs no session, and returns its result."""
    try:
        reply = yield Request("/call", join_object(_call_members(method, args)).encode(), {}), {"result": object}
    except StarchError as error:
        if error.service_status == 400 and 'JSON: missing key "id"' in str(error):
            raise needs_upgrade("a call with no session", 400) from None
        raise
    return reply["result"]


def take_over(state: State, data: Snapshot, **members: object) -> Operation[Reply]:
    """Imports a session from another library, or finds the state that it became."""
    body = _encoded(members) | {"data": join_object(data)}
    return (yield from _post(state, "/import", body, {}, "the takeover of an old session"))


def needs_upgrade(new_call: str, service_status: int | None = None) -> StarchError:
    """The error for a call that a 1.0 service lacks."""
    return StarchError(f"{new_call} needs a Starch service newer than 1.0: upgrade the service", service_status)


def _hints(state: State) -> dict[str, object]:
    """The keys that the client adds by itself, and that a 1.0 service can do without."""
    hints: dict[str, object] = {"meta": True}
    if state.standing is Standing.REPLACED:
        hints["replaced"] = True
    elif state.standing is not Standing.FRESH:
        hints["if_stored"] = True
    return hints


def _call_members(method: str, args: object) -> dict[str, str]:
    try:
        return _encoded({"method": method, "args": {} if args is None else args})
    except ValueError as error:
        raise InvalidValueError(f"cannot send the arguments of {method}: {error}") from None


def _post(
    state: State,
    route: str,
    body: dict[str, str],
    hints: Mapping[str, object],
    new_call: str | None = None,
    beside_request: Mapping[str, str] | None = None,
) -> Operation[Reply]:
    monitor = state.monitor
    if not new_call and monitor.service_is_old:
        return (yield from _send(state, route, body, beside_request, shows_request=False))
    try:
        reply = yield from _send(state, route, _encoded(hints) | body, beside_request, monitor.wants_requests)
    except StarchError as error:
        if new_call and error.service_status in (409, 410):
            raise ConflictError(f"{new_call} failed: {error}", error.service_status) from None
        if not _is_unknown_to_old_service(route, error):
            raise
        monitor.service_is_old = True
        if new_call:
            raise needs_upgrade(new_call, error.service_status) from None
    else:
        monitor.service_is_old = False
        return reply
    return (yield from _send(state, route, body, beside_request, shows_request=False))


def _send(
    state: State, route: str, members: dict[str, str], beside_request: Mapping[str, str] | None, shows_request: bool
) -> Operation[Reply]:
    """Sends the members with the visitor's notes, and with the request if a plugin wants that."""
    if not (visitor := state.visitor):
        return (yield Request(route, join_object(members).encode(), {}), SHAPES[route])
    body = {"notes": dumps(notes), **members} if (notes := visitor.notes_for()) else members
    if shows_request:
        body = {**body, **_encoded(visitor.details()), **(beside_request or {})}
    try:
        reply = yield Request(route, join_object(body).encode(), {} if shows_request else _ON_DEMAND), SHAPES[route]
    except RefusalError as refusal:
        visitor.refusal = refusal
        raise
    except StarchError as error:
        if shows_request or error.service_status != _REQUEST_WANTED:
            raise
    else:
        if reply.get("notes"):
            visitor.keep_notes(reply["notes"])
        return reply
    # The service has done nothing.
    state.monitor.wants_requests, state.monitor.service_is_old = True, False
    return (yield from _send(state, route, members, beside_request, shows_request=True))


def _is_unknown_to_old_service(route: str, error: StarchError) -> bool:
    if route == "/import":
        return error.service_status == 404
    return error.service_status == 400 and "incorrectly structured JSON: unknown key" in str(error)


def _encoded(members: Mapping[str, object]) -> dict[str, str]:
    return {name: dumps(value) for name, value in members.items()}
