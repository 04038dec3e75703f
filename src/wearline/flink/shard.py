"""All that Flink keeps for one shard. Only these methods change it.

Everything is ASCII text, but for the engine's versioned bytes: in thread mode PyFlink pickles most
other types.
"""

import json
from base64 import b64decode, b64encode
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol, TypeVar
from urllib.parse import quote, unquote

from wearline import InputError

VERSION = 2
Value = TypeVar("Value")


class TextList(Protocol):
    def add(self, value: str) -> None: ...
    def get(self) -> Iterable[str]: ...
    def clear(self) -> None: ...


class Map(Protocol[Value]):
    def get(self, key: str) -> Value | None: ...
    def put(self, key: str, value: Value) -> None: ...
    def remove(self, key: str) -> None: ...
    def items(self) -> Iterable[tuple[str, Value]]: ...
    def clear(self) -> None: ...


class KeyedState(NamedTuple):
    """Flink points these at the shard whose record or timer is being handled."""

    waiting: TextList
    assets: Map[bytes]
    deadlines: Map[str]
    notes: Map[str]
    states: Map[str]  # where version 1 kept the assets, in base64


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
        version = int(stored.notes.get("version") or VERSION)
        if version > VERSION:
            raise InputError("the savepoint was written by a newer Wearline. Upgrade this one.")
        if version == 1:
            for key, text in stored.states.items():
                stored.assets.put(key, b64decode(text))
            stored.states.clear()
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
        return self._stored.assets.get(quote(key))

    def states(self) -> Iterator[tuple[str, bytes]]:
        for key, state in self._stored.assets.items():
            yield unquote(key), state

    def keep(self, key: str, state: bytes | None, deadline: float | None) -> None:
        if state is None:
            self._stored.assets.remove(quote(key))
        else:
            self._stored.assets.put(quote(key), state)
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
