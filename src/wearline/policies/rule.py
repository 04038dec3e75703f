"""What holds under every policy.

A policy proposes; the safeguards here have the last word, in this order:

1. A flagged forecast orders no work and plans no replacement. It gets an early inspection.
2. No asset runs unseen past its ceiling: the wait at which the chance of failure reaches
   ``max_failure_probability``, or at which ``risk_aversion`` would replace it.
3. ``first_inspection`` sets the first inspection, unless the replacement would be due before it.
4. An asset is inspected again within three times its age, however flat its forecast.
5. Where work is possible only in shutdown windows, it moves to the cheapest (windows.py).
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from wearline.policies import renewal, windows
from wearline.policies.base import Advice, Array, HeldBack, MedianPath, Situation, Terms, TooLate
from wearline.policies.proposal import Proposal, Timing
from wearline.policies.renewal import Curves
from wearline.policies.words import Clock

_LIKELY_SAFE = 0.05  # with no end in sight, inspect before the chance of failure passes this
SHORTEST_INTERVAL = 0.005  # of the age: free inspections would otherwise crowd together without end
LONGEST_INTERVAL = 3.0  # of the age, or of half a usual life if that is longer

# flag: (earliest and latest next inspection as shares of the age, what the reason says)
_FLAGS = {
    "early": (0.05, 0.5, "The readings do not yet bear out a forecast of failure"),
    "outlier": (0.005, 0.02, "The latest reading is out of line with the earlier ones"),
    "flat": (0.05, 0.5, "The readings show no steady wear"),
}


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
        plans, flags = self.propose(situation, curves, timings), situation.doubt
        plans = [
            plan if flag else self._guard(timing, plan)
            for timing, plan, flag in zip(timings, plans, flags, strict=True)
        ]
        if self.terms.windows is not None:
            plans = windows.schedule(self.terms, self.terms.windows, curves, timings, plans)
        return [
            self._advise(timing, self._hold(timing, plan, flag) if flag else plan, flag)
            for timing, plan, flag in zip(timings, plans, flags, strict=True)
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
        rows = zip(self._clocks(situation), np.array([*columns, ceiling]).T.tolist(), strict=True)
        return [self._timing(clock, *row) for clock, row in rows]

    def _clocks(self, situation: Situation) -> list[Clock]:
        unit, zone, ages = self.terms.time_unit, self.terms.zone, situation.age.tolist()
        if situation.time is None or situation.unit_seconds is None:
            return [Clock(age, unit) for age in ages]
        estimated = situation.estimated
        rows = zip(
            ages,
            situation.time.tolist(),
            situation.unit_seconds.tolist(),
            [False] * len(ages) if estimated is None else estimated.tolist(),
            strict=True,
        )
        return [Clock(age, unit, time, seconds, guess, zone) for age, time, seconds, guess in rows]

    def _timing(
        self,
        clock: Clock,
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
            min(best, ceiling), ceiling, safe <= ceiling, clock,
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
            ending = f"until another inspection {timing.clock.at(inspect_in)}"
        outcome = "Work may be due, but is held back" if plan.work else "Nothing is planned"
        reason = f"{cause}. {outcome} {ending}."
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
            reason = f"The first inspection is set for {timing.clock.moment(first)}."
            plan = plan._replace(reason=reason, inspect_in=first)
        if plan.inspect_in is None:
            if plan.replace < ceiling * (1 - 1e-9):
                return plan
            reason = f"{self._at_ceiling(timing)} Replace it then."
            return plan._replace(reason=reason, replace=ceiling)
        inspect_in, reason = plan.inspect_in, plan.reason
        if not timing.gap > 0 and inspect_in >= (ceiling - lead) * (1 - 1e-9):
            inspect_in = ceiling - lead
            when = f"{timing.clock.at(inspect_in)}, to leave the lead time" if lead else "then"
            reason = f"{self._at_ceiling(timing)} Inspect it {when}."
        elif inspect_in > ceiling - lead:  # a stream's interval; its next reading is in time
            inspect_in = timing.gap
        replace = min(max(plan.replace, inspect_in + lead), ceiling)
        if replace == plan.replace and inspect_in == plan.inspect_in and reason is plan.reason:
            return plan
        return Proposal(False, reason, inspect_in, replace, plan.kc, plan.cost_rate)

    def _first_inspection(self, timing: Timing) -> float | None:
        """The wait for ``first_inspection``. A baseline reading soon after fitting is not it."""
        first = self.terms.first_inspection
        if first is None or timing.age >= (first / 2 if timing.inspections else first):
            return None
        wait = first - timing.age
        return wait if wait + self.terms.lead_time <= timing.best else None

    def _at_ceiling(self, timing: Timing) -> str:
        moment = timing.clock.at(timing.ceiling)
        if timing.capped:
            return f"The chance of failure reaches the allowed {self._cap()} {moment}."
        return f"The risk of failure reaches what its group's risk aversion allows {moment}."

    def _over_ceiling(self, timing: Timing) -> str:
        if timing.capped:
            waiting = f"if the work waited for {timing.next_look}"
            return f"The chance of failure would pass the allowed {self._cap()} {waiting}."
        return f"Its group's risk aversion does not allow the work to wait for {timing.next_look}."

    def _cap(self) -> str:
        return f"{100 * (self.terms.max_failure_probability or 0):g}%"

    def _with_lead_time(self, timing: Timing, plan: Proposal, replacing: bool) -> Proposal:
        """Say when an order is due, and warn if the part is unlikely to last that long."""
        lead, clock = self.terms.lead_time, timing.clock
        if timing.median >= lead and not (plan.work and replacing):
            return plan
        notice = f"the lead time of {clock.span(lead)}"
        if timing.median >= lead:
            return plan.adding(f"With {notice}, the work is due {clock.at(lead)}.")
        if plan.work:
            reason = (
                f"It is likely to fail within {notice}, before the work can be done "
                f"{clock.at(lead)}. Speed the work up, or stop the machine."
            )
            return plan._replace(reason=reason, kind=TooLate)
        return plan.adding(f"It is likely to fail within {notice}.")._replace(kind=TooLate)

    def _advise(self, timing: Timing, plan: Proposal, flag: str) -> Advice:
        action = self.work(timing.repairs) if plan.work else "continue"
        if self.terms.lead_time and plan.window is None and (plan.work or not flag):
            plan = self._with_lead_time(timing, plan, action == "replace")
        inspect_at = due = None
        if not plan.work:
            inspect_at = None if plan.inspect_in is None else timing.age + plan.inspect_in
            due = timing.age + plan.replace if plan.replace < math.inf else None
        elif plan.window is not None:
            due = timing.age + plan.window
        elif action == "replace":
            due = timing.age + self.terms.lead_time
        advice = plan.kind(action, plan.reason, inspect_at, due, plan.kc, plan.cost_rate)
        if isinstance(advice, TooLate) and plan.stop is not None:
            advice.stop_age = timing.age + plan.stop
        return advice


def curves_of(situation: Situation) -> Curves:
    return Curves(situation.life.times, situation.life.probabilities)
