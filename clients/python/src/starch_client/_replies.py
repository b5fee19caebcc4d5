"""What the service's answers mean."""

import re
from typing import Any

from ._errors import RefusalError, StarchError, UnavailableError
from ._transport import Answer
from ._values import loads

Reply = dict[str, Any]
#: The members that a reply must have, with their types.
Shape = dict[str, type]

SHAPES: dict[str, Shape] = {
    "/begin": {"id": str, "data": dict},
    "/import": {"id": str, "data": dict, "meta": dict},
    "/finish": {"id": str, "headers": list, "outcome": str},
    "/call": {"id": str, "headers": list, "result": object},
}


def decode(url: str, route: str, answer: Answer, shape: Shape) -> Reply:
    """The reply in an answer. Raises what any other answer stands for."""
    if answer.status != 200:
        raise _error_of(url, route, answer)
    try:
        reply = loads(answer.body)
    except ValueError:  # Its message would quote the body, which may hold an id.
        reply = None
    if isinstance(reply, dict) and all(key in reply and isinstance(reply[key], kind) for key, kind in shape.items()):
        return reply
    raise StarchError(f"{_answered(url, route)} something that is not a Starch reply", answer.status)


def _error_of(url: str, route: str, answer: Answer) -> StarchError:
    status, headers, body = answer
    if re.fullmatch(r"[345][0-9][0-9]", refusal := headers.get("starch-refusal", "")):
        text = body.decode(errors="replace")
        return RefusalError(int(refusal), text, headers.get("retry-after"), headers.get("starch-location"))
    kind = UnavailableError if status in (502, 503, 504) else StarchError
    cause = " ".join(body[:500].decode(errors="replace").split())
    return kind(f"{_answered(url, route)} {status}: {cause}", status)


def _answered(url: str, route: str) -> str:
    return f"the Starch service at {url} answered {route} with"
