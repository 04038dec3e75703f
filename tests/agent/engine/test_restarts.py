"""The one rule for a count that falls, and the tests of a level that feed it."""

import pytest

from wearline.agent.engine.timeline import levels
from wearline.agent.engine.timeline.restarts import Fall, in_a_hole, judge, old_part_lacks

CARRIED_ON = {"as_now": True, "in_a_row": 3}


@pytest.mark.parametrize(
    ("row", "count", "facts", "verdict"),
    [
        ("work", 10, {}, "NEW_PART"),
        ("work", 11, {}, "LATE"),
        ("work", 8, {"latest": 15}, "LATE"),
        ("work", 0, {"latest": 0}, "LATE"),
        ("work", 0, {"missing": True}, "UNCLEAR"),
        ("work", 0, {"missing": True, "followed": True}, "NEW_PART"),
        ("work", 60, {"first": 20, "followed": True}, "NEW_PART"),
        ("work", 61, {"first": 20, "followed": True}, "LATE"),
        ("after_work", 50, {}, "NEW_PART"),
        ("after_work", 51, {}, "LATE"),
        ("after_work", 51, {"followed": True}, "NEW_PART"),
        ("after_work", 100, {"followed": True}, "LATE"),
        ("after_work", 15, {"repeat": True}, "NEW_PART"),
        ("after_work", 16, {"repeat": True}, "LATE"),
        ("after_work", 60, {"step": 40, "repeat": True, "resets": True}, "LATE"),
        ("after_work", 60, {"step": 40, "resets": True}, "NEW_PART"),
        ("after_work", 60, {"step": 40, "last_read": 60}, "NEW_PART"),
        ("after_work", 60, {"step": 40, "last_read": 59}, "LATE"),
        ("after_work", 61, {"step": 40, "resets": True}, "LATE"),
        ("after_work", 20, {"missing": True, "last_read": 90}, "LATE"),
        ("after_work", 20, {"missing": True, "last_read": 90, "resets": True}, "NEW_PART"),
        ("after_work", 40, {"missing": True, "last_read": 30, "as_now": True}, "LATE"),
        ("after_work", 40, {"missing": True, "last_read": 30}, "NEW_PART"),
        ("reading", 26, {"as_then": True}, "LATE"),
        ("reading", 25, {"as_then": True}, "UNCLEAR"),
        ("reading", 40, {"as_then": True, "first": 20}, "UNCLEAR"),
        ("reading", 41, {"as_then": True, "first": 20}, "LATE"),
        ("reading", 40, {"as_then": True, "step": 40}, "UNCLEAR"),
        ("reading", 60, {}, "UNCLEAR"),
        ("reading", 5, {"repeat": True}, "LATE"),
        ("reading", 5, {"missing": True}, "LATE"),
        ("reading", 5, {"missing": True, "as_now": True}, "UNCLEAR"),
        ("reading", 11, {"missing": True, "as_now": True}, "LATE"),
        ("reading", 5, {"missing": True, "as_now": True, "as_then": True}, "LATE"),
        ("reading", 5, {"as_now": True, "in_a_row": 2}, "UNCLEAR"),
        ("reading", 5, {"as_now": True, "in_a_row": 3}, "WRAPPED"),
        ("reading", 5, {"as_now": True, "in_a_row": 3, "as_then": True}, "WRAPPED"),
        ("reading", 5, {"as_now": True, "in_a_row": 3, "arrival": "burst"}, "WRAPPED"),
        ("reading", 60, CARRIED_ON | {"arrival": "burst", "as_then": True}, "UNCLEAR"),
        ("reading", 900, {"in_a_row": 3, "arrival": "kept_pace"}, "WRAPPED"),
        ("reading", 5, {"in_a_row": 3}, "UNREPORTED"),
        ("reading", 60, {"in_a_row": 3}, "UNCLEAR"),
    ],
)  # fmt: skip
def test_the_verdict(row, count, facts, verdict):
    assert judge(Fall(row, count, latest=100, step=10)._replace(**facts)).name == verdict


@pytest.mark.parametrize(
    ("earlier", "later", "hole", "lacking"),
    [
        ([], [], True, False),
        ([], [60, 70], True, False),
        ([], [50, 60], False, False),
        ([40, 30], [], True, True),
        ([35, 25], [], True, True),
        ([40, 30], [56], True, True),
        ([40, 30], [55], False, False),
        ([40, 40, 40, 30], [55], False, False),
        ([20, 10], [50], False, False),
        ([40], [60, 70], True, True),
        ([38], [60, 70], True, False),
        ([42], [60, 70], True, False),
        ([40], [60], False, False),
    ],
)
def test_whether_readings_are_missing_at_50(earlier, later, hole, lacking):
    assert (in_a_hole(50, earlier, later), old_part_lacks(50, earlier, later)) == (hole, lacking)


def test_the_sampling_interval_shows_a_hole_where_the_steps_nearby_do_not():
    assert [in_a_hole(50, [40], [60], interval) for interval in (13, 14)] == [True, False]


@pytest.mark.parametrize(
    ("test", "low", "high"), [(levels.carries_on, 0, 10), (levels.lies_among, -1, 8)]
)
def test_how_far_a_level_may_be_from_others(test, low, high):
    found = [test(level, [5, 4, 2]) for level in (low - 0.1, low, high, high + 0.1)]
    assert found == [False, True, True, False]
    assert test(99, [1, 2])


@pytest.mark.parametrize(
    ("reading", "worn", "renewed", "before"),
    [
        ({"": 4.5}, {"": 7}, {"": 2}, True),
        ({"": 4.4}, {"": 7}, {"": 2}, False),
        ({"": 0}, {"": 7}, {"": 0}, False),
        ({"": -6}, {"": -7}, {"": 7}, True),
        ({"": 7}, None, {"": 2}, False),
        ({"": 0}, {"": 0}, {"": 0}, True),
        # The vibration has changed by far more than the temperature, for its size.
        ({"rms": 2, "heat": 70}, {"rms": 7, "heat": 70}, {"rms": 2, "heat": 60}, False),
        ({"rms": 2, "rpm": 9}, {"rms": 7, "rpm": 9}, {"rms": 2}, False),
    ],
)
def test_a_reading_at_the_time_of_work_goes_with_the_nearer_level(reading, worn, renewed, before):
    assert levels.taken_before_work(reading, worn, renewed) == before
