"""Steps in level: which are told of, and what they do to the record."""

import numpy as np
import pytest

from support.stage import Sensor, aside, concerns, noisy


def stretches(*pairs, size=0.03):
    return noisy(
        np.concatenate([np.broadcast_to(level, count) for level, count in pairs]), size=size
    )


@pytest.mark.parametrize(
    ("after", "shown"),
    [(4.6, ""), (5.3, "L" * 13), (7.0, "L" * 36), (2.5, "L" * 13), (1.2, "L" * 13), (3.4, "")],
    ids=["small", "notable", "large", "down", "far down", "a little down"],
)
def test_for_how_long_a_step_is_shown(sensor, after, shown):
    pump = sensor()
    seen = pump.send(stretches((4, 30), (after, 40)))
    assert concerns(seen).strip(".") == shown
    assert seen[-1].shift / abs(pump.scale) == pytest.approx(after - 4, abs=0.1)
    assert (seen[-1].rise, pump.jumps) == (None, 1)
    assert seen[-1].evidence.fallen / abs(pump.scale) == pytest.approx(max(4 - after, 0), abs=0.1)


def test_a_fast_sensors_step_is_shown_for_two_hours(sensor):
    seen = sensor(every=1 / 12).send(stretches((4, 60), (2.5, 40)))
    assert concerns(seen).count("L") in (22, 23)


def test_a_step_calls_for_an_inspection_when_it_is_believed_and_when_it_is_over(sensor):
    pump = sensor()
    pump.send(stretches((4, 30), (7, 20), (4, 20)))
    assert [at for at, one in enumerate(pump.observed) if one.jumped] == [34, 52]


@pytest.mark.parametrize(("back", "last"), [(4.5, "."), (6.0, "L")])
def test_a_shift_is_over_once_the_level_has_sunk_most_of_the_way_back(sensor, back, last):
    values = stretches((4, 30), (7, 10), (np.linspace(7, back, 80), 80), (back, 10))
    assert concerns(sensor().send(values))[-1] == last


def test_a_person_explains_a_shift(sensor):
    pump = sensor()
    pump.send(stretches((4, 30), (7, 10)))
    pump.track.explain_shift()
    assert concerns(pump.send(noisy(7, 3))) == "..."


@pytest.mark.parametrize(
    "before",
    [
        [(4, 5)],
        [(4 - np.cos(np.arange(400) * np.pi / 200), 400), (3, 10)],
        [
            (np.linspace(6, 4, 12), 12),
            (np.linspace(4, 6, 40), 40),
            (4, 10),
            (np.linspace(4, 6, 40), 40),
        ],
    ],
    ids=["before it has settled", "within its own swings", "a cleaning that recurs"],
)
def test_steps_that_are_no_news(sensor, before):
    pump = sensor()
    pump.send(stretches(*before))
    move = -2 if pump.level > 5 else 2
    assert concerns(pump.send(noisy(pump.level + move, 8, 0.03))) == "." * 8
    assert pump.stage.shifts.step_count > pump.track.used - 8


@pytest.mark.parametrize(
    ("values", "jumps"),
    [
        (stretches((4, 30), (4.15, 10), size=0.01), 0),
        (stretches((400, 30), (403, 10)), 1),
        (stretches((4, 40), (5, 12), (6, 12)), 1),
        (stretches((4, 12), (5, 40), (6, 12)), 2),
        (stretches((4, 40), (5, 12), (3, 12)), 2),
    ],
    ids=["small", "small, but far beyond the noise", "stairs", "long apart", "up and down"],
)
def test_which_steps_are_left_out_of_the_rate_of_wear(sensor, values, jumps):
    pump = sensor(1000)
    pump.send(values)
    assert pump.jumps == jumps


@pytest.mark.parametrize(("after", "jumps"), [(6, 0), (2, 1)])
def test_a_rise_during_a_pause_may_have_come_by_degrees(sensor, after, jumps):
    pump = sensor()
    pump.send(stretches((4, 30), (after, 12)), [*range(30), *range(80, 92)])
    assert (pump.level, pump.jumps) == (pytest.approx(after, abs=0.1), jumps)


