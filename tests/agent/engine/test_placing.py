"""Short stories on a timeline, each with the steps that its last message must give."""

from types import SimpleNamespace

import pytest

from support.plant import HOUR, START, group
from support.stories import story
from wearline.agent.engine.timeline import placing
from wearline.agent.engine.timeline.state import Expected, Timeline
from wearline.agent.messages import Skipped

WORN = "10:1 20:2 30:3 40:4 50:5"
NEW = f"0:installed {WORN}"
DATED = "d0:1 d1:2 d2:3 d3:4 d4:5"
LIVE = "d0:1@0 d1:2@1 d2:3@2 d3:4@3 d4:5@4"
YEAR = 365 * 24


def told(text, spent=False, wait=0.0, chosen=None, **keys):
    """The timeline, and what the last row gave: "kind age" for each step, or why it is skipped."""
    line, chosen = Timeline(), chosen or group(**keys)
    for message in story(text):
        steps = placing.release(line, chosen, message)
        found = placing.place(line, chosen, message, Expected(wait, spent=spent))
    if isinstance(found, Skipped):
        return line, found.reason + " held" * (line.quarantined is not None)
    return line, ", ".join(f"{step.kind} {step.age:g}" for step in [*steps, *found])


@pytest.mark.parametrize(
    ("text", "found"),
    [
        # The same count as the present life began at.
        (f"{NEW} 0:installed", "duplicate held"),
        (f"{NEW} 0:installed#2", "open 50"),
        (f"{NEW} 55:failed 0:installed", "open 50"),
        (f"{NEW} 0:installed 10:0.5", "open 50, reading 10"),
        (f"{NEW} 0:installed 60:6", "reading 60"),
        (f"{NEW} 0:installed 10:1 20:2 30:3 40:4 45:0.5", "late"),
        (f"{NEW} 0:installed 10:1 20:2 30:3 45:0.5", "open 50, reading 45"),
        (f"{NEW} 0:replaced 10:1 20:2 0:replaced", "duplicate held"),
        (f"{NEW} 0:replaced 10:1 20:2 30:3 40:4 0:replaced", "open 40"),
        (f"{NEW} 0:installed#2 10:1 20:2 0:replaced", "open 20"),
        (f"{NEW} 0:replaced 0:replaced", "duplicate"),
        (f"{NEW} 0:replaced 0:replaced#2", "open 0"),
        (f"{WORN} 0:replaced 9:failed 0:installed", "open 0"),
        (f"{WORN} 55:replaced 55:replaced#2", "duplicate"),
        (f"{WORN} 55:replaced 65:1 55:replaced", "duplicate"),
        (f"{DATED} d5:replaced d5:installed#2", "duplicate"),
        # A first `installed` that comes after the readings.
        (f"{WORN} 0:installed", "duplicate held"),
        (f"{WORN} 55:failed 0:installed", "open 50"),
        (f"{WORN} 0:replaced", "open 50"),
        (f"{WORN} 45:installed", "open 45"),
        ("10:1 20:2 5:installed", "restart 0, reading 5, reading 15"),
        ("0:installed#1 10:1 20:2 5:installed#2", "open 20"),
        ("10:1 20:2 25:failed 5:installed", "open 20"),
        # `replaced` at the old count and `installed` at the new one.
        (f"{WORN} 55:replaced 0:installed", "restart 0"),
        (f"{WORN} 55:replaced 60:installed", "open 5"),
        (f"{WORN} 55:replaced 0:replaced", "open 0"),
        (f"{WORN} 55:replaced 57:failed 0:installed", "open 0"),
        (f"{WORN} 55:replaced 57:maintained 0:installed", "open 2"),
        (f"{WORN} 55:replaced 65:1 0:installed", "open 10"),
        (f"{NEW} 55:replaced 0:installed", "duplicate held"),
        # The same event in two lives of a counter that restarts.
        (f"{NEW} 52:maintained 0:replaced {WORN} 52:maintained", "maintained 52"),
        (f"{NEW} 52:maintained#1 0:replaced {WORN} 52:maintained#1", "duplicate"),
        (f"{NEW} 52:maintained 0:replaced 10:1 20:2 52:maintained", "duplicate"),
        (f"{NEW} 52:maintained 0:replaced 10:1 22:2 52:maintained", "maintained 52"),
        (f"{NEW} 52:maintained 0:replaced {WORN} 60:6 52:maintained", "duplicate"),
        ("0:installed 10:1 12:maintained 20:2 0:replaced 12:maintained", "duplicate"),
        (f"{WORN} 52:maintained 52:maintained", "duplicate"),
        # Events with no time, or with one of another clock.
        (f"{WORN} :replaced :replaced", "duplicate"),
        (f"{WORN} :replaced :replaced#2", "open 0"),
        (f"{WORN} :replaced d0:replaced", "open 0"),
        (f"{WORN} :replaced :failed :replaced", "open 0"),
        (f"{WORN} :maintained :maintained", "duplicate"),
        (f"{WORN} :maintained :maintained#2", "maintained 50"),
        (f"{WORN} :maintained :failed", "failed 50"),
        (f"{LIVE} :replaced@6 d8:1@8", "reading 2"),
        (f"{DATED} :replaced@6 d8:1@8", "reading 2"),
        (f"{DATED} :replaced@9 d6:1", "reading 0"),
        (f"{DATED} :replaced@9", "open 4"),
        (f"{LIVE} :replaced@9", "open 9"),
        (f"{DATED} d6:replaced", "open 6"),
        (f"{DATED} d5:6@900 :failed@900.05", "failed 5"),
        (f"{DATED} d5:6@900 :failed@900.1", "failed 900.1"),
        (f"{DATED} d5:6@900 d6:maintained@901 :failed@901.05", "failed 6"),
        (f"{DATED} d5:6@900 d6:failed@901 :note@901.05", "note 901.05"),
        (f"{DATED} :failed@{21 * YEAR}", "failed 4"),
        # An asset's first message.
        ("d0:installed d5:1", "reading 5"),
        (":installed@2 d5:1", "reading 3"),
        (":installed d5:1", "reading 0"),
        (":installed :1@5", "reading 0"),
        ("d0:maintained d5:1", "reading 5"),
        ("100:installed 105:1", "reading 5"),
        ("100:maintained 105:1", "reading 105"),
        ("5:failed", "failed 5"),
        ("5:failed 6:replaced 8:1", "reading 2"),
        ("-1:installed", "bad_time"),
        ("0:installed 2e9:1", "future held"),
        ("0:installed d5:1", "reading 0"),
        # Remarks.
        (f"{WORN} 45:recalibrated", "recalibrated 45"),
        (f"{WORN} 45:note#1", "note 45"),
        (f"{WORN} :note", "note 50"),
        # A repair after a failure begins a life, and never restarts the counter.
        (f"{WORN} 55:failed 56:maintained", "open 56"),
        (f"{WORN} 55:failed 5:maintained", "open 5"),
        # Clocks that move by decades.
        (f"{DATED} d{30 * YEAR}:maintained d{30 * YEAR + 1}:1", "maintained 5, reading 6"),
        (f"{DATED} d{30 * YEAR}:6 d{30 * YEAR + 1}:7", "reading 5, reading 6"),
        (f"{DATED} d{YEAR}:6 d{YEAR + 1}:7", f"reading {YEAR}, reading {YEAR + 1}"),
        (f"{DATED} d{YEAR}:6 d{22 * YEAR}:7", "future held"),
        (f"{DATED} d{YEAR}:maintained d{YEAR + 1}:7", f"maintained {YEAR}, reading {YEAR + 1}"),
        (f"{WORN} 1.8e9:6 1800003600:7", "restart 0, reading 0, reading 1"),
        (f"{WORN} 9e9:6 9000000010:7", "reading 9e+09, reading 9e+09"),
        (f"{WORN} d0:6", "bad_time"),
        (f"{WORN} :6@1", "no_time"),
        (":6", "no_time"),
        (":1@5 :2@6 :3@3 :4@4 :5@5", "reading 3"),
        (":1@5 :2@6 :3@7 :4@8 :5@3 :6@4 :failed@4.5", "failed 4.5"),
        ("d-490000:1 d-489999:2 d-489998:failed", "failed 2"),  # all in 1970
        ("5e8:1 9e8:2 1.2e9:failed", "failed 1.2e+09"),
        (f"{WORN} 9000:9 d5:1", "bad_time held"),
        (f"{DATED} :replaced d2:2.5", "late"),
        # The first reading after work, on a counter.
        ("20:2 45:4 50:replaced 30:3", "reading 30"),
        ("20:2 30:3 40:4 50:replaced 30:3.5", "late"),
        ("5:1 30:2 36:replaced 33:3", "late"),
        ("5:1 30:2 0:replaced 5:1 30:2 36:replaced 33:3", "reading 33"),
        (f"{WORN} 55:replaced 20:2", "duplicate"),
        (f"{WORN} 55:replaced 10:1", "reading 10"),
        (f"{WORN} 55:replaced 57:maintained 10:0.5", "late"),
        (f"{WORN} 0:replaced 10:1.5 50:5", "duplicate"),
        (f"{WORN} 0:replaced 10:1.5 40:4", "reading 40"),
    ],
)
def test_what_the_last_row_does(text, found):
    assert told(text)[1] == found


