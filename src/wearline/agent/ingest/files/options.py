"""The flags that settle what a file itself does not tell."""

import argparse
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import tzinfo
from typing import TYPE_CHECKING, Any

from wearline import units
from wearline.agent.ingest.files.progress import keep_quiet
from wearline.agent.settings.zones import named_zone
from wearline.agent.text import remark
from wearline.errors import InputError

if TYPE_CHECKING:
    from wearline.agent.settings.groups import Group

# Taken as it is; a span to convert to the time unit; or a date, by whose count.
TIME_NUMBERS = (
    *("counter", "ms", "s", "min", "h", "d"),
    *("unix", "excel", "labview", "ntp", "2000", "ticks", "filetime", "wincc", "matlab", "julian"),
    *("mjd", "gps", "digits"),
)


@dataclass(frozen=True)
class FileOptions:
    asset_column: str | None = None
    time_column: str | None = None
    value_column: str | None = None
    event_column: str | None = None
    covariate_column: str | None = None
    quality_column: str | None = None
    good_quality: str | None = None
    asset_name: str | None = None
    wide: bool = False
    date_order: str | None = None  # "dmy", "mdy" or "ymd"
    time_numbers: str | None = None  # one of TIME_NUMBERS
    time_zone: tzinfo | None = None
    decimal: str | None = None  # "point" or "comma"
    encoding: str | None = None
    sheet: str | None = None
    # Is told whatever was inferred rather than read, with the flag that overrides it.
    note: Callable[[str], None] = keep_quiet
    # Text is a flag's "a,b,c", and each must be in the file. A list is what a model or a group can
    # use, of which a file may hold only some.
    signal_columns: str | Sequence[str] | None = None
    condition_columns: str | Sequence[str] | None = None
    fact_columns: str | Sequence[str] | None = None
    series_column: str | None = None
    value_unit: str | None = None
    age_unit: str | None = None  # the group's time unit, where that is known
    work_types: str | None = None  # "PM01=failed,PM02=replaced"
    every_row: str | None = None
    tags: str | None = None  # "{asset}.{signal}"
    cost_column: str | None = None
    downtime_column: str | None = None
    cause_column: str | None = None
    work_order_column: str | None = None
    # The fields above that need not fit this file, since they are meant for other files as well.
    optional: frozenset[str] = frozenset()
    any_signals: bool = False  # no group has a limit, so every sign of wear is of use
    plant_zone: tzinfo | None = None  # the configuration's, which does not apply to files
    groups: "Sequence[Group] | None" = None  # which have the bearings for any waveforms in it


_NO_FLAGS = ("note", "age_unit", "optional", "any_signals", "plant_zone", "groups")
FLAGS = tuple(field.name for field in fields(FileOptions) if field.name not in _NO_FLAGS)
CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "time_numbers": TIME_NUMBERS,
    "decimal": ("point", "comma"),
}


def named_by(group: "Group") -> dict[str, list[str]]:
    """By role, the signals and the conditions that a group speaks of."""
    signals = list(group.signal_names)
    conditions: list[str] = []
    for wear in (group.wear, *group.thresholds.values()):
        conditions += [wear.signal.running.name] if wear.signal.running else []
        conditions += [name for name, _ in wear.signal.reference]
    if health := group.model and group.model.health:
        signals += health.names + health.unused
        conditions += health.conditions.names if health.conditions else ()
    return {"signal": signals, "condition": conditions}


