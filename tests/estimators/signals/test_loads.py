"""Loads that nobody reports."""

import numpy as np
import pytest

from support.stage import Sensor, aside, concerns, noisy


def spells(*loads, level=4.0, length=12):
    return noisy(level * np.repeat(loads, length), size=0.03)


def test_known_loads_are_followed_at_once_and_at_the_heaviest(sensor):
    pump = sensor()
    seen = pump.send(spells(1, 0.6, 1, 0.6, 0.8, 1, 0.8, 0.6, 1, 0.6))
    assert aside(seen[12:15]) + aside(seen[24:27]) == "oo." * 2
    assert (aside(seen[36:39]), aside(seen[48:51])) == ("...", "ll.")  # known, and new
    assert aside(seen[60:]) == "." * 60
    assert sorted(pump.stage.loads.gains) == pytest.approx([1, 1.25, 1 / 0.6], rel=0.03)
    assert pump.levels[26:] == pytest.approx([4] * 94, rel=0.03)
    assert pump.record == pytest.approx(4, rel=0.04)
    assert (concerns(seen[26:]), pump.jumps) == ("." * 94, 0)


def test_the_first_step_down_is_a_shift_until_the_level_comes_back(sensor):
    seen = sensor().send(spells(1, 0.6, 1))
    assert concerns(seen) == "." * 14 + "L" * 12 + "." * 10


def test_a_heavier_load_restates_the_whole_life(sensor):
    pump = sensor()
    pump.send(spells(1, 0.6, 1, 1.5))
    assert pump.record == pytest.approx(6, rel=0.04)
    assert pump.track.start_level / pump.scale == pytest.approx(6, rel=0.03)
    assert aside(pump.send(spells(0.6, 1, 1.5))) == "." * 36
    assert (pump.level, pump.seen[-1].rise) == (pytest.approx(6, rel=0.02), None)
    assert not any(one.jumped for one in pump.observed[36:])


def test_a_threshold_in_per_cent_follows_the_heaviest_load():
    pump = Sensor(200, wear={"relative": True})
    pump.send(spells(1, 0.6, 1, 1.5))
    assert (pump.track.level, 100 * pump.track.unit) == pytest.approx((100, 6), rel=0.03)


@pytest.mark.parametrize(
    ("values", "threshold"),
    [
        ([*spells(1, 0.6), 4.0, 5.5, 4.2, 4.8], 10),
        (spells(1, 0.93, 1), 10),
        (spells(1, 1.5, 1), 10),
        (spells(1, 0.5, 0.6), 10),
        (spells(1, 0.6, 1.5), 5),
        (spells(1, -0.6, 1), 10),
        ([*noisy(4 + np.sin(np.arange(200) * np.pi / 50), size=0.03), *spells(1, 0.7, 1)], 10),
    ],
    ids=[
        *("scattered", "too close", "a burst", "no way back"),
        *("beyond the threshold", "of another sign", "it wanders as far"),
    ],
)
def test_steps_that_are_no_loads(sensor, values, threshold):
    pump = sensor(threshold)
    pump.send(values)
    assert pump.stage.loads.gains == []


def test_a_computed_signal_has_no_loads(sensor):
    index = sensor(raw=False)
    index.send(spells(1, 0.6, 1, 0.6))
    assert index.level == pytest.approx(2.4, rel=0.03)


def test_no_more_than_six_loads_are_kept(sensor):
    pump = sensor(40)
    pump.send(spells(1, 0.85, 1, *0.85 ** np.arange(2, 8), level=30))
    assert len(pump.stage.loads.gains) == 6


def test_a_healthy_machine_that_drifts_back_from_a_light_load_does_not_look_worn(sensor):
    pump = sensor()
    pump.send([*spells(1, 0.6, 1, 0.6), *noisy(np.linspace(2.4, 4, 40), size=0.03), *spells(1)])
    assert max(pump.levels) < 4.2


def test_wear_that_was_seen_at_full_load_goes_on_through_a_light_one(sensor):
    wear = 3 + 0.03 * np.arange(130)
    pump = sensor()
    pump.send(
        noisy(
            wear * np.repeat([1, 0.6, 1, 0.6, 1, 1, 1, 1, 0.6, 0.6, 0.6, 0.6, 0.6], 10), size=0.02
        )
    )
    assert pump.levels[85:] == pytest.approx(wear[85:], rel=0.04)


@pytest.mark.parametrize(("before", "level"), [(1, 2.4), (12, 4.0)], ids=["young", "old"])
def test_a_light_load_that_goes_on_for_half_a_life_is_the_true_level(sensor, before, level):
    pump = sensor(every=3.0)
    pump.send(spells(1, 0.6, *[1] * before, *[0.6] * 9))
    assert pump.levels[24 + 12 * before + 75] == pytest.approx(4, rel=0.03)
    assert pump.level == pytest.approx(level, rel=0.03)


