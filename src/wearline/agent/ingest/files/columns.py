"""The columns of a table that have no role yet: finding one by a flag, its name or its cells."""

import re
from collections.abc import Callable, Sequence

from wearline.agent.ingest.files import names
from wearline.agent.ingest.files.cells import (
    NOTHING,
    SEARCHED_COLUMNS,
    UNCALCULATED,
    Table,
    event_named,
    listed,
    plain,
    shown,
)
from wearline.agent.ingest.files.dates import is_date, is_time_of_day
from wearline.agent.ingest.files.elapsed import elapsed_hours
from wearline.agent.ingest.files.numbers import is_fraction, is_number
from wearline.errors import InputError

_UNITS = re.compile(
    r"[kmμnc]?(m|g|pa|bar|v|a|w|ah|hz|n|s|ohm)(/s2?)?|°?[cfk]|in(/s)?|mil|psi|rpm|db|%|-"
)


class Columns:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.free = dict(enumerate(table.names))

    def take(self, places: list[int]) -> list[int]:
        for place in places:
            self.free.pop(place, None)
        return places

    def listed(self, places: Sequence[int] = ()) -> str:
        """Their names, or else all."""
        return listed(self.table.names[place] for place in places) or listed(self.table.names)

    def matches(self, text: str, *, loosely: bool = True) -> list[int]:
        """By a name or its last part; ``loosely`` also by a number, or the start of a name."""
        tests: list[Callable[[int, str], bool]] = [
            lambda _, name: name == text,
            lambda _, name: plain(name) == plain(text),
            lambda place, _: loosely and text.strip() == str(place + 1),
            lambda _, name: "+" not in text and names.key(name) == names.key(text) != "",
            lambda _, name: plain(name).endswith(f".{plain(text)}"),
            lambda _, name: loosely and bool(text.strip()) and plain(name).startswith(plain(text)),
        ]
        found = ([p for p, name in enumerate(self.table.names) if test(p, name)] for test in tests)
        return next(filter(None, found), [])

    def only(self, flag: str, text: str, found: list[int]) -> int:
        """The one column that a flag has found, which is taken."""
        if len(found) != 1:
            problem = "fits several columns" if found else "is not a column"
            raise InputError(
                f"{flag} {shown(text)} {problem}; give a column's number or one of "
                f"{self.listed(found)}"
            )
        if found[0] not in self.free:
            raise InputError(f"{flag} {shown(text)} is also given to another flag")
        return self.take(found)[0]

    def unclear(self, role: str, places: list[int], more: str = "") -> InputError:
        problem = "cannot tell which column is" if places else "found no column for"
        return InputError(
            f"{problem} the {role}; give --{role}-column, one of {self.listed(places)}{more}"
        )

    def where(self, test: Callable[[int], bool], *keys: str) -> list[int]:
        """The free columns that pass the test and, if keys are given, are called one of them."""
        return [p for p, n in self.free.items() if (not keys or names.key(n) in keys) and test(p)]

    def best(
        self, role: str, least: int, test: Callable[[int], bool] = lambda _: True
    ) -> list[int]:
        """The free columns whose names fit best. Any but our own name must also pass the test."""
        fits = {place: names.fit(name, role) for place, name in self.free.items()}
        for fit in range(names.OURS, least - 1, -1):
            found = [p for p in fits if fits[p] == fit and (fit == names.OURS or test(p))]
            if found:
                return [p for p in found if self.free[p].lower() == role] or found
        return []

    def holds(self, place: int, test: Callable[[str], object]) -> bool:
        sample = self.table.sample(place)
        sample = sample[:: len(sample) // 20 + 1]
        return 2 * sum(1 for cell in sample if test(cell)) > len(sample)

    def is_filled(self, place: int) -> bool:
        return any(plain(cell) not in NOTHING for cell in self.table.sample(place))

    def is_timely(self, place: int) -> bool:
        tests = is_date, is_number, is_time_of_day, UNCALCULATED.__eq__
        return self.holds(place, lambda c: any(t(c) for t in tests) or elapsed_hours(c) is not None)

    def is_name(self, place: int) -> bool:
        """Whether the cells could name something: filled, and neither measurements nor dates."""
        return (
            place < SEARCHED_COLUMNS
            and bool(self.table.sample(place))
            and not self.holds(place, lambda c: is_fraction(c) or is_date(c))
        )

    def is_label(self, place: int) -> bool:
        """Whether they could name assets, with no help from the heading: they are no units."""
        return self.is_name(place) and not all(
            _UNITS.fullmatch(plain(cell)) for cell in self.table.sample(place)
        )

    def is_numeric(self, place: int) -> bool:
        """Whether the cells are numbers, but for gaps, errors and events."""
        sample = self.table.sample(place)
        return (UNCALCULATED in sample or any(map(is_number, sample))) and self.holds(
            place, lambda c: is_number(c) or plain(c) in NOTHING or c[0] == "#" or event_named(c)
        )

    def repeats(self, place: int) -> bool:
        cells = self.table.column(place)
        return len(set(cells)) < 0.8 * len(cells)
