"""A control limit at which the asset is repaired up to N times, then replaced (Pei et al. 2018).

A repair leaves some of the wear and speeds up what follows. The interval and the limit, unless
they are given, are the cheapest over the whole run of repairs.
"""

from wearline.errors import InputError
from wearline.policies.base import MedianPath, Situation, Terms
from wearline.policies.control_limit import ControlLimit
from wearline.policies.proposal import Timing


class Imperfect(ControlLimit):
    def __init__(self, terms: Terms, new: Situation | None, path: MedianPath | None) -> None:
        if terms.repairs < 1:
            raise InputError(
                'policy = "imperfect" needs repairs: how many times an asset is repaired before '
                "it is replaced, such as repairs = 2."
            )
        if terms.costs.repair is None:
            raise InputError(
                'policy = "imperfect" needs the cost of a repair: add repair to costs.'
            )
        if not 0 <= terms.repair_residual < 1:
            raise InputError(
                "repair_residual must be at least 0 and below 1: a repair has to remove some wear."
            )
        self.repairs = terms.repairs
        super().__init__(terms, new, path)

    def work(self, repairs: int) -> str:
        return "maintain" if repairs < self.repairs else "replace"

    def due(self, timing: Timing) -> str:
        if timing.repairs < self.repairs:
            return f" A repair is due, number {timing.repairs + 1} of the {self.repairs} allowed."
        return " It has had all the repairs that are allowed, so a replacement is due."
