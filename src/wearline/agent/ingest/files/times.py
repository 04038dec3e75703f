"""The time column: dates, usage counters, or dates that a spreadsheet left as day numbers."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo

from wearline.agent.ingest.files import dates, names, zones
from wearline.agent.ingest.files.cells import Table, shown
from wearline.agent.ingest.files.numbers import Numbers
from wearline.agent.ingest.files.options import FileOptions
from wearline.errors import InputError

Moment = datetime | float
Time = Moment | str  # text is the reason why the row has no time

_EXCEL_DAY_ZERO = datetime(1899, 12, 30)
_LIKELY_DAYS = (40_179, 51_136)  # 2010 to 2040
_POSSIBLE_DAYS = (18_264, 73_051)  # 1950 to 2100


def read(
    table: Table,
    places: Sequence[int],
    assets: Sequence[str],
    numbers: Numbers,
    options: FileOptions,
) -> list[Time]:
    """One time per row, dates in UTC. Two places are a date and a time of day."""
    cells = table.column(places[0])
    name = table.names[places[0]]
    sample = table.sample(places[0])
    if sample and all(map(dates.is_time_of_day, sample)):
        raise InputError(
            f"column {shown(name)} has times of day but no dates; add a date column, and join the "
            "two with --time-column DATE+TIME"
        )
    compact = sum(1 for cell in sample if dates.spell_out(cell))
    if not (options.time_numbers or names.says_counter(name)) and compact > 0.9 * len(sample):
        cells = [dates.spell_out(cell) or cell for cell in cells]
    if len(places) > 1:
        cells = [_joined(*pair) for pair in zip(cells, table.column(places[1]), strict=True)]
    found = _parse(cells, name, table, numbers, options)
    times: list[Time] = [
        _problem(cell) if time is None else time for time, cell in zip(found, cells, strict=True)
    ]
    headings = [row[p] for row in (table.names, *table.units) for p in places if p < len(row)]
    remarks = [remark for remark in table.remarks if "zone" in remark.lower()]
    zone = options.time_zone or zones.stated_zone([*headings, *remarks])
    _place_in_zone(times, assets, zone, table.lines, options)
    return times


def _joined(day: str, clock: str) -> str:
    for midnight in ("T00:00:00", " 00:00:00"):  # a workbook's dates all have a time of day
        day = day.strip().removesuffix(midnight)
    return f"{day} {clock.strip()}".strip()


def _problem(cell: str) -> str:
    if not cell.strip():
        return "the time is empty"
    if dates.is_date(cell):
        return f"the date {shown(cell)} does not exist in the given --date-order"
    return f"the time {shown(cell)} is not a number, nor a date such as 2024-03-01 08:30"


def _parse(
    cells: list[str], name: str, table: Table, numbers: Numbers, options: FileOptions
) -> Sequence[datetime | float | None]:
    """Whichever kind the first row is, is tried first: a clean column needs only one pass."""
    moments: Sequence[datetime | None] | None = None
    if cells and dates.is_date(cells[0]):
        moments = dates.read(cells, table.lines, options)
        if None not in moments:
            return moments
        cells = ["" if moment else cell for moment, cell in zip(moments, cells, strict=True)]
    counts = numbers.read(cells)
    found: Sequence[datetime | float | None] = counts
    if _are_excel_days(counts, name, table.lines, options):
        found = [None if count is None else _excel_date(count) for count in counts]
    if moments is None:
        if None not in counts:
            return found
        rest = [cell if count is None else "" for count, cell in zip(counts, cells, strict=True)]
        moments = dates.read(rest, table.lines, options)
    return [moment or other for moment, other in zip(moments, found, strict=True)]


def _excel_date(days: float) -> datetime | None:
    if not _POSSIBLE_DAYS[0] <= days <= _POSSIBLE_DAYS[1]:
        return None
    seconds = days * 86_400
    # Fifteen digits leave a whole second a few microseconds off.
    whole = abs(seconds - round(seconds)) < 0.05
    return _EXCEL_DAY_ZERO + timedelta(seconds=round(seconds, 0 if whole else 3))


def _are_excel_days(
    counts: Sequence[float | None], name: str, lines: Sequence[int], options: FileOptions
) -> bool:
    """45352.5 is noon on 1 March 2024 to a spreadsheet, and just as well an hour meter."""
    if options.time_numbers or names.says_counter(name):
        return options.time_numbers == "excel"
    low, high = _POSSIBLE_DAYS if names.says_date(name) else _LIKELY_DAYS
    if not all(count is None or low <= count <= high for count in counts):
        return False
    filled = [(line, count) for line, count in zip(lines, counts, strict=True) if count is not None]
    if not filled:
        return False
    line, count = filled[0]
    doubt = f"line {line}: the time {count:.10g}"
    date = f"{_excel_date(count):%Y-%m-%d %H:%M}"
    if names.says_date(name):
        options.note(f"{doubt} is read as the spreadsheet date {date}; see --time-numbers")
        return True
    if any(round(count, 3) != count for _, count in filled):  # finer than any meter reads
        raise InputError(
            f"{doubt} may be the spreadsheet date {date} (--time-numbers excel) or a usage counter "
            "(--time-numbers counter); give the one that is right"
        )
    options.note(
        f"{doubt} is read as a usage counter; if it is the spreadsheet date {date}, "
        "give --time-numbers excel"
    )
    return False


def _place_in_zone(
    times: list[Time],
    assets: Sequence[str],
    zone: tzinfo | None,
    lines: Sequence[int],
    options: FileOptions,
) -> None:
    by_asset: dict[str, tuple[list[int], list[datetime]]] = {}
    for row, time in enumerate(times):
        if isinstance(time, datetime) and time.tzinfo is None:
            rows, walls = by_asset.get(assets[row]) or by_asset.setdefault(assets[row], ([], []))
            rows.append(row)
            walls.append(time)
        elif isinstance(time, datetime):
            times[row] = time.astimezone(UTC)
    doubts = []
    for rows, walls in by_asset.values():
        placed: Sequence[datetime | None]
        if zone is None:
            placed = [datetime.combine(wall, wall.time(), UTC) for wall in walls]
            back = zones.clock_set_back(walls)
            doubts += [] if back is None else [rows[back]]
        else:
            placed, doubtful = zones.to_utc(walls, zone)
            doubts += [rows[place] for place in doubtful]
        for row, wall, moment in zip(rows, walls, placed, strict=True):
            times[row] = moment or f"{wall} does not exist in {zone}; check --time-zone"
    if doubts and zone is None:
        options.note(
            f"line {lines[min(doubts)]}: the clock steps back as at the end of summer time; "
            "dates are read as UTC unless you give --time-zone"
        )
    elif doubts:
        options.note(
            f"line {lines[min(doubts)]}: this time occurs twice in {zone} as summer time ends, and "
            "the earlier is taken; a fixed --time-zone such as UTC+1 has no such hour"
        )
