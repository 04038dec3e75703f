"""What holds under every policy.

A policy proposes; the safeguards here have the last word, in this order:

1. A flagged forecast orders no work and plans no replacement. It gets an early inspection.
2. No asset runs unseen past its ceiling: the wait at which the chance of failure reaches
   ``max_failure_probability``, or at which ``risk_aversion`` would replace it.
3. ``first_inspection`` sets the first inspection, unless the replacement would be due before it.
4. An asset is inspected again within three times its age, however flat its forecast.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from wearline.policies import renewal, words
from wearline.policies.base import Advice, Array, HeldBack, MedianPath, Situation, Terms
from wearline.policies.renewal import Curves

_LIKELY_SAFE = 0.05  # with no end in sight, inspect before the chance of failure passes this
SHORTEST_INTERVAL = 0.005  # of the age: free inspections would otherwise crowd together without end
LONGEST_INTERVAL = 3.0  # of the age, or of half a usual life if that is longer

# flag: (earliest and latest next inspection as shares of the age, what the reason says)
_FLAGS = {
    "early": (0.05, 0.5, "The forecast rests on too few readings or too little wear"),
    "outlier": (0.005, 0.02, "The last reading is out of line with the earlier ones"),
    "flat": (0.05, 0.5, "The readings are flat, improving or too erratic to show wear"),
}


class Timing(NamedTuple):
    """One asset's position. All but ``age`` count from now."""

    age: float
    inspections: int
    repairs: int
    gap: float  # to a stream's next reading; NaN on demand or while unknown
    soonest: float  # the next inspection cannot come before this
    latest: float  # nor after this
    median: float
    best: float  # l*, within the ceiling; infinite with no end in sight
    ceiling: float
    capped: bool  # the ceiling comes from max_failure_probability, not from risk_aversion


class Proposal(NamedTuple):
    """Work now; or an inspection after ``inspect_in``; or else a replacement after ``replace``."""

    work: bool
    reason: str
    inspect_in: float | None = None
    replace: float = math.inf
    kc: float | None = None
    cost_rate: float | None = None
    needs_forecast: bool = True  # False: it follows from the level and the user's own settings
    kind: type[Advice] = Advice


