"""The figures in plain words, with no more confidence than the number of lives allows."""

from collections.abc import Mapping, Sequence

import numpy as np

from wearline.agent.backtest.result import BASELINES, ForecastScore, PolicyScore
from wearline.estimators.history import Array

FEW = 10  # lives
_RIVALS = ("running to failure", "a fixed age", "a plain alarm")


def on_forecasts(scores: Sequence[ForecastScore], lives: int) -> list[str]:
    aged = {score.method: score.by_age for score in scores if score.by_age}
    if "wearline" not in aged:
        return [
            "No forecast can be checked: no life has both a known end and readings early enough. "
            "Add `failed` events, or try a threshold that more assets reach."
        ]
    ours, by_age = aged["wearline"], aged.get("fleet_age")
    said = f"Read at fixed ages, the life left was typically off by a factor of {ours.factor:.2f}"
    if by_age is None or by_age.missing:
        said += "."
    elif ours.error < 0.9 * by_age.error:
        said += f", against {by_age.factor:.2f} from the fleet's ages alone."
    else:
        said += f"; the fleet's ages alone give {by_age.factor:.2f}, so the readings add little."
    held = f"The 90% interval held the truth in {ours.coverage:.0%} of {ours.cases} cases"
    if ours.coverage < 0.8:
        early = ours.calibration and ours.calibration[0] > 1 - ours.calibration[-1]
        side = "sooner" if early else "later"
        held += f": it is too narrow here, and most misses are assets that failed {side}"
    sentences = [said, f"{held}."]
    if lives < FEW:
        count = "one life has" if lives == 1 else f"{lives} lives have"
        sentences.append(f"Only {count} a known end, so all these figures are rough.")
    return sentences


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def on_policies(scores: Sequence[PolicyScore], resamples: Mapping[str, Array]) -> list[str]:
    told = {s.policy: (s, s.cost_rate) for s in scores if s.cost_rate}
    chosen = next((s for s in scores if s.chosen and s.cost_rate), None)
    if chosen is None:
        return ["The records are too short to tell what the chosen policy would cost."]

    def against(one: PolicyScore, other: str) -> tuple[float, bool]:
        """The relative cost, and whether resampling the lives leaves its sign alone."""
        differences = resamples[one.policy][1:] - resamples[other][1:]
        clear = bool(max(np.mean(differences < 0), np.mean(differences > 0)) >= 0.95)
        return told[one.policy][1] / told[other][1] - 1, clear and one.failures + one.planned >= 5

    comparisons = []
    for baseline, name in zip(BASELINES, _RIVALS, strict=True):
        if baseline in told:
            change, clear = against(chosen, baseline)
            size = f"{abs(change):.0%} {'less' if change < 0 else 'more'} than"
            size = "about the same as" if abs(change) < 0.005 else size
            comparisons.append(f"{size} {name}{'' if clear else ' (which could be chance)'}")
    ended = chosen.failures + chosen.planned
    listed = ", ".join(
        [*comparisons[:-1], "and " * (len(comparisons) > 1) + "".join(comparisons[-1:])]
    )
    cost = f" It would have cost {listed}." if comparisons else ""
    withdrawn = f" ({chosen.withdrawn} withdrawn)" if chosen.withdrawn else ""
    sentences = [
        f"Policy {chosen.policy} would have had {_counted(chosen.failures, 'failure')} and "
        f"{_counted(chosen.false_orders, 'false order')}{withdrawn} in {ended} lives.{cost}"
    ]
    others = [s for s, _ in told.values() if s.policy not in BASELINES]
    best = min(others, key=lambda s: told[s.policy][1])
    change, clear = against(best, chosen.policy)
    if clear and change < -0.01:
        sentences.append(f"Policy {best.policy} would have cost {-change:.0%} less than that.")
    return sentences
