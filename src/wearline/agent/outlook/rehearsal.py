"""How a group's policy ends a life, found by letting it decide on a typical one.

A decision's ``replace_age`` is what to do if no further reading comes. Readings do come, and they
usually put the work off, so planning by it would order too many spares. Here the real policy is
asked what it would do at each stage of a typical life, with wear measured in time to the threshold
as in policies/belief.py. Simulated lives then obey those answers.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearline.agent.engine.route import Route
from wearline.agent.outlook.parts import Z95, Part
from wearline.estimators.history import Array
from wearline.estimators.life import PROBITS, LifeTable
from wearline.policies.base import Situation
from wearline.policies.belief import life_quantiles

_STAGES = np.linspace(0.02, 0.999, 64) ** 2  # shares of the life that are left; finer near the end
_LIVES, _MOST_STEPS = 2000, 300  # simulated: accuracy against time
_USUAL_READINGS = 5  # in a life, where nothing says how often they come
_POWERS = (0.5, 6.0)  # of the wear curve: beyond these, a few noisy readings are the likelier cause
_RATE_SPREADS = (0.03, 0.5)  # of log life, late in a life
_LEAST_NOISE = 0.002  # of a life: no forecast is trusted to be sharper


class Typical(NamedTuple):
    """A typical life of a group. The last three are in units of time, not of wear."""

    life: float
    threshold: float
    span: float  # from the start level to the threshold
    power: float  # wear grows as this power of the age
    gap: float  # NaN on demand
    rate_spread: float
    diffusion: float
    reading_sd: float
    level_sd: float

    def spread(self, wait: Array) -> Array:
        """The error of a forecast of the life that will be left after a wait."""
        return np.sqrt(self.level_sd**2 + self.diffusion * wait + (self.rate_spread * wait) ** 2)


class Endings(NamedTuple):
    """Of simulated lives under the policy."""

    unused: Array  # the share of the life that was given up
    failed: NDArray[np.bool_]
    inspections: float  # per unit of age


def typical(route: Route, parts: Sequence[Part], life: float, new: Situation | None) -> Typical:
    """``life`` is the median of a new part, and ``new`` describes one if there is a model."""
    rows = [row for part in parts if (row := _observed(part))]
    if rows:
        threshold, span, power, diffusion, noise, spread = np.median(rows, axis=0).tolist()
        noise += route.estimator.quantum**2 / 12
    else:
        threshold, span, power = route.group.terms.threshold, 1, 1
        diffusion = noise = spread = 0
    if new is not None and new.margin[0] > 0:
        span, diffusion, noise = new.margin[0], new.diffusion_var[0], new.reading_var[0]
        threshold = new.level[0] + route.group.wear.sign * span
    slope = power * span / life  # at the threshold, where the decisions fall
    diffusion = min(diffusion / slope**2, life)
    reading_var = min(max(noise / slope**2, (_LEAST_NOISE * life) ** 2), life**2)
    gaps = [part.gap for part in parts if part.gap > 0]
    gap = float(np.median(gaps)) if gaps and not route.group.terms.on_demand else math.nan
    step = gap if gap > 0 else route.group.terms.interval or life / _USUAL_READINGS
    rate_spread = float(np.clip(spread, *_RATE_SPREADS))
    # The steady state of a Kalman filter with one reading at each step.
    added = diffusion * step + (rate_spread * step) ** 2
    level_var = (math.sqrt(added**2 + 4 * added * reading_var) - added) / 2
    noises = math.sqrt(reading_var), math.sqrt(level_var)
    return Typical(life, threshold, span, power, gap, rate_spread, diffusion, *noises)


def _observed(part: Part) -> tuple[float, ...] | None:
    """What a part that is well into its life shows of the wear."""
    quantiles, worn, age = part.quantiles, part.worn_share or 0.0, part.field("age")
    found = part.decision and part.decision["parameters"]
    if not (found and quantiles and 0.2 < worn < 0.95 and age > 0) or part.repairs:
        return None
    low, median, _ = quantiles
    margin = abs(part.field("threshold") - part.field("level"))
    if not (0 < low <= median < math.inf and margin > 0):
        return None
    power = float(np.clip(math.log(worn) / math.log(age / (age + median)), *_POWERS))
    diffusion, noise = found["diffusion_var"] or 0.0, found["noise_var"] or 0.0
    explained = (diffusion * median + noise) / margin**2
    spread = math.sqrt(max((math.log(median / low) / Z95) ** 2 - explained, 0.0))
    wear = part.route.group.wear  # a policy sees levels in % where the threshold is
    scale = wear.threshold / part.field("threshold") if wear.relative else 1.0
    span = abs(scale) * margin / (1 - worn)
    return wear.threshold, span, power, diffusion * scale**2, noise * scale**2, spread


def _stages(route: Route, usual: Typical) -> Situation:
    left, count = usual.life * _STAGES, len(_STAGES)
    lives = life_quantiles(
        left[:, None], PROBITS, usual.diffusion, usual.level_sd, usual.rate_spread
    )
    worn, slope = usual.span * (1 - _STAGES) ** usual.power, usual.power * usual.span / usual.life

    def same(value: float) -> Array:
        return np.full(count, value, dtype=float)

    return Situation(
        life=LifeTable(np.maximum.accumulate(lives, axis=1)),
        age=usual.life - left,
        inspections=np.ceil(_USUAL_READINGS * (1 - _STAGES) / 2),
        repairs=same(0),
        gap=same(usual.gap),
        level=usual.threshold - route.group.wear.sign * (usual.span - worn),
        level_sd=same(usual.level_sd * slope),
        margin=usual.span - worn,
        worn=worn,
        rate=same(slope),
        rate_sd=same(slope * usual.rate_spread),
        diffusion_var=same(usual.diffusion * slope**2),
        reading_var=same((usual.reading_sd * slope) ** 2),
        doubt=("",) * count,
    )


def _answers(route: Route, usual: Typical) -> tuple[Array, NDArray[np.bool_]]:
    """For each stage: how long the policy runs on, and whether work then follows."""
    stages, waits, ends = _stages(route, usual), [], []
    for age, advice in zip(stages.age.tolist(), route.policy.decide(stages), strict=True):
        until = advice.next_inspection_age or advice.replace_age
        is_order = advice.action != "continue" or until is None
        waits.append(route.group.terms.lead_time if is_order or not until else until - age)
        ends.append(advice.next_inspection_age is None)
    wait, last = np.array(waits), np.array(ends)
    if usual.gap > 0 and route.group.terms.interval is None:
        # A fast stream's readings change nothing until the end is near, so most are skipped.
        end = usual.life * _STAGES[last].max(initial=0.0)
        skip = np.maximum((usual.life * _STAGES - end) / 3, usual.life / _MOST_STEPS)
        wait = np.where(last, wait, np.maximum(wait, skip))
    return wait, last


def rehearse(route: Route, usual: Typical, rng: np.random.Generator) -> Endings:
    waits, last = _answers(route, usual)
    between = usual.life * (_STAGES[1:] + _STAGES[:-1]) / 2
    left, age = np.full(_LIVES, usual.life), np.zeros(_LIVES)
    failed, running, inspections = np.zeros(_LIVES, bool), np.arange(_LIVES), -_LIVES
    for _ in range(_MOST_STEPS):
        before, (error, kick, speed) = left[running], rng.standard_normal((3, len(running)))
        stage = between.searchsorted(before + usual.level_sd * error)
        wait, inspections = waits[stage], inspections + len(running)
        variance = usual.diffusion * wait + 1e-200
        after = before - wait * np.exp(usual.rate_spread * speed) + np.sqrt(variance) * kick
        # A path may have touched the threshold between its two ends.
        touched = 2 * before * after < variance * rng.exponential(size=len(running))
        age[running] += wait * np.where(touched, before / (before + np.abs(after)), 1.0)
        left[running], failed[running] = np.where(touched, 0.0, after), touched
        running = running[~(touched | last[stage])]
        if not len(running):
            break
    else:
        left[running] = 0.0  # inspected so often that next to no life is given up
    return Endings(left / (age + left + 1e-200), failed, inspections / max(age.sum(), 1e-200))
