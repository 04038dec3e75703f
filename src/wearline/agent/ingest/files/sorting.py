"""Sorting a file's records on disk. Each asset keeps its places, so assets stay interleaved.

A correction refers to what stands before it in the file, so no row is sorted across one.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wearline.agent import clock
from wearline.agent.ingest.files import order
from wearline.agent.ingest.files.progress import Tell
from wearline.agent.ingest.files.records import Array, Event, Places, Records
from wearline.agent.ingest.files.regrouping import regrouped
from wearline.agent.ingest.files.survey import KEY, Survey, epoch_seconds
from wearline.agent.messages import Skipped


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
    return regrouped(records, survey.keys, sizes, survey.by_time_alone, arrange, tell)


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
            order.arranged(some, name, counter, backward, before < 0, note) if len(some) else ()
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

    reached = np.full(len(systems), clock.FIRST)  # never falls: a restarted counter keeps its order

    def keys(start: int, block: Array) -> Array:
        found = np.zeros(len(block), KEY)
        found["place"], found["series"] = start + np.arange(len(block)), systems[block["asset"]]
        times = epoch_seconds(block["time"])  # NaN for a correction, which fmax passes over
        parts = np.flatnonzero(found["series"])
        parts = parts[np.argsort(block["asset"][parts], kind="stable")]
        assets, starts = np.unique(block["asset"][parts], return_index=True)
        for asset, rows in zip(assets, np.split(parts, starts[1:]), strict=False):
            found["time"][rows] = np.fmax.accumulate(np.fmax(times[rows], reached[asset]))
            reached[asset] = found["time"][rows[-1]]
        return found

    def arrange(_: int, rows: Array) -> Places:
        return np.argsort(rows["time"], kind="stable")

    totals = np.bincount(systems, sizes).astype(int)
    totals[0] = 0
    return regrouped(records, keys, totals, totals > 0, arrange, tell)
