"""Whether wear has been seen, over whole records."""

import numpy as np
import pytest

from support.stage import Sensor, concerns, noisy


def ramp(rise, flat=40, length=60, start=2.0):
    return np.concatenate([[start] * flat, np.linspace(start, start + rise, length)])


@pytest.mark.parametrize(("rise", "seen"), [(0.4, False), (0.8, True)])
def test_a_real_rise_must_also_cover_some_of_the_way(sensor, rise, seen):
    assert (sensor().send(noisy(ramp(rise), size=0.02))[-1].rise is not None) == seen


def test_a_rise_is_dated_from_its_foot_and_keeps_that_date(sensor):
    pump = sensor()
    rises = [one.rise for one in pump.send(noisy(ramp(4), size=0.02)) if one.rise]
    assert len(rises) == pytest.approx(50, abs=2)
    assert {one.since for one in rises} == {rises[0].since}
    assert rises[0].since / pump.hour == pytest.approx(40, abs=3)
    assert np.array(rises[-1][1:]) / pump.scale == pytest.approx([2, 6], abs=0.06)


def test_wear_that_has_been_seen_does_not_flap(sensor):
    seen = sensor().send(noisy(ramp(1.5, length=120), size=0.15))
    rising = [one.rise is not None for one in seen]
    assert rising == sorted(rising) != [False] * len(seen)


def test_a_sensor_that_flips_between_two_of_its_steps_shows_no_wear():
    values = [2.0] * 9 + [3.0, 2.0, 3.0]
    assert Sensor(every=24.0, wear={"quantum": 1.0}).send(values)[-1].rise is None
    assert Sensor(every=24.0, wear={"quantum": 1.0}).send([*values, 4, 4, 5, 5])[-1].rise


def test_a_quick_rise_that_levels_off_is_a_shift(sensor):
    pump = sensor()
    seen = pump.send(noisy([*ramp(3, flat=60, length=20), *[5] * 50], size=0.08))
    assert (seen[79].rise is not None, concerns(seen[:85])) == (True, "." * 85)
    assert (seen[-1].rise, seen[-1].evidence.levelled, concerns(seen[-1:])) == (None, True, "L")
    assert seen[-1].shift / abs(pump.scale) == pytest.approx(3, abs=0.3)
    pump.track.explain_shift()
    assert concerns(pump.send(noisy(5, 5, 0.08))) == "....."


def test_a_slow_rise_that_levels_off_is_none(sensor):
    seen = sensor().send(noisy([*ramp(3, flat=10, length=40), *[5] * 90], size=0.08))
    assert (seen[-1].rise, seen[-1].evidence.levelled, seen[-1].shift) == (None, True, 0)


def test_levelling_off_at_the_threshold_is_no_comfort(sensor):
    seen = sensor(5.3).send(noisy([*ramp(3, flat=10, length=40), *[5] * 90], size=0.08))
    assert (seen[-1].rise, seen[-1].evidence.levelled) == (None, False)


def test_the_way_back_from_a_sudden_fall_is_no_wear(sensor):
    seen = sensor().send(noisy([*[5] * 60, *np.linspace(2, 4.5, 40)], size=0.03))
    assert not any(one.rise for one in seen)


def test_wear_after_a_cleaning_is_seen_as_soon_as_the_first_was(sensor):
    pump = sensor()
    seen = pump.send(noisy([*ramp(4, flat=5), *ramp(4, flat=5)], size=0.03))
    first, second = (
        [one.rise is not None for one in part].index(True) for part in (seen, seen[68:])
    )
    assert second + 3 == pytest.approx(first, abs=9)
    assert seen[-1].rise.since / pump.hour == pytest.approx(70, abs=4)


def test_a_step_does_not_break_a_rise(sensor):
    pump = sensor(20)
    seen = pump.send(noisy(ramp(6, flat=0, length=90) + np.repeat([0, 2, 1], 30), size=0.03))
    assert all(one.rise and one.rise.since / pump.hour < 8 for one in seen[29:])


def test_wear_counts_from_the_end_of_running_in(sensor):
    pump, hours = sensor(), np.arange(90)
    seen = pump.send(noisy(2 + 2 * np.exp(-hours / 6) + 0.03 * hours, size=0.03))
    assert (seen[3].ran_in, seen[-1].ran_in) == (False, True)
    assert pump.track.start_level / pump.scale == pytest.approx(2.6, abs=0.2)
    assert pump.record[0] < 2.8
    assert seen[-1].evidence.mean / abs(pump.scale) == pytest.approx(3.55, abs=0.15)