def names_in(columns: str | Sequence[str] | None) -> list[str]:
    """The names in ``signal_columns`` or ``condition_columns``."""
    given = map(str.strip, columns.split(",")) if isinstance(columns, str) else columns or ()
    return list(dict.fromkeys(filter(None, given)))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "reading the file",
        "Needed only when a message asks for one. A COLUMN is its name, the start of its name, or "
        "its number; A+B joins two columns, and 'none' turns an optional column off.",
    ).add_argument
    for role, meaning in (
        ("asset", "the asset's name"),
        ("time", "the date or usage counter"),
        ("value", "the wear reading"),
        ("event", "installed, replaced, failed or maintained"),
        ("covariate", "an operating condition, such as speed or temperature"),
        ("quality", "whether a reading is valid"),
        ("series", "the name of what a row measures, such as vibration or temperature"),
    ):
        add(f"--{role}-column", metavar="COLUMN", help=f"holds {meaning}")
    add(
        "--signal-columns", metavar="A,B", help="hold several signals of one asset; 's*' picks many"
    )
    add("--condition-columns", metavar="X,Y", help="hold operating conditions: speed, load, on/off")
    add("--fact-columns", metavar="A,B", help="hold facts about an asset: make, duty, site")
    add("--tags", metavar="PATTERN", help="how a tag names both: '{asset}.{signal}'")
    add("--good-quality", metavar="A,B", help="what the quality column says of a valid reading")
    add("--asset-name", metavar="NAME", help="the file is about this one asset")
    add("--wide", action="store_true", help="one column per asset; --value-column 'P*' picks some")
    add("--date-order", choices=CHOICES["date_order"], help="how to read 01/02/03")
    add(
        "--time-numbers",
        choices=TIME_NUMBERS,
        metavar="KIND",
        help=f"how to read a time such as 45352.5: {', '.join(TIME_NUMBERS)}",
    )
    add("--value-unit", metavar="U", help="convert readings that state their units to this: mm/s")
    add("--time-zone", metavar="ZONE", help="of dates without one: Europe/Oslo, UTC-8; default UTC")
    add("--decimal", choices=CHOICES["decimal"], help="how to read 1.234 and 1,234")
    add("--encoding", metavar="NAME", help="of a file that is not Unicode: cp1251, gbk, ...")
    add("--sheet", metavar="NAME", help="of a workbook, by name or number")
    add = parser.add_argument_group("reading a list of work orders").add_argument
    add(
        "--work-types",
        metavar="CODE=EVENT,...",
        help="what the plant's own codes mean: PM01=failed+replaced,PM02=maintained,PM05=ignore",
    )
    add("--every-row", metavar="EVENT", help="each row is this event, such as replaced")
    for role, meaning in (
        ("cost", "what the work cost"),
        ("downtime", "how long the machine stood, by default in hours"),
        ("cause", "why it was needed"),
        ("work-order", "the order's number"),
    ):
        add(f"--{role}-column", metavar="COLUMN", help=f"holds {meaning}")


def from_arguments(
    arguments: argparse.Namespace, history: Mapping[str, Any] | None = None
) -> FileOptions:
    """A flag that was typed stands. ``history`` has the plant's usual ones, from ``[history]``."""
    given = {key: getattr(arguments, key) for key in FLAGS}
    overruled = ("wide", "asset_column") if given["asset_name"] else ()
    usual = {k: it for k, it in (history or {}).items() if not given[k] and k not in overruled}
    given |= usual
    if unit := getattr(arguments, "time_unit", None):
        given["age_unit"] = units.of_age(unit)
    if getattr(arguments, "clock", None) == "counter":
        given["time_numbers"] = given["time_numbers"] or "counter"
    if (zone := given["time_zone"]) is not None:
        given["time_zone"] = named_zone(zone)
        if given["time_zone"] is None:
            raise InputError(
                f"--time-zone {zone!r} is not a known zone; "
                "give a name such as Europe/Berlin, or an offset such as UTC-8"
            )
    if given["wide"] and (given["asset_column"] or given["asset_name"]):
        raise InputError(
            "--wide takes the assets' names from the header; drop --asset-column and --asset-name"
        )
    if given["asset_column"] and given["asset_name"]:
        raise InputError("--asset-column and --asset-name contradict each other; give one")
    if given["work_types"] and given["every_row"] and "work_types" not in usual:
        raise InputError("--work-types and --every-row contradict each other; give one")
    return FileOptions(**given, note=remark, optional=frozenset(usual))
