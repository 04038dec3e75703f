"""Signals as plants give them: spikes, shifts, stuck sensors, plateaus and failures."""

import numpy as np
import pytest

from support.wear import Process, follow, quantiles
from wearline.estimators.estimator import Estimator
from wearline.estimators.forecast import ForecastFlag, Wear
from wearline.estimators.signal_settings import SignalSettings
from wearline.estimators.track import Track

AGES = np.arange(1, 61) * 2.5
WEAR = Wear(0.35, quantum=0, signal=SignalSettings(hour=1))


def steady(seed=0):
    return 0.0016 * AGES + np.random.default_rng(seed).normal(0, 0.004, len(AGES))


def test_with_no_model_the_third_reading_gives_a_wide_forecast_that_is_not_acted_on():
    _, found = follow(Estimator(WEAR), [10, 20, 30], [0.02, 0.04, 0.055])
    assert [one.known[0] for one in found] == [False, False, True]
    assert [one.level[0] for one in found] == pytest.approx([0.02, 0.04, 0.055], abs=0.002)
    low, middle, high = quantiles(found[-1])[0]
    assert low < 170 < high
    assert high > 2.5 * low
    assert np.isfinite(middle)
    assert found[-1].flag[0] == ForecastFlag.EARLY


def test_clean_straight_wear_is_extrapolated():
    _, found = follow(Estimator(WEAR), AGES, 0.0016 * AGES)
    assert quantiles(found[-1])[0, 1] == pytest.approx(0.35 / 0.0016 - 150, rel=0.08)
    assert found[-1].flag[0] == ForecastFlag.NONE


@pytest.mark.parametrize("at", [0, 1, 3, 30])
@pytest.mark.parametrize("false", [[0.9], [-9999.0], [1e12], [0.6, 0.6]])
@pytest.mark.slow
def test_a_spike_or_dropout_is_counted_and_changes_nothing(any_model, at, false):
    if len(false) > 1 and at < 4:
        at += 4  # before there is a forecast, two readings that agree are believed
    estimator, values = Estimator(WEAR, any_model), steady()
    _, clean = follow(estimator, AGES, values)
    values[at : at + len(false)] = false
    track, found = follow(estimator, AGES, values)
    assert not any(one.failed[0] for one in found)
    assert track.readings == len(AGES)
    assert track.outliers == len(false)
    assert quantiles(found[-1]) == pytest.approx(quantiles(clean[-1]), rel=0.15)
    assert all(one.flag[0] or quantiles(one)[0, 0] > 10 for one in found if one.known[0])


@pytest.mark.parametrize("false", [-99.0, -3.4e38])
@pytest.mark.parametrize("at", [0, 20])
def test_a_long_dropout_changes_nothing(any_model, at, false):
    estimator, values = Estimator(WEAR, any_model), steady()
    _, clean = follow(estimator, AGES, values)
    values[at : at + 5] = false
    track, found = follow(estimator, AGES, values)
    assert not any(one.failed[0] for one in found)
    assert found[-1].flag[0] == ForecastFlag.NONE
    assert quantiles(found[-1]) == pytest.approx(quantiles(clean[-1]), rel=0.1)
    assert (track.outliers, track.history().values.min() > -0.02) == (5, True)


@pytest.mark.parametrize(
    "off",
    [lambda t: t % 60 >= 54, lambda t: t % 24 < 8, lambda t: t % 11 == 10],
    ids=["now and then", "every night, from the start", "single readings"],
)
@pytest.mark.slow
def test_a_sensor_that_often_reads_zero_still_has_its_wear_acted_on(off):
    ages = np.arange(400.0)
    values = 2 + 0.01 * ages + np.random.default_rng(0).normal(0, 0.03, len(ages))
    values[off(ages)] = 0
    _, found = follow(Estimator(Wear(7)), ages, values)
    assert found[-1].flag[0] == ForecastFlag.NONE
    assert quantiles(found[-1])[0, 1] == pytest.approx(101, rel=0.15)


def test_work_that_nobody_reported_does_not_hide_the_wear_after_it():
    ages = np.arange(70.0)
    values = 0.15 * ages - 4 * (ages >= 40) + np.random.default_rng(0).normal(0, 0.05, len(ages))
    _, found = follow(Estimator(Wear(7)), ages, values)
    assert [one.flag[0] for one in found[50:]] == [ForecastFlag.NONE] * 20
    assert quantiles(found[-1])[0, 1] == pytest.approx(4.3, rel=0.25)


