"""Messages as compact rows of numbers, kept in blocks on disk until they are wanted."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearline.agent.ingest.files.spool import Spool

Array = NDArray[Any]  # of records, or of other rows with named fields
Places = NDArray[np.intp]

# What a record's time is. TWICE is a date in the hour that summer time repeats.
NO_TIME, NUMBER, DATE, TWICE = range(4)
# A record's numbers: these two, then its signals and its conditions. NaN is a missing one.
VALUE, COVARIATE, NAMED = range(3)
BLOCK_BYTES = 2 << 20


class Event(NamedTuple):
    name: str
    id: str | None = None
    details: Mapping[str, Any] | None = None


def record_type(named: int) -> np.dtype[Any]:
    """``asset`` and ``event`` are places in lists; a reading's event is -1."""
    fields = [("asset", "i4"), ("line", "u4"), ("event", "i4"), ("kind", "u1"), ("time", "f8")]
    return np.dtype([*fields, ("numbers", "f8", (NAMED + named,))])


class Shelves:
    """Rows sorted into numbered heaps on disk."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self._spool, self._dtype = Spool(), dtype
        self._pieces: dict[int, list[int]] = {}

    def put(self, rows: Array, shelves: Array) -> None:
        order = np.argsort(shelves, kind="stable")
        numbers, starts = np.unique(shelves[order], return_index=True)
        for number, some in zip(numbers.tolist(), np.split(order, starts[1:]), strict=False):
            self._pieces.setdefault(number, []).append(self._spool.add(rows[some].tobytes()))

    def pieces(self, number: int) -> Iterator[Array]:
        """A heap bit by bit, in the order in which it was put there."""
        return (np.frombuffer(self._spool.get(at), self._dtype) for at in self._pieces[number])

    def take(self, number: int) -> Array:
        """A heap whole, in the same order."""
        data = bytearray()
        for piece in self._pieces.pop(number, ()):
            data += self._spool.get(piece)
        return np.frombuffer(data, self._dtype)

    def numbers(self) -> list[int]:
        return sorted(self._pieces)


class Records:
    def __init__(self, dtype: np.dtype[Any]) -> None:
        self.dtype = dtype
        self._sizes = np.zeros(0, np.int64)
        self.has_doubtful_times = False
        self._spool = Spool()
        self._pieces: list[int] = []
        self._starts = [0]

    def __len__(self) -> int:
        return self._starts[-1]

    @property
    def assets(self) -> int:
        """One more than the highest number of an asset."""
        return len(self._sizes)

    def add(self, block: Array) -> None:
        if len(block):
            counts = np.bincount(block["asset"], minlength=self.assets)
            self._sizes = self.sizes(len(counts)) + counts
            self.has_doubtful_times |= bool((block["kind"] == TWICE).any())
            self._pieces.append(self._spool.add(block.tobytes()))
            self._starts.append(len(self) + len(block))

    def block(self, number: int) -> Array:
        return np.frombuffer(bytearray(self._spool.get(self._pieces[number])), self.dtype)

    def blocks(self) -> Iterator[tuple[int, Array]]:
        """Each with the place of its first record."""
        return zip(self._starts, map(self.block, range(len(self._pieces))), strict=False)

    def block_of(self, places: Array) -> Places:
        return np.searchsorted(self._starts, places, side="right") - 1

    def shift_times(self, seconds: Mapping[int, float]) -> None:
        """Add to the times of the records at some places."""
        by_block: dict[int, list[int]] = {}
        for place in seconds:
            by_block.setdefault(bisect_right(self._starts, place) - 1, []).append(place)
        for number, places in by_block.items():
            block = self.block(number)
            block["time"][np.array(places) - self._starts[number]] += [seconds[p] for p in places]
            self._pieces[number] = self._spool.add(block.tobytes())

    def sizes(self, assets: int) -> Array:
        """How many records each asset has."""
        return np.pad(self._sizes, (0, assets - self.assets))

    def joined_by_time(self) -> "Records":
        """Neighbouring readings of one asset and time as one, unless they hold the same signal."""
        joined, held = Records(self.dtype), np.empty(0, self.dtype)
        for _, block in self.blocks():
            block = _joined(np.concatenate([held, block]))
            joined.add(block[:-1])
            held = block[-1:]
        joined.add(held)
        return joined

    def reversed(self) -> "Records":
        turned = Records(self.dtype)
        for number in range(len(self._pieces))[::-1]:
            turned.add(self.block(number)[::-1])
        return turned

    def moved(self, moves: Iterable[tuple[Array, Array]]) -> "Records":
        """New records from blocks of these, each with the places that they are to take."""
        tagged = np.dtype([("place", "i8"), ("record", self.dtype)])
        shelves, size = Shelves(tagged), max(1, BLOCK_BYTES // self.dtype.itemsize)
        for block, places in moves:
            rows = np.empty(len(block), tagged)
            rows["place"], rows["record"] = places, block
            shelves.put(rows, places // size)
        result = Records(self.dtype)
        for rows in map(shelves.take, shelves.numbers()):
            result.add(rows["record"][np.argsort(rows["place"])])
        return result


def _joined(block: Array) -> Array:
    before, after = block[:-1], block[1:]
    same = (before["asset"] == after["asset"]) & (before["time"] == after["time"])
    opens: Array = np.append(True, ~same | (before["event"] >= 0) | (after["event"] >= 0))
    starts, numbers = np.flatnonzero(opens), block["numbers"]
    low, high = np.fmin.reduceat(numbers, starts), np.fmax.reduceat(numbers, starts)
    agreed = np.count_nonzero(low < high, axis=1) == 0
    numbers[starts[agreed]] = low[agreed]
    block["line"][starts[agreed]] = np.maximum.reduceat(block["line"], starts)[agreed]
    return block[opens | ~agreed[np.cumsum(opens) - 1]]
