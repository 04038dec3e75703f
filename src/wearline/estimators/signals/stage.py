"""The signal stage's state, and what can happen to all of it at once.

observing.py takes each reading through it, and assessing.py draws the conclusions.
"""

import math
from dataclasses import dataclass, field
from typing import Protocol

from wearline.estimators.forecast import Wear
from wearline.estimators.signals import tuning
from wearline.estimators.signals.assessment import (
    ERROR_CODE,
    INVALID,
    LIGHT_LOAD,
    OUTLIER,
    STANDSTILL,
    START_UP,
)
from wearline.estimators.signals.changes import ChangeClassifier
from wearline.estimators.signals.conditions import Affine, Conditions
from wearline.estimators.signals.daily import Daily
from wearline.estimators.signals.excess import Excess
from wearline.estimators.signals.loads import Loads
from wearline.estimators.signals.rise import Onset
from wearline.estimators.signals.scaling import Scaling
from wearline.estimators.signals.shifts import Shifts
from wearline.estimators.signals.trend import Trend
from wearline.estimators.signals.validity import Validity
from wearline.estimators.summary import AGE, VALUE

SET_ASIDE = ("", OUTLIER, LIGHT_LOAD, STANDSTILL, START_UP, ERROR_CODE, INVALID)  # stored by index
COVARIATE = "covariate"  # its name among the conditions

Bin = list[float]  # the columns of summary.py


class Sink(Protocol):
    """Where believed readings go."""

    def add(self, reading: Bin, error: float, usual_var: float) -> None:
        """``error`` is its distance from the level, and ``usual_var`` the variance of that."""

    def rows(self) -> list[Bin]: ...

    def forget_before(self, age: float, keep: int) -> None:
        """Except for the latest ``keep`` bins."""

    def forget_after(self, age: float) -> None: ...

    def rescale(self, change: Affine, since: float = -math.inf) -> None:
        """From ``since`` on, which also takes away a step in level there."""


@dataclass(frozen=True, slots=True)
class Known:
    """What the group and its model say. With no model, all after ``quantum`` keep their default."""

    wear: Wear
    quantum: float | None = None  # None: find it
    new_level: float | None = None
    rate: float = 0.0  # of wear, over a usual life
    noise: float = 0.0  # of one reading
    final_leap: float = math.inf  # a rise that ends lives in this fleet
    vetted: bool = False  # it is made of levels that have been through a stage already


