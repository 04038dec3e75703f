"""Operating conditions and the time of day, against the laws that made the readings."""

import math

import numpy as np
import pytest

from support.stage import Sensor, aside, concerns, noisy
from wearline.estimators.signals.conditions import Conditions
from wearline.estimators.signals.daily import Daily
from wearline.estimators.signals.regression import Regression
from wearline.estimators.summary import AGE, EXPOSURE, EXPOSURE2

RNG = np.random.default_rng(0)
AMBIENT, LOAD = RNG.uniform(-10, 20, 600), RNG.uniform(0, 100, 600)
RPM = np.tile(np.repeat([1200.0, 800, 1500, 1000], 5), 30)


def test_the_regression_finds_the_slopes_whatever_the_wear():
    fit, noise = Regression(), RNG.normal(0, 0.5, 600)
    readings = 50 + 0.01 * np.arange(600) + 0.8 * AMBIENT - 0.1 * LOAD + noise
    for sample in zip(AMBIENT, LOAD, readings, strict=True):
        fit.add(sample)
    fit.solve()
    assert fit.slopes == pytest.approx([0.8, -0.1], rel=0.03)
    assert fit.residual_var == pytest.approx(0.25, rel=0.4)  # the filter adds to it
    assert fit.explained == pytest.approx(1 - 0.25 / readings.var(), abs=0.003)
    assert fit.residual([5, 50, 56 + 4 - 5 + 3]) == pytest.approx(3, abs=0.4)
    fit.leave_out(0)
    fit.solve()
    assert fit.slopes[0] == 0
    assert fit.slopes[1] == pytest.approx(-0.1, abs=0.05)


def test_a_linear_effect_is_taken_to_the_severest_conditions(sensor):
    bearing = sensor(200)
    seen = bearing.send(
        noisy(40 + 0.8 * AMBIENT - 0.1 * LOAD, size=0.2), ambient=AMBIENT, load=LOAD
    )
    assert bearing.levels[100:] == pytest.approx([40 + 0.8 * 20] * 500, abs=1.2)
    assert bearing.record == pytest.approx(56, abs=1.5)
    assert (any(one.rise for one in seen), concerns(seen)) == (False, "." * 600)
    assert aside(seen[100:]).count("o") < 3


def test_a_power_law_still_holds_after_the_level_has_grown():
    fan, wear = Sensor(20, scale=40.0), np.linspace(2, 8, 200)
    fan.send(wear * (RPM[:200] / 1500) ** 2 * noisy(1, 200, 0.01), rpm=RPM)
    assert fan.levels[40:] == pytest.approx(wear[40:], rel=0.05)
    assert fan.stage.conditions.logs.slopes == pytest.approx([2], rel=0.03)


def test_a_condition_that_goes_below_zero_has_no_part_in_the_power_law():
    fan, ambient = Sensor(20), np.abs(AMBIENT) * np.where(np.arange(600) < 60, 1, np.sign(AMBIENT))
    fan.send(4 * (RPM[:160] / 1500) ** 3 * noisy(1, 160, 0.01), rpm=RPM, ambient=ambient)
    assert fan.levels[40:] == pytest.approx([4] * 120, rel=0.05)


def test_a_stated_reference_is_where_the_level_and_the_threshold_apply(sensor):
    bearing = sensor(50, reference=(("ambient", 0.0),))
    values = noisy(40 + 0.8 * AMBIENT + 0.05 * LOAD, size=0.2)[:120]
    seen = bearing.send(values, ambient=AMBIENT, load=LOAD)
    assert bearing.level == pytest.approx(45, abs=0.7)
    assert (max(values[40:]) > 55, concerns(seen[40:])) == (True, "." * 80)


def test_a_condition_with_no_effect_is_not_corrected_for(sensor):
    pump = sensor()
    pump.send(noisy(3, 200), ambient=AMBIENT)
    assert not pump.stage.conditions.active


def test_nor_is_one_that_only_speeds_up_the_wear(sensor):
    pump, heat = sensor(100), np.tile(np.repeat([0.0, 1.0], 6), 20)
    pump.send(noisy(2 + (np.cumsum(heat) - heat) / 5, size=0.01), heat=heat)
    assert not pump.stage.conditions.active


def test_one_false_value_of_a_condition_does_not_become_the_reference(sensor):
    bearing, sent = sensor(200), np.where(np.arange(600) == 100, 900, AMBIENT)
    bearing.send(noisy(40 + 0.8 * AMBIENT, size=0.2)[:130], ambient=sent)
    assert bearing.level == pytest.approx(56, abs=1)


def test_the_fit_follows_a_law_that_changes(sensor):
    bearing, slope = sensor(200, every=3.0), np.where(np.arange(3000) < 300, 0.8, 0.9)
    ambient = np.tile(AMBIENT, 5)
    bearing.send(noisy(40 + slope * ambient, size=0.5), ambient=ambient)
    assert bearing.stage.conditions.linear.slopes[0] / bearing.scale == pytest.approx(
        0.87, abs=0.03
    )
    assert bearing.stage.conditions.linear.count < 600  # most are skipped, to save time


def test_a_missing_condition_is_taken_at_its_reference_and_a_new_one_starts_the_fit_again(sensor):
    bearing = sensor(200)
    bearing.send(noisy(40 + 0.8 * AMBIENT, size=0.2)[:60], ambient=AMBIENT, load=LOAD)
    assert aside(bearing.send([40.0], ambient=[0])) == "."
    bearing.send([40.0], ambient=[0], load=[0], rpm=[1])
    assert bearing.stage.conditions.names == ("ambient", "load", "rpm")


