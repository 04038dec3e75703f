"""Situations for the policies, built from life distributions that are known exactly."""

from dataclasses import fields, replace

import numpy as np

from wearline.estimators.life import PROBABILITIES, LifeTable
from wearline.policies.base import Costs, Situation, Terms
from wearline.policies.planning.hu import density

DRIFT, SHAPE, DIFFUSION_VAR, NOISE_VAR = 0.0013, 1.052, 3.74e-5, 2.52e-5
QUANTUM, THRESHOLD = 0.025, 0.35
READING_VAR = NOISE_VAR + QUANTUM**2 / 12
_GRID = np.r_[0, np.geomspace(1e-3, 1500, 1200)]


def terms(inspection=100.0, **changes):
    """The gyroscope of Hu et al., inspected on demand."""
    return replace(Terms(Costs(inspection, 5000, 15000), THRESHOLD, on_demand=True), **changes)


def situation(times, age, inspections=3, doubt="", **changes):
    """One row. What is not given is the gyroscope's, half worn."""
    columns = {
        "age": age,
        "inspections": inspections,
        "repairs": 0,
        "gap": np.nan,
        "level": THRESHOLD / 2,
        "level_sd": READING_VAR**0.5,
        "margin": THRESHOLD / 2,
        "worn": THRESHOLD / 2,
        "rate": DRIFT * 1.35,
        "rate_sd": 0.0,
        "diffusion_var": DIFFUSION_VAR,
        "reading_var": READING_VAR,
    } | changes
    arrays = {name: np.array([value], dtype=float) for name, value in columns.items()}
    return Situation(LifeTable(np.array([times], dtype=float)), doubt=(doubt,), **arrays)


def gyroscope(age, level, inspections=3, quantum=QUANTUM, drift=DRIFT, shape=SHAPE, **changes):
    """A gyroscope with known parameters, whose life has the paper's density, normalised."""
    height = density(
        _GRID,
        drift=drift,
        shape=shape,
        diffusion_var=DIFFUSION_VAR,
        noise_var=NOISE_VAR,
        threshold=THRESHOLD,
        quantum=quantum,
        age=age + 1e-9,
        reading=level,
    )
    mass = np.r_[0, np.cumsum(np.diff(_GRID) * (height[1:] + height[:-1]))]
    times = np.interp(PROBABILITIES, mass / mass[-1], _GRID)
    state = {"level": level, "margin": THRESHOLD - level, "worn": level}
    return situation(times, age, inspections, **state | changes)


def new_gyroscope():
    return gyroscope(0, 0, 0, quantum=0, level_sd=0)


def gyroscope_path(ages):
    return DRIFT * ages**SHAPE


def stack(rows):
    columns = {
        field.name: np.concatenate([getattr(row, field.name) for row in rows])
        for field in fields(Situation)
        if field.name not in ("life", "doubt") and getattr(rows[0], field.name) is not None
    }
    life = LifeTable(np.concatenate([row.life.times for row in rows]))
    return Situation(life, doubt=sum((row.doubt for row in rows), ()), **columns)
