"""Life events, and what a repeat of one must not do."""

import pytest

from support.plant import (
    HOUR,
    START,
    alerts,
    date,
    decisions,
    effects,
    engine,
    event,
    group,
    reading,
    reasons,
    steady,
)
from wearline.agent.engine.histories import histories

FIRST = steady(range(10, 60, 10))


def where(messages, **keys):
    decision = decisions(engine(**keys).process(messages))[-1]
    return decision["life"], decision["readings"], decision["age"]


@pytest.mark.parametrize(
    ("time", "following", "age"),
    [
        (55, [65, 75], 20),  # keeps counting
        (55, [10, 20], 20),  # restarts after the event
        (0, [10, 20], 20),  # restarted before it
        (None, [60, 70], 20),
        (None, [10, 20], 20),
        (date(0), [60, 70], 20),  # a date says nothing of the counter
    ],
)
def test_replaced_on_a_counter(time, following, age):
    messages = [*FIRST, event(time, "replaced", received=START), *steady(following)]
    assert where(messages) == (2, 2, age)


@pytest.mark.parametrize("time", [0, 50])
def test_identical_lives_on_a_counter_that_restarts_are_all_counted(time):
    assert where([*FIRST, event(time, "replaced")] * 3 + FIRST) == (4, 5, 50)


def test_a_late_reading_of_the_old_part_is_no_restart():
    messages = [*FIRST, event(55, "replaced"), FIRST[-1], reading(45, 4.5), reading(65, 1)]
    assert reasons(engine().process(messages))[-3:] == ["duplicate", None, None]
    assert where(messages) == (2, 1, 10)


def test_the_old_parts_last_readings_come_again_after_a_restart():
    messages = [*FIRST, event(0, "replaced"), *FIRST[-2:], event(0, "replaced"), reading(10, 0.9)]
    assert where(messages) == (2, 1, 10)


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("name", [None, "order-17"])
@pytest.mark.parametrize("after", [0, 1, 3])
def test_a_redelivered_event_opens_no_life(dated, name, after):
    opening = event(date(55) if dated else 55, "replaced", id=name)
    old, new = steady(range(10, 60, 10), dated=dated), steady([60, 70, 80], since=55, dated=dated)
    messages = [*old, opening, *new[:after], opening, *new]
    assert where(messages) == (2, 3, 25)


def test_a_repeat_with_no_time_is_told_by_its_id_or_by_no_reading_since():
    bare, named = event(None, "replaced", received=START), event(None, "replaced", id="7")
    assert where([*FIRST, bare, bare])[0] == 2
    assert where([*FIRST, named, reading(60, 1), named])[0] == 2
    assert where([*FIRST, bare, reading(60, 1), bare])[0] == 3


@pytest.mark.parametrize("dated", [False, True])
def test_everything_sent_twice_ends_the_same(dated):
    def at(hour):
        return date(hour) if dated else hour

    messages = [
        event(at(0), "installed"),
        *steady(range(2, 60, 2), dated=dated),
        event(at(59), "maintained"),
        event(at(60), "failed"),
        event(at(61), "replaced"),
        *steady(range(62, 110, 2), since=61, dated=dated),
    ]
    agent = engine()
    agent.process(messages)
    assert not decisions(agent.process(messages))


def test_installed_at_zero_again_is_settled_by_the_readings_that_follow():
    begun = [event(0, "installed"), *FIRST, event(0, "installed")]
    assert where([*begun, *FIRST, reading(60, 6)]) == (1, 6, 60)
    assert where([*begun, reading(10, 0.7)]) == (2, 1, 10)


def test_lives_that_start_alike_are_no_repeat():
    begun = [event(0, "installed"), *FIRST, event(0, "installed")]
    assert where([*begun, *FIRST[:2], reading(30, 2.5), reading(40, 3.5)]) == (2, 2, 40)


@pytest.mark.parametrize("ending", [[event(55, "failed")], steady(range(60, 120, 10))])
def test_installed_at_zero_again_is_answered_at_once_when_a_new_part_is_awaited(ending):
    begun = [event(0, "installed"), *FIRST, *ending, event(0, "installed")]
    assert where(begun) == (2, 0, 0)
    assert where([*begun, *FIRST]) == (2, 5, 50)


