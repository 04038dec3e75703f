from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from wearline.agent.notify.settings import KINDS
from wearline.agent.notify.wording import body, title
from wearline.agent.settings.zones import Zone

ALERT = {
    "asset": "gyro-1",
    "action": "replace",
    "reason": "Waiting costs more.",
    "age": 146.13,
    "time": "2026-03-02T08:00:00Z",
    "level": 0.3012,
    "threshold": 0.35,
    "time_unit": "h",
    "rul": {"p05": 9.31, "p50": 24.14, "p95": 41.5},
    "replace_age": 146.13,
    "replace_time": "2026-03-02T08:00:00Z",
    "next_inspection_age": 150.0,
    "next_inspection_time": None,
}


@pytest.fixture(autouse=True)
def sent_at_once(monkeypatch):
    monkeypatch.setattr("time.time", datetime.fromisoformat(ALERT["time"]).timestamp)


def test_replacement():
    assert title(ALERT) == "Replace gyro-1"
    assert body(ALERT).splitlines() == [
        "Waiting costs more.",
        "Due 2 Mar 2026 at 08:00 UTC.",
        "Life left: about 24 h (90% range: 9.3 to 42 h).",
        "At age 6.1 days, the level is about 0.30, against a threshold of 0.35.",
    ]
    assert "Due 2 Mar 2026 at 09:00." in body(ALERT, Zone(ZoneInfo("Europe/Berlin")))
    assert "0.30 g, against a threshold of 0.35 g." in body(ALERT | {"unit": "g"})
    assert "the health index is" in body(ALERT | {"unit": "g", "drivers": [{}]})


def test_an_hour_meter_is_due_at_a_count_and_its_date_is_an_estimate():
    said = body(ALERT | {"time": None, "replace_age": 170.0})
    assert "Due at age 170 h, about 2 Mar 2026." in said
    assert "At age 146.1 h, " in said


def test_the_end_of_a_snooze_is_about_the_work_and_not_an_inspection():
    notice = ALERT | {"notice": "overdue", "reason": "The snooze is over."}
    assert title(notice) == "The work on gyro-1 is still to be done"
    assert body(notice).startswith("The snooze is over.\nDue 2 Mar 2026")


def test_every_kind_has_a_title_of_its_own_that_names_the_asset():
    titles = {title(ALERT | {"notice": kind}) for kind in set(KINDS) - {"work_order"}}
    assert len(titles) == len(KINDS) - 1
    assert all("gyro-1" in each and "Alert for" not in each for each in titles)


def test_doubt_comes_with_no_comforting_level_or_life_left():
    doubt = {"action": "continue", "reason": "Take another reading.", "rul_in_doubt": True}
    notice = ALERT | doubt | dict.fromkeys(("notice", "attention"), "over_threshold")
    assert title(notice) == "gyro-1 reads beyond its threshold"
    assert body(notice) == "Take another reading."
    assert "The order to replace it stands." in body(notice | {"action": "replace"})


def test_a_withdrawal_names_the_order():
    notice = ALERT | {"action": "continue", "notice": "withdrawn", "alert_id": "4f2a"}
    assert title(notice) == "Order withdrawn for gyro-1"
    assert "Cancel any work planned under order 4f2a." in body(notice)
    assert "Due" not in body(notice)


def test_a_failed_asset_has_no_life_left_to_speak_of():
    failed = ALERT | {"action": "failed"}
    assert title(failed) == "gyro-1 has failed"
    assert "Life left" not in body(failed)


def test_a_notice_says_what_to_do_and_not_the_old_reason():
    overdue = ALERT | {"action": "continue", "notice": "overdue"}
    assert title(overdue) == "Inspection of gyro-1 is overdue"
    assert body(overdue).startswith("Take a reading: it was due at age 150 h.")
    silent = {"asset": "a\x1b[2J", "action": "learning", "notice": "silent", "rul": None}
    assert title(silent) == "a\\x1b[2J has stopped reporting"
    assert body(silent).startswith("Check the sensor")


def test_an_open_ended_forecast():
    assert "9.3 h or more" in body(ALERT | {"rul": ALERT["rul"] | {"p95": None}})


def test_a_long_work_order_is_cut_short():
    parts = [{"asset": f"p{number}", "action": "replace"} for number in range(25)]
    order = {"system": "line-1", "action": "replace", "reason": "p0 is worn.", "parts": parts}
    assert title(order) == "Work order for line-1"
    lines = body(order).splitlines()
    assert (lines[1], lines[-1]) == ("- p0: replace", "- and 5 more")
