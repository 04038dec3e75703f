import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.stats import invgauss

from wearline.policies.base import Costs
from wearline.policies.planning.age import SensedWear
from wearline.policies.planning.hu import density

GYRO = {"diffusion_var": 3.74e-5, "noise_var": 2.52e-5, "threshold": 0.35}
LIVES = np.linspace(1e-9, 4000, 200_001)


def chance(drift, shape, age, reading, quantum):
    f = density(LIVES, drift=drift, shape=shape, age=age, reading=reading, quantum=quantum, **GYRO)
    return cumulative_trapezoid(f, LIVES, initial=0)


def best(failed, age):
    rate = (5000 + 10000 * failed[1:]) / (age + cumulative_trapezoid(1 - failed, LIVES))
    return age + LIVES[1:][rate.argmin()], rate.min()


@pytest.mark.parametrize(
    ("row", "mass"),
    [
        ((0.35 / 180**2, 2, 40, 0.025, 0.025), 1.007),
        ((0.35 / 180**0.6, 0.6, 40, 0.15, 0.025), 0.968),
    ],
)
def test_mass_is_near_one(row, mass):
    assert chance(*row)[-1] == pytest.approx(mass, abs=5e-4)


@pytest.mark.parametrize(
    ("row", "simulated", "age", "rate"),
    [
        ((0.0013, 1.052, 40, 0.075, 0.025), (97.3, 151.7, 235.1), 136.7, 40.20),
        ((0.0013, 1.052, 128, 0.25, 0.025), (24.3, 51.1, 105.5), 146.1, 34.92),
        ((0.0013, 1.052, 128, 0.2, 0.1), (36.8, 78.6, 148.7), 158.1, 32.81),
        ((0.35 / 180**2, 2, 40, 0.025, 0.025), (106.9, 136.8, 168.5), 141.8, 37.19),
    ],
)
def test_gyroscope_quantiles_and_replacement(row, simulated, age, rate):
    failed = chance(*row)
    failed /= failed[-1]
    assert np.interp([0.05, 0.5, 0.95], failed, LIVES) == pytest.approx(simulated, rel=0.01)
    assert best(failed, row[2]) == (pytest.approx(age, abs=0.1), pytest.approx(rate, abs=0.006))


@pytest.mark.parametrize(
    ("quantum", "age", "rate"),
    [
        (0, 138.4, 41.01),
        (0.05, 138.0, 41.32),
        (0.10, 136.9, 42.24),
        (0.15, 135.3, 43.72),
        (0.20, 133.4, 45.70),
    ],
)
def test_age_replacement_table(quantum, age, rate):
    found = best(np.minimum(chance(0.0013, 1.052, 0, 0, quantum), 1), 0)
    # The table's own quadrature is good to about 0.01 per hour.
    assert found == (pytest.approx(age, abs=0.1), pytest.approx(rate, abs=0.02))

    planned = SensedWear(0.0013, 1.052, 3.74e-5**0.5, 0.35, 2.52e-5**0.5, quantum)
    costs = Costs(0, 5000, 15000)
    assert planned.best_age(costs) == pytest.approx(age, abs=0.1)
    assert planned.cost_rates(np.array([age]), costs).item() == pytest.approx(rate, abs=0.02)


def test_linear_wear_and_a_perfect_sensor_give_the_inverse_gaussian():
    lives = np.linspace(1, 120, 200)
    found = density(lives, drift=0.3, shape=1, diffusion_var=0.04, noise_var=0, threshold=10)
    shape = 10**2 / 0.04
    assert found == pytest.approx(invgauss.pdf(lives, 10 / 0.3 / shape, scale=shape), rel=1e-6)
