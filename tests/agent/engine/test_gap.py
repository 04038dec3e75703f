"""The expected time to a stream's next reading, which decides how late a replacement can wait."""

import pytest

from support.plant import decisions, engine, reading, steady


def test_readings_that_come_in_bursts_are_replaced_before_the_burst_that_would_be_too_late():
    times = [burst + step for burst in range(0, 190, 10) for step in (0, 0.001, 0.002)]
    stream = [reading(time, 0.057 * time + 0.03 * (-1) ** n) for n, time in enumerate(times)]
    found = decisions(engine().process(stream))
    assert found[20]["next_inspection_age"] - found[20]["age"] == pytest.approx(10, rel=0.35)
    assert next(one["age"] for one in found if one["action"] == "replace") < 175


def test_one_long_pause_is_not_taken_for_the_new_rhythm():
    times = [*range(30), *range(45, 60)]
    found = decisions(engine().process([reading(time, 0.05 * time) for time in times]))
    assert found[-1]["next_inspection_age"] - found[-1]["age"] == pytest.approx(1, rel=0.2)


@pytest.mark.parametrize(
    ("hours", "interval"),
    [
        (range(0, 200, 4), 4),
        ([*range(50), *range(50, 700, 12)], 12),
        ([*range(50), *range(99, 130)], 1),
    ],
)
def test_the_timeline_and_the_signal_settle_on_the_same_interval(hours, interval):
    plant = engine(inspect_every=1e9, threshold=1e3)
    plant.process(steady(hours))
    asset = plant.assets["a"]
    found = asset.line.gap, asset.track.signal.validity.sampling.interval
    assert found == pytest.approx((interval, interval), rel=0.01)


def test_a_given_interval_holds_while_an_asset_is_still_learning():
    plant = engine(readings="on_demand", policy="control_limit", interval=20, limit=8)
    (found,) = decisions(plant.process([reading(5, 0.5)]))
    assert (found["action"], found["next_inspection_age"]) == ("learning", 25)
