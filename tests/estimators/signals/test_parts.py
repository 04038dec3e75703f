"""The parts of the signal stage, each by itself."""

import math

import numpy as np
import pytest
from scipy.optimize import isotonic_regression

from support.stage import Sensor, aside, noisy
from wearline.estimators.signal_settings import Running, SignalSettings
from wearline.estimators.signals.changes import ChangeClassifier, Context
from wearline.estimators.signals.level import Level
from wearline.estimators.signals.repeats import Repeats
from wearline.estimators.signals.rise import Bar, Point, find_rise, isotonic
from wearline.estimators.signals.sampling import Sampling, has_lasted
from wearline.estimators.signals.scaling import Scaling
from wearline.estimators.signals.trend import Trend
from wearline.estimators.signals.validity import Validity

HOURLY = SignalSettings(hour=1.0)


def classify(values, interval=1.0, **known):
    classifier, now = ChangeClassifier(), Context(interval, **known)
    found = [classifier.observe(at * interval, value, now) for at, value in enumerate(values)]
    return classifier, found


def told(values, **known):
    """Each change that was not usual, as its first letter: Held, Step, Load and so on."""
    return "".join(one.kind.name[0] for one in classify(values, **known)[1]).replace("U", "")


def test_the_noise_is_measured_whatever_the_slope_and_the_spikes():
    values = np.array(noisy(5, 600, 0.2)) + 0.01 * np.arange(600) + 9 * (np.arange(600) % 50 == 20)
    classifier, found = classify(values.tolist())
    assert classifier.level.noise == pytest.approx(0.2, rel=0.3)
    assert classifier.level.value == pytest.approx(11, abs=0.3)
    assert [at for at, one in enumerate(found) if one.kind.name != "USUAL"] == [*range(20, 600, 50)]
    assert classifier.discarded == 12


def test_the_first_gains_are_those_of_a_least_squares_line():
    values = 1 + 0.5 * np.arange(8) + np.array([0, 2, -1, 1, 0, -2, 1, 1]) / 100
    level = classify(values.tolist())[0].level
    slope, start = np.polyfit(np.arange(8), values, 1)
    assert (level.slope, level.value) == pytest.approx((slope, start + 7 * slope), rel=0.01)


def test_a_rescaled_level_expects_what_the_old_one_did_on_the_new_scale():
    level = Level(9, 4.0, 0.5, 10.0, 4.1, 4.2, 10.0, 0.1, [0.1, 0.2])
    before = level.expected(12, 1.0)
    level.rescale(3.0, 1.0)
    assert level.expected(12, 1.0) == pytest.approx(3 * before + 1)
    assert (level.noise, *level.changes) == pytest.approx((0.3, 0.3, 0.6))


@pytest.mark.parametrize(("scale", "limit"), [(1, 10), (1, 1e6), (1e-6, math.nan), (-40, -400)])
def test_what_is_held_depends_on_neither_the_unit_nor_the_threshold(scale, limit):
    values = [*noisy(2, 30), 3.0, *noisy(2, 9), *noisy(3, 9)]
    sign = math.copysign(1, scale)
    assert told([scale * one for one in values], sign=sign, limit=limit) == "H" + "HHHHS"


@pytest.mark.parametrize(
    ("then", "known", "expected"),
    [
        (noisy(1, 5), {}, "HHS"),  # a fall orders nothing, so it need not wait
        (noisy(3, 5), {"slow": True}, "HHS"),
        (noisy(9, 5), {"slow": True, "limit": 8}, "HS"),
        (noisy(3, 4) + noisy(2, 5) + noisy(3, 7), {}, "HHHH" + "HHHHHS"),
        ([3, 4, 5, 6, 7], {}, "HHA"),
        ([1.5, 0.9, 0.3], {}, "HHA"),
        ([3, 3, 9, 3], {"slow": True, "limit": 8}, "HHHS"),
        ([3, 4, 4, 4, 4], {}, "HHHHS"),
        ([3.5], {"final_leap": 1.0}, "A"),
        ([3.5], {"final_leap": 2.0}, "H"),
        ([9.0], {"final_leap": 1.0, "limit": 8}, "H"),
        ([3, 3, 2, 3.3], {"final_leap": 1.2}, "HHH"),
        ([20, 3, 3, 3, 3], {}, "HHHHH"),  # the spike does not count toward the step
    ],
)
def test_how_long_a_move_is_held(then, known, expected):
    assert told([*noisy(2, 30), *then], **known) == expected