def test_an_unexplained_fall_shortens_only_the_early_end_of_the_range():
    ages = np.arange(60.0)
    values = 3 + 0.1 * ages - 2 * (ages >= 40) + np.random.default_rng(0).normal(0, 0.03, len(ages))
    estimator = Estimator(Wear(10))
    track, found = follow(estimator, ages, values)
    track.explain_shift()
    shortened = quantiles(found[-1])[0] / quantiles(estimator.inspect([track]))[0]
    assert shortened == pytest.approx([1 - 0.2 * 7 / 3.1, 1, 1], abs=0.06)  # span / margin


@pytest.mark.parametrize("false", [1e5, -3e8])
def test_a_first_reading_far_off_the_models_scale_is_shown_as_it_is(gyroscope_model, false):
    _, found = follow(Estimator(WEAR, gyroscope_model), AGES[:2], [false, 0.008])
    assert [(one.level[0], one.failed[0]) for one in found] == [(false, False)] * 2


@pytest.mark.parametrize("step", [0.1, -0.07])
def test_a_lasting_shift_is_followed_within_six_readings(any_model, step):
    values = steady() + step * (AGES > 75)
    track, found = follow(Estimator(WEAR, any_model), AGES, values)
    assert found[30].level[0] == pytest.approx(0.124, abs=0.012)
    assert found[35].level[0] == pytest.approx(values[35], abs=0.012)
    assert found[-1].rate[0] == pytest.approx(0.0016, rel=0.35)
    assert track.outliers <= 1


def test_a_change_of_unit_is_followed(any_model):
    values = steady() - 50 * (AGES > 75)
    _, found = follow(Estimator(WEAR, any_model), AGES, values)
    assert found[35].level[0] == pytest.approx(values[35], abs=0.012)


@pytest.mark.parametrize("quantum", [0, 0.025])
@pytest.mark.slow
def test_a_signal_that_does_not_wear_is_never_about_to_fail(any_model, quantum):
    rng, estimator = np.random.default_rng(0), Estimator(Wear(0.35, quantum=quantum), any_model)
    # (level, slope, noise): dead, stuck high, and several each of flat, flat high and improving
    signals = [
        (0, 0, 0),
        (0.325, 0, 0),
        *[(0.1, 0, 0.006), (0.32, 0, 0.006), (0.3, -5e-4, 0.006)] * 3,
    ]
    tracks = [Track(seed) for seed in range(len(signals))]
    for age in range(5, 600, 5):
        for track, (level, slope, noise) in zip(tracks, signals, strict=True):
            value = level + slope * age + rng.normal(0, noise)
            estimator.observe(track, age, round(value / quantum) * quantum if quantum else value)
        found = estimator.inspect(tracks)
        assert (found.known | (found.flag == ForecastFlag.NO_WEAR)).all() or age < 15
        assert not found.failed.any()
        assert ((found.flag > 0) | (found.life.quantile(0.01) > 15)).all()


def test_level_readings_late_in_a_life_do_not_hold_back_its_replacement(gyroscope_model):
    estimator = Estimator(Process().wear, gyroscope_model)
    _, found = follow(estimator, [110, 150, 175, 190], [0.25, 0.275, 0.275, 0.3])
    assert found[-1].flag[0] == ForecastFlag.NONE


def test_a_sensor_that_sticks_after_some_wear_is_doubted(any_model):
    values = np.minimum(steady(), 0.15)
    _, found = follow(Estimator(WEAR, any_model), AGES, values)
    assert all(one.flag[0] in (ForecastFlag.FLAT, ForecastFlag.NO_WEAR) for one in found[46:])


@pytest.mark.parametrize(
    "values",
    [np.linspace(0, 0.36, 30), [0.5, 0.5], [0.5, 0.52, 0.49, 0.51], [0.1] * 9 + [0.5, 0.51, 0.5]],
    ids=["wears through", "stuck beyond", "starts beyond", "breaks"],
)
def test_an_asset_past_its_threshold_has_failed(any_model, values):
    _, found = follow(Estimator(WEAR, any_model), 7.0 * np.arange(1, len(values) + 1), values)
    assert found[-1].failed[0]
    assert not found[0].failed[0]


