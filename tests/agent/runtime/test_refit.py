"""Ended lives become a model, and no change of model or threshold costs an asset its history."""

import json
import os
import signal

import pytest

from support import live
from support.agent import GROUP, Agent

HISTORY = live.gyroscopes([f"old-{n}" for n in range(4)])


def forecast_when_new(agent, client, name):
    live.send(client, [{"asset": name, "time": 0, "event": "installed"}])
    return agent.wait(lambda: client.payloads(f"wearline/{name}/decision"))[-1]["rul"]


def fit(agent, rows):
    history = agent.folder / "history.jsonl"
    history.write_text("".join(json.dumps(row) + "\n" for row in rows))
    done = agent.run("fit", history, "--out", agent.folder / "model.json")
    assert done.returncode == 0, done.stderr


SLOW_CHILD = """
import signal, subprocess
class Stopped(subprocess.Popen):
    def __init__(self, *words, **options):
        super().__init__(*words, **options)
        self.send_signal(signal.SIGSTOP)
        open("child", "w").write(str(self.pid))
subprocess.Popen = Stopped
"""


@pytest.mark.slow
def test_a_refit_stalls_nothing_survives_a_restart_and_yields_to_the_user(tmp_path, broker, client):
    tables = f"{GROUP}refit_after = 4\n"
    with Agent(tmp_path, broker.url, tables, prelude=SLOW_CHILD) as agent:
        live.send(client, HISTORY)
        agent.wait(lambda: "refitting its model from 4 ended lives" in agent.log())
        try:
            assert forecast_when_new(agent, client, "during") is None
        finally:
            os.kill(int((agent.folder / "child").read_text()), signal.SIGCONT)
        agent.wait(lambda: agent.metric("wearline_refits_total", result="ok") == 1, 300)
        assert 150 < forecast_when_new(agent, client, "after")["p50"] < 260

        agent.kill()
        agent.start()
        assert 150 < forecast_when_new(agent, client, "restarted")["p50"] < 260
        assert agent.log().count("refitting") == 1

        agent.stop()
        fit(agent, [row | {"time": 10 * row["time"]} for row in HISTORY])
        agent.configure(broker.url, f'{tables}model = "model.json"')
        agent.start()
        assert 1500 < forecast_when_new(agent, client, "edited")["p50"] < 2600
        assert agent.log().count("refitting") == 1


@pytest.mark.slow
def test_a_refit_lets_go_of_a_life_that_is_undone(tmp_path, broker, client):
    with Agent(tmp_path, broker.url, f"{GROUP}refit_after = 4\n") as agent:
        live.send(client, HISTORY)
        agent.wait(lambda: agent.metric("wearline_refits_total", result="ok") == 1, 300)
        live.send(client, [{"asset": "old-2", "event": "undo"}])
        agent.wait(lambda: "the refit is void" in agent.log())
        assert forecast_when_new(agent, client, "after") is None


def test_a_failed_refit_keeps_the_model_and_says_why(tmp_path, broker, client):
    with Agent(tmp_path, broker.url, f"{GROUP}refit_after = 1") as agent:
        live.send(
            client, [{"asset": "a", "time": 1, "value": 0}, {"asset": "a", "event": "failed"}]
        )
        assert "keeps its model" in agent.wait(lambda: agent.trouble("refit_failed"), 300)
        assert agent.healthy()


def test_a_changed_threshold_and_model_keep_the_history(tmp_path, broker, client):
    rows = live.gyroscopes(["gyro-1"], seed=5)[:12]
    with Agent(tmp_path, broker.url) as agent:
        live.send(client, rows[:11])
        before = live.assert_undisturbed(agent, client, rows[:11])[-1]
        agent.stop()
        fit(agent, HISTORY)
        agent.configure(broker.url, GROUP.replace("0.35", "0.7") + 'model = "model.json"')
        agent.start()
        live.send(client, rows[11:])
        agent.wait(lambda: client.payloads("wearline/gyro-1/decision")[-1]["readings"] == 12)
        after = client.payloads("wearline/gyro-1/decision")[-1]
        assert (after["life"], after["threshold"]) == (1, 0.7)
        assert after["rul"]["p50"] > 1.5 * before["rul"]["p50"]