def test_a_fast_sensors_rise_must_last_ten_minutes():
    values = [*noisy(2, 300), *noisy(3, 20)]
    assert told(values, interval=1 / 59, hour=1.0) == "H" * 10 + "S"


def test_a_false_first_reading_is_dropped():
    classifier, found = classify([9.0, 2.0, 2.1], limit=7)
    assert [one.kind.name for one in found] == ["USUAL", "HELD", "FALSE_START"]
    assert (classifier.level.count, classifier.discarded) == (2, 1)


@pytest.mark.parametrize("seed", range(5))
def test_the_isotonic_fit_is_scipys(seed):
    rng = np.random.default_rng(seed)
    levels, counts = rng.normal(0.1, 1, 30).cumsum(), rng.integers(1, 50, 30)
    fit = isotonic(list(map(Point, range(30), levels, counts)))
    assert fit == pytest.approx(isotonic_regression(levels, weights=counts).x)


def rise_in(levels, readings=1, **bar):
    points = [Point(age, level, readings) for age, level in enumerate(levels)]
    return find_rise(points, Bar(**{"noise": 0.05} | bar))[0]


def test_noise_alone_is_seldom_a_rise_and_a_slope_as_large_always_is():
    flat = [rise_in(noisy(2, 30, seed=seed)) for seed in range(200)]
    assert np.mean([one is not None for one in flat]) < 0.06
    assert all(rise_in(noisy(2, 30, seed=seed) + np.linspace(0, 0.5, 30)) for seed in range(50))


def test_a_rise_must_beat_the_swings_unless_it_is_large_enough():
    levels = [*(2 + 0.5 * np.sin(np.arange(24) * np.pi / 6)), 2.2, 2.5, 2.8, 3.0]
    assert rise_in(levels, 4) is None
    assert rise_in(levels, 4, enough=0.8) == pytest.approx((23.4, 2.0, 3.0), abs=0.1)
    assert rise_in([*levels, 3.3, 3.6, 3.9], 4) is not None


@pytest.mark.parametrize("bar", [{"least": 1.1}, {"ceiling": 2.0}])
def test_what_else_a_rise_is_measured_against(bar):
    levels = [2.0] * 9 + [2.25, 2.5, 2.75, 3.0]
    assert rise_in(levels) == (8, 2.0, 3.0)
    assert rise_in(levels, **bar) is None


def test_wear_after_a_plateau_is_counted_from_the_plateau():
    levels = [2.0, 2.0, 4.0, *[6.0] * 10, 6.2, 6.4, 6.6, 6.8]
    assert rise_in(levels) == (12, 6.0, 6.8)


def trend_of(levels):
    trend = Trend()
    for age, level in enumerate(levels):
        trend.note(age, level)
    return trend


def test_the_trend_of_a_line_and_of_a_wave():
    line = trend_of(1 + 0.1 * np.arange(41))
    assert (line.mean, line.amplitude, line.usual_rate(5.0)) == pytest.approx((3, 0, 0.1))
    assert (line.lasting(0.2, False), line.lasting(0.0, False)) == pytest.approx((4.6, 5))
    knee = trend_of([2.0] * 9 + [3.0, 4.0, 5.0])
    assert (knee.lasting(0.1, False), knee.lasting(0.1, True)) == (3, 4)
    assert trend_of(-np.cos(np.arange(200) / 10)).amplitude == pytest.approx(2, rel=0.06)
    assert trend_of([2.0] * 9 + [5.0] * 4).lasting(0.1, False) == 2


def verdicts(values, settings=HOURLY, **known):
    validity = Validity()
    return validity, [validity.check(settings, at, one, **known) for at, one in enumerate(values)]