@dataclass(slots=True)
class Stage:
    age: float = 0.0
    readings: float = 0.0
    screened: float = 0.0  # readings that were no measurement of wear
    covariate: float = math.nan
    exposure: float = math.nan  # the integral of the covariate over age
    exposure2: float = math.nan  # and of its square
    reading: float = math.nan  # the latest, as it came
    verdict: float = 0.0  # why it was set aside, as an index into SET_ASIDE
    origin: float = math.nan  # the level of the new asset
    measured: float = math.nan  # the latest running reading, on the scale of the threshold
    trigger: float = math.nan  # the level that calls for an inspection at once
    troubles: float = 0.0  # a code for what was wrong at the latest reading; see ``assessing``
    missed: float = 0.0  # messages in a row that brought the asset's other signals, but not this
    silent: float = 0.0  # 1 once those are too many
    quiet_until: float = 0.0  # until this age, readings between the next two may be skimmed
    quiet_low: float = 0.0
    quiet_high: float = 0.0
    held_exposures: list[float] = field(default_factory=list)  # both, for each held reading
    validity: Validity = field(default_factory=Validity)
    scaling: Scaling = field(default_factory=Scaling)
    daily: Daily = field(default_factory=Daily)
    changes: ChangeClassifier = field(default_factory=ChangeClassifier)
    trend: Trend = field(default_factory=Trend)
    excess: Excess = field(default_factory=Excess)
    onset: Onset = field(default_factory=Onset)
    shifts: Shifts = field(default_factory=Shifts)
    loads: Loads = field(default_factory=Loads)
    conditions: Conditions | None = None

    @property
    def set_aside(self) -> str:
        """Why the latest reading was not used, if it was not."""
        return SET_ASIDE[int(self.verdict)]

    @property
    def outliers(self) -> int:
        return int(self.screened + self.changes.discarded) + len(self.changes.held_ages)

    @property
    def wear_age(self) -> float:
        """The age to forecast from. A machine that stands for longer than usual does not wear."""
        sampling = self.validity.sampling
        if self.set_aside != STANDSTILL or math.isnan(sampling.last):
            return self.age
        return min(self.age, sampling.last + max(sampling.pause, sampling.interval))

    def way(self, wear: Wear) -> float:
        """From the asset's usual level to the threshold. A level that is corrected to the severest
        conditions may be close to that on a healthy machine, so what was read counts too.
        """
        levels = self.trend.mean, wear.sign * self.origin, wear.sign * self.measured
        return abs(wear.sign * wear.threshold - min(levels))

    def advance(self, age: float, covariate: float | None = None) -> None:
        """Move to a new age. A covariate holds for the time leading up to its reading."""
        if covariate is not None:
            if math.isnan(self.covariate):
                self.exposure = covariate * self.age
                self.exposure2 = covariate * covariate * self.age
            self.covariate = covariate
        exposure = self.covariate * (age - self.age)
        self.exposure += exposure
        self.exposure2 += self.covariate * exposure
        self.age = age

    def rescale(self, wear: Wear, record: Sink, change: Affine) -> None:
        """All levels so far were taken at another condition, or at another time of day."""
        self._move_levels(wear, record, change)
        self.call_new(wear, record, 100 * change[0] + change[1])

    def call_new(self, wear: Wear, record: Sink, level: float) -> None:
        """Under a relative threshold, make this level the new asset's, and so 100 %."""
        scaling, unit = self.scaling, self.scaling.unit
        if wear.relative and level != 100 and not math.isnan(level):
            scaling.set_start(level * unit)
            self.measured *= unit / scaling.unit
            self._move_levels(wear, record, (unit / scaling.unit, 0.0))

    def _move_levels(self, wear: Wear, record: Sink, change: Affine) -> None:
        factor, shift = change
        record.rescale(change)
        self.changes.rescale(factor, shift)
        self.loads.full_level = factor * self.loads.full_level + shift
        self.shifts.rescale(factor, wear.sign * shift)
        self.onset.start = factor * self.onset.start + wear.sign * shift
        self.onset.reviewed = math.nan
        self.origin = factor * self.origin + shift
        self.read_back(wear, record)
        self.arm(wear)

    def read_back(self, wear: Wear, record: Sink) -> None:
        """Take the trend afresh from the record."""
        self.trend = Trend()
        for row in record.rows():
            self.trend.note(row[AGE], wear.sign * (row[VALUE] - wear.bias(row[AGE])))

    def start_again(self, record: Sink, changes: ChangeClassifier | None = None) -> None:
        """Forget every reading that was believed so far, except for those that ``changes`` has."""
        record.forget_before(math.inf, 0)
        self.origin, self.trend, self.excess = math.nan, Trend(), Excess()
        self.onset, self.shifts, self.loads = Onset(), Shifts(), Loads()
        self.changes = changes or ChangeClassifier(discarded=self.changes.discarded)

    def arm(self, wear: Wear) -> None:
        """Set the level at which to inspect without waiting for the period to end."""
        level = self.changes.level
        margin = wear.sign * (wear.threshold - level.value)
        step = max(tuning.URGENT * margin, 2 * level.noise) if margin > 0 else math.inf
        self.trigger = level.value + wear.sign * step

    def recalibrate(self, wear: Wear, record: Sink) -> None:
        """The sensor was changed or moved, just now or at the step that was just seen."""
        changes, shifts = self.changes, self.shifts
        changes.drop_held()
        if (
            changes.step_cells
            and changes.level.count - shifts.step_count <= 2 * tuning.RECENT_READINGS
        ):
            step = changes.steps[-1]
            shift = step.before - step.after
            record.rescale((1.0, shift), since=step.age)
            changes.rescale(1.0, shift)
            self.loads.full_level += shift
            self.scaling.shift(shift)
            self.read_back(wear, record)
        else:
            self.scaling.recalibrate()
        shifts.explain()
        self.validity.forget_level()
        self.excess, self.quiet_until = Excess(), 0.0

    def repaired(self) -> None:
        """After a repair, any reading is believable."""
        self.changes.drop_held()
        before = self.changes
        self.changes = ChangeClassifier(
            discarded=before.discarded, longest_burst=before.longest_burst
        )
        self.validity.forget_level()
        self.trend, self.excess, self.loads = Trend(), Excess(), Loads()
        self.onset, self.shifts = Onset(), Shifts(fallen=self.shifts.fallen)
        self.verdict = self.quiet_until = 0.0
