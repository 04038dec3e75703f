"""Shutdown windows: where work is possible only at certain times, choose one by expected cost.

Working in the window after a wait w costs EU(w) / EV(w) per unit of life (renewal.py). That falls
until the best wait l* and rises after it, so the cheapest window is the last before l* or the first
after it. The later one wins when the life that it gains outweighs the risk that it adds.

The choice is made again at every reading, and becomes an order only when no later reading could
change it in time. A failure between windows forces a stop of its own, at the cost of a failure.
"""

import math
from typing import NamedTuple

import numpy as np

from wearline.policies import words
from wearline.policies.base import Terms, TooLate
from wearline.policies.calendar import TIE, Windows
from wearline.policies.proposal import Proposal, Timing
from wearline.policies.renewal import Curves, expected_cost

UNSAFE = 0.2  # a window is called unsafe from this chance of failure; less warns more often
# An inspection comes this share of the time between windows before the order must be placed. More
# leaves more time to take the reading, which then says less.
_EARLY = 0.05
_FRESH = 2.5 * _EARLY  # a reading this near to that moment is the one for the window


class _Calendar(NamedTuple):
    """The windows as waits from now, in one asset's units of age."""

    windows: Windows
    now: float
    unit: float

    def earliest(self, wait: float) -> float:
        moment = self.now + wait * self.unit
        found = self.windows.earliest(moment)
        return wait if found == moment else (found - self.now) / self.unit

    def after(self, wait: float) -> float:
        return (self.windows.after(self.now + wait * self.unit + TIE) - self.now) / self.unit

    def before(self, wait: float) -> float:
        return (self.windows.before(self.now + wait * self.unit + TIE) - self.now) / self.unit

    def next(self, wait: float) -> float:
        """As ``after``, but beyond the last window that is listed, one more is expected."""
        found = self.after(wait)
        if found < math.inf:
            return found
        return max(self.before(wait) + self.windows.spacing / self.unit, wait)


class _Option(NamedTuple):
    wait: float
    risk: float
    cost_rate: float


def schedule(
    terms: Terms, windows: Windows, curves: Curves, timings: list[Timing], plans: list[Proposal]
) -> list[Proposal]:
    """Move what a policy has proposed, as if work were always possible, to the windows."""
    calendars = [_Calendar(windows, t.clock.time, t.clock.unit_seconds) for t in timings]
    waits = np.array(
        [_candidates(terms, *row) for row in zip(calendars, timings, strict=True)]
    ).reshape(-1, 4)
    risk, use = curves.at(np.where(np.isfinite(waits), waits, 0.0))
    lives = np.array([timing.age for timing in timings])[:, None] + use
    rates = expected_cost(terms.costs, risk) / np.maximum(lives, 1e-100)
    options = np.stack([waits, risk, rates], axis=2).tolist()
    return [
        _schedule(terms, calendar, timing, plan, [_Option(*one) for one in row])
        for calendar, timing, plan, row in zip(calendars, timings, plans, options, strict=True)
    ]


def _candidates(terms: Terms, calendar: _Calendar, timing: Timing) -> tuple[float, ...]:
    """The first window within reach, those either side of the best wait, and one more."""
    first = calendar.earliest(terms.lead_time) if calendar.unit > 0 else math.nan
    if not (first < math.inf and timing.best < math.inf):
        return first, first, first, first
    best = max(timing.best, first)
    late = calendar.next(best)
    return first, max(calendar.before(best), first), late, calendar.next(late)


