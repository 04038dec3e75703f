"""Several signals through the engine, the command line and the Python API."""

import json

import numpy as np
import pandas as pd
import pytest

import wearline
from support import pumps
from support.pumps import example
from wearline.agent.cli import main
from wearline.agent.engine.engine import Engine
from wearline.agent.messages import Message
from wearline.agent.settings.groups import parse_group
from wearline.agent.settings.table import Table
from wearline.api.model import learned
from wearline.errors import InputError

RUNNING = {name: readings for name, readings, _ in example.running(np.random.default_rng(2))}
LIMITS = {"thresholds": {"a": 10, "b": {"threshold": 40, "direction": "falling"}}}


def group(model=None, **keys):
    return parse_group(Table({"name": "all"} | keys, "test"), model=model and learned(model))


def messages(name, readings, apart=False):
    for day in range(len(next(iter(readings.values())))):
        values = {k: float(v[day]) for k, v in readings.items() if v[day] == v[day]}
        conditions = {k: values.pop(k) for k in example.CONDITIONS if k in values} or None
        if apart:
            yield Message(name, float(day), conditions=conditions)
            yield from (Message(name, float(day), values={k: v}) for k, v in values.items())
        elif values:
            yield Message(name, float(day), values=values, conditions=conditions)


def decisions(group, fleet, apart=False):
    found = {name: [] for name in fleet}
    sent = [message for name, one in fleet.items() for message in messages(name, one, apart)]
    for outcome in Engine([group]).process(sent):
        assert outcome.fault is None
        if outcome.decision:
            found[outcome.asset].append(outcome.decision)
    return found


def faults(decision):
    return {one["signal"]: one["fault"] for one in decision["drivers"] if one["fault"]}


def width(decision):
    return decision["rul"]["p95"] / decision["rul"]["p05"]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("pumps") / "pumps.json"
    pumps.model().save(path)
    return path


def test_the_fit_finds_both_modes_and_the_signals_that_matter(saved):
    model = pumps.model()
    assert set(example.SIGNALS) - set(model.signals) == {"voltage"}
    said = " ".join(model.findings)
    assert "2 ways of failing" in said
    assert "corrected for speed and ambient" in said
    assert wearline.Model.load(saved) == model


def test_the_example_replays_with_no_flag_but_the_model_and_as_the_api_forecasts(saved, capsys):
    path = saved.with_name("running.csv")
    example.write(path, [(name, readings, None) for name, readings in RUNNING.items()])
    flags = ["--model", str(saved), "--inspect-every=4", "--last", "--format=jsonl"]
    assert main(["replay", str(path), *flags]) == 0
    found = {d["asset"]: d for d in map(json.loads, capsys.readouterr().out.splitlines())}
    assert [name for name, d in found.items() if d["action"] != "continue"] == ["worn-bearing"]
    assert found["worn-bearing"]["drivers"][0]["signal"] in (
        "vibration",
        "bearing_temperature",
        "iron",
    )
    impeller = found["worn-impeller"]
    assert impeller["drivers"][0]["signal"] in ("flow", "pressure")
    assert impeller["rul"]["p05"] < 200 - impeller["age"] < impeller["rul"]["p95"] < 80
    assert found["healthy"]["attention"] is None
    assert faults(found["dead-flow-meter"]) == {"flow": "stuck"}
    assert faults(found["drifting-thermometer"]) == {"bearing_temperature": "drifting"}

    frame = pd.read_csv(path).query("asset == 'worn-impeller'")
    same = wearline.forecast(
        frame["time"], frame, model=saved, asset="worn-impeller", inspect_every=4
    )
    assert same.decision == impeller


