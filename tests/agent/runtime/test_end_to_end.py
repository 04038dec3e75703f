"""Real wear through a real broker. .ci/installed runs this against installed copies too."""

import csv
import json
import re
import subprocess

import pytest

from support import live
from support.agent import GROUP, Agent
from support.broker import Client, wait_for
from support.needs import ROOT, program, shared

COSTS = "costs = { inspection = 100, preventive = 5000, failure = 15000 }"
SETS = {
    "gaas_laser": (10.0, 1, ""),
    "nasa_battery": (1.4, -1, 'direction = "falling"\ntime_unit = "cycles"'),
}


@pytest.mark.parametrize(
    ("name", "restart"),
    [
        ("gaas_laser", True),
        pytest.param("gaas_laser", False, marks=pytest.mark.slow),
        pytest.param("nasa_battery", True, marks=pytest.mark.slow),
    ],
)
def test_real_wear_raises_alerts_in_time_and_ends_as_a_replay(
    tmp_path, broker, client, name, restart
):
    path = shared(f"data/{name}.csv")
    threshold, sign, more = SETS[name]
    with path.open() as file:
        rows = [
            {"asset": row["asset"], "time": float(row["time"]), "value": float(row["value"])}
            for row in csv.DictReader(file)
        ]
    rows.sort(key=lambda row: row["time"])
    failures = {}
    for row in rows:
        if sign * row["value"] >= sign * threshold:
            failures.setdefault(row["asset"], row["time"])
    tables = f'[[group]]\nname = "fleet"\nthreshold = {threshold}\n{more}\n{COSTS}'
    with Agent(tmp_path, broker.url, tables) as agent:
        half = len(rows) // 2
        live.send(client, rows[:half])
        if restart:
            agent.wait(lambda: len(client.texts("wearline/+/decision")) > half // 2)
            agent.kill()
        live.send(client, rows[half:])
        if restart:
            agent.start()
        replayed = agent.run("replay", path, "--format", "jsonl").stdout
        expected = [json.loads(line) for line in replayed.splitlines()]
        assert len(expected) == len(rows)
        live.assert_undisturbed(agent, client, rows, expected=expected)

        alerts = client.payloads("wearline/+/alert")
        assert len(failures) == 3
        for asset, failed_at in failures.items():
            first = next(alert for alert in alerts if alert["asset"] == asset)
            assert first["action"] == "replace"
            assert first["age"] < failed_at
            action = live.latest(expected)[asset]["action"]
            assert agent.metric("wearline_asset_action", asset=asset, action=action) == 1
            assert action in ("replace", "failed")


def test_a_life_from_first_reading_to_stop(tmp_path, broker, client, monkeypatch):
    monkeypatch.setattr(Agent, "fresh", True)
    rows = live.gyroscopes(["gyro-1", "gyro-2"], lives=2)
    status = "wearline/agents/wearline/status"
    with Agent(tmp_path, broker.url) as agent:
        agent.wait(lambda: client.texts(status) == ["online"])
        live.send(client, rows[:-6])
        expected = live.assert_undisturbed(agent, client, rows[:-6])
        assert len(client.texts("wearline/+/decision")) == len(expected), "none came twice"
        assert len(client.texts("wearline/+/alert")) == len(live.turning_points(expected))

        decision = live.latest(expected)["gyro-1"]
        assert agent.metric("wearline_asset_level", asset="gyro-1") == decision["level"]
        assert agent.metric("wearline_decisions_total") == len(expected)
        assert agent.metric("wearline_events_total") == sum("event" in r for r in rows[:-6])
        assert agent.metric("wearline_healthy") == agent.metric("wearline_mqtt_connected") == 1
        assert "gyro-1" in agent.get("/")[1]
        detail = json.loads(agent.get("/api/asset?name=gyro-1")[1])
        assert detail["decision"] == decision
        assert detail["readings"]["ages"]
        assert agent.get("/nothing")[0] == 404

        agent.stop()
        wait_for(lambda: client.texts(status) == ["online", "offline"])
        agent.start().kill()
        wait_for(lambda: client.texts(status)[-1] == "offline" and len(client.texts(status)) == 4)
        assert len(client.texts("wearline/+/decision")) == len(expected), "a restart repeats none"
    with Client(broker, "wearline/#") as late:
        wait_for(lambda: len(late.messages) == 3)
        assert live.latest(late.payloads("wearline/+/decision")) == live.latest(expected)
        assert late.texts(status) == ["offline"]


def test_metrics_are_documented_and_pass_promtool_whatever_the_ids(tmp_path, broker, client):
    odd = 'pump "7"\\ 泵 <b>'
    with Agent(tmp_path, broker.url) as agent:
        live.send(client, live.gyroscopes([odd, "line%2F1"])[:16])
        agent.wait(lambda: agent.metric("wearline_readings_total") == 16)
        assert {s.labels["asset"] for s in agent.samples("wearline_asset_age")} == {odd, "line/1"}
        agent.wait(lambda: client.payloads("wearline/line%2F1/decision"))
        checked = subprocess.run(
            [program("promtool"), "check", "metrics"],
            input=agent.get("/metrics")[1].encode(),
            capture_output=True,
        )
        assert checked.returncode == 0, checked.stderr
        served = set(re.findall(r"# TYPE (wearline_\w+)", agent.get("/metrics")[1]))
        assert served == set(re.findall(r"wearline_\w+", (ROOT / "docs/metrics.md").read_text()))


def test_a_system_gets_one_work_order(tmp_path, broker, client):
    tables = f'{GROUP}\n[[system]]\nname = "rig/1"\nassets = "gyro-*"\nsetup_cost = 3000'
    tables += "\nopportunity = 0.3"
    rows = [row for row in live.gyroscopes(["gyro-1", "gyro-2"], seed=2) if "value" in row]
    with Agent(tmp_path, broker.url, tables) as agent:
        live.send(client, rows)
        live.assert_undisturbed(agent, client, rows)
        order = agent.wait(lambda: client.payloads("wearline/systems/rig%2F1/work_order"))[0]
        assert {part["asset"] for part in order["parts"]} == {"gyro-1", "gyro-2"}