@pytest.mark.parametrize(
    ("text", "keys", "found"),
    [
        (f"{WORN} 0:installed", {"spent": True}, "open 50"),
        (f"{NEW} 0:installed", {"spent": True}, "open 50"),
        (f"{WORN} :replaced :replaced", {"spent": True}, "open 0"),
        (f"{DATED} d304:6", {"wait": 100}, "reading 304"),
        (f"{DATED} d305:6", {"wait": 100}, "future held"),
        (f"{WORN} 55:replaced 30:3.5", {"wait": 20}, "reading 30"),
        ("2e9:1", {"clock": "counter"}, "reading 2e+09"),
        ("d0:1", {"clock": "counter"}, "bad_time"),
        ("d0:installed 5:1", {"clock": "counter"}, "reading 5"),
        ("7200:installed 10800:1", {"clock": "calendar"}, "reading 1"),
    ],
)
def test_what_a_decision_or_a_setting_changes(text, keys, found):
    assert told(text, **keys)[1] == found


@pytest.mark.parametrize(("text", "age"), [("d30:1", 20), ("d5:1", 0), ("2e8:1", 2e8)])
def test_the_register_dates_the_first_life_if_it_is_earlier_than_the_reading(text, age):
    entry = SimpleNamespace(installed=START + 10 * HOUR)
    chosen = SimpleNamespace(clock="auto", unit_seconds=HOUR, entry=lambda _: entry)
    assert told(text, chosen=chosen)[1] == f"reading {age:g}"


