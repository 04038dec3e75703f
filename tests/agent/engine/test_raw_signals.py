"""Orders and levels on signals as plants send them."""

import numpy as np
import pytest

from support import raw_signals
from support.plant import decisions, engine, reading
from wearline.agent.ingest.payloads.native import from_fields
from wearline.errors import InputError


@pytest.mark.parametrize("kind", raw_signals.KINDS)
@pytest.mark.slow
def test_a_worn_machine_gets_its_order_and_a_healthy_one_none(kind):
    rng = np.random.default_rng(7)
    signals = [raw_signals.simulate(kind, wearing, rng) for wearing in (False, True)]
    (false, first), _ = raw_signals.first_orders(engine(**signals[0].settings), signals)
    assert false == np.inf
    assert 0.6 * signals[1].end < first < signals[1].end


def noise(count, size=0.03):
    return np.random.default_rng(0).normal(0, size, count)


def send(agent, hours, values, **conditions):
    rows = [
        {"time": float(hour), "value": float(value)}
        | {"conditions": {name: float(each[at]) for name, each in conditions.items()}}
        for at, (hour, value) in enumerate(zip(hours, values, strict=True))
    ]
    return decisions(agent.process(from_fields(row, "a") for row in rows))


@pytest.mark.parametrize(("reference", "level"), [({"rpm": 1000}, 2.0), ({}, 4.5)])
def test_the_level_is_that_at_the_reference_or_else_the_severest_condition(reference, level):
    rpm = np.tile(np.repeat([1200, 800, 1500], 6), 3)[:-6]
    values = 2 * (rpm / 1000) ** 2 + noise(len(rpm))
    made = send(engine(reference=reference), range(len(rpm)), values, rpm=rpm)
    assert [d["level"] for d in made[-12:]] == pytest.approx([level] * 12, rel=0.04)


def test_a_daily_cycle_is_followed_at_its_peak():
    hours = np.arange(0, 200, 2)
    made = send(engine(), hours, 4 + np.sin(2 * np.pi * hours / 24) + noise(len(hours)))
    assert [d["level"] for d in made[-12:]] == pytest.approx([5] * 12, abs=0.1)


def test_running_in_does_not_hide_the_wear_after_it():
    hours = np.arange(80)
    last = send(engine(), hours, 2 + 3 * np.exp(-hours / 5) + 0.06 * hours + noise(80))[-1]
    assert last["rul"]["p05"] < 8 / 0.06 - 79 < last["rul"]["p95"] < 150
    assert last["replace_age"] is not None


def test_an_undeclared_quantum_forecasts_as_a_declared_one():
    hours = np.arange(70)
    values = np.round(1 + 0.1 * hours + noise(70))
    found, told = (send(engine(**keys), hours, values)[-1] for keys in ({}, {"quantum": 1}))
    assert found["rul"] == pytest.approx(told["rul"], rel=0.1)
    assert found["replace_age"] is not None


def test_what_the_user_says_is_set_aside():
    agent = engine(valid_range=[0, 12], error_codes=[3.5], running="rpm > 300", settling_time="2 h")
    rpm = [900] * 6 + [0] + [900] * 3
    made = send(agent, range(10), [9, 9, 2.0, 2.1, 3.5, 13, 11, 8, 6, 2.2], rpm=rpm)
    assert [d["set_aside"] for d in made] == [
        *("start_up", "start_up", None, None, "error_code", "invalid"),
        *("standstill", "start_up", "start_up", None),
    ]
    assert [d["attention"] for d in made[4:7]] == ["sensor_fault", "sensor_fault", None]
    assert made[-1]["level"] == pytest.approx(2.2, abs=0.1)


@pytest.mark.parametrize("start", [2.0, 50.0])
def test_a_relative_threshold_is_a_share_of_each_lifes_start(start):
    hours = np.arange(30)
    values = start * (1 - 0.004 * hours)
    agent = engine(threshold="80 %")
    last = decisions(agent.process(map(reading, hours.tolist(), values)))[-1]
    assert (last["threshold"], last["level"]) == pytest.approx((0.8 * start, values[-1]))
    assert last["rul"]["p50"] == pytest.approx(50 - 29, rel=0.1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"valid_range": [5, 1]}, "lowest and the highest"),
        ({"valid_range": [0, 8]}, "within valid_range"),
        ({"error_codes": ["E1"]}, "list of numbers"),
        ({"running": "rpm >"}, "rpm > 300"),
        ({"threshold": "80"}, "80 %"),
        ({"threshold": "80 %", "direction": "rising"}, "falling"),
    ],
)
def test_a_wrong_statement_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        engine(**keys)
