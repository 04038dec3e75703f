"""What a decision should hold, worked out by brute force with none of Wearline's numerics."""

from typing import NamedTuple

import numpy as np
from scipy.stats import norm

from wearline.estimators.model import Calibration, FleetModel
from wearline.estimators.wiener.parameters import WearPrior

CERTAIN = 1e6  # readings' or lives' worth of evidence, which no test's data can outweigh


def exact_model(process, life=180.0):
    """A fleet model that states a simulated process exactly, and corrects nothing."""
    span = process.threshold
    prior = WearPrior(
        "power",
        *(np.log(process.shape), 0.0),
        *(0.0, 1e-6),
        *(process.drift * life**process.shape / span, 1e-6),
        *(0.0, 0.0),
        *(process.diffusion_var * life / span**2, CERTAIN),
        *(process.noise_var / span**2, CERTAIN),
        1.0,
    )
    return FleetModel(
        *([], {}, span, "rising", process.quantum, "h", int(CERTAIN), 0, life, span, 0.0),
        *(prior, Calibration(0.0, 0.0, 1.0, 0.0)),
    )


def grid_filter(process, ages, values):
    """The exact distribution of the level after the readings: (levels, probabilities)."""
    levels = np.linspace(-0.2, 1.2, 1401) * process.threshold
    density = (np.abs(levels) == np.abs(levels).min()).astype(float)
    noise, half = np.sqrt(process.noise_var), process.quantum / 2
    for before, age, value in zip([0.0, *ages], ages, values, strict=False):
        rise = process.drift * (age**process.shape - before**process.shape)
        spread = np.sqrt(process.diffusion_var * (age - before))
        density = norm.pdf(levels[:, None], levels + rise, spread) @ density
        density *= norm.cdf(value + half, levels, noise) - norm.cdf(value - half, levels, noise)
        density /= density.sum()
    return levels, density


def remaining_lives(process, age, levels, probabilities, paths=20_000, step=0.5):
    """Simulated first passages, with a Brownian bridge for crossings between two steps."""
    rng = np.random.default_rng(0)
    margin = process.threshold - rng.choice(levels, paths, p=probabilities)
    lives, running, wait = np.zeros(paths), np.arange(paths), 0.0
    variance = process.diffusion_var * step
    while len(running):
        rise = (age + wait + step) ** process.shape - (age + wait) ** process.shape
        after = margin - rng.normal(process.drift * rise, np.sqrt(variance), len(running))
        touched = np.exp(-2 * np.maximum(margin, 0) * np.maximum(after, 0) / variance)
        ended = touched > rng.random(len(running))
        lives[running[ended]] = wait + step / 2
        running, margin, wait = running[~ended], after[~ended], wait + step
    return lives


class Renewal(NamedTuple):
    wait: float
    cost_rate: float
    kc: float


def renewal(lives, age, inspections, costs):
    """The cheapest wait by trying each on the simulated lives, and the KC criterion there."""
    waits = np.linspace(0, np.median(lives), 200)[:, None]
    cost = np.where(lives <= waits, costs["failure"], costs["preventive"]).mean(axis=1)
    length = age + np.minimum(lives, waits).mean(axis=1)
    best = (cost / length).argmin()
    now = (costs["preventive"] + (inspections - 1) * costs["inspection"]) / age
    later = (cost[best] + inspections * costs["inspection"]) / length[best]
    return Renewal(waits[best, 0], cost[best] / length[best], now / later)
