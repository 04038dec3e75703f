"""How far a vibration may lie above its smooth law at each speed.

Every machine has a few speeds at which it shakes more. Speeds are sorted into narrow bins. The
first readings in a bin show whether there is such a peak, and until then nearly anything goes.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from wearline.estimators.normal.fit import Baseline
from wearline.estimators.normal.nature import Nature, condition_kind
from wearline.estimators.normal.sample import Sample
from wearline.estimators.quantities import SPEED, VIBRATION

_BIN = 0.04  # in the logarithm of speed
_UNSEEN = math.log(2.5)  # the highest peak that is taken for a resonance, not a fault
_SEEN, _ENOUGH = 3, 8  # readings after which a bin counts as seen, and after which it is fixed
_SIGNIFICANT = 3.0  # standard errors from which a bin's mean is a peak
_FLANK = 1.25  # the top of a peak is this many times as high as its bin's mean
_SHAKES = 0.7  # a signal that goes with at least this power of speed may have resonances
_LEAST_READINGS = 48  # in the baseline; with fewer, most speeds would always be new
_MOST_BINS = 100  # a range of speeds of 50 to 1


@dataclass(slots=True)
class Resonances:
    speed: str  # the condition's name
    first: int = 0  # the bin that the lists begin with
    counts: list[int] = field(default_factory=list)
    sums: list[float] = field(default_factory=list)  # of residuals, in logarithms
    peaks: list[float] = field(default_factory=list)  # what each bin and its neighbours allow

    def allowance(self, conditions: Mapping[str, float]) -> float:
        """How much higher the band reaches at this speed."""
        speed = conditions.get(self.speed, 0.0)
        return self._known(speed)[0] if speed > 0 else 0.0

    def explain(
        self, conditions: Mapping[str, float], excess: float, margin: float, scatter: float | None
    ) -> float:
        """How much of a reading's excess over the latest ones a resonance may explain.

        With ``scatter``, the reading is also learned from, if its speed is still new.
        """
        speed = conditions.get(self.speed, 0.0)
        if not speed > 0:
            return 0.0
        allowance, count = self._known(speed)
        if scatter is not None and count < _ENOUGH and excess < allowance + margin:
            self.learn(speed, excess, scatter)
        return min(max(excess, 0.0), allowance)

    def _known(self, speed: float) -> tuple[float, int]:
        at = self._place(speed)
        if not 0 <= at < len(self.counts):
            return _UNSEEN, 0
        count = self.counts[at]
        return self.peaks[at] + _UNSEEN * (count < _SEEN), count

    def learn(self, speed: float, residual: float, scatter: float) -> None:
        if not self.counts:
            self.first += self._place(speed)
        at = self._place(speed)
        before, after = max(-at, 0), max(at + 1 - len(self.counts), 0)
        if before + after + len(self.counts) > _MOST_BINS:
            return
        self.counts = [0] * before + self.counts + [0] * after
        self.sums = [0.0] * before + self.sums + [0.0] * after
        self.first -= before
        self.counts[at + before] += 1
        self.sums[at + before] += residual
        own = [
            _FLANK * total / count if total > _SIGNIFICANT * scatter * math.sqrt(count) else 0.0
            for total, count in zip(self.sums, self.counts, strict=True)
        ]
        self.peaks = [max(own[max(place - 1, 0) : place + 2]) for place in range(len(own))]

    def _place(self, speed: float) -> int:
        return math.floor(math.log(speed) / _BIN) - self.first


def resonances_of(found: Baseline, sample: Sample, nature: Nature) -> Resonances | None:
    """What the baseline showed of them; None for a signal that has none."""
    law = found.law
    for name, slope in zip(law.names, law.slopes, strict=True):
        shakes = law.logs and (nature.kind == VIBRATION or slope >= _SHAKES)
        if shakes and condition_kind(name) == SPEED and len(sample.readings) >= _LEAST_READINGS:
            resonances = Resonances(name)
            for speed, residual in zip(
                sample.conditions[name], found.residuals.tolist(), strict=True
            ):
                if 0 < speed < math.inf:
                    resonances.learn(speed, min(residual, _UNSEEN), found.scatter)
            return resonances
    return None
