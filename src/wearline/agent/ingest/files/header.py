"""Finding the table in a grid: below titles and export details, above totals, past unit rows."""

from itertools import compress, takewhile

from wearline.agent.ingest.files import names
from wearline.agent.ingest.files.cells import (
    MAX_ROWS,
    SEARCHED_COLUMNS,
    Grid,
    Table,
    check_size,
    event_named,
    plain,
    tidy,
)
from wearline.agent.ingest.files.dates import is_date, is_time_of_day
from wearline.agent.ingest.files.numbers import is_number
from wearline.agent.ingest.files.options import FileOptions
from wearline.errors import InputError

_SEARCHED_ROWS = 200


def _is_figure(cell: str) -> bool:
    return any(map(str.isdigit, cell[:80])) and (
        is_number(cell) or is_date(cell) or is_time_of_day(cell)
    )


def looks_like_data(row: list[str]) -> bool:
    """Whether the row could hold a time and a value."""
    return sum(map(_is_figure, row[:SEARCHED_COLUMNS])) > 1


def find_table(grid: Grid, options: FileOptions) -> Table:
    filled = [bool("".join(row).strip()) for row in grid.rows]
    rows, lines = list(compress(grid.rows, filled)), list(compress(grid.lines, filled))
    if not rows:
        first = f" (line {grid.skipped[0].line}: {grid.skipped[0].detail})" if grid.skipped else ""
        raise InputError(f"it has no rows to read{first}; export the readings again")
    place = 0 if grid.header_first else _header_place(rows[:_SEARCHED_ROWS], options)
    if place is None:  # no header: the flags choose columns by number
        width = max(map(len, rows[:_SEARCHED_ROWS]))
        numbered = [f"column {number + 1}" for number in range(width)]
        return Table(numbered, rows, lines, grid.separator, [], [], headed=False)
    header, start = rows[place], place + 1
    while start < min(len(rows), place + 5) and not grid.header_first and _is_units(rows[start]):
        start += 1
    # Exports pasted end to end repeat the header, and loggers write remarks between rows.
    kept = [row != header and not (len(row) == 1 and row[0][0] == "#") for row in rows[start:]]
    table = Table(
        [" ".join(tidy(cell).split()) for cell in header],
        list(compress(rows[start:], kept)),
        list(compress(lines[start:], kept)),
        grid.separator,
        [" ".join(row) for row in rows[:place]],
        rows[place + 1 : start],
    )
    if not table.rows:
        raise InputError("it has a header but no readings; export them again")
    return table if options.wide or options.time_column else _turned_long(table)


def _turned_long(table: Table) -> Table:
    """A table with a row per asset and a column per time, as a row per reading."""
    first, *rest = [place for place, name in enumerate(table.names) if name] or [0]
    name = table.names[first]
    if len(rest) < 2 or not all(_is_figure(table.names[place]) for place in rest):
        return table
    if not names.fit(name, "asset") and names.key(name) not in names.MAYBE_ASSET:
        return table
    rows, lines = [], []
    for row, line in zip(table.rows, table.lines, strict=True):
        for place in takewhile(len(row).__gt__, rest):
            if row[place].strip():
                rows.append([row[first], table.names[place], row[place]])
                lines.append(line)
        check_size(len(rows), MAX_ROWS, "readings")
    return Table(["asset", "time", "value"], rows, lines, table.separator, table.remarks, [])


def _is_units(row: list[str]) -> bool:
    # A unit may hold a digit (m/s2, GMT+1), but does not start with one, as a misspelt date does.
    cells = [cell.strip() for cell in row[:SEARCHED_COLUMNS]]
    return not any(_is_figure(cell) or cell[:2].isdigit() or event_named(cell) for cell in cells)


def _header_place(rows: list[list[str]], options: FileOptions) -> int | None:
    """The row that names most of what we look for; else the widest row of text above the data."""
    flags = (options.asset_column, options.time_column, options.value_column)
    asked = [plain(flag) for flag in flags if flag and not flag.isdigit()]
    best, best_merit, data_rows = None, (0, 0), 0
    for place, row in enumerate(rows):
        cells = [cell for cell in row[:SEARCHED_COLUMNS] if cell.strip()]
        words = [cell for cell in cells if not _is_figure(cell)]
        figures = len(cells) - len(words)
        data_rows += figures > 1
        if data_rows > 30:
            break
        if len(cells) < 2 or not words:
            continue
        merit = _naming_merit(words, asked)
        # Figures belong in a header only as the assets or times of a wide table. 'Date,2024-03-01'
        # is a detail of the export, and 'Machine 1,250,0.4' a reading.
        is_wide = len(cells) > 2 and data_rows <= 1 and merit >= 2 * names.SYNONYM
        if (figures and not is_wide) or (data_rows and merit < 2 * names.SYNONYM):
            continue
        if (merit, len(cells)) > best_merit:
            best, best_merit = place, (merit, len(cells))
    return best


def _naming_merit(words: list[str], asked: list[str]) -> int:
    fits = [max(names.fit(word, role) for word in words) for role in ("asset", "time", "value")]
    fits += [names.OURS for flag in asked if any(plain(word).startswith(flag) for word in words)]
    if any(names.key(word) in names.MAYBE_ASSET for word in words):
        fits[0] = max(fits[0], names.SYNONYM)
    fits[1] = fits[1] and max(fits[1], names.SYNONYM)  # 'Test time' heads many a wide table
    return sum(2 * fit if fit > names.CONTAINS else fit for fit in fits)
