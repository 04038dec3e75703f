"""Simulated signals as plants send them, each for a healthy or a wearing machine."""

from typing import NamedTuple

import numpy as np

from wearline.agent.messages import Message

COUNT = 240


class Signal(NamedTuple):
    hours: np.ndarray
    values: np.ndarray
    conditions: dict
    end: float  # the hour at which the true level at full load reaches the threshold
    settings: dict

    def messages(self, asset):
        given = [
            dict(zip(self.conditions, row, strict=True))
            for row in zip(*self.conditions.values(), strict=True)
        ]
        return [
            Message(asset, float(hour), float(value), conditions=given[at] if given else None)
            for at, (hour, value) in enumerate(zip(self.hours, self.values, strict=True))
        ]


def _spells(rng, choices, shortest, longest):
    return np.repeat(rng.choice(choices, COUNT), rng.integers(shortest, longest, COUNT))[:COUNT]


def _on_and_off(rng):
    lengths = rng.integers([6, 2], [25, 12], (COUNT, 2)).ravel()
    return np.roll(np.repeat(np.tile([True, False], COUNT), lengths)[:COUNT], rng.integers(20))


def _bursts(rng):
    factor = np.ones(COUNT)
    for at in rng.integers(12, COUNT, 4):
        factor[at : at + rng.integers(1, 5)] = rng.uniform(1.5, 5)
    return factor


def simulate(kind, wearing, rng):
    new, threshold, step = {
        "cooling": (62, 95, 0.5),
        "flow_stops": (120, 80, 1),
        "ambient": (55, 90, 2),
        "monthly": (2, 7.1, 720),
        "warm_up": (1.8, 7.1, 1 / 60),
    }.get(kind, (1.8, 7.1, 3))
    at = np.arange(COUNT)
    life = rng.uniform(0.7, 0.92) * (24 if kind == "monthly" else COUNT)
    level = new + wearing * (threshold - new) * (at / life) ** rng.uniform(1, 3.5)
    noise, running = rng.normal(0, 0.015 * abs(threshold - new), COUNT), _on_and_off(rng)
    values, conditions, settings = level + noise, {}, {"threshold": threshold}
    since = at - np.maximum.accumulate(np.where(running, 0, at))
    if kind == "stops_and_bursts":
        values = np.where(running, values * _bursts(rng), np.abs(noise))
    elif kind == "flow_stops":  # standstill lies beyond the threshold
        values, settings["direction"] = np.where(running, values, 0.0), "falling"
    elif (
        kind == "cooling"
    ):  # a temperature sinks toward the ambient one at each stop, and climbs back
        warm = np.convolve(np.append([1.0] * 30, running), 0.5 ** np.arange(1, 32), "valid")
        values = 20 + (level - 20) * warm + noise
    elif kind == "warm_up":  # rough for some minutes after each start, and nothing sent at rest
        values = np.where(running, values + 3 * np.exp(-since / 2), np.nan)
    elif kind in ("speed", "speed_unknown"):
        speed = _spells(rng, [1000, 1250, 1480], 4, 15)
        values = level * (speed / 1480) ** 1.5 + noise
        conditions = {"rpm": speed.astype(float).tolist()} if kind == "speed" else {}
    elif kind == "ambient":
        ambient = 20 + np.convolve(rng.normal(0, 3, COUNT + 11), np.ones(12) / 12**0.5 * 2, "valid")
        values, conditions = values + ambient - 20, {"ambient": ambient.tolist()}
        settings["reference"] = {"ambient": 20}
    elif kind == "rounding":
        values = np.round(values / 0.5) * 0.5
    elif kind == "odd_code":
        values = np.where(_bursts(rng) > 1, 327.0, values)
    elif kind == "heavy_tails":
        values = level * np.exp(0.06 * rng.standard_t(3, COUNT))
    sent = (
        ~np.isnan(values)
        & (at < (30 if kind == "monthly" else COUNT))
        & (at < life + 8 + COUNT * (not wearing))
    )
    conditions = {name: np.array(each)[sent].tolist() for name, each in conditions.items()}
    end = life * step if wearing else np.inf
    return Signal(at[sent] * step, values[sent].round(3), conditions, end, settings)


KINDS = (
    *("stops_and_bursts", "flow_stops", "cooling", "warm_up", "speed", "speed_unknown"),
    *("ambient", "rounding", "odd_code", "heavy_tails", "monthly"),
)


def first_orders(engine, signals):
    """The age at each signal's first order, infinite with none; and all their decisions."""
    messages = [m for number, one in enumerate(signals) for m in one.messages(str(number))]
    made = [[] for _ in signals]
    for outcome in engine.process(messages):
        for effect in outcome.effects():
            assert effect.fault is None, effect.fault
            made[int(effect.asset)] += filter(None, [effect.decision])
    ordered = ([d["age"] for d in own if d["action"] in ("replace", "failed")] for own in made)
    return np.array([min(ages, default=np.inf) for ages in ordered]), made