def test_a_long_plateau_does_not_blunt_the_response():
    rng, estimator, track = np.random.default_rng(0), Estimator(Wear(1.0)), Track(0)
    for age in range(1, 3081):
        estimator.observe(track, age, 0.1 + max(age - 3000, 0) * 0.009 + rng.normal(0, 0.01))
        if age % 20 == 0:
            found = estimator.inspect([track])
            if age > 3000:
                assert quantiles(found)[0, 1] == pytest.approx(3100 - age, rel=0.2)
            elif age > 200:
                assert found.flag[0]


@pytest.mark.parametrize("plateau", [20, 60])
def test_a_knee_after_a_plateau_is_acted_on_before_the_failure(plateau):
    steps = np.arange(plateau + 18.0)
    values = (
        1
        + 0.5 * np.maximum(steps - plateau, 0)
        + np.random.default_rng(0).normal(0, 0.05, len(steps))
    )
    _, found = follow(Estimator(Wear(10)), 10 * steps, values)
    assert [one.flag[0] for one in found[-6:]] == [ForecastFlag.NONE] * 6
    assert quantiles(found[-1])[0, 1] == pytest.approx(10, rel=0.3)


def test_a_machine_that_is_switched_off_at_night_is_still_seen_to_fail():
    hours = np.arange(190.0)
    running = 3 + 0.04 * hours + np.random.default_rng(0).normal(0, 0.1, len(hours))
    _, found = follow(Estimator(Wear(10)), hours, np.where(hours % 24 < 8, 0.1, running))
    assert 176 <= next(at for at, one in enumerate(found) if one.failed[0]) <= 182


def test_a_stream_calls_for_an_inspection_only_when_there_is_news():
    rng, estimator, track = np.random.default_rng(1), Estimator(Wear(10)), Track(0)
    calls = []
    for second in range(6000):
        level = 2 + second / 1e4 + 4 * (second >= 5500) + 20 * (second == 3210)
        seen = estimator.observe(track, second, level + rng.normal(0, 0.1))
        calls += [second] * seen.jumped
        if seen.jumped or second % 1000 == 0:
            found = estimator.inspect([track])
    assert calls == [3210, 3215, 5504]  # a reading beyond the threshold, its end, and the step
    assert found.level[0] == pytest.approx(6.55, abs=0.2)


def test_the_fan_meets_the_threshold_at_the_published_lives(any_model):
    process = Process()
    life, estimator = process.life(np.random.default_rng(3)), Estimator(process.wear, any_model)
    track, found = follow(estimator, life.ages[:40], life.values[:40])
    before = track.dump()
    low, middle, high = estimator.outlook(track, track.age + quantiles(found[-1])[0])
    assert [high[0], middle[1], low[2]] == pytest.approx([0.35] * 3, abs=0.005)
    assert track.dump() == before


@pytest.mark.parametrize(
    ("left", "rate"), [(0.08, 0.0032), (0.24, 0.0016)], ids=["works", "futile"]
)
def test_the_readings_after_a_repair_show_what_it_did(any_model, left, rate):
    estimator = Estimator(WEAR, any_model)
    track, _ = follow(estimator, AGES, steady())
    estimator.repair(track, 150.0)
    expected = estimator.inspect([track])
    assert expected.level[0] < 0.15
    assert expected.rate[0] > 1.3 * 0.0016
    for ahead, noise in zip(AGES[:16], steady(1) - 0.0016 * AGES, strict=False):
        estimator.observe(track, 150 + ahead, left + rate * ahead + noise)
        found = estimator.inspect([track])
        assert found.level[0] == pytest.approx(left + rate * ahead, abs=0.012)
    assert quantiles(found)[0, 1] == pytest.approx((0.35 - left) / rate - 40, rel=0.25)
    assert (track.outliers, track.repairs, track.history().ages[0] < 10) == (0, (150.0,), True)


def test_the_level_grows_less_sure_by_diffusion_while_no_reading_comes(gyroscope_model):
    process = Process()
    life, estimator = (
        process.life(np.random.default_rng(3)),
        Estimator(process.wear, gyroscope_model),
    )
    track, found = follow(estimator, life.ages[:40], life.values[:40])
    track.signal.advance(track.age + 10)
    later = estimator.inspect([track])
    added = later.level_sd[0] ** 2 - found[-1].level_sd[0] ** 2
    assert added == pytest.approx(10 * later.diffusion_var[0], rel=0.3)


def test_one_reading_beyond_the_threshold_is_no_failure_unless_the_level_was_near(gyroscope_model):
    _, found = follow(Estimator(WEAR, gyroscope_model), [1, 2, 3], [0.4, 0.41, 0.42])
    assert not any(one.failed[0] for one in found[1:])
