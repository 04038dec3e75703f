"""What a fit with no threshold found, in plain words."""

from collections.abc import Sequence

import numpy as np

from wearline.estimators.fleet.findings import FEW
from wearline.estimators.health_index.learning.steps import Learned
from wearline.estimators.health_index.model import HealthModel, Mode
from wearline.estimators.multisignal.blend import BlendScore
from wearline.estimators.multisignal.threshold import Found

_NAMED = 5  # signals for each failure mode
_WIDE_SCATTER = 0.25  # of the levels at failure, as a share of the way there
_DOUBTFUL = 0.01  # chance that the most telling signal is no more than chance


def _listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def _signs(health: HealthModel, mode: Mode) -> str:
    spread = np.sqrt(np.diagonal(health.covariance)) * [signal.noise for signal in health.signals]
    sway = np.abs(mode.weights) * spread
    leading = [at for at in np.argsort(-sway)[:_NAMED].tolist() if sway[at] >= 0.05 * sway.sum()]
    return _listed(
        [
            f"{health.signals[at].name} {'rising' if mode.weights[at] > 0 else 'falling'} "
            f"({sway[at] / sway.sum():.0%})"
            for at in leading or [int(sway.argmax())]
        ]
    )


def of_index(
    learned: Learned, health: HealthModel, conditions: Sequence[str], score: BlendScore | None
) -> list[str]:
    """``conditions`` are all that were offered."""
    count = len(health.signals)
    lines = [
        f"The health index follows {count} of {count + len(health.unused)} signals. It is 0 when "
        f"new and 1 at failure, give or take {learned.scatter:.2f}; levels below are of this index."
    ]
    if len(health.modes) == 1:
        lines.append(f"Failure shows most in {_signs(health, health.modes[0])}.")
    else:
        lines.append(f"There are {len(health.modes)} ways of failing, and the furthest one counts.")
        lines += [
            f"In {mode.lives} lives, failure showed most in {_signs(health, mode)}."
            for mode in health.modes
        ]
    if health.unused:
        lines.append(f"Not used, for want of a clear link to failure: {_listed(health.unused)}.")
    used = health.conditions.names if health.conditions else []
    if used:
        lines.append(f"Readings are corrected for {_listed(used)}, which must be sent with them.")
    if idle := [name for name in conditions if name not in used]:
        lines.append(f"No correction is needed for {_listed(idle)}.")
    if learned.chance > _DOUBTFUL and len(health.modes) == 1:
        lines.append(
            "So few failures cannot prove that these signals tell of failure. Check that they make "
            "sense for this machine, and fit again when more lives have ended."
        )
    if learned.scatter > _WIDE_SCATTER:
        lines.append("Failures came at very different levels of the index: go by the ranges.")
    if health.opinion and score:
        lines.append(
            f"A second opinion, learned from all the signals, carries {health.opinion.weight:.0%} "
            f"of a forecast. With it, on lives that it had not seen, the forecast missed by "
            f"{score.error:.0%} of a life on average, and its 90 % range held the truth "
            f"{score.coverage:.0%} of the time. The figures below are for the index alone."
        )
    return lines


def of_threshold(found: Found) -> list[str]:
    wear, count = found.wear, len(found.levels)
    line = f"The threshold is {wear.threshold:.10g}, {wear.direction}: the "
    if count == 1:
        return [line + "level at the only failure. One failure proves little; check it."]
    low, high = np.quantile(found.levels, [0.1, 0.9])
    lines = [f"{line}median level at {count} failures, most of them from {low:.6g} to {high:.6g}."]
    if found.levels.std() > _WIDE_SCATTER * abs(wear.threshold - found.start):
        safer = low if wear.sign > 0 else high
        lines.append(
            "Failures came at very different levels, and half of them short of this threshold. "
            f"To act before nine in ten of them, fit again with --threshold {safer:.6g}."
        )
    elif count < FEW:
        lines.append("So few failures prove little: check that threshold against what you know.")
    return lines
