import json

import pytest

from support.plant import write_csv
from wearline.agent.cli import main

CONFIG = """
[[group]]
name = "pumps"
threshold = 10
repairs = 1
costs = { preventive = 1000, failure = 5000, repair = 200 }

[[system]]
name = "station"
assets = ["pump-0", "pump-1", "pump-2"]
setup_cost = 600
"""


def test_every_forecast_policy_and_system_is_scored(tmp_path, capsys):
    (tmp_path / "w.toml").write_text(CONFIG)
    history, page = write_csv(tmp_path / "h.csv", 10, step=6), tmp_path / "out.html"
    words = [history, "--config", tmp_path / "w.toml", "--folds", 2, "--report", page]
    assert main(["evaluate", *map(str, words), "--format", "jsonl"]) == 0
    lines = list(map(json.loads, capsys.readouterr().out.splitlines()))
    error = {line["method"]: line["error"] for line in lines if line["kind"] == "forecast"}
    cost = {line["policy"]: line["cost_rate"] for line in lines if line["kind"] == "policy"}
    assert error.keys() == {"wearline", "fleet_age", "noise_only"}
    assert error["wearline"] < error["fleet_age"]
    assert cost["run_to_failure"] == pytest.approx(5000 / 100, rel=0.15)
    for policy in ("kc", "optimal", "control_limit", "imperfect"):
        assert cost[policy] < cost["fixed_age"] < cost["run_to_failure"]
    system = lines[-1]
    assert system["alone"] == pytest.approx(3 * cost["kc"], rel=0.05)
    assert system["together"] < system["alone"]
    assert "pump-0" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("count", "threshold", "said"),
    [(1, 10, "Only one life has a known end"), (3, 99, "No forecast can be checked")],
)
def test_too_little_history_is_said_to_be_so(tmp_path, capsys, count, threshold, said):
    history = write_csv(tmp_path / "h.csv", count, step=15)
    assert main(["evaluate", str(history), f"--threshold={threshold}", "--cold"]) == 0
    assert said in capsys.readouterr().out


def test_the_report_never_overwrites_the_history(tmp_path, capsys):
    history = write_csv(tmp_path / "h.csv", 1)
    assert main(["evaluate", str(history), "--threshold=10", "--report", str(history)]) == 2
    assert "overwrite" in capsys.readouterr().err
