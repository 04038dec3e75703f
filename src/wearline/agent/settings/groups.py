"""[[group]]: like assets, with what counts as failure, how they are read and what work costs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from unicodedata import normalize

from wearline import units
from wearline.agent import ids
from wearline.agent.modelfile import read_model
from wearline.agent.settings import signal, watching
from wearline.agent.settings.bearing import Shaft, parse_shaft
from wearline.agent.settings.plant import NO_PLANT, Plant
from wearline.agent.settings.register import Entry, Overrides, Register, entry_of
from wearline.agent.settings.table import Table
from wearline.agent.settings.terms import parse_costs, parse_terms
from wearline.agent.settings.thresholds import parse_thresholds
from wearline.agent.settings.watching import (
    LEVELS,
    LONE,
    SignalNames,
    Watching,
    distinct,
    of_signal,
    parse_watching,
)
from wearline.agent.settings.wear import check_model, direction_of_share, parse_wear
from wearline.agent.settings.zones import Zone
from wearline.errors import InputError
from wearline.estimators.forecast import Wear
from wearline.estimators.history import History
from wearline.estimators.model import FleetModel
from wearline.estimators.multisignal import index_wear
from wearline.estimators.signal_settings import SignalSettings
from wearline.estimators.waveforms.names import signal_unit
from wearline.policies.base import Costs, Terms
from wearline.policies.control_limit import check_limit
from wearline.policies.registry import POLICIES
from wearline.policies.words import Clock

KEYS = (
    *("name", "assets", "threshold", "direction", "quantum", "shape", "model"),
    *("unit", "thresholds"),
    *signal.KEYS,
    *watching.KEYS,
    *("sensor_drift", "sensor_drift_shape"),
    *("time_unit", "clock", "readings", "inspect_every", "silent_after", "refit_after"),
    *("use_per_day", "bearing", "rpm"),
    *("policy", "costs", "first_inspection", "lead_time", "windows"),
    *("risk_aversion", "max_failure_probability"),
    *("interval", "limit", "repairs", "repair_residual", "repair_speedup"),
)


@dataclass(frozen=True)
class Group:
    name: str
    patterns: tuple[str, ...]
    wear: Wear
    terms: Terms  # with assumed costs where ``costs`` is None
    costs: Costs | None = None
    policy: str = "kc"
    model: FleetModel | None = None
    model_path: Path | None = None
    clock: str = "auto"  # what a number in `time` is: "calendar" (an epoch) or "counter"
    inspect_every: float | None = None
    silent_after: float | None = None  # seconds; None: from its sampling interval; 0: never
    refit_after: int = 0
    use_per_day: float | None = None  # of a usage counter, until its own rate has been seen
    thresholds: Mapping[str, Wear] = field(default_factory=dict)  # by signal; `wear` is their index
    stated: frozenset[str] = field(default=frozenset(), compare=False)  # the keys that were given
    register: Register = field(default_factory=dict, compare=False, repr=False)  # the plant's
    # From the register: asset -> column -> text, for the columns that are no settings.
    facts: Mapping[str, Mapping[str, str]] = field(default_factory=dict, compare=False, repr=False)

    watching: Watching = field(default_factory=Watching)
    signal: SignalSettings = field(default_factory=SignalSettings)  # of signals with no threshold
    unlimited: bool = False  # no threshold was given, so that of `wear` means nothing
    assumes_costs: bool = True  # where none are given; else such a group orders no work
    shaft: Shaft = field(default_factory=Shaft)

    @property
    def limited(self) -> bool:
        """Whether it is known at which reading its assets fail, so that life can be forecast."""
        return not self.unlimited or self.model is not None

    @property
    def may_order(self) -> bool:
        return self.assumes_costs or self.costs is not None

    @property
    def signal_names(self) -> SignalNames:
        """The signals that have a threshold, a level or a unit."""
        return distinct((*self.thresholds, *self.watching.names))

    def wear_of(self, name: str) -> Wear | None:
        """Of a signal that has a threshold."""
        if self.thresholds or not self.limited or (self.model and self.model.health):
            return self.thresholds.get(name)
        return self.wear if name == LONE else None

    def unit_of(self, name: str) -> str:
        stated = of_signal(self.watching.units, name)
        if name == LONE or stated is not None:
            return stated or self.unit
        # Elsewhere a signal of the same name may come from a sensor, in any unit.
        return signal_unit(name) if any(self.shaft) else ""

    def shaft_of(self, asset: str) -> Shaft:
        return self.shaft.with_columns(self.facts.get(normalize("NFC", asset), {}))

    @property
    def unit(self) -> str:
        """Of the readings, such as "mm/s"; empty if none is stated."""
        return self.terms.unit

    @property
    def time_unit(self) -> str:
        return self.terms.time_unit

    @property
    def unit_seconds(self) -> float | None:
        return units.SECONDS.get(self.terms.time_unit)

    @property
    def zone(self) -> tzinfo | None:
        """The plant's, if the configuration states one."""
        return self.terms.zone.info if isinstance(self.terms.zone, Zone) else None

    def clock_at(self, age: float, time: float | None) -> Clock:
        """For speaking of an asset of that age. ``time`` is None for a usage counter."""
        if time is None:
            return Clock(age, self.time_unit)
        seconds = self.unit_seconds or math.nan
        return Clock(age, self.time_unit, time, seconds, zone=self.terms.zone)

    def matches(self, asset: str) -> bool:
        named = self.entry(asset).group
        return matches(self.patterns, asset) if named is None else named == self.name

    def entry(self, asset: str) -> Entry:
        return entry_of(self.register, asset)

    def label(self, asset: str) -> str:
        """The asset's display name, or else its id."""
        return self.entry(asset).label or asset

    def for_asset(self, asset: str) -> "Group":
        """This group with the asset's own threshold and costs; itself if there are none."""
        return self.overridden(self.entry(asset).overrides)

    def for_learning(self, asset: str, history: History) -> History:
        """A model describes the way to the group's threshold, which a failure at another does not
        date. The readings of such a life still count.
        """
        has_own = self.entry(asset).overrides.threshold is not None
        is_found = self.model is None and "threshold" not in self.stated
        return replace(history, failed_at=None) if has_own and not is_found else history

    def overridden(self, own: Overrides) -> "Group":
        wear, costs, thresholds = self.wear, self.costs, self._own_thresholds(own)
        if thresholds and not self.thresholds:
            wear = index_wear(wear)
        if own.threshold is not None:
            if thresholds or (self.model and self.model.health):
                raise InputError(
                    "its group follows several signals; leave the threshold empty, or give one "
                    "for each signal in columns headed like threshold.NAME."
                )
            if self.model is not None and own.relative != wear.relative:
                raise InputError(
                    "the threshold must be in % if, and only if, its group's model is."
                )
            if own.relative and direction_of_share(own.threshold) != wear.direction:
                raise InputError(
                    f"{own.threshold:g} % does not suit wear that is {wear.direction}."
                )
            wear = replace(wear, threshold=own.threshold, relative=own.relative)
        if stated := own.costs:
            shared = (
                {k: cost for k, cost in vars(costs).items() if cost is not None} if costs else {}
            )
            costs = parse_costs(Table(shared | stated, "its costs"))
        levels = {
            kind: {**getattr(self.watching, kind), **{n: v for k, n, v in own.levels if k == kind}}
            for kind in LEVELS
        }
        watched = replace(self.watching, **levels)  # type: ignore[arg-type]
        watched = replace(watched, machine_class=own.machine_class or watched.machine_class)
        unlimited = self.unlimited and own.threshold is None and not thresholds
        mine = wear, costs, thresholds, watched, unlimited
        if mine == (self.wear, self.costs, self.thresholds, self.watching, self.unlimited):
            return self
        terms = replace(self.terms, threshold=wear.threshold, costs=costs or self.terms.costs)
        check_limit(terms)
        group = replace(self, wear=wear, terms=terms, costs=costs, thresholds=thresholds)
        return replace(group, watching=watched, unlimited=unlimited).checked()

    def _own_thresholds(self, own: Overrides) -> Mapping[str, Wear]:
        stated = {name: value for kind, name, value in own.levels if kind == "threshold"}
        if stated and self.limited and not self.thresholds:
            raise InputError(
                "its group has one threshold or a model, so it takes no thresholds by signal."
            )
        usual = replace(self.wear, signal=self.signal, quantum=None)
        return {**self.thresholds} | {
            name: replace(self.thresholds.get(name, usual), threshold=value, relative=False)
            for name, value in stated.items()
        }

    def checked(self) -> "Group":
        """Itself, unless its levels and thresholds are out of order."""
        for name in (LONE, *self.signal_names):
            wear = self.wear_of(name)
            direction = wear.direction if wear else self.watching.direction
            threshold = wear.threshold if wear and not wear.relative else None
            self.watching.check(name, threshold, direction)
        return self


