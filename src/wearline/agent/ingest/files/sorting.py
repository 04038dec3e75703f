"""Sorting a file's records on disk. Each asset keeps its places, so assets stay interleaved.

A correction refers to what stands before it in the file, so no row is sorted across one.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wearline.agent import clock
from wearline.agent.ingest.files import order
from wearline.agent.ingest.files.progress import LARGE_ROWS, Progress, Tell
from wearline.agent.ingest.files.records import NO_TIME, Array, Event, Places, Records, Shelves
from wearline.agent.ingest.files.survey import KEY, Survey, epoch_seconds
from wearline.agent.messages import Skipped

SHELF_ROWS = 250_000  # sorted in memory at a time, unless one asset has more
_MOVE = np.dtype([("from", "u4"), ("to", "i8")])
_DROPPED = -1

# From one group's keys to the order of those that stay, as places among them.
Arrange = Callable[[int, Array], Places]


class Contents(NamedTuple):
    """What a file holds. Records refer to the lists by number."""

    records: Records
    assets: list[str]
    events: list[Event]
    signals: list[str]
    conditions: list[str]


def in_time_order(
    contents: Contents, note: Tell, skip: Callable[[Iterable[Skipped]], None], tell: Tell
) -> Records:
    records = contents.records
    survey = Survey(records, contents.events, len(contents.signals))
    records = records.reversed() if survey.newest_first else records
    if not survey.unsorted.any():
        return records
    where = _event_numbers(records) if any(e.name == "undo" for e in contents.events) else {}

    def arrange(series: int, rows: Array) -> Places:
        backward, name = bool(survey.backward[series]), contents.assets[series // 2]
        as_written = rows[::-1] if survey.newest_first else rows
        pieces = []
        for part in _as_they_happened(as_written, backward):
            places = range(len(rows))[:: -1 if survey.newest_first else 1][part]
            pieces.append((places, as_written[part]))
        kept = [
            found
            for places, some in pieces
            for found in _sorted(some, places, name, series % 2 == 1, backward, note, skip)
        ]
        result = kept[0] if len(kept) == 1 else np.concatenate(kept)
        if where:
            sent = np.concatenate([some["place"][some["event"] > 0] for _, some in pieces])
            now = rows["place"][result[rows["event"][result] > 0]]
            if not np.array_equal(sent, now):
                _name_what_is_undone([where[place] for place in sent.tolist()], contents.events)
        return result

    sizes = np.where(survey.unsorted, survey.sizes, 0)
    return _regrouped(records, survey.keys, sizes, arrange, tell)


def _as_they_happened(rows: Array, backward: bool) -> list[slice]:
    """Slices that put one series in the order in which it was sent.

    In a file that is newest first, corrections below the oldest row were added afterwards.
    """
    if not backward:
        return [slice(None)]
    pinned = rows["event"] == order.PINNED
    added = len(rows)
    if pinned.any() and not pinned.all():
        oldest = len(rows) - 1 - int(np.nanargmin(rows["time"][::-1]))
        below = oldest + np.flatnonzero(pinned[oldest:])
        # With a counter that restarts, the lowest count need not be the oldest row.
        if len(below) and not (rows["event"][below[0] :] % order.PINNED).any():
            added = int(below[0])
    return [slice(added - 1, None, -1), slice(added, None)]


def _sorted(
    rows: Array,
    places: range,
    name: str,
    counter: bool,
    backward: bool,
    note: Tell,
    skip: Callable[[Iterable[Skipped]], None],
) -> Iterator[Places]:
    """The rows' ``places`` in time order, a life or a correction at a time."""
    pinned = np.flatnonzero(rows["event"] == order.PINNED).tolist()
    for before, end in pairwise([-1, *pinned, len(rows)]):
        some = rows[before + 1 : end]
        for found, orphans in (
            order.arranged(some, name, counter, backward, note) if len(some) else ()
        ):
            found *= places.step
            found += places[before + 1]
            yield found
            if orphans:
                lines = some["line"][orphans.start : orphans.stop]
                detail = (
                    f"the counter restarts at line {lines[0]} with no event; if the part was "
                    "renewed add a 'replaced' row there, and otherwise sort the file by time"
                )
                skip(Skipped("late", detail, int(line)) for line in lines)
        if end < len(rows):
            yield np.array([places[end]])


def _event_numbers(records: Records) -> dict[int, tuple[int, float]]:
    """By place, each event's number in the list of events, and its time."""
    found: dict[int, tuple[int, float]] = {}
    for start, block in records.blocks():
        rows = np.flatnonzero(block["event"] >= 0)
        found.update(
            zip((start + rows).tolist(), block[["event", "time"]][rows].tolist(), strict=True)
        )
    return found


