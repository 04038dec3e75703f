"""Operating conditions that shift the reading, and the reading as it would be at the reference.

Two laws compete: the reading moves by so much per unit of a condition, as a temperature does with
the ambient one; or it goes with a power of it, as vibration does with speed. Neither is used until
it explains most of the reading's short-term variation.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import repeat

import numpy as np

from wearline.estimators.signal_settings import SignalSettings
from wearline.estimators.signals.regression import Regression

MOST = 6  # conditions; each costs time at every reading, and needs more readings to learn
_EXPLAINED = 0.6  # share of the variation; less corrects for weaker effects, and for chance ones
_CHANCE = 0.36  # more must be explained by this much, over the samples in units of the least
_AT_ONCE = 0.7  # share of the effect that must show in the very next reading
_SAMPLES_EACH = 4  # readings per condition before anything is fitted
_ODD, _ODD_RUN = 6.0, 3  # standard deviations that keep a sample out, unless so many come in a row
_SEVERER = 0.02  # of the span: how much higher a condition must read to become the reference
_MOST_EXPONENT = 3.0  # a correction by more than e to this is no correction
_SOLVE_SHARE = 0.05  # the fit is renewed after this share more samples: time against freshness

Affine = tuple[float, float]  # level -> first * level + second
SAME: Affine = (1.0, 0.0)


@dataclass(slots=True)
class Conditions:
    power: float = 0.0  # 1 while the power law is the better one
    active: float = 0.0
    positive: float = 1.0  # every value so far has had a logarithm
    odd: float = 0.0  # samples in a row that the fit cannot explain
    solved_at: float = 0.0
    reference: list[float] = field(default_factory=list)
    previous: list[float] = field(default_factory=list)  # the latest sample
    jumps: list[float] = field(default_factory=list)  # sums of products of changes between samples
    names: tuple[str, ...] = ()
    linear: Regression = field(default_factory=Regression)
    logs: Regression = field(default_factory=Regression)

    @classmethod
    def first(cls, given: Mapping[str, float]) -> "Conditions":
        names = tuple(sorted(given)[:MOST])
        return cls(reference=[given[name] for name in names], names=names)

    def covers(self, given: Mapping[str, float]) -> bool:
        return len(self.names) == MOST or all(name in self.names for name in given)

    def correct(
        self, settings: SignalSettings, given: Mapping[str, float], value: float, toward: float
    ) -> tuple[float, Affine]:
        """The value at the reference, and what a new reference does to the levels so far.

        ``toward`` is the span, negative for wear that lowers the reading.
        """
        now = [given.get(name, x) for name, x in zip(self.names, self.reference, strict=True)]
        self._learn(now, value)
        if not self.active:
            return value, SAME
        stated, wanted = dict(settings.reference), list(self.reference)
        for at, name in enumerate(self.names):
            if name in stated:
                wanted[at] = stated[name]
            elif not self.odd:
                trial = [*self.reference[:at], now[at], *self.reference[at + 1 :]]
                factor, shift = self._between(self.reference, trial)
                if ((factor - 1) * value + shift) / toward > _SEVERER:
                    wanted[at] = now[at]
        moved = SAME if wanted == self.reference else self._between(self.reference, wanted)
        self.reference = wanted
        factor, shift = self._between(now, wanted)
        return factor * value + shift, moved

    def _between(self, start: list[float], end: list[float]) -> Affine:
        """What a reading at one set of conditions would be at another."""
        if self.power and min(*start, *end) > 0:
            steps = zip(self.logs.slopes, start, end, strict=True)
            exponent = sum(slope * math.log(b / a) for slope, a, b in steps)
            return math.exp(min(max(exponent, -_MOST_EXPONENT), _MOST_EXPONENT)), 0.0
        steps = zip(self.linear.slopes, start, end, strict=True)
        return 1.0, sum(slope * (b - a) for slope, a, b in steps)

    def _learn(self, now: list[float], value: float) -> None:
        linear, logs, sample = self.linear, self.logs, [*now, value]
        if self.active and linear.count > 2 * _SAMPLES_EACH * len(now):
            odd = linear.residual(sample) ** 2 > _ODD**2 * linear.residual_var
            self.odd = self.odd + 1 if odd else 0.0
            if 0 < self.odd < _ODD_RUN:
                return
        linear.add(sample)
        if not self.active:
            self._note_change(sample)
        self.positive = float(self.positive and min(sample) > 0)
        if self.positive:
            logs.add([math.log(x) for x in sample])
        due = linear.count >= max(_SAMPLES_EACH * len(now), (1 + _SOLVE_SHARE) * self.solved_at)
        if not (due or (self.solved_at and now != self.reference and not self.active)):
            return
        self.solved_at = linear.count
        linear.solve()
        if self.positive:
            logs.solve()
        self.power = float(self.positive and logs.explained >= linear.explained)
        explained = logs.explained if self.power else linear.explained
        chance = _SAMPLES_EACH * len(now) / linear.count  # a few samples are easily explained
        if not self.active and explained > _EXPLAINED + _CHANCE * chance:
            self.active = float(self._follows_at_once())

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
        return bool(sums[-1] > _AT_ONCE * (sums[:-1] @ slopes))
