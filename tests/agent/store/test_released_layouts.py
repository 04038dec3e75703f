"""A database that an earlier release wrote must open, and carry on where it stopped.

version_1.sql is the dump of a real agent's database, killed at work. It never changes: when it no
longer loads, add a step to store/schema.py.
"""

import sqlite3
from contextlib import closing
from pathlib import Path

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