@pytest.mark.parametrize("opening", [[], [event(0, "installed")]])
@pytest.mark.parametrize("first", [0, 10, 45])
def test_replaced_at_the_old_count_and_installed_at_the_new_are_one_life(opening, first):
    work = [event(55, "replaced"), event(0, "installed")]
    assert where([*opening, *FIRST, *work, reading(first, 0.3), reading(60, 1)]) == (2, 2, 60)


def test_the_first_installation_coming_again_resets_no_counter():
    opening = event(0, "installed")
    assert where([opening, *FIRST, event(55, "replaced"), opening, reading(65, 1)]) == (2, 1, 10)


def test_a_restart_is_seen_where_a_life_has_few_readings():
    old = [reading(20, 2), reading(45, 4.5), event(50, "replaced")]
    assert where([*old, reading(30, 2.8), reading(60, 6)]) == (2, 2, 60)


def test_readings_at_the_time_of_the_event_fall_on_either_side():
    outcomes = engine().process([*FIRST, event(50, "replaced"), reading(50, 0)])
    assert outcomes[-2].ended.ages[-1] == 50
    assert [decisions(outcomes)[-1][key] for key in ("life", "readings", "age")] == [2, 1, 0]


def test_installed_just_after_the_first_readings_dates_that_life():
    assert where([*steady([5010, 5020], since=5000), event(5000, "installed")]) == (1, 2, 20)
    assert where([*steady([0], dated=True), event(date(0), "installed")]) == (1, 1, 0)


def test_an_event_with_no_time_among_dates():
    live = steady(range(3), live=True)
    arrived = event(None, "replaced", received=START + 3 * HOUR)
    assert where([*live, arrived, *steady([5], live=True)]) == (2, 1, 2)
    old = steady(range(3), dated=True)
    for received in (None, START + 9000 * HOUR):  # a replay, and old history pushed through
        bare = event(None, "replaced", received=received)
        assert where([*old, bare, *steady([5, 6], dated=True)]) == (2, 2, 1)


@pytest.mark.parametrize("time", [None, date(0)])
def test_the_first_reading_decides_the_clock(time):
    assert where([event(time, "installed", received=START), reading(40, 1)]) == (1, 1, 40)


@pytest.mark.parametrize("kind", ["replaced", "failed", "maintained"])
def test_a_far_future_event_makes_nothing_late(kind):
    readings = steady(range(8), dated=True)
    assert where([*readings[:6], event(date(600_000), kind), *readings[6:]]) == (1, 8, 7)


def test_a_far_future_installation_gives_way_to_the_readings():
    assert where([event(date(600_000), "installed"), *steady(range(4), dated=True)]) == (1, 4, 3)


def test_an_event_reported_late_takes_the_readings_since_into_the_new_life():
    assert where([*FIRST, event(45, "replaced"), *steady([65, 75])]) == (2, 3, 30)
    assert where([*FIRST, event(55, "replaced"), event(35, "replaced")]) == (3, 0, 0)


def test_a_failure_is_held_and_its_life_handed_over_once():
    messages = [*FIRST, event(54, "failed"), event(56, "failed"), reading(58, 1)]
    outcomes = engine().process([*messages, event(60, "replaced")])
    assert [d["action"] for d in decisions(outcomes)[-3:]] == ["failed", "failed", "learning"]
    assert [(alert["action"], alert["age"]) for alert in alerts(outcomes)] == [("failed", 54)]
    assert [effect.ended.failed_at for effect in effects(outcomes) if effect.ended] == [54]


def test_a_repair_counts_once():
    agent, bare = engine(), event(None, "maintained")
    agent.process([*FIRST, *[event(52, "maintained")] * 2, reading(60, 2), bare, bare])
    assert agent.assets["a"].track.repairs == (52, 60)


def test_histories_are_cut_as_the_engine_cuts_them():
    messages = [
        *FIRST,
        reading(1e7, 3),
        event(52, "maintained"),
        event(54, "failed"),
        reading(55, 0),
        event(56, "replaced"),
        *(reading(66, 1), reading(66, 2), reading(76, 3), reading(76, 3)),
    ]
    skipped = []
    first, second = (life.history for life in histories(messages, [group()], skipped.append))
    assert (first.ages.tolist(), first.failed_at, first.repairs) == (
        [10, 20, 30, 40, 50],
        54,
        (52,),
    )
    assert (second.ages.tolist(), second.values.tolist()) == ([10, 20], [1.5, 3])
    assert [row.reason for row in skipped] == ["future", "duplicate"]
