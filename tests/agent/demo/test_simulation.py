"""The simulated plant and its view, with the engine but no broker."""

import io

import numpy as np
import pytest
from scipy.stats import invgauss, kstest

from wearline.agent.demo import ledger, machines, wear
from wearline.agent.demo.gyroscope import Ended, Gyroscope
from wearline.agent.demo.screen import Live
from wearline.agent.demo.show import configuration
from wearline.agent.engine.engine import Engine
from wearline.agent.ingest.payloads.native import from_fields


@pytest.fixture(scope="module")
def groups(tmp_path_factory):
    return configuration(tmp_path_factory.mktemp("demo"), np.random.default_rng(0)).groups


def live(groups, lives, hours_a_step):
    engine, gyroscope = Engine(groups), Gyroscope("gyro-1", np.random.default_rng(5))
    outgoing = gyroscope.install()
    while len(gyroscope.ended) < lives:
        if outgoing:
            (outcome,) = engine.process([from_fields(outgoing[1], gyroscope.name)])
            assert outcome.skipped is None
            assert gyroscope.hear(outcome.decision)
            assert not gyroscope.hear(outcome.decision)
        outgoing = gyroscope.advance(hours_a_step)
    return gyroscope


def test_lives_under_linear_wear_are_inverse_gaussian(monkeypatch):
    monkeypatch.setattr(wear, "SHAPE", 1.0)
    rng = np.random.default_rng(1)
    lives = [wear.new_life(rng).fails_at - wear.STEP / 2 for _ in range(1500)]
    mean, shape = wear.THRESHOLD / wear.DRIFT, wear.THRESHOLD**2 / wear.DIFFUSION_VAR
    assert kstest(lives, invgauss(mean / shape, scale=shape).cdf).pvalue > 0.01


@pytest.mark.slow
def test_obeying_beats_running_to_failure_whatever_the_frame_rate(groups):
    ended = live(groups, 60, 50.0).ended
    assert live(groups, 5, 1.3).ended == ended[:5]
    assert all(life.failed == (life.hours == life.fails_at) for life in ended)
    ours, unattended = ledger.cost_rates(ended)
    assert ours < 0.6 * unattended


def run(groups, machine, hours):
    """The decisions on a streaming machine whose crew obeys them."""
    engine, decisions = Engine(groups), []
    for _ in range(hours - machines.HEAD_START):
        sent = [from_fields(fields, machine.name) for _, fields in machine.advance(1)]
        for outcome in engine.process(sent):
            if outcome.decision:
                machine.hear(outcome.decision)
                decisions.append(outcome.decision)
    return decisions


@pytest.mark.slow
def test_the_pump_that_stops_is_ordered_before_it_wears_out(groups):
    pump = machines.StoppingPump("pump-1", np.random.default_rng(0))
    orders = [one["age"] for one in run(groups, pump, 760) if one["action"] == "replace"]
    assert 0.6 * pump.life_hours < orders[0] < pump.life_hours


def test_the_failing_sensor_raises_attention_and_orders_nothing(groups):
    decisions = run(groups, machines.FanWithFailingSensor("fan-1", np.random.default_rng(0)), 300)
    assert decisions[-1]["attention"] == "sensor_fault"
    assert {one["action"] for one in decisions} <= {"learning", "continue"}


def test_the_ledger():
    lives = [Ended(150, 3, False, 200), Ended(100, 2, True, 100)]
    assert ledger.cost_rates(lives) == (20_500 / 250, 30_000 / 300)
    assert ["cost", "per", "hour", "82.0", "100.0"] in map(
        str.split, ledger.summary(lives).splitlines()
    )
    assert "no cost to compare" in ledger.summary([])


def test_the_view_fits_any_terminal(groups):
    fleet, view = [live(groups, 1, 50.0)], Live(io.StringIO(), "http://127.0.0.1:19883/")
    view.tell("gyro-1 at 180 h: REPLACE. " + "reason " * 20, "replace")
    for columns in range(1, 130, 3):
        for rows in (1, 9, 40):
            lines = [line for line, _ in view.frame(fleet, columns, rows)]
            assert len(lines) == rows
            assert max(map(len, lines)) <= columns
        if columns >= 24:
            assert all(word in "\n".join(lines) for word in ("simulated", view.page, "REPLACE"))
