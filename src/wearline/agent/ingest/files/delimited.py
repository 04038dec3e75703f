"""CSV and its relatives: find the separator, and split the text into rows."""

import csv
import re
from collections.abc import Iterable, Iterator

from wearline.agent.ingest.files.cells import MAX_COLUMNS, MAX_RECORD, Grid, check_size
from wearline.agent.messages import Skipped

_LONGEST_CELL = 20_000  # characters, of a quoted cell that lies across two blocks
_SEPARATORS = "\t;,|"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
_FENCE = re.compile(r"```\w*\s*")
_FIGURES = re.compile(r"[-+(]?\d[\d.,:/TZ+ -]{0,40}(?:[eE][-+]?\d+|[AP]M)?")
_DATE_AND_CLOCK = re.compile(r"(\d[-/.]\d{1,4}) (\d\d?:\d\d)")


def split(texts: Iterable[str]) -> Iterator[Grid]:
    separator, done = "", 0
    for text in _whole_rows(texts):
        lines = text.removesuffix("\n").split("\n")
        if "```" in text:  # the fence around a table that was copied from a web page
            lines = ["" if _FENCE.fullmatch(line) else line for line in lines]
        if not separator:
            declared = _DECLARED.fullmatch(lines[0])
            if declared and declared[1] != '"':
                separator, lines[0] = declared[1], ""
            else:
                separator = _separator(lines)
        if separator == " ":
            # A date and its time of day stay one cell.
            lines = [_DATE_AND_CLOCK.sub("\\1\xa0\\2", line.strip()) for line in lines]
        if '"' not in text and separator != " ":
            rows = [line.split(separator) for line in lines]
            grid = Grid(rows, list(range(done + 1, done + len(rows) + 1)), separator)
        else:
            grid = _quoted(lines, separator, done) or _line_by_line(lines, separator, done)
        check_size(max(map(len, grid.rows), default=0), MAX_COLUMNS, "columns")
        done += len(lines)
        yield grid


def _whole_rows(texts: Iterable[str]) -> Iterator[str]:
    """The same text, cut neither within a line nor within a quoted cell of several lines."""
    ready = ""
    for text in texts:
        end = last = ready.rfind("\n") + 1
        check_size(len(ready) - end, MAX_RECORD, "characters in a line")
        marks = ready.count('"', 0, end)
        while marks % 2 and last - end < _LONGEST_CELL:
            start = ready.rfind("\n", 0, end - 1) + 1
            marks, end = marks - ready.count('"', start, end), start
        end = last if marks % 2 else end  # a stray mark
        if end:
            yield ready[:end]
        ready = ready[end:] + text
    yield ready


def _cells(line: str, separator: str) -> list[str]:
    """One line alone. Raises csv.Error where a quotation mark is left open."""
    row = next(csv.reader([line + "\n"], delimiter=separator, skipinitialspace=True), [])
    if row and row[-1].endswith("\n"):
        raise csv.Error
    return row


def _separator(lines: list[str]) -> str:
    """The one that sets most numbers and dates free.

    Counting separators would be misled by decimal commas and by commas in a title.
    """
    sample = [line[:2000] for line in lines[:100] + lines[100:][-100:] if line.strip()]

    def merit(separator: str) -> tuple[int, int]:
        figures = cells = 0
        for line in sample:
            try:
                row = _cells(line, separator)
            except csv.Error:
                row = line.split(separator)
            if len(row) > 1:
                cells += 1
                figures += sum(1 for cell in row[:50] if _FIGURES.fullmatch(cell.strip()))
        return figures, cells

    merits = {separator: merit(separator) for separator in _SEPARATORS}
    best = max(merits, key=merits.__getitem__)
    if merits[best][1] < len(sample) and merit(" ")[0] > 1.5 * merits[best][0]:
        return " "
    return best


def _quoted(lines: list[str], separator: str, before: int) -> Grid | None:
    """The rows, where a quoted cell may span lines; None if a stray mark would swallow rows."""

    def ended() -> Iterator[str]:
        return (line + "\n" for line in lines)

    reader = csv.reader(ended(), delimiter=separator, skipinitialspace=True)
    grid, done = Grid([], [], separator), 0
    try:
        for row in reader:
            if reader.line_num > done + 1 or reader.line_num == len(lines):
                inner = [part for cell in row for part in cell.split("\n")[1:]]
                least = max(1, len(row) - 1)
                if any(part.count(separator) >= least for part in inner):
                    return None
                if reader.line_num == len(lines) and row and row[-1].endswith("\n"):
                    return None
            grid.rows.append(row)
            grid.lines.append(before + done + 1)
            done = reader.line_num
    except csv.Error:
        return None
    return grid


def _line_by_line(lines: list[str], separator: str, before: int) -> Grid:
    grid = Grid([], [], separator)
    for number, line in enumerate(lines, before + 1):
        try:
            grid.rows.append(_cells(line, separator))
        except csv.Error:
            detail = "a quotation mark is not closed, or a cell is far too long"
            grid.skipped.append(Skipped("malformed", detail, number))
        else:
            grid.lines.append(number)
    return grid
