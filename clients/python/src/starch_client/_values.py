"""JSON that keeps every digit of a number, and refuses what would come back different."""

import json
import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NoReturn

_MAX_DEPTH = 100


class _SpelledFloat(float):
    """A float that remembers digits which `repr` would not give back."""

    literal: str


def _parse_float(literal: str) -> float:
    number = float(literal)
    if repr(number) == literal:
        return number
    spelled = _SpelledFloat(number)
    spelled.literal = literal
    return spelled


def _parse_int(literal: str) -> int | float | Decimal:
    if literal == "-0":
        return _parse_float(literal)
    try:
        return int(literal)
    except ValueError:  # Python limits the digits of an int that is read from text.
        return Decimal(literal)


def _refuse_constant(literal: str) -> NoReturn:
    raise ValueError(f"{literal} is not a JSON number")


def loads(text: str | bytes) -> Any:
    """Decodes JSON so that `dumps` writes its numbers back digit for digit. Raises ValueError if it is not JSON."""
    return json.loads(text, parse_float=_parse_float, parse_int=_parse_int, parse_constant=_refuse_constant)


def dumps(value: object) -> str:
    """Encodes JSON values, tuples, mappings and decimals. Raises ValueError for anything else."""
    return _encode(value, 0)


def _encode(value: object, depth: int) -> str:
    if isinstance(value, _SpelledFloat):
        return value.literal
    if isinstance(value, str):
        return _encode_text(value)
    if value is None or isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return json.dumps(value)
    if isinstance(value, Decimal) and value.is_finite():
        return str(value)
    if isinstance(value, float | Decimal):
        raise ValueError(f"{value} is not a JSON number")
    if depth > _MAX_DEPTH:
        raise ValueError(f"it contains itself, or is nested more than {_MAX_DEPTH} levels deep")
    if isinstance(value, list | tuple):
        return "[" + ",".join(_encode(item, depth + 1) for item in value) + "]"
    if isinstance(value, Mapping):
        return join_object({key: _encode(item, depth + 1) for key, item in value.items()})
    raise ValueError(f"a {type(value).__name__} is not JSON")


def _encode_text(text: object) -> str:
    if not isinstance(text, str):
        raise ValueError(f"a key must be a str, not {type(text).__name__}")
    try:
        text.encode()
    except UnicodeEncodeError:  # UTF-8 has no form for a lone surrogate, but JSON has an escape.
        return json.dumps(text)
    return json.dumps(text, ensure_ascii=False)


def join_object(members: Mapping[str, str]) -> str:
    """Makes a JSON object of values that are encoded already."""
    return "{" + ",".join(f"{_encode_text(key)}:{text}" for key, text in members.items()) + "}"
