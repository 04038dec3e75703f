"""From a table whose columns are known to readings and events."""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from itertools import islice

from wearline.agent.ingest.files import quality, times
from wearline.agent.ingest.files.cells import (
    MAX_ROWS,
    NOTHING,
    SEARCHED_COLUMNS,
    Table,
    check_size,
    event_named,
    plain,
    shown,
    tidy,
)
from wearline.agent.ingest.files.layout import Layout
from wearline.agent.ingest.files.numbers import Numbers, is_number
from wearline.agent.ingest.files.options import FileOptions
from wearline.agent.ingest.payloads.values import FLAGS
from wearline.agent.messages import CORRECTIONS, EVENTS, REMARKS, Message, Skipped

_SUMMARY = re.compile(
    r"(grand |sub)?totals?|sum|summe|gesamt|average|avg|mean|mittelwert|m(in|ax)(imum)?|count|合计"
)
_WINCC_MARKS = {"$RT_OFF$", "$RT_ON$", "$RT_DIS$", "$RT_ERR$", "$RT_COUNT$"}


def convert(
    table: Table, layout: Layout, only_asset: str, options: FileOptions
) -> Iterator[Message | Skipped]:
    """In the order of the file. `only_asset` is the name to use if no column has one."""
    witnesses = [
        place for place in range(len(table.names))[:SEARCHED_COLUMNS] if place not in layout.asset
    ]
    numbers = Numbers(table, witnesses, options)
    assets = _assets(table, layout, only_asset)
    moments = times.read(table, layout.time, assets, numbers, options)
    troubles = _misshapen(table, layout) | _totals(assets if layout.asset else [])
    covariates = _covariates(table, layout, numbers, options)
    faults = _bad_quality(table, layout, options)
    events = _optional(table, layout.event)
    ids = _event_ids(table, layout, events)
    check_size(len(table.rows) * len(layout.values), 3 * MAX_ROWS, "cells of readings")
    columns = [(table.names[place], table.column(place)) for place in layout.values]
    series = [(name, cells, numbers.read(cells)) for name, cells in columns]
    wide = layout.wide
    signals = {name: numbers.read(table.column(p)) for name, p in layout.signals.items()}
    conditions = {
        name: [FLAGS.get(plain(c), n) for c, n in zip(cells, numbers.read(cells), strict=True)]
        for name, cells in ((name, table.column(p)) for name, p in layout.conditions.items())
    }
    details = {
        key: [
            None if isinstance(t, str) else t.timestamp() if isinstance(t, datetime) else t
            for t in times.read(table, [place], assets, numbers, options)
        ]
        if key in ("from", "to", "until")
        else [tidy(cell) or None for cell in table.column(place)]
        for key, place in layout.details.items()
    }

    for row, (line, asset, time) in enumerate(zip(table.lines, assets, moments, strict=True)):
        if asset in _WINCC_MARKS:  # the panel's own bookkeeping, not a tag
            continue
        if row in troubles:
            yield Skipped("malformed", troubles[row], line)
        elif isinstance(time, str) and not (
            time == "the time is empty" and event_named(events[row]) in (*CORRECTIONS, *REMARKS)
        ):
            yield Skipped("bad_time", time, line)
        elif not asset:
            yield Skipped("bad_asset", "the asset is empty; repeat its name on every row", line)
        else:
            when = None if isinstance(time, str) else time
            event = events[row] and _event(events[row], asset, when, ids[row], line)
            if isinstance(event, Message):
                stated = {k: c[row] for k, c in details.items() if c[row] is not None}
                event = event._replace(details=stated or None)
            named = {n: x for n, c in signals.items() if (x := c[row]) is not None} or None
            held = {n: x for n, c in conditions.items() if (x := c[row]) is not None} or None
            if (named or held) and row not in faults:
                value = series[0][2][row] if series else None
                yield Message(
                    asset, when, value, None, None, covariates[row], None, line, False, named, held
                )
                if event:
                    yield event
                continue
            for name, cells, values in series:
                whose, value = name if wide else asset, values[row]
                if value is not None and row not in faults:
                    yield Message(whose, when, value, None, None, covariates[row], None, line)
                elif value is not None:
                    yield Skipped("bad_quality", faults[row], line)
                elif kind := event_named(cells[row]):
                    yield Message(whose, when, event=kind, line=line)
                elif not (event or wide) or plain(cells[row]) not in NOTHING:
                    yield Skipped("bad_value", _no_value(cells[row], options), line)
            if event:
                yield event
            elif not series:
                yield Skipped("bad_value", "the row has no event, and the file no values", line)


