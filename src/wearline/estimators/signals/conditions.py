"""Operating conditions that shift the reading, and the reading as it would be at the reference.

Two laws compete: the reading moves by so much per unit of a condition, as a temperature does with
the ambient one; or it goes with a power of it, as vibration does with speed. Neither is used until
it explains much of the reading's short-term variation. The reference is the severest value seen of
each condition, unless the user states one.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import repeat

import numpy as np

from wearline.estimators.signals import tuning
from wearline.estimators.signals.regression import Regression

Affine = tuple[float, float]  # level -> first * level + second
SAME: Affine = (1.0, 0.0)
_MOST_EFFECT = 3.0  # in logs: a correction by more than twenty times is not to be trusted


@dataclass(slots=True)
class Conditions:
    """Values are in the sensor's units."""

    power: float = 0.0  # 1 while the power law is the better one
    active: float = 0.0
    positive: float = 1.0  # every reading so far has had a logarithm
    odd: float = 0.0  # samples in a row that the fit cannot explain
    solved_at: float = 0.0
    skipped: float = 0.0  # readings since the latest one that was learned from
    leapt: float = math.nan  # the age at which a condition last went far outside its range
    reference: list[float] = field(default_factory=list)
    previous: list[float] = field(default_factory=list)  # the latest sample
    jumps: list[float] = field(default_factory=list)  # sums of products of changes between samples
    lowest: list[float] = field(default_factory=list)
    highest: list[float] = field(default_factory=list)
    names: tuple[str, ...] = ()
    linear: Regression = field(default_factory=Regression)
    logs: Regression = field(default_factory=Regression)

    @classmethod
    def first(cls, given: Mapping[str, float]) -> "Conditions":
        names = tuple(sorted(given)[: tuning.MOST_CONDITIONS])
        now = [given[name] for name in names]
        return cls(reference=now, lowest=now[:], highest=now[:], names=names)

    @property
    def learning(self) -> bool:
        """Whether there have been too few readings to tell their effect."""
        return self.linear.count <= 2 * tuning.SAMPLES_EACH * len(self.names)

    def covers(self, given: Mapping[str, float]) -> bool:
        return len(given) <= len(self.names) or len(self.names) == tuning.MOST_CONDITIONS

    def correct(
        self,
        age: float,
        given: Mapping[str, float],
        value: float,
        stated: Sequence[tuple[str, float]],
        least: float,
    ) -> tuple[float, Affine]:
        """The value at the reference, and what a new reference does to the levels so far.

        A condition is severer if it moves the reading by more than ``least``, which is negative for
        wear that lowers it.
        """
        now, moved = list(map(given.get, self.names, self.reference)), SAME
        self.skipped += 1
        unseen = self._widen_range(age, now)
        if (
            unseen
            or self.odd
            or self.linear.count < 2 * tuning.FIT_MEMORY
            or self.skipped >= tuning.THINNING
        ):
            self.skipped = 0.0
            self._learn(now, value)
            if self.active:
                moved = self._move_reference(now, value, dict(stated), least)
        if not self.active:
            return value, SAME
        factor, shift = self._between(now, self.reference)
        return factor * value + shift, moved

    def at_stated(
        self, given: Mapping[str, float], value: float, stated: Sequence[tuple[str, float]]
    ) -> float:
        """The value corrected for only those conditions whose reference the user has stated."""
        now = list(map(given.get, self.names, self.reference))
        factor, shift = self._between(now, list(map(dict(stated).get, self.names, now)))
        return factor * value + shift

    def forget_step(self) -> None:
        """A step in the reading is dealt with elsewhere, and is not to be fitted too."""
        self.linear.slow, self.logs.slow, self.leapt = [], [], math.nan

    def _widen_range(self, age: float, now: list[float]) -> bool:
        unseen = False
        for at, (low, one, high) in enumerate(zip(self.lowest, now, self.highest, strict=True)):
            if not low <= one <= high:
                if max(low - one, one - high) > max(high - low, abs(one) / 10) / 2:
                    self.leapt = age
                if one <= 0 < low:  # it has no logarithm, so it has no part in the power law
                    self.logs.leave_out(at)
                self.lowest[at], self.highest[at], unseen = min(low, one), max(high, one), True
        return unseen

    def _move_reference(
        self, now: list[float], value: float, stated: Mapping[str, float], least: float
    ) -> Affine:
        before, wanted = self.reference, list(self.reference)
        for at, name in enumerate(self.names):
            if name in stated:
                wanted[at] = stated[name]
            elif not 0 < self.odd < tuning.CONFIRMING:  # which may be a false value of it
                factor, shift = self._between(before, [*before[:at], now[at], *before[at + 1 :]])
                if ((factor - 1) * value + shift) / least > 1:
                    wanted[at] = now[at]
        self.reference = wanted
        return SAME if wanted == before else self._between(before, wanted)

    def _between(self, start: list[float], end: list[float]) -> Affine:
        """What a reading at one set of conditions would be at another."""
        effect = 0.0
        if not self.power:
            for slope, a, b in zip(self.linear.slopes, start, end, strict=False):
                effect += slope * (b - a)
            return 1.0, effect * self.active
        for slope, a, b in zip(self.logs.slopes, start, end, strict=True):
            if a > 0 < b:
                effect += slope * math.log(b / a)
        if not -_MOST_EFFECT < effect < _MOST_EFFECT:
            effect = math.copysign(_MOST_EFFECT, effect)
        return math.exp(effect * self.active), 0.0

    def _learn(self, now: list[float], value: float) -> None:
        linear, logs, sample = self.linear, self.logs, [*now, value]
        fewest = tuning.SAMPLES_EACH * len(now)
        if self.active and not self.learning and linear.slow:
            odd = linear.residual(sample) ** 2 > tuning.TOLERANCE**2 * linear.residual_var
            self.odd = self.odd + 1 if odd else 0.0
            if 0 < self.odd < tuning.CONFIRMING:
                return
        linear.add(sample)
        if not self.active:
            self._note_change(sample)
        self.positive = float(self.positive and value > 0)
        if self.positive:
            ranges = zip(sample, [*self.lowest, value], strict=True)
            logs.add([math.log(one) if low > 0 else 0.0 for one, low in ranges])
        if linear.count >= max(fewest, 1.1 * self.solved_at):  # time against freshness
            self._solve(fewest)

    def _solve(self, fewest: int) -> None:
        linear, logs = self.linear, self.logs
        self.solved_at = linear.count
        linear.solve()
        if self.positive:
            logs.solve()
        # Where both fit alike, the power law is the one that still holds after the level has grown.
        unexplained = tuning.POWER_LEAD * (1 - linear.explained)
        self.power = float(self.positive and 1 - logs.explained <= unexplained)
        explained = logs.explained if self.power else linear.explained
        # A few samples are easily explained, while many show a weaker effect for certain.
        least = tuning.EXPLAINED / 2
        least += (1 - least) * math.sqrt(fewest / linear.count)
        if not self.active and explained > least and self._follows_at_once():
            # The level so far stands for the recent conditions.
            self.active, self.reference = 1.0, linear.slow[:-1]

    def _note_change(self, sample: list[float]) -> None:
        change = [b - a for a, b in zip(self.previous or sample, sample, strict=True)]
        products = (a * b for a in change[:-1] for b in change)
        self.jumps = [a + b for a, b in zip(products, self.jumps or repeat(0.0), strict=False)]
        self.previous = sample

    def _follows_at_once(self) -> bool:
        """Whether the reading moves when a condition does. One that only speeds up the wear moves
        it too, but by degrees.
        """
        slopes = np.array(self.linear.slopes)
        sums = slopes @ np.reshape(self.jumps, (len(slopes), -1))
        return bool(sums[-1] > tuning.EXPLAINED * (sums[:-1] @ slopes))