@pytest.mark.parametrize(
    ("levels", "keys"),
    [
        ([*np.linspace(4, 3.8, 30)], {}),
        ([*np.linspace(4, 5, 20), *np.linspace(5, 3, 60)], {}),
        ([*np.linspace(4, 2, 60)], {"raw": False}),
    ],
    ids=["too little", "after a rise", "a computed signal"],
)
def test_a_fall_that_is_no_running_in(sensor, levels, keys):
    assert not sensor(**keys).send(noisy(levels, size=0.02))[-1].ran_in


def test_a_sensors_known_drift_is_no_wear(sensor):
    scale, hour = sensor.keywords["scale"], sensor.keywords["hour"]
    pump = sensor(wear={"sensor_drift": 0.05 * scale / hour})
    seen = pump.send(noisy(2 + 0.05 * np.arange(60)))
    assert (pump.level, any(one.rise for one in seen)) == (pytest.approx(2, abs=0.1), False)
    assert pump.record[-1] == pytest.approx(4.9, abs=0.2)  # the record keeps what it read
    pump.stage.read_back(pump.wear, pump.track.summary)
    assert pump.assess().evidence.mean / abs(scale) == pytest.approx(2, abs=0.1)


def test_each_quarter_of_the_margin_that_is_lost_calls_for_an_inspection(sensor):
    pump = sensor()
    pump.send(noisy(np.linspace(2, 7, 200), size=0.01))
    called = [level for level, one in zip(pump.levels, pump.observed, strict=True) if one.jumped]
    assert called == pytest.approx([4, 5.5, 6.6], abs=0.1)


@pytest.mark.parametrize(
    ("first", "every", "new"),
    [
        ([2.2, 2.0, 2.1, 1.9, 2.0], 1.0, 2.0),
        ([2.0, 2.1, 2.2, 2.3, 2.4], 1.0, 2.0),
        ([2.2, 2.0, 2.1, 1.9, 2.0], 24.0, 2.2),
    ],
    ids=["the median", "already wearing", "a slow sensor"],
)
def test_what_counts_as_new_under_a_threshold_in_per_cent(first, every, new):
    pump = Sensor(200, every, scale=40.0, wear={"relative": True})
    pump.send(first)
    assert (100 * pump.track.unit / 40, pump.track.start_level) == pytest.approx((new, 100))


def test_a_false_first_reading_is_not_the_new_level(sensor):
    pump = sensor()
    pump.send([12.0, *noisy(2, 6)])
    assert (pump.track.start_level / pump.scale, *pump.record) == pytest.approx([2] * 7, abs=0.15)
    assert (pump.track.used, pump.track.outliers) == (6, 1)


@pytest.mark.parametrize("relative", [False, True])
def test_a_record_that_began_at_standstill_starts_again(sensor, relative):
    pump = Sensor(200, scale=40.0, wear={"relative": True}) if relative else sensor()
    seen = pump.send([*noisy(0.05, 10, 0.005), *noisy(3, 12)])
    assert pump.record == pytest.approx(3, abs=0.2)
    assert pump.track.start_level * pump.track.unit / pump.scale == pytest.approx(3, abs=0.15)
    assert (pump.track.used, pump.track.outliers, concerns(seen)) == (10, 12, "." * 22)


def test_a_long_noisy_flat_before_a_rise_does_not_move_its_date():
    rises = [
        Sensor(7.0, every=12.0)
        .send(noisy(ramp(2, flat=150, length=50), size=0.08, seed=seed))[-1]
        .rise
        for seed in range(5)
    ]
    assert [rise.since / 12 for rise in rises] == pytest.approx([150] * 5, abs=15)
    assert [rise.start for rise in rises] == pytest.approx([2] * 5, abs=0.03)


def test_a_plateau_that_only_makes_up_for_a_fall_is_no_shift(sensor):
    levels = [*[6] * 10, *ramp(3, flat=100, length=20, start=3), *[6] * 50]
    seen = sensor().send(noisy(levels, size=0.08))
    assert (seen[-1].evidence.levelled, seen[-1].shift > 0) == (True, False)


def test_a_step_before_a_rise_does_not_count_toward_it(sensor):
    seen = sensor().send(noisy([*[2] * 30, *ramp(0.3, flat=5, start=5)], size=0.02))
    assert not any(one.rise for one in seen)


def test_close_to_the_threshold_a_rise_must_still_be_half_the_noise(sensor):
    wave = 0.1 * (-1) ** np.arange(300)
    for rise, seen in (0.15, False), (0.5, True):
        pump = sensor(2.7, every=3.0)
        assert bool(pump.send(wave + ramp(rise, flat=200, length=100))[-1].rise) == seen
