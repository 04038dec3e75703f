"""A standing order, and what one part of a system tells the others of it."""

from typing import NamedTuple

from wearline.estimators.signals.assessment import Assessment
from wearline.estimators.signals.evidence import Grounds


class Call(NamedTuple):
    """What one part of a system tells the others."""

    kind: str  # "joined": it has an order, which they may join. "left": that order is withdrawn.
    order: str  # the order's id
    time: float | None  # epoch seconds; None for a part with a usage counter
    shutdown: float | None = None  # the start of the shutdown that its work waits for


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

    def false(self, seen: Assessment, age: float) -> bool:
        """Only a believed reading can show that, and an acknowledged order is a person's."""
        if self.acknowledged or self.grounds is None or seen.set_aside or not seen.used:
            return False
        return seen.evidence.refutes(self.grounds, age)
