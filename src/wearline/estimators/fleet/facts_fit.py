"""Learning which facts tell of a life (facts.py), and whether a fleet is really several."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from wearline.estimators.fleet.facts import effect, key, number
from wearline.estimators.history import Array
from wearline.estimators.learned import Fact

_CHANCE = 0.02  # that a fleet takes up any fact by luck; more finds weaker effects too
_MOST_FACTS = 3
_MOST_EXPLAINED = 0.95  # of the variance: no fact makes a life certain
_LEAST_KIND, _LEAST_KIND_SHARE = 3, 0.1  # lives; fewer may be early failures, and no kind
# Two kinds are told apart when their typical lives differ by this factor, and two heaps have this
# much more log likelihood than one. Less splits a skewed fleet.
_KIND_RATIO, _KIND_EVIDENCE = 1.5, 6.0


class _Trial(NamedTuple):
    chance: float  # of so good a fit, if the fact meant nothing
    effects: dict[str, float]
    ends: list[list[float]] | None


def learn(assets: Sequence[Mapping[str, str]], log_lives: Array) -> list[Fact]:
    """Forward selection, each fact fitted to what the earlier ones leave."""
    names = list(dict.fromkeys(name for facts in assets for name in facts))
    if not names:
        return []
    left, chosen = log_lives - log_lives.mean(), list[Fact]()
    total, unexplained = float(left @ left), 1.0
    while names and len(chosen) < _MOST_FACTS and total > 0:
        trials = [
            (trial, name)
            for name in names
            for way in (_by_value, _by_number)
            if (trial := way([facts.get(name) for facts in assets], left))
        ]
        if not trials:
            break
        best, name = min(trials, key=lambda pair: pair[0].chance)
        if best.chance > _CHANCE / len(trials):
            break
        fact = Fact(name, 0.0, best.effects, best.ends)
        left = left - [effect(fact, facts.get(name)) or 0.0 for facts in assets]
        # What a new asset leaves unexplained is more than these do, by the numbers fitted to them.
        fitted = sum(len(each.ends or each.effects) for each in (*chosen, fact)) / len(left)
        share = float(left @ left) / total * (1 + fitted) / max(1 - fitted, 1e-9)
        share = min(max(share, 1 - _MOST_EXPLAINED), unexplained)
        chosen.append(Fact(name, unexplained - share, best.effects, best.ends))
        unexplained = share
        names.remove(name)
    return chosen


def _chance(between: float, within: float, numbers: int, lives: int) -> float:
    """Fisher's F test of a fit with so many numbers besides the mean."""
    spare = lives - numbers - 1
    return float(fdtrc(numbers, spare, between / numbers / (within / spare + 1e-12)))


def _by_value(texts: Sequence[str | None], left: Array) -> _Trial | None:
    """A mean for each value that two lives or more share, so a serial number tells nothing."""
    keys = [key(text) for text in texts]
    values = [value for value, count in Counter(keys).items() if value and count > 1]
    if len(values) < 2:
        return None
    kinds = [left[[each == value for each in keys]] for value in values]
    sizes, means = np.array([(len(kind), kind.mean()) for kind in kinds]).T
    lives, middle = int(sizes.sum()), sizes @ means / sizes.sum()
    within = sum(float(kind.var()) * len(kind) for kind in kinds)
    between = float(sizes @ (means - middle) ** 2)
    # Each mean is drawn toward the fleet's, the more so the fewer its lives.
    noise, signal = within / (lives - len(values)), between / lives
    effects = middle + (means - middle) * signal / (signal + noise / sizes + 1e-12)
    chance = _chance(between, within, len(values) - 1, lives)
    return _Trial(chance, dict(zip(values, effects.tolist(), strict=True)), None)


def _by_number(texts: Sequence[str | None], left: Array) -> _Trial | None:
    values = np.array([number(text) for text in texts], dtype=float)
    values, left = values[~np.isnan(values)], left[~np.isnan(values)]
    if len(set(values.tolist())) < 3 or len(values) < 2 * _LEAST_KIND:
        return None
    off, ends = values - values.mean(), np.array([values.min(), values.max()])
    slope = float(off @ left / (off @ off))
    between = slope**2 * float(off @ off)
    chance = _chance(between, max(float(left.var()) * len(left) - between, 0), 1, len(left))
    effects = left.mean() + slope * (ends - values.mean())
    return _Trial(chance, {}, np.array([ends, effects]).T.tolist())


def kinds(log_lives: Array) -> list[Array]:
    """The lives in order, cut wherever they fall into clearly separate heaps."""
    lives, count = np.sort(log_lives), len(log_lives)
    best, place = _KIND_EVIDENCE, 0
    least = max(_LEAST_KIND, round(_LEAST_KIND_SHARE * count))
    for cut in range(least, count - least + 1):
        short, long = lives[:cut], lives[cut:]
        sd = np.sqrt((short.var() * len(short) + long.var() * len(long)) / (count - 2)) + 1e-9
        shares = np.array([cut, count - cut]) / count
        # Two normal heaps of one width, each life put in its own, against a single heap.
        gain = count * (np.log(lives.std(ddof=1) / sd + 1e-12) + shares @ np.log(shares))
        # A long tail of early failures is no heap: no clear gap parts it from the rest.
        widest = max(short.std(ddof=1), long.std(ddof=1))
        apart = long.mean() - short.mean() > np.log(_KIND_RATIO)
        if apart and long[0] - short[-1] > widest and gain > best:
            best, place = gain, cut
    return [*kinds(lives[:place]), *kinds(lives[place:])] if place else [lives]
