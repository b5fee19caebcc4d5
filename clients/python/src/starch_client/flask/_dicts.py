"""The dicts that a drop-in's `flask.session` can be."""

from typing import Any

from flask.sessions import SecureCookieSession

from .. import _operations as operations
from .._session import Session
from ._interface import Opened


class FlaskDict(SecureCookieSession, Opened):
    """Flask's own session. Its one new public name is `starch`, since a template finds an attribute before a key."""

    #: The same session with Starch's methods, such as `add` and `lock`.
    starch: Session

    @property
    def _core(self) -> Session:
        return self.starch

    def clear(self) -> None:
        """Empties the session, and ends its id."""
        super().clear()
        self.starch._state.cleared = True

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        """A copy or a pickle is of the data alone."""
        return dict, (dict(self),)


class FlaskSessionDict(FlaskDict):
    """Flask-Session's, which has `sid`, and for which `permanent` is no content."""

    @property
    def sid(self) -> str:
        """The session's id. It is a secret."""
        self.starch._run(operations.load(self.starch._state))
        return self.starch.id

    def clear(self) -> None:
        permanent = self.permanent
        super().clear()
        self.permanent = permanent

    def __bool__(self) -> bool:
        return bool(self.keys() - {"_permanent"})


class UnavailableDict(FlaskDict):
    """Stands in for a session that could not be loaded. Any use meets the error, so no view takes it for empty."""

    @property
    def sid(self) -> str:
        """Flask-Session's id is not known either."""
        self.keys()
        return ""


def _meeting_outage(name: str) -> Any:
    def method(self: UnavailableDict, *args: Any, **kwargs: Any) -> Any:
        if error := self._outage.pending:
            self._outage.meet(error)
        return getattr(FlaskDict, name)(self, *args, **kwargs)

    return method


for _name in (
    *("__contains__", "__delitem__", "__getitem__", "__ior__", "__iter__", "__len__", "__or__", "__setitem__"),
    *("clear", "copy", "get", "items", "keys", "pop", "popitem", "setdefault", "update", "values"),
):
    setattr(UnavailableDict, _name, _meeting_outage(_name))
