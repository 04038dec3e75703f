"""The numbers of a block's records: values, signals and conditions, each in its one unit."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wearline.agent.ingest.files import names
from wearline.agent.ingest.files.cells import NOTHING, Table, plain, shown, tidy
from wearline.agent.ingest.files.layout import Layout, Part
from wearline.agent.ingest.files.numbers import Numbers, is_number
from wearline.agent.ingest.files.options import FileOptions
from wearline.agent.ingest.files.records import COVARIATE, NAMED, VALUE, Array
from wearline.agent.ingest.files.units import Units
from wearline.agent.ingest.payloads.values import FLAGS


class Measures:
    def __init__(
        self, sample: Table, layout: Layout, numbers: Numbers, options: FileOptions
    ) -> None:
        self._sample, self._layout, self._numbers, self._options = sample, layout, numbers, options
        self._conditions = NAMED + len(layout.signals)  # where they start among a record's numbers
        self._units: dict[tuple[int, str | None], Units] = {}
        self._remarked: set[int] = set()

    def _is_wear(self, at: int) -> bool:
        return at != COVARIATE and at < self._conditions

    def _unit_column(self, part: Part, at: int) -> int | None:
        """A column of units speaks of the one column of readings, or of none."""
        measured = [one for one in part.numbers if self._is_wear(one)]
        return self._layout.unit if measured == [at] else None

    def _cells(
        self, block: Table, part: Part, at: int, chosen: NDArray[np.bool_]
    ) -> tuple[list[str], NDArray[np.float64], Sequence[str] | None]:
        place = part.numbers[at]
        cells = block.column(place)
        if not chosen.all():
            cells = [c if mine else "" for c, mine in zip(cells, chosen.tolist(), strict=True)]
        values, units = self._numbers.measures(place, cells, block.lines)
        column = self._unit_column(part, at)
        if column is not None and units is None:
            stated = block.column(column)
            tidied = {c: "" if plain(c) in NOTHING else tidy(c) for c in set(stated)}
            units = list(map(tidied.__getitem__, stated))
        return cells, np.array(values, float), units

    def learn(
        self, sample: Table, part: Part, assets: NDArray[np.int32], chosen: NDArray[np.bool_]
    ) -> None:
        for at, place in part.numbers.items():
            if (place, part.label) not in self._units:
                _, values, units = self._cells(sample, part, at, chosen)
                column = self._unit_column(part, at)
                self._units[place, part.label] = Units(
                    sample.names[place if column is None else column],
                    values,
                    units,
                    assets,
                    self._options.value_unit if self._is_wear(at) else None,
                    self._options.note,
                    blank_is_same=column is not None,
                )

    def units(self) -> list[str]:
        """Those of the wear readings, as the cells or else the header state them."""
        found: list[str] = []
        for part in self._layout.parts:
            for place in (p for at, p in part.numbers.items() if self._is_wear(at)):
                stated = names.stated_unit(self._sample.headings(place))
                found += self._units[place, part.label].names or filter(None, [stated])
        return list(dict.fromkeys(found))

    def read(
        self, block: Table, part: Part, records: Array, chosen: NDArray[np.bool_]
    ) -> dict[int, tuple[str, str]]:
        """Fill in the records' numbers. Gives, by row, a reading that is none, and why."""
        records["numbers"] = np.nan
        unread: dict[int, tuple[str, str]] = {}
        for at, place in part.numbers.items():
            cells, raw, units = self._cells(block, part, at, chosen)
            values = self._units[place, part.label].convert(
                raw, units, records["asset"], block.lines
            )
            words: dict[str, str] = {}
            for row in np.flatnonzero(np.isnan(values)).tolist():
                cell = cells[row]
                word = words.get(cell) or words.setdefault(cell, cell and plain(cell))
                if word in NOTHING:
                    continue
                if not self._is_wear(at) and word in FLAGS:
                    values[row] = FLAGS[word]
                elif self._is_wear(at):
                    unit = units[row] if units and raw[row] == raw[row] else None
                    unread.setdefault(row, (cell, self._why(part, at, cell, unit)))
                elif place not in self._remarked:
                    self._remarked.add(place)
                    self._options.note(
                        f"line {block.lines[row]}: cells of column {shown(block.names[place])} "
                        f"that are no number, nor on or off ({shown(cell)}), are left out"
                    )
            records["numbers"][:, at] = values
        return unread

    def why_empty(self, block: Table, part: Part, row: int) -> str:
        place = part.numbers.get(VALUE)
        if place is None:
            return "the row has no event and no reading"
        cells = block.rows[row]
        return self._why(part, VALUE, cells[place] if place < len(cells) else "", None)

    def _why(self, part: Part, at: int, cell: str, unit: str | None) -> str:
        what = "the value" if at == VALUE else f"{self._layout.signals[at - NAMED]!r}"
        column = self._unit_column(part, at)
        if not cell.strip():
            return f"{what} is empty"
        if unit and column is not None:
            return (
                f"{what} {shown(cell)} is in {shown(unit)} by column "
                f"{shown(self._sample.names[column])}, unlike the asset's other readings"
            )
        if is_number(cell):
            flag = " or --decimal" if self._options.decimal else ""
            return f"{what} {shown(cell)} does not match the unit of the rest of its column{flag}"
        return f"{what} {shown(cell)} is not a number"
