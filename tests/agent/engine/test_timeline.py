"""The timeline alone: the limits of its rules, each tried from both sides."""

import pytest

from support.plant import HOUR, START, date, event, group, reading, steady
from wearline.agent.engine.timeline import placing, restarts
from wearline.agent.engine.timeline.state import Expected, Timeline
from wearline.agent.messages import Message, Skipped

GROUP = group()
DAY, YEAR = 24, 365 * 24
COUNTS, DATES, LIVE = (
    steady(range(10, 110, 10)),
    steady(range(10), dated=True),
    steady(range(10), live=True),
)


def placed(messages, expected=Expected()):  # noqa: B008
    """The timeline after them, and the last one's steps or its reason for being skipped."""
    line = Timeline()
    for message in messages:
        placing.release(line, GROUP, message)
        found = placing.place(line, GROUP, message, expected)
    return line, found.reason if isinstance(found, Skipped) else [(s.kind, s.age) for s in found]


def arriving(hour, at=None):
    return reading(date(hour), 1, received=START + (hour if at is None else at) * HOUR)


@pytest.mark.parametrize(("step", "quick"), [(0, False), (1, True), (30, True), (31, False)])
def test_the_quick_path_takes_readings_within_three_intervals(step, quick):
    message = reading(100 + step, 1)
    assert placed(COUNTS)[0].advance(message, message.reading) == (100 + step if quick else None)


def test_it_takes_several_signals_and_keeps_the_conditions_that_were_not_sent_again():
    line = placed([*DATES, Message("a", None, conditions={"rpm": 1, "load": 2})])[0]
    for hour, sent, held in (
        (10, {"load": 3}, (1, 3)),
        (11, None, (1, 3)),
        (12, {"rpm": 4, "load": 5}, (4, 5)),
    ):
        message = Message("a", date(hour), values={"x": 1.0, "y": 2.0}, conditions=sent)
        assert line.advance(message, message.reading) == hour
        assert line.with_conditions(message.reading).conditions == {"rpm": held[0], "load": held[1]}
    assert line.has_seen(line.last, message.reading._replace(values={"y": 2.0, "x": 1.0}))
    assert not line.has_seen(line.last, message.reading._replace(values={"x": 2.0, "y": 1.0}))
    huge = message._replace(time=date(13), values={"x": 1.0, "y": -1e200})
    assert line.advance(huge, huge.reading) is None
    assert placed([*DATES, huge])[1] == "numerical"


@pytest.mark.parametrize(
    ("before", "near", "far"),
    [
        (COUNTS, reading(300, 1), reading(301, 1)),  # 20 of the longest steps
        (COUNTS[:2], reading(1020, 1), reading(1021, 1)),  # 100 while few are known
        (steady(range(0, 1000, 10)), reading(1980, 1), reading(1981, 1)),  # the life so far
        (steady(range(500)), reading(699, 1), reading(700, 1)),  # 200 steps at most
        (COUNTS, reading(10_100, 1, final=True), reading(10_101, 1, final=True)),
        (DATES, reading(date(9 + 7 * DAY), 1), reading(date(10 + 7 * DAY), 1)),
        (
            DATES,
            reading(date(8 + 360 * DAY), 1, final=True),
            reading(date(9 + 360 * DAY), 1, final=True),
        ),
        (LIVE, arriving(30, 10), arriving(31, 10)),
        (LIVE, arriving(YEAR, YEAR + 50), arriving(21 * YEAR, 21 * YEAR + 50)),
        (COUNTS, event(1_000_100, "failed"), event(1_000_101, "failed")),
        (DATES, event(date(19 * YEAR), "failed"), event(date(21 * YEAR), "failed")),
        (COUNTS, event(300, "maintained"), event(301, "maintained")),
        (COUNTS, event(300, "replaced"), event(301, "replaced")),
    ],
)
def test_how_far_ahead_a_time_may_be(before, near, far):
    assert placed([*before, near])[1] != "future"
    assert placed([*before, far])[1] == "future"


@pytest.mark.parametrize(
    ("before", "expected", "near", "far"),
    [(COUNTS, Expected(wait=200), 700, 701), (COUNTS[:1], Expected(lifetime=50), 510, 511)],
)
def test_a_wait_that_was_asked_for_and_a_known_lifetime_move_that_limit(
    before, expected, near, far
):
    assert placed([*before, reading(near, 1)], expected)[1] == [("reading", near)]
    assert placed([*before, reading(far, 1)], expected)[1] == "future"


@pytest.mark.parametrize(
    ("second", "count"),
    [
        (reading(1010, 2), 12),
        (reading(19_000, 2), 12),
        (reading(19_001, 2), 10),
        (reading(1000, 2), 10),
        (reading(999, 2), 10),
        (event(1000, "failed"), 11),
        (event(1001, "note"), 10),
    ],
)
def test_what_bears_out_a_time_far_ahead(second, count):
    assert placed([*COUNTS, reading(1000, 1), second])[0].count == count


