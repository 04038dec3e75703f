"""Excel workbooks, read with openpyxl."""

import io
import warnings
import zipfile
from datetime import date, time, timedelta
from typing import Any

from wearline.agent.ingest.files.cells import (
    MAX_BYTES,
    MAX_CELLS,
    MAX_ROWS,
    Exact,
    Grid,
    check_size,
    listed,
    plain,
)
from wearline.agent.ingest.files.header import looks_like_data
from wearline.agent.ingest.files.options import FileOptions
from wearline.errors import InputError

ZIP_MARK = b"PK\3\4"


def split(data: bytes, options: FileOptions) -> Grid:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not use
            return _read(data, options)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever zip, XML and its own code raise
        raise InputError(
            f"it is not a readable workbook ({type(error).__name__}); "
            "open it in a spreadsheet and save it again as .xlsx or CSV"
        ) from None


def _read(data: bytes, options: FileOptions) -> Grid:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(sum(part.file_size for part in archive.infolist()), MAX_BYTES, "bytes unpacked")
        if not any(name.endswith("workbook.xml") for name in archive.namelist()):
            raise InputError(
                "it is an archive but no .xlsx workbook; unpack it, or save it as .xlsx or CSV"
            )
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    try:
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state a wrong size, which would cut rows off
        return _grid(_choose(book.worksheets, options))
    finally:
        book.close()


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
    filled = [
        sheet
        for sheet in sheets
        if sheet.sheet_state == "visible" and any(map(looks_like_data, _grid(sheet, 100).rows))
    ]
    if len(filled) != 1:
        names = listed(sheet.title for sheet in filled) or names
        raise InputError(
            f"cannot tell which sheet holds the readings; give --sheet, one of {names}"
        )
    return filled[0]


def _grid(sheet: Any, most_rows: int = MAX_ROWS) -> Grid:
    grid, cells = Grid([], [], separator=""), 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += len(row)
        check_size(cells, MAX_CELLS, "cells")
        check_size(number, MAX_ROWS, "rows")
        if number > most_rows:
            break
        if row:
            grid.rows.append([_text(cell) for cell in row])
            grid.lines.append(number)
    return grid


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
