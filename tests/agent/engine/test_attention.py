"""Doubt is never green, and an order stands only on evidence that lasts."""

import numpy as np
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
    reading,
    steady,
)
from wearline.agent.settings.systems import System


def stream(*stretches, step=1.0, asset="a"):
    """Each stretch is (level, readings), or ("event", None)."""
    rng, messages, at = np.random.default_rng(0), [], 0
    for level, count in stretches:
        if count is None:
            messages.append(event((at - 1) * step, level, asset))
        for value in np.broadcast_to(level, count) if count else ():
            noise = 0 if abs(value) > 1000 else rng.normal(0, 0.04)
            messages.append(reading(at * step, round(value + noise, 3), asset))
            at += 1
    return messages


def notices(outcomes):
    return [notice for effect in effects(outcomes) for notice in effect.notices]


def kinds(outcomes):
    return [notice["notice"] for notice in notices(outcomes)]


def test_a_slow_sensors_reading_beyond_the_threshold_asks_for_another():
    outcomes = engine().process(stream((np.linspace(2, 3, 8), 8), (12, 1), (14, 1), step=700.0))
    doubtful, confirmed = decisions(outcomes)[-2:]
    assert (doubtful["action"], doubtful["attention"]) == ("continue", "over_threshold")
    assert kinds(outcomes) == ["over_threshold"]
    assert "another reading" in notices(outcomes)[0]["reason"]
    assert confirmed["action"] == "failed"


@pytest.mark.parametrize("every", [{}, {"inspect_every": 1000}])
def test_a_fast_sensors_blip_shows_at_once_and_tells_nobody(every):
    outcomes = engine(**every).process(stream((3, 30), (12, 2), (3, 10)))
    assert outcomes[30].decision["attention"] == "over_threshold"
    assert decisions(outcomes)[-1]["attention"] is None
    assert kinds(outcomes) == alerts(outcomes) == []


def test_one_notice_for_each_episode_of_a_sensor_fault():
    episode = (65535, 8), (3, 3), (65535, 8)
    outcomes = engine().process(stream((3, 20), *episode, (3, 30), *episode))
    assert kinds(outcomes) == ["sensor_fault"] * 2
    assert len({notice["id"] for notice in notices(outcomes)}) == 2
    assert not alerts(outcomes)


@pytest.mark.parametrize("dead", [0.0, 3.017])
def test_a_sensor_that_dies_or_sticks_is_not_green(dead):
    messages = stream((3, 30)) + [reading(hour, dead) for hour in range(30, 140)]
    outcomes = engine().process(messages)
    assert outcomes[-1].decision["attention"] == "sensor_fault"
    assert kinds(outcomes) == ["sensor_fault"]


@pytest.mark.parametrize(("level", "cause"), [(6, "damage"), (2, "nobody reported")])
def test_a_lasting_step_says_what_it_may_be(level, cause):
    outcomes = engine().process(stream((4, 30), (level, 10)))
    (notice,) = notices(outcomes)
    assert notice["notice"] == outcomes[-1].decision["attention"] == "level_shift"
    assert cause in notice["reason"]
    assert "moved sensor" in notice["reason"]
    assert not alerts(outcomes)


@pytest.mark.parametrize("late", [0, 7])
@pytest.mark.parametrize("step", [-2.0, 2.0])
def test_a_recalibration_carries_the_wear_across_its_step(step, late):
    wear = 3 + 0.08 * np.arange(60)
    plain = engine().process(stream((wear, 60)))[-1].decision
    moved, told = wear + step * (np.arange(60) >= 35), 35 + late
    messages = stream((moved[:told], told), ("recalibrated", None), (moved[told:], 60 - told))
    last = engine().process(messages)[-1].decision
    assert last["level"] == pytest.approx(plain["level"], abs=0.2)
    assert last["rul"]["p50"] == pytest.approx(plain["rul"]["p50"], rel=0.2)
    assert last["attention"] == plain["attention"] == "abnormal"  # for its wear, and for no step


FALSE_ALARM = (3, 30), (12, 7)


def test_an_order_whose_evidence_goes_away_is_withdrawn_and_does_not_flap():
    outcomes = engine().process(stream(*FALSE_ALARM, (3, 15), (12, 7), (3, 15)))
    (alert,) = alerts(outcomes)
    (withdrawal,) = [notice for notice in notices(outcomes) if notice["notice"] == "withdrawn"]
    assert (alert["action"], withdrawal["alert_id"]) == ("failed", alert["id"])
    assert withdrawal["action"] == outcomes[-1].decision["action"] == "continue"


def test_a_later_order_has_an_id_of_its_own():
    first, second = alerts(engine().process(stream(*FALSE_ALARM, (3, 15), (12, 25))))
    assert first["id"] != second["id"]


@pytest.mark.parametrize(
    ("keys", "before"),
    [
        ({"withdraw_orders": False}, FALSE_ALARM),
        ({}, (*FALSE_ALARM, ("acknowledged", None))),
        ({}, (*FALSE_ALARM, ("failed", None))),
        ({}, ((np.linspace(3, 9.9, 60), 60),)),
    ],
    ids=["by the setting", "acknowledged", "reported", "real wear"],
)
def test_orders_that_never_lapse(keys, before):
    outcomes = engine(**keys).process(stream(*before, (3, 30)))
    assert outcomes[-1].decision["action"] in ("replace", "failed")
    assert "withdrawn" not in kinds(outcomes)


def test_a_false_failure_leaves_the_real_order_standing():
    wear = np.linspace(3, 9, 60)
    outcomes = engine(lead_time=15).process(stream((wear, 60), (14, 6), (9.2, 12)))
    assert [alert["action"] for alert in alerts(outcomes)] == ["replace", "failed"]
    assert outcomes[-1].decision["action"] == "replace"


def test_a_part_that_only_joined_a_false_order_is_let_go():
    agent = engine([System("press", ("p-*",), 400.0, 0.5)])
    agent.process(steady(range(1, 70), "p-worn"))
    outcomes = agent.process(stream(*FALSE_ALARM, (3, 15), asset="p-noisy"))
    withdrawn = [notice["alert_id"] for notice in notices(outcomes) if "alert_id" in notice]
    assert withdrawn == [alert["id"] for alert in alerts(outcomes)]
    assert len(withdrawn) == 2


def test_a_standing_orders_reason_agrees_with_its_due_date_and_life():
    last = engine(lead_time=10).process(steady(range(1, 89)))[-1].decision
    assert last["action"] == "replace"
    assert f"due at age {last['replace_age']:.0f} h" in last["reason"]
    assert f"failure is expected at age {last['age'] + last['rul']['p50']:.3g} h" in last["reason"]


def test_a_snooze_ends_with_a_reminder():
    agent = engine(silent_after=0)
    agent.process(steady(range(0, 100, 2), live=True))
    until = {"until": START + 120 * HOUR}
    (outcome,) = agent.process(
        [event(date(99), "snoozed", details=until, received=START + 99 * HOUR)]
    )
    assert outcome.decision["snoozed_until"] == "2026-03-06T00:00:00Z"
    assert agent.tick(START + 119 * HOUR) == []
    assert kinds(agent.tick(START + 121 * HOUR)) == ["overdue"]
    assert agent.assets["a"].decision["snoozed_until"] is None
