"""Do the readings bear out an order for work, and do they still? Nothing else answers that.

A forecast can call for work on the strength of its model alone. Before a part is scrapped, the
readings themselves must have come a good part of the way to the threshold. That share is the
*progress*. It counts from the level's mean, since a signal that only swings stays near that.

Wear neither heals nor stops. So an order is refuted if the rise behind it goes back by itself, or
levels off short of the threshold.

>>> worn = Evidence(used=90, rising=True, limit=10.0, level=8.0, lasting=8.0, mean=4.0)
>>> round(worn.progress(), 2), worn.bears_out()
(0.67, True)
>>> grounds = worn.grounds(age=900.0)
>>> healed = worn._replace(used=99, level=5.0, lasting=5.0)
>>> healed.refutes(grounds, age=990.0)
True
>>> healed._replace(fallen=3.0).refutes(grounds, age=990.0)  # in one step: that may have been work
False
"""

import math
from typing import NamedTuple

from wearline.estimators.signals import tuning


class Grounds(NamedTuple):
    """The evidence when an order was made. It is stored with the order, by position."""

    age: float
    used: float
    level: float
    mean: float
    sudden: float
    fallen: float


class Evidence(NamedTuple):
    """Levels are multiplied by the sign of wear, and are NaN until a reading has been believed."""

    used: int  # readings believed since the life began, or since the latest repair
    rising: bool  # wear has been seen, and goes on (rise.py)
    limit: float  # the threshold
    level: float  # as filtered
    lasting: float  # the level that the latest readings agree on
    mean: float  # of the level over time
    rate: float = 0.0  # at which the level can be trusted to go on rising
    reach: float = math.inf  # and for how long: no longer than it has been rising already
    sudden: float = 0.0  # how much of the level came in leaps within the last few readings
    fallen: float = 0.0  # the sum of all sudden moves away from the threshold
    levelled: bool = False  # the latest rise has levelled off, well short of the threshold

    def progress(self, ahead: float = 0.0) -> float:
        """The share of the way from its mean to the threshold that the level goes by ``ahead``."""
        way = self.limit - self.mean
        risen = self.lasting + self.rate * min(ahead, self.reach) - self.mean
        return risen / way if way > 0 else 1.0

    def bears_out(
        self,
        ahead: float = 0.0,
        *,
        explained: bool = False,
        abrupt: bool = False,
        early: bool = False,
    ) -> bool:
        """Whether the readings support an order against a failure within ``ahead``.

        Less will do if a fleet's lives have ended after such a path (``explained``), or if they
        end ``abrupt``-ly, after one leap. An order that is ``early`` on purpose, as under risk
        aversion, needs only wear that did not come mostly in a leap.
        """
        if self.progress(ahead) >= (tuning.NEAR_IF_EXPLAINED if explained else tuning.NEAR):
            return True
        steady = self.rising and self.lasting - self.mean > self.sudden
        return (abrupt and self.sudden > 0) or (early and steady)

    def grounds(self, age: float) -> Grounds | None:
        if not self.used:
            return None
        return Grounds(age, self.used, self.level, self.mean, self.sudden, self.fallen)

    def refutes(self, order: Grounds, age: float) -> bool:
        """Whether an order that was made on these grounds has proved false."""
        if self.levelled and order.level < self.limit:
            return True
        level = max(self.lasting, self.level)
        back, rise = order.level - level, order.level - order.mean
        # What has lasted for long was wear, however suddenly it came. Its fall is then work.
        lasted = self.used - order.used > tuning.PROVEN_READINGS
        if not (lasted and age - order.age > tuning.PROVEN_SHARE * order.age):
            if abs(back - order.sudden) < tuning.BACK * order.sudden:
                return True  # the leap has gone as it came
            if order.used <= tuning.YOUNG_READINGS and order.mean >= self.limit:
                # It rests on no rise, but on first readings that were beyond the threshold.
                return level < self.limit - tuning.CLEAR * abs(self.limit)
        healed = back - (self.fallen - order.fallen)  # steps down may be work that nobody reported
        rested_on_rise = rise > tuning.MATERIAL * (self.limit - order.mean) > 0
        return rested_on_rise and healed > (1 - tuning.BACK) * rise
