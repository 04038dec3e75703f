"""The broker, or the way to it, fails; /healthz and the log must say so, and nothing is lost."""

import json
import subprocess

import pytest

from support import live
from support.agent import GROUP, Agent
from support.broker import Broker, Client, wait_for
from support.needs import program
from support.network import Wire

ROWS = live.gyroscopes(["gyro-1", "gyro-2", "stream-1"], lives=2)
TABLES = live.STREAM + GROUP
STATUS = "wearline/agents/wearline/status"


def shorter(**constants):
    """A prelude that shortens the link's periods."""
    lines = [f"link.{name} = {value}" for name, value in constants.items()]
    return "\n".join(["from wearline.agent.runtime.mqtt import link", *lines])


def test_broker_down_at_start_and_restarted(tmp_path):
    broker = Broker(tmp_path)
    agent = Agent(tmp_path, broker.url, TABLES).launch()
    try:
        agent.wait(lambda: "cannot be reached" in agent.trouble("disconnected"))
        assert agent.metric("wearline_mqtt_connected") == 0
        with broker, Client(broker, "wearline/#") as client:
            agent.wait(agent.healthy)
            live.send(client, ROWS[:70])
            broker.stop()
            agent.wait(lambda: agent.trouble("disconnected"))
            broker.start()
            live.send(client, ROWS[70:])
            live.assert_undisturbed(agent, client, ROWS)
            assert "session resumed" in agent.log()
            assert agent.metric("wearline_mqtt_sessions_lost_total") == 0
    finally:
        agent.kill()


def test_broker_back_with_no_session_or_retained_messages(tmp_path, broker):
    with Agent(tmp_path, broker.url) as agent:
        with Client(broker, "wearline/#") as client:
            live.send(client, ROWS[:70])
            before = live.assert_undisturbed(agent, client, ROWS[:70])
        broker.stop(forget=True)
        broker.start()
        assert "may be lost" in agent.wait(lambda: agent.trouble("session_lost"))
        agent.wait(agent.healthy)
        with Client(broker, "wearline/#") as client:

            def retained():
                return live.latest(client.payloads("wearline/+/decision"))

            agent.wait(lambda: retained() == live.latest(before))
            assert client.texts(STATUS) == ["online"]
            live.send(client, ROWS[70:])
            final = live.latest(live.replay(agent, ROWS))
            agent.wait(lambda: retained() == final)
        assert agent.metric("wearline_mqtt_sessions_lost_total") == 1


