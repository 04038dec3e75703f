"""What must be replaced in a coming period, what it will cost, and how many spares cover it.

Many futures are simulated. In each, every part draws a life from its forecast, the policy ends that
life (rehearsal.py), and new parts follow until the period is over (futures.py). The spares are the
95th percentile of a group's replacements over those futures.
"""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wearline import units
from wearline.agent import clock
from wearline.agent.engine import status
from wearline.agent.engine.engine import Engine
from wearline.agent.engine.health import CAUSES, RAISED
from wearline.agent.engine.outcome import Payload
from wearline.agent.outlook.futures import Futures, GroupModel
from wearline.agent.outlook.parts import Part
from wearline.agent.text import counted, listed
from wearline.errors import InputError
from wearline.estimators.history import Array
from wearline.policies.words import TimeZone

COVER = 0.95
LISTED_FROM = 0.2  # the chance of work from which an asset is listed; the totals count them all
LONGEST = 20 * clock.YEAR
_FUTURES, _FEWEST_FUTURES = 2000, 200  # a large fleet gets fewer, and its totals vary less anyway
_DRAWS, _AT_ONCE = 2_000_000, 100_000  # parts times futures: in all, and in memory
_PERIODS = units.SECONDS | {"month": clock.YEAR / 12, "quarter": clock.YEAR / 4}


class Job(NamedTuple):
    """The work to expect on one asset. Times are epoch seconds, and are those of its first job."""

    asset: str
    label: str
    group: str
    life: int
    action: str  # "replace" or "maintain"
    ordered: bool
    chance: float  # of any work within the period
    replacements: float  # expected, like the cost
    failure_chance: float
    cost: float
    time: float  # the decision's due date; where it has none, the median of the simulated dates
    earliest: float  # the 90 % range of the simulated dates, widened to hold that
    latest: float
    in_window: bool
    state: str  # these three are the decision's
    health: str
    next_step: str
    remarks: str  # what sets it apart from ordinary work


class Need(NamedTuple):
    group: str
    assets: int
    replacements: float  # expected, like the failures, the repairs and the cost
    spares: int  # enough in COVER of all futures
    failures: float
    repairs: float
    cost: float
    cost_p95: float


class Outlook(NamedTuple):
    start: float
    end: float
    cost: float
    cost_p95: float
    jobs: list[Job]
    groups: list[Need]
    unplanned: list[tuple[str, str]]  # the assets that no figure counts, and why
    notes: list[str]
    zone: TimeZone | None
    orders: int  # that stand now, whenever they are due
    unworn: int  # assets with no wear seen, for which no work is expected
    agent: str  # tells its calendar's events from those of another agent


def parse_period(text: str) -> float:
    """Seconds, from such as "90 d" or "6 months"."""
    found = re.fullmatch(r"\s*(\d{1,9}(?:\.\d+)?)\s*([a-z]+)\s*", text.lower())
    size = found and _PERIODS.get(units.of_age(found[2]).removesuffix("s") or "s")
    if not (found and size and 0 < float(found[1]) * size <= LONGEST):
        raise InputError(
            f'the period {text[:40]!r} must be a span of the calendar, such as "90 d" or '
            '"6 months", of at most 20 years.'
        )
    return float(found[1]) * size


def snapshot(engine: Engine) -> list[Part]:
    """All that ``outlook`` needs, so that it can work while the engine goes on."""
    return [Part.of(asset) for asset in engine.assets.values()]


