"""The register's thresholds and costs apply in every command that takes a configuration."""

import json

import numpy as np
import pytest

from wearline.agent.cli import main

CONFIG = """
register = "assets.csv"
[[group]]
name = "g"
threshold = 10
costs = { preventive = 100, failure = 500 }
"""


@pytest.fixture
def run(tmp_path, capsys):
    """All wear by 0.1 an hour. Half fail at the group's threshold, and half at their own, 5."""
    rng, rows = np.random.default_rng(0), ["asset,time,value,event"]
    for number in range(6):
        end = 50 if number % 2 else 100
        rows += [f"a{number},{t},{0.1 * t + rng.normal(0, 0.05):.3f}," for t in range(0, end, 8)]
        rows.append(f"a{number},{end},,failed")
    (tmp_path / "history.csv").write_text("\n".join(rows))
    own = "".join(f"a{number},5,2000\n" for number in (1, 3, 5))
    (tmp_path / "assets.csv").write_text(f"asset,threshold,failure_cost\n{own}")
    (tmp_path / "w.toml").write_text(CONFIG)

    def command(name, *more):
        files = [tmp_path / "history.csv", "--config", tmp_path / "w.toml"]
        assert main([name, *map(str, [*files, *more]), "--format", "jsonl"]) == 0
        return [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    return command


def test_replay(run):
    assert {(int(one["asset"][1]) % 2, one["threshold"]) for one in run("replay")} == {
        (0, 10),
        (1, 5),
    }


def test_fit_takes_no_failure_at_another_threshold_for_one_at_the_groups(run, tmp_path):
    (found,) = run("fit", "--out", tmp_path / "model.json")
    assert (found["lives"], found["failures"]) == (6, 3)


@pytest.mark.slow
def test_evaluate(run):
    scores = {one["policy"]: one for one in run("evaluate", "--cold") if "policy" in one}
    assert scores["run_to_failure"]["cost_rate"] == pytest.approx((500 + 2000) / (100 + 50), 1e-3)
    assert scores["kc"]["failures"] == 0
