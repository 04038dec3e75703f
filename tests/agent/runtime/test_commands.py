"""`check`, `status` and `event` beside a running agent, and what systemd hears from it."""

import json
import socket
import tempfile

from support import live
from support.agent import GROUP, Agent
from support.broker import free_port
from support.network import Hook


def test_check_shows_how_messages_are_read_and_disturbs_nothing(tmp_path, broker, client):
    with Hook() as hook:
        tables = f'{GROUP}assets = "gyro-*"\n[[notify]]\nurl = "{hook.url}"'
        with Agent(tmp_path, broker.url, tables) as agent:
            for asset, payload in [
                ("gyro-1", {"time": 1_800_000_000, "value": 0.125}),
                ("gyro-2", {"time": 12, "value": 0.05}),
                ("gyro-3", "\x1b[2J{"),
                ("pump", {"time": 1, "value": 1}),
            ]:
                client.publish(f"wearline/{asset}/measurement", payload, retain=True)
            done = agent.run("check", "--listen", 1, "--notify")
            assert done.returncode == 0, done.stderr
            for line in (
                "gyro-1 (group gyro): value 0.125 at 2027-01-15T08:00:00Z",
                "gyro-2 (group gyro): value 0.05 at a usage of 12 h",
                "skipped (no_group)",
                "4 messages: 2 read",
            ):
                assert line in done.stdout
            assert "\x1b" not in done.stdout
            assert [alert["notice"] for alert in hook.alerts] == ["test"]
            assert agent.metric("wearline_mqtt_connections_total") == 1
            assert agent.metric("wearline_messages_received_total") == 4
            assert client.texts("wearline/agents/+/status") == ["online"]


def test_unusable_settings_exit_2_with_the_fix(tmp_path):
    agent = Agent(tmp_path, f"mqtt://127.0.0.1:{free_port()}")
    for words in (["check"], ["event", "a", "failed"]):
        done = agent.run(*words)
        assert (done.returncode, "Check that it is running" in done.stderr) == (2, True)
    assert agent.run("check", "--offline").returncode == 0
    assert not agent.database.exists()
    assert "no database" in agent.run("backup", "copy.db").stderr
    assert agent.run("event", "a", "failed", "--time", "soon").returncode == 2
    done = agent.run("status")
    assert (done.returncode, "no agent answers" in done.stderr) == (1, True)
    with socket.create_server(("127.0.0.1", agent.port)):
        done = agent.run("run")
        assert (done.returncode, "cannot listen" in done.stderr) == (1, True)
    agent.configure("mqtt://127.0.0.1", GROUP.partition("costs")[0])
    assert "no costs, so it orders no work" in agent.run("check", "--offline").stdout


def test_status_and_event(tmp_path, broker, client):
    rows = live.gyroscopes(["worn%2F1"])[:-1] + live.gyroscopes(["young"])[:6]
    with Agent(tmp_path, broker.url) as agent:
        live.send(client, rows)
        agent.wait(lambda: len(client.texts("wearline/+/decision")) == len(rows))
        done = agent.run("status")
        assert done.returncode == 0
        assert "1 of 2 assets is abnormal. Health: 1 alarm, 1 normal.\nFailed: 1." in done.stdout
        assert done.stdout.index("worn/1") < done.stdout.index("young")
        listed = agent.run("status", "you", "--format", "jsonl").stdout
        assert json.loads(listed) == client.payloads("wearline/young/decision")[-1]

        done = agent.run("event", "worn/1", "replaced", "--time", 400, "--id", "order 7")
        assert done.returncode == 0, done.stderr
        agent.wait(lambda: client.payloads("wearline/worn%2F1/decision")[-1]["life"] == 2)
        assert client.payloads("wearline/worn%2F1/event")[0]["id"] == "order 7"

        broker.stop()
        agent.wait(lambda: agent.trouble("disconnected"))
        done = agent.run("status")
        assert (done.returncode, "No connection to the broker" in done.stdout) == (1, True)


def test_systemd_hears_readiness_watchdog_and_stopping_without_a_broker(tmp_path):
    # A socket's path must be short, which tmp_path need not be.
    with (
        tempfile.TemporaryDirectory() as folder,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
    ):
        systemd.bind(f"{folder}/notify")
        systemd.settimeout(60)
        env = {"NOTIFY_SOCKET": f"{folder}/notify", "WATCHDOG_USEC": "400000"}
        agent = Agent(tmp_path, f"mqtt://127.0.0.1:{free_port()}", env=env).launch()
        try:
            heard = [systemd.recv(1000)]
            assert heard == [b"READY=1"]
            assert agent.get("/healthz")[0] == 503
            while heard.count(b"WATCHDOG=1") < 3 or not any(b"No connection" in h for h in heard):
                heard.append(systemd.recv(1000))
            agent.stop()
            while heard[-1] != b"STOPPING=1":
                heard.append(systemd.recv(1000))
        finally:
            agent.kill()
