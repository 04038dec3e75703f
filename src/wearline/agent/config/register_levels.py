"""The register's columns that give an asset its own levels, thresholds by signal, and class."""

import re
from collections.abc import Iterator, Mapping, Sequence

from wearline.agent.config import register_columns as columns
from wearline.agent.ingest.files import cells
from wearline.agent.ingest.files.options import FileOptions
from wearline.agent.settings.groups import Group
from wearline.agent.settings.register import Level
from wearline.agent.settings.table import suggestion
from wearline.agent.settings.watching import LEVELS, LONE
from wearline.errors import InputError
from wearline.estimators.normal.levels import MACHINE_CLASSES

_KIND = r"(?P<kind>warning|alarm|threshold)s?(?:[ _]level)?"
_UNIT = r"\s*(?:[(\[].*[)\]])?"
_DOTTED = re.compile(rf"{_KIND}\s*[.:]\s*(?P<name>\S.*?){_UNIT}", re.IGNORECASE)
_SPACED = (
    re.compile(rf"{_KIND}[ _]+(?P<name>[^\s(\[].*?){_UNIT}", re.IGNORECASE),
    re.compile(rf"(?P<name>.+?)[ _.]+{_KIND}{_UNIT}", re.IGNORECASE),
)


def by_signal(
    rows: cells.Table, places: Mapping[str, int], groups: Sequence[Group]
) -> dict[int, tuple[str, str]]:
    """The place of each column of levels, with its kind and its signal.

    `alarm.temp` is always one. "Alarm temp" or "Temp alarm" is one if some group names that signal.
    Otherwise numbers under such a heading get a question, and "Alarm contact" stays a fact.
    """
    known = {name.lower(): name for g in groups for name in g.signal_names}
    found = {places[kind]: (kind, LONE) for kind in LEVELS if kind in places}
    for place, heading in enumerate(rows.names):
        dotted = _DOTTED.fullmatch(heading)
        match = dotted or next(filter(None, (one.fullmatch(heading) for one in _SPACED)), None)
        if match is None or place in places.values():
            continue
        name = known.get(match["name"].lower(), match["name"])
        if not (dotted or name in known.values()):
            if any(re.match(r"-?\d{1,4}(\D|$)", cell) for cell in columns.texts(rows, place)):
                kind = match["kind"].lower()
                raise InputError(
                    f"is the column {cells.shown(heading)} a level of the signal {name!r}? Then "
                    f"head it '{kind}.NAME', with the signal's exact name. If it is only a fact "
                    f"about the asset, leave the word {kind!r} out of its heading"
                )
        elif (level := (match["kind"].lower(), name)) in found.values():
            raise InputError(f"two columns give the {level[0]} of {name!r}; keep one")
        else:
            found[place] = level
    return found


def bare(cell: str, unit: str) -> str:
    """A level as a number, without its signal's unit."""
    if isinstance(cell, cells.Exact):
        return cell.figure
    return cell.removesuffix(unit).strip() or cell


def levels(
    rows: cells.Table,
    headed: Mapping[int, tuple[str, str]],
    homes: Sequence[Group],
    options: FileOptions,
) -> Iterator[tuple[Level, ...]]:
    """Row by row."""
    written = {
        place: [
            bare(cell, home.unit_of(name))
            for cell, home in zip(columns.texts(rows, place), homes, strict=True)
        ]
        for place, (_, name) in headed.items()
    }
    read = columns.numbers(rows, written, options) if written else {}
    for row in range(len(homes)):
        own = ((*headed[place], column[row]) for place, column in read.items())
        yield tuple(Level(kind, name, level) for kind, name, level in own if level is not None)


def machine_classes(rows: cells.Table, place: int | None) -> Iterator[str | None]:
    for line, cell in zip(rows.lines, columns.texts(rows, place), strict=True):
        name = "_".join(re.findall(r"[a-z0-9]+", cell.lower()))
        if cell and name not in MACHINE_CLASSES:
            raise InputError(
                f"line {line}: there is no machine class {cells.shown(cell)}. "
                f"{suggestion(name, MACHINE_CLASSES)} {columns.AS_A_FACT}"
            )
        yield name or None
