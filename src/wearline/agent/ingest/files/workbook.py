"""Excel workbooks, read with openpyxl."""

import re
import tempfile
import warnings
import zipfile
from collections.abc import Container, Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from datetime import date, time, timedelta
from functools import partial
from itertools import islice, repeat
from typing import IO, Any

from wearline.agent.ingest.files.cells import (
    BLOCK_CELLS,
    MAX_BYTES,
    UNCALCULATED,
    Exact,
    Grid,
    Table,
    check_size,
    listed,
    plain,
)
from wearline.agent.ingest.files.header import looks_like_data
from wearline.agent.ingest.files.options import FileOptions
from wearline.agent.ingest.files.progress import Progress, Tell
from wearline.agent.ingest.files.spool import IN_MEMORY
from wearline.errors import InputError

ZIP_MARK = b"PK\3\4"
_MOST_ROWS = 1 << 20  # as many as a worksheet has
_LARGE_SHEET = 50_000  # rows; they take as long as ten times that many of CSV
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_NO_RESULT = (None, 0, time(0), timedelta(0))  # 0 comes as a time where the cell shows dates
_STALE = re.compile(rb"fullCalcOnLoad=.(?:1|true)")


def split(
    chunks: Iterable[bytes], options: FileOptions, tell: Tell, *, percents: bool
) -> Iterator[Grid]:
    with tempfile.SpooledTemporaryFile(IN_MEMORY) as copy:  # a zip cannot be read from a pipe
        for chunk in chunks:
            copy.write(chunk)
            check_size(copy.tell(), MAX_BYTES, "bytes")
        with closing(_read(copy, options, tell, percents)) as blocks:
            while grid := _next(blocks):
                yield grid


def refuse_uncalculated(block: Grid | Table, used: Container[int | None]) -> None:
    """Raise if one of those columns has a formula whose result is not known."""
    for row, line in zip(block.rows, block.lines, strict=True) if not block.separator else ():
        if UNCALCULATED in row and any(c == UNCALCULATED and p in used for p, c in enumerate(row)):
            raise InputError(
                f"row {line} has a formula that was saved without its result, as programs write "
                "them; open the workbook in a spreadsheet, recalculate it (Ctrl+Shift+F9 in "
                "LibreOffice) and save it, or export values in place of formulas"
            )


def _next(blocks: Iterator[Grid]) -> Grid | None:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not use
            return next(blocks, None)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever zip, XML and its own code raise
        raise InputError(
            f"it is not a readable workbook ({type(error).__name__}); "
            "open it in a spreadsheet and save it again as .xlsx or CSV"
        ) from None


def _read(
    file: IO[bytes], options: FileOptions, tell: Tell, percents: bool
) -> Generator[Grid, None, None]:
    import openpyxl

    with zipfile.ZipFile(file) as archive:
        check_size(sum(part.file_size for part in archive.infolist()), MAX_BYTES, "bytes unpacked")
        parts = archive.namelist()
        main = next((name for name in parts if name.endswith("workbook.xml")), None)
        if main is None:
            raise InputError(
                "it is an archive but no .xlsx workbook; unpack it, or save it as .xlsx or CSV"
            )
        stale = _holds(archive, main, _STALE) and any(
            _holds(archive, name, _FORMULA) for name in parts if "worksheets/" in name
        )
    with ExitStack() as books:

        def opened(*, results: bool) -> Any:
            book = openpyxl.load_workbook(file, read_only=True, data_only=results)
            return books.enter_context(closing(book))

        sheets = opened(results=True).worksheets
        sizes = {sheet.title: sheet.max_row or 0 for sheet in sheets}
        sheet = _choose(sheets, options)
        progress = Progress(tell, "reading", sizes[sheet.title], _LARGE_SHEET)
        formulas = _rows(opened(results=False)[sheet.title]) if stale else repeat(())
        for grid in _grids(_rows(sheet, percents=percents), formulas):
            progress(grid.lines[0] if grid.lines else 0)
            yield grid


def _holds(archive: zipfile.ZipFile, name: str, pattern: re.Pattern[bytes]) -> bool:
    with archive.open(name) as part:
        tail = b""
        for chunk in iter(partial(part.read, 1 << 20), b""):
            if pattern.search(tail + chunk):
                return True
            tail = chunk[-32:]
    return False


def _rows(sheet: Any, *, percents: bool = False) -> Iterator[tuple[object, ...]]:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut rows off
    if percents:
        return (tuple(map(_as_shown, row)) for row in sheet.iter_rows())
    return sheet.iter_rows(values_only=True)


def _as_shown(cell: Any) -> object:
    # A sign in quotes or after a backslash is only printed, and scales nothing.
    scaled = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
    is_share = scaled and type(cell.value) in (int, float) and cell.value != 0
    return f"{100 * cell.value:.12g} %" if is_share else cell.value


def _choose(sheets: list[Any], options: FileOptions) -> Any:
    names = listed(sheet.title for sheet in sheets)
    if options.sheet is not None:
        by_number = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
        found = (by_number | {plain(s.title): s for s in sheets}).get(plain(options.sheet))
        if found is None:
            raise InputError(f"it has no sheet {options.sheet!r}; --sheet may be {names}")
        return found
    if len(sheets) == 1:
        return sheets[0]
    filled = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _has_readings(sheet)]
    if len(filled) != 1:
        names = listed(sheet.title for sheet in filled) or names
        raise InputError(
            f"cannot tell which sheet holds the readings; give --sheet, one of {names}"
        )
    return filled[0]


def _has_readings(sheet: Any) -> bool:
    rows = islice(_rows(sheet), 100)
    return any(looks_like_data([_text(cell) for cell in row]) for row in rows)


def _grids(
    rows: Iterable[tuple[object, ...]], formulas: Iterable[tuple[object, ...]]
) -> Iterator[Grid]:
    """``formulas`` are the same rows as written, if the workbook asks to be calculated on opening.

    XlsxWriter then saves 0 for every result, and openpyxl nothing. A column in which some formula
    has another result was calculated after all.
    """
    grid, cells = Grid([], [], separator=""), 0
    blank: list[tuple[list[str], int]] = []
    calculated: set[int] = set()

    def marked() -> Grid:
        for texts, place in blank:
            texts[place] = texts[place] if place in calculated else UNCALCULATED
        blank.clear()
        return grid

    for number, (row, written) in enumerate(zip(rows, formulas, strict=False), 1):
        check_size(number, _MOST_ROWS, "rows")
        if row:
            grid.rows.append([_text(cell) for cell in row])
            grid.lines.append(number)
        for place, (result, formula) in enumerate(zip(row, written, strict=False)):
            if formula != result and result in _NO_RESULT:
                blank.append((grid.rows[-1], place))
            elif formula != result:
                calculated.add(place)
        cells += len(row)
        if cells >= BLOCK_CELLS:
            yield marked()
            grid, cells = Grid([], [], separator=""), 0
    yield marked()


def _text(cell: object) -> str:
    if cell is None:
        return ""
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):  # an hour meter formatted as [h]:mm
        return Exact(cell / timedelta(hours=1))
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return Exact(repr(cell).removesuffix(".0"))
    return str(cell)
