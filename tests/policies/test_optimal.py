import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from support.obedient import cost_rate
from support.situations import gyroscope, new_gyroscope, situation, stack, terms
from wearline.estimators.life import PROBABILITIES, PROBITS
from wearline.policies.belief import beliefs, life_quantiles
from wearline.policies.registry import build
from wearline.policies.rule import curves_of


def optimal(inspection=100, **changes):
    return build("optimal", terms(inspection, **changes), new_gyroscope())


@pytest.mark.parametrize(("inspection", "simulated"), [(20, 28.1), (100, 30.9), (500, 36.7)])
def test_the_long_run_rate_is_that_of_a_full_grid_programme(inspection, simulated):
    assert optimal(inspection).cost_rate == pytest.approx(simulated, rel=0.02)


@pytest.mark.parametrize(("inspection", "model"), [(20, True), (100, False), (500, True)])
@pytest.mark.slow
def test_obedient_lives_cost_less_than_under_kc(inspection, model):
    stated = terms(inspection, first_inspection=None)
    ours = build("optimal", stated, new_gyroscope() if model else None)
    kc = build("kc", terms(inspection, first_inspection=40), None)
    cost, _, failing = cost_rate(ours, stated.costs, 200)
    kc_cost, _, kc_failing = cost_rate(kc, stated.costs, 200)
    assert cost < 0.96 * kc_cost
    assert failing < kc_failing


@pytest.mark.slow
def test_a_stream_costs_no_more_than_under_kc():
    stated = terms(0, on_demand=False)
    ours, kc = (build(name, stated, new_gyroscope()) for name in ("optimal", "kc"))
    assert cost_rate(ours, stated.costs, 50, gap=5)[0] < cost_rate(kc, stated.costs, 50, gap=5)[0]


def test_with_dear_inspections_it_is_age_replacement():
    (advice,) = optimal(4000).decide(new_gyroscope())
    assert (advice.action, advice.next_inspection_age) == ("continue", None)
    assert advice.replace_age == pytest.approx(138.4, abs=0.3)
    assert advice.cost_rate == pytest.approx(41.01, abs=0.06)
    assert advice.reason.startswith("Replace it at age 138 h without another inspection")


def test_a_useless_sensor_is_not_read():
    (advice,) = optimal().decide(gyroscope(40, 0.075, reading_var=10.0))
    assert advice.next_inspection_age is None


def test_as_wear_grows_it_inspects_sooner_then_plans_the_replacement_then_orders_it():
    advices = optimal(200).decide(stack([gyroscope(150, y) for y in np.linspace(0.1, 0.34, 49)]))
    inspections = [advice.next_inspection_age for advice in advices if advice.next_inspection_age]
    kinds = [(advice.action, advice.next_inspection_age is None) for advice in advices]
    assert kinds == sorted(kinds)
    assert len(set(kinds)) == 3
    assert np.diff(inspections).max() < 1
    assert inspections[0] > inspections[-1] + 30


def test_an_uncertain_rate_brings_the_look_forward():
    sure = gyroscope(40, 0.075)
    unsure = situation(sure.life.times[0] * np.exp(0.2 * PROBITS), 40, margin=0.275)
    first, second = optimal().decide(stack([sure, unsure]))
    assert second.next_inspection_age < first.next_inspection_age - 15
    spreads = [
        belief.rate_spread for row in (sure, unsure) for belief in beliefs(row, curves_of(row))
    ]
    assert spreads[0] < 0.05 < 0.3 < spreads[1]


@pytest.mark.parametrize("margin", [30.0, 80.0, 300.0])
def test_a_belief_with_diffusion_alone_has_the_inverse_gaussian_life(margin):
    probits, shape = np.array([-3.0, -2, -1, 0, 1]), margin**2 / 12
    exact = stats.invgauss(margin / shape, scale=shape)
    found = life_quantiles(np.array(margin), probits, 12, 0, 0)
    assert found == pytest.approx(exact.ppf(ndtr(probits)), rel=0.04)

    row = situation(exact.ppf(PROBABILITIES), 9, margin=2 * margin, diffusion_var=48, level_sd=0)
    (belief,) = beliefs(row, curves_of(row))
    assert belief[:2] == pytest.approx((margin, 12), rel=0.1)


def test_a_heavy_early_tail_does_not_bring_endless_short_looks():
    probits = [-4.5, -4, -3.5, -3, -2, 0, 3.5]
    times = np.exp(np.interp(PROBITS, probits, np.log([0.3, 0.4, 1.3, 4.8, 16.4, 46, 250])))
    (advice,) = optimal(20).decide(situation(times, 160, margin=0.1))
    wait = advice.next_inspection_age - 160

    def spent_per_hour(wait):  # on the inspection, and on the risk until then
        return (20 + 10000 * np.interp(wait, times, PROBABILITIES)) / wait

    assert spent_per_hour(wait) < 1.15 * spent_per_hour(np.arange(1, 20)).min()