def test_a_broken_sensor_widens_the_range_raises_attention_and_orders_nothing():
    intact, since = RUNNING["healthy"], np.maximum(np.arange(90) - 40, 0)
    shaking = intact["vibration"]
    broken = {
        "silent": np.where(since, np.nan, shaking),
        "stuck": np.where(since, 6.5, shaking),
        "out_of_range": shaking + 500 * (since > 0),
        "drifting": shaking + since / 9,
    }
    fleet = {kind: intact | {"vibration": values} for kind, values in broken.items()}
    found = decisions(group(pumps.model(), inspect_every=5), fleet | {"intact": intact})
    usual = found.pop("intact")
    assert {decision["attention"] for decision in usual} == {None}
    for kind, own in found.items():
        assert {decision["action"] for decision in own} == {"continue"}
        assert (own[-1]["attention"], faults(own[-1])) == ("sensor_fault", {"vibration": kind})
        assert "vibration" in own[-1]["attention_reason"]
        assert width(own[-1]) > 1.1 * width(usual[-1])
        assert own[-1]["rul"]["p50"] == pytest.approx(usual[-1]["rul"]["p50"], rel=0.2)


def test_real_wear_is_ordered_despite_a_dead_sensor_and_the_order_names_its_signals():
    worn = RUNNING["worn-bearing"]
    dead = worn | {"vibration": np.where(np.arange(197) > 60, np.nan, worn["vibration"])}
    found = decisions(group(pumps.model(), inspect_every=4), {"pump": dead})["pump"]
    first = next(decision for decision in found if decision["action"] == "replace")
    assert first["age"] > 160
    assert " has risen from " in first["reason"]


def test_signals_on_topics_of_their_own_or_often_missing_forecast_as_they_do_together():
    whole, random = RUNNING["worn-impeller"], np.random.default_rng(0)
    gappy = whole | {
        k: np.where(random.random(170) < 0.3, np.nan, whole[k]) for k in example.SIGNALS
    }
    shared = group(pumps.model(), inspect_every=169)
    found = decisions(shared, {"whole": whole, "gappy": gappy})
    found |= decisions(shared, {"apart": whole}, apart=True)
    for own in found.values():
        assert {decision["attention"] for decision in own} == {None}
        assert own[-1]["rul"]["p50"] == pytest.approx(found["whole"][-1]["rul"]["p50"], rel=0.3)


def test_missing_conditions_are_never_shown_as_health():
    blind = {name: RUNNING["healthy"][name] for name in example.SIGNALS}
    last = decisions(group(pumps.model(), inspect_every=10), {"pump": blind})["pump"][-1]
    assert (last["action"], last["attention"]) == ("continue", "sensor_fault")
    assert "operating conditions" in last["attention_reason"]


def two_signals(a_rate, b_rate, days=40):
    random, day = np.random.default_rng(0), np.arange(days)
    return {
        "a": 2 + a_rate * day + random.normal(0, 0.05, days),
        "b": 100 - b_rate * day + random.normal(0, 0.4, days),
    }


@pytest.mark.parametrize("kind", ["index", "thresholds"])
def test_neither_storing_nor_other_assets_change_a_decision(kind):
    shared = group(pumps.model()) if kind == "index" else group(**LIMITS)
    readings = RUNNING["dead-flow-meter"] if kind == "index" else two_signals(0.1, 1)
    short = {name: column[-24:] for name, column in readings.items()}
    other = {name: column[:24] for name, column in readings.items()}
    together = decisions(shared, {"other": other, "pump": short})["pump"]
    engine, alone = Engine([shared]), []
    for message in messages("pump", short):
        alone += [outcome.decision for outcome in engine.process([message])]
        stored, engine = engine.assets["pump"].dump(), Engine([shared])
        engine.restore("pump", stored)
    assert alone == together
    assert len(stored) < 13_000  # with the case that its wear has opened


def test_with_no_history_the_life_is_the_first_crossing():
    """In "overtaken", a is further along, but b speeds up and crosses first."""
    overtaken = two_signals(0.1, 0)
    overtaken["b"] = overtaken["b"] - 60 * (np.arange(40) / 55) ** 3
    fleet = {"a": two_signals(0.125, 0), "b": two_signals(0.02, 1), "overtaken": overtaken}
    found = decisions(group(**LIMITS, inspect_every=3), fleet)
    for name, first, end in (("a", "a", 64), ("b", "b", 60), ("overtaken", "b", 55)):
        last = found[name][-1]
        assert last["drivers"][0]["signal"] == first
        assert last["rul"]["p50"] == pytest.approx(end - last["age"], rel=0.3)
        assert last["action"] == "continue"
        assert last["attention"] in (None, "abnormal")  # by how far it has worn in its baseline
    assert found["b"][-1]["drivers"][0]["threshold"] == 40


