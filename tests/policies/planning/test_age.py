import math

import numpy as np
import pytest
from scipy.stats import invgauss

from wearline.errors import InputError
from wearline.policies.base import Costs
from wearline.policies.planning.age import SensedWear
from wearline.policies.planning.renewal import ratio

COSTS = Costs(0, 5000, 15000)


def test_linear_wear_has_an_inverse_gaussian_life():
    ages = np.array([1, 25, 33, 50, math.inf])
    lives = SensedWear(0.3, 1, 0.2, 10).expect(ages)
    assert lives.failed == pytest.approx(invgauss.cdf(ages, 1 / 75, scale=2500), abs=1e-5)
    assert lives.length[[0, -1]] == pytest.approx([1, 100 / 3], rel=1e-5)


@pytest.mark.parametrize(("shape", "diffusion"), [(0.5, 0.2), (0.7, 0.4), (3, 0.6), (8, 0.05)])
def test_strongly_curved_wear_agrees_with_simulation(shape, diffusion):
    wear = SensedWear(1, shape, diffusion, 1, 0.02, 0.3)
    sample = wear.simulate(1.05, 20_000, np.random.default_rng(0))
    simulated, error = ratio(sample.cost(COSTS), sample.length)
    assert wear.cost_rates(np.array([1.05]), COSTS) == pytest.approx(simulated, abs=4 * error)


def test_a_failure_that_costs_no_more_is_waited_for():
    assert SensedWear(1, 1, 0.2, 1).best_age(Costs(0, 100, 100)) == math.inf


def test_wear_with_no_mean_life_is_refused():
    with pytest.raises(InputError, match="diffusion outweighs"):
        SensedWear(1, 0.3, 0.6, 1).check()
