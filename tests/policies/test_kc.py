import numpy as np
import pytest
from scipy import integrate, optimize, stats

from support.situations import gyroscope, new_gyroscope, situation, terms
from wearline.estimators.life import PROBABILITIES
from wearline.policies.registry import build


def decide(row, new=None, **changes):
    return build("kc", terms(**changes), new).decide(row)[0]


@pytest.mark.parametrize(
    ("drift", "shape", "age", "reading", "quantum", "best_age", "cost_rate", "kc"),
    [
        (0.0013, 1.052, 40, 0.075, 0.025, 136.7, 40.20, 3.066),
        (0.0013, 1.052, 128, 0.25, 0.025, 146.1, 34.92, 1.099),
        (0.0013, 1.052, 128, 0.2, 0.1, 158.1, 32.81, 1.170),
        (0.35 / 180**2, 2, 40, 0.025, 0.025, 141.8, 37.19, 3.307),
    ],
)
def test_reference_values(drift, shape, age, reading, quantum, best_age, cost_rate, kc):
    advice = decide(gyroscope(age, reading, quantum=quantum, drift=drift, shape=shape))
    assert advice.action == "continue"
    assert advice.next_inspection_age == advice.replace_age == pytest.approx(best_age, abs=0.15)
    assert advice.cost_rate == pytest.approx(cost_rate, rel=1.5e-3)
    assert advice.kc == pytest.approx(kc, rel=1.5e-3)


@pytest.mark.parametrize("shape", [2.0, 3.3, 8.0, 30.0])
@pytest.mark.parametrize("age", [0.0, 70.0])
def test_best_time_matches_quadrature_between_the_nodes(shape, age):
    life = stats.weibull_min(shape, scale=100)

    def rate(wait):
        return (5000 + 10000 * life.cdf(wait)) / (age + integrate.quad(life.sf, 0, wait)[0])

    exact = optimize.minimize_scalar(rate, bounds=(1, 100), method="bounded")
    advice = decide(situation(life.ppf(PROBABILITIES), age))
    assert advice.replace_age - age == pytest.approx(exact.x, rel=4e-3)
    assert advice.cost_rate == pytest.approx(exact.fun, rel=1.5e-3)


def test_reason_gives_the_date_and_its_risk():
    assert decide(gyroscope(128, 0.25)).reason == (
        "It is cheapest to run on until age 146 h; the chance of failure by then is 1%."
    )


def test_replaces_when_another_inspection_does_not_pay():
    advice = decide(gyroscope(170, 0.3), inspection=300)
    assert advice.kc < 1
    assert (advice.action, advice.next_inspection_age, advice.replace_age) == ("replace", None, 170)


def test_free_inspections_do_not_crowd_together():
    advices = [decide(gyroscope(170, y), inspection=0) for y in np.linspace(0.25, 0.345, 40)]
    assert all(advice.kc >= 1 - 1e-4 for advice in advices)
    assert advices[-1].action == "replace"
    assert min(a.next_inspection_age for a in advices if a.action == "continue") > 170.8


def test_a_stream_is_replaced_when_the_best_time_comes_before_the_next_reading_and_the_lead():
    def stream(gap, lead):  # the best time is 18.1 h away
        return decide(gyroscope(128, 0.25, gap=gap), inspection=0, on_demand=False, lead_time=lead)

    assert stream(10, 7).action == "continue"
    assert stream(10, 7).next_inspection_age == 138
    assert stream(10, 7).replace_age == pytest.approx(146.1, abs=0.15)
    assert stream(10, 9).action == stream(19, 0).action == "replace"
    assert stream(10, 9).replace_age == 137
    assert stream(10, 9).reason == (
        "The risk of failure is now too high for the work to wait for the next reading. With the "
        "lead time of 9 h, the work is due at age 137 h."
    )
    assert stream(np.nan, 0).next_inspection_age == pytest.approx(146.1, abs=0.15)


def test_lead_time_brings_the_inspection_forward():
    advice = decide(gyroscope(40, 0.075), lead_time=24)
    assert advice.replace_age == pytest.approx(136.7, abs=0.15)
    assert advice.next_inspection_age == pytest.approx(advice.replace_age - 24)


def test_a_new_asset_is_inspected_at_the_best_replacement_age():
    advice = decide(new_gyroscope(), new_gyroscope())
    assert (advice.action, advice.kc) == ("continue", None)
    assert advice.next_inspection_age == pytest.approx(138.4, abs=0.2)
    assert advice.cost_rate == pytest.approx(41.01, abs=0.06)


@pytest.mark.parametrize("finite", [0, 1, 10, 30])
def test_an_asset_that_may_never_fail_runs_on_and_is_looked_at_again(finite):
    times = np.full(len(PROBABILITIES), np.inf)
    times[:finite] = np.geomspace(1e3, 1e6, finite)
    advice = decide(situation(times, 100))
    assert (advice.action, advice.replace_age) == ("continue", None)
    assert advice.next_inspection_age == 200