@pytest.mark.parametrize(
    ("then", "known", "expected"),
    [
        ([-999], {}, ["error_code"]),
        ([30, 30, 2, 30], {"limit": 7}, ["", "error_code", "", "error_code"]),
        ([9, 9], {"limit": 7}, ["", ""]),
        ([500, 510], {"limit": 7}, ["error_code", ""]),
        ([0.4, 0.7], {}, ["standstill", ""]),
        ([0.1], {"limit": 0.3}, [""]),  # it fails by falling to there
    ],
)
def test_what_is_no_measurement(then, known, expected):
    assert verdicts([*noisy(2, 20), *then], **known)[1][20:] == expected


def test_what_the_user_states_comes_first():
    settings = SignalSettings((0, 5), (2.5,), Running("rpm"), settling_time=2.0, hour=1.0)
    validity, readings = Validity(), [2, 2.1, 2, 2.5, 6, 2.1, 2, 2.1, 2, 2.1]
    found = [
        validity.check(settings, at, value, {"rpm": float(at != 6)})
        for at, value in enumerate(readings)
    ]
    assert found == [
        *("start_up", "start_up", "", "error_code", "invalid", "start_up"),
        *("standstill", "start_up", "start_up", ""),
    ]


@pytest.mark.parametrize(
    ("values", "known", "expected"),
    [
        ([*noisy(2, 9), 5e9], {}, "error_code"),
        ([*noisy(2e9, 9, 1e7), 9e9], {}, ""),
        ([*noisy(2, 9), 500], {}, ""),  # with no limit, its range may be that of standstill
        ([*noisy(2, 9), 5000], {}, "error_code"),
        ([*noisy(2, 9), 30, 30], {}, ""),
        ([2, 2, 30, 30], {"limit": 7}, ""),  # a sensor that never moves may well repeat itself
        ([*noisy(-2, 9), -30, -30], {"limit": -7}, "error_code"),
        ([0.1], {"new": 2}, "standstill"),
        ([0.02], {"new": 0.3, "limit": 7}, ""),  # too small a fall to tell with no noise known
        ([*[1, 1, 2] * 5, 0], {}, ""),  # only one of the sensor's steps
    ],
)
def test_codes_and_stops_go_by_what_the_sensor_has_read(values, known, expected):
    assert verdicts(values, **known)[1][-1] == expected


def test_a_first_reading_that_proves_to_be_a_code_is_forgotten():
    validity, found = verdicts([500, 500, 2], limit=7)
    assert (found, validity.restarts, validity.running) == (["", "error_code", ""], 1, [2])


def test_noise_about_zero_is_no_standstill():
    assert not any(verdicts(np.abs(noisy(0, 300)).tolist(), limit=1)[1])


@pytest.mark.parametrize(
    ("values", "restarts"),
    [
        ([*noisy(0.05, 8, 0.005), *noisy(2, 5)], 1),
        ([*noisy(0.05, 8, 0.005), 1.0, 2.1, 1.9, 2.0], 1),
        ([*noisy(0.05, 200, 0.005), *noisy(2, 5)], 0),  # too late: that is a breakdown
        ([0, 0.5, 0.7, 0.9, 1.1], 0),
        ([0, 0, 0.1, 0.1, 0.1], 0),
        ([5.0, 5.1, 5.0, *noisy(0.5, 40)], 1),
    ],
)
def test_a_record_that_began_with_false_readings_starts_again(values, restarts):
    validity, found = verdicts(values, limit=7)
    assert (validity.restarts, found[-1]) == (restarts, "")


def test_a_stop_is_a_fault_once_it_is_far_longer_than_any_before():
    def fault(*stops):
        values = [one for stop in stops for one in (*noisy(2, 30), *[0.0] * stop)]
        return verdicts(values)[0].fault(HOURLY, len(values) - 1)

    assert (fault(90), fault(80, 150)) == (None, None)
    assert fault(110) == fault(80, 170) is not None


def test_a_coarse_sensor_is_stuck_later_than_a_fine_one():
    fine, coarse = noisy(2, 30), np.repeat([2.0, 2.1] * 6, 3).tolist()
    assert verdicts(fine + [2.5] * 30)[1].index("stuck") == 30 + 7
    assert verdicts(coarse + [2.5] * 30)[1].index("stuck") == 36 + 23


