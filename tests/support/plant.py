"""Groups, engines and simulated messages for tests of the engine."""

from dataclasses import replace
from datetime import UTC, datetime
from functools import cache

import numpy as np

from wearline.agent.engine.engine import Engine
from wearline.agent.messages import Message
from wearline.agent.settings.groups import parse_group
from wearline.agent.settings.table import Table
from wearline.estimators import fleet
from wearline.estimators.forecast import Wear
from wearline.estimators.history import History

START = datetime(2026, 3, 1, tzinfo=UTC).timestamp()
HOUR = 3600.0
COSTS = {"inspection": 0, "preventive": 1000, "failure": 5000}


def wear_path(rng, step=2.0, spread=0.15):
    """Simulated wear that reaches 10 at about 100 h: ages and readings, to just past that."""
    ages = np.arange(step, 400, step)
    level = 0.1 * np.exp(rng.normal(0, spread)) * ages
    level += rng.normal(0, 0.03 * step**0.5, len(ages)).cumsum()
    count = int(np.argmax(level > 10.3)) + 2
    return ages[:count], (level + rng.normal(0, 0.03, len(ages)))[:count].round(3)


@cache
def model():
    rng = np.random.default_rng(1)
    paths = [wear_path(rng, 5.0) for _ in range(8)]
    lives = [History(t, y, float(np.interp(10, y, t))) for t, y in paths]
    return fleet.fit(lives, Wear(10.0))


def group(*, fitted=False, **keys):
    parsed = parse_group(Table({"name": "g", "threshold": 10, "costs": COSTS} | keys, "test"))
    return replace(parsed, model=model()) if fitted else parsed


def engine(systems=(), **keys):
    return Engine([group(**keys)], systems)


def date(hours):
    return datetime.fromtimestamp(START + hours * HOUR, UTC)


def reading(time, value, asset="a", **fields):
    return Message(asset, float(time) if isinstance(time, int) else time, float(value), **fields)


def event(time, kind, asset="a", **fields):
    return Message(asset, float(time) if isinstance(time, int) else time, event=kind, **fields)


def steady(hours, asset="a", *, since=0, dated=False, live=False):
    """Readings that rise by 0.1 an hour from ``since``, with a little noise."""
    return [
        reading(
            date(hour) if dated or live else float(hour),
            round(0.1 * (hour - since) + 0.02 * np.sin(7 * (hour - since)), 4),
            asset,
            received=START + hour * HOUR if live else None,
        )
        for hour in hours
    ]


def effects(outcomes):
    return [effect for outcome in outcomes for effect in outcome.effects()]


def decisions(outcomes):
    return [effect.decision for effect in effects(outcomes) if effect.decision]


def alerts(outcomes):
    return [effect.alert for effect in effects(outcomes) if effect.alert]


def reasons(outcomes):
    return [outcome.skipped.reason if outcome.skipped else None for outcome in outcomes]


def write_csv(path, count=8, seed=3, step=4.0):
    rng = np.random.default_rng(seed)
    rows = [
        f"pump-{number},{age},{value}"
        for number in range(count)
        for age, value in zip(*wear_path(rng, step), strict=True)
    ]
    path.write_text("\n".join(["asset,time,value", *rows, ""]))
    return path
