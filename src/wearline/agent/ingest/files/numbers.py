"""Numbers as people write them.

Most spellings can mean only one thing: 0,5 and 1.234,5 and 1 234.5. The exception is a single mark
before exactly three digits, as in 1.234, which is read by what the rest of the column, or else the
rest of the file, shows the decimal mark to be.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain

from wearline.agent.ingest.files.cells import Exact, Table, plain, shown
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
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})
# Searched in a whole column at once: a point that cannot be a thousands mark.
_SURE_POINT = re.compile(r"\.(?!\d{3}(?![\deE]))|(?<!\d)0?\.|\d{4}\.")

Readings = dict[str, float]  # what a cell means with each decimal mark that it allows


def _readings(cell: str) -> tuple[Readings, str]:
    """The cell's possible values, and the unit that follows them."""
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
    return found, parts["unit"] or ""


def is_number(cell: str) -> bool:
    return bool(_readings(cell)[0])


def _shown_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell cannot be read without."""
    options = (_readings(cell)[0] for cell in cells if not isinstance(cell, Exact))
    return {mark for found in options if len(found) == 1 for mark in found}


class Numbers:
    """Reads the columns of one table."""

    def __init__(self, table: Table, witnesses: Sequence[int], options: FileOptions) -> None:
        self._table = table
        self._witnesses = witnesses  # columns that show the decimal mark: an asset 1.2 does not
        self._given = _MARKS.get(options.decimal or "")
        self._elsewhere: set[str] | None = None

    def read(self, cells: Sequence[str]) -> list[float | None]:
        """One finite number per cell, or None."""
        clean = self._clean(cells)
        if clean is not None:
            return clean
        found = {cell: _readings(cell) for cell in {c for c in cells if not isinstance(c, Exact)}}
        # 950 beside 1.2k, or mm beside in: only the column's usual unit is read.
        units = Counter(
            found[cell][1] if type(cell) is str else ""
            for cell in cells
            if type(cell) is not str or found[cell][0]
        )
        usual = units.most_common(1)[0][0] if units else ""
        mark = self._given or self._mark(cells, {cell: it for cell, (it, _) in found.items()})
        values: dict[str, float | None] = {}
        for cell, (readings, unit) in found.items():
            only = next(iter(readings.values())) if len(readings) == 1 and not self._given else None
            values[cell] = readings.get(mark, only) if unit == usual else None
        return [_finite(cell) if isinstance(cell, Exact) else values[cell] for cell in cells]

    def _clean(self, cells: Sequence[str]) -> list[float | None] | None:
        """The quick way, for a column that is spelled as programs spell it."""
        whole = "\n".join(cells)
        if "_" in whole:  # float() takes 1_000
            return None
        if "." in whole and not self._points_are_decimal(whole):
            return None
        try:
            values = [float(cell) if cell else None for cell in cells]
        except ValueError:
            return None
        return values if math.isfinite(sum(filter(None, values))) else None

    def _points_are_decimal(self, column: str) -> bool:
        if self._given:
            return self._given == "."
        return bool(_SURE_POINT.search(column)) or (
            self._table.separator == "," and "," not in self._in_the_file()
        )

    def _mark(self, cells: Sequence[str], found: dict[str, Readings]) -> str:
        open_cells = {cell for cell, it in found.items() if len(set(it.values())) > 1}
        if not open_cells:
            return "."
        marks = {mark for it in found.values() if len(it) == 1 for mark in it}
        marks = marks or self._in_the_file()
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
            f"line {self._table.lines[row]}: {shown(cells[row])} is {meanings['.']:g} with "
            f"--decimal point and {meanings[',']:g} with --decimal comma; give the right one"
        )

    def _in_the_file(self) -> set[str]:
        if self._elsewhere is None:
            columns = map(self._table.sample, self._witnesses)
            self._elsewhere = _shown_marks(chain.from_iterable(columns))
        return self._elsewhere


def _finite(cell: str) -> float | None:
    value = float(cell)
    return value if math.isfinite(value) else None
