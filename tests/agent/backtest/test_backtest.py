"""The backtest's arithmetic, against figures worked out another way."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from support import plant
from wearline.agent.backtest import costs, forecasts, lived, obey, scores
from wearline.agent.backtest.ages import Weibull, fit_weibull
from wearline.agent.backtest.cases import Case, case_of, folds, sampled
from wearline.agent.backtest.lived import Lived
from wearline.agent.backtest.result import NOMINAL
from wearline.agent.engine.histories import RecordedLife
from wearline.estimators.estimator import Estimator
from wearline.estimators.forecast import Wear
from wearline.estimators.history import History
from wearline.policies.base import Costs


def straight(end=100.0, until=104.0, name="a"):
    ages = np.arange(2.0, until, 2.0)
    return Case(name, 1, History(ages, 0.1 * ages + 0.02 * np.sin(7 * ages)), end)


def test_the_weibull_fit_matches_scipy_under_censoring():
    lengths = 100 * np.random.default_rng(0).weibull(3, 60)
    failed, lengths = lengths < 110, np.minimum(lengths, 110)
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData.right_censored(lengths, ~failed), floc=0
    )
    found = fit_weibull(lengths, failed)
    assert (found.shape, found.scale) == pytest.approx((shape, scale), rel=1e-3)
    law = stats.weibull_min(shape, scale=scale)
    assert found.remaining(80, np.array([0.5])) == pytest.approx(law.isf(law.sf(80) / 2) - 80, 1e-2)


def test_the_best_age_is_the_cheapest_in_simulation():
    lives, prices = 100 * np.random.default_rng(0).weibull(3, 200_000), Costs(0, 1, 5)
    ages = np.arange(20, 100, 2.0)
    rates = [np.where(lives < age, 5, 1).sum() / np.minimum(lives, age).sum() for age in ages]
    assert Weibull(3, 100).best_age(prices) == pytest.approx(ages[np.argmin(rates)], abs=3)
    assert Weibull(1, 100).best_age(prices) == np.inf


def test_unfinished_lives_do_not_bias_the_cost():
    rng = np.random.default_rng(0)
    ends, stops = 100 * rng.weibull(3, 1500), rng.uniform(0, 200, 1500)
    truth = np.where(ends < 80, 5, 1).sum() / np.minimum(ends, 80).sum()
    seen = [
        Lived("undecided", stop)
        if stop < min(end, 80)
        else Lived("failed" if end < 80 else "planned", min(end, 80))
        for end, stop in zip(ends, stops, strict=True)
    ]
    assert costs.score("x", "x", seen, Costs(0, 1, 5))[0].cost_rate == pytest.approx(truth, 0.04)
    mostly_running = [Lived("failed", 10.0), *[Lived("undecided", 50.0)] * 5]
    assert costs.score("x", "x", mostly_running, Costs(0, 1, 5))[0].cost_rate is None


def test_the_scores_of_a_forecast_worked_by_hand():
    case, walk = straight(), forecasts.Walk()
    for _, index in forecasts.checkpoints(case):  # 70, 50, 30 and 10 are left
        walk.quantiles[index] = np.interp(NOMINAL, [0.05, 0.5, 0.95], [20, 45, 80])
    score = scores.score("m", "m", {case: walk}, step=1000)
    misses = np.array([25, 5, 15, 35])
    assert score.error == pytest.approx(0.2)
    assert score.rmse == pytest.approx(np.sqrt(np.mean(misses**2)))
    assert score.r2 == pytest.approx(1 - 525 / 500)
    assert (score.coverage, score.alpha_lambda) == (0.75, 0.25)
    assert score.interval_score == pytest.approx((4 * 60 + 20 * 10) / 4 / 100)


def test_a_forecast_sees_neither_later_readings_nor_its_own_asset():
    rng, group = np.random.default_rng(5), plant.group()
    paths = [plant.wear_path(rng, 8.0) for _ in range(6)]
    cases = [
        case_of(RecordedLife(str(n), group, 1, History(*path))) for n, path in enumerate(paths)
    ]
    values = cases[0].history.values.copy()
    values[6:] += 2
    altered = replace(cases[0], history=replace(cases[0].history, values=values))

    def early(first):
        fold = folds([first, *cases[1:]], group, 2, refit=True, progress=print)[0][0]
        found = forecasts.walk([first], Estimator(group.wear, fold.model), 10)[first].quantiles
        return [found[index].tolist() for index in (0, 3, 5, 8)]

    one, other = early(cases[0]), early(altered)
    assert one[:3] == other[:3]
    assert one[3] != other[3]


def test_a_spike_is_not_the_end_of_a_life():
    history = straight().history
    history.values[10] = 30
    assert case_of(RecordedLife("a", plant.group(), 1, history)).end == pytest.approx(100, abs=0.5)


@pytest.mark.parametrize("readings", ["stream", "on_demand"])
def test_each_way_in_which_an_obedient_life_ends(readings):
    group = plant.group(fitted=True, readings=readings, costs=plant.COSTS | {"inspection": 10})
    cases = [straight(), straight(41, 42), straight(None, 30), straight(100, 30)]
    worn, sudden, running, unseen = obey.obey(cases, group)
    assert (worn.ending, worn.whole) == ("planned", 100)
    assert 80 < worn.length < 100
    assert (sudden.ending, sudden.length) == ("failed", 41)
    assert running.ending == unseen.ending == "undecided"


def test_a_simulated_repair_follows_the_stated_residual_and_pace():
    keys = {"policy": "imperfect", "repairs": 1, "limit": 8, "interval": 2, "repair_residual": 0.25}
    group = plant.group(fitted=True, costs=plant.COSTS | {"repair": 100}, **keys)
    (life,) = obey.obey([straight()], group)
    assert (life.ending, life.repairs) == ("planned", 1)
    assert life.length == pytest.approx(80 + (8 - 2) / 0.2, abs=4)


def test_records_cut_short_of_known_failures_are_not_credited_with_others_lengths():
    rng = np.random.default_rng(0)
    ends, stops = np.exp(rng.normal(4, 0.8, 400)), rng.uniform(0.3, 1, 400)
    seen = [
        Lived("planned" if stop > 0.9 else "undecided", min(stop, 0.9) * end, end)
        for end, stop in zip(ends, stops, strict=True)
    ]
    score, _ = costs.score("x", "x", seen, Costs(0, 1, 5))
    assert score.cost_rate == pytest.approx(1 / (0.9 * ends.mean()))
    assert score.note.startswith("rough")


def guessed(cases, step, median):
    """Scores of a forecast that knows only the age."""
    walks = {case: forecasts.Walk() for case in cases}
    for case, walk in walks.items():
        for _, index in (*forecasts.checkpoints(case), *forecasts.fixed_ages(case, step)):
            middle = median(case.history.ages[index])
            walk.quantiles[index] = middle * np.interp(NOMINAL, [0.05, 0.5, 0.95], [0.5, 1, 2])
    return scores.score("m", "m", walks, step)


def test_the_scores_at_fixed_ages_worked_by_hand():
    found = guessed([straight()], 20, lambda age: 40).by_age  # 80, 60, 40 and 20 are left
    floor = 0.02 * 8 * 20
    errors = np.abs(np.log((np.array([80, 60, 40, 20]) + floor) / (40 + floor)))
    assert found.error_by_age == pytest.approx(errors)
    assert (found.error, found.cases, found.coverage) == (pytest.approx(errors.mean()), 4, 1)
    assert found.interval_score == pytest.approx(np.log((80 + floor) / (20 + floor)))


def test_fixed_ages_do_not_reward_a_forecast_that_multiplies_the_age():
    ends = np.random.default_rng(0).exponential(100, 200) + 8
    cases = [straight(end, end + 2) for end in ends]
    step = forecasts.age_step(cases)
    trick = guessed(cases, step, lambda age: 0.43 * age)
    right = guessed(cases, step, lambda age: 100 * np.log(2))  # such lives have no memory
    assert trick.error < right.error
    assert trick.by_age.error > 1.2 * right.by_age.error


def test_never_replacing_costs_what_running_to_failure_does():
    cases = [straight(), straight(60, 62), straight(80, 82), straight(None, 200)]
    lives = [lived.at_age(case, np.inf, Wear(10)) for case in cases]
    found = [costs.score(name, name, lives, Costs(0, 1, 5))[0] for name in ("fixed_age", "x")]
    assert [each.cost_rate for each in found] == pytest.approx([4 * 5 / (100 + 60 + 80 + 198)] * 2)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_plain_alarm_waits_for_five_of_nine_readings(sign):
    ages = np.arange(1.0, 105)
    values = np.where((ages >= 20) & (ages < 24), 50, 0.1 * ages + 0.01)
    wear = Wear(sign * 10.0, "rising" if sign > 0 else "falling")
    life = lived.under_alarm(Case("a", 1, History(ages, sign * values), 100.0), 0, wear, 3, None)
    assert (life.ending, life.length, life.inspections) == ("planned", 84 + 3, 84)
    assert not life.false_order


def test_an_order_on_a_healthy_asset_is_false():
    ages, wear = np.arange(1.0, 101), Wear(10)
    burst = Case("a", 1, History(ages, np.where((ages > 70) & (ages < 80), 12.0, 1.0)), None)
    assert lived.under_alarm(burst, 1, wear, 0, None).false_order
    assert lived.at_age(straight(), 45, wear).false_order
    assert not lived.at_age(straight(), 55, wear).false_order
    assert not lived.at_age(straight(None, 90), 80, wear).false_order


def test_an_order_that_the_agent_takes_back_counts_as_false():
    ages = np.arange(1.0, 200)
    rise = np.interp(ages, [110, 146, 190], [0, 9, 0])
    values = 1 + rise + 0.03 * np.sin(7 * ages)
    passing = Case("a", 1, History(ages, values), 200.0)
    found, worn = obey.obey([passing, straight()], plant.group())
    assert (found.ending, found.withdrawn, found.false_order) == ("planned", True, True)
    assert (worn.ending, worn.withdrawn, worn.false_order) == ("planned", False, False)


@pytest.mark.parametrize(("long", "kept"), [(190_000, 190_000), (900_000, 199_000)])
def test_only_a_very_large_history_is_sampled_and_says_so(long, kept):
    group, notes = plant.group(), []
    records = [np.arange(float(count)) for count in (long, 500, 500)]
    lives = [RecordedLife("a", group, 1, History(ages, ages)) for ages in records]
    first, *others = (life.history.ages for life in sampled(lives, notes))
    assert [len(ages) for ages in others] == [500, 500]
    assert (len(first), first[0], first[-1]) == (pytest.approx(kept, rel=0.02), 0, long - 1)
    assert len(notes) == (kept < long)
