"""JSON for what is written at every reading: payloads, journals and states.

orjson is ten times as fast as the standard library, which takes the few values that it refuses.
"""

import json
from typing import Any

import orjson

_standard = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def _as_tuple(value: Any) -> tuple[Any, ...]:
    if not isinstance(value, tuple):
        raise TypeError
    return tuple(value)


def dumps(value: Any) -> bytes:
    """One line of ASCII, which any locale and any bridge passes on. Numbers must be finite."""
    try:
        data = orjson.dumps(value, _as_tuple)
    except orjson.JSONEncodeError:  # half a surrogate pair, a numpy float or a vast integer
        return _standard(value).encode()
    # A copy, since orjson's own result holds on to a buffer of 4 kB, however short the text.
    return memoryview(data).tobytes() if data.isascii() else _standard(value).encode()


def loads(data: bytes) -> Any:
    """All objects share their keys, so that ten thousand restored decisions do not each own them.

    An integer beyond 64 bits becomes a float, so this is not for what users send.
    """
    try:
        return orjson.loads(data)
    except orjson.JSONDecodeError:  # NaN or half a surrogate pair, if it is not damaged
        return json.loads(data)
