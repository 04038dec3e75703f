"""The events in a block of rows, with their details."""

from collections.abc import Callable
from typing import Any

import numpy as np

from wearline.agent.event_kinds import EVENTS, FINDINGS, LIFE_EVENTS, TIME_DETAILS, as_finding
from wearline.agent.ingest.files import names, work
from wearline.agent.ingest.files.cells import (
    NOTHING,
    Table,
    plain,
    shown,
    tidy,
    unguarded,
    without_currency,
)
from wearline.agent.ingest.files.elapsed import elapsed_hours
from wearline.agent.ingest.files.layout import Layout
from wearline.agent.ingest.files.numbers import Numbers
from wearline.agent.ingest.files.options import FileOptions
from wearline.agent.ingest.files.records import NO_TIME, Event
from wearline.agent.ingest.files.times import Times
from wearline.agent.ingest.files.work_types import WorkTypes, events_named
from wearline.agent.ingest.payloads.native import MAX_NOTE
from wearline.units import SECONDS

BARE = {name: Event(name) for name in EVENTS}  # shared, since a history may hold a million
_NO_FINDING = (
    f"an inspection needs one of {', '.join(FINDINGS)}, in a column 'finding' or as its code's "
    "meaning in --work-types"
)

Stated = list[Event] | str  # what a row says has happened, or why that cannot be used


class EventColumns:
    def __init__(
        self, sample: Table, layout: Layout, numbers: Numbers, options: FileOptions
    ) -> None:
        self._layout, self._numbers, self._note = layout, numbers, options.note
        self._types = WorkTypes(options.work_types)
        self._every_row = events_named("--every-row", options.every_row or "ignore")
        self._with_ids = _are_event_ids(sample, layout)
        self._remarked: set[int] = set()
        self._done: dict[tuple[int, float, str], Event] = {}  # by asset, time and kind
        if layout.is_work and ("failed",) in (self._every_row, *self._types.meanings.values()):
            self._note(
                "after `failed`, an asset stays failed until it is `replaced`; if the same order "
                "also mended it, write failed+replaced"
            )

    def read(self, block: Table, times_at: Callable[[int], Times]) -> dict[int, Stated]:
        """By row. ``times_at`` reads the column at a place as the time column is read."""
        layout = self._layout
        kinds = self._kinds(block)
        if not kinds:
            return {}
        texts = {key: block.column(place) for key, place in layout.details.items()}
        times = {key: times_at(layout.details[key]) for key in TIME_DETAILS if key in texts}
        amounts = {
            key: np.array([self._amounts(block, key, place, kinds) for place in places])
            for key, places in layout.amounts.items()
        }

        def events(row: int, kinds: tuple[str, ...]) -> Stated:
            details: dict[str, Any] = {}
            for key, column in texts.items():
                if key not in times:
                    # A note is kept as it was written, and a name as names are.
                    text = tidy(column[row])
                    text = column[row].lstrip(" ") if key == "note" and text else text
                    details |= {key: unguarded(text)[:MAX_NOTE]} if text else {}
                elif times[key].kinds[row] != NO_TIME:
                    details[key] = float(times[key].numbers[row])
                elif kinds[0] in ("void", "snoozed") and plain(column[row]) not in NOTHING:
                    # Without its end, a void would take away every later reading.
                    return f"in column {key!r}, {times[key].problems[row]}"
            for key, parts in amounts.items():
                if not np.isnan(parts[:, row]).all():
                    details[key] = float(f"{np.nansum(parts[:, row]):.12g}")
            if kinds[0] != "renamed":
                details.pop("name", None)
            found = plain(details.pop("finding", ""))
            name = details.pop("id", None)
            name = name if self._with_ids else None
            made = []
            for kind in kinds:
                if kind in (*FINDINGS, "inspected"):
                    finding = as_finding(found) or kind
                    if finding not in FINDINGS:
                        return _NO_FINDING
                    kind, details["finding"] = "inspected", finding
                made.append(Event(kind, name, details or None) if name or details else BARE[kind])
                # The rest goes with the first event alone, so that a cost counts once.
                name, details = None, {k: v for k, v in details.items() if k == "work_order"}
            return made

        return {
            row: it if isinstance(it, str) else events(row, it) if it else []
            for row, it in kinds.items()
        }

    def once(self, events: list[Event], asset: int, time: float) -> list[Event]:
        """Two orders of one day are one repair. The second becomes a note, which keeps its cost."""
        new = []
        for event in events:
            first = self._done.get(key := (asset, time, event.name))
            if first is None or event.name not in LIFE_EVENTS:
                self._done[key] = event
                new.append(event)
            elif event is events[0] and event.details not in (None, first.details):
                new.append(
                    Event("note", event.id, {"note": "Further work", **(event.details or {})})
                )
        return new

    def _kinds(self, block: Table) -> dict[int, tuple[str, ...] | str]:
        """By row, the kinds of its events, or why it has none."""
        layout, found = self._layout, dict[int, tuple[str, ...] | str]()
        if layout.event is not None:
            cells = block.column(layout.event)
            meant = {cell: self._meaning(cell) for cell in set(cells) if plain(cell) not in NOTHING}
            found = {row: meant[cell] for row, cell in enumerate(cells) if cell in meant}
        elif layout.is_work:
            found = dict.fromkeys(range(len(block.rows)), self._every_row)
        if layout.status is not None:
            for row, status in enumerate(block.column(layout.status)):
                if found.get(row) and work.is_undone(status):
                    found[row] = f"the work has not been done: its status is {shown(status)}"
        return found

    def _meaning(self, cell: str) -> tuple[str, ...] | str:
        if (kinds := self._types.events(cell)) is not None:
            return kinds
        if self._layout.is_work:
            return f"{shown(cell)} has no meaning in --work-types; give it an event, or ignore"
        return (
            f"the event {shown(cell)} is not one of {', '.join(EVENTS)}; give it a meaning with "
            "--work-types, or --event-column none if the column is about something else"
        )

    def _amounts(self, block: Table, key: str, place: int, rows: dict[int, Any]) -> list[float]:
        """Costs, or downtimes in hours, of those rows. One that cannot be read loses no event."""
        cells = [cell if row in rows else "" for row, cell in enumerate(block.column(place))]
        bare = list(map(without_currency, cells)) if key == "cost" else cells
        amounts, units = self._numbers.measures(place, bare, block.lines)
        stated = names.time_unit(block.headings(place)) or "h"
        for row in (row for row in rows if plain(cells[row]) not in NOTHING):
            unit = units[row] if units else ""
            if key == "downtime" and (hours := elapsed_hours(cells[row])) is not None:
                amounts[row] = hours
            elif key == "downtime":
                span = names.time_unit([f"({unit})"]) if unit else stated
                amounts[row] *= SECONDS.get(span or "", np.nan) / SECONDS["h"]
            if not amounts[row] >= 0 or (key == "cost" and unit):
                amounts[row] = np.nan
                if place not in self._remarked:
                    self._remarked.add(place)
                    self._note(
                        f"line {block.lines[row]}: cells of column {shown(block.names[place])} "
                        f"that are negative or no amount ({shown(cells[row])}) are left out"
                    )
        return amounts


def _are_event_ids(sample: Table, layout: Layout) -> bool:
    """An id marks a repeated event. One that readings share too is an id of something else."""
    if layout.event is None or "id" not in layout.details:
        return False
    pairs = zip(sample.column(layout.details["id"]), sample.column(layout.event), strict=True)
    of_readings = [cell for cell, event in pairs if cell and not event]
    return len(set(of_readings)) == len(of_readings)
