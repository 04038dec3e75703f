"""A historian's verdict on each reading.

Words are plain, but numbers are not: 0 is good to OPC UA and bad to classic OPC and to a validity
flag. So a numeric column is read by the convention that its own values show.
"""

import re
from collections.abc import Collection, Sequence

from wearline.agent.ingest.files import names
from wearline.agent.ingest.files.cells import listed, plain, shown
from wearline.agent.ingest.files.columns import Columns
from wearline.agent.ingest.files.options import FileOptions
from wearline.errors import InputError

_GOOD = re.compile(r"good.*|ok|valid|true|yes|gut|gültig|wahr")
_BAD = re.compile(r"(bad|uncertain|questionable|invalid|error).*|false|no|stale|schlecht|falsch")

# Where a blank cell means good. The letters are FactoryTalk View's: uninitialised, stale, error and
# disabled. Marks such as H or Alarm are not among them: those readings matter most of all.
_FAULT = re.compile(
    r"[used?*]|.*(time ?out|offline|no data|comm.* (fail|loss|lost)|sensor fault).*"
)
_BLANK_SHARE = 1 / 3  # of a column's cells, from which a blank is taken to be the usual verdict


def has_blank_for_good(cells: Sequence[str]) -> bool:
    return _BLANK_SHARE * len(cells) <= sum(not cell.strip() for cell in cells) < len(cells)


def is_fault_mark(cell: str) -> bool:
    word = plain(cell)
    return word not in ("no", "false") and bool(_FAULT.fullmatch(word) or _BAD.fullmatch(word))


def is_quality_word(cell: str) -> bool:
    return re.match("good|bad|uncertain", plain(cell)) is not None


def _code(word: str) -> int | None:
    if re.fullmatch(r"0x[0-9a-f]{1,8}", word):
        return int(word, 16)
    return int(word.removesuffix(".0")) if re.fullmatch(r"\d{1,10}(\.0)?", word) else None


class Verdicts:
    """Reads one column by the convention that all its cells so far have shown."""

    def __init__(self, sample: Sequence[str], name: str, options: FileOptions) -> None:
        self._name, self._given = name, options.good_quality
        self._words = {plain(cell) for cell in set(sample) if cell.strip()}
        self._blank_is_good = has_blank_for_good(sample)

    def bad_rows(self, cells: Sequence[str]) -> list[tuple[int, str]]:
        """The rows that are marked as unusable, and why. An empty cell marks nothing."""
        words = {cell: plain(cell) for cell in set(cells) if cell.strip()}
        if self._given is not None:
            good = set(map(plain, self._given.split(",")))
        else:
            good = _good_words(self._words.union(words.values()), self._name, self._blank_is_good)
        why = {
            cell: f"the quality is {shown(cell)}; see --good-quality"
            for cell, word in words.items()
            if word not in good
        }
        return [(row, why[cell]) for row, cell in enumerate(cells) if cell in why] if why else []


def _good_words(words: set[str], name: str, blank_is_good: bool) -> set[str]:
    good = set(filter(_GOOD.fullmatch, words))
    rest = {word for word in words - good if not _BAD.fullmatch(word)}
    rest = {word for word in rest if not (blank_is_good and is_fault_mark(word))}
    codes = {word: code for word in rest if (code := _code(word)) is not None}
    if good or not rest:
        return good
    if "valid" in name.lower() and codes:
        return {word for word, code in codes.items() if code == 1}
    if any(code >> 30 for code in codes.values()):  # OPC UA: the top two bits are the severity
        return {word for word, code in codes.items() if not code >> 30}
    classic = {word for word, code in codes.items() if 192 <= code <= 219}
    # The same mark on every row sets none apart.
    if classic or (len(words) == 1 and not blank_is_good):
        return classic or words
    blank = " (--good-quality blank if only an empty cell does)" * blank_is_good
    raise InputError(
        f"cannot tell which of {listed(sorted(words))} in column {shown(name)} marks a valid "
        f"reading; say so with --good-quality{blank}, or give --quality-column none"
    )


def status_column(columns: Columns) -> list[int]:
    """The first that is headed like a status and holds verdicts, if there is one."""

    def holds_verdicts(place: int) -> bool:
        cells = columns.table.column(place)
        return columns.holds(place, is_quality_word) or (
            has_blank_for_good(cells) and any(map(is_fault_mark, set(cells)))
        )

    return columns.take(columns.where(holds_verdicts, *names.STATUS)[:1])


def of_tags(columns: Columns, times: Collection[int]) -> dict[int, int]:
    """Where each tag has its own times: by their place, that of the quality which follows them."""
    found = columns.where(
        lambda p: names.says_quality(columns.free[p]) or columns.holds(p, is_quality_word)
    )
    before = {place: [time for time in times if time < place] for place in columns.take(found)}
    return {max(earlier): place for place, earlier in before.items() if earlier}
