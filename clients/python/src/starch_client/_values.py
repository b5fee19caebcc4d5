"""JSON that keeps every digit of a number, and refuses what would come back different."""

import json
import math
import re
from collections.abc import Mapping
from decimal import Decimal
from json.encoder import encode_basestring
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


_EXACT = json.JSONDecoder(parse_float=_parse_float, parse_int=_parse_int, parse_constant=_refuse_constant)
#: Leaves integers to the decoder's own code, which drops the sign of -0 and refuses thousands of digits.
_QUICK = json.JSONDecoder(parse_float=_parse_float, parse_constant=_refuse_constant)
_NEGATIVE_ZERO = re.compile(r"-0(?:[\s,\]}]|$)")
_PLAIN = json.JSONEncoder(ensure_ascii=False, check_circular=False, allow_nan=False, separators=(",", ":"))
SCALARS = frozenset((str, int, bool, type(None)))


def loads(text: str | bytes) -> Any:
    """Decodes JSON so that `dumps` writes its numbers back digit for digit. Raises ValueError if it is not JSON."""
    if not isinstance(text, str):
        text = text.decode(json.detect_encoding(text), "surrogatepass")
    try:
        return (_EXACT if _NEGATIVE_ZERO.search(text) else _QUICK).decode(text)
    except ValueError:
        return _EXACT.decode(text)


def dumps(value: object) -> str:
    """Encodes JSON values, tuples, mappings and decimals. Raises ValueError for anything else."""
    return dumps_plain(value) if is_plain(value) else _encode(value, 0)


def dumps_plain(value: object) -> str:
    """`dumps` for a value that is known to be plain."""
    if type(value) is str:
        return _encode_text(value)
    if type(value) is int:
        return str(value)
    if type(value) is bool:
        return "true" if value else "false"
    text = _PLAIN.encode(value)
    return text if _is_utf8(text) else _encode(value, 0)


def is_plain(value: Any, depth: int = 0) -> bool:
    """Whether a value is of JSON's own types all through, with no subclass among them."""
    kind = type(value)
    if kind is dict:
        for key in value:
            if type(key) is not str:
                return False
        value = value.values()
    elif kind is not list:
        return kind in SCALARS or (kind is float and math.isfinite(value))
    if depth > _MAX_DEPTH:
        return False
    for item in value:  # noqa: SIM110 (a generator would double the time)
        if type(item) not in SCALARS and not is_plain(item, depth + 1):
            return False
    return True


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
    return encode_basestring(text) if text.isascii() or _is_utf8(text) else json.dumps(text)


def _is_utf8(text: str) -> bool:
    """UTF-8 has no form for a lone surrogate, but JSON has an escape."""
    try:
        return text.isascii() or bool(text.encode())
    except UnicodeEncodeError:
        return False


def join_object(members: Mapping[str, str]) -> str:
    """Makes a JSON object of values that are encoded already."""
    return "{" + ",".join([f"{_encode_text(key)}:{text}" for key, text in members.items()]) + "}"