def test_with_no_history_any_signal_orders_work_but_a_dead_one_does_not():
    dead = two_signals(0.125, 0, 80)
    dead["a"][30:] = np.nan
    fleet = {"worn": two_signals(0, 1, 66), "dead": dead}
    found = decisions(group(**LIMITS, inspect_every=2), fleet)
    assert 45 < next(d["age"] for d in found["worn"] if d["action"] == "replace") < 60
    assert found["worn"][-1]["action"] == "failed"
    assert {decision["action"] for decision in found["dead"]} <= {"learning", "continue"}
    assert (found["dead"][-1]["attention"], faults(found["dead"][-1])) == (
        "sensor_fault",
        {"a": "silent"},
    )


def test_a_reading_beyond_its_own_threshold_shows_at_once_under_its_name():
    spiked = two_signals(0.01, 0.1, 20)
    spiked["a"][-1] = 12
    last = decisions(group(**LIMITS, inspect_every=5), {"pump": spiked})["pump"][-1]
    assert (last["action"], last["attention"]) == ("continue", "over_threshold")
    assert last["attention_reason"].startswith("The sensor of a read 12,")


def test_a_reading_that_its_group_cannot_use_is_skipped_with_the_reason():
    for shared, message, words in (
        (group(threshold=1), Message("x", 1.0, values={"a": 1.0}), "follows one `value`"),
        (group(**LIMITS), Message("x", 1.0, 0.5), "follows a and b"),
        (group(**LIMITS), Message("x", 1.0, values={"A": 1.0}), "holds the signals A"),
    ):
        (outcome,) = Engine([shared]).process([message])
        assert outcome.skipped.reason == "no_signal"
        assert words in outcome.skipped.detail


def test_a_plain_values_past_is_not_taken_for_an_index():
    before = Engine([group(threshold=10)])
    before.process([Message("pump", float(day - 9), 4 + day / 100) for day in range(9, 15)])
    after = Engine([group(**LIMITS)])
    after.restore("pump", before.assets["pump"].dump())
    found = after.process(list(messages("pump", two_signals(0.01, 0.1, 12)))[6:])
    assert found[-1].decision["level"] < 0.1
    assert found[-1].decision["action"] == "continue"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"thresholds": {}}, "must name 1 to"),
        ({"thresholds": {"a": "high"}}, "'a': threshold must be a number"),
        ({"thresholds": {"a": {"direction": "falling"}}}, "'threshold' is missing"),
        ({"thresholds": {"a": {"treshold": 1}}}, "Did you mean 'threshold'"),
        (LIMITS | {"threshold": 3}, "give threshold for each signal"),
        (LIMITS | {"refit_after": 3}, "refit_after is for one signal"),
        (LIMITS | {"model": True}, "remove thresholds, or model"),
        ({"model": True, "threshold": 7.1}, "the threshold cannot be 7.1"),
        ({"model": True, "quantum": 0.1}, "quantum is for one signal"),
    ],
)
def test_settings_that_cannot_hold_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        Engine([group(**keys | {"model": keys.get("model") and pumps.model()})])


def test_a_damaged_index_is_refused(saved):
    data = json.loads(saved.read_text())
    data["health"]["opinion"]["networks"][2][0]["weights"].pop()
    (damaged := saved.with_name("damaged.json")).write_text(json.dumps(data))
    with pytest.raises(InputError, match="health has tables that do not fit"):
        wearline.Model.load(damaged)


def test_thresholds_as_a_flag_name_the_columns_too(tmp_path, capsys):
    frame = pd.DataFrame(two_signals(0.02, 1, 30) | {"time": np.arange(30), "other": 1})
    frame.to_csv(path := tmp_path / "pump.csv", index=False)
    assert (
        main(["replay", str(path), "--thresholds", "a=10, b=40 %", "--last", "--format=jsonl"]) == 0
    )
    leader = json.loads(capsys.readouterr().out)["drivers"][0]
    assert (leader["signal"], leader["threshold"]) == ("b", pytest.approx(40, abs=0.5))
    assert main(["replay", str(path), "--thresholds", "a=7,1"]) != 0
    assert "decimal point" in capsys.readouterr().err