def test_a_spike_at_a_known_load_is_an_outlier_and_a_dip_is_not(sensor):
    pump = sensor()
    pump.send(spells(1, 0.6, 1))
    assert aside(pump.send([7.0, 4.0, 3.2, 4.02])) == "o.l."


def test_a_rise_beyond_the_threshold_must_last_although_steps_are_routine(sensor):
    pump = sensor(5)
    pump.send(spells(1, 0.6, 1))
    assert aside(pump.send(noisy(6, 5))) == "oooo."


def test_a_load_between_two_known_ones_is_learned_from_the_lighter(sensor):
    pump = sensor()
    pump.send(spells(1, 0.5, 1, 0.5, 0.75))
    assert sorted(pump.stage.loads.gains) == pytest.approx([1, 4 / 3, 2], rel=0.03)
    assert pump.record == pytest.approx(4, rel=0.05)


def test_a_light_loads_noise_is_scaled_up_with_it_and_is_no_surprise(sensor):
    pump = sensor()
    pump.send([*spells(1, 0.3, 1), *noisy(1.2, 60, 0.03)])
    assert aside(pump.seen[36:]) == "." * 60
    assert pump.stage.changes.level.noise / abs(pump.scale) == pytest.approx(0.027, rel=0.35)
    pump.send([2.0, 2.15, 1.9])  # scattered by less than the limits of this load
    assert len(pump.stage.loads.gains) == 3


def test_a_changed_sensor_or_a_severer_condition_moves_the_cap_too(sensor):
    pump = sensor(20)
    pump.send(spells(1, 0.6, 1, 0.6))
    pump.stage.rescale(pump.wear, pump.track.summary, (2.0, pump.scale))
    assert pump.stage.loads.full_level / pump.scale == pytest.approx(9, rel=0.02)


def cooling(running, level):
    """At each reading, it goes half way to its level if it runs, and else to 20 degrees."""
    warm = np.convolve(np.append([1.0] * 30, running), 0.5 ** np.arange(1, 32), "valid")
    return noisy(20 + (level - 20) * warm, size=0.4)


SHIFTS = np.tile(np.repeat([1, 0], [22, 8]), 7)


def test_the_dips_of_a_temperature_are_set_aside_once_one_has_come_back(sensor):
    bearing = sensor(95, every=3.0)
    seen = bearing.send(cooling(SHIFTS, 60))
    assert aside(seen[52:62]) == aside(seen[172:182]) == "l" * 10
    assert np.append(bearing.record, bearing.levels[40:]) == pytest.approx(60, abs=4)
    assert (any(one.rise for one in seen[40:]), concerns(seen[33:])) == (False, "." * 177)
    assert bearing.track.used + bearing.track.outliers == bearing.track.readings
    assert bearing.track.start_level / bearing.scale == pytest.approx(60, abs=2)


def test_wear_shows_between_the_dips_and_what_came_before_the_first_is_kept(sensor):
    running, wear = np.append(np.ones(90), SHIFTS[:112]), np.linspace(60, 90, 202)
    bearing = sensor(95)
    seen = bearing.send(cooling(running, wear))
    assert all(one.rise for one in seen[135:])
    assert bearing.level == pytest.approx(90, abs=1.5)
    assert (bearing.record[0], bearing.record.min()) == pytest.approx((60, 60), abs=2)


def test_a_dip_that_never_ends_is_the_true_level(sensor):
    bearing = sensor(95)
    seen = bearing.send([*cooling(SHIFTS[:50], 60), *noisy(45, 100, 0.4)])
    assert aside(seen[50:131]) == "l" * 80 + "o"
    assert bearing.level == pytest.approx(45, abs=1)


def test_the_end_of_a_rise_is_no_dip(sensor):
    bearing = sensor(95)
    bearing.send([*cooling(SHIFTS[:50], 60), *noisy(85, 8, 0.4), *noisy(60, 8, 0.4)])
    assert bearing.level == pytest.approx(60, abs=1.5)


@pytest.mark.parametrize(
    ("values", "keys"),
    [
        (cooling(SHIFTS, 60), {"every": 24.0}),
        (cooling(SHIFTS, 60), {"raw": False}),
        ([*noisy(60, 30, 0.4), *noisy(56, 20, 0.4), 70, 80, 90], {}),
        ([*noisy(60, 30, 0.4), *noisy(25, 20, 0.4), 28, 31, 34], {}),
        ([*noisy(np.linspace(60, 30, 200), size=0.4), 40, 50, 60], {}),
    ],
    ids=["a slow sensor", "computed", "it rises far beyond", "far less", "it sank by degrees"],
)
def test_what_does_not_show_that_a_signal_dips(sensor, values, keys):
    bearing = sensor(95, **keys)
    bearing.send(values)
    assert not bearing.stage.loads.dips
