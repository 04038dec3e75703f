"""The remaining-life distribution against a published table, a closed form and simulation."""

import numpy as np
import pytest
from scipy.stats import invgauss

from support.wear import Process
from wearline.estimators.life import PROBABILITIES, LifeTable
from wearline.estimators.wiener.equations import Power
from wearline.estimators.wiener.first_passage import FirstPassage
from wearline.estimators.wiener.mixture import Belief, Candidates, Mixture

SCALE = 100.0  # hours to the unit of age


def life(process, age, level, level_var, drift_sd=0.0):
    one = np.ones((1, 1))
    mixture = Mixture([Candidates(Power, np.log(process.shape) * one, 0, 0, 0, 1, 1)])
    drift = process.drift * SCALE**process.shape
    belief = Belief(
        one, level * one, drift * one, level_var * one, (drift * drift_sd) ** 2 * one, 0 * one
    )
    now, threshold, diffusion = np.array(
        [[age / SCALE, process.threshold, process.diffusion_var * SCALE]]
    ).T
    return LifeTable(
        SCALE * np.exp(FirstPassage(mixture, belief, now, threshold, diffusion).log_quantiles())
    )


def points(table):
    return [table.quantile(p)[0] for p in (0.05, 0.5, 0.95)]


# The gyroscope of Hu et al. 2026; quantiles of 100,000 simulated paths.
@pytest.mark.parametrize(
    ("drift", "shape", "age", "reading", "quantum", "expected"),
    [
        (0.0013, 1.052, 40, 0.075, 0.025, (97.3, 151.7, 235.1)),
        (0.0013, 1.052, 128, 0.25, 0.025, (24.3, 51.1, 105.5)),
        (0.0013, 1.052, 128, 0.2, 0.1, (36.8, 78.6, 148.7)),
        (0.35 / 180**2, 2, 40, 0.025, 0.025, (106.9, 136.8, 168.5)),
        (0.35 / 180**0.6, 0.6, 40, 0.15, 0.025, (64.6, 122.3, 262.9)),
    ],
)
def test_quantiles_match_the_reference_table(drift, shape, age, reading, quantum, expected):
    process = Process(drift, shape)
    found = life(process, age, reading, process.noise_var + quantum**2 / 12)
    assert points(found) == pytest.approx(expected, rel=0.025)


@pytest.mark.parametrize("diffusion_var", [1e-7, 3.74e-5, 1e-3])
def test_straight_wear_gives_the_inverse_gaussian(diffusion_var):
    found = life(Process(0.002, 1, diffusion_var), 50, 0.15, 1e-14)
    mean, shape = 0.2 / 0.002, 0.2**2 / diffusion_var
    middle = (PROBABILITIES > 1e-3) & (PROBABILITIES < 0.99)
    exact = invgauss.ppf(PROBABILITIES[middle], mean / shape, scale=shape)
    assert found.times[0, middle] == pytest.approx(exact, rel=0.02)
    assert found.mean()[0] == pytest.approx(mean, rel=0.02)


def test_an_uncertain_drift_matches_simulation():
    process, rng = Process(0.35 / 180**1.5, 1.5), np.random.default_rng(0)
    ahead = np.arange(1, 2000) * 0.25
    rise = process.drift * ((60 + ahead) ** 1.5 - 60**1.5)
    kicks = rng.normal(0, np.sqrt(process.diffusion_var / 4), (4000, len(ahead)))
    paths = (
        rng.normal(0.07, 0.02, (4000, 1)) + rng.normal(1, 0.2, (4000, 1)) * rise + kicks.cumsum(1)
    )
    crossed = paths >= 0.35
    lives = np.where(crossed.any(axis=1), ahead[crossed.argmax(axis=1)], 1e9)
    found = life(process, 60, 0.07, 0.02**2, drift_sd=0.2)
    assert points(found) == pytest.approx(np.quantile(lives, [0.05, 0.5, 0.95]), rel=0.03)


def test_a_table_with_no_end_has_no_mean():
    times = np.where(PROBABILITIES < 0.7, PROBABILITIES, np.inf)[None]
    assert LifeTable(times).quantile(0.5)[0] == pytest.approx(0.5)
    assert LifeTable(times).quantile(0.95)[0] == LifeTable(times).mean()[0] == np.inf
