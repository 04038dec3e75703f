"""Readings beyond the threshold: episodes, and failure."""

import numpy as np
import pytest

from support.stage import Sensor, concerns, noisy
from wearline.estimators.signal_settings import Running


def failed(seen):
    return "".join(".F"[one.failed] for one in seen)


def after_a_quiet_start(pump, values, level=3.0):
    pump.send(noisy(level, 40))
    return pump.send(values)


def test_a_fast_sensors_blip_is_shown_until_five_readings_are_clear(sensor):
    pump = sensor()
    seen = after_a_quiet_start(pump, [12, 12.5, *noisy(3, 6)])
    assert concerns(seen) == "oooooo.."
    assert seen[3].concern.reading == 12.5 * pump.scale
    assert [one.jumped for one in pump.observed[40:]] == [True, *[False] * 5, True, False]
    assert [one.outlier for one in pump.observed[40:43]] == [True, True, False]
    assert [one.held / abs(pump.scale) for one in seen[:3]] == pytest.approx([9, 9.5, 0], abs=0.1)


def test_a_burst_like_earlier_ones_is_not_shown(sensor):
    pump = sensor()
    after_a_quiet_start(pump, [6, 6.2, *noisy(3, 10)])
    assert concerns(pump.send([12, 12.5, 12.2])) == "..o"


def test_a_slow_sensors_episode_ends_with_its_next_clear_reading(sensor):
    assert concerns(after_a_quiet_start(sensor(every=24.0), [12, 3, 3.1])) == "o.."


def test_a_lasting_excess_is_a_failure_once_it_is_believed(sensor):
    seen = after_a_quiet_start(sensor(), noisy(12, 6))
    assert (concerns(seen), failed(seen)) == ("ooooOO", "....FF")
    assert [one.beyond for one in seen] == [False] * 4 + [True] * 2
    assert failed(after_a_quiet_start(sensor(every=24.0), noisy(12, 3))) == ".FF"


def test_a_level_that_creeps_over_has_failed_when_it_is_clear_of_the_noise(sensor):
    wave = 0.1 * (-1) ** np.arange(60)
    assert failed(sensor().send(10.35 + wave[:6])) == "...FFF"
    assert failed(sensor().send(10.11 + wave[:12])) == "." * 8 + "FFFF"


def test_noise_that_crosses_the_threshold_is_shown_from_the_third_time(sensor):
    values = np.tile([9.5, 9.8, 9.6, 9.9, 9.4, 9.7], 12)
    values[[21, 27, 33]] = 10.05
    assert concerns(sensor().send(values)) == "." * 33 + "o" * 14 + "." * 25


def test_a_flow_that_stops_beyond_its_threshold_is_told_of_once():
    flow = Sensor(80, wear={"direction": "falling"})
    seen = flow.send([*noisy(120, 30), *[0] * 6, *noisy(120, 10), *[0] * 6])
    assert concerns(seen[30:]) == "ooooOO" + "." * 10 + "o" * 6
    assert seen[-1].concern.cause == "standstill"


def test_a_stated_stop_is_no_concern():
    flow = Sensor(80, wear={"direction": "falling"}, running=Running("rpm"))
    seen = flow.send([*noisy(120, 30), *[0] * 200], rpm=[900] * 30 + [0] * 200)
    assert concerns(seen) == "." * 230


def test_an_error_code_is_told_of_during_an_episode_and_does_not_end_it(sensor):
    scale = sensor.keywords["scale"]
    seen = after_a_quiet_start(sensor(error_codes=(7 * scale,)), [12, *[7] * 6, 3])
    assert concerns(seen) == "ossssSSo"


@pytest.mark.parametrize(("level", "kind"), [(12, "over_threshold"), (3, "sensor_fault")])
def test_a_sensor_that_sticks_beyond_the_threshold_is_still_beyond_it(sensor, level, kind):
    assert after_a_quiet_start(sensor(), [level] * 12)[-1].concern.kind == kind


def test_a_machine_does_not_wear_while_it_stands(sensor):
    pump = sensor()
    after_a_quiet_start(pump, [0.02] * 30)
    assert (pump.track.age, pump.stage.wear_age) == pytest.approx((69 * pump.hour, 40 * pump.hour))
    pump.send([3.0])
    assert pump.stage.wear_age == pump.track.age


def test_a_burst_is_shown_from_its_fifth_reading_however_long_earlier_ones_were(sensor):
    pump = sensor()
    after_a_quiet_start(pump, [*noisy(12, 9), *noisy(3, 30)])
    assert concerns(pump.send(noisy(12, 6))) == "....oo"


def test_a_level_that_is_beyond_the_threshold_is_shown_at_once(sensor):
    assert concerns(sensor().send([10.2, 10.3, 10.1])) == "ooo"


def test_a_slow_sensor_at_its_threshold_needs_a_level_that_is_clear_of_the_noise(sensor):
    values = np.tile([9.9, 9.97, 9.85, 9.95], 10)
    values[21] = 10.02
    assert concerns(sensor(every=24.0).send(values)) == "." * 21 + "o" * 13 + "." * 6


def test_a_reading_exactly_at_the_threshold_is_beyond_it(sensor):
    assert failed(after_a_quiet_start(sensor(every=24.0), [10.0] * 2 + [10.5] * 8))[-1] == "F"
