"""The figures of a period: what was found and missed, what was spent, and what may have been saved.

What was spent is what people recorded. What was saved cannot be measured, because nobody knows
what a mended machine would have done; so it is kept apart, with all that it assumes.
"""

import math
from collections import Counter
from collections.abc import Sequence
from statistics import median_low
from typing import Any, NamedTuple

from wearline.agent import clock
from wearline.agent.event_kinds import OPENING
from wearline.agent.record.chronicle import Job
from wearline.agent.record.keeper import TrackRecord
from wearline.agent.record.outcomes import FAILURES, VERDICTS, WARNED, Outcome

_PAID = ("replaced", "maintained")  # events that must have cost something


class Spent(NamedTuple):
    failures: float
    planned: float  # all work and inspections besides
    downtime: float  # hours
    unpriced: int  # repairs and replacements with no cost recorded

    @property
    def total(self) -> float:
        return self.failures + self.planned


class Saved(NamedTuple):
    avoided: int  # failures, if every part that was mended in time would have failed
    worth: float  # what those would have cost
    confirmed_worth: float  # the same, for those whose fault an inspection confirmed
    effort: float  # the cost of acting on warnings, false ones too
    unvalued: int  # further parts mended in time, whose failure has no stated cost
    estimated: int  # cases whose work has no recorded cost, and is taken at its group's
    free: int  # the same where the group states none, so that nothing is taken off for them

    def net(self, share: float = 1.0) -> float:
        """If that share of the parts would have failed."""
        return share * self.worth - self.effort


class Figures(NamedTuple):
    since: float
    until: float
    health: Counter[str]  # of the assets, now
    outcomes: list[Outcome]  # latest first
    spent: Spent
    saved: Saved
    undated: int  # failures and costs that belong to no period, being counts from a file
    unread: int
    shortened: int  # assets whose journals have lost their oldest part
    damaged: int = 0  # assets of whose journals a part could not be read

    def count(self, *verdicts: str) -> int:
        return sum(one.verdict in verdicts for one in self.outcomes)

    @property
    def watched(self) -> int:
        return self.health.total() - self.health["retired"]

    def warning_times(self) -> list[Outcome]:
        """Those that have one, shortest first. Cycles are left out where others have a length."""
        timed = [one for one in self.outcomes if one.warning_time is not None]
        return sorted([one for one in timed if one.asset.unit_seconds] or timed, key=_length)

    def typical_warning(self) -> Outcome | None:
        timed = self.warning_times()
        return timed[median_low(range(len(timed)))] if timed else None


def _length(outcome: Outcome) -> float:
    return (outcome.warning_time or 0.0) * (outcome.asset.unit_seconds or 1.0)


def figures(
    record: TrackRecord,
    since: float = -math.inf,
    until: float = math.inf,
    failure_cost: float | None = None,
) -> Figures:
    """``failure_cost`` is for the assets whose group states none."""

    def within(date: float | None) -> bool:
        return since == -math.inf if date is None else since <= date < until

    def is_listed(one: Outcome) -> bool:
        waits = one.pending and one.work is None and one.verdict in ("open", "confirmed")
        return within(one.date) or (waits and (one.date or 0.0) < until)

    listed = [one for one in record.outcomes if is_listed(one)]
    undated = [one for one in record.outcomes if one.date is None and one.verdict in FAILURES]
    unplaced = [job for job in record.jobs if job.date is None and job.cost]
    return Figures(
        since=since,
        until=until,
        health=Counter("retired" if one.retired else one.health for one in record.assets.values()),
        outcomes=listed,
        spent=_spent([job for job in record.jobs if within(job.date)]),
        saved=_saved(record, [one for one in listed if within(one.date)], failure_cost),
        undated=0 if within(None) else len(undated) + len(unplaced),
        unread=record.unread,
        shortened=sum(not asset.whole for asset in record.assets.values()),
    )


def _spent(jobs: Sequence[Job]) -> Spent:
    return Spent(
        failures=sum(job.cost or 0.0 for job in jobs if job.breakdown),
        planned=sum(job.cost or 0.0 for job in jobs if not job.breakdown),
        downtime=sum(job.downtime or 0.0 for job in jobs),
        unpriced=sum(job.kind in _PAID and job.cost is None for job in jobs),
    )


def _averted(record: TrackRecord) -> list[Outcome]:
    """A part fails once. So it counts once however often it was mended, and not if it failed."""
    by_part: dict[tuple[str, int], Outcome] = {
        (one.asset.name, one.life): one for one in record.outcomes if one.mended
    }  # the earliest, as the latest come first
    failed = {(one.asset.name, one.life) for one in record.outcomes if one.verdict in FAILURES}
    return [one for part, one in by_part.items() if part not in failed]


def _effort(one: Outcome) -> float:
    """What was recorded for its case, and the group's costs for what was not."""
    assert one.case is not None
    paid, costs = one.case.cost or 0.0, one.asset.costs
    if costs is not None and one.case.finding and one.case.cost is None:
        paid += costs.inspection
    if costs is not None and one.work is not None and one.work.cost is None:
        repair = costs.preventive if costs.repair is None else costs.repair
        paid += costs.preventive if one.work.kind in OPENING else repair
    return paid


def _saved(record: TrackRecord, outcomes: Sequence[Outcome], failure_cost: float | None) -> Saved:
    def price(one: Outcome) -> float | None:
        return one.asset.costs.failure if one.asset.costs else failure_cost

    credited = set(map(id, _averted(record)))
    averted = [one for one in outcomes if id(one) in credited]
    valued = [one for one in averted if price(one)]
    acted = [one for one in outcomes if one.verdict in WARNED and one.verdict not in FAILURES]
    acted = [one for one in acted if price(one) or not one.mended]
    unpriced = [one for one in acted if one.work is not None and one.work.cost is None]
    return Saved(
        avoided=len(valued),
        worth=sum(price(one) or 0.0 for one in valued),
        confirmed_worth=sum(price(one) or 0.0 for one in valued if one.verdict == "confirmed"),
        effort=sum(map(_effort, acted)),
        unvalued=len(averted) - len(valued),
        estimated=sum(one.asset.costs is not None for one in unpriced),
        free=sum(one.asset.costs is None for one in unpriced),
    )


def as_json(found: Figures) -> dict[str, Any]:
    """Its keys are public: add to them, never rename."""
    typical, saved = found.typical_warning(), found.saved
    timed = typical is not None and typical.asset.unit_seconds
    return {
        "since": clock.iso(found.since),
        "until": clock.iso(found.until),
        "assets": found.watched,
        "health": dict(found.health),
        "counts": {verdict: found.count(verdict) for verdict in VERDICTS},
        "median_warning_days": _length(typical) / clock.DAY if typical and timed else None,
        "spent": {"total": found.spent.total, **found.spent._asdict()},
        "saved": {"net": saved.net() if saved.avoided else None, **saved._asdict()},
        "undated": found.undated,
        "assets_unread": found.unread,
        "assets_shortened": found.shortened,
        "assets_damaged": found.damaged,
        "outcomes": [
            {
                "asset": one.asset.name,
                "life": one.life,
                "verdict": one.verdict,
                "date": clock.iso(one.date),
                "warned": clock.iso(one.alarm.date) if one.alarm else None,
                "warning_time": one.warning_time,
                "time_unit": one.asset.time_unit,
                "case": one.case and one.case.id,
                "work_order": one.case and one.case.work_order,
                "cause": one.cause,
                "cost": one.case and one.case.cost,
            }
            for one in found.outcomes
        ],
    }