def _name_what_is_undone(sent: list[tuple[int, float]], events: list[Event]) -> None:
    """A bare ``undo`` means the event above it in the file, which sorting may put further back."""
    standing: list[tuple[int, float]] = []
    for number, time in sent:
        event = events[number]
        named = (event.details or {}).get("of")
        if event.name == "undo" and named is not None:
            standing = [one for one in standing if events[one[0]].id != named]
        elif event.name == "undo" and standing:
            target, when = standing.pop()
            # With the time in it, the id cannot make another file's event pass for a repeat.
            name = events[target].id or f"{events[target].name}-{when:.15g}-{target}"
            events[target] = events[target]._replace(id=name)
            events[number] = event._replace(details={**(event.details or {}), "of": name})
        elif event.name != "undo":
            standing.append((number, time))


def by_asset(records: Records, sizes: Array) -> Records:
    """One asset after another. ``sizes`` says how many records each has."""
    free = np.cumsum(sizes) - sizes

    def moves() -> Iterator[tuple[Array, Array]]:
        for _, block in records.blocks():
            block = block[np.argsort(block["asset"], kind="stable")]
            assets = block["asset"]
            yield block, free[assets] + np.arange(len(block)) - np.searchsorted(assets, assets)
            free[:] += np.bincount(assets, minlength=len(free))

    return records.moved(moves())


def by_system(records: Records, systems: Array, sizes: Array, tell: Tell) -> Records:
    """The rows of each system's parts in one order of time. ``systems``: each asset's, from 1."""

    def keys(start: int, block: Array) -> Array:
        found = np.zeros(len(block), KEY)
        found["place"], found["series"] = start + np.arange(len(block)), systems[block["asset"]]
        found["line"] = block["asset"]
        found["time"] = np.where(
            block["kind"] == NO_TIME, clock.FIRST, epoch_seconds(block["time"])
        )
        return found

    def arrange(_: int, rows: Array) -> Places:
        reached = rows["time"]  # made never to fall, so a counter that restarts keeps its order
        for asset in np.unique(rows["line"]):
            own = rows["line"] == asset
            reached[own] = np.maximum.accumulate(reached[own])
        return np.argsort(reached, kind="stable")

    totals = np.bincount(systems, sizes).astype(int)
    totals[0] = 0
    return _regrouped(records, keys, totals, arrange, tell)


def _regrouped(
    records: Records,
    keys_of: Callable[[int, Array], Array],
    sizes: Array,
    arrange: Arrange,
    tell: Tell,
) -> Records:
    """Each group's records rearranged among their own places. One of size 0 is left alone."""
    progress = Progress(tell, "sorting", 3 * len(records), 3 * LARGE_ROWS)
    # A large group gets a shelf to itself, and so needs no copy to set it apart.
    spans = np.where(sizes > SHELF_ROWS // 2, np.minimum(sizes, 1) * 2 * SHELF_ROWS, sizes)
    shelf_of = (np.cumsum(spans) - spans // 2) // SHELF_ROWS
    shelves, moves = Shelves(KEY), Shelves(_MOVE)
    for start, block in records.blocks():
        progress(start)
        keys = keys_of(start, block)
        keys = keys[sizes[keys["series"]] > 0]
        shelves.put(keys, shelf_of[keys["series"]])
    done = len(records)
    for keys in map(shelves.take, shelves.numbers()):
        progress(done := done + len(keys))
        for sources, targets in _moves(keys, arrange):
            pairs = np.empty(len(sources), _MOVE)
            pairs["from"], pairs["to"] = sources, targets
            moves.put(pairs, records.block_of(sources))

    def blocks() -> Iterator[tuple[Array, Array]]:
        for number, (start, block) in enumerate(records.blocks()):
            progress(2 * len(records) + start)
            places, pairs = start + np.arange(len(block)), moves.take(number)
            places[pairs["from"] - start] = pairs["to"]
            yield block[places != _DROPPED], places[places != _DROPPED]

    return records.moved(blocks())


def _moves(keys: Array, arrange: Arrange) -> Iterator[tuple[Array, Array]]:
    """The places of one shelf's records, and where each goes, in pieces of modest size."""
    if (keys["series"] != keys["series"][0]).any():
        keys = keys[np.argsort(keys["series"], kind="stable")]
    edges = np.flatnonzero(keys["series"][1:] != keys["series"][:-1]) + 1
    targets = np.full(len(keys), _DROPPED, np.int32)  # as places among the keys
    for start, end in pairwise([0, *edges.tolist(), len(keys)]):
        kept = arrange(int(keys["series"][start]), keys[start:end])
        targets[start:end][kept] = np.arange(start, start + len(kept), dtype=np.int32)
    for start in range(0, len(keys), SHELF_ROWS):
        some = targets[start : start + SHELF_ROWS]
        places = keys["place"][some].astype(np.int64)
        yield keys["place"][start : start + SHELF_ROWS], np.where(some < 0, _DROPPED, places)