def test_a_spike_among_a_steps_readings_is_not_recorded(sensor):
    pump = sensor(30)
    pump.send([*noisy(2, 30), 4.0, 9.0, 4.1, 3.9, 4.0, 4.05])
    assert (pump.record.max(), pump.track.outliers) == (pytest.approx(4, abs=0.15), 0)


def test_a_rise_must_outlast_a_burst_that_was_once_believed(sensor):
    pump = sensor(5)
    pump.send(stretches((2, 30), (7, 8), (2, 20)))
    assert aside(pump.send(noisy(7, 14))) in ("o" * 11 + "...", "o" * 12 + "..")  # 1.5 times 8
    assert pump.track.used + pump.track.outliers == 72
    assert pump.track.outliers in (3, 4)  # only nine are held at a time


def test_high_readings_at_every_start_do_not_pass_for_noise(sensor):
    pump, hours = sensor(), np.array([hour for hour in range(8, 400) if hour % 9 < 3])
    seen = pump.send(noisy(np.where((hours % 9 == 0) & (hours > 30), 4, 2)), hours)
    assert aside(seen[-30:]) == aside(seen[-3:]) * 10 != "." * 30
    assert pump.level == pytest.approx(2, abs=0.1)


def test_a_high_reading_after_a_pause_is_a_start_up(sensor):
    hours = [*range(30), *range(60, 66)]
    assert aside(sensor().send([*noisy(2, 30), 5, 4, *noisy(2, 4)], hours)[30:]) == "ss...."
    assert aside(sensor().send([*noisy(2, 30), 1, *noisy(2, 5)], hours)[30:]) == "o....."
    assert (
        aside(sensor().send([*noisy(2, 30), 5, *noisy(2, 5)], np.multiply(hours, 24))[30:31]) == "o"
    )


@pytest.mark.parametrize("late", [0, 8])
@pytest.mark.parametrize("relative", [False, True])
def test_a_changed_sensor_carries_on_from_the_old_ones_level(sensor, late, relative):
    pump = Sensor(300, scale=40.0, wear={"relative": True}) if relative else sensor()
    pump.send(stretches((4, 30), (6, late)))
    pump.estimator.recalibrate(pump.track)
    seen = pump.send(noisy(6, 12, 0.03))
    assert (aside(seen), concerns(seen), pump.jumps) == ("." * 12, "." * 12, 0)
    assert [*pump.record, pump.level] == pytest.approx([4] * (len(pump.record) + 1), abs=0.15)
    assert seen[-1].evidence.mean == pytest.approx(seen[-1].evidence.level, rel=0.03)


def test_a_changed_sensor_does_not_explain_a_step_of_long_ago(sensor):
    pump = sensor()
    pump.send(stretches((4, 30), (6, 40)))
    pump.estimator.recalibrate(pump.track)
    pump.send(noisy(3, 10, 0.03))
    assert pump.level == pytest.approx(6, abs=0.1)


def test_after_a_repair_any_level_is_believed_but_not_a_stop(sensor):
    pump = sensor()
    pump.send([*noisy(np.linspace(4, 8, 40)), 20.0])
    pump.track.begin_stretch(None, pump.track.age)
    seen = pump.send([0.1, 0.1, *noisy(3, 8)])
    assert (aside(seen), concerns(seen)) == ("ss" + "." * 8, "." * 10)
    assert (seen[-1].used, seen[-1].rise, pump.track.outliers) == (8, None, 3)


def test_restating_a_life_gives_what_reading_it_so_would_have(sensor):
    values = np.array(stretches((2, 20), (np.linspace(2, 6, 40), 40), (9, 8)))
    restated, direct = sensor(40), sensor(40)
    restated.send(values)
    restated.stage.rescale(restated.wear, restated.track.summary, (3.0, 5 * restated.scale))
    direct.send(3 * values + 5)
    for found in (
        lambda one: (one.origin, one.changes.level.value, one.changes.level.noise),
        lambda one: (one.shifts.size, one.shifts.before, one.trend.mean, one.onset.start),
    ):
        assert found(restated.stage) == pytest.approx(found(direct.stage), rel=0.03)
