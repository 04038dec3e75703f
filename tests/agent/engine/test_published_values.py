"""The numbers in a published decision, against a grid filter and simulated lives."""

import json
from dataclasses import replace

import numpy as np
import pytest

from support import oracle, plant
from support.wear import Process
from wearline.agent.cli import main
from wearline.agent.modelfile import write_model
from wearline.policies.kc import KC

# The two variances differ tenfold, and inspections are dear, so that a slip in either shows.
PROCESS = Process(noise_var=4e-6)
COSTS = {"inspection": 1000, "preventive": 5000, "failure": 15000}
AGES, VALUES = [20.0, 45.0, 70.0, 95.0], [0.025, 0.075, 0.1, 0.15]


@pytest.fixture
def replay(tmp_path, capsys):
    def run(rows, *flags):
        write_model(tmp_path / "model.json", oracle.exact_model(PROCESS))
        lines = ["time,value,event", *(",".join(map(str, row)) for row in rows)]
        (tmp_path / "a.csv").write_text("\n".join(lines))
        costs = [f"--{kind}-cost={cost}" for kind, cost in COSTS.items()]
        words = ["replay", str(tmp_path / "a.csv"), "--model", str(tmp_path / "model.json")]
        assert main([*words, "--readings=on_demand", "--format=jsonl", *costs, *flags]) == 0
        return [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    return run


def readings(since=0.0):
    return [(since + age, value, "") for age, value in zip(AGES, VALUES, strict=True)]


@pytest.mark.parametrize("seen", [1, 2, 3, 4])
def test_every_number_of_a_decision(replay, seen):
    decision, age = replay(readings())[seen - 1], AGES[seen - 1]
    levels, probabilities = oracle.grid_filter(PROCESS, AGES[:seen], VALUES[:seen])
    lives = oracle.remaining_lives(PROCESS, age, levels, probabilities)
    best = oracle.renewal(lives, age, seen, COSTS)

    assert (decision["age"], decision["readings"], decision["life"]) == (age, seen, 1)
    assert decision["level"] == pytest.approx(levels @ probabilities, abs=0.002)
    quantiles = dict(zip(("p05", "p50", "p95"), np.quantile(lives, [0.05, 0.5, 0.95]), strict=True))
    assert decision["rul"] == pytest.approx(quantiles | {"mean": lives.mean()}, rel=0.03)
    for name in ("drift", "shape", "diffusion_var", "noise_var"):
        assert decision["parameters"][name] == pytest.approx(getattr(PROCESS, name), rel=0.01)
    assert decision["kc"] == pytest.approx(best.kc, rel=0.01)
    assert decision["cost_rate"] == pytest.approx(best.cost_rate, rel=0.01)
    assert decision["next_inspection_age"] == pytest.approx(age + best.wait, rel=0.03)
    assert decision["replace_age"] == decision["next_inspection_age"]


def test_inspections_are_counted_afresh_in_each_life(replay):
    decisions = replay([*readings(), (100, "", "replaced"), *readings(100)])
    first, second = ([d["kc"] for d in part] for part in (decisions[:4], decisions[5:]))
    assert second == pytest.approx(first, rel=0.012)


def test_a_cap_on_risk_is_the_matching_quantile(replay):
    decision = replay(readings(), "--max-failure-probability=0.002")[1]
    levels, probabilities = oracle.grid_filter(PROCESS, AGES[:2], VALUES[:2])
    lives = oracle.remaining_lives(PROCESS, AGES[1], levels, probabilities)
    wait = decision["next_inspection_age"] - AGES[1]
    assert wait == pytest.approx(np.quantile(lives, 0.002), rel=0.04)


def test_a_lead_time_brings_the_inspection_forward_by_as_much(replay):
    plain, early = (replay(readings(), f"--lead-time={lead}")[1] for lead in (0, 15))
    assert early["replace_age"] == pytest.approx(plain["replace_age"])
    assert early["next_inspection_age"] == pytest.approx(plain["next_inspection_age"] - 15)


def test_falling_wear_is_rising_wear_in_a_mirror():
    hours = range(2, 60, 2)
    rising = plant.decisions(plant.engine().process(plant.steady(hours)))[-1]
    mirrored = [message._replace(value=-message.value) for message in plant.steady(hours)]
    engine = plant.engine(threshold=-10, direction="falling")
    falling = plant.decisions(engine.process(mirrored))[-1]
    assert rising["rul"]["p50"] == pytest.approx(100 - hours[-1], rel=0.1)
    assert falling["rul"] == pytest.approx(rising["rul"])
    assert falling["level"] == pytest.approx(-rising["level"])
    assert falling["parameters"]["drift"] == pytest.approx(-rising["parameters"]["drift"])


def test_what_a_policy_is_told(monkeypatch):
    told = []
    agent = plant.engine(threshold=PROCESS.threshold, quantum=PROCESS.quantum)
    agent.set_model("g", oracle.exact_model(PROCESS))
    monkeypatch.setattr(KC, "decide", lambda _, seen: told.append(seen) or [None])
    agent.process(map(plant.reading, AGES, VALUES))
    levels, probabilities = oracle.grid_filter(PROCESS, AGES, VALUES)
    level, last = levels @ probabilities, told[-1]
    assert last.level_sd[0] == pytest.approx(((levels - level) ** 2 @ probabilities) ** 0.5, 0.15)
    assert last.margin[0] == pytest.approx(PROCESS.threshold - level, abs=0.002)
    assert last.diffusion_var[0] == pytest.approx(PROCESS.diffusion_var, rel=0.01)
    assert last.reading_var[0] == pytest.approx(PROCESS.noise_var + PROCESS.quantum**2 / 12, 0.01)
    slope = PROCESS.drift * PROCESS.shape * AGES[-1] ** (PROCESS.shape - 1)
    assert last.rate[0] == pytest.approx(slope, rel=0.01)


def test_a_models_calibration_shifts_and_stretches_the_log_of_life():
    def life(**changes):
        agent, model = plant.engine(threshold=PROCESS.threshold), oracle.exact_model(PROCESS)
        agent.set_model("g", replace(model, calibration=replace(model.calibration, **changes)))
        rul = plant.decisions(agent.process(map(plant.reading, AGES, VALUES)))[-1]["rul"]
        return np.log(rul["p50"]), np.log(rul["p95"] / rul["p05"])

    (median, width), (later, wider) = life(), life(shift=0.2, stretch=1.5)
    assert later - median == pytest.approx(0.2, rel=0.05)
    assert wider / width == pytest.approx(1.5, rel=0.05)
