"""Which column is what: by the flags, then by the names, and last by what the cells hold."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from fnmatch import fnmatchcase

from wearline.agent.ingest.files import names
from wearline.agent.ingest.files.cells import (
    NOTHING,
    SEARCHED_COLUMNS,
    Table,
    event_named,
    listed,
    plain,
    shown,
)
from wearline.agent.ingest.files.dates import is_date, is_time_of_day
from wearline.agent.ingest.files.numbers import is_number
from wearline.agent.ingest.files.options import FileOptions, names_in
from wearline.agent.ingest.files.quality import is_quality_word
from wearline.errors import InputError

_UNITS = re.compile(
    r"[kmμnc]?(m|g|pa|bar|v|a|w|ah|hz|n|s|ohm)(/s2?)?|°?[cfk]|in|mil|psi|rpm|db|%|-"
)


@dataclass
class Layout:
    """Places of columns. Several for the asset or the time are joined; for values, it is wide."""

    asset: list[int]
    time: list[int]
    values: list[int]
    wide: bool
    event: int | None
    covariate: int | None
    quality: int | None
    event_id: int | None
    signals: dict[str, int]
    conditions: dict[str, int]
    details: dict[str, int]


def find_layout(table: Table, options: FileOptions) -> Layout:
    return _Finder(table, options).layout()


class _Finder:
    def __init__(self, table: Table, options: FileOptions) -> None:
        self.table, self.options = table, options
        self.free = dict(enumerate(table.names))

    def layout(self) -> Layout:
        options = self.options
        roles = ("time", "asset", "event", "covariate", "quality", "value")
        given = {role: self._flagged(role) for role in roles}
        signals = self._several("signal", "values.")
        conditions = self._several("condition", "conditions.")

        def optional(role: str) -> int | None:
            places = given[role]
            places = self._named(role, names.SYNONYM) if places is None else places
            return places[0] if places else None

        event, covariate, quality = optional("event"), optional("covariate"), optional("quality")
        if quality is None and given["quality"] is None:
            status = self._where(lambda p: self._holds(p, is_quality_word), "status", "state")
            quality = self._take(status[:1])[0] if status else None
        keys = ("of", "from", "to", "until", "by", "note") if event is not None else ()
        details = {n.lower(): p for p, n in self.free.items() if n.lower() in keys}
        self._take(list(details.values()))
        time = given["time"] or self._time()
        asset = given["asset"]
        if asset is None and not options.wide:
            asset = self._asset(time) if options.asset_name is None else self._no_asset()
        values, wide = given["value"], options.wide
        if not values and (signals or (conditions and not self._where(self._is_numeric))):
            values = self._take(self._best("value", names.OURS)[:1])
        elif not values:
            values, wide = self._values(bool(asset), event is not None)
        if wide and event is not None and self.table.sample(event):
            raise InputError(
                "a table with one column per asset cannot say whom its event column is about; "
                "write the event in the asset's own column, and give --event-column none"
            )
        event_id = next((p for p, name in self.free.items() if name.lower() == "id"), None)
        details |= {n.lower(): p for p, n in self.free.items() if n.lower() == "name"}
        return Layout(
            asset or [], time, values, wide, event, covariate, quality, event_id,
            signals, conditions, details,
        )  # fmt: skip

    def _several(self, role: str, prefix: str) -> dict[str, int]:
        given = getattr(self.options, f"{role}_columns")
        own = {n.removeprefix(prefix): p for p, n in self.free.items() if n.startswith(prefix)}
        found = {} if isinstance(given, str) else dict(own)
        for text in names_in(given):
            places = [own[text]] if text in own else self._matches(text)
            if len(places) == 1:
                found[self.table.names[places[0]] if text.isdigit() else text] = places[0]
            elif isinstance(given, str):
                raise InputError(
                    f"--{role}-columns {shown(text)} is not one of {listed(self.table.names)}"
                )
        self._take(list(found.values()))
        return found

    def _flagged(self, role: str) -> list[int] | None:
        text: str | None = getattr(self.options, f"{role}_column")
        if text is None:
            return None
        if role == "value" and self.options.wide:
            found = [p for p, name in self.free.items() if fnmatchcase(plain(name), plain(text))]
            if found:
                return self._take(found)
        found = self._matches(text)
        if plain(text) in ("none", "") and role not in ("time", "value"):
            return self._take([p for p in found if plain(self.table.names[p]) == "none"])
        if not found and "+" in text and role in ("asset", "time"):
            parts = [self._matches(part) for part in text.split("+", 1)]
            if all(len(part) == 1 for part in parts):
                return self._take(parts[0] + parts[1])
        if len(found) != 1:
            problem = "fits several columns" if found else "is not a column"
            raise InputError(
                f"--{role}-column {shown(text)} {problem}; give a column's number or one of "
                f"{self._listed(found or list(range(len(self.table.names))))}"
            )
        if found[0] not in self.free:
            raise InputError(f"--{role}-column {shown(text)} is also given to another flag")
        return self._take(found)

    def _matches(self, text: str) -> list[int]:
        tests: list[Callable[[int, str], bool]] = [
            lambda _, name: name == text,
            lambda _, name: plain(name) == plain(text),
            lambda place, _: text.strip() == str(place + 1),
            lambda _, name: "+" not in text and names.key(name) == names.key(text) != "",
            lambda _, name: bool(text.strip()) and plain(name).startswith(plain(text)),
        ]
        found = ([p for p, name in enumerate(self.table.names) if test(p, name)] for test in tests)
        return next(filter(None, found), [])

    def _take(self, places: list[int]) -> list[int]:
        for place in places:
            self.free.pop(place, None)
        return places

    def _listed(self, places: list[int]) -> str:
        return listed(self.table.names[place] for place in places)

    def _unclear(self, role: str, places: list[int], more: str = "") -> InputError:
        choices = self._listed(places) or self._listed(list(range(len(self.table.names))))
        problem = "cannot tell which column is" if places else "found no column for"
        return InputError(f"{problem} the {role}; give --{role}-column, one of {choices}{more}")

    def _holds(self, place: int, test: Callable[[str], bool]) -> bool:
        sample = self.table.sample(place)
        sample = sample[:: len(sample) // 20 + 1]
        return 2 * sum(map(test, sample)) > len(sample)

    def _where(self, test: Callable[[int], bool], *keys: str) -> list[int]:
        """The free columns that pass the test and, if keys are given, are called one of them."""
        return [p for p, n in self.free.items() if (not keys or names.key(n) in keys) and test(p)]

    def _best(
        self, role: str, least: int, test: Callable[[int], bool] = lambda _: True
    ) -> list[int]:
        """The free columns whose names fit best. Any but our own name must also pass the test."""
        fits = {place: names.fit(name, role) for place, name in self.free.items()}
        for fit in range(names.OURS, least - 1, -1):
            found = [p for p in fits if fits[p] == fit and (fit == names.OURS or test(p))]
            if found:
                return [p for p in found if self.free[p].lower() == role] or found
        return []

    def _named(self, role: str, least: int) -> list[int]:
        found = self._best(role, least)
        if len(found) > 1:
            raise self._unclear(role, found)
        return self._take(found)

    def _inferred(self, role: str, places: list[int]) -> list[int]:
        self.options.note(
            f"column {self._listed(places)} is read as the {role}; see --{role}-column"
        )
        return self._take(places)

    def _time(self) -> list[int]:
        def timely(place: int) -> bool:
            return self._holds(place, lambda c: is_date(c) or is_number(c) or is_time_of_day(c))

        found = self._best("time", names.CONTAINS, timely)
        named = bool(found)
        found = found or self._where(lambda p: self._holds(p, is_date))
        clocks = self._where(lambda p: self._holds(p, is_time_of_day))
        if len(clocks) == 1:
            days = [p for p in found if p not in clocks] or self._where(
                lambda p: (
                    p not in clocks and (self._holds(p, is_date) or names.says_date(self.free[p]))
                )
            )
            sample = self.table.sample(days[0]) if len(days) == 1 else []
            dated = sample and (
                names.says_date(self.free[days[0]]) or self._holds(days[0], is_date)
            )
            if dated and all(":" not in cell or cell.endswith("00:00:00") for cell in sample):
                return self._take(days + clocks)
            found = days or found
        if len(found) != 1:
            raise self._unclear("time", found)
        return self._take(found) if named else self._inferred("time", found)

    def _is_label(self, place: int) -> bool:
        """Whether the cells could name assets: filled, and neither measurements nor units."""
        sample = self.table.sample(place)
        return (
            place < SEARCHED_COLUMNS
            and bool(sample)
            and not self._holds(
                place,
                lambda cell: (
                    bool(
                        re.fullmatch(r"-?\d*[.,]\d+", cell.strip()) or _UNITS.fullmatch(plain(cell))
                    )
                    or is_date(cell)
                ),
            )
        )

    def _is_numeric(self, place: int) -> bool:
        """Whether the cells are numbers, but for gaps, errors and events."""
        return any(map(is_number, self.table.sample(place))) and self._holds(
            place,
            lambda c: is_number(c) or plain(c) in NOTHING or c[0] == "#" or bool(event_named(c)),
        )

    def _repeats(self, place: int) -> bool:
        cells = self.table.column(place)
        return len(set(cells)) < 0.8 * len(cells)

    def _asset(self, time: list[int]) -> list[int]:
        found = self._best("asset", names.SYNONYM, self._is_label) or self._where(
            lambda p: self._is_label(p) and self._repeats(p), *names.MAYBE_ASSET
        )
        if len(found) > 1:
            raise self._unclear("asset", found, ", or join two as A+B")
        if found:
            return self._take(found)
        found = self._best(
            "asset", names.CONTAINS, lambda p: self._is_label(p) and self._repeats(p)
        )
        if len(found) == 1 and not self._holds(found[0], is_number):
            return self._inferred("asset", found)
        # No name says so. Mixing several assets into one would be the worst misreading of all.
        moments = list(zip(*map(self.table.column, time), strict=True))
        clashing = len(set(moments)) < 0.7 * len(moments) and len(moments) > 3
        labels = self._where(
            lambda p: (
                names.key(self.free[p]) not in names.REMARKS
                and (clashing or not self._holds(p, is_number))
                and self._is_label(p)
                and self._splits(p)
            )
        )
        if clashing and len(labels) == 1:
            return self._inferred("asset", labels)
        if labels or (clashing and len(moments) - len(set(moments)) > 2):
            raise self._unclear(
                "asset", labels, "; or --asset-name NAME if there is only one asset"
            )
        return []

    def _splits(self, place: int) -> bool:
        cells = self.table.column(place)
        return 1 < len(set(cells)) <= len(cells) / 2 and cells.count("") < 0.1 * len(cells)

    def _no_asset(self) -> list[int]:
        for place in self._take(self._best("asset", names.OURS)):
            if len(set(filter(None, self.table.column(place)))) > 1:
                raise InputError(
                    "--asset-name would mix the file's several assets into one; drop it"
                )
        return []

    def _values(self, has_asset: bool, has_event: bool) -> tuple[list[int], bool]:
        """The columns of readings, and whether each is an asset."""
        wide = self.options.wide
        found = [] if wide else self._best("value", names.SYNONYM)
        if len(found) == 1:
            return self._take(found), False
        numeric = self._where(
            lambda p: (
                names.key(self.free[p]) not in {"", *names.ROW_NUMBERS} and self._is_numeric(p)
            )
        )
        siblings = names.are_siblings([self.free[place] for place in numeric])
        may_be_wide = not has_asset and self.options.asset_name is None
        if numeric and (wide or (siblings and may_be_wide and self.table.headed)):
            # A column that is empty in the sampled rows may still have readings.
            numeric += self._where(lambda p: bool(self.free[p]) and not self.table.sample(p))
            if len({self.free[place] for place in numeric}) < len(numeric):
                raise InputError("two columns have the same name; give each asset its own")
            if not wide:
                self.options.note(
                    f"each of the columns {self._listed(numeric)} is read as an asset; "
                    "--value-column reads only one"
                )
            return self._take(sorted(numeric)), True
        found = found or self._best("value", names.CONTAINS, numeric.__contains__) or numeric
        if len(found) == 1:
            return self._inferred("value", found), False
        if not found and has_event:
            return [], False
        more = "; or --wide if each is an asset" if may_be_wide and found else ""
        raise self._unclear("value", found, more)
