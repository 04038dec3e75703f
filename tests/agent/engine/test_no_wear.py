"""No life figure without evidence; and a threshold is judged on what was really read."""

import numpy as np
import pytest

from support.plant import COSTS, alerts, decisions, effects, engine, event
from wearline.agent.engine.engine import Engine
from wearline.agent.messages import Message
from wearline.agent.settings.groups import parse_group
from wearline.agent.settings.table import Table

NO_LIFE = dict.fromkeys(("p05", "p50", "p95", "mean"))


def noisy(levels, size=0.06, seed=3):
    levels = np.asarray(levels, float)
    return levels + np.random.default_rng(seed).normal(0, size, len(levels))


def messages(values, every=4.0, start=0.0, **conditions):
    return [
        Message(
            "a",
            start + at * every,
            float(value),
            conditions={name: float(each[at]) for name, each in conditions.items()} or None,
        )
        for at, value in enumerate(values)
    ]


def run(values, every=4.0, conditions=None, **keys):
    agent = engine(**{"baseline": 0} | keys)
    return agent.process(messages(values, every, **conditions or {}))


def runs(made, field):
    """A field's values, without repeats."""
    values = [one[field] for one in made]
    return [now for at, now in enumerate(values) if not at or now != values[at - 1]]


def notices(outcomes):
    return [one["notice"] for effect in effects(outcomes) for one in effect.notices]


@pytest.mark.parametrize("seed", range(3))
def test_a_flat_signal_has_no_life_figure(seed):
    made = decisions(run(noisy([3] * 200, seed=seed), lead_time="14 d"))[2:]
    assert all(one["reason"].endswith(". No wear seen, so nothing is planned.") for one in made)
    assert {(one["action"], one["attention"], one["rate"]) for one in made} == {
        ("continue", None, None)
    }
    assert all(one["rul"] == NO_LIFE and one["replace_age"] is None for one in made)
    assert made[-1]["level"] == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize("sign", [1, -1])
def test_wear_is_forecast_from_its_onset(sign):
    levels = 2 + 0.08 * np.maximum(np.arange(660) - 600, 0)
    keys = {"threshold": 10 * sign, "direction": "rising" if sign > 0 else "falling"}
    agent = engine(baseline=0, inspect_every=24, **keys)
    made = decisions(agent.process(messages(sign * noisy(levels))))
    given = [one["age"] for one in made if one["rul"] and one["rul"]["p50"]]
    assert 2400 < given[0] <= 2400 + 72
    assert made[-1]["rul"]["p50"] == pytest.approx(2800 - made[-1]["age"], rel=0.15)
    rise = agent.assets["a"].assess().rise
    assert rise == (
        pytest.approx(2400, abs=100),
        *map(pytest.approx, (2 * sign, 6.7 * sign), [0.03] * 2),
    )


def test_an_asset_read_on_demand_is_still_asked_for_and_ever_less_often():
    agent, age, waits = engine(baseline=0, readings="on_demand", first_inspection=24), 0.0, []
    for value in noisy([3] * 25):
        (made,) = decisions(agent.process(messages([value], start=age)))
        waits.append(made["next_inspection_age"] - age)
        age += waits[-1]
    assert made["rul"] == NO_LIFE
    assert (waits[3], waits[-1]) == (24, 30 * 24)
    (doubt,) = decisions(agent.process(messages([6.0], start=age)))
    assert doubt["next_inspection_age"] - age < 24 * 7


def test_a_step_that_stays_level_is_a_warning_and_no_countdown():
    outcomes = run(noisy([2] * 80 + [7.5] * 80 + [2] * 10), lead_time="14 d")
    made = decisions(outcomes)
    assert all(one["rul"] == NO_LIFE for one in made[2:])
    assert {one["attention"] for one in made[85:160]} == {"level_shift"}
    assert (notices(outcomes), made[-1]["attention"]) == (["level_shift"], None)


def test_an_order_on_a_rise_that_levels_off_is_withdrawn():
    outcomes = run(noisy([3] * 20 + [4, 5, 6, 7] + [7.5] * 20), 24.0, lead_time="14 d")
    made = decisions(outcomes)
    assert runs(made, "action") == ["learning", "continue", "replace", "continue"]
    assert (made[-1]["rul"], made[-1]["attention"]) == (NO_LIFE, "level_shift")
    (withdrawal,) = [n for e in effects(outcomes) for n in e.notices if n["notice"] == "withdrawn"]
    assert "levelled off" in withdrawal["reason"]


