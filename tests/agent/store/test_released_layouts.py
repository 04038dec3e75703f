"""A database that an earlier release wrote must open, and carry on where it stopped.

Each version_N.sql is the dump of a real agent's database, killed at work. It never changes: when it
no longer loads, add a step to store/schema.py.
"""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import wearline
from support import live
from support.agent import GROUP, Agent
from support.broker import Broker, Client
from support.network import Hook


def test_version_1(tmp_path):
    with Broker(tmp_path) as broker, Client(broker, "wearline/#") as client, Hook() as hook:
        tables = f'{live.STREAM}{GROUP}refit_after = 4\n[[notify]]\nurl = "{hook.url}"'
        agent = Agent(tmp_path, broker.url, tables)
        with closing(sqlite3.connect(agent.database)) as sql:
            sql.executescript(Path(__file__).with_name("version_1.sql").read_text())
        with agent:
            live.send(
                client,
                [
                    {"asset": "gyro-1", "time": 80.0, "value": 0.15},
                    {"asset": "stream-1", "time": 100.0, "value": 0.175},
                    {"asset": "new", "time": 0.0, "event": "installed"},
                ],
            )

            def latest():
                return live.latest(client.payloads("wearline/+/decision"))

            agent.wait(lambda: {"new", "old-0"} <= latest().keys())
            assert [latest()[name]["readings"] for name in ("gyro-1", "stream-1")] == [8, 10]
            assert 60 < latest()["gyro-1"]["rul"]["p50"] < 200
            assert 150 < latest()["new"]["rul"]["p50"] < 260, "from the refitted model"
            assert latest()["old-0"]["action"] == "failed"
            waiting = [f"old-{n}" for n in range(4)]
            agent.wait(
                lambda: sorted(a["asset"] for a in hook.alerts if "notice" not in a) == waiting
            )


DIE_IN_THE_UPGRADE = """
import os, signal, sqlite3
connect = sqlite3.connect
def dying(*words, **options):
    sql = connect(*words, **options)
    kill = lambda text: "CREATE TABLE checkpoints" in text and os.kill(os.getpid(), signal.SIGKILL)
    sql.set_trace_callback(kill)
    return sql
sqlite3.connect = dying
"""


def test_version_1_after_a_kill_in_the_upgrade_begins_a_journal(tmp_path):
    with Broker(tmp_path) as broker, Client(broker, "wearline/#") as client:
        agent = Agent(tmp_path, broker.url, f"{live.STREAM}{GROUP}")
        with closing(sqlite3.connect(agent.database)) as sql:
            sql.executescript(Path(__file__).with_name("version_1.sql").read_text())
        assert agent.launch(DIE_IN_THE_UPGRADE).process.wait(60) == -9
        with agent:
            times = (90, 80, 15)  # in order; late; and before the summary
            live.send(client, [{"asset": "gyro-1", "time": t, "value": 0.15} for t in times])
            topic = "wearline/gyro-1/decision"
            agent.wait(lambda: any(one["readings"] == 9 for one in client.payloads(topic)))
            assert agent.wait(lambda: agent.trouble("late_messages"))
            assert "reaches back only to 70" in agent.log()
            agent.wait(lambda: client.payloads("wearline/old-0/decision"))
            assert client.payloads("wearline/old-0/decision")[-1]["action"] == "failed"


def test_export_version_1(tmp_path):
    """The first release wrote it, from version_1.sql."""
    export = Path(__file__).with_name("export_version_1.json")
    agent = Agent(tmp_path, "mqtt://127.0.0.1:1", f"{live.STREAM}{GROUP}")
    assert agent.run("import", export).returncode == 0
    assert agent.run("export", "*", "--out", "again.json").returncode == 0
    records = json.loads((agent.folder / "again.json").read_text())["assets"]
    assert {one["asset"]: len(one["ended_lives"]) for one in records} == {"old-0": 1, "stream-1": 0}
    engine = wearline.Engine.from_config(agent.config)
    for path in (export, agent.folder / "again.json"):
        state = engine.read_export(path)["stream-1"]
        _, outputs = engine.step(state, {"asset": "stream-1", "time": 100, "value": 0.175})
        assert outputs[0]["readings"] == 10


@pytest.fixture
def version_2(tmp_path):
    """An engine of the same groups, and an export of the database that release 0.2.0 wrote."""
    agent = Agent(tmp_path, "mqtt://127.0.0.1:1", f"{live.STREAM}{GROUP}")
    with closing(sqlite3.connect(agent.database)) as sql:
        sql.executescript(Path(__file__).with_name("version_2.sql").read_text())
    assert agent.run("export", "*", "--out", "all.json").returncode == 0
    return wearline.Engine.from_config(agent.config), agent.folder / "all.json"


def test_version_2_keeps_orders_conditions_and_the_journal(version_2):
    engine, export = version_2
    states = engine.read_export(export)

    def decision(asset, **message):
        return engine.step(states[asset], {"asset": asset, **message})[1][0]

    worn = decision("worn-1", event="acknowledged")
    assert (worn["action"], worn["readings"], worn["acknowledged"]) == ("replace", 23, True)
    assert decision("old-0", time=0, event="replaced")["life"] == 2
    late = decision("stream-1", time=50.05, value=0.1, conditions={"speed": 1400})
    assert 100 < late["age"] < 115, "as of its latest inspection"
    assert late["readings"] == round(10 * late["age"]) + 1, "ten an hour, and the late one"
    assert decision("stream-1", time=115, event="recalibrated")["readings"] == 1150


@pytest.mark.parametrize("source", ["database", "export"])
def test_version_2_keeps_a_repair_and_can_undo_it(version_2, source):
    engine, export = version_2
    if source == "export":
        export = Path(__file__).with_name("export_version_2.json")
    state = engine.read_export(export)["gyro-1"]
    readings = [*live.gyroscopes(["gyro-1"], seed=2)[:7], {"time": 80, "value": 0.05}]
    repair = {"time": 75, "event": "maintained"}
    following = [{"time": 90 + 10 * n, "value": 0.075 + 0.025 * n} for n in range(8)]
    undo = {"event": "undo", "of": "WO-7"}

    def life(state, messages):
        outputs = engine.step(state, [{"asset": "gyro-1", **one} for one in messages])[1]
        return [one for one in outputs if "id" not in one][-1]["rul"]["p50"]

    repaired = life(None, [*readings[:7], repair, readings[7], *following])
    # The state holds what its own release believed at the repair, from seven coarse readings.
    assert life(state, following) == pytest.approx(repaired, rel=0.15)
    assert life(state, [undo, *following]) == life(None, [*readings, *following])
    assert life(state, [undo, *following]) < 0.9 * life(state, following)
