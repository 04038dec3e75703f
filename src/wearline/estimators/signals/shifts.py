"""Sudden moves of the level, and which of them a person should be told of.

Levels and sizes are multiplied by the sign of wear here, so that wear always raises them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low

from wearline.estimators.signals import tuning
from wearline.estimators.signals.assessment import Rise
from wearline.estimators.signals.rise import Point
from wearline.estimators.signals.trend import Trend


@dataclass(slots=True)
class Shifts:
    size: float = 0.0  # of the latest shift that is news, and that nobody has explained; or 0
    before: float = 0.0  # the level before it
    step_age: float = 0.0  # of the latest step, whether it was news or not
    step_count: float = 0.0  # believed readings by then
    fallen: float = 0.0  # the sum of all sudden moves away from failure
    risen: float = 0.0  # the latest sudden rise
    risen_count: float = -math.inf  # believed readings by then

    def note_move(self, size: float, count: float) -> None:
        """A step, or an acceleration."""
        if size < 0:
            self.fallen -= size
        else:
            self.risen, self.risen_count = self.sudden(count) + size, count

    def sudden(self, count: float) -> float:
        """How much of the level came in leaps within the last few readings."""
        return self.risen if count - self.risen_count < tuning.WINDOW else 0.0

    def note_step(self, size: float, age: float, count: float, trend: Trend, settled: bool) -> None:
        """A step is news if it is unlike what the signal has done before. Until the signal has
        ``settled``, a step says more about its first readings than about the machine.
        """
        self.step_age, self.step_count = age, count
        if size * self.size < 0 and abs(size) > abs(self.size) / 2:
            self.size = 0.0  # it is the end of the step before
            return
        self.size = max(self.size, 0.0)
        # Falls that recur are routine, such as cleaning, and so are the rises between them.
        unrest = max(trend.amplitude, self.fallen + min(size, 0.0))
        new = size < 0 or trend.smooth + size / 2 > trend.highest
        if settled and new and abs(size) > tuning.AMPLITUDES * unrest:
            self.size, self.before = size, trend.smooth

    def note_plateau(
        self, rise: Rise, points: Sequence[Point], level: float, count: float, trend: Trend
    ) -> None:
        """A level that was steady, rose quickly and stayed there has shifted, as surely as by a
        step. It has not if it only made up for earlier falls.
        """
        size = rise.level - rise.start
        nearly = rise.level - size / 4
        steady = sum(one.readings for one in points if one.age <= rise.since)
        climb = sum(one.readings for one in points if one.age > rise.since and one.level < nearly)
        quick = steady >= max(tuning.LASTING_READINGS, 2 * climb)
        if quick and level - trend.mean - self.fallen > tuning.BACK * size:
            self.size, self.before = size, level - size
            self.step_age, self.step_count = trend.age, count

    def note_level(self, trend: Trend) -> None:
        """A shift toward failure is over once the latest readings are most of the way back."""
        latest = trend.latest[-tuning.LASTING_READINGS :]
        if self.size > 0 and latest and median_low(latest) < self.before + tuning.BACK * self.size:
            self.size = 0.0

    def stands(self, limit: float, age: float, count: float, hour: float | None) -> bool:
        """Whether to show the shift. A large one toward failure stands until the level comes back.
        Others are shown only for a while, or a restless signal would be amber for good.
        """
        share = abs(self.size) / (abs(limit - self.before) or 1.0)
        if self.size > 0 and share > 2 * tuning.NOTABLE:
            return True
        recent = age - self.step_age < tuning.RECENT_HOURS * (hour or 0.0)
        return share > tuning.NOTABLE and (
            recent or count - self.step_count <= tuning.RECENT_READINGS
        )

    def explain(self) -> None:
        self.size = 0.0

    def rescale(self, factor: float, shift: float) -> None:
        self.size, self.before = factor * self.size, factor * self.before + shift
