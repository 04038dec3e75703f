"""Readings whose unit changes from row to row, as in '970 mA' and '1.01 A'.

A prefix only shortens the number, so it is undone. Inches after millimetres are another matter: the
threshold is in one of them, and only the user knows which.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from wearline.agent.ingest.files.cells import listed, shown
from wearline.agent.ingest.files.progress import Tell
from wearline.errors import InputError
from wearline.units import KNOWN, Unit, factor, parse

_SERIES = 0.2  # of an asset's readings in one unit are no slip
_LARGE = 100  # bare numbers must get this far for '1.2k' among them to be a thousand


def is_unit(cell: str) -> bool:
    """Whether the text is surely a unit. 'A' and 'PA' may as well be two pumps."""
    text = cell.strip()
    is_name = text.isalpha() and (len(text) == 1 or text.isupper())
    return len(text) < 12 and not is_name and parse(text).base in KNOWN


class Units:
    """Brings each asset's readings in one column to one unit."""

    def __init__(
        self,
        column: str,
        values: NDArray[np.float64],
        units: Sequence[str] | None,
        assets: NDArray[np.int32],
        wanted: str | None,
        note: Tell,
        *,
        blank_is_same: bool = False,
    ) -> None:
        """From the sample, as ``convert`` takes a block. ``wanted`` is the user's choice.

        A column of units may be filled only now and then, but 950 among '1.2 k' has no unit.
        """
        self._blank_is_same = blank_is_same
        self._column, self._wanted, self._note = column, wanted, note
        self._said: set[tuple[str, str]] = set()
        self._targets: dict[int, str] = {}
        self._latest: dict[int, str] = {}
        self._large = bool((abs(values) >= _LARGE).any())
        rows = np.flatnonzero(~np.isnan(values)).tolist() if units else []
        rows = [row for row in rows if not blank_is_same or (units and units[row])]
        self._unitless = not units
        own: dict[int, Counter[str]] = defaultdict(Counter)
        for row in rows:
            own[int(assets[row])][units[row] if units else ""] += 1
        ranked = [unit for unit, _ in Counter(units[row] for row in rows if units).most_common()]
        self.usual = ranked[0] if ranked else ""
        for asset, counts in own.items():
            unit = self._main_unit(counts)
            # A prefix that comes and goes is a matter of display, and all assets share the choice.
            if len(counts) > 1:
                unit = next(one for one in ranked if parse(one).base == parse(unit).base)
            self._targets[asset] = self._chosen(unit)
        kinds = Counter(unit.si.base for unit in set(map(parse, self._targets.values())))
        if kinds and max(kinds.values()) > 1:
            note(
                f"the assets in column {shown(column)} are in different units "
                f"({listed(self.names)}), and each is read in its own; --value-unit converts them"
            )

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(filter(None, self._targets.values())))

    def _main_unit(self, counts: Counter[str]) -> str:
        """Of one asset. A stray row in another kind of unit is skipped, but not a whole series."""
        ranked = [unit for unit, _ in counts.most_common()]
        if self._wanted and (fitting := [u for u in ranked if self._chosen(u) == self._wanted]):
            return fitting[0]
        kinds = {
            parse(unit).si.base: unit
            for unit in ranked[::-1]
            if unit and counts[unit] > max(2, _SERIES * counts.total())
        }
        if len(kinds) > 1:
            raise InputError(
                f"column {shown(self._column)} has one asset's readings in "
                f"{listed(kinds.values())}, and they cannot be converted; say which the threshold "
                f"is in, as with --value-unit {ranked[0]}, and the rest is skipped"
            )
        return ranked[0]

    def _chosen(self, unit: str) -> str:
        wanted = self._wanted
        return wanted if wanted and factor(unit, wanted) else unit

    def convert(
        self,
        values: NDArray[np.float64],
        units: Sequence[str] | None,
        assets: NDArray[np.int32],
        lines: Sequence[int],
    ) -> NDArray[np.float64]:
        """NaN for a number in a unit of another kind. ``units`` is None if no cell has one."""
        if units is None and self._unitless:
            return values
        values = values.copy()
        factors: dict[tuple[int, str], Decimal | None] = {}
        whose = assets.tolist()
        for row in np.flatnonzero(~np.isnan(values)).tolist():
            key = whose[row], units[row] if units else ""
            if self._blank_is_same and not key[1]:  # in the unit last stated for the asset
                key = key[0], self._latest.get(key[0], self._targets.get(key[0], ""))
                if not key[1]:
                    continue
            self._latest[key[0]] = key[1]
            if key not in factors:
                first = "" if self._unitless else self._chosen(key[1])
                target = self._targets.setdefault(key[0], first)
                factors[key] = self._factor(key[1], target, lines[row])
            if (scale := factors[key]) != 1:
                # In decimal, so that 1.01 A is 1010 mA and falls on the sensor's quantum.
                scaled = np.nan if scale is None else Decimal(repr(float(values[row]))) * scale
                values[row] = float(scaled)
        values[np.isinf(values)] = np.nan
        return values

    def _factor(self, unit: str, target: str, line: int) -> Decimal | None:
        given, wanted = parse(unit), parse(target)
        if self._large and {unit.lower(), target.lower()} == {"", "k"}:
            given, wanted = (Unit("", Decimal(1000 if one else 1)) for one in (unit, target))
        if given == wanted:
            return Decimal(1)
        if given.si.base != wanted.si.base:
            return None
        if given.base != wanted.base and target != self._wanted:
            raise InputError(
                f"line {line}: the unit in column {shown(self._column)} is {shown(unit)}, and "
                f"elsewhere {shown(target)}; say which the threshold is in, as with "
                f"--value-unit {target}, and the rest is converted"
            )
        if (unit, target) not in self._said:
            self._said.add((unit, target))
            self._note(
                f"line {line}: numbers in {shown(unit)} are converted to {shown(target)}; "
                "see --value-unit"
            )
        return given.si.size / wanted.si.size