def outlook(parts: Sequence[Part], now: float, within: float, agent: str = "") -> Outlook:
    """For ``within`` seconds from ``now``. The same parts and times give the same result."""
    by_group: dict[str, list[Part]] = {}
    unplanned, assumed = list(_unseen(parts)), 0
    wearing = [part for part in parts if not part.unworn]
    for part in sorted(wearing, key=lambda part: part.name):
        if isinstance(dated := _dated(part, now), str):
            unplanned.append((part.name, dated))
        else:
            by_group.setdefault(part.route.group.name, []).append(dated)
            assumed += math.isnan(part.unit_seconds) and not part.route.group.use_per_day
    count = max(min(_FUTURES, _DRAWS // max(len(wearing), 1)), _FEWEST_FUTURES)
    jobs: list[Job] = []
    needs, cost = [], np.zeros(count)
    for name, alike in sorted(by_group.items()):
        model = GroupModel(alike, count, np.random.default_rng(list(name.encode())))
        totals, size = np.zeros((4, count)), _AT_ONCE // count
        for batch in (alike[at : at + size] for at in range(0, len(alike), size)):
            futures = model.simulate(batch, now, now + within)
            totals += np.sum(futures[1:], axis=1)
            jobs += _jobs(batch, futures, now, now + within)
        replacements, failures, repairs, spent = totals.mean(axis=1).tolist()
        spares, most = math.ceil(_covering(totals[0])), _covering(totals[3])
        needs.append(Need(name, len(alike), replacements, spares, failures, repairs, spent, most))
        cost += totals[3]
    return Outlook(
        now,
        now + within,
        float(cost.mean()),
        _covering(cost),
        sorted(jobs, key=lambda job: (job.time, job.asset)),
        needs,
        sorted(unplanned),
        [*_doubts(parts), *_notes(by_group, assumed, len(unplanned))],
        parts[0].route.group.terms.zone if parts else None,
        sum(part.ordered for part in parts),
        len(parts) - len(wearing),
        agent,
    )


def _covering(totals: Array) -> float:
    return float(np.quantile(totals, COVER, method="inverted_cdf"))


def _unseen(parts: Sequence[Part]) -> Iterator[tuple[str, str]]:
    listed = parts[0].route.group.register.keys() if parts else set[str]()
    for name in listed - {part.name for part in parts}:
        yield name, "it is in the register, but is not being watched"


def _dated(part: Part, now: float) -> Part | str:
    """The part with a calendar, or why it cannot be planned for."""
    group = part.route.group
    if not (part.forecast or part.ordered):
        if part.decision and part.health in RAISED:
            step = part.decision["next_step"].lower()
            return f"it has a standing {part.health} and no forecast; its next step is to {step}"
        return "it has no forecast yet"
    if part.unit_seconds > 0:
        return part
    seconds = clock.DAY / group.use_per_day if group.use_per_day else group.unit_seconds
    if seconds is None and not part.ordered:
        return f"its {group.time_unit} per day are not known yet; state use_per_day in its group"
    # With an order and no rate of use, that one job is all that can be foreseen.
    if seconds is None and part.decision is not None:
        decision = part.decision | {"replace_age": None, "due_age": None}
        return part._replace(decision=decision, time=now, unit_seconds=1e30)
    return part._replace(time=now, unit_seconds=seconds or math.nan)


def _jobs(parts: Sequence[Part], futures: Futures, now: float, end: float) -> Iterator[Job]:
    """The period settles which are listed, and their chances and costs, but never a date."""
    firsts = np.sort(futures.first, axis=1)
    chances = (firsts <= end).mean(axis=1).tolist()
    columns = [futures.replacements, np.minimum(futures.failures, 1), futures.cost]
    means = np.mean(columns, axis=2).T.tolist()
    for part, first, chance, mean in zip(parts, firsts, chances, means, strict=True):
        decision, due = part.decision, part.due
        if decision is None or not (chance >= LISTED_FROM or due <= end):
            continue
        group, windows = part.route.group, part.route.group.terms.windows
        count = int((first <= now + LONGEST).sum())
        dates = [float(first[int(count * share)]) for share in (0.5, 0.05, 0.95)] if count else []
        time = dates[0] if math.isnan(due) else due
        dates = [time] if part.ordered else [time, *dates]
        yield Job(
            part.name,
            group.label(part.name),
            group.name,
            decision["life"],
            part.work,
            part.ordered,
            chance,
            mean[0],
            mean[1],
            mean[2],
            time,
            min(dates),
            max(dates),
            windows is not None
            and decision["next_step"] != status.SOONER
            and part.action != "failed"
            and windows.earliest(time - 1) <= time + 1,
            decision["state"],
            decision["health"],
            decision["next_step"],
            "; ".join(_remarks(decision, now)),
        )


def _remarks(decision: Payload, now: float) -> list[str]:
    if decision["action"] == "failed":
        return ["has failed"]
    if decision["next_step"] in (status.AWAIT, status.READ):
        return ["work reported, readings awaited"]
    sooner, late = decision["next_step"] == status.SOONER, status.late_by(decision, now)
    said = [name.lower() for name in status.causes(decision) if name != CAUSES["too_late"].name]
    if sooner:
        said.insert(0, "bring it forward")
    elif decision["state"] == "attention":
        said.append("may be needed sooner")
    return [*said, f"{late} late"] if late else said


def _doubts(parts: Sequence[Part]) -> Iterator[str]:
    if any(part.decision and part.decision["state"] == "attention" for part in parts):
        yield "Some assets need attention, and may need work sooner than is shown here."


def _notes(by_group: dict[str, list[Part]], assumed: int, unplanned: int) -> Iterator[str]:
    if unplanned:
        assets = counted(unplanned, "asset")
        yield f"These figures leave out {assets} that cannot be planned for yet."
    if assumed:
        yield (
            f"For {counted(assumed, 'asset')} with a usage counter, the rate of use is not "
            "known yet: hours are taken to run round the clock. A group's use_per_day states it."
        )
    groups = [parts[0].route.group for parts in by_group.values()]
    if names := [group.name for group in groups if group.model is None and group.limited]:
        yield (
            f"There is no fleet model for {listed(names)}, so new parts are taken to last as long "
            'as the present ones. The command "wearline fit" gives surer figures.'
        )
    if names := [group.name for group in groups if group.costs is None]:
        yield f"There are no costs for {listed(names)}, so a planned replacement counts as 1."
    if any(part.in_system for parts in by_group.values() for part in parts):
        yield (
            "Parts of a system that join another's stop are replaced sooner than is shown, and "
            "the set-up that they save is not taken off."
        )