@pytest.mark.parametrize("protocol", ["5", pytest.param("3.1.1", marks=pytest.mark.slow)])
def test_a_flapping_link(tmp_path, broker, client, protocol):
    with (
        Wire(broker) as wire,
        Agent(
            tmp_path,
            wire.url,
            TABLES,
            f'protocol = "{protocol}"',
            prelude=shorter(LONGEST_PAUSE=0.1),
        ) as agent,
    ):
        for turn in range(6):
            agent.wait(lambda: agent.metric("wearline_mqtt_connected"))
            wire.to_broker = turn % 2 == 0  # half the time, acknowledgements are lost too
            live.send(client, ROWS[len(ROWS) * turn // 6 : len(ROWS) * (turn + 1) // 6])
            connections = wire.connections
            wire.to_broker = True
            wire.cut()
            agent.wait(lambda before=connections: wire.connections > before)
        assert "keeps dropping" in agent.log()
        live.assert_undisturbed(agent, client, ROWS)


@pytest.mark.slow
def test_a_half_open_link(tmp_path, broker, client):
    with Wire(broker) as wire, Agent(tmp_path, wire.url, TABLES, "keepalive = 1") as agent:
        live.send(client, ROWS[:40])
        wire.to_broker = False
        live.send(client, ROWS[40:80])
        agent.wait(lambda: agent.metric("wearline_messages_received_total") >= 60)
        wire.to_broker, wire.to_agent = True, True  # for the next connection; this one stays dead
        agent.wait(lambda: agent.metric("wearline_mqtt_connections_total") >= 2)
        agent.wait(agent.healthy)
        wire.to_broker = wire.to_agent = False
        live.send(client, ROWS[80:])
        agent.wait(lambda: "stopped answering" in agent.trouble("disconnected"))
        wire.to_broker = wire.to_agent = True
        live.assert_undisturbed(agent, client, ROWS)


DYING_CLIENT = """
from wearline.agent.runtime.mqtt.inbox import Inbox
put, calls = Inbox.put, []
def put_or_fail(self, arrival):
    calls.append(1)
    if len(calls) == 50:
        raise RuntimeError("planted")
    put(self, arrival)
Inbox.put = put_or_fail
"""


def test_an_exception_that_would_kill_pahos_network_thread(tmp_path, broker, client):
    with Agent(tmp_path, broker.url, TABLES, prelude=DYING_CLIENT) as agent:
        live.send(client, ROWS)
        live.assert_undisturbed(agent, client, ROWS)
        assert "the MQTT client failed (RuntimeError: planted)" in agent.log()


def test_a_duplicate_client_id_is_named_and_health_returns(tmp_path, broker):
    first, second = Agent(tmp_path / "1", broker.url), Agent(tmp_path / "2", broker.url)
    try:
        first.start(shorter(STEADY_SECONDS=3, LONGEST_PAUSE=0.1))
        second.launch(shorter(LONGEST_PAUSE=0.1))
        assert "client_id 'wearline'" in first.wait(lambda: first.trouble("flapping"))
        second.kill()
        first.wait(first.healthy)
        assert "steady again" in first.log()
    finally:
        first.kill()
        second.kill()


def test_refused_credentials_until_the_password_file_is_mended(tmp_path):
    passwords = tmp_path / "passwords"
    subprocess.run(
        [program("mosquitto_passwd"), "-b", "-c", passwords, "agent", "right-s3cret"], check=True
    )
    with Broker(tmp_path, f"password_file {passwords}", anonymous=False) as broker:
        agent = Agent(tmp_path, broker.url, mqtt='username = "agent"\npassword_file = "pw"')
        (agent.folder / "pw").write_text("wrong-s3cret\n")
        try:
            agent.launch().wait(lambda: "Check username" in agent.trouble("disconnected"))
            checked = agent.run("check")
            assert checked.returncode == 2
            assert "refused the connection" in checked.stderr
            (agent.folder / "pw").write_text("right-s3cret\r\n", encoding="utf-16")
            agent.wait(agent.healthy)
            shown = [agent.log(), checked.stderr, agent.get("/metrics")[1], agent.get("/")[1]]
            assert "s3cret" not in "".join(shown)
        finally:
            agent.kill()
        agent.configure(broker.url, mqtt='username = "agent"\npassword_env = "PW"')
        assert "PW is not set" in agent.run("check").stderr
        agent.env = {"PW": "right-s3cret"}
        assert agent.run("check").returncode == 0


HURRIED = """
from wearline.agent.runtime.mqtt import link, publisher
link.LONGEST_PAUSE, link.STEADY_SECONDS, publisher.LONGEST_PAUSE = 0.1, 1, 1
"""


def test_a_refused_publish_is_kept_until_the_broker_allows_it(tmp_path):
    rules = tmp_path / "rules"
    allowed = ["+/measurement", "+/event", "agents/#", "gyro-2/#"]
    rules.write_text("topic read #\n" + "".join(f"topic wearline/{t}\n" for t in allowed))
    with (
        Broker(tmp_path, f"acl_file {rules}") as broker,
        Client(broker, "wearline/#") as client,
        Agent(tmp_path, broker.url, TABLES, prelude=HURRIED) as agent,
    ):
        live.send(client, ROWS)
        expected = live.replay(agent, ROWS)
        assert "access rules" in agent.wait(lambda: agent.trouble("publish_refused"))
        unhindered = [decision for decision in expected if decision["asset"] == "gyro-2"]
        live.assert_undisturbed(agent, client, ROWS, expected=unhindered)
        rules.write_text("topic #\n")
        broker.process.send_signal(1)  # reload
        agent.wait(agent.healthy)
        live.assert_undisturbed(agent, client, ROWS, expected=expected)


class RefusingWire(Wire):
    """Mosquitto with an ACL file grants every filter, so the refusal is put into its answer."""

    refusing = True

    def alter(self, way, data, source):
        suback = way == "to_agent" and data[0] == 0x90
        return data[:-1] + b"\x80" if suback and self.refusing else data


def test_a_refused_subscription(tmp_path, broker, client):
    with RefusingWire(broker) as wire:
        agent = Agent(tmp_path, wire.url).launch(shorter(ASK_AGAIN_SECONDS=0.3))
        try:
            assert "wearline/+/event" in agent.wait(lambda: agent.trouble("subscription_refused"))
            assert not client.texts(STATUS)
            assert "refused the subscription" in agent.run("check").stderr
            wire.refusing = False
            agent.wait(lambda: agent.healthy() and client.texts(STATUS) == ["online"])
        finally:
            agent.kill()


class OldWire(Wire):
    """Answers an MQTT 5 CONNECT as a 3.1.1 broker does."""

    def alter(self, way, data, source):
        if way == "to_broker" and b"\x00\x04MQTT\x05" in data[:12]:
            source.sendall(b"\x20\x02\x00\x01")
            return b""
        return data


def test_an_old_broker_gets_the_old_protocol(tmp_path, broker):
    with OldWire(broker) as wire, Agent(tmp_path, wire.url) as agent:
        assert "MQTT 3.1.1" in agent.log()
        assert "MQTT 3.1.1" in agent.run("check").stdout


def test_edited_topic_filters(tmp_path, broker, client):
    def only(*names):
        return f"subscribe = {json.dumps([f'wearline/{name}/measurement' for name in names])}"

    with Agent(tmp_path, broker.url, mqtt=only("old", "kept")) as agent:
        agent.stop()
        live.send(client, [{"asset": "kept", "time": 1, "value": 0.1}])
        agent.configure(broker.url, mqtt=only("kept", "new"))
        agent.start().wait(lambda: "Unsubscribed from wearline/old/measurement" in agent.log())
        live.send(client, [{"asset": name, "time": 2, "value": 0.1} for name in ("old", "new")])
        wait_for(lambda: client.texts("wearline/new/decision"))
        assert client.payloads("wearline/kept/decision")[0]["readings"] == 1
        assert agent.metric("wearline_messages_received_total") == 2