def _bad_quality(table: Table, layout: Layout, options: FileOptions) -> dict[int, str]:
    if layout.quality is None:
        return {}
    cells = table.column(layout.quality)
    details = {
        cell: f"the quality is {shown(cell)}; see --good-quality"
        for cell in quality.bad_cells(cells, table.names[layout.quality], options)
    }
    return {row: details[cell] for row, cell in enumerate(cells) if cell in details}


def _event(
    cell: str, asset: str, time: times.Moment | None, event_id: str, line: int
) -> Message | Skipped | None:
    if kind := event_named(cell):
        return Message(asset, time, event=kind, id=tidy(event_id) or None, line=line)
    if plain(cell) in NOTHING:
        return None
    return Skipped(
        "bad_event",
        f"the event {shown(cell)} is not one of {', '.join(EVENTS)}; "
        "if the column is about something else, give --event-column none",
        line,
    )


def _no_value(cell: str, options: FileOptions) -> str:
    if not cell.strip():
        return "the value is empty"
    if is_number(cell):
        flag = " or --decimal" if options.decimal else ""
        return f"the value {shown(cell)} does not match the unit of the rest of its column{flag}"
    return f"the value {shown(cell)} is not a number"


def _optional(table: Table, place: int | None) -> list[str]:
    return [""] * len(table.rows) if place is None else table.column(place)


def _covariates(
    table: Table, layout: Layout, numbers: Numbers, options: FileOptions
) -> list[float | None]:
    if layout.covariate is None:
        return [None] * len(table.rows)
    cells = table.column(layout.covariate)
    covariates = numbers.read(cells)
    for line, cell, covariate in zip(table.lines, cells, covariates, strict=True):
        if covariate is None and plain(cell) not in NOTHING:
            options.note(f"line {line}: covariates that are no number ({shown(cell)}) are left out")
            break
    return covariates


def _assets(table: Table, layout: Layout, only_asset: str) -> list[str]:
    if not layout.asset:
        return [only_asset] * len(table.rows)
    columns = []
    for cells in map(table.column, layout.asset):
        tidied = {cell: tidy(cell) for cell in set(cells)}
        columns.append(list(map(tidied.__getitem__, cells)))
    if len(columns) == 1:
        return columns[0]
    return ["-".join(parts) if all(parts) else "" for parts in zip(*columns, strict=True)]


def _event_ids(table: Table, layout: Layout, events: list[str]) -> list[str]:
    """An id marks a repeated event. One that readings share too is an id of something else."""
    ids = _optional(table, layout.event_id)
    of_readings = [cell for cell, event in zip(ids, events, strict=True) if cell and not event]
    return ids if len(set(of_readings)) == len(of_readings) else _optional(table, None)


def _totals(assets: list[str]) -> dict[int, str]:
    """Summary rows. Under a counter their time is a number too, so only the name shows them."""
    lone = (name for name, count in Counter(assets).items() if count == 1)
    return {
        assets.index(name): f"{shown(name)} is a summary row, not an asset"
        for name in islice((n for n in lone if _SUMMARY.fullmatch(n.lower().rstrip(":"))), 50)
    }


def _misshapen(table: Table, layout: Layout) -> dict[int, str]:
    """Rows with more cells than the header: their cells may have slipped into the wrong columns."""
    width = len(table.names)
    long_rows = [row for row, cells in enumerate(table.rows) if len(cells) > width]
    if not table.separator or not long_rows:  # a workbook's cells cannot slip
        return {}
    troubles = {}
    for row in long_rows:
        cells = table.rows[row]
        split_number = table.separator == "," and any(
            cells[place].strip(" -").isdigit() and cells[place + 1].isdigit()
            for place in layout.values
        )
        if "".join(cells[width:]).strip() or (split_number and len(long_rows) < len(table.rows)):
            troubles[row] = (
                f"the row has {len(cells)} cells and the header {width}; a cell that holds "
                f"{table.separator!r}, as in a decimal or a name, needs quotation marks"
            )
    return troubles
