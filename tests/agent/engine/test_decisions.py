"""Actions, alerts, inspect_every, limits and systems."""

import json

import pytest

from support import plant
from support.plant import alerts, decisions, effects, engine, event, group, reading, reasons, steady
from wearline.agent import ids
from wearline.agent.engine.engine import Engine
from wearline.agent.settings.systems import System
from wearline.errors import InputError
from wearline.estimators.forecast import Wear
from wearline.policies.kc import KC


def test_a_life_from_learning_to_failed():
    outcomes = engine().process(steady(range(2, 112, 2)))
    made = decisions(outcomes)
    actions = list(dict.fromkeys(decision["action"] for decision in made))
    assert actions == ["learning", "continue", "replace", "failed"]
    assert [decision["rul"] is None for decision in made[:3]] == [True, True, False]
    order, failure = alerts(outcomes)
    assert 80 <= order["age"] < 100 <= failure["age"]
    assert order["id"] != failure["id"]
    assert json.loads(json.dumps(made, allow_nan=False)) == made


def test_replace_holds_while_the_forecast_goes_on():
    agent = engine(fitted=True, lead_time=20)
    (order,) = alerts(agent.process(steady(range(2, 90, 2))))
    later = agent.process([reading(hour, 5) for hour in range(90, 110, 2)])
    final = decisions(later)[-1]
    assert (final["action"], final["replace_age"]) == ("replace", order["replace_age"])
    assert final["level"] < 6
    assert f"A replacement was ordered at age {order['age']:g} h" in final["reason"]
    assert not alerts(later)


def test_an_installed_asset_gets_its_first_inspection():
    for fitted, action in ((True, "continue"), (False, "learning")):
        agent = engine(fitted=fitted, readings="on_demand", first_inspection=30)
        (decision,) = decisions(agent.process([event(0, "installed")]))
        assert (decision["action"], decision["next_inspection_age"]) == (action, 30)


def test_maintain_holds_until_the_work_is_reported():
    costs = plant.COSTS | {"repair": 100}
    agent = engine(fitted=True, policy="imperfect", repairs=1, limit=6, interval=2, costs=costs)
    first = agent.process(steady(range(2, 72, 2)))
    assert [alert["action"] for alert in alerts(first)] == ["maintain"]
    assert decisions(first)[-1]["action"] == "maintain"
    after = [reading(hour, 2 + 0.2 * (hour - 70)) for hour in range(72, 100, 2)]
    second = agent.process([event(70, "maintained"), *after])
    assert decisions(second)[0]["action"] == "continue"
    assert [alert["action"] for alert in alerts(second)] == ["replace"]


def test_inspect_every_decides_once_a_period_and_at_a_jump():
    agent = engine(inspect_every="600 min")
    made = decisions(agent.process(steady([step / 10 for step in range(1, 350)])))
    assert {0.1, 10, 20, 30} <= {decision["age"] for decision in made}
    assert len(made) <= 6
    assert made[-1]["readings"] == 300
    jumped = decisions(agent.process([reading(35 + step / 10, 11) for step in range(20)]))
    assert jumped[-1]["action"] == "failed"
    assert len(jumped) <= 3


def test_a_spike_is_counted_and_orders_nothing():
    outcomes = engine().process([*steady(range(2, 40, 2)), reading(40, 50), *steady([42, 44])])
    assert [outcome.outlier for outcome in outcomes[-3:]] == [True, False, False]
    assert not alerts(outcomes)


def test_one_assets_trouble_is_its_own(monkeypatch):
    messages = [m for hour in range(1, 7) for name in "abc" for m in steady([hour], name)]
    expected = decisions(engine().process(messages))
    agent = engine()
    inspect = agent.estimator("g").inspect

    def fragile(tracks):
        if agent.assets["b"].track in tracks:
            raise FloatingPointError
        return inspect(tracks)

    monkeypatch.setattr(agent.estimator("g"), "inspect", fragile)
    made = decisions(agent.process(messages))
    assert [d for d in made if d["asset"] != "b"] == [d for d in expected if d["asset"] != "b"]
    assert made[-2]["action"] == "learning"


@pytest.mark.parametrize("fitted", [False, True])
def test_wild_numbers_give_strict_json(fitted):
    values = [1e99, -1e99, 1e-300, 0, 1e308, 5, -1e99, -1e99, -1e99, 3]
    times = [1e-300, 1e-200, 1e-9, 1, 2, 3, 3, 4, 5, 6]
    outcomes = engine(fitted=fitted).process(map(reading, times, values))
    assert reasons(outcomes)[4] == "numerical"
    assert json.loads(json.dumps(decisions(outcomes), allow_nan=False))


def test_who_is_admitted():
    agent = Engine([group(assets="p*")], max_assets=2)
    names = ["p\n1", "p" * 201, "q", "p1", "p/2", "p3", "p1"]
    outcomes = agent.process([reading(n, 1, name) for n, name in enumerate(names)])
    expected = ["bad_asset", "bad_asset", "no_group", None, None, "too_many_assets", None]
    assert reasons(outcomes) == expected


