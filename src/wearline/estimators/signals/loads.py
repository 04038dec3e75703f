"""Loads that nobody reports: a signal that switches between a few levels, in a fixed ratio.

Wear is followed at the heaviest load, which is the one whose readings lie nearest to failure. Each
lighter load has a gain, measured at its first step, that scales its readings up to the heaviest.

A wrong gain would make a healthy machine look worn. So a scaled reading is capped: it may exceed
the heaviest load's last real level only by as much as the wear seen at that load can explain.

Other signals only *dip*, as a temperature does while its machine rests: they sink far and come
back, but to no fixed level. Once one has done so, its dips are set aside.
"""

import math
from dataclasses import dataclass, field

from wearline.estimators.signals import tuning
from wearline.estimators.signals.changes import Change, ChangeClassifier, Context, Kind, Step
from wearline.estimators.signals.level import Level


@dataclass(slots=True)
class Loads:
    gain: float = 1.0  # of the present load
    # When the heaviest load was last seen: the age, the count of readings, the level, and its rate.
    full_age: float = 0.0
    full_count: float = 0.0
    full_level: float = math.nan
    full_rate: float = 0.0
    dips: float = 0.0  # 1 once it is known to dip
    dipped: float = 0.0  # readings that the present dip has lasted; 0 between dips
    gains: list[float] = field(default_factory=list)  # of each known load; empty if there is one

    def scale(self, age: float, value: float, changes: ChangeClassifier, now: Context) -> float:
        """Find the known load that explains a reading best. Returns the reading at the heaviest."""
        level = changes.level
        if level.count - self.full_count > tuning.LONGEST_LIGHT_LOAD and age > 2 * self.full_age:
            self.gain, self.gains = 1.0, []  # it is no light load, but the true level
            return value
        expected = level.expected(age, now.interval)
        best = min(self.gains, key=lambda gain: abs(value * gain - expected))
        fits = best == 1 or abs(value * best - expected) <= level.tolerance() * best
        if fits and best != self.gain:
            self.gain = best
            changes.drop_held()
        now.has_loads, now.gain = True, self.gain
        wear = tuning.SPEED_UP * self.full_rate * (age - self.full_age)
        cap = max(now.sign * self.full_level + wear + level.noise * self.gain, now.sign * value)
        return now.sign * min(now.sign * value * self.gain, cap)

    def in_dip(self, value: float, level: Level, origin: float, sign: float) -> bool:
        """A dip ends when it is back at its level. It must begin below the new asset's ``origin``,
        so that neither the end of a burst nor unreported work passes for one.
        """
        usual = sign * level.value if self.dipped else min(sign * level.value, sign * origin)
        self.dipped = self.dipped + 1 if sign * value < usual - level.tolerance() else 0.0
        if self.dipped > tuning.LONGEST_LIGHT_LOAD:  # it is no dip, but the true level
            self.dips = self.dipped = 0.0
        return self.dipped > 0

    def note_level(self, level: Level, rate: float) -> None:
        """After each believed reading. ``rate`` is that of its wear so far."""
        if self.gain == 1:
            self.full_age, self.full_count, self.full_level = level.age, level.count, level.value
            self.full_rate = rate

    def explain(self, change: Change, changes: ChangeClassifier, now: Context) -> Change:
        """A sharp step as a LOAD, if it is one; its load is known from then on."""
        *earlier, step = changes.steps
        if not self._is_load(step, earlier, now):
            return change
        changes.step_cells, gains = [], self.gains or [1.0]
        if change.size > 0 and self.gain == 1:  # the heaviest yet, to which all else is scaled
            self.gains = [1.0, *(gain * step.ratio for gain in gains)]
            return change._replace(kind=Kind.LOAD, loads=[*earlier, step])
        self.gain /= step.ratio
        self.gains = [*gains, self.gain]
        changes.level.move_to(changes.level.age, step.before, 0)
        readings = [(age, value / step.ratio) for age, value in change.readings]
        return change._replace(kind=Kind.LOAD, readings=readings, loads=earlier)

    def _is_load(self, step: Step, earlier: list[Step], now: Context) -> bool:
        """A signal switches between loads once it has stepped down and up again."""
        if len(self.gains) >= tuning.MOST_LOADS or any(map(now.beyond, (step.before, step.after))):
            return False
        if not all(0 < one.ratio < math.inf for one in (*earlier, step)):
            return False
        if max(step.ratio, 1 / step.ratio) < tuning.LEAST_LOAD:
            return False
        returns = now.sign * step.size > 0 and bool(earlier) and earlier[-1].undone_by(step.size)
        return bool(self.gains) or returns
