import numpy as np
import pytest

from wearline.policies.base import Costs
from wearline.policies.planning.periodic import optimise
from wearline.policies.planning.regression import RandomRate
from wearline.policies.planning.renewal import ratio

COSTS = Costs(inspection=50, preventive=200, failure=500)


def fan(covariate):
    return RandomRate(2.5 * np.exp(0.2 * covariate), 2.42, 0.0312, 5)


def rate(model, interval, limit):
    lives = model.expect(np.array([interval]), np.array([limit]))
    return (lives.cost(COSTS) / lives.length).item()


@pytest.mark.parametrize(
    ("covariate", "interval", "printed", "quadrature"),
    [
        (0, 1.4, 142.3, 142.2),
        (1 / 3, 1.3, 152.1, 152.0),
        (2 / 3, 1.2, 162.6, 162.4),
        (1, 1.1, 173.9, 173.7),
    ],
)
def test_reference_cost_rates(covariate, interval, printed, quadrature):
    found = rate(fan(covariate), interval, 2.5)
    assert found == pytest.approx(printed, rel=0.002)
    assert found == pytest.approx(quadrature, abs=0.11)
    best = optimise(fan(covariate), COSTS)
    assert best == pytest.approx((interval, 2.5), abs=0.05)
    assert rate(fan(covariate), *best) < found


def test_the_optimum_is_flat():
    assert rate(fan(0), 1.4, 2.6) == pytest.approx(rate(fan(0), 1.4, 2.5), rel=0.002)


@pytest.mark.parametrize("shape", [1.1, 1.5, 4, 50])
def test_an_asset_that_is_never_renewed_lives_its_mean_life(shape):
    """The slow tail carries most of that mean when the shape is near 1."""
    model = RandomRate(2, shape, 0, 5)
    lives = model.expect(np.array([0.3]), np.array([5 - 1e-7]))
    assert lives.length.item() == pytest.approx(model.mean_life, rel=1e-4)


@pytest.mark.parametrize(("noise", "interval", "limit"), [(0.0312, 1.4, 2.5), (1.0, 0.1, 4.5)])
def test_thinning_matches_drawing_every_reading(noise, interval, limit):
    random = np.random.default_rng(0)
    path = 2.5 * random.weibull(6, (20_000, 1)) * interval * np.arange(1, 200)
    ends = ((path >= 5) | (random.normal(path, noise) >= limit)).argmax(axis=1)
    failed = path[np.arange(len(path)), ends] >= 5
    lives = RandomRate(2.5, 6, noise, 5).simulate(interval, limit, 100_000, random)
    assert lives.failed.mean() == pytest.approx(failed.mean(), abs=0.004)
    assert lives.inspections.mean() == pytest.approx((ends + 1 - failed).mean(), rel=0.01)


@pytest.mark.parametrize("seed", range(16))
def test_any_design_agrees_with_simulation(seed):
    random = np.random.default_rng(seed)
    shape, noise, interval, gap = np.exp(
        random.uniform(*np.log([[2.5, 1e-4, 0.002, 0.002], [40, 0.3, 1.5, 0.9]]))
    )
    model = RandomRate(1, shape, noise, 1)
    expected = model.expect(np.array([interval]), np.array([1 - gap]))
    sample = model.simulate(interval, 1 - gap, 100_000, random)
    for mean, each in zip(expected, sample, strict=True):
        simulated, error = ratio(each, np.ones(len(each)))
        assert mean.item() == pytest.approx(simulated, abs=4 * error + 1e-3 * (1 + simulated))
