"""Every policy and its plain rivals, tried on the same lives."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wearline.agent.backtest import costs, lived, obey
from wearline.agent.backtest.cases import Case, Fold, Progress, batches
from wearline.agent.backtest.lived import ALARM_READINGS, ALARM_SHARE, Lived
from wearline.agent.backtest.result import PolicyScore
from wearline.agent.settings.groups import Group
from wearline.agent.text import figure
from wearline.errors import InputError
from wearline.estimators.history import Array
from wearline.policies.registry import POLICIES

DECISIONS = 50  # per life of a dense stream, about

Tried = dict[str, list[Lived] | str]  # by policy: its lives, or why it could not be tried


def compare(
    group: Group, runs: Sequence[Fold], dealt: Sequence[Fold], notes: list[str], progress: Progress
) -> tuple[tuple[PolicyScore, ...], dict[str, Array], list[Lived]]:
    """The scores, their resamples, and the lives as lived under the group's own policy."""
    plain = {case: cut for run in runs for case in run.cases if (cut := lived.unrepaired(case))}
    if not plain:
        return (), {}, []
    group = _thinned(group, list(plain.values()), notes)
    prices = group.terms.costs
    parts = [
        part
        for run in runs
        for part in batches(replace(run, cases=[plain[c] for c in run.cases if c in plain]), group)
    ]
    best = {
        plain[case]: age
        for fold in dealt
        for age in [fold.ages.best_age(prices) if fold.ages else math.nan]
        for case in fold.cases
        if case in plain
    }
    tried, labels = _rivals(parts, best)
    for name in POLICIES:
        labels[name] = name
        if name == "imperfect" != group.policy and not group.terms.repairs:
            tried[name] = "to try it, give --repairs and --repair-cost"
        elif name == "imperfect" and any(case.history.signals for case in plain):
            tried[name] = "repairs cannot be simulated on several signals"
        else:
            progress(f"trying policy {name}")
            try:
                tried[name] = _obeyed(parts, name, with_trails=name == group.policy)
            except InputError as error:
                tried[name] = str(error).removeprefix(f"group {group.name!r}: ")
    notes += _assumptions(group, plain, tried)

    own_costs = [own.terms.costs for own, cases in parts for _ in cases]
    scores, resamples = [], {}
    for name, lives in tried.items():
        chosen = name == group.policy
        if isinstance(lives, str):
            scores.append(PolicyScore(name, labels[name], chosen, note=lives))
        else:
            for life, paid in zip(lives, own_costs, strict=True):
                life.costs = paid
            score, resamples[name] = costs.score(name, labels[name], lives, prices, chosen=chosen)
            scores.append(score)
    own = tried[group.policy]
    return tuple(scores), resamples, [] if isinstance(own, str) else own


def _rivals(
    parts: Sequence[tuple[Group, list[Case]]], best: dict[Case, float]
) -> tuple[Tried, dict[str, str]]:
    """The BASELINES and their labels. ``best`` is the age that other assets suggest for each."""
    lives = [(case, group) for group, cases in parts for case in cases]
    labels = {"run_to_failure": "run to failure", "fixed_age": "best fixed age"}
    tried: Tried = {
        "run_to_failure": [lived.at_age(case, math.inf, group.wear) for case, group in lives],
        "fixed_age": "the other assets have too few failures to choose an age",
        "plain_alarm": "it needs a single signal",
    }
    if not math.isnan(usual := float(np.median(list(best.values())))):
        tried["fixed_age"] = [lived.at_age(case, best[case], group.wear) for case, group in lives]
        unit = parts[0][0].time_unit
        labels["fixed_age"] += f" ({figure(usual, 3)} {unit})" if usual < np.inf else " (never)"
    if not math.isnan(new := lived.new_level(list(best))):
        tried["plain_alarm"] = [
            lived.under_alarm(case, new, group.wear, group.terms.lead_time, group.inspect_every)
            for case, group in lives
        ]
    return tried, labels | {"plain_alarm": "plain alarm"}


def _obeyed(
    parts: Sequence[tuple[Group, list[Case]]], policy: str, *, with_trails: bool
) -> list[Lived]:
    return [
        life if with_trails else replace(life, trail=[])
        for group, cases in parts
        for life in obey.obey(cases, replace(group, policy=policy))
    ]


def _thinned(group: Group, cases: list[Case], notes: list[str]) -> Group:
    """Deciding at every one of thousands of free readings would take long and change little."""
    stated = group.inspect_every or group.terms.on_demand or group.terms.costs.inspection
    if stated or np.median([len(case.history.ages) for case in cases]) < 2 * DECISIONS:
        return group
    every = float(f"{np.median([case.history.ages[-1] for case in cases]) / DECISIONS:.1g}")
    notes.append(
        f"Policies decided every {figure(every)} {group.time_unit}, and at once on a jump; "
        "--inspect-every sets that period."
    )
    return replace(group, inspect_every=every)


def _assumptions(group: Group, plain: dict[Case, Case], tried: Tried) -> list[str]:
    every = [life for lives in tried.values() if not isinstance(lives, str) for life in lives]
    notes = []
    if not isinstance(tried["plain_alarm"], str):
        notes.append(
            f"The plain alarm orders work once the median of the last {ALARM_READINGS} recorded "
            f"readings is {ALARM_SHARE:.0%} of the way from new to the threshold."
        )
    if any(life.false_order for life in every):
        notes.append(
            "An order is false if the agent withdrew it when the record was played on, if the "
            "asset then ran for as long again, or if its record ends under halfway to the "
            "threshold with no failure. Each is paid for as a planned replacement."
        )
    if group.terms.on_demand:
        notes.append("On-demand readings were interpolated from the record, which smooths noise.")
    if any(case is not cut for case, cut in plain.items()):
        notes.append("Policies were tried on each life up to its first recorded repair.")
    if any(life.repairs for life in every):
        notes.append(
            f"Repairs are simulated: each leaves {group.wear.repair_residual:.0%} of the wear and "
            f"adds {group.wear.repair_speedup:.0%} to the first rate, as the group's settings say."
        )
    if any(life.ending == "undecided" for life in every):
        notes.append(
            "An undecided life, whose record stops before the policy acts or the asset fails, "
            "counts as going on like those that ran longer (Kaplan-Meier)."
        )
    return notes