@pytest.mark.parametrize("text", ["5:failed", "5:maintained", "5:installed", "5:1", "d5:failed"])
def test_any_first_message_begins_the_first_life(text):
    assert told(text)[0].life == 1


def test_a_repeat_is_known_among_the_first_four_and_the_latest_sixteen_readings():
    rows = [f"{count}:{count}" for count in range(1, 31)]
    known = [n for n, row in enumerate(rows, 1) if told(" ".join([*rows, row]))[1] == "duplicate"]
    assert known == [1, 2, 3, 4, *range(15, 31)]


def test_one_long_pause_only_doubles_the_sampling_interval_once_that_is_known():
    assert [told(f"{rows} 200:9")[0].gap > 20 for rows in ("10:1 20:2", WORN)] == [True, False]


def test_a_life_s_length_counts_from_its_own_start():
    assert told(f"{WORN} 55:replaced 65:1 80:replaced")[0].previous_length == 25


def test_a_reading_that_was_taken_for_late_counts_when_it_proves_to_follow_a_wrap():
    line, wrapped = told(f"3:5.5 {WORN}")[0], story("3:5.5")[0]._replace(clock_set=True)
    assert [step.kind for step in placing.place(line, group(), wrapped)] == ["reading"]


def test_an_id_that_an_earlier_release_stored_without_its_sign_is_still_known():
    line = told(f"{WORN} 55:maintained#1")[0]
    line.events = tuple(map(abs, line.events))
    assert placing.place(line, group(), story("56:maintained#1")[0]).reason == "duplicate"


@pytest.mark.parametrize(
    ("before", "row", "age"),
    [
        (LIVE, ":6@5", 5),
        (LIVE, ":6@3", None),
        (LIVE, ":6@28", None),
        (LIVE, ":6", None),
        (WORN, ":6@5", None),
        (WORN, "d5:6", None),
        (":1@5 :2@6 :3@7 :4@8 :5@3", ":6@9", None),  # the agent's clock has gone back
    ],
)
def test_which_readings_without_a_usable_time_take_the_quick_path(before, row, age):
    (message,) = story(row)
    assert told(before)[0].advance(message, message.reading) == age


@pytest.mark.parametrize(
    ("text", "now"),
    [
        (LIVE, 9),
        (":1@5 :2@6 :3@3", 12),
        ("d0:1@2 d1:2@3", 7),
        ("d0:1@2", None),
        ("d0:1@2 d1:2@3 d2:3", None),
    ],
)
def test_the_asset_s_own_time_at_hour_9_of_the_agent(text, now):
    assert told(text)[0].now(START + 9 * HOUR) == (now and START + now * HOUR)


@pytest.mark.parametrize(("count", "doubted"), [(52_200, False), (52_201, True)])
def test_a_file_s_last_row_may_be_ten_lives_ahead(count, doubted):
    line = told(" ".join(["50000:installed", *(f"{50_001 + n}:1" for n in range(200))]))[0]
    last = story(f"{count}:1")[0]._replace(final=True)
    placed = placing.place(line, group(), last)
    assert isinstance(placed, Skipped) == doubted
