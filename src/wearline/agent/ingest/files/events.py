"""The events in a block of rows, with their details."""

from collections.abc import Callable
from typing import Any

from wearline.agent.ingest.files.cells import (
    NOTHING,
    Table,
    event_named,
    plain,
    shown,
    tidy,
    unguarded,
)
from wearline.agent.ingest.files.layout import TIME_DETAILS, Layout
from wearline.agent.ingest.files.records import NO_TIME, Event
from wearline.agent.ingest.files.times import Times
from wearline.agent.ingest.payloads.native import MAX_NOTE
from wearline.agent.messages import EVENTS

BARE = {name: Event(name) for name in EVENTS}  # shared, since a history may hold a million


def are_event_ids(sample: Table, layout: Layout) -> bool:
    """An id marks a repeated event. One that readings share too is an id of something else."""
    if layout.event is None or "id" not in layout.details:
        return False
    pairs = zip(sample.column(layout.details["id"]), sample.column(layout.event), strict=True)
    of_readings = [cell for cell, event in pairs if cell and not event]
    return len(set(of_readings)) == len(of_readings)


def events_in(
    block: Table, layout: Layout, with_ids: bool, times_at: Callable[[int], Times]
) -> dict[int, Event | str]:
    """By row, the event or why it cannot be used."""
    cells = [] if layout.event is None else block.column(layout.event)
    kinds = {cell: event_named(cell) for cell in set(cells) if plain(cell) not in NOTHING}
    rows = [row for row, cell in enumerate(cells) if cell in kinds]
    if not rows:
        return {}
    texts = {key: block.column(place) for key, place in layout.details.items()}
    times = {key: times_at(layout.details[key]) for key in TIME_DETAILS if key in texts}

    def event(row: int) -> Event | str:
        kind = kinds[cells[row]]
        if kind is None:
            return (
                f"the event {shown(cells[row])} is not one of {', '.join(EVENTS)}; "
                "if the column is about something else, give --event-column none"
            )
        details: dict[str, Any] = {}
        for key, column in texts.items():
            if key not in times:
                # A note is kept as it was written, and a name as names are.
                text = tidy(column[row])
                text = column[row].lstrip(" ") if key == "note" and text else text
                details |= {key: unguarded(text)[:MAX_NOTE]} if text else {}
            elif times[key].kinds[row] != NO_TIME:
                details[key] = float(times[key].numbers[row])
            elif kind in ("void", "snoozed") and plain(column[row]) not in NOTHING:
                # Without its end, a void would take away every later reading.
                return f"in column {key!r}, {times[key].problems[row]}"
        if kind != "renamed":
            details.pop("name", None)
        name = details.pop("id", None)
        name = name if with_ids else None
        return Event(kind, name, details or None) if name or details else BARE[kind]

    return {row: event(row) for row in rows}