def _schedule(
    terms: Terms, calendar: _Calendar, timing: Timing, plan: Proposal, options: list[_Option]
) -> Proposal:
    first, early, late, later = options
    if not plan.work and timing.best == math.inf:
        return plan
    if math.isnan(first.wait):
        return plan.adding("No shutdown is chosen, since this asset has no dates yet.")
    if first.wait == math.inf:
        return plan.adding("No further shutdown is listed.")
    if plan.work and (not plan.needs_forecast or timing.best == math.inf):
        # The user's own limit has been reached, and no saving overrules that.
        ordered = plan.adding(f"The work is due in {_name(timing, first)}.")
        return _warned(terms, timing, ordered._replace(window=first.wait), first, first)
    chosen, other = early, late
    pays = early.wait <= timing.best and late.cost_rate < early.cost_rate
    if pays and late.wait <= timing.ceiling:
        if calendar.after(early.wait) == math.inf:
            return plan.adding("It should outlast the last shutdown that is listed.")
        chosen, other = late, early

    is_first = chosen.wait <= first.wait
    slack = chosen.wait - terms.lead_time  # until the order must be placed
    inspect_in: float | None
    if timing.gap > 0:
        inspect_in, last_chance = timing.gap, slack < timing.gap * (1 - 1e-9)
    else:
        following = late if chosen is early else later
        last_chance = is_first and _is_fresh(terms, calendar, chosen.wait)
        inspect_in = _inspection(terms, calendar, timing, plan, chosen, following)
    work = last_chance or (plan.work and is_first)
    why = _why(chosen, other)
    if work:
        reason = f"The work is due in {_name(timing, chosen)}. {why}"
    else:
        reason = f"Work is planned for {_name(timing, chosen)}. {why}"
    plan = Proposal(
        work, reason, inspect_in, chosen.wait, plan.kc, chosen.cost_rate, window=chosen.wait
    )
    return _warned(terms, timing, plan, first, chosen)


def _is_fresh(terms: Terms, calendar: _Calendar, window: float) -> bool:
    """Whether a reading taken now is as good as one just before the order for that window."""
    return window - terms.lead_time <= _FRESH * (calendar.next(window) - window)


def _inspection(
    terms: Terms,
    calendar: _Calendar,
    timing: Timing,
    plan: Proposal,
    chosen: _Option,
    following: _Option,
) -> float | None:
    """A reading can change nothing before the next window, so it is best taken just before one."""
    lead = terms.lead_time
    own = math.inf if plan.work or plan.inspect_in is None else plan.inspect_in
    window = min(calendar.earliest(own + lead), chosen.wait) if own < math.inf else chosen.wait
    if window < chosen.wait and _is_fresh(terms, calendar, window):
        window = min(calendar.after(window), chosen.wait)
    slack = window - lead
    wait = slack - _EARLY * min(slack, calendar.next(window) - window or slack)
    is_set = terms.interval is not None or (terms.first_inspection and not timing.inspections)
    if own < wait and (is_set or wait > timing.latest):
        return own
    if window == chosen.wait and terms.on_demand and own == math.inf:
        # The most that a reading could gain is the life up to the following window. It shows
        # only the part of the way there that has been gone by then.
        gain = chosen.cost_rate * (1 - following.risk) * (following.wait - chosen.wait)
        if gain * wait <= terms.costs.inspection * following.wait:
            return None
    return wait


def _name(timing: Timing, option: _Option) -> str:
    return f"the shutdown {timing.clock.at(option.wait)}"


def _why(chosen: _Option, other: _Option) -> str:
    risk = f"The chance of failure by then is {words.chance(chosen.risk)}"
    if other.wait > chosen.wait:
        return f"{risk}, and by the next shutdown it would be {words.chance(other.risk)}."
    if other.wait < chosen.wait:
        return f"{risk}, and the shutdown before would give up too much life."
    return f"{risk}."


def _warned(
    terms: Terms, timing: Timing, plan: Proposal, first: _Option, chosen: _Option
) -> Proposal:
    """Say so where the part may well not last until its window."""
    allowed = terms.max_failure_probability
    if chosen.risk <= (allowed or UNSAFE):
        return plan
    risk = f"The chance of failure before {_name(timing, chosen)} is {words.chance(chosen.risk)}"
    if first.risk <= (allowed or UNSAFE):
        earlier = "an earlier one would give up too much life"
    else:
        earlier = "no shutdown that can be reached is safe"
    if plan.work:
        ending = "The work is ordered for that shutdown, but bring it forward if you can."
    else:
        ending = f"If you can, plan a stop of its own by {timing.clock.moment(timing.best)}."
    stop = None if plan.work else timing.best
    return plan._replace(reason=f"{risk}, and {earlier}. {ending}", kind=TooLate, stop=stop)
