"""Finding the header among a file's first rows: below titles and export details, above units."""

from functools import cache, lru_cache
from itertools import takewhile

from wearline.agent.ingest.files import names
from wearline.agent.ingest.files.cells import SEARCHED_COLUMNS, UNCALCULATED, event_named, plain
from wearline.agent.ingest.files.dates import is_date, is_time_of_day
from wearline.agent.ingest.files.elapsed import elapsed_hours
from wearline.agent.ingest.files.numbers import is_number
from wearline.agent.ingest.files.options import FileOptions

SEARCHED_ROWS = 5000
UNIT_ROWS = 4  # at most, between a header and its data
_ENOUGH = 30  # rows of data, after which no better header is looked for
_LONGEST_DETAILS = 200  # rows such as 'Gain,10' on end; more are data with a name in front
_NAMED = 2 * names.SYNONYM  # the merit of a row that names one of our columns


@lru_cache(maxsize=4096)
def is_figure(cell: str) -> bool:
    return cell == UNCALCULATED or (
        any(map(str.isdigit, cell[:80]))
        and (is_number(cell) or is_date(cell) or is_time_of_day(cell) or bool(elapsed_hours(cell)))
    )


def has_figure(row: list[str]) -> bool:
    return any(map(is_figure, row[:SEARCHED_COLUMNS]))


def looks_like_data(row: list[str]) -> bool:
    """Whether the row could hold a time and a value."""
    return sum(map(is_figure, row[:SEARCHED_COLUMNS])) > 1


def is_units(row: list[str]) -> bool:
    # A unit may hold a digit (m/s2, GMT+1), but does not start with one, as a misspelt date does.
    cells = [cell.strip() for cell in row[:SEARCHED_COLUMNS]]
    return not any(is_figure(cell) or cell[:2].isdigit() or event_named(cell) for cell in cells)


def is_remark(row: list[str]) -> bool:
    """A logger's comment, or one of InfluxDB's annotations. '#1,250,0.4' is a reading."""
    return row[0].startswith("#") and (
        len(row) == 1 or row[0] in ("#group", "#datatype", "#default") or is_units(row)
    )


def is_further_header(row: list[str], first: list[str]) -> bool:
    """Whether a row among the data heads another table."""
    if has_figure(row):
        return False
    return _names_same_time(row, first) or _naming_merit(row[:SEARCHED_COLUMNS], []) >= 2 * _NAMED


def _names_same_time(row: list[str], first: list[str]) -> bool:
    if has_figure(row):
        return False
    known = {plain(name) for name in first if names.fit(name, "time")}
    words = [plain(cell) for cell in row if cell.strip()]
    return len(words) > 1 and not known.isdisjoint(words)


def data_above(rows: list[list[str]]) -> list[int]:
    """The places of those rows above the header that look like a table's and not a title's."""
    found, place = [], 0
    while place < len(rows):
        run = list(takewhile(has_figure, rows[place:]))
        if len(run) > 1 and _is_body(run):
            found += [place + at for at, row in enumerate(run) if looks_like_data(row)]
        place += len(run) + 1
    return found


def _is_body(run: list[list[str]]) -> bool:
    """Rows with figures are a table's, unless each starts with a label of its own: 'Gain,10'."""
    firsts = [next(filter(str.strip, row)) for row in run]
    labels = [cell for cell in firsts if not is_figure(cell)]
    return len(set(labels)) < len(run) or len(run) >= _LONGEST_DETAILS


def header_place(rows: list[list[str]], options: FileOptions) -> int | None:
    """Of the rows that head a table, the one that names most of what we look for, or the widest."""
    flags = (options.asset_column, options.time_column, options.value_column)
    asked = [plain(flag) for flag in flags if flag and not flag.isdigit()]
    figured = cache(lambda place: has_figure(rows[place]))

    @cache
    def body_at(start: int) -> bool:
        places = takewhile(figured, range(start, len(rows))[:_LONGEST_DETAILS])
        return _is_body([rows[place] for place in places])

    def heads_body(place: int, width: int, merit: int) -> bool:
        start = next(filter(figured, range(place + 1, len(rows))[: UNIT_ROWS + 1]), None)
        if start is None or not (body_at(start) or merit >= 3 * _NAMED):
            return False
        # 'Operator,Smith' does not head five columns, though a name or two may be missing.
        return 2 * width > sum(1 for cell in rows[start][:SEARCHED_COLUMNS] if cell.strip())

    best, best_rank = None, (False, 0, 0)
    figure_rows = data_rows = start = 0  # the first kind includes the details of the export
    for place, row in enumerate(rows):
        cells = [cell for cell in row[:SEARCHED_COLUMNS] if cell.strip()]
        words = [cell for cell in cells if not is_figure(cell)]
        figures = len(cells) - len(words)
        start = start if figures else place + 1
        figure_rows += figures > 1
        data_rows += figures > 1 and body_at(start)
        if data_rows > _ENOUGH:
            break
        if len(cells) < 2 or not words:
            continue
        merit = _naming_merit(words, asked)
        # Figures belong in a header only as the assets or times of a wide table. 'Date,2024-03-01'
        # is a detail of the export, and 'Machine 1,250,0.4' a reading.
        is_wide = len(cells) > 2 and figure_rows <= 1 and merit >= _NAMED
        if figures and not is_wide:
            continue
        heads = heads_body(place, len(cells), merit)
        if merit < _NAMED and (data_rows if heads else figure_rows):
            continue
        # Figures in a header could be details too, so the names must bear it out.
        rank = (heads and not (figures and _is_detail(cells)), merit, len(cells))
        if rank > best_rank and not (figure_rows > _ENOUGH and not heads):
            best, best_rank = place, rank
    if best is None:
        return None
    earlier = (p for p in range(best) if _names_same_time(rows[p], rows[best]))
    return next((p for p in earlier if figured(p + 1) and body_at(p + 1)), best)


def _is_detail(cells: list[str]) -> bool:
    """'Date,2024-03-01,2024-03-01' says one thing of each channel."""
    return len(set(cells[1:])) == 1


def _naming_merit(words: list[str], asked: list[str]) -> int:
    fits = [max(names.fit(word, role) for word in words) for role in ("asset", "time", "value")]
    fits += [names.OURS for flag in asked if any(plain(word).startswith(flag) for word in words)]
    if any(names.key(word) in names.MAYBE_ASSET for word in words):
        fits[0] = max(fits[0], names.SYNONYM)
    fits[1] = fits[1] and max(fits[1], names.SYNONYM)  # 'Test time' heads many a wide table
    return sum(2 * fit if fit > names.CONTAINS else fit for fit in fits)
