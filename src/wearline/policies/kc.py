"""The KC criterion (Hu et al. 2026): is one more inspection worth its cost?

At the k-th inspection, at age t, KC is the cost per unit time of replacing now over that of
running on to the best replacement time l* and paying for one more inspection:

    KC = [ (C_p + (k−1) C_m) / t ]  /  [ (EU(l*) + k C_m) / EV(l*) ]

Above 1 the asset runs on, and is inspected at t + l*. With a lead time L, "now" means after L, at
the cost EU(L) and the life EV(L), and the inspection comes L early.

With free inspections KC never falls below 1, so there is a second rule: replace when l* comes
before the next reading could be acted on.
"""

import math

import numpy as np

from wearline.policies import words
from wearline.policies.base import Situation
from wearline.policies.proposal import Proposal, Timing
from wearline.policies.renewal import Curves, expected_cost
from wearline.policies.rule import Rule


class KC(Rule):
    def propose(
        self, situation: Situation, curves: Curves, timings: list[Timing]
    ) -> list[Proposal]:
        lead = self.terms.lead_time
        waits = np.array(
            [(lead, max(lead, t.best) if t.best < math.inf else lead + t.latest) for t in timings]
        ).reshape(-1, 2)
        risk, use = curves.at(waits)
        costs = expected_cost(self.terms.costs, risk).tolist()
        lives = (situation.age[:, None] + use).tolist()
        return [
            self._one(*row) for row in zip(timings, costs, lives, risk[:, 1].tolist(), strict=True)
        ]

    def _one(self, timing: Timing, costs: list[float], lives: list[float], risk: float) -> Proposal:
        """``costs`` and ``lives`` hold EU and EV for replacing now, and for running on.

        ``risk`` is the chance of failure in running on.
        """
        terms = self.terms
        lead, inspection, best = terms.lead_time, terms.costs.inspection, timing.best
        spent = max(timing.inspections - 1, 0) * inspection
        rate = costs[1] / lives[1] if lives[1] > 0 else None
        kc = None
        if timing.age > 0:
            kc = (costs[0] + spent) / lives[0] * lives[1] / (costs[1] + spent + inspection)

        if best < lead + timing.soonest:
            reason = (
                f"The risk of failure is now too high for the work to wait for {timing.next_look}."
            )
            return Proposal(True, reason, kc=kc, cost_rate=rate)
        inspect_in = timing.gap if timing.gap > 0 else min(best - lead, timing.latest)
        if best == math.inf:
            reason = (
                f"No failure is in sight. The next inspection is {timing.clock.at(inspect_in)}."
            )
            return Proposal(False, reason, inspect_in, best, kc, rate)
        if kc is not None and kc <= 1:
            reason = "Running on would save less than another inspection costs, so work is due."
            return Proposal(True, reason, kc=kc, cost_rate=rate)
        reason = (
            f"It is cheapest to run on until {timing.clock.moment(best)}; the chance of failure "
            f"by then is {words.chance(risk)}."
        )
        return Proposal(False, reason, inspect_in, best, kc, rate)
