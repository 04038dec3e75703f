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