def test_a_step_that_comes_with_a_new_speed_is_no_shift(sensor):
    fan, rpm = sensor(), np.repeat([700.0, 1400], 30)
    seen = fan.send(noisy(rpm / 300, size=0.03), rpm=rpm)
    assert (concerns(seen), fan.jumps) == ("." * 60, 0)
    assert fan.record == pytest.approx(1400 / 300, rel=0.04)


@pytest.mark.parametrize(("every", "seen"), [(1.0, False), (24.0, True)], ids=["fast", "slow"])
def test_while_their_effect_is_unknown_only_a_slow_sensors_large_rise_is_wear(sensor, every, seen):
    found = sensor(every=every).send(noisy(np.linspace(2, 8, 15)), ambient=AMBIENT, load=LOAD)
    assert [one.rise is not None for one in (found[8], found[-1])] == [False, seen]


def test_a_covariates_exposure_is_kept_for_readings_that_were_held(sensor):
    pump = sensor()
    pump.send([*noisy(2, 20), *noisy(5, 6)], range(1, 27), covariate=[3.0] * 26)
    bins = pump.track.summary.all()
    assert bins[:, EXPOSURE] == pytest.approx(3 * bins[:, AGE])
    assert bins[:, EXPOSURE2] == pytest.approx(9 * bins[:, AGE])


def by_day(hours, amplitude=1.0):
    return noisy(4 + amplitude * np.sin((np.asarray(hours) - 5) * np.pi / 12), size=0.1)


def test_a_daily_cycle_is_taken_to_its_peak_after_three_days(sensor):
    pump = sensor()
    pump.send(by_day(range(240)))
    assert min(pump.levels[40:72]) < 3.5
    assert pump.levels[100:] == pytest.approx([5] * 140, abs=0.2)
    assert pump.record.mean() == pytest.approx(5, abs=0.15)


@pytest.mark.parametrize(
    ("hours", "amplitude", "found"),
    [
        (np.arange(0, 240, 0.25), 1.0, True),
        (np.arange(0, 480, 5), 1.0, True),
        (np.arange(0, 960, 9), 1.0, False),
        (np.arange(240), 0.1, False),
        ([hour for hour in range(480) if hour % 24 < 10], 1.0, False),
    ],
    ids=["fast", "five a day", "too seldom", "too weak", "one shift only"],
)
def test_when_a_daily_cycle_is_believed(hours, amplitude, found):
    daily, interval = Daily(), hours[1] - hours[0]
    pairs = zip(hours, by_day(hours, amplitude), strict=True)
    news = [size for hour, value in pairs if (size := daily.learn(hour, interval, value))]
    assert news == pytest.approx([1.0] * found, abs=0.1)
    assert daily.fit.count <= hours[-1] + 1


def test_a_cycle_that_begins_late_is_found_after_a_rest():
    daily, hours = Daily(), np.arange(600)
    values = np.where(hours < 100, by_day(hours, 0), by_day(hours))
    found = [hour for hour in hours if daily.learn(hour, 1.0, values[hour])]
    assert found == [pytest.approx(5 * 83 + 84, abs=3)]
    assert math.hypot(daily.sine, daily.cosine) == pytest.approx(1, abs=0.05)


def test_a_life_that_began_under_lighter_conditions_is_new_at_the_severest():
    fan = Sensor(200, every=24.0, scale=40.0, wear={"relative": True})
    fan.send(4 * (RPM[:80] / 1500) ** 2 * noisy(1, 80, 0.01), rpm=RPM)
    assert (fan.track.level, 100 * fan.track.unit / 40) == pytest.approx((100, 4), rel=0.06)


def test_a_computed_signal_is_not_corrected(sensor):
    index = sensor(200, raw=False)
    index.send(by_day(range(120)) + 0.8 * AMBIENT[:120], ambient=AMBIENT)
    assert (index.stage.conditions, index.stage.daily.fit.count) == (None, 0)


@pytest.mark.parametrize(
    ("every", "still", "kept"),
    [(1.0, 0, False), (1.0, 100, False), (3.0, 20, False), (3.0, 100, True), (24.0, 20, True)],
    ids=["hours", "days", "few readings", "weeks", "a slow sensor"],
)
def test_readings_from_before_the_effect_was_known_are_dropped_only_if_that_is_cheap(
    sensor, every, still, kept
):
    bearing, ambient = sensor(200, every), np.append(np.zeros(still), AMBIENT[:40])
    bearing.send(noisy(40 + 0.8 * ambient, size=0.2), ambient=ambient)
    assert bearing.stage.conditions.active
    assert (bearing.track.history().ages[0] < 4 * every * bearing.hour) == kept


@pytest.mark.parametrize(("last", "leapt"), [(1150, False), (1400, True), (650, True)])
def test_a_condition_has_leapt_when_it_is_well_outside_all_that_was_seen(last, leapt):
    conditions = Conditions.first({"rpm": 900.0})
    for age, rpm in enumerate([900, 950, 1000, 1050, 1100, last]):
        conditions.correct(age, {"rpm": rpm}, 2.0, (), 0.1)
    assert (conditions.leapt == 5) == leapt


def test_a_correction_is_never_by_more_than_twenty_times():
    conditions = Conditions(power=1.0, active=1.0, names=("rpm",), reference=[1000.0])
    conditions.logs.slopes = [2.0]
    found = [conditions.at_stated({"rpm": rpm}, 1.0, [("rpm", 1000)]) for rpm in (500, 10, 1e5, 0)]
    assert found == pytest.approx([4, math.e**3, math.e**-3, 1])
