"""The keys of a [[group]] that say how its machines are watched for what is abnormal."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

from wearline import units
from wearline.agent import clock
from wearline.agent.settings.table import Table
from wearline.errors import InputError
from wearline.estimators.normal.levels import MACHINE_CLASSES
from wearline.estimators.normal.nature import velocity_unit

KEYS = ("baseline", "warning", "alarm", "machine_class", "units")
LEVELS = ("warning", "alarm")
LONE = "value"  # the name of a signal that has none
DEFAULT_BASELINE = 14 * clock.DAY  # two weeks show the shifts, the weekends and some weather
_LONGEST_UNIT = 30  # characters


T = TypeVar("T")


class SignalNames(tuple[str, ...]):
    """It holds a name whatever its case. See ``of_signal``."""

    __slots__ = ()

    def __contains__(self, name: object) -> bool:
        return str(name).lower() in map(str.lower, self)


def distinct(names: Iterable[str]) -> SignalNames:
    """Each signal once, in its first spelling."""
    first: dict[str, str] = {}
    for name in names:
        first.setdefault(name.lower(), name)
    return SignalNames(first.values())


def of_signal(settings: Mapping[str, T], name: str) -> T | None:
    """A level or a unit is for its signal in any case, since nothing would show that it had missed.

    Of several spellings the last holds, which is the register's.
    """
    spelt = (one for key, one in reversed([*settings.items()]) if key.lower() == name.lower())
    return next(spelt, None)


@dataclass(frozen=True)
class Watching:
    # In units of age. 0 is off. None is for ages that are counts, where it goes by the readings.
    baseline: float | None = 0.0
    warning: Mapping[str, float] = field(default_factory=dict)  # by signal
    alarm: Mapping[str, float] = field(default_factory=dict)
    machine_class: str | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    direction: str | None = None  # of harm, if the group states one

    @cached_property
    def on(self) -> bool:
        return bool(self.baseline != 0 or self.warning or self.alarm or self.machine_class)

    @cached_property
    def names(self) -> SignalNames:
        """The signals that it speaks of by name."""
        return distinct(name for name in (*self.warning, *self.alarm, *self.units) if name != LONE)

    def levels(self, name: str) -> tuple[float | None, float | None]:
        """A signal's warning and alarm levels. Stated ones come before those of the class."""
        warning, alarm = of_signal(self.warning, name), of_signal(self.alarm, name)
        unit = of_signal(self.units, name) or ""
        scale = 1.0 if name == LONE and not unit else velocity_unit(name, unit)
        if self.machine_class is None or scale is None:
            return warning, alarm
        low, high = (level / scale for level in MACHINE_CLASSES[self.machine_class])
        if alarm is None:
            alarm = high if warning is None or warning < high else None
        if warning is None:
            warning = low if alarm is None or low < alarm else None
        return warning, alarm

    def check(self, name: str, threshold: float | None, direction: str | None) -> None:
        """``direction`` is None where it is not known which way the signal goes bad."""
        own = of_signal(self.warning, name), of_signal(self.alarm, name), threshold
        stated = [level for level in own if level is not None]
        if direction and stated != sorted(stated, reverse=direction == "falling"):
            whose = "" if name == LONE else f" of {name!r}"
            raise InputError(
                f"the warning level, the alarm level and the threshold{whose} must come in that "
                f"order for wear that is {direction}, but they are "
                f"{', '.join(f'{level:g}' for level in stated)}."
            )
        if (
            self.machine_class
            and self.units.keys() == {name} == {LONE}
            and not any(self.levels(name))
        ):
            raise InputError(
                "machine_class gives levels for vibration velocity in mm/s or in/s, but the unit "
                f"is {self.units[LONE]!r}. Give `warning` and `alarm` instead."
            )


def parse_watching(table: Table, time_unit: str, *, has_model: bool) -> Watching:
    baseline = table.span("baseline", time_unit, zero=True)
    if baseline is None and has_model:
        baseline = 0.0
    elif baseline is None and time_unit in units.SECONDS:
        baseline = DEFAULT_BASELINE / units.SECONDS[time_unit]
    named = table.table("units")
    stated = {name: parse_unit(named, name) for name in named.data}
    return Watching(
        baseline,
        warning=_levels(table, "warning"),
        alarm=_levels(table, "alarm"),
        machine_class=table.text("machine_class", None, tuple(MACHINE_CLASSES)),
        units={LONE: parse_unit(table, "unit")} | stated if "unit" in table else stated,
        direction=table.text("direction", None, ("rising", "falling")),
    )


def parse_unit(table: Table, key: str) -> str:
    unit = table.text(key, "").strip()
    if not unit.isprintable() or len(unit) > _LONGEST_UNIT:
        raise table.error(f'{key} must be a short word for the readings, such as "mm/s".')
    return unit


def _levels(table: Table, key: str) -> dict[str, float]:
    if isinstance(table.data.get(key), dict):
        named = table.table(key)
        return {name: named.number(name, 0.0) for name in named.data}
    if key in table and "thresholds" in table:
        raise table.error(f"with thresholds, give {key} by signal, as in {key} = {{ rms = 4.5 }}.")
    return {LONE: table.number(key, 0.0)} if key in table else {}


def levels_from_flag(flag: str, text: str) -> float | dict[str, float]:
    """What ``4.5`` or ``vel=4.5,temp=80`` stands for."""
    try:
        if "=" not in text:
            return float(text)
        pairs = (item.rsplit("=", 1) for item in text.split(","))
        return {name.strip(): float(level) for name, level in pairs}
    except ValueError:
        raise InputError(
            f"--{flag} must be a number with a decimal point, or one for each signal, as in "
            "vel=4.5,temp=80."
        ) from None
