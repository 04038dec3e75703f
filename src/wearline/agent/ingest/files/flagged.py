"""The columns that flags name, or that the groups and [history] name in their place."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from wearline.agent.ingest.files import series
from wearline.agent.ingest.files.cells import listed, plain, tidy
from wearline.agent.ingest.files.columns import Columns
from wearline.agent.ingest.files.layout import Layout
from wearline.agent.ingest.files.options import FileOptions, named_by, names_in
from wearline.agent.ingest.files.records import NAMED, VALUE
from wearline.agent.ingest.payloads.native import MAX_NAMES
from wearline.errors import InputError

PREFIXES = {"signal": "values.", "condition": "conditions."}  # as JSON's objects are flattened


class Flagged:
    """Takes what it finds from the free ``columns``, and notes the signals in ``layout``.

    A flag may also name a label: a cell of the series column, which says what its row measures.
    """

    def __init__(self, columns: Columns, options: FileOptions, layout: Layout) -> None:
        self.columns, self.options, self.layout = columns, options, layout
        self.labels: dict[int, str] = {}  # by the place among a record's numbers
        self.absent: dict[str, list[str]] = {}  # by role: names that were asked for in vain

    def one(self, role: str) -> list[int] | None:
        """The places that --ROLE-column gives. Empty for "none"; None if they must be guessed."""
        columns, text = self.columns, getattr(self.options, f"{role}_column")
        if text is None:
            return None
        if role == "value" and self.options.wide and (found := self._like(text)):
            return columns.take(found)
        found = columns.matches(text)
        if plain(text) in ("none", "") and role != "time":
            return columns.take([p for p in found if plain(columns.table.names[p]) == "none"])
        if not found and "+" in text and role in ("asset", "time", "cost"):
            parts = [columns.matches(part) for part in text.split("+", 1 if role == "time" else -1)]
            if all(len(part) == 1 for part in parts):
                return columns.take([part[0] for part in parts])
        if role == "value" and not columns.matches(text, loosely=False) and self._labelled([text]):
            self.labels[VALUE] = text
            return None
        if not found and f"{role}_column" in self.options.optional:
            return None
        return [columns.only(f"--{role.replace('_', '-')}-column", text, found)]

    def _like(self, pattern: str) -> list[int]:
        return [
            p for p, name in self.columns.free.items() if fnmatchcase(plain(name), plain(pattern))
        ]

    def _labelled(self, wanted: Sequence[str]) -> list[str]:
        """Those of the names that the series column holds, which is found if need be."""
        if self.layout.series is None:
            self.layout.series = series.holding(self.columns, wanted) if wanted else None
        if self.layout.series is None:
            return []
        self.columns.take([self.layout.series])
        cells = set(map(plain, set(self.columns.table.column(self.layout.series))))
        return [name for name in wanted if plain(name) in cells]

    def several(self, role: str) -> tuple[dict[str, int], list[str]]:
        """By name, the columns of a flag that takes many; and the names that are labels instead."""
        columns, given = self.columns, getattr(self.options, f"{role}_columns")
        strict, prefix = isinstance(given, str), PREFIXES.get(role, "\0")
        own = {n[len(prefix) :]: p for p, n in columns.free.items() if n.lower().startswith(prefix)}
        spelt = {name.lower(): name for name in names_in(given)}  # as the model has them
        own = {n if n in spelt.values() else spelt.get(n.lower(), n): p for n, p in own.items()}
        found, absent = ({} if strict else dict(own)), []
        wanted = [name for name in names_in(given) if name not in found]
        unnamed = [n for n in wanted if n not in own and not columns.matches(n, loosely=False)]
        labels = self._labelled(unnamed) if role != "fact" else []
        for text in (name for name in wanted if name not in labels):
            places = [own[text]] if text in own else columns.matches(text, loosely=strict)
            if not places and "*" in text and (like := self._like(text)):
                found |= {columns.free[p].removeprefix(prefix): p for p in like}
            elif strict or (len(places) == 1 and places[0] in columns.free):
                place = columns.only(f"--{role}-columns", text, places)
                numbered = text.isdigit() and columns.table.headed
                found[columns.table.names[place] if numbered else text] = place
            else:
                absent.append(text)
            columns.take(list(found.values()))
        if absent and role != "fact":
            self.absent[role] = absent
        if len(found) > MAX_NAMES:
            raise InputError(f"it has more than {MAX_NAMES} {role}s; choose with --{role}-columns")
        columns.take(list(found.values()))
        return found, labels

    def remark_on_absent(self) -> None:
        """Not on what is named only by groups of which the file has no asset."""
        groups = homes = self.options.groups or ()
        if self.absent and len(groups) > 1 and len(self.layout.asset) == 1:
            from wearline.agent.settings.groups import group_of

            assets = set(map(tidy, self.columns.table.column(self.layout.asset[0])))
            homes = list(filter(None, (group_of(groups, asset) for asset in assets)))
        for role, absent in self.absent.items():
            others = {name for group in groups for name in named_by(group)[role]}
            others -= {name for group in homes for name in named_by(group)[role]}
            if wanted := [name for name in absent if name not in others]:
                self.options.note(f"it has no column for the {role} {listed(wanted)}")

    def named_numbers(self) -> dict[int, int]:
        """The columns of signals and conditions, by their place among a record's numbers."""
        layout, numbers = self.layout, {}
        for role, known in (("signal", layout.signals), ("condition", layout.conditions)):
            found, labels = self.several(role)
            for name in [*found, *labels]:
                at = NAMED + len(layout.signals) + len(layout.conditions)
                known.append(name)
                if name in found:
                    numbers[at] = found[name]
                else:
                    self.labels[at] = name
        if layout.series is not None and not (self.labels or numbers):
            cells = self.columns.table.column(layout.series)
            layout.signals = list(filter(None, {plain(c): c.strip() for c in cells}.values()))
            if len(layout.signals) > MAX_NAMES:
                raise InputError(f"--series-column has more than {MAX_NAMES} different cells")
            self.labels = dict(enumerate(layout.signals, NAMED))
        return numbers
