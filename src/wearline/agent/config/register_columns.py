"""Which column of an asset register is which, and what its cells mean."""

import difflib
import re
from collections.abc import Mapping, Sequence
from datetime import UTC

from wearline.agent.ingest.files import dates, names
from wearline.agent.ingest.files.cells import (
    NOTHING,
    Exact,
    Grid,
    Table,
    listed,
    plain,
    shown,
    tidy,
)
from wearline.agent.ingest.files.header import is_units
from wearline.agent.ingest.files.numbers import Numbers
from wearline.agent.ingest.files.options import FileOptions
from wearline.agent.ingest.files.sheets import as_shown
from wearline.errors import InputError
from wearline.units import DAY

COSTS = ("inspection_cost", "preventive_cost", "failure_cost", "repair_cost")
# Headings without case or punctuation. Where a file has several for one role, the first is taken.
_HEADINGS = {
    "asset": "asset assetid id tag assettag equipmentid equipment assetnumber assetno machineid",
    "group": "group assetgroup",
    "system": "system",
    "name": "displayname name label assetname description",
    "installed": "installed installdate installationdate installedon dateinstalled installedat",
    "threshold": "threshold failurethreshold",
    "warning": "warning warninglevel",
    "alarm": "alarm alarmlevel",
    "machine_class": "machineclass isoclass",
    "inspection_cost": "inspectioncost costinspection costsinspection inspection",
    "preventive_cost": "preventivecost costpreventive costspreventive replacementcost preventive",
    "failure_cost": "failurecost costfailure costsfailure failure",
    "repair_cost": "repaircost costrepair costsrepair repair",
}
ROLES = tuple(_HEADINGS)
_ROLE_OF = {word: role for role, words in _HEADINGS.items() for word in words.split()}
_MISSPELT = 0.86  # likeness from which a heading is taken for a typing error; less refuses facts
_OF_A_SIGNAL = re.compile(
    r"(?i)^(warning|alarm|threshold)s?[ ._:]+\w|[ ._](warning|alarm|threshold)$"
)
# Registers had facts under these headings before they became settings. What a setting looks like:
_A_LEVEL = re.compile(r"^\W*\d")
_SETTING_LIKE = {
    "warning": _A_LEVEL,
    "alarm": _A_LEVEL,
    "machine_class": re.compile(r"rigid|flex|medium|large", re.IGNORECASE),
}
AS_A_FACT = "If that column is only a fact about the asset, give it another heading"
_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt")
_HEADER_WITHIN = 30  # rows from the top
_SPREADSHEET_DAYS = (18_264, 73_051)  # 1950 to 2100


def _keys(heading: str) -> tuple[str, str]:
    """With and without what follows in brackets: "Cost (failure)" and "Threshold (mm)"."""
    return re.sub(r"[\W_]", "", plain(heading)), names.key(tidy(heading))


def _places(header: Sequence[str], stated: Mapping[str, str]) -> dict[str, list[int]]:
    """The columns that have the best heading for each role."""
    keys, found = [_keys(heading) for heading in header], {}
    for role, words in _HEADINGS.items():
        for word in [_keys(stated[role])[0]] if role in stated else words.split():
            if places := [place for place, both in enumerate(keys) if word in both]:
                found[role] = places
                break
    taken = {place for role in stated for place in found.get(role, ())}
    found = {role: at for role, at in found.items() if role in stated or taken.isdisjoint(at)}
    if "asset" not in found and "asset" not in stated and "name" in found:
        found["asset"] = found.pop("name")
    return found


def find_columns(grid: Grid, stated: Mapping[str, str]) -> tuple[Table, dict[str, int]]:
    """The rows below the header, and the place of each role. ``stated`` names some headings."""
    if grid.skipped:
        raise InputError(f"line {grid.skipped[0].line}: {grid.skipped[0].detail}")
    filled = [(n, row) for n, row in zip(grid.lines, grid.rows, strict=True) if any(map(tidy, row))]
    tried = [_places(row, stated) for _, row in filled[:_HEADER_WITHIN]]
    merits = [len(places) * ("asset" in places) for places in tried]
    if not any(merits):
        top = listed(filled[0][1]) if filled else ""
        raise InputError(
            f"no column is headed {stated.get('asset', 'asset')!r} among {top or 'no cells'}; "
            'head the asset ids so, or give columns = { asset = "..." }'
        )
    start = merits.index(max(merits))
    header, places = [tidy(cell) for cell in filled[start][1]], tried[start]
    for role in stated.keys() - places.keys():
        raise InputError(f"no column is headed {stated[role]!r}; there are {listed(header)}")
    for role, found in places.items():
        if len(found) > 1:
            both = listed(header[place] for place in found)
            raise InputError(f"the columns {both} could each be the {role}; rename all but one")
    _check_spelling(header, {found[0] for found in places.values()})
    body = [(n, row) for n, row in filled[start + 1 :] if not _is_remark(row, filled[start][1])]
    ids = [tidy(row[at]) if (at := places["asset"][0]) < len(row) else "" for _, row in body]
    if body and plain(ids[-1]).rstrip(":") in _TOTALS:
        body.pop()
    if body and not ids[0] and is_units(body[0][1]):
        del body[0]
    for line, row in body:
        if any(map(tidy, row[len(header) :])):
            raise InputError(
                f"line {line} has more cells than the header; put quotation marks around a cell "
                f"that holds {grid.separator!r}"
            )
    table = Table(header, [row for _, row in body], [n for n, _ in body], grid.separator, [], [])
    first = {role: found[0] for role, found in places.items()}
    facts = {
        role for role in first.keys() - stated.keys() if _is_free_text(table, role, first[role])
    }
    return table, {role: place for role, place in first.items() if role not in facts}


