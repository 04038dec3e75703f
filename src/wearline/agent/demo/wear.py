"""Simulated gyroscope wear, with the parameters that Hu et al. (2026) fitted to a real one.

The level is a Wiener process with a power-law trend. A reading adds noise, then rounds.
"""

from dataclasses import dataclass

import numpy as np

from wearline.estimators.history import Array, History

DRIFT, SHAPE, DIFFUSION_VAR, NOISE_VAR = 0.0013, 1.052, 3.74e-5, 2.52e-5
QUANTUM, THRESHOLD = 0.025, 0.35
STEP = 0.5  # hours
_AGES = np.arange(0, 1000, STEP)  # the trend passes the threshold at about 200 h


@dataclass(frozen=True)
class SimulatedLife:
    readings: Array  # what an inspection would give, at each STEP
    fails_at: float  # the true level reaches the threshold; the agent is never told beforehand

    def reading(self, age: float) -> float:
        return float(self.readings[round(age / STEP)])


def new_life(rng: np.random.Generator) -> SimulatedLife:
    spread = np.sqrt(DIFFUSION_VAR * STEP)
    level = DRIFT * _AGES**SHAPE + np.r_[0, rng.normal(0, spread, len(_AGES) - 1).cumsum()]
    # Between two steps the path is a Brownian bridge, which may touch the threshold and return.
    margin = np.maximum(THRESHOLD - level, 0)
    touched = rng.random(len(_AGES) - 1) <= np.exp(-2 * margin[:-1] * margin[1:] / spread**2)
    measured = rng.normal(level, np.sqrt(NOISE_VAR))
    readings = (np.round(measured / QUANTUM) * QUANTUM).round(3) + 0.0
    return SimulatedLife(readings, float(_AGES[1:][touched][0]))


def earlier_lives(count: int, rng: np.random.Generator) -> list[History]:
    """Run to failure and read every 5 h: the records that a plant would fit its model on."""
    histories = []
    for _ in range(count):
        life = new_life(rng)
        seen = slice(0, round(life.fails_at / STEP), round(5 / STEP))
        histories.append(History(_AGES[seen], life.readings[seen], life.fails_at))
    return histories