@pytest.mark.parametrize("name", ["a/b+c#", "50%", "%2F", "泵 1", "%%25"])
def test_an_id_survives_a_topic(name):
    level = ids.topic_level(name)
    assert not set(level) & set("/+#")
    assert ids.from_topic_level(level) == name


def test_a_corrected_threshold_keeps_the_history_and_lifts_the_order():
    before, after = engine(threshold=3), engine()
    assert decisions(before.process(steady(range(2, 40, 2))))[-1]["action"] == "failed"
    after.restore("a", before.assets["a"].dump())
    (decision,) = decisions(after.process(steady([40])))
    assert (decision["action"], decision["readings"]) == ("continue", 20)
    assert decision["rul"]["p50"] == pytest.approx(60, rel=0.3)


def test_a_new_model_keeps_the_history():
    agent = engine()
    agent.process(steady([10]))
    agent.set_model("g", plant.model())
    (decision,) = decisions(agent.process(steady([20])))
    assert (decision["action"], decision["readings"]) == ("continue", 2)


def test_state_that_cannot_be_used_is_refused():
    agent = engine()
    agent.process(steady([1, 2, 3]))
    state = agent.assets["a"].dump()
    assert not engine(assets="other").restore("a", state)
    with pytest.raises(InputError, match="newer"):
        engine().restore("a", b"\x63" + state[1:])
    with pytest.raises(InputError, match="time_unit"):
        engine(time_unit="d").restore("a", state)
    for cut in range(0, len(state), 37):
        with pytest.raises(InputError, match="cannot be read"):
            engine().restore("a", state[:cut])


def test_worn_parts_join_and_the_system_gets_one_order():
    agent = engine([System("press", ("p-*",), 400.0, 0.7)], fitted=True)
    starts = {"p-old": 0, "p-worn": 16, "p-young": 60, "other": 16}
    messages = [
        reading(hour - start, 0.1 * (hour - start), name)
        for hour in range(2, 100, 2)
        for name, start in starts.items()
        if hour > start
    ]
    outcomes = agent.process(messages)
    assert [alert["asset"] for alert in alerts(outcomes)] == ["p-old", "p-worn"]
    (order,) = [effect.work_order for effect in effects(outcomes) if effect.work_order]
    assert [part["asset"] for part in order["parts"]] == ["p-old", "p-worn"]
    assert order["setup_saved"] == 400
    assert "Join the work on p-old" in order["parts"][1]["reason"]
    assert agent.assets["p-worn"].decision["action"] == "replace"


def test_a_failure_never_claims_a_level_that_is_short_of_the_threshold():
    for width in (3, 5, 8):
        stairs = [reading(10 * step, step // width) for step in range(11 * width)]
        failure = alerts(engine().process(stairs))[-1]
        assert failure["action"] == "failed"
        assert ("The threshold is reached" in failure["reason"]) == (failure["level"] >= 9.999995)


def test_a_part_that_joins_has_aged_since_its_last_reading():
    agent = engine([System("press", ("p-*",), 300.0)], fitted=True)
    quiet = decisions(agent.process(steady(range(0, 40, 2), "p-quiet", dated=True)))[-1]
    assert quiet["rul"]["p50"] * quiet["cost_rate"] > 2 * 300  # too good to join at that time
    outcomes = agent.process(steady(range(0, 100, 2), "p-old", dated=True))
    assert [alert["asset"] for alert in alerts(outcomes)] == ["p-old", "p-quiet"]


def test_each_repair_is_an_order_of_its_own():
    costs = plant.COSTS | {"repair": 100}
    agent = engine(policy="imperfect", repairs=2, limit=6, costs=costs, fitted=True)
    messages = [*steady(range(2, 66, 2)), event(65, "maintained")]
    first, second = alerts(agent.process([*messages, *steady(range(66, 112, 2), since=45)]))
    assert first["action"] == second["action"] == "maintain"
    assert first["id"] != second["id"]


def test_the_reading_after_a_repair_is_inspected_within_any_period():
    agent = engine(inspect_every=100, fitted=True)
    outcomes = agent.process([*steady(range(2, 20, 2)), event(19, "maintained"), reading(20, 0.6)])
    assert outcomes[-1].decision["age"] == 20


def test_a_fault_in_a_policy_is_not_blamed_on_the_sensor(monkeypatch):
    agent = engine()
    monkeypatch.setattr(KC, "propose", lambda *_: 1 / 0)
    outcome = agent.process(steady(range(2, 30, 2)))[-1]
    assert isinstance(outcome.fault, ZeroDivisionError)
    assert outcome.decision["reason"].startswith("Wearline itself failed")


def test_the_family_says_what_the_shape_means():
    messages = [*steady(range(2, 40, 2)), event(39, "maintained"), *steady([40, 42], since=28)]
    made = decisions(engine(shape="exponential").process(messages))
    assert [made[at]["family"] for at in (0, -4, -1)] == [None, "exponential", "power"]


def test_a_misspelt_word_is_refused_and_not_guessed():
    assert reasons(engine().process([*steady([2]), event(3, "replace")])) == [None, "bad_event"]
    with pytest.raises(InputError, match="rising, falling"):
        Wear(1.0, direction="Rising")
