"""The requests to the service, and what is done when a 1.0 service refuses one."""

from collections.abc import Generator, Mapping
from typing import TypeVar

from ._dialect import Snapshot, Turn
from ._errors import ConflictError, InvalidValueError, StarchError
from ._state import Reply, Standing, State
from ._values import dumps, join_object

T = TypeVar("T")
#: A generator that yields a route and a body, and is sent the reply or thrown the error; or yields seconds to sleep.
Operation = Generator[tuple[str, str] | float, Reply, T]


def begin(state: State) -> Operation[Reply]:
    """Asks for the visitor's state at first, and then for the one under the current id."""
    visit = {"headers": [], "id": state.id} if state.id else state.visit
    return (yield from _post(state, "/begin", _encoded(visit), {"meta": True}))


def finish(
    state: State, snapshot: Snapshot, asked: Mapping[str, str], touch: bool, new_call: str | None
) -> Operation[Reply]:
    """Sends the keys that changed. `asked` has more members, as JSON text; `new_call` names a call that 1.0 lacks."""
    body = _encoded({"id": state.id, **state.pending})
    hints = _hints(state) | ({"touch": True} if touch else {})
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
    try:
        body = _encoded({"id": state.id, "method": method, "args": {} if args is None else args})
    except ValueError as error:
        raise InvalidValueError(f"cannot send the arguments of {method}: {error}") from None
    return (yield from _post(state, "/call", body, _hints(state), new_call))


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


def _post(
    state: State, route: str, body: dict[str, str], hints: Mapping[str, object], new_call: str | None = None
) -> Operation[Reply]:
    monitor = state.monitor
    if new_call or not monitor.service_is_old:
        try:
            reply = yield route, join_object(_encoded(hints) | body)
        except StarchError as error:
            if new_call and error.service_status in (409, 410):
                raise ConflictError(f"{new_call} failed: {error}", error.service_status) from None
            if not _is_refusal_by_old_service(route, error):
                raise
            monitor.service_is_old = True
            if new_call:
                raise needs_upgrade(new_call, error.service_status) from None
        else:
            monitor.service_is_old = False
            return reply
    return (yield route, join_object(body))


def _is_refusal_by_old_service(route: str, error: StarchError) -> bool:
    if route == "/import":
        return error.service_status == 404
    return error.service_status == 400 and "incorrectly structured JSON: unknown key" in str(error)


def _encoded(members: Mapping[str, object]) -> dict[str, str]:
    return {name: dumps(value) for name, value in members.items()}
