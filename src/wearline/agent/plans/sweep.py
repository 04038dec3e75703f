"""Sensitivity: the same plan solved again for several values of one of its numbers."""

import copy
import math
from typing import NamedTuple

import numpy as np

from wearline.agent.plans.kinds import solve
from wearline.agent.settings.table import Table, suggestion
from wearline.errors import InputError

MOST_VALUES = 100


class Sweep(NamedTuple):
    key: str
    values: list[float]
    rows: list[dict[str, float | None]]
    notes: list[list[str]]  # of each row


def run(plan: Table, request: str) -> Sweep:
    """``request`` is KEY, KEY=V1,V2,... or KEY=FROM:TO:COUNT."""
    name, equals, wanted = (part.strip() for part in request.partition("="))
    numbers = _numbers(plan)
    # A bare word is first of all a cost: `preventive` is also a repair rate and a threshold.
    key = next((key for key in (name, f"costs.{name}") if key in numbers), None)
    if key is None:
        raise InputError(f"--sweep: the plan has no number {name!r}. {suggestion(name, numbers)}")
    values = _values(wanted) if equals else [numbers[key] * k for k in (0.5, 0.75, 1, 1.5, 2)]
    answers = []
    for value in values:
        data = copy.deepcopy(dict(plan.data))
        outer, _, inner = key.rpartition(".")
        (data[outer] if outer else data)[inner] = value
        answers.append(solve(Table(data, f"{plan.where} with {key} = {value:g}")))
    return Sweep(key, values, [each.brief for each in answers], [each.notes for each in answers])


def _numbers(plan: Table) -> dict[str, float]:
    flat = dict(plan.data)
    for outer, inner in plan.data.items():
        if isinstance(inner, dict):
            flat |= {f"{outer}.{key}": value for key, value in inner.items()}
    return {key: value for key, value in flat.items() if type(value) in (int, float)}


def _values(text: str) -> list[float]:
    try:
        values = [float(part) for part in text.split(":" if ":" in text else ",")]
    except ValueError:
        values = []
    if ":" in text:
        usable = len(values) == 3 and values[2] in range(2, MOST_VALUES + 1)
        usable = usable and math.isfinite(values[1] - values[0])
        values = np.linspace(values[0], values[1], int(values[2])).tolist() if usable else []
    if not 0 < len(values) <= MOST_VALUES:
        raise InputError(
            f"--sweep: cannot read the values {text!r}. List them, as in failure=400,800,1600, or "
            f"give FROM:TO:COUNT, as in failure=400:1600:5; {MOST_VALUES} at most."
        )
    return values