@pytest.mark.parametrize("then", [noisy([9.85] * 40), [7.0] * 40], ids=["at the limit", "stuck"])
def test_an_order_stands_if_levelling_off_is_no_comfort(then):
    rise = noisy([3] * 20 + np.linspace(4, then[0] - 0.1, 6).tolist())
    outcomes = run([*rise, *then], 24.0, lead_time="14 d")
    assert decisions(outcomes)[-1]["action"] == "replace"
    assert "withdrawn" not in notices(outcomes)


def test_a_slow_rise_that_levels_off_is_no_shift():
    made = decisions(
        run(noisy([3] * 20 + np.linspace(3, 6, 30).tolist() + [6] * 50), inspect_every=12)
    )
    assert made[15]["rul"]["p50"] > 0
    assert (made[-1]["rul"], {one["attention"] for one in made}) == (NO_LIFE, {None})


def test_a_level_that_keeps_rising_by_steps_is_wearing():
    made = decisions(run(noisy(np.repeat([2, 2, 3, 4, 5, 6, 7], 15))[:-7], inspect_every=12))
    assert made[-1]["rul"]["p50"] > 0


def test_high_readings_at_each_start_order_nothing_early():
    hours = np.array([hour for hour in range(0, 900, 4) if hour % 24 < 16 and hour % 168 < 120])
    values = noisy(4 + hours / 160) * np.where(hours % 24, 1, 1.4)
    sent = [Message("a", float(hour), float(y)) for hour, y in zip(hours, values, strict=True)]
    made = decisions(engine(baseline=0).process(sent))
    assert {one["action"] for one in made if one["age"] < 650} == {"learning", "continue"}
    assert made[-1]["level"] == pytest.approx(4 + hours[-1] / 160, abs=0.2)


def test_a_level_past_the_users_own_limit_is_not_passed_over():
    last = decisions(run(noisy([6] * 20), policy="control_limit", limit=5, interval=24))[-1]
    assert (last["action"], last["attention"]) == ("continue", "held_back")


def test_a_machine_that_stays_healthy_after_its_repair_loses_its_life_figure():
    agent = engine(baseline=0)
    agent.process([*messages(noisy(np.linspace(2, 7, 50))), event(198, "maintained")])
    made = decisions(agent.process(messages([0.0] * 3 + noisy([2] * 60).tolist(), start=200)))
    assert [one["set_aside"] for one in made[:4]] == ["standstill"] * 3 + [None]
    assert made[3]["rul"]["p50"] > 0
    assert made[-1]["rul"] == NO_LIFE


def test_a_noisy_signal_that_nears_its_threshold_has_one_episode():
    values = np.linspace(4, 9, 3000) * np.random.default_rng(1).lognormal(0, 0.15, 3000)
    values[[100, 900, 1200]] *= 2.2
    outcomes = run(values, 0.25, inspect_every=48)
    over = [{"over": one["attention"] == "over_threshold"} for one in decisions(outcomes)]
    assert runs(over, "over") == [False, True]
    assert notices(outcomes).count("over_threshold") == 1


def test_only_the_running_machine_ends_an_episode():
    made = decisions(run([*noisy([3] * 30), 12, 0.02, 0.02, 3], 24.0))
    assert [one["attention"] for one in made[-4:]] == ["over_threshold"] * 3 + [None]
    assert "12" in made[-2]["attention_reason"]


@pytest.mark.parametrize(
    ("before", "last"), [([3] * 30, "continue"), (np.linspace(3, 9.5, 40), "replace")]
)
def test_with_several_signals_only_an_order_on_a_burst_is_withdrawn(before, last):
    keys = {"name": "g", "thresholds": {"v": 10, "t": 90}, "lead_time": 9, "baseline": 0}
    agent = Engine([parse_group(Table(keys | {"costs": COSTS}, "test"))])
    values = noisy([*before, *[12] * 7 * (last == "continue"), *[3] * 15])
    sent = [
        Message("a", float(at), values={"v": y, "t": 50 + np.sin(at)})
        for at, y in enumerate(values)
    ]
    outcomes = agent.process(sent)
    assert (len(alerts(outcomes)), decisions(outcomes)[-1]["action"]) == (1, last)


