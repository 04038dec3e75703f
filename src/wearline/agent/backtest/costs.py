"""A policy's long-run cost per unit of time: the mean cost of a life over its mean length."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wearline.agent.backtest.ages import shares
from wearline.agent.backtest.lived import Lived
from wearline.agent.backtest.result import PolicyScore
from wearline.estimators.history import Array
from wearline.policies.base import Costs

RESAMPLES = 200
_ROUGH, _UNKNOWN = 0.1, 0.5  # shares of lives that outlast every record


def bill(lived: Lived, costs: Costs) -> float:
    costs = lived.costs or costs
    ending = costs.failure if lived.ending == "failed" or lived.left_alone else costs.preventive
    return ending + costs.inspection * lived.inspections + (costs.repair or 0.0) * lived.repairs


def rates(lives: Sequence[Lived], costs: Costs) -> tuple[Array, float]:
    """The cost rate and then its resamples, and the share of lives that outlast every record.

    The resamples are the same for every policy, so that their differences can be judged.
    """
    lengths = np.array([lived.length for lived in lives])
    ended = np.array([lived.ending != "undecided" for lived in lives])
    bills = np.array([bill(lived, costs) for lived in lives])
    # Where every life's end is known, a record cut short is compared with the others by how far
    # through its life it had come: by age, a short life would be credited with a long one's length.
    wholes = [lived.whole for lived in lives]
    scale = np.array(wholes, dtype=float) if all(wholes) else np.ones(len(lives))
    draws = np.random.default_rng(0).integers(len(lives), size=(RESAMPLES + 1, len(lives)))
    draws[0] = np.arange(len(lives))
    reached = lengths / scale
    found = np.array([_rate(reached[d], scale[d], bills[d], ended[d]) for d in draws])
    return found, shares(reached, ended)[1]


def _rate(reached: Array, scale: Array, bills: Array, ended: NDArray[np.bool_]) -> float:
    """An undecided life takes the mean outcome of those that came further than it did."""
    order = np.lexsort((~ended, reached))
    weights = shares(reached, ended)[0]
    sums = np.array([weights, weights * reached, weights * bills])[:, order]
    further = np.empty_like(sums)
    further[:, order] = sums[:, ::-1].cumsum(axis=1)[:, ::-1]
    means = further[1:] / np.maximum(further[0], 1e-300)
    length, cost = np.where(ended, [reached, bills], means)
    return float(cost.sum() / max(length @ scale, 1e-300))


def score(
    policy: str, label: str, lives: Sequence[Lived], costs: Costs, *, chosen: bool = False
) -> tuple[PolicyScore, Array]:
    found, unseen = rates(lives, costs)
    decided = [lived for lived in lives if lived.ending != "undecided"]
    known = [(lived.length, lived.whole) for lived in decided if lived.whole]
    note = ""
    if not any(lived.length for lived in decided) or unseen > _UNKNOWN:
        note = "most lives outlast their records, so the cost cannot be told"
    elif unseen > _ROUGH:
        note = f"rough: {unseen:.0%} of lives outlast every record and count as ending with it"
    elif 2 * len(decided) < len(lives):
        note = "rough: most records stop before the policy acts"
    told = not note.startswith("most")
    # What was thrown away is known only of lives that the record follows to their end.
    followed = [bool(lived.whole) for lived in decided if lived.ending == "planned"]
    enough = known and 2 * sum(followed) >= len(followed)
    used, whole = np.sum(known, axis=0) if enough else (0.0, 0.0)
    result = PolicyScore(
        policy=policy,
        label=label,
        chosen=chosen,
        cost_rate=float(found[0]) if told else None,
        cost_rate_error=float(found[1:].std()) if told and len(decided) > 1 else None,
        failures=sum(lived.ending == "failed" for lived in lives),
        planned=sum(lived.ending == "planned" for lived in lives),
        undecided=len(lives) - len(decided),
        unused_life=float(1 - used / whole) if whole else None,
        inspections=float(np.mean([lived.inspections for lived in decided])) if decided else None,
        repairs=float(np.mean([lived.repairs for lived in decided])) if decided else None,
        note=note,
        false_orders=sum(lived.false_order for lived in lives),
        withdrawn=sum(lived.withdrawn for lived in lives),
    )
    return result, found