@pytest.mark.parametrize(
    ("before", "flagged", "age"),
    [
        (COUNTS, reading(5, 1), 110),
        (COUNTS, reading(5000, 1), 110),
        (COUNTS, reading(125, 1), 125),  # no step at all: an earlier reading has made it
        ([*COUNTS, event(105, "replaced")], reading(45, 1), 45),
        ([*DATES, event(date(9), "replaced")], reading(date(YEAR), 1), 1),
    ],
)
def test_the_age_carries_on_across_a_clock_that_was_set(before, flagged, age):
    assert placed([*before, flagged._replace(clock_set=True)])[1] == [("reading", age)]


def test_what_has_been_seen_is_known_again_after_the_counter_was_set():
    assert placed([*COUNTS, reading(5, 1, clock_set=True), COUNTS[-1]])[1] == "duplicate"


@pytest.mark.parametrize(("lag", "now"), [(0, 9.5), (2, 7.5), (-2, 11.5)])
def test_an_event_with_no_time_is_dated_on_a_live_sensor_s_own_clock(lag, now):
    before = [one._replace(received=one.received + lag * HOUR) for one in LIVE]
    line = placed(before)[0]
    assert line.now(START + 9.5 * HOUR) == START + now * HOUR
    assert line.now(5.0) is line.now(None) is None
    failed = event(None, "failed", received=START + (9.5 + lag) * HOUR)
    assert placed([*before, failed])[1] == [("failed", 9.5)]
    assert placed([*before, failed._replace(received=START + (8 + lag) * HOUR)])[1] == [
        ("failed", 9)
    ]


def test_a_burst_shows_no_pace_and_jitter_does_not_end_one():
    assert not placed([one._replace(received=START + 99 * HOUR) for one in DATES])[0].paced
    jittery = [
        one._replace(received=one.received + HOUR + 250 * (n % 2)) for n, one in enumerate(LIVE)
    ]
    assert placed(jittery)[0].paced_for == 9 * HOUR
    assert placed([*jittery, arriving(10, 12)])[0].paced_for == 0


@pytest.mark.parametrize(
    ("before", "remark", "found"),
    [
        ([], event(5, "note"), "bad_event"),
        ([*COUNTS, event(100, "replaced")], event(99, "note"), "late"),
        (COUNTS, event(45, "note"), [("note", 45)]),
        (COUNTS, event(date(0), "note"), [("note", 100)]),
        (COUNTS, event(START, "note"), [("note", 100)]),
        (DATES, event(5.0, "note"), [("note", 9)]),  # a device with no date
        ([*COUNTS, event(45, "note")], event(45, "note"), [("note", 45)]),
        ([*COUNTS, event(45, "note", id="n")], event(46, "note", id="n"), "duplicate"),
        ([*COUNTS, event(100, "recalibrated")], event(100, "recalibrated"), "duplicate"),
        ([*COUNTS, event(100, "replaced")], event(99, "maintained"), "late"),
        ([*COUNTS, event(100, "replaced")], event(90, "replaced"), "late"),
        (COUNTS, Message("a", None), "bad_event"),
    ],
)
def test_where_an_event_falls(before, remark, found):
    assert placed([*before, remark])[1] == found


def test_the_ids_of_life_events_are_kept_longer_but_not_for_ever():
    work = [event(None, "maintained", id=str(number)) for number in range(129)]
    assert placed([*COUNTS, *work, work[1]])[1] == "duplicate"
    assert placed([*COUNTS, *work, work[0]])[1] != "duplicate"


@pytest.mark.parametrize(("before", "kept"), [([], 2), ([event(date(-2 * YEAR), "installed")], 3)])
def test_first_dates_of_years_ago_are_dropped_unless_an_event_vouches_for_them(before, kept):
    assert placed([*before, reading(date(-2 * YEAR), 1), *DATES[:2]])[0].count == kept
    assert placed([reading(date(-300 * DAY), 1), *DATES[:2]])[0].count == 3


def test_only_a_reading_or_a_life_event_that_steps_back_begins_a_run():
    rows = [
        *COUNTS[:2],
        event(5, "note"),
        event(0, "void"),
        event(0, "replaced"),
        event(None, "failed"),
    ]
    assert list(map(restarts.Runs().place, rows)) == [(0, 10), *[(0, 20)] * 3, (1, 0), (1, 0)]


@pytest.mark.parametrize(
    ("before", "found"),
    [
        ([], [("restart", 0), ("reading", 10), ("reading", 20)]),
        ([event(5020, "maintained")], [("open", 5000)]),
    ],
)
def test_installed_dates_a_life_afterwards_unless_it_has_had_a_repair(before, found):
    assert placed([*steady([5010, 5020]), *before, event(5000, "installed")])[1] == found


@pytest.mark.parametrize(("hours", "found"), [(500, [("reading", 500)]), (501, "future")])
def test_a_known_lifetime_limits_a_pause_in_dates_too(hours, found):
    assert placed([DATES[0], reading(date(hours), 1)], Expected(lifetime=50))[1] == found


@pytest.mark.parametrize(("count", "ended"), [(0, 100), (105, 105)])
def test_a_life_ends_at_its_event_or_if_the_counter_restarts_at_its_last_reading(count, ended):
    assert placed([*COUNTS, event(count, "replaced")])[1] == [("open", ended)]


def test_a_first_part_s_counter_may_restart_before_its_first_reading():
    assert placed([event(500, "installed"), reading(0, 1)])[1] == [("reading", 0)]