def test_a_typing_error_orders_nothing():
    values = [2, 2.6, 3.1, 3.7, 4.2, 4.8]
    agent = engine(baseline=0, readings="on_demand")
    outcomes = agent.process([*messages(values, 500.0), *messages([54], start=9000.0)])
    assert (decisions(outcomes)[-1]["attention"], alerts(outcomes)) == ("over_threshold", [])


def test_correcting_to_the_severest_conditions_fails_no_healthy_machine():
    """Each condition is severe now and then, but never both at once."""
    first, second = (10.0 * (np.arange(200) // 3 % 3 == turn) for turn in (1, 2))
    values = noisy(5 + 0.3 * first + 0.3 * second)
    made = decisions(run(values, conditions={"load": first, "ambient": second}))
    assert made[-1]["level"] == pytest.approx(11, abs=0.3)
    assert [one["reading"] for one in made] == values.tolist()
    assert {(one["action"], one["attention"]) for one in made[2:]} == {("continue", None)}


def test_a_rise_is_restated_when_a_severer_condition_comes():
    ambient = np.tile([-4.0, 0, 4, 2, -2], 32) + 10 * (np.arange(160) >= 150)
    values = noisy(2 + 0.03 * np.maximum(np.arange(160) - 60, 0) + 0.2 * ambient, 0.02)
    agent = engine(baseline=0)
    agent.process(messages(values, ambient=ambient))
    rise = agent.assets["a"].assess().rise
    assert (rise.start, rise.level) == pytest.approx((2 + 2.8, 5 + 2.8), abs=0.25)


def test_a_threshold_at_a_stated_reference_is_judged_there():
    rpm = np.tile(np.repeat([600.0, 900.0, 750.0], 3), 12)
    values = noisy(np.where(np.arange(108) < 90, 6, 11) * rpm / 1000)
    made = decisions(run(values, conditions={"rpm": rpm}, reference={"rpm": 1000}))
    assert max(values) < 10.1
    assert (made[89]["action"], made[-1]["action"]) == ("continue", "failed")


@pytest.mark.parametrize("varies", [0, 90], ids=["one speed before", "several"])
def test_a_machine_that_speeds_up_is_not_failed_by_a_relative_threshold(varies):
    rpm = np.where(np.arange(260) < 200, 700, 1450) + varies * np.sin(np.arange(260.0))
    values = 2 * (rpm / 1000) ** 2 * noisy([1] * 260, 0.03)
    made = decisions(run(values, conditions={"rpm": rpm}, threshold="250 %"))
    assert {(one["action"], one["attention"]) for one in made[2:]} == {("continue", None)}
    assert made[-1]["threshold"] == pytest.approx(2.5 * made[-1]["level"], rel=0.15)


def test_standstill_is_not_taken_for_the_level_of_a_new_machine():
    made = decisions(run([*noisy([0.04] * 15, 0.003), *noisy([3] * 20)], threshold="200 %"))
    assert {one["attention"] for one in made} == {None}
    assert (made[-1]["action"], made[-1]["threshold"]) == ("continue", pytest.approx(6, rel=0.05))


@pytest.mark.parametrize("sign", [1, -1])
def test_wear_calls_for_few_inspections_in_either_direction(sign):
    keys = {"threshold": 10 * sign, "direction": "rising" if sign > 0 else "falling"}
    made = decisions(run(sign * noisy(np.linspace(2, 7, 300), 0.02), inspect_every=1e6, **keys))
    assert [sign * one["level"] for one in made] == pytest.approx([2, 4, 5.5, 6.6], abs=0.15)


def test_a_fast_sensors_first_believed_reading_beyond_the_threshold_is_no_failure():
    made = decisions(run([10.2, 10.3, 10.1, 10.25, 10.2], 1.0))
    assert [one["action"] == "failed" for one in made] == [False] * 3 + [True] * 2


def test_a_flat_signal_that_wanders_over_its_threshold_has_not_failed():
    assert "failed" not in {one["action"] for one in decisions(run(noisy([9.9] * 200, 0.1)))}