def matches(patterns: Sequence[str], asset: str) -> bool:
    # Some systems write an accent as a character of its own.
    if not asset.isascii():
        asset = normalize("NFC", asset)
    # An id such as "pump[2]" is also its own pattern.
    if "*" in patterns or asset in patterns:
        return True
    return any(fnmatchcase(asset, pattern) for pattern in patterns)


def group_of(groups: Sequence[Group], asset: str) -> Group | None:
    return next((group for group in groups if group.matches(asset)), None)


def parse_patterns(table: Table, default: tuple[str, ...] = ()) -> tuple[str, ...]:
    patterns = table.texts("assets") if "assets" in table else default
    if not patterns or not all(patterns):
        raise table.error('assets must name some, such as "pump-*" or ["pump-1", "pump-2"].')
    return tuple(normalize("NFC", pattern) for pattern in patterns)


def parse_group(
    table: Table,
    *,
    with_model: bool = True,
    model: FleetModel | None = None,
    plant: Plant = NO_PLANT,
) -> Group:
    """``with_model=False`` leaves the model file unread, for the command that writes it.

    ``model`` is one that is loaded already.
    """
    table.allow(*KEYS).require("name")
    name = table.text("name", "")
    if ids.problem(name):
        raise table.error(f"name must be one line of 1 to {ids.MAX_LENGTH} characters.")
    model_path = table.path("model", None)
    with table.blamed():
        model = read_model(model_path) if model_path and with_model else model
    time_unit = units.of_age(table.text("time_unit", (model and model.time_unit) or "h"))
    if not time_unit or not time_unit.isprintable():
        raise table.error('time_unit must be a word, such as "h", "d" or "cycles".')
    wear_of = partial(parse_wear, time_unit=time_unit)
    thresholds = parse_thresholds(table, model, wear_of)
    unlimited = model is None and not (model_path or thresholds or "threshold" in table)
    watched = parse_watching(table, time_unit, has_model=bool(model or model_path))
    if unlimited and with_model:  # `fit` can find a threshold
        _check_unlimited(table, watched)
    wear = index_wear(wear_of(table, None)) if thresholds else wear_of(table, model)
    if model is not None:
        check_model(table, model, wear, time_unit)
    clock = table.text("clock", "auto", ("auto", "calendar", "counter"))
    if clock == "calendar" and time_unit not in units.SECONDS:
        raise table.error(
            f"a calendar cannot tell ages in {time_unit!r}. "
            f"Remove clock, or set time_unit to one of: {', '.join(units.SECONDS)}."
        )
    costs = parse_costs(table.table("costs")) if "costs" in table else None
    group = Group(
        name=name,
        patterns=parse_patterns(table, ("*",)),
        wear=wear,
        terms=parse_terms(table, wear, costs, time_unit, plant),
        costs=costs,
        policy=table.text("policy", "kc", tuple(POLICIES)),
        model=model,
        model_path=model_path,
        clock=clock if time_unit in units.SECONDS else "counter",
        inspect_every=table.span("inspect_every", time_unit),
        silent_after=_silent_after(table, time_unit),
        use_per_day=table.number("use_per_day", None, above=0),
        refit_after=table.integer("refit_after", 0),
        thresholds=thresholds,
        stated=frozenset(table.data),
        watching=watched,
        signal=signal.parse_signal(table, time_unit),
        unlimited=unlimited,
        shaft=parse_shaft(table),
    )
    with table.blamed():
        return group.checked()


def _check_unlimited(table: Table, watched: Watching) -> None:
    if not watched.on:
        raise table.error(
            "with baseline = 0 there is nothing to watch for. Remove it, or give a threshold, "
            "a warning or an alarm level."
        )
    for key in ("refit_after", "limit"):
        if table.data.get(key):
            raise table.error(f"{key} needs a threshold; give one, or remove {key}.")


def _silent_after(table: Table, time_unit: str) -> float | None:
    """Silence is measured on the wall clock, whatever the ages are counted in."""
    if time_unit in units.SECONDS:
        length = table.span("silent_after", time_unit, zero=True)
        return None if length is None else length * units.SECONDS[time_unit]
    written = table.data.get("silent_after")
    if written and not (isinstance(written, str) and written.strip()[-1:].isalpha()):
        raise table.error(f'silence is not counted in {time_unit}; write silent_after = "2 h".')
    return table.span("silent_after", "s", zero=True)
