"""An asset's journal, sorted into lives and cut down to what a page can show."""

from array import array
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wearline.agent.engine.journal.entries import IMPOSED, ROUTINE, USED, Entry
from wearline.agent.web.plot import thinned
from wearline.estimators.history import Array

# Beyond these, each stretch keeps only its extremes. More allows a deeper zoom, and costs memory.
MOST_READINGS = 200_000  # of the present life
MOST_OF_OTHERS = 10_000  # of an earlier life, or of one signal among several
MOST_LIVES = 30
MOST_LISTED = 200  # events, orders, notices and readings entered by hand
LATEST_READINGS = 12


class Series:
    """Ages and values, in bounded memory."""

    def __init__(self, most: int = MOST_READINGS) -> None:
        self._ages, self._values, self._most = array("d"), array("d"), most

    def add(self, age: float, value: float) -> None:
        self._ages.append(age)
        self._values.append(value)
        if len(self._ages) > self._most:
            self.thin(self._most // 10)

    def thin(self, most: int) -> None:
        ages, values = thinned(*self.arrays(), most)
        self._ages, self._values = array("d", ages.tobytes()), array("d", values.tobytes())

    def arrays(self) -> tuple[Array, Array]:
        return np.array(self._ages), np.array(self._values)


@dataclass
class Life:
    number: int
    first: Entry  # its first reading, which ties its ages to the asset's clock
    used: Series = field(default_factory=Series)
    set_aside: Series = field(default_factory=Series)
    signals: dict[str, Series] = field(default_factory=dict)
    events: list[Entry] = field(default_factory=list)  # with orders, from its first reading on

    def age_at(self, entry: Entry, unit: float) -> float | None:
        """``unit`` is the asset's clock per unit of age. None once a counter has restarted."""
        if entry.run != self.first.run:
            return None
        return (self.first.age or 0.0) + (entry.at - self.first.at) / unit

    def add(self, reading: Entry, age: float) -> None:
        if reading.value is not None:
            (self.used if reading.status == "used" else self.set_aside).add(age, reading.value)
        for name, value in (reading.field("values") or {}).items():
            if name not in self.signals:
                self.signals[name] = Series(MOST_OF_OTHERS)
            self.signals[name].add(age, value)


class Past(NamedTuple):
    lives: dict[int, Life]  # by number, oldest first; only those with a reading
    listed: list[Entry]  # what people did and were told, in time order
    latest: list[Entry]  # readings, whatever became of them


NO_PAST = Past({}, [], [])


def read_past(entries: Iterable[Entry]) -> Past:
    lives: dict[int, Life] = {}
    listed: deque[Entry] = deque(maxlen=MOST_LISTED)
    latest: deque[Entry] = deque(maxlen=LATEST_READINGS)
    life = None
    for entry in entries:
        if entry.kind == "reading":
            latest.append(entry)
            if entry.extra and entry.details.get("by"):
                listed.append(entry)
            if entry.status in USED and entry.life is not None and entry.age is not None:
                if life is None or life.number != entry.life:
                    life = _begin(lives, life, entry.life, entry)
                life.add(entry, entry.age)
        elif entry.kind not in (*ROUTINE, *IMPOSED):
            listed.append(entry)
            if life is not None and (entry.kind == "alert" or entry.status in USED):
                life.events.append(entry)
    return Past(lives, list(listed), list(latest))


def _begin(lives: dict[int, Life], before: Life | None, number: int, first: Entry) -> Life:
    if before is not None:
        before.used.thin(MOST_OF_OTHERS)
        before.set_aside.thin(MOST_OF_OTHERS)
        before.signals.clear()
    if len(lives) >= MOST_LIVES:
        del lives[next(iter(lives))]
    return lives.setdefault(number, Life(number, first))
