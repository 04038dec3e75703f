"""What a fit found and how far to trust it, in plain words."""

import math
from collections.abc import Sequence

import numpy as np

from wearline.estimators.fleet.calibration_fit import CalibrationScore
from wearline.estimators.history import Array
from wearline.estimators.learned import Fact
from wearline.estimators.model import FleetModel
from wearline.estimators.wiener.equations import FAMILIES
from wearline.estimators.wiener.priors import halfway

_STEADY = (0.44, 0.56)  # share of the wear at half life that is still called steady
_OFF_THRESHOLD = 0.2  # of the span: failures further from the threshold get a remark
_POOR = 0.6  # mean error of log life left
_MOST_VALUES = 6  # of a fact, that are listed
FEW, _SOME = 5, 20  # ended lives: fewer than these prove little, and are only a fair guide


def _figure(number: float) -> str:
    return f"{float(f'{number:.3g}'):,.10g}"


def typical(model: FleetModel) -> dict[str, float]:
    prior, time, value = model.prior, model.time_scale, model.value_scale
    sign = 1 if model.direction == "rising" else -1
    drift, shape = (
        FAMILIES[prior.family].path(np.array(prior.shape)).natural(*np.array([prior.drift, time]))
    )
    return {
        "start_level": model.start_level + sign * value * prior.start,
        "drift": sign * value * float(drift),
        "shape": float(shape),
        "diffusion_var": value**2 / time * prior.diffusion_var,
        "noise_var": value**2 * prior.noise_var,
    }


def _wear(model: FleetModel) -> str:
    prior = model.prior
    share = halfway(prior)
    pace = (
        "speeds up" if share < _STEADY[0] else "slows down" if share > _STEADY[1] else "is steady"
    )
    if prior.drift <= 0:
        return (
            f"These readings do not move toward the threshold of {model.threshold:g}: check that "
            f"they are {model.direction} with wear."
        )
    return (
        f"Wear starts near {_figure(model.typical['start_level'])} and {pace} with age "
        f"({prior.family} shape). Readings scatter by about "
        f"{_figure(math.sqrt(model.typical['noise_var']))}."
    )


def _fact(fact: Fact, middle: float, unit: str) -> str:
    effects = sorted(fact.effects.items(), key=lambda pair: pair[1])
    effects += [(f"{value:g}", effect) for value, effect in fact.ends or ()]
    if len(effects) > _MOST_VALUES:
        effects = effects[: _MOST_VALUES // 2] + effects[-_MOST_VALUES // 2 :]
    lives = (f"{_figure(middle * math.exp(effect))}{unit} for {value}" for value, effect in effects)
    return (
        f"Life depends on {fact.name}: typically {', '.join(lives)}. Forecasts use this for the "
        f"assets whose {fact.name} is given."
    )


def _several(model: FleetModel, kinds: Sequence[Array], unit: str) -> str:
    heaps = (
        f"{len(kind)} lives of about {_figure(model.time_scale * math.exp(kind.mean()))}{unit}"
        for kind in kinds
    )
    return (
        f"This looks like several fleets in one{', even allowing for that' * bool(model.facts)}: "
        f"{', and '.join(heaps)}. If you know what sets them apart, such as make, duty or site, "
        "add that to the asset register, or give each kind a group of its own. In a history file, "
        "--fact-columns names such columns."
    )


def _members(model: FleetModel) -> str:
    learned = model.regression.weight if model.regression else 0.0
    paths = (1 - learned) * model.calibration.profile_weight
    return (
        f"The wear curve carries {1 - learned - paths:.0%} of a forecast, and the fleet's own "
        f"paths and ages {paths:.0%}. The rest is learned from how those two erred, by age, level "
        "and slope."
    )


def _trust(failed: int, expected: int, score: CalibrationScore | None) -> list[str]:
    if score is None:
        return [
            "Too few lives have come near the threshold to test the forecasts, so they extrapolate "
            "and their ranges are set wide. Take them as a rough guide, and fit again once more "
            "lives have ended."
        ]
    verdict = "That is enough lives to rely on, for assets like these under like conditions."
    ended = failed + expected / 2
    if score.error > _POOR:
        verdict = "These readings say little about when a life will end: go by the ranges alone."
    elif ended < FEW:
        verdict = "So few lives prove little. The ranges are widened for it; take them as rough."
    elif ended < _SOME:
        verdict = "That is a fair guide; the ranges will narrow when you fit again with more lives."
    if expected:
        verdict += (
            f" {expected} of the lives tested had not quite ended, which flatters the figures."
        )
    return [
        "On lives left out in turn and read at fixed ages, the forecast of the life left was "
        f"typically off by a factor of {math.exp(score.error):.2f}, and its 90 % range held the "
        f"truth {score.coverage:.0%} of the time. "
        "The ranges were set on those same lives: `wearline evaluate` gives an independent test.",
        verdict,
    ]


def describe(
    model: FleetModel,
    score: CalibrationScore | None,
    expected: int,
    *,
    kinds: Sequence[Array],
    facts_given: Sequence[str],
    quantum_found: bool,
    covariate_given: bool,
    left_out: int,
    failure_margin: float,
) -> list[str]:
    """``expected`` counts the censored lives that stood in for ended ones. ``failure_margin`` is
    the usual gap to the threshold at failure, as a share of the span. ``kinds`` are the heaps that
    the log lives fall into, less the effects of their facts.
    """
    lives = "1 life" if model.lives == 1 else f"{model.lives} lives"
    lines = [f"Learned from {lives}, of which {model.failures} failed.", _wear(model)]
    if left_out:
        lines[0] += f" {left_out} more had too few readings, or began past the threshold."
    if profile := model.profile:
        middle, spread = model.time_scale * math.exp(profile.log_life), 1.645 * profile.log_life_sd
        low, high = middle * math.exp(-spread), middle * math.exp(spread)
        unit = f" {model.time_unit}" if model.time_unit else ""
        lines.append(
            f"A life typically lasts {_figure(middle)}{unit}; most between {_figure(low)} and "
            f"{_figure(high)}."
        )
        lines += [_fact(fact, middle, unit) for fact in model.facts or ()]
        if len(kinds) > 1:
            lines.append(_several(model, kinds, unit))
        lines.append(_members(model))
    used = [fact.name for fact in model.facts or ()]
    if idle := [name for name in facts_given if name not in used]:
        further = "further " * bool(used)
        lines.append(f"No clear {further}effect on life was found for: {', '.join(idle)}.")
    if quantum_found:
        lines.append(f"Readings are rounded to steps of {model.quantum:g}.")
    if covariate := model.covariate:
        lines.append(
            f"Wear runs twice as fast when the covariate is "
            f"{_figure(math.log(2) / abs(covariate.coefficient))} "
            f"{'higher' if covariate.coefficient > 0 else 'lower'} (coefficient "
            f"{covariate.coefficient:.3g}); lives are stated for {_figure(covariate.reference)}."
        )
    elif covariate_given:
        lines.append("The covariate has no clear effect on wear here, and is not used.")
    if repairs := model.repairs:
        lines.append(
            f"Of {repairs.count} repairs, about {repairs.futile:.0%} changed nothing. The others "
            f"left {repairs.residual:.0%} of the wear, which then ran at {repairs.speedup:.2g} "
            "times its earlier rate."
        )
    if abs(failure_margin) > _OFF_THRESHOLD:
        side = "short of" if failure_margin > 0 else "beyond"
        lines.append(
            f"Failures came with the level typically {abs(failure_margin):.0%} of the way {side} "
            "the threshold: check the threshold."
        )
    return lines + _trust(model.failures, expected, score)
