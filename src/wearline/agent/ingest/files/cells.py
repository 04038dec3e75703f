"""What every format is turned into before anything is interpreted: rows of text."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from operator import itemgetter

from wearline.agent.event_kinds import KINDS
from wearline.agent.messages import Skipped
from wearline.errors import InputError

MAX_BYTES = 1 << 30  # of a workbook, unpacked
MAX_CELLS = 30_000_000  # of a table that is held in memory
MAX_RECORD = 16 << 20  # characters in one line, or in one JSON object with all that it holds
BLOCK_CELLS = 100_000  # handled at a time: more is hardly quicker, and takes more memory
MAX_COLUMNS = 16_384  # as many as a worksheet has
SEARCHED_COLUMNS = 60  # for the header's names, the asset and the decimal mark

_EVENT_WORDS = {word: name for name, kind in KINDS.items() for word in (name, *kind.synonyms)}
NOTHING = {"", "-", "–", "—", "na", "n/a", "nan", "null", "none"}
UNCALCULATED = "#UNCALCULATED!"  # stands for a workbook's formula that was saved without its result
_INVISIBLE = {
    **dict.fromkeys(map(ord, "\0\x1a\xad\u061c\u180e\u200b\u200e\u200f\ufeff")),
    **dict.fromkeys((*range(0x202A, 0x202F), *range(0x2060, 0x206A))),  # direction marks, joiners
    **dict.fromkeys((*range(0x2000, 0x200B), 0x202F, 0x205F), " "),
}
_FORMULA = re.compile(r"[-=+@＝＋－＠\s']")  # a cell's first character
_CURRENCY = re.compile(r"^(?:[A-Z]{3}|kr\.?)\s*|\s*(?:[A-Z]{3}|kr\.?|zł|Kč)$|[A-Z]{0,2}[$€£¥₹]")
_COLOUR = re.compile(r"\x1b\[[0-9;]{0,20}m")


class Exact(str):
    """A number that a workbook or JSON stored as a number: its point is surely a decimal point.

    A workbook's cell that shows a percentage is written as it is shown: "75 %".
    """

    __slots__ = ()

    @property
    def figure(self) -> "Exact":
        return Exact(self.removesuffix(" %")) if self.unit else self

    @property
    def unit(self) -> str:
        return "%" if self.endswith("%") else ""


@dataclass
class Grid:
    """A block of a file's rows."""

    rows: list[list[str]]
    lines: list[int]  # where each row starts in the file
    separator: str = ","  # hints at the decimal mark
    header_first: bool = False  # the first row is known to be the header
    skipped: list[Skipped] = field(default_factory=list)


@dataclass
class Table:
    """Rows below a header: one block of a file, or the sample by which the whole is judged."""

    names: list[str]
    rows: list[list[str]]  # may be shorter or longer than the header
    lines: list[int]
    separator: str
    remarks: list[list[str]]  # titles above the header
    units: list[list[str]]  # rows between the header and the data
    headed: bool = True  # false where the names are only our numbering
    retitled: str = ""  # where the header comes again under another title, perhaps another asset's

    def column(self, place: int) -> list[str]:
        try:
            return list(map(itemgetter(place), self.rows))
        except IndexError:
            return [row[place] if place < len(row) else "" for row in self.rows]

    def sample(self, place: int) -> list[str]:
        """The filled cells in a few hundred rows, from the top and from all over the column."""
        rows = self.rows[:100] + self.rows[100 :: len(self.rows) // 100 + 1]
        return [row[place] for row in rows if place < len(row) and row[place].strip()]

    def headings(self, place: int) -> list[str]:
        """The column's name, and what the rows of units say of it."""
        return [row[place] for row in (self.names, *self.units) if place < len(row)]


def check_size(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"it has more than {limit:,} {what}; split it by asset, or export fewer columns or "
            "a reading every few minutes"
        )


def tidy(cell: str) -> str:
    """The text as it looks: no padding or invisible marks, and accents in one spelling."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _COLOUR.sub("", cell).translate(_INVISIBLE))
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):  # keeps leading zeros from Excel
        return cell[2:-1]
    return cell


def plain(cell: str) -> str:
    """For numbers, dates and keywords: also one letter case, one width and one kind of space."""
    cell = tidy(cell)
    return (cell if cell.isascii() else unicodedata.normalize("NFKC", cell)).lower()


def guarded(text: str) -> str:
    """Text for a CSV cell, which no spreadsheet will take for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell, 1) else cell


def without_currency(cell: str) -> str:
    return cell if isinstance(cell, Exact) else _CURRENCY.sub("", cell).strip()


def event_named(cell: str) -> str | None:
    return _EVENT_WORDS.get(plain(cell).rstrip(".!"))


def shown(cell: str) -> str:
    """A cell for a message: quoted, escaped and short."""
    cell = cell.strip()
    return repr(cell if len(cell) <= 40 else cell[:39] + "…")


def listed(names: Iterable[str]) -> str:
    first = [shown(name) for name in islice(filter(None, names), 13)]
    return ", ".join(first if len(first) < 13 else [*first[:12], "…"])
