"""The README's and the guide's path, on the simulated plant that they offer."""

import json
import runpy
from pathlib import Path

from support.agent import Agent
from support.broker import Broker, Client, wait_for
from support.needs import ROOT
from wearline.agent.cli import main
from wearline.agent.engine import status

LIMITS = """
machine_class = "medium_rigid"
thresholds = { vibration = 7.1 }
costs = { preventive = 1200, failure = 9000 }
"""


def test_from_a_history_to_a_warning_and_a_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "deploy/examples/first-day/simulate.py"), run_name="__main__")
    assert main(["init", "--history", "readings.csv"]) == 0
    written = Path("wearline.toml").read_text(encoding="utf-8")
    tables = written[written.index("\n[history]") :]
    with Broker(tmp_path) as broker, Client(broker, "wearline/+/notice") as client:
        agent = Agent(tmp_path, broker.url, tables)
        assert agent.run("load", tmp_path / "readings.csv").returncode == 0
        with agent:
            lines = agent.run("status", "--format", "jsonl").stdout.splitlines()
            fleet = [json.loads(line) for line in lines]
            assert [one["asset"] for one in fleet[:2]] == ["pump-07", "pump-03"]
            assert [one["health"] for one in fleet] == 2 * ["warning"] + 10 * ["normal"]

            # The warning began a month ago, but its notice tells how the pump stands today.
            [notice] = wait_for(lambda: client.payloads("wearline/pump-07/notice"))
            assert (notice["reason"], notice["time"]) == (fleet[0]["reason"], fleet[0]["time"])
            assert "2.4 times normal" in notice["reason"]

            said = agent.run("event", "pump-07", "inspected", "--finding", "fault").stdout
            assert "Life 1: warning." in said
            assert "Its case is `confirmed`." in said
            said = agent.run("event", "pump-03", "inspected", "--finding", "new_normal").stdout
            assert "Life 1: normal." in said
            counts = json.loads(agent.run("report", "--format", "json").stdout)["counts"]
            assert (counts["confirmed"], counts["changed"], counts["false"]) == (1, 1, 0)

        agent.configure(broker.url, tables + LIMITS)
        assert "vibration fails rising to 7.1" in agent.run("check", "--offline").stdout
        agent.configure(broker.url, tables + "baseline = 0\n" + LIMITS)
        assert "does not learn what is normal" in agent.run("check", "--offline").stdout


def test_an_old_history_does_not_vouch_for_the_present():
    silent = {"action": "continue", "silent": True, "health_cause": "silent"}
    said = status.explained(silent | {"reason": "The readings are normal for this machine."})
    assert said == (
        "The sensor has stopped reporting. "
        "What follows is as of the last reading. The readings are normal for this machine."
    )
