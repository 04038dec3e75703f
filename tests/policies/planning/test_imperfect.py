import numpy as np
import pytest

from wearline.policies.base import Costs
from wearline.policies.planning.imperfect import ImperfectRepair
from wearline.policies.planning.periodic import optimise
from wearline.policies.planning.renewal import ratio

PEI = ImperfectRepair(0.3, 0.2, 10, 3, 0.2, 0.001)
COSTS = Costs(inspection=5, preventive=200, failure=500, repair=50)


def rates(model, intervals, limits, costs=COSTS):
    lives = model.expect(np.atleast_1d(intervals) * 1.0, np.atleast_1d(limits) * 1.0)
    return lives.cost(costs) / lives.length


@pytest.mark.parametrize(("interval", "limit", "rate"), [(0.5, 9, 17.37), (2.25, 7.25, 10.80)])
def test_reference_cost_rates(interval, limit, rate):
    assert rates(PEI, interval, limit).item() == pytest.approx(rate, abs=0.005)


def test_the_optimum_lies_between_the_points_of_a_quarter_grid_and_beats_them():
    intervals, limits = np.arange(0.25, 6, 0.25), np.arange(4, 10, 0.25)
    grid = rates(PEI, intervals, limits)
    row, column = np.unravel_index(grid.argmin(), grid.shape)
    assert (intervals[row], limits[column]) == (2.25, 7.25)
    interval, limit = optimise(PEI, COSTS)
    assert (interval, limit) == pytest.approx((2.25, 7.25), abs=0.25)
    around = rates(PEI, interval + np.array([-0.01, 0, 0.01]), limit + np.array([-0.01, 0, 0.01]))
    assert around.min() == around[1, 1] < grid.min()


def test_never_looking_is_not_mistaken_for_the_optimum():
    """An asset that lies failed until a late inspection seems to run cheaply."""
    assert rates(PEI, 30, 2).item() < 10.1
    assert optimise(PEI, COSTS).interval < 3


def test_regular_wear_is_inspected_once_just_before_it_fails():
    model = ImperfectRepair(1, 0.001, 1, 0, 1, 0)
    assert 0.99 < optimise(model, Costs(0.016, 1, 4)).interval < 1


def test_a_given_interval_or_limit_is_kept():
    interval, limit = optimise(PEI, COSTS, interval=4)
    assert interval == 4
    assert rates(PEI, 4, limit).item() <= rates(PEI, 4, np.linspace(1, 9.9, 300)).min()
    interval, limit = optimise(PEI, COSTS, limit=8)
    assert limit == 8
    assert rates(PEI, interval, 8).item() <= rates(PEI, np.linspace(0.5, 4, 100), 8).min()


@pytest.mark.parametrize("tilt", [0, 3, 1e9])
def test_the_two_solvers_meet(tilt):
    """A step of 4 standard deviations is where one hands over to the other."""
    model = ImperfectRepair(1, 0.1, 1, 1, 1, tilt)
    for interval in (0.16, 0.04):  # before and after the repair
        found = rates(model, interval * np.array([1 - 1e-9, 1 + 1e-9]), [0.1, 0.7, 0.9, 0.99])
        assert found[0] == pytest.approx(found[1], rel=2e-4)


@pytest.mark.parametrize("seed", range(16))
def test_any_design_agrees_with_simulation(seed):
    random = np.random.default_rng(seed)
    diffusion, a, b, interval, gap = np.exp(
        random.uniform(*np.log([[1e-3, 0.1, 0.01, 0.02, 0.02], [1, 5, 30, 0.8, 0.9]]))
    )
    model = ImperfectRepair(1, diffusion, 1, seed % 4, a, b)
    expected = model.expect(np.array([interval]), np.array([1 - gap]))
    sample = model.simulate(interval, 1 - gap, 20_000, random)
    for mean, each in zip(expected, sample, strict=True):
        simulated, error = ratio(each, np.ones(len(each)))
        assert mean.item() == pytest.approx(simulated, abs=4 * error + 3e-4)
