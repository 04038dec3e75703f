"""Dates for usage counters, and orders that follow shutdown windows."""

from datetime import UTC, datetime, timedelta

import pytest

import wearline

START, DAY = datetime(2026, 1, 5, tzinfo=UTC), timedelta(days=1)
GROUP = {"name": "g", "threshold": 10, "costs": {"preventive": 1000, "failure": 5000}}


def wearing(asset, days, rate=0.1):
    for day in days:
        time = START + day * DAY
        value = 1 + rate * day + 0.01 * (-1) ** day
        yield {"asset": asset, "time": time, "received": time, "value": value}


def test_a_counter_gets_dates_from_its_rate_of_use_and_a_backlog_does_not_count():
    engine = wearline.Engine.from_config({"group": [GROUP]})
    messages = [
        message | {"time": 8 * day, "received": max(message["received"], START + 20 * DAY)}
        for day, message in enumerate(wearing("a", range(34)))
    ]
    _, outputs = engine.step(None, messages)
    assert outputs[20]["use_per_day"] is outputs[20]["replace_date"] is None
    last = outputs[-1]
    assert (last["use_per_day"], last["replace_time"]) == (8, None)
    expected = START + last["replace_age"] / 8 * DAY
    assert last["replace_date"] == f"{expected:%Y-%m-%d}"
    assert last["next_inspection_date"] == "2026-02-08"
    assert f"h (about {expected.day} {expected:%b %Y})" in last["reason"]


WINDOWS = {"start": "2026-03-21 06:00", "every": "20 weeks"}
SHUTDOWN = "2026-03-21T06:00:00Z"


@pytest.mark.parametrize("silent_from", [50, 80])
def test_the_order_comes_a_lead_time_before_the_shutdown_with_or_without_readings(silent_from):
    group = GROUP | {"lead_time": "7 d", "silent_after": 0}
    engine = wearline.Engine.from_config({"group": [group], "windows": WINDOWS})
    state, outputs = engine.step(None, list(wearing("a", range(0, silent_from, 3))))
    if silent_from == 50:
        assert outputs[-1]["replace_time"] == SHUTDOWN
        deadline = datetime(2026, 3, 14, 6, tzinfo=UTC).timestamp()
        assert engine.deadline(state) == pytest.approx(deadline, abs=1e-3)
        outputs += engine.tick(state, deadline + 1)[1]
    (alert,) = [one for one in outputs if engine.topic(one).endswith("/alert")]
    assert (alert["action"], alert["replace_time"]) == ("replace", SHUTDOWN)
    assert "the shutdown on 21 Mar 2026" in alert["reason"]
    assert alert["time"] <= "2026-03-14T06"


def test_parts_that_join_are_due_in_the_same_shutdown():
    system = {"name": "line", "assets": "*", "setup_cost": 900}
    config = {"group": [GROUP | {"lead_time": "7 d"}], "windows": WINDOWS, "system": [system]}
    engine = wearline.Engine.from_config(config)
    pairs = zip(wearing("b", range(0, 70, 3), 0.07), wearing("a", range(0, 70, 3)), strict=True)
    _, outputs = engine.step(None, [message for pair in pairs for message in pair])
    (order,) = [one for one in outputs if "parts" in one]
    assert sorted((part["asset"], part["replace_time"]) for part in order["parts"]) == [
        ("a", SHUTDOWN),
        ("b", SHUTDOWN),
    ]
