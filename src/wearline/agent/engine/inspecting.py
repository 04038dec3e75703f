"""Making many inspections together, and telling a system of a part's new order."""

from collections.abc import Sequence

from wearline.agent.engine import decisions, findings, systems
from wearline.agent.engine.asset import Asset
from wearline.agent.engine.intake import Job
from wearline.agent.engine.outcome import Outcome
from wearline.agent.engine.roster import Roster
from wearline.agent.engine.route import Route

BATCH = 256  # rows per call of the estimator: more would cost memory and gain little


def inspect(jobs: Sequence[Job]) -> None:
    """Give each job's outcome its decision."""
    by_route: dict[Route, list[Job]] = {}
    for job in jobs:
        by_route.setdefault(job.asset.route, []).append(job)
    for alike in by_route.values():
        for start in range(0, len(alike), BATCH):
            batch = alike[start : start + BATCH]
            found = findings.inspect([job.asset for job in batch])
            for (asset, outcome, failed_at), finding in zip(batch, found, strict=True):
                decisions.decide(asset, finding, outcome, failed_at)


def share(roster: Roster, asset: Asset, outcome: Outcome, now: float | None = None) -> None:
    """``now`` is the moment of the outcome, if that is not the latest reading's."""
    if outcome.alert is None or asset.system is None:
        return
    now = asset.time_at(asset.track.age) if now is None else now
    systems.combine(asset, roster.parts(asset.system), outcome, now)
    cause = {"trigger": asset.name, "order": outcome.alert["id"]}
    for joined in outcome.joined:
        part = roster.assets[joined.asset]
        if (journal := roster.journals.get(part.name)) is not None:
            journal.append("joined", cause, part, now)
