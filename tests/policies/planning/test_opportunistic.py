import itertools
import math

import numpy as np
import pytest

from wearline.policies.planning import joint
from wearline.policies.planning.opportunistic import (
    Prices,
    System,
    Thresholds,
    closure,
    demands,
    simulate,
)
from wearline.policies.planning.renewal import ratio

AT = Thresholds(6, 10)
CLOSURE = {
    1: ".0797 .0797 .0797 .0797 .0797 .0627 .0493 .0387 .0304 .0239 .0775",
    2: ".0889 .0838 .0789 .0744 .0701 .0551 .0433 .0340 .0267 .0210 .0681",
    3: ".0945 .0859 .0780 .0709 .0645 .0507 .0398 .0313 .0246 .0193 .0626",
}
EXACT = {
    1: CLOSURE[1],
    2: ".0881 .0832 .0788 .0748 .0710 .0558 .0439 .0345 .0271 .0213 .0690",
    3: ".0937 .0852 .0779 .0714 .0654 .0514 .0404 .0318 .0250 .0196 .0636",
}


def zhang(components):
    return System(components, 15, 0.852, 0.211, 0.232, 0.263)


@pytest.mark.parametrize("components", [1, 2, 3])
@pytest.mark.parametrize(("solve", "table"), [(closure, CLOSURE), (joint.solve, EXACT)])
def test_reference_probabilities_to_every_digit(solve, table, components):
    printed = [float(word) for word in table[components].split()]
    found = solve(zhang(components), AT).stationary
    assert found.round(4).tolist() == printed[:1] * 4 + printed


@pytest.mark.parametrize("components", [2, 7, 500, 100_000])
def test_the_closure_balances_for_any_number_of_components(components):
    stationary, activity = closure(zhang(components), AT)
    chance = 1 - stationary[:9].sum() ** (components - 1)
    back = [0.211 * chance * stationary[5:9].sum(), 0.232 * stationary[9:14].sum()]
    back.append(0.263 * stationary[14])
    assert stationary.sum() == pytest.approx(1)
    assert sum(back) == pytest.approx(0.852 * stationary[0])
    assert activity[1:4] == pytest.approx(components * np.array(back))


@pytest.mark.parametrize("at", [(2, 2), (2, 4), (3, 5), (5, 5)])
def test_the_lumped_chain_equals_the_full_one(at):
    system = System(3, 5, 0.7, 30, 2, 0.01)
    states = list(itertools.product(range(1, 6), repeat=3))
    generator = np.zeros((len(states),) * 2)
    for (row, state), part in itertools.product(enumerate(states), range(3)):
        x = state[part]
        joins = x >= at[0] and max(state) >= at[1]
        for to, rate in (
            (min(x + 1, 5), 0.7),
            (1, 0.01 if x == 5 else 2 if x >= at[1] else 30 * joins),
        ):
            generator[row, states.index((*state[:part], to, *state[part + 1 :]))] += rate
            generator[row, row] -= rate
    generator[:, 0] = 1
    full = np.linalg.solve(generator.T, np.eye(len(states))[0])
    needs = np.zeros((4, 4, 4))
    for state, chance in zip(np.array(states), full, strict=True):
        failed, due, worn = ((state >= level).sum() for level in (5, at[1], at[0]))
        needs[failed, due - failed, worn - due] += chance
    exact = joint.solve(system, Thresholds(*at))
    assert exact.stationary == pytest.approx(full.reshape(5, -1).sum(axis=1), abs=1e-9)
    assert exact.demand == pytest.approx(needs, abs=1e-9)


def test_a_large_chain_is_declined():
    assert joint.solve(zhang(6), AT).stationary.sum() == pytest.approx(1)
    assert joint.solve(zhang(7), AT) is None


@pytest.mark.parametrize("components", [1, 2, 3, 50])
def test_every_demand_combination_is_listed(components):
    stationary = closure(zhang(components), AT).stationary
    needs, chances = demands(components, stationary, AT)
    assert len({*map(tuple, needs)}) == math.comb(components + 3, 3)
    assert chances.sum() == pytest.approx(1)
    zones = [stationary[14], stationary[9:14].sum(), stationary[5:9].sum()]
    assert chances @ needs == pytest.approx(components * np.array(zones))


def test_a_large_system_lists_the_demands_around_its_mean():
    stationary = closure(zhang(1000), AT).stationary
    needs, chances = demands(1000, stationary, AT)
    assert len(chances) == 1000
    assert needs[0, 0] == pytest.approx(1000 * stationary[14], abs=1.5)


def test_the_exact_chain_agrees_with_simulation():
    system = System(4, 8, 0.4, 6, 2, 0.5)
    totals, lengths = simulate(system, Thresholds(3, 7), 25, 4000, np.random.default_rng(0))
    for exact, total in zip(joint.solve(system, Thresholds(3, 7)).activity, totals.T, strict=True):
        simulated, error = ratio(total, lengths)
        assert exact == pytest.approx(simulated, abs=4 * error)
        assert error < 0.05 * exact


def test_a_dearer_set_up_widens_the_opportunity_zone():
    system = System(3, 10, 0.4, 6, 2, 4)
    free, dear = (joint.cheapest(system, Prices(s, 600, 600, 5000, 0))[0] for s in (0, 8000))
    assert free.opportunistic >= free.preventive - 1
    assert dear.opportunistic <= dear.preventive - 4


def test_descent_finds_what_trying_every_pair_finds(monkeypatch):
    system, prices = System(3, 14, 0.4, 6, 2, 4), Prices(4000, 600, 600, 5000, 2e4)
    assert joint.all_pairs(system)
    best = joint.cheapest(system, prices)[0]
    monkeypatch.setattr(joint, "all_pairs", lambda _: False)
    assert joint.cheapest(system, prices)[0] == best
