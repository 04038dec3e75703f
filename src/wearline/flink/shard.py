"""All that Flink keeps for one shard. Only these methods change it.

Everything is ASCII text, with the engine's versioned bytes in base64: in thread mode PyFlink
pickles most other types, and converts a byte array one element at a time.
"""

import json
from base64 import b64decode, b64encode
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol
from urllib.parse import quote, unquote

from wearline import InputError

VERSION = 1


class TextList(Protocol):
    def add(self, value: str) -> None: ...
    def get(self) -> Iterable[str]: ...
    def clear(self) -> None: ...


class TextMap(Protocol):
    def get(self, key: str) -> str | None: ...
    def put(self, key: str, value: str) -> None: ...
    def remove(self, key: str) -> None: ...
    def items(self) -> Iterable[tuple[str, str]]: ...


class KeyedState(NamedTuple):
    """Flink points these at the shard whose record or timer is being handled."""

    waiting: TextList
    states: TextMap
    deadlines: TextMap
    notes: TextMap


class Arrival(NamedTuple):
    time: float  # Kafka's, in epoch seconds
    raw: bytes


class Adopted(NamedTuple):
    submission: str  # of the job that was running then
    config: str  # packed


class Shard:
    """The attributes are copies of keyed state, and are read again after every recovery."""

    def __init__(self, number: int, stored: KeyedState) -> None:
        self.number, self._stored = number, stored
        if int(stored.notes.get("version") or VERSION) > VERSION:
            raise InputError("the savepoint was written by a newer Wearline. Upgrade this one.")
        stored.notes.put("version", str(VERSION))
        self.waiting = sum(1 for _ in stored.waiting.get())
        self.deadlines = {unquote(key): float(due) for key, due in stored.deadlines.items()}

    def add(self, arrival: Arrival) -> None:
        self._stored.waiting.add(f"{arrival.time!r} {b64encode(arrival.raw).decode()}")
        self.waiting += 1

    def drain(self) -> list[Arrival]:
        if not self.waiting:
            return []
        parts = [text.split(" ") for text in self._stored.waiting.get()]
        self._stored.waiting.clear()
        self.waiting = 0
        return [Arrival(float(time), b64decode(raw)) for time, raw in parts]

    def state(self, key: str) -> bytes | None:
        text = self._stored.states.get(quote(key))
        return None if text is None else b64decode(text)

    def states(self) -> Iterator[tuple[str, bytes]]:
        for key, text in self._stored.states.items():
            yield unquote(key), b64decode(text)

    def keep(self, key: str, state: bytes | None, deadline: float | None) -> None:
        if state is None:
            self._stored.states.remove(quote(key))
        else:
            self._stored.states.put(quote(key), b64encode(state).decode())
        if deadline is not None:
            self.deadlines[key] = deadline
            self._stored.deadlines.put(quote(key), repr(deadline))
        elif self.deadlines.pop(key, None) is not None:
            self._stored.deadlines.remove(quote(key))

    def adopted(self) -> Adopted | None:
        text = self._stored.notes.get("config")
        return None if text is None else Adopted(*json.loads(text))

    def adopt(self, adopted: Adopted) -> None:
        self._stored.notes.put("config", json.dumps(adopted))
