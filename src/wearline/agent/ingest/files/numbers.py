"""Numbers as people write them.

Most spellings can mean only one thing: 0,5 and 1.234,5 and 1 234.5. The exception is a single mark
before exactly three digits, as in 1.234, which is read by what the rest of the column, or else the
rest of the file, shows the decimal mark to be.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import chain

from wearline.agent.ingest.files.cells import Exact, Table, plain, shown, tidy
from wearline.agent.ingest.files.options import FileOptions
from wearline.errors import InputError

_MARKS = {"point": ".", "comma": ","}
_PARTS = re.compile(
    r"(?P<sign>[-+(]?) ?(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?)(?P<power>e[-+]?\d+)?(?P<end>[-)]?)"
    r" ?(?P<unit>(?:[%°‰]|[^\W\d_])(?:[%°/.]|[^\W\d_]){0,7}[23]?)?"
)
_SPELLINGS = {
    ".": re.compile(r"(?:[1-9]\d{0,2}(?:([,' ])\d{3})(?:\1\d{3})*|\d*)(?:\.\d*)?"),
    ",": re.compile(r"(?:[1-9]\d{0,2}(?:([.' ])\d{3})(?:\1\d{3})*|\d*)(?:,\d+)?"),
}
_SIMPLE = re.compile(r"-?[0-9]{1,20}(?:([.,])[0-9]{1,20})?")  # most cells, read the quick way
_GROUPED = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")
_FRACTION = re.compile(r"-?\d*[.,]\d+")
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})
# Searched in a whole column at once: a point that cannot be a thousands mark.
_SURE_POINT = re.compile(r"\.(?!\d{3}(?![\deE]))|(?<!\d)0?\.|\d{4}\.")

Readings = dict[str, float]  # what a cell means with each decimal mark that it allows


def _readings(cell: str) -> tuple[Readings, str]:
    """The cell's possible values, and the unit that follows them."""
    if simple := _SIMPLE.fullmatch(cell):
        value = float(cell.replace(",", "."))
        found = dict.fromkeys(simple[1] or ".,", value)
        if simple[1] and _GROUPED.fullmatch(cell):
            found["," if simple[1] == "." else "."] = float(cell.replace(simple[1], ""))
        return found, ""
    parts = _PARTS.fullmatch(plain(cell).translate(_SIGNS)) if len(cell) < 80 else None
    if parts is None:
        return {}, ""
    sign = {"": 1, "+": 1, "-": -1, "()": -1}.get(parts["sign"] + parts["end"])
    found = {}
    for mark, spelling in _SPELLINGS.items():
        if sign and spelling.fullmatch(parts["digits"]):
            digits = re.sub(f"[^\\d{mark}]", "", parts["digits"]).replace(",", ".")
            value = sign * float(digits + (parts["power"] or ""))
            if math.isfinite(value):
                found[mark] = value
    unit = parts["unit"] or ""  # in the case that it was written in: mW is not MW
    return found, unit and unicodedata.normalize("NFKC", tidy(cell))[-len(unit) :]


def is_number(cell: str) -> bool:
    return bool(_readings(cell)[0])


def is_fraction(cell: str) -> bool:
    """Such as 4.25, which is a measurement and no name."""
    return _FRACTION.fullmatch(cell.strip()) is not None


def rough_number(cell: str) -> float | None:
    """Good enough to compare cells by, before the decimal mark is known."""
    return next(iter(_readings(cell)[0].values()), None) if cell else None


def _shown_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell cannot be read without."""
    options = (_readings(cell)[0] for cell in cells if not isinstance(cell, Exact))
    return {mark for found in options if len(found) == 1 for mark in found}


class Numbers:
    """Reads the columns of a table, of which it is given a sample."""

    def __init__(self, table: Table, witnesses: Sequence[int], options: FileOptions) -> None:
        self._table = table
        self._witnesses = witnesses  # columns that show the decimal mark: an asset 1.2 does not
        self._given = _MARKS.get(options.decimal or "")
        self._elsewhere: set[str] | None = None
        self._columns: dict[int, set[str]] = {}

    def read(self, cells: Sequence[str]) -> list[float | None]:
        """A whole column of a small table: one bare number per cell, or None."""
        values, units = self.measures(None, cells, self._table.lines)
        return [x if x == x and not (units and units[n]) else None for n, x in enumerate(values)]

    def measures(
        self, place: int | None, cells: Sequence[str], lines: Sequence[int]
    ) -> tuple[list[float], list[str] | None]:
        """Some cells of that column: a finite number or NaN for each, and their units if any."""
        values, units = self._clean(cells), None
        if values is None:
            found = {c: _readings(c) for c in {c for c in cells if not isinstance(c, Exact)}}
            readings = {cell: it for cell, (it, _) in found.items()}
            mark = self._given or self._mark(place, cells, lines, readings)
            known = {}
            for cell, it in readings.items():
                only = next(iter(it.values())) if len(it) == 1 and not self._given else math.nan
                known[cell] = it.get(mark, only)
            values = [float(c.figure) if isinstance(c, Exact) else known[c] for c in cells]
            units = [c.unit if isinstance(c, Exact) else found[c][1] for c in cells]
            if not any(unit for unit, x in zip(units, values, strict=True) if x == x):
                units = None
        if math.inf in values or -math.inf in values:
            values = [value if math.isfinite(value) else math.nan for value in values]
        return values, units

    def _clean(self, cells: Sequence[str]) -> list[float] | None:
        """The quick way, for a column that is spelled as programs spell it."""
        whole = "\n".join(cells)
        if "_" in whole:  # float() takes 1_000
            return None
        if "." in whole and not self._points_are_decimal(whole):
            return None
        try:
            return [float(cell) if cell else math.nan for cell in cells]
        except ValueError:
            return None

    def _points_are_decimal(self, column: str) -> bool:
        if self._given:
            return self._given == "."
        return bool(_SURE_POINT.search(column)) or (
            self._table.separator == "," and "," not in self._in_the_file()
        )

    def _mark(
        self,
        place: int | None,
        cells: Sequence[str],
        lines: Sequence[int],
        found: dict[str, Readings],
    ) -> str:
        open_cells = {cell for cell, it in found.items() if len(set(it.values())) > 1}
        if not open_cells:
            return "."
        marks = {mark for it in found.values() if len(it) == 1 for mark in it}
        marks = marks or self._in_column(place) or self._in_the_file()
        if len(marks) == 1:
            return next(iter(marks))
        # No cell settles it. Three decimals throughout, with the mark that goes with the
        # separator, are decimals; but 950 followed by 1.050 is probably a count.
        usual = "," if self._table.separator == ";" else "."
        uniform = all(usual in cell for cell, it in found.items() if it and any(it.values()))
        if all(usual in cell for cell in open_cells) and (
            self._table.separator == "," or (uniform and not marks)
        ):
            return usual
        row = next(row for row, cell in enumerate(cells) if cell in open_cells)
        meanings = found[cells[row]]
        raise InputError(
            f"line {lines[row]}: {shown(cells[row])} is {meanings['.']:g} with "
            f"--decimal point and {meanings[',']:g} with --decimal comma; give the right one"
        )

    def _in_column(self, place: int | None) -> set[str]:
        if place is None:
            return set()
        if place not in self._columns:
            self._columns[place] = _shown_marks(self._table.column(place))
        return self._columns[place]

    def _in_the_file(self) -> set[str]:
        if self._elsewhere is None:
            columns = map(self._table.sample, self._witnesses)
            self._elsewhere = _shown_marks(chain.from_iterable(columns))
        return self._elsewhere
