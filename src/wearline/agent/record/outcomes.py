"""How each trouble turned out: an asset's cases, set against what was really said in time.

The engine also makes cases for loaded history, and again after a correction. A case therefore
counts as a warning only if one was published before people acted or the part failed.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from wearline.agent.engine.case import CLOSED, NOT_RECOVERED, Case, Cases
from wearline.agent.engine.summary import AssetSummary
from wearline.agent.event_kinds import DISMISSED, OPENING
from wearline.agent.record.chronicle import Alarm, Chronicle, Failure, Job

# How a trouble can turn out, in a manager's words. Those that matter most come first.
VERDICTS = {
    "missed": "Failed with no warning",
    "failed": "Failed despite a warning",
    "found": "Fault found by people, with no warning",
    "confirmed": "Fault confirmed",
    "worked": "Worked on, with no finding recorded",
    "changed": "A real change, but no fault: it now runs like this",
    "false": "False alarm",
    "open": "Not looked at yet",
    "cleared": "Ended with no finding and no work",
    "unwatched": "Failed while not being watched",
}
FAILURES = ("missed", "failed", "unwatched")
WARNED = ("failed", "confirmed", "worked", "changed", "false", "open", "cleared")
_WORK = (*OPENING, "maintained")
_ROUNDING = 1e-4  # as a share: a case has its ages from decisions, which are rounded


class Outcome(NamedTuple):
    asset: AssetSummary
    life: int
    verdict: str  # a key of VERDICTS
    date: float | None  # of the failure, the work or the finding; failing those, of the warning
    alarm: Alarm | None
    # From the alarm to the failure or the work, in the asset's time unit.
    warning_time: float | None
    case: Case | None
    cause: str | None
    work: Job | None = None  # the first that was done about it
    reported: bool = True  # false for a failure that is only a reading past the threshold

    @property
    def pending(self) -> bool:
        return self.case is not None and self.case.state != CLOSED

    @property
    def mended(self) -> bool:
        """Work was done on a warning, and the readings do not say that it was in vain."""
        helped = self.case is not None and self.case.state != NOT_RECOVERED
        return self.verdict in ("confirmed", "worked") and self.work is not None and helped


def _by(age: float, limit: float) -> bool:
    return age <= limit + _ROUNDING * abs(limit)


def _first_job(found: Chronicle, case: Case, kinds: tuple[str, ...]) -> Job | None:
    jobs = (job for job in found.jobs if job.life == case.life and job.kind in kinds)
    return next((job for job in jobs if _by(case.opened.age, job.age)), None)


def _alarm(found: Chronicle, case: Case, until: float | None) -> Alarm | None:
    for alarm in found.alarms:
        within = alarm.life == case.life and _by(case.opened.age, alarm.last)
        if within and (until is None or _by(alarm.first, until)):
            return alarm
    return None


def _case_of(failure: Failure, cases: Cases) -> Case | None:
    broken = (case for case in cases[::-1] if case.life == failure.life and case.failed)
    return next((case for case in broken if _by(case.opened.age, failure.age)), None)


def with_older_cases(asset: AssetSummary, found: Chronicle) -> Chronicle:
    """Cases outlast a journal that was shortened, and stand in for what it no longer holds."""
    if asset.whole:
        return found
    first = (found.first.life or 0, found.first.age or 0.0) if found.first else (math.inf, 0.0)
    older, kept = Chronicle(), {(job.kind, job.date) for job in found.jobs}
    for case in asset.cases:
        if (case.life, case.opened.age) < first:
            _retell(case, first, kept, older)
    return replace(
        found,
        failures=older.failures + found.failures,
        alarms=older.alarms + found.alarms,
        jobs=older.jobs + found.jobs,
    )


def _retell(
    case: Case, first: tuple[float, float], kept: set[tuple[str, float | None]], into: Chronicle
) -> None:
    """``first`` is the life and age of the earliest reading; ``kept`` has the events left."""
    opened = case.opened
    if opened not in (case.failed, case.inspected):  # a warning opened it, and no report
        into.alarms.append(Alarm(case.life, opened.age, opened.age, opened.time, False))
    steps = {"inspected": case.inspected, "failed": case.failed, case.work or "": case.worked}
    known = {kind: moment for kind, moment in steps.items() if moment}
    lost = {
        kind: moment
        for kind, moment in known.items()
        if (case.life, moment.age) < first and (kind, moment.time) not in kept
    }
    for kind, moment in lost.items():
        # The case has only the sum, which may include an event that the journal still holds.
        is_last = len(lost) == len(known) and kind == list(lost)[-1]
        money = (case.cost, case.downtime) if is_last else (None, None)
        into.jobs.append(Job(kind, case.life, moment.age, moment.time, *money, bool(case.failed)))
    if (failed := lost.get("failed")) and case.confirmed:
        into.failures.append(Failure(case.life, failed.age, failed.time, True, True, None, None))


def outcomes(asset: AssetSummary, found: Chronicle) -> Iterator[Outcome]:
    broken = set()
    for failure in found.failures:
        case = _case_of(failure, asset.cases)
        broken.add(case and case.id)
        yield _of_failure(asset, found, failure, case)
    for case in asset.cases:
        if case.id not in broken and (outcome := _of_case(asset, found, case)):
            yield outcome


def _of_failure(
    asset: AssetSummary, found: Chronicle, failure: Failure, case: Case | None
) -> Outcome:
    alarm = case and _alarm(found, case, failure.age)
    since = alarm.first if alarm else failure.ordered  # an order may be older than all its cases
    return Outcome(
        asset=asset,
        life=failure.life,
        verdict="failed" if since is not None else "missed" if failure.watched else "unwatched",
        date=failure.date,
        alarm=alarm,
        warning_time=None if since is None else max(failure.age - since, 0.0),
        case=case,
        cause=failure.cause or (case.cause if case else None),
        reported=failure.reported,
    )


def _of_case(asset: AssetSummary, found: Chronicle, case: Case) -> Outcome | None:
    """None for a trouble that nobody was told of and nobody found."""
    work = _first_job(found, case, _WORK) if case.work else None
    look = _first_job(found, case, ("inspected",)) if case.finding else None
    ends = [job.age for job in (work, look) if job] or ([case.closed.age] if case.closed else [])
    alarm, acted = _alarm(found, case, min(ends, default=None)), work or look
    if alarm is None:
        if case.finding != "fault" or look is None:
            return None
        return Outcome(asset, case.life, "found", look.date, None, None, case, case.cause, work)
    if case.outcome in DISMISSED:
        verdict = "false" if case.outcome == "no_fault" else "changed"
    elif case.finding == "fault":
        verdict = "confirmed"
    else:
        verdict = "worked" if work else "cleared" if case.state == CLOSED else "open"
    notice = max(work.age - alarm.first, 0.0) if work and case.outcome not in DISMISSED else None
    date = acted.date if acted else alarm.date
    return Outcome(asset, case.life, verdict, date, alarm, notice, case, case.cause, work)
