"""Most readings of a quiet, fast sensor are only counted. Nothing that matters may slip by."""

import pytest

from support.stage import Sensor, aside, noisy
from wearline.estimators.signal_settings import Running


def quiet(make, threshold=10.0, **keys):
    pump = make(threshold, every=1 / 60, **keys)
    pump.send(noisy(3, 400, 0.1))
    return pump


def analysed(pump, values, **given):
    before = pump.track.used
    pump.send(values, **given)
    return pump.track.used - before


def test_one_quiet_reading_in_nine_is_analysed(sensor):
    pump = quiet(sensor)
    assert 18 <= analysed(pump, noisy(3, 180, 0.1)) < 40
    pump.send([3.05])
    assert (pump.track.readings, pump.seen[-1].reading) == (581, 3.05 * pump.scale)
    assert (pump.track.age / pump.hour, pump.level) == pytest.approx((580 / 60, 3), abs=0.15)
    assert pump.stage.validity.sampling.interval / pump.hour == pytest.approx(1 / 60)


def test_at_least_one_reading_in_two_hours_is_analysed(sensor):
    pump = sensor(every=0.75)
    assert analysed(pump, noisy(3, 120)) == 120
    assert 30 <= analysed(pump, noisy(3, 90)) < 40


def test_every_reading_is_analysed_once_wear_has_been_seen(sensor):
    pump = quiet(sensor)
    pump.send(noisy([3 + at / 100 for at in range(150)], size=0.1))
    assert analysed(pump, noisy([4.5 + at / 100 for at in range(30)], size=0.1)) == 30


@pytest.mark.parametrize("wait", range(3))
def test_nothing_out_of_the_ordinary_is_skimmed(sensor, wait):
    pump = quiet(sensor, running=Running("rpm", 100))
    pump.send([3.01, 2.99][:wait])
    assert aside(pump.send([3.02], rpm=[0])) == "s"
    for odd in (4.0, 2.0):
        pump.send([3.02, 2.98, 3.04][: wait + 1])
        assert aside(pump.send([odd])) == "o"
    assert pump.send([3.03] * 9)[-1].concern.cause == "stuck"


def test_nothing_is_skimmed_near_a_threshold_in_per_cent():
    pump = Sensor(106, every=1 / 60, scale=40.0, wear={"relative": True})
    pump.send(noisy(3, 400, 0.1))
    assert analysed(pump, noisy(3, 30, 0.1)) == 30


@pytest.mark.parametrize("keys", [{"error_codes": (7.0,)}, {"settling_time": 1e-9}, {"hour": None}])
def test_nor_where_a_stated_rule_needs_every_reading(keys):
    assert analysed(quiet(Sensor, **keys), noisy(3, 30, 0.1)) == 30


def test_nor_outside_the_valid_range():
    pump = quiet(Sensor, valid_range=(2.9, 3.1))
    for odd in (2.88, 3.12):
        pump.send([3.0, 3.01])
        assert aside(pump.send([odd])) == "i"


def test_nor_while_a_changed_sensor_is_corrected_for(sensor):
    pump = quiet(sensor)
    pump.estimator.recalibrate(pump.track)
    assert analysed(pump, noisy(3.05, 30, 0.1)) == 30


def test_a_sensor_that_sticks_is_told_of_as_soon_as_if_nothing_were_skimmed(sensor):
    pump = quiet(sensor)
    pump.send([3.03] * 3)
    assert analysed(pump, [3.04, 3.04, 3.04]) == 3
