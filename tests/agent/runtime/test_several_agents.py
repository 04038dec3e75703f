"""Beyond one box: a plant split by topic filter, an asset moved, a backup restored."""

import json

import pytest

from support import live
from support.agent import GROUP, Agent

TABLES = live.STREAM + GROUP


def share(*names):
    filters = [f"wearline/{name}/{kind}" for name in names for kind in ("measurement", "event")]
    return f"subscribe = {json.dumps(filters)}"


def succeeds(agent, *words):
    done = agent.run(*words)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_an_asset_moves_between_agents_while_its_readings_keep_coming(tmp_path, broker, client):
    rows = live.gyroscopes(["gyro-1", "gyro-2", "stream-1"], lives=2)
    export = tmp_path / "moved.json"
    with (
        Agent(tmp_path, broker.url, TABLES, share("gyro-1", "stream-1"), "north") as north,
        Agent(tmp_path, broker.url, TABLES, share("gyro-2"), "south") as south,
    ):
        live.send(client, rows[:90])
        live.assert_undisturbed(north, client, rows[:90])
        assert (north.metric("wearline_assets"), south.metric("wearline_assets")) == (2, 1)
        assert "in use" in north.run("export", "stream-*", "--out", export, "--remove").stderr
        assert not export.exists()

        south.stop()
        south.configure(broker.url, TABLES, share("gyro-2", "stream-1"))
        succeeds(south, "run", "--subscribe-only")
        live.send(client, rows[90:99])  # both get these
        north.wait(lambda: north.metric("wearline_messages_received_total") == 66)
        north.stop()
        live.send(client, rows[99:110])  # nobody is running
        succeeds(north, "export", "stream-*", "--out", export, "--remove")
        north.configure(broker.url, TABLES, share("gyro-1"))
        succeeds(south, "import", export)
        assert "Add --force" in south.run("import", export).stderr
        south.start()
        north.start()
        live.send(client, rows[110:])
        live.assert_undisturbed(south, client, rows)
        assert (north.metric("wearline_assets"), south.metric("wearline_assets")) == (1, 2)


def test_an_online_backup_can_take_the_databases_place(tmp_path, broker, client):
    rows = live.gyroscopes(["gyro-1", "gyro-2", "stream-1"], lives=2)
    backup = tmp_path / "backup.db"
    with Agent(tmp_path, broker.url, TABLES) as agent:
        live.send(client, rows[:50])
        live.assert_undisturbed(agent, client, rows[:50])
        assert "3 assets" in succeeds(agent, "backup", backup)
        assert "--force" in agent.run("backup", backup).stderr
        assert "own database" in agent.run("backup", agent.database, "--force").stderr
        assert agent.healthy()
        agent.kill()
        for path in agent.folder.glob("wearline.db*"):
            path.unlink()
        backup.rename(agent.database)
        agent.start()
        live.send(client, rows[50:])
        live.assert_undisturbed(agent, client, rows)
