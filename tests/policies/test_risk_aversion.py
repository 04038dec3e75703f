import numpy as np
import pytest
from scipy import stats

from support.situations import gyroscope, situation, terms
from wearline.estimators.life import PROBABILITIES
from wearline.policies.base import Costs
from wearline.policies.registry import build
from wearline.policies.renewal import cautious_wait, expected_cost
from wearline.policies.rule import curves_of

COSTS = Costs(1, 60, 100)


def inspection(number, mean, shape):
    """Chen and Wu's example: an inspection each hour, and an inverse Gaussian life."""
    return situation(stats.invgauss(mean / shape, scale=shape).ppf(PROBABILITIES), number, number)


@pytest.mark.parametrize(
    ("example", "waits", "cost_rate"),
    [
        ((40, 52.1, 751.8), [40.6, 35.9, 31.3, 30.7, 30.4], 1.3601),
        ((50, 45.1, 556.9), [33.8, 29.6, 25.3, 24.8, 24.5], 1.4169),
    ],
)
def test_table_2_of_chen_and_wu(example, waits, cost_rate):
    row = inspection(*example)
    curves = curves_of(row)
    found = [
        cautious_wait(curves, row.age, row.inspections, COSTS, a) for a in (0, 0.02, 0.3, 0.9, 1e9)
    ]
    assert np.ravel(found) == pytest.approx(waits, abs=0.1)
    risk, use = curves.at(found[0][:, None])
    assert (row.age + expected_cost(COSTS, risk)) / (row.age + use) == pytest.approx(
        cost_rate, 3e-4
    )


def planned(row, aversion, **changes):
    return build("kc", terms(risk_aversion=aversion, **changes), None).decide(row)[0]


def test_the_live_policy_replaces_at_the_cautious_time():
    advice = planned(inspection(40, 52.1, 751.8), 0.3, costs=COSTS)
    assert advice.replace_age == pytest.approx(40 + 31.3, abs=0.1)
    assert "risk aversion" in advice.reason


def test_more_aversion_never_delays_the_replacement():
    ages = [planned(gyroscope(40, 0.075, 20), a).replace_age for a in (0, 1e-9, 1e-3, 0.02, 1, 50)]
    assert ages == sorted(ages, reverse=True)
    assert ages[1] == ages[0] > ages[-1] + 10


def test_a_life_of_few_time_units_is_not_scrapped_for_a_negative_variance():
    hours = gyroscope(40, 0.075)
    weeks = situation(hours.life.times[0] / 168, 40 / 168)
    assert planned(weeks, 50).replace_age * 168 > 100


@pytest.mark.parametrize("aversion", [1e-6, 0.3])
def test_the_failure_cap_holds_under_risk_aversion(aversion):
    life = stats.invgauss(52.1 / 751.8, scale=751.8)
    advice = planned(
        inspection(40, 52.1, 751.8), aversion, costs=COSTS, max_failure_probability=0.001
    )
    assert advice.replace_age - 40 == pytest.approx(life.ppf(0.001), rel=0.02)
    assert "allowed 0.1%" in advice.reason
