"""The figures in plain words, with no more confidence than the number of lives allows."""

from collections.abc import Mapping, Sequence

import numpy as np

from wearline.agent.backtest.result import (
    BASELINES,
    Comparison,
    ForecastScore,
    GroupBacktest,
    PolicyScore,
)
from wearline.agent.text import counted
from wearline.estimators.history import Array

FEW = 10  # lives
RIVALS = dict(zip(BASELINES, ("running to failure", "a fixed age", "a plain alarm"), strict=True))
_SURE = 0.95  # of resamples of the lives, in which a difference must keep its sign
_LEAST_ENDED = 5  # lives; with fewer, resampling them shows little
_SAME = 0.005  # a smaller change in cost rounds to 0 %
CHANCE = (
    f"A difference could be chance if fewer than {_LEAST_ENDED} lives ended, or if it changes sign "
    f"in over {1 - _SURE:.0%} of random redraws of those lives. Do not count on such a saving."
)
SHUTDOWNS = (
    "Shutdowns are ignored: each policy replaces a part when it likes, at the same price. "
    "Where work must wait for a shutdown, the costs and the savings will differ."
)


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


def _against(one: PolicyScore, other: PolicyScore, resamples: Mapping[str, Array]) -> Comparison:
    assert one.cost_rate is not None
    assert other.cost_rate is not None
    differences = resamples[one.policy][1:] - resamples[other.policy][1:]
    agreed = max(np.mean(differences < 0), np.mean(differences > 0))
    clear = bool(agreed >= _SURE) and one.failures + one.planned >= _LEAST_ENDED
    return Comparison(other.policy, one.cost_rate / other.cost_rate - 1, clear)


def with_rivals(
    scores: Sequence[PolicyScore], resamples: Mapping[str, Array]
) -> tuple[Comparison, ...]:
    costed = [score for score in scores if score.cost_rate]
    rivals = [score for score in costed if score.policy in BASELINES]
    return tuple(_against(own, one, resamples) for own in costed if own.chosen for one in rivals)


def size(comparison: Comparison) -> str:
    change = comparison.change
    if abs(change) < _SAME:
        return "about the same"
    return f"{abs(change):.0%} {'less' if change < 0 else 'more'}"


def on_plant(groups: Sequence[GroupBacktest]) -> list[str]:
    """A group counts as a saving only if it clearly beats every simple rule that could be tried."""
    found: dict[str, list[str]] = {}
    for group in groups:
        if not group.comparisons:
            said = "the records are too short to tell what Wearline would have cost"
        elif any(one.clear and one.change >= _SAME for one in group.comparisons):
            said = "a simple rule would clearly have cost less than Wearline"
        elif all(one.clear and one.change <= -_SAME for one in group.comparisons):
            said = "Wearline would clearly have cost less than every simple rule"
        else:
            said = "the difference between Wearline and the best simple rule could be chance"
        found.setdefault(said, []).append(group.name)
    if len(groups) == 1:
        return [f"On this history, {said}." for said in found]
    return [
        f"In {len(names)} of {len(groups)} groups ({', '.join(names)}), {said}."
        for said, names in sorted(found.items(), key=lambda pair: -len(pair[1]))
    ]


def on_policies(scores: Sequence[PolicyScore], resamples: Mapping[str, Array]) -> list[str]:
    chosen = next((s for s in scores if s.chosen and s.cost_rate), None)
    if chosen is None:
        return ["The records are too short to tell what the chosen policy would cost."]
    comparisons = [
        f"{size(one)} {'as' if abs(one.change) < _SAME else 'than'} {RIVALS[one.rival]}"
        + ("" if one.clear else " (which could be chance)")
        for one in with_rivals(scores, resamples)
    ]
    ended = chosen.failures + chosen.planned
    listed = ", ".join(
        [*comparisons[:-1], "and " * (len(comparisons) > 1) + "".join(comparisons[-1:])]
    )
    cost = f" It would have cost {listed}." if comparisons else ""
    withdrawn = f" ({chosen.withdrawn} withdrawn)" if chosen.withdrawn else ""
    sentences = [
        f"Policy {chosen.policy} would have had {counted(chosen.failures, 'failure')} and "
        f"{counted(chosen.false_orders, 'false order')}{withdrawn} in {ended} "
        f"{'life' if ended == 1 else 'lives'}.{cost}"
    ]
    others = [s for s in scores if s.cost_rate and s.policy not in BASELINES]
    best = min(others, key=lambda s: s.cost_rate or 0.0)
    gain = _against(best, chosen, resamples)
    if gain.clear and gain.change < -0.01:
        sentences.append(f"Policy {best.policy} would have cost {size(gain)} than that.")
    return sentences