class Rule(ABC):
    """A policy is a subclass with ``propose``, and a line in the registry."""

    def __init__(self, terms: Terms, new: Situation | None, path: MedianPath | None) -> None:
        self.terms = terms
        life = math.inf if new is None else float(curves_of(new).median[0])
        self.usual_life = life if math.isfinite(life) else 0.0

    @abstractmethod
    def propose(
        self, situation: Situation, curves: Curves, timings: list[Timing]
    ) -> list[Proposal]: ...

    def work(self, repairs: int) -> str:
        return "replace"

    def decide(self, situation: Situation) -> list[Advice]:
        curves = curves_of(situation)
        timings = self.timings(situation, curves)
        proposals = self.propose(situation, curves, timings)
        return [
            self._advise(
                timing, self._hold(timing, plan, flag) if flag else self._guard(timing, plan)
            )
            for timing, plan, flag in zip(timings, proposals, situation.doubt, strict=True)
        ]

    def timings(self, situation: Situation, curves: Curves) -> list[Timing]:
        terms, age = self.terms, situation.age
        safe: Array = np.full(len(age), np.inf)
        if terms.max_failure_probability is not None:
            safe = curves.quantile(terms.max_failure_probability)
        ceiling = safe
        if terms.risk_aversion > 0:
            paid = situation.inspections * float(terms.on_demand)
            cautious = renewal.cautious_wait(curves, age, paid, terms.costs, terms.risk_aversion)
            ceiling = np.minimum(safe, cautious)
        best = renewal.best_wait(curves, age, terms.costs)
        columns = [age, situation.inspections, situation.repairs, situation.gap, curves.median]
        columns += [
            best,
            curves.quantiles[:, curves.probabilities.searchsorted(_LIKELY_SAFE)],
            safe,
        ]
        return [self._timing(*row) for row in np.array([*columns, ceiling]).T.tolist()]

    def _timing(
        self,
        age: float,
        inspections: float,
        repairs: float,
        gap: float,
        median: float,
        best: float,
        likely_safe: float,
        safe: float,
        ceiling: float,
    ) -> Timing:
        if self.terms.on_demand or not gap > 0:
            gap = math.nan
        # A new asset with no usual life has nothing else to give a scale of time.
        scale = max(age, self.usual_life / 2) or (best if 0 < best < math.inf else 1.0)
        soonest = gap if gap > 0 else SHORTEST_INTERVAL * (age or scale)
        latest = LONGEST_INTERVAL * scale if best < math.inf else min(scale, likely_safe)
        return Timing(
            age, int(inspections), int(repairs), gap, soonest, max(latest, soonest), median,
            min(best, ceiling), ceiling, safe <= ceiling,
        )  # fmt: skip

    def _hold(self, timing: Timing, plan: Proposal, flag: str) -> Proposal:
        if flag == "early" and not plan.needs_forecast:  # the level itself is not in doubt
            return plan._replace(replace=math.inf)
        earliest, latest, cause = _FLAGS[flag]
        scale = max(timing.age, self.usual_life / 2) or timing.latest
        inspect_in = max(
            0.0 if plan.work else min(timing.best / 2, latest * scale), earliest * scale
        )
        inspect_in = min(
            inspect_in, plan.inspect_in or math.inf, max(timing.ceiling, SHORTEST_INTERVAL * scale)
        )
        if timing.gap > 0:
            inspect_in, ending = timing.gap, "until further readings settle it"
        else:
            inspect_in = self._first_inspection(timing) or inspect_in
            ending = f"until another inspection at {self.at(timing, inspect_in)}"
        outcome = "work that may be due is held back" if plan.work else "nothing is planned"
        reason = f"{cause}, so {outcome} {ending}."
        kind = HeldBack if plan.work else Advice
        return Proposal(False, reason, inspect_in, math.inf, plan.kc, plan.cost_rate, True, kind)

    def _guard(self, timing: Timing, plan: Proposal) -> Proposal:
        lead, ceiling = self.terms.lead_time, timing.ceiling
        if ceiling < lead + (0.0 if plan.inspect_in is None and not plan.work else timing.soonest):
            if plan.work and timing.best < ceiling:
                return plan
            return plan._replace(work=True, reason=self._over_ceiling(timing))
        if plan.work:
            return plan
        first = None if timing.gap > 0 else self._first_inspection(timing)
        if first:
            reason = f"The first inspection is set for {self.at(timing, first)}."
            plan = plan._replace(reason=reason, inspect_in=first)
        if plan.inspect_in is None:
            if plan.replace < ceiling * (1 - 1e-9):
                return plan
            reason = f"Replace at {self.at(timing, ceiling)}, {self._at_ceiling(timing)}."
            return plan._replace(reason=reason, replace=ceiling)
        inspect_in, reason = plan.inspect_in, plan.reason
        if not timing.gap > 0 and inspect_in >= (ceiling - lead) * (1 - 1e-9):
            inspect_in = ceiling - lead
            notice = f"{words.span(lead, self.terms.time_unit)} before the age " if lead else ""
            reason = (
                f"Inspect at {self.at(timing, inspect_in)}, {notice}{self._at_ceiling(timing)}."
            )
        elif inspect_in > ceiling - lead:  # a stream's interval; its next reading is in time
            inspect_in = timing.gap
        replace = min(max(plan.replace, inspect_in + lead), ceiling)
        return Proposal(False, reason, inspect_in, replace, plan.kc, plan.cost_rate)

    def _first_inspection(self, timing: Timing) -> float | None:
        """The wait for ``first_inspection``. A baseline reading soon after fitting is not it."""
        first = self.terms.first_inspection
        if first is None or timing.age >= (first / 2 if timing.inspections else first):
            return None
        wait = first - timing.age
        return wait if wait + self.terms.lead_time <= timing.best else None

    def _at_ceiling(self, timing: Timing) -> str:
        if timing.capped:
            return f"when the chance of failure reaches the {self._cap()} allowed"
        return "when a replacement is due at the risk aversion that is set"

    def _over_ceiling(self, timing: Timing) -> str:
        when = f"in {words.span(timing.ceiling, self.terms.time_unit)}"
        if timing.capped:
            cause = f"The chance of failure passes the {self._cap()} allowed {when}"
        else:
            cause = f"At the risk aversion that is set, work is due {when}"
        return f"{cause}, {self.too_soon(timing)}."

    def _cap(self) -> str:
        return f"{100 * (self.terms.max_failure_probability or 0):g}%"

    def too_soon(self, timing: Timing) -> str:
        """Why something that is about to fall due cannot wait for one more inspection."""
        unit, lead = self.terms.time_unit, self.terms.lead_time
        notice = f"the lead time of {words.span(lead, unit)}"
        if timing.gap > 0:
            reading = f"before the next reading in {words.span(timing.gap, unit)}"
            return f"{reading} plus {notice}" if lead else reading
        return "too soon for another inspection" + (f" and {notice}" if lead else "")

    def at(self, timing: Timing, wait: float) -> str:
        return words.age_after(timing.age, wait, self.terms.time_unit)

    def _advise(self, timing: Timing, plan: Proposal) -> Advice:
        if plan.work:
            action = self.work(timing.repairs)
            due = timing.age + self.terms.lead_time if action == "replace" else None
            return plan.kind(action, plan.reason, None, due, plan.kc, plan.cost_rate)
        inspect_in = None if plan.inspect_in is None else timing.age + plan.inspect_in
        due = timing.age + plan.replace if plan.replace < math.inf else None
        return plan.kind("continue", plan.reason, inspect_in, due, plan.kc, plan.cost_rate)


def curves_of(situation: Situation) -> Curves:
    return Curves(situation.life.times, situation.life.probabilities)
