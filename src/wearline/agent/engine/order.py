"""A standing order, what it rests on, and how that can prove false.

Wear does not heal. So an order is false if a sudden rise goes back to where it came from, or if the
level sinks most of the way back with no step that a repair or a replacement could explain.
"""

from typing import NamedTuple

from wearline.estimators.forecast import Wear
from wearline.estimators.track import Track

_BACK = 0.6  # share of the rise that must be undone; less withdraws sooner, and on noise too
_SUDDEN = 0.1  # of the span: a smaller sudden rise is not what an order rests on
# After so many, and this share of the age, a rise is wear.
_PROVEN_READINGS, _PROVEN_SHARE = 60, 0.1
_FIRST_READINGS = 10  # an order within these rests on no rise, but on where the life began
_CLEAR = 0.1  # of the threshold: how far short of it such a level must then come


class Grounds(NamedTuple):
    """The signal when the order was made. Levels are multiplied by the sign of wear."""

    age: float
    seen: float
    level: float
    mean: float
    sudden: float
    fallen: float

    @classmethod
    def of(cls, track: Track, wear: Wear) -> "Grounds | None":
        belief = track.signal.belief
        gate, evidence = belief.gate, belief.evidence
        if not evidence.latest:
            return None
        level = wear.sign * gate.level
        sudden = belief.steps.sudden_rise(gate.seen)
        if gate.seen > _FIRST_READINGS / 2 and evidence.largest_rise > (level - evidence.mean) / 2:
            sudden = max(sudden, level - min(evidence.latest[0], evidence.typical))
        sudden *= sudden > _SUDDEN * abs(wear.threshold - gate.origin)
        return cls(track.age, gate.seen, level, evidence.mean, sudden, belief.steps.fallen)

    def false(self, track: Track, wear: Wear) -> bool:
        belief = track.signal.belief
        if track.signal.set_aside or not belief.evidence.latest:
            return False
        level = max(belief.evidence.lasting, wear.sign * belief.gate.level)
        back, limit = self.level - level, wear.sign * wear.threshold
        proven = belief.gate.seen - self.seen > _PROVEN_READINGS
        if not (proven and track.age - self.age > _PROVEN_SHARE * self.age):
            if _BACK * self.sudden < back < (2 - _BACK) * self.sudden:
                return True
            if self.seen <= _FIRST_READINGS and self.mean >= limit:
                return level < limit - _CLEAR * abs(limit)
        healed = back - (belief.steps.fallen - self.fallen)
        return healed > _BACK * (self.level - self.mean) > _BACK * _SUDDEN * (limit - self.mean) > 0


class Order(NamedTuple):
    action: str
    reason: str  # as it was given
    replace_age: float | None
    id: str = ""
    age: float | None = None  # at which it was given
    grounds: Grounds | None = None  # None: it never lapses by itself
    joined: str | None = None  # the id of another part's order, whose stop this one shares
    attention: str | None = None
    acknowledged: bool = False

    def false(self, track: Track, wear: Wear) -> bool:
        return not self.acknowledged and bool(self.grounds and self.grounds.false(track, wear))