def _is_free_text(table: Table, role: str, place: int) -> bool:
    """Whether a column that is headed like a setting holds only facts, as "Alarm: call Jo" does."""
    setting, cells = _SETTING_LIKE.get(role), list(filter(None, texts(table, place)))
    return bool(setting and cells and not any(map(setting.search, cells)))


def _is_remark(row: list[str], header: list[str]) -> bool:
    return row == header or (row[0].startswith("# ") and not any(map(tidy, row[1:])))


def _check_spelling(header: Sequence[str], used: set[int]) -> None:
    """A misspelt setting would pass for a fact, and its values would silently not apply."""
    for place, heading in enumerate(header):
        key = _keys(heading)[1]
        if place in used or key in _ROLE_OF or _OF_A_SIGNAL.search(heading):
            continue
        near = difflib.get_close_matches(key, [w for w in _ROLE_OF if len(w) > 4], 1, _MISSPELT)
        meant = "preventive_cost" if key in ("cost", "costs") else near and _ROLE_OF[near[0]]
        if meant and meant not in ("asset", "name"):
            raise InputError(
                f"is the column {shown(heading)} meant to be {meant!r}? Head it so, or, if it is "
                "only a fact about the asset, give it a heading that is less alike"
            )


def texts(table: Table, place: int | None) -> list[str]:
    """A column's cells, empty where they say nothing."""
    if place is None:
        return [""] * len(table.rows)
    cells = (cell if isinstance(cell, Exact) else tidy(cell) for cell in table.column(place))
    return ["" if cell.lower() in NOTHING else cell for cell in cells]


def numbers(
    table: Table, columns: Mapping[int, list[str]], options: FileOptions
) -> dict[int, list[float | None]]:
    """Columns of bare numbers, by their place. Together they show the file's decimal mark."""
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    alone = Table([], rows, table.lines, table.separator, [], [])
    reader, found = Numbers(alone, range(len(columns)), options), {}
    for place, cells in columns.items():
        found[place] = reader.read(cells)
        for line, cell, value in zip(table.lines, cells, found[place], strict=True):
            if cell and (value is None or not (cell[-1].isdigit() or cell[-1] in ".)-")):
                raise InputError(
                    f"line {line}: {shown(cell)} under {shown(table.names[place])} is not a plain "
                    f"number; write one, or leave the cell empty for the group's. {AS_A_FACT}"
                )
    return found


def moments(table: Table, place: int | None, options: FileOptions) -> list[float | None]:
    """Epoch seconds."""
    cells = texts(table, place)
    rows = [row for row, cell in enumerate(cells) if cell]
    spelt = {cell: _spelt_out(cell) for cell in set(cells)}
    lines = [table.lines[row] for row in rows]
    found: list[float | None] = [None] * len(cells)
    read = dates.read([spelt[cells[row]] for row in rows], lines, options)
    for row, line, date in zip(rows, lines, read, strict=True):
        if date is None:
            raise InputError(
                f"line {line}: the install date {shown(cells[row])} is not a date such as "
                "2024-03-01; write one, or leave the cell empty"
            )
        found[row] = date.replace(tzinfo=date.tzinfo or options.time_zone or UTC).timestamp()
    return found


def _spelt_out(cell: str) -> str:
    if re.fullmatch(r"\d{5}([.,]\d+)?", cell):
        days = float(cell.replace(",", "."))
        if _SPREADSHEET_DAYS[0] <= days <= _SPREADSHEET_DAYS[1]:
            return as_shown(round(days * DAY) / DAY, "date")
    return dates.spell_out(cell) or cell
