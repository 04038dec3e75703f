"""Advice for an asset in which no wear has been seen. With no forecast, no policy is asked."""

from wearline.agent import clock
from wearline.agent.engine import reasons
from wearline.agent.engine.asset import Asset
from wearline.agent.engine.findings import Finding
from wearline.estimators.signals.assessment import OUTLIER
from wearline.policies.base import Advice, HeldBack

# Inspections on demand are never closer than they have been, and may spread out to this share of
# the age, or this many seconds if that is less. More saves inspections, and sees an onset later.
_AGE_SHARE, _LONGEST_WAIT = 0.25, 30 * clock.DAY
_RECHECK = 0.02  # of the age: how soon a reading that is out of line should be taken again


def advice(asset: Asset, finding: Finding, age: float, usual_wait: float) -> Advice:
    group, terms, seen, wait = asset.group, asset.group.terms, asset.assess(), usual_wait
    if terms.on_demand and (seen.concern or seen.set_aside == OUTLIER):
        wait = min(wait, _RECHECK * age)
    elif terms.on_demand and terms.interval is None and age >= (terms.first_inspection or 0):
        longest = _LONGEST_WAIT / group.unit_seconds if group.unit_seconds else age
        wait = max(wait, min(_AGE_SHARE * age, longest))
    shown = reasons.seen(asset, finding)
    if terms.limit is not None and seen.evidence.level >= group.wear.sign * terms.limit:
        reason = f"{shown}That is beyond the limit for work, but no wear is seen. Inspect it."
        return HeldBack("continue", reason, age + wait)
    since = " since its rise levelled off" if seen.evidence.levelled else ""
    reason = f"{shown}No wear seen{since}, so nothing is planned."
    return Advice("continue", reason, age + wait)
