"""Whose each row is, and what else it says of that asset."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wearline.agent.ids import look
from wearline.agent.ingest.files.cells import NOTHING, Table, plain, shown, tidy, unguarded
from wearline.agent.ingest.files.layout import Layout
from wearline.agent.ingest.files.progress import Tell

NAMELESS, BOOKKEEPING = -1, -2  # in place of an asset's number

_SUMMARY = re.compile(
    r"(grand |sub)?totals?|sum|summe|gesamt|average|avg|mean|mittelwert|m(in|ax)(imum)?|count|合计"
)
_WINCC_MARKS = {"$RT_OFF$", "$RT_ON$", "$RT_DIS$", "$RT_ERR$", "$RT_COUNT$"}


class Assets:
    """Numbers the assets as they appear. Names that look the same are one asset."""

    def __init__(self, sample: Table, layout: Layout, only_asset: str, note: Tell) -> None:
        """``only_asset`` is the name to use if no column has one."""
        self.names: list[str] = []
        self.facts: dict[int, dict[str, str]] = {}
        self._layout, self._only, self._note = layout, only_asset, note
        self._by_look: dict[str, int] = {}
        self._by_letters: dict[str, str] = {}
        self._by_cells: dict[tuple[str, ...], int] = {}
        self._remarked: set[str] = set()
        # Under a counter a summary row's time is a number too, so only its lone name shows it.
        counts = Counter(self._cells(sample))
        self._repeated = {self._joined(cells) for cells, count in counts.items() if count > 1}

    def _cells(self, block: Table) -> list[tuple[str, ...]]:
        return list(zip(*map(block.column, self._layout.asset), strict=True))

    @staticmethod
    def _joined(cells: Sequence[str]) -> str:
        parts = [unguarded(tidy(cell)) for cell in cells]
        return "-".join(filter(None, parts)) if parts[0] else ""

    def of_rows(self, block: Table) -> NDArray[np.int32]:
        if not self._layout.asset:
            wide = self._layout.parts[0].asset is not None
            return np.full(len(block.rows), 0 if wide else self.number(self._only), np.int32)
        cells = self._cells(block)
        for new in dict.fromkeys(cells):
            if new not in self._by_cells:
                self._by_cells[new] = self.number(self._joined(new))
        return np.fromiter(map(self._by_cells.__getitem__, cells), np.int32, len(cells))

    def number(self, name: str) -> int:
        seen = look(name)
        if not seen or name in _WINCC_MARKS:  # the panel's own bookkeeping, not a tag
            return BOOKKEEPING if seen else NAMELESS
        number = self._by_look.setdefault(seen, len(self.names))
        if number == len(self.names):
            self.names.append(name)
            if (other := self._by_letters.setdefault(seen.casefold(), name)) != name:
                self._remark("case", f"{shown(other)} and {shown(name)} are read as two assets")
        elif self.names[number] != name:
            self._remark(
                "blanks",
                f"{shown(self.names[number])} and {shown(name)} differ only by blanks or invisible "
                "characters, and are read as one asset",
            )
            self.names[number] = seen if name == seen else self.names[number]
        return number

    def _remark(self, kind: str, text: str) -> None:
        if kind not in self._remarked:
            self._remarked.add(kind)
            self._note(text)

    def totals(self, assets: NDArray[np.int32]) -> dict[int, str]:
        """By row, why it is taken for a summary of the rows above."""
        numbers, rows, counts = np.unique(assets, return_index=True, return_counts=True)
        lone = (counts == 1) & (numbers >= 0) & bool(self._layout.asset)
        return {
            row: f"{shown(name)} is a summary row, not an asset"
            for row, number in zip(rows[lone].tolist(), numbers[lone].tolist(), strict=True)
            if (name := self.names[number]) not in self._repeated
            and _SUMMARY.fullmatch(name.lower().rstrip(":"))
        }

    def gather_facts(self, block: Table, assets: NDArray[np.int32]) -> None:
        """The last filled cell of each asset holds."""
        for name, place in self._layout.facts.items():
            cells = block.column(place)
            filled = {cell for cell in set(cells) if plain(cell) not in NOTHING}
            latest = {a: c for a, c in zip(assets.tolist(), cells, strict=True) if c in filled}
            for asset, cell in latest.items():
                self.facts.setdefault(asset, {})[name] = unguarded(tidy(cell))
