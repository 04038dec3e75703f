"""A time column: dates, usage counters, time elapsed, or numbers that stand for dates."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearline.agent import clock
from wearline.agent.ingest.files import dates, doubts, names, summer
from wearline.agent.ingest.files.cells import Table, shown
from wearline.agent.ingest.files.digits import digit_spelling
from wearline.agent.ingest.files.elapsed import elapsed_hours
from wearline.agent.ingest.files.epochs import EPOCHS, Epoch, Floats
from wearline.agent.ingest.files.numbers import Numbers
from wearline.agent.ingest.files.options import FileOptions
from wearline.agent.ingest.files.records import DATE, NO_TIME, NUMBER
from wearline.agent.ingest.files.units import Units
from wearline.agent.settings import zones
from wearline.errors import InputError
from wearline.units import SECONDS

_SPANS = {"ms": 1e-3, **SECONDS}
_NAIVE_ZERO = datetime(1970, 1, 1)


class Times(NamedTuple):
    numbers: Floats  # epoch seconds of a date, and a counter as it is
    kinds: NDArray[np.uint8]
    problems: dict[int, str]  # by row, why a filled cell gave no time


class TimeColumn:
    """Decides on the sample how the column is written, and then reads any block that way."""

    def __init__(
        self, sample: Table, places: Sequence[int], numbers: Numbers, options: FileOptions
    ) -> None:
        """Two places are a date and a time of day; more, the year, the month and so on."""
        self._places, self._numbers, self._options = places, numbers, options
        self._name = name = sample.names[places[0]]
        self._dates = dates.Dates(options)
        headings = [text for place in places for text in sample.headings(place)]
        remarks = [text for text in map(" ".join, sample.remarks) if "zone" in text.lower()]
        stated = zones.stated_zone([*headings, *remarks])
        # A typed flag corrects the header. The plant's usual zone gives way to it.
        usual = "time_zone" in options.optional
        self.zone = (stated or options.time_zone) if usual else (options.time_zone or stated)
        some = sample.sample(places[0])
        self._elapsed = len(places) == 1 and self._is_elapsed(some)
        spelt = {None: name, "digits": "date"}.get(options.time_numbers)
        self._digits = None if spelt is None else digit_spelling(some, spelt)
        self._epoch: Epoch | None = EPOCHS.get(options.time_numbers or "")
        self._scale = 1.0
        self._units: Units | None = None
        self.unit = "h" if self._elapsed else names.time_unit(headings)  # of a counter
        self.may_be_epoch = options.time_numbers != "counter" and not names.says_usage(name)
        found = self.read(sample)
        counted = np.flatnonzero(found.kinds == NUMBER)
        dated = found.numbers[found.kinds >= DATE]
        if len(dated) > len(counted):
            doubts.of_dates(dated, options)
            counted = counted[found.numbers[counted] < clock.EPOCH_FROM]  # a stray is no question
        if len(counted):
            self._judge_numbers(found.numbers[counted], sample.lines[counted[0]], some)
        if self._elapsed and all(cell.count(":") == 1 for cell in some):
            options.note(f"{shown(some[-1])} is read as hours and minutes, not minutes and seconds")

    def _is_elapsed(self, some: list[str]) -> bool:
        spans = [span for span in map(elapsed_hours, some) if span is not None]
        if 2 * len(spans) > len(some) and (
            max(spans) > 24
            or names.says_counter(self._name)
            or self._options.time_numbers == "counter"
            or not any(map(dates.is_time_of_day, some))
        ):
            return True
        if some and all(map(dates.is_time_of_day, some)):
            raise InputError(
                f"column {shown(self._name)} has times of day but no dates; add a date column, and "
                "join the two with --time-column DATE+TIME; or give --time-numbers counter if they "
                "are the hours and minutes elapsed"
            )
        return False

    def _judge_numbers(self, counts: Floats, line: int, cells: list[str]) -> None:
        asked, name = self._options.time_numbers, self._name
        doubt = f"line {line}: the time {counts[0]:.15g}"
        ages = self._options.age_unit or "h"
        if asked in _SPANS:
            if ages not in _SPANS:
                raise InputError(f"--time-numbers {asked} cannot be turned into {ages}")
            self._scale, self.unit = _SPANS[asked] / _SPANS[ages], ages
            return
        if not (asked or self._elapsed or names.says_usage(name)):
            self._epoch = doubts.of_numbers(counts, cells, name, doubt, self._options)
        is_counter = self._epoch is None and counts.min() < clock.EPOCH_FROM
        if is_counter and self.unit in _SPANS and self.unit != ages:
            self._options.note(
                f"column {shown(name)} counts in {self.unit}, but its numbers are taken as they "
                f"are, as ages in {self._options.age_unit or 'the time unit, by default h'}; give "
                f"--time-unit {self.unit}, or --time-numbers {self.unit} to convert them"
            )

    def read(self, block: Table, place: int | None = None) -> Times:
        """The column's times, or those at another ``place`` that are written the same way."""
        cells = block.column(self._places[0] if place is None else place)
        if self._digits:
            cells = [self._digits(cell) or cell for cell in cells]
        if len(self._places) > 2 and place is None:
            cells = list(map(_of_parts, *map(block.column, self._places)))
        elif len(self._places) > 1 and place is None:
            cells = list(map(_joined, cells, block.column(self._places[1])))
        numbers, kinds = np.full(len(cells), np.nan), np.full(len(cells), NO_TIME, np.uint8)
        walls = np.zeros(len(cells), bool)
        # Whichever kind the first row is, is tried first: a clean column needs only one pass.
        readers = [self._read_counts, self._read_dates]
        rest = cells
        for reader in readers[::-1] if cells and dates.is_date(cells[0]) else readers:
            found, kind, local = reader(rest, block.lines)
            new = ~np.isnan(found)
            numbers[new], kinds[new] = found[new], kind
            walls |= new & local
            if new.all():
                break
            rest = ["" if done else cell for done, cell in zip(new.tolist(), cells, strict=True)]
        unread = np.flatnonzero(kinds == NO_TIME).tolist()
        problems = {row: _problem(cells[row]) for row in unread if cells[row].strip()}
        if walls.any():
            self._mention_plant_zone(float(numbers[walls][0]))
            rows = np.flatnonzero(walls)
            numbers[rows], kinds[rows] = summer.to_utc(numbers[rows], self.zone)
            for row in rows[kinds[rows] == NO_TIME].tolist():
                problems[row] = (
                    f"{shown(cells[row])} does not exist in {self.zone}; check --time-zone"
                )
        return Times(numbers, kinds, problems)

    def _mention_plant_zone(self, wall: float) -> None:
        """Reading in that zone would move the rows of histories that were loaded earlier."""
        plant = self._options.plant_zone
        if self.zone is None and plant is not None:
            half_years = np.array([wall, wall + clock.YEAR / 2])
            if (summer.to_utc(half_years, plant)[0] != half_years).any():
                self._options.note(
                    "its dates state no zone and are read as UTC, whatever time_zone says. If they "
                    f"are the plant's time, give --time-zone {plant}, or set time_zone under "
                    "[history]; but keep to UTC for a file that has been loaded before"
                )

    def _read_counts(
        self, cells: list[str], lines: list[int]
    ) -> tuple[Floats, int, NDArray[np.bool_] | bool]:
        if self._elapsed:
            return (
                np.array(list(map(elapsed_hours, cells)), float) * self._scale,
                NUMBER,
                False,
            )
        found, units = self._numbers.measures(self._places[0], cells, lines)
        counts = np.array(found, float)
        one = np.zeros(len(cells), np.int32)
        if self._units is None:
            self._units = Units(self._name, counts, units, one, None, self._options.note)
            self.unit = self.unit or names.time_unit([f"({self._units.usual})"])
        counts = self._units.convert(counts, units, one, lines)
        if self._epoch:
            return self._epoch.seconds(counts), DATE, self._epoch.local
        return counts * self._scale, NUMBER, False

    def _read_dates(
        self, cells: list[str], lines: list[int]
    ) -> tuple[Floats, int, NDArray[np.bool_] | bool]:
        moments = self._dates.read(cells, lines, zoned=self.zone is not None)
        seconds = [
            m and (m.timestamp() if m.tzinfo else (m - _NAIVE_ZERO).total_seconds())
            for m in moments
        ]
        walls = np.array([m is not None and m.tzinfo is None for m in moments], bool)
        return np.array(seconds, float), DATE, walls


def _joined(day: str, time_of_day: str) -> str:
    for midnight in ("T00:00:00", " 00:00:00"):  # a workbook's dates all have a time of day
        day = day.strip().removesuffix(midnight)
    clock = time_of_day.strip()
    if clock.isdecimal():  # an hour, or 063000
        digits = (
            clock.zfill(2) + "00" if len(clock) <= 2 else clock.zfill(len(clock) + len(clock) % 2)
        )
        clock = ":".join(digits[at : at + 2] for at in range(0, len(digits), 2))
    return f"{day} {clock}".strip()


def _of_parts(*cells: str) -> str:
    year, month, day, *clock = (cell.strip().zfill(2) for cell in (*cells, "", "", ""))
    century = "20" if len(year) == 2 else ""
    return f"{century}{year}-{month}-{day} {':'.join(clock[:3])}"


def _problem(cell: str) -> str:
    if dates.is_date(cell):
        return f"the date {shown(cell)} does not exist in the given --date-order"
    if re.fullmatch(r"[-+\d.,eE ]+", cell):
        return f"the time {shown(cell)} does not fit the rest of its column; see --time-numbers"
    return f"the time {shown(cell)} is not a number, nor a date such as 2024-03-01 08:30"
