"""One backtest from start to finish."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearline.agent.backtest import costs, forecasts, obey, systems, verdict
from wearline.agent.backtest.cases import Case, Fold, Progress, case_of, folds
from wearline.agent.backtest.obey import Lived
from wearline.agent.backtest.result import (
    Backtest,
    ForecastScore,
    GroupBacktest,
    LifeTrace,
    PolicyScore,
)
from wearline.agent.engine.histories import RecordedLife
from wearline.agent.settings.groups import Group
from wearline.agent.settings.systems import System
from wearline.agent.text import figure
from wearline.errors import InputError
from wearline.estimators.estimator import Estimator
from wearline.estimators.history import Array
from wearline.policies.registry import POLICIES

DRAWN = 12  # lives that get forecast fans
DECISIONS = 50  # per life of a dense stream, about
REFERENCE_LOOKS = 15  # per life: FilterPy is slow, and only the checkpoints are scored


@dataclass(frozen=True)
class Settings:
    models: str = "folds"  # fitted by cross-validation; or the group's own: "given"; or "none"
    folds: int = 5
    progress: Progress = lambda text: None


def backtest(
    source: str, lives: Sequence[RecordedLife], declared: Sequence[System], settings: Settings
) -> Backtest:
    by_group: dict[str, list[RecordedLife]] = {}
    for life in lives:
        by_group.setdefault(life.group.name, []).append(life)
    results = {name: _group(alike, settings) for name, alike in by_group.items()}
    found = tuple(result for result, _ in results.values() if result is not None)
    if not found:
        raise InputError(
            "every life is beyond the threshold at its first reading. "
            "Check --threshold and --direction."
        )
    unplaced, scores = {life.asset: life.group for life in lives}, []
    for system in declared:
        groups = [unplaced.pop(name) for name in list(unplaced) if system.matches(name)]
        if score := systems.score(system, [(group, results[group.name][1]) for group in groups]):
            scores.append(score)
        elif groups:
            settings.progress(
                f"system {system.name!r} is left out: it needs two parts or more, with one unit of "
                "time and lives that reach a decision"
            )
    return Backtest(source, found, tuple(scores))


def _group(
    lives: list[RecordedLife], settings: Settings
) -> tuple[GroupBacktest | None, list[Lived]]:
    """Also returns the lives as lived under the group's own policy."""
    group = lives[0].group
    group = replace(group, model=None) if settings.models == "none" else group
    cases = [case for life in lives if (case := case_of(life))]
    if not cases:
        settings.progress(f"group {group.name!r} is left out: every life starts out failed")
        return None, []
    refit = settings.models == "folds"
    dealt, problems = folds(cases, group, settings.folds, refit=refit, progress=settings.progress)
    notes = [f"Some assets were forecast with no model, since {text}" for text in set(problems)]
    if len(cases) < len(lives):
        notes.append(
            f"{len(lives) - len(cases)} lives start beyond the threshold and are left out."
        )
    # With one model for all, the lives are tried together, which is quicker.
    runs = dealt if refit else [Fold(cases, group.model, None)]

    settings.progress("forecasting")
    walks, scores = _forecasts(cases, group, runs, dealt)
    policies, resamples, own = _policies(group, runs, dealt, notes, settings.progress)
    ended = sum(case.end is not None for case in cases)
    if ended < len(cases):
        wrong, made = forecasts.outlived(walks)
        notes.append(
            f"{len(cases) - ended} of {len(cases)} lives have no known end. Forecasts are scored "
            f"on the others, which lean toward short lives; of {made} forecasts for these, {wrong} "
            "have already been outlived beyond their 95% quantile."
        )
    scored = sum(case.end is not None and bool(forecasts.checkpoints(case)) for case in cases)
    result = GroupBacktest(
        name=group.name,
        threshold=group.wear.threshold,
        direction=group.wear.direction,
        time_unit=group.time_unit,
        method=_method(settings, runs),
        costs=group.terms.costs,
        costs_assumed=group.costs is None,
        lives=tuple(_trace(case, walks[case]) for case in cases),
        forecasts=scores,
        policies=policies,
        verdict=(*verdict.on_forecasts(scores, scored), *verdict.on_policies(policies, resamples)),
        notes=tuple(notes),
    )
    return result, own


def _method(settings: Settings, runs: Sequence[Fold]) -> str:
    if all(run.model is None for run in runs):
        return "Each life was forecast from its own readings alone, with no fleet model."
    if settings.models == "given":
        return "The given model was used; if it was fitted on these lives, the figures flatter it."
    return f"Each asset was forecast by a model fitted on other assets ({len(runs)} folds)."