@pytest.mark.parametrize(
    ("values", "quantum"),
    [
        ([1, 1, 1.5, 1.5, 2.5, 2, 2], 0.5),
        ([1, 1.5, 2.5, 3, 3.5], 0),
        ([1, 1, 1.5, 1.5, 2.2, 2.2, 3], 0),
    ],
)
def test_rounding_needs_repeats_and_a_lattice(values, quantum):
    repeats = Repeats()
    for value in values:
        repeats.note(value)
    assert repeats.quantum == quantum


def test_a_weekend_is_a_pause_once_it_has_recurred():
    sampling, ages = Sampling(), [hour for hour in range(500) if hour % 168 < 120]
    ends = [age for age in ages if sampling.note(age)]
    assert ends == [168, 336]
    assert (sampling.interval, sampling.slow(HOURLY)) == (pytest.approx(1), False)
    assert sampling.pause == pytest.approx(49, rel=0.25)
    assert sampling.slow(SignalSettings(hour=0.1))
    assert sampling.patience == pytest.approx(2 * 49, rel=0.2)
    assert Sampling(interval=2.0, longest=3.0).patience == 10


def test_readings_in_quick_succession_do_not_make_a_steep_slope():
    level = Level(50, 2.0, 0.0, 10.0, noise=1.0)
    level.follow(10.001, 2.5, 2.0, 1.0)
    assert level.slope == pytest.approx(0.04 * 0.5 / 2)
    level.follow(20.001, 2.15 + 0.01 * 6 + 1, 2.0, 1.0)
    assert level.slope == pytest.approx(0.01 + 0.04 * 1 / 10)


def test_a_level_does_not_overshoot_when_a_fast_rise_ends():
    classifier, _ = classify([*noisy(2, 30), 3, 4, 5, 6, *noisy(6, 3)])
    assert classifier.level.value == pytest.approx(6, abs=0.15)


@pytest.mark.parametrize(("rate", "kind"), [(0.0, "HELD"), (0.01, "HELD"), (0.02, "USUAL")])
def test_after_a_long_wait_the_usual_wear_may_have_come_twice_over(rate, kind):
    classifier, _ = classify(noisy(2, 30))
    assert classifier.observe(129, 5.0, Context(1.0, usual_rate=rate)).kind.name == kind


def test_clean_wear_that_is_read_irregularly_is_never_held():
    ages = np.random.default_rng(0).exponential(1, 150).cumsum()
    assert aside(Sensor(1e9).send(ages, ages)) == "." * 150


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_a_sensors_step_is_its_smallest_change_in_any_unit(unit):
    repeats = Repeats()
    for value in [1, 1, 3, 3, 4, 4, 4.97, 4.97, 6]:
        repeats.note(unit * value)
    assert repeats.quantum == pytest.approx(unit)


def test_in_a_young_life_a_blip_is_shorter():
    assert [has_lasted(5, age - 0.1, age, 1.0) for age in (1.9, 2.1)] == [True, False]
    assert [has_lasted(count, 50, 51, 1.0) for count in (4, 5)] == [False, True]


def test_where_age_is_a_count_a_sensor_is_slow_while_its_readings_are_few():
    found = [Sampling(last, 10.0).slow(SignalSettings()) for last in (110.0, 130.0)]
    assert found == [True, False]


def test_a_few_readings_that_each_find_the_machine_standing_are_no_fault():
    validity, found = Validity(), []
    for month, value in enumerate([*noisy(2, 9), *[0.0] * 6]):
        validity.check(HOURLY, 720.0 * month, value)
        found.append(validity.fault(HOURLY, 720.0 * month) is not None)
    assert found == [False] * 14 + [True]


def test_a_level_is_the_reading_with_its_offset_in_the_lifes_unit():
    scaling = Scaling()
    scaling.set_start(400.0)
    scaling.shift(-25.0)
    assert (scaling.level(500.0), scaling.offset) == (100, -100)
