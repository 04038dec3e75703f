from wearline.agent.notify.wording import body, title

ALERT = {
    "asset": "gyro-1",
    "action": "replace",
    "reason": "Waiting costs more.",
    "age": 146.13,
    "level": 0.3012,
    "threshold": 0.35,
    "time_unit": "h",
    "rul": {"p05": 9.31, "p50": 24.14, "p95": 61.5},
    "replace_age": 146.13,
    "replace_time": "2026-03-02T08:00:00Z",
    "next_inspection_age": 150.0,
    "next_inspection_time": None,
}


def test_replacement():
    assert title(ALERT) == "Replace gyro-1"
    assert body(ALERT).splitlines() == [
        "Waiting costs more.",
        "Due 2026-03-02 08:00 UTC.",
        "Life left: about 24.1 h (90% range: 9.31 to 61.5).",
        "Level 0.3012 (limit 0.35) at age 146.1 h.",
    ]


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
    assert "9.31 or more" in body(ALERT | {"rul": ALERT["rul"] | {"p95": None}})


def test_a_long_work_order_is_cut_short():
    parts = [{"asset": f"p{number}", "action": "replace"} for number in range(25)]
    order = {"system": "line-1", "action": "replace", "reason": "p0 is worn.", "parts": parts}
    assert title(order) == "Work order for line-1"
    lines = body(order).splitlines()
    assert (lines[1], lines[-1]) == ("- p0: replace", "- and 5 more")