def _forecasts(
    cases: list[Case], group: Group, runs: Sequence[Fold], dealt: Sequence[Fold]
) -> tuple[dict[Case, forecasts.Walk], tuple[ForecastScore, ...]]:
    drawn = sorted(cases, key=lambda case: case.end is None)[:DRAWN]
    ours, reference, by_age = (dict[Case, forecasts.Walk]() for _ in range(3))
    for run in runs:
        ours |= forecasts.walk(run.cases, Estimator(group.wear, run.model), drawn=drawn)
        ended = [case for case in run.cases if case.end is not None]
        kalman = Estimator(group.wear, run.model, noise_only=True)
        reference |= forecasts.walk(ended, kalman, looks=REFERENCE_LOOKS)
    for fold in dealt:
        by_age |= forecasts.by_age(fold)
    scores = (
        forecasts.score("wearline", "Wearline", ours),
        forecasts.score("fleet_age", "fleet ages only", by_age),
        forecasts.score("noise_only", "noise-only Kalman", reference),
    )
    return ours, tuple(score for score in scores if score is not None)


def _trace(case: Case, walk: forecasts.Walk) -> LifeTrace:
    history, columns = case.history, [forecasts.LOW, forecasts.MIDDLE, forecasts.HIGH]
    return LifeTrace(
        *(case.asset, case.number, history.ages, history.values, case.end, history.repairs),
        forecast_ages=history.ages[list(walk.quantiles)],
        remaining=np.array([row[columns] for row in walk.quantiles.values()]).reshape(-1, 3),
        fans=tuple(walk.fans),
    )


def _policies(
    group: Group, runs: Sequence[Fold], dealt: Sequence[Fold], notes: list[str], progress: Progress
) -> tuple[tuple[PolicyScore, ...], dict[str, Array], list[Lived]]:
    plain = {case: cut for run in runs for case in run.cases if (cut := obey.unrepaired(case))}
    if not plain:
        return (), {}, []
    group = _thinned(group, list(plain.values()), notes)
    prices, unit = group.terms.costs, group.time_unit
    tried: dict[str, list[Lived] | str] = {}
    labels = {name: name for name in POLICIES}
    tried["run_to_failure"] = [obey.at_age(case, np.inf) for case in plain.values()]
    labels |= {"run_to_failure": "run to failure", "fixed_age": "best fixed age"}
    if all(fold.ages for fold in dealt):
        best = {fold.ages: fold.ages.best_age(prices) for fold in dealt if fold.ages}
        ages = {case: best[fold.ages] for fold in dealt for case in fold.cases if fold.ages}
        tried["fixed_age"] = [obey.at_age(cut, ages[case]) for case, cut in plain.items()]
        usual = float(np.median(list(best.values())))
        labels["fixed_age"] += f" ({figure(usual, 3)} {unit})" if usual < np.inf else " (never)"
    else:
        tried["fixed_age"] = "the other assets have too few failures to choose an age"
    for name in POLICIES:
        if name == "imperfect" != group.policy and not group.terms.repairs:
            tried[name] = "to try it, give --repairs and --repair-cost"
            continue
        progress(f"trying policy {name}")
        try:
            tried[name] = [
                lived
                for run in runs
                for lived in obey.obey(
                    [plain[case] for case in run.cases if case in plain],
                    replace(group, policy=name, model=run.model),
                )
            ]
        except InputError as error:
            tried[name] = str(error).removeprefix(f"group {group.name!r}: ")
    notes += _assumptions(group, plain, tried)

    scores, resamples = [], {}
    for name, lives in tried.items():
        chosen = name == group.policy
        if isinstance(lives, str):
            scores.append(PolicyScore(name, labels[name], chosen, note=lives))
        else:
            score, resamples[name] = costs.score(name, labels[name], lives, prices, chosen=chosen)
            scores.append(score)
    own = tried[group.policy]
    return tuple(scores), resamples, [] if isinstance(own, str) else own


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


def _assumptions(
    group: Group, plain: dict[Case, Case], tried: dict[str, list[Lived] | str]
) -> list[str]:
    lived = [life for lives in tried.values() if not isinstance(lives, str) for life in lives]
    notes = []
    if group.terms.on_demand:
        notes.append("On-demand readings were interpolated from the record, which smooths noise.")
    if any(case is not cut for case, cut in plain.items()):
        notes.append("Policies were tried on each life up to its first recorded repair.")
    if any(life.repairs for life in lived):
        notes.append(
            f"Repairs are simulated: each leaves {group.wear.repair_residual:.0%} of the wear and "
            f"adds {group.wear.repair_speedup:.0%} to the first rate, as the group's settings say."
        )
    if any(life.ending == "undecided" for life in lived):
        notes.append(
            "An undecided life, whose record stops before the policy acts or the asset fails, "
            "counts as going on like those that ran longer (Kaplan-Meier)."
        )
    return notes
