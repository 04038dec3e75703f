"""Brokers that allow less than Mosquitto's defaults do."""

import pytest

from support import live
from support.agent import GROUP, Agent
from support.broker import Broker, Client, free_port, wait_for
from support.network import Wire
from wearline.agent.config.runtime import Mqtt
from wearline.agent.runtime.mqtt import connection, one_shot
from wearline.agent.runtime.mqtt.limits import BrokerLimits

ROWS = live.gyroscopes(["gyro-1"])[:8]


class Announcing(Wire):
    """Adds properties to the broker's CONNACK, and notes the packets that the agent sends."""

    def __init__(self, broker, properties=b""):
        self.properties, self.sent = properties, b""
        super().__init__(broker)

    def alter(self, way, data, source):
        if way == "to_broker":
            self.sent += data
        elif data[0] == 0x20:
            more = len(self.properties)
            head = bytes([0x20, data[1] + more, data[2], data[3], data[4] + more])
            return head + self.properties + data[5:]
        return data


def settings_for(server, **keys):
    return Mqtt(port=int(server.url.rpartition(":")[2]), **keys)


def test_a_broker_with_no_retained_messages(tmp_path):
    with (
        Broker(tmp_path, "retain_available false") as broker,
        Client(broker, "wearline/#") as client,
        Agent(tmp_path, broker.url) as agent,
    ):
        live.send(client, ROWS)
        live.assert_undisturbed(agent, client, ROWS)
        assert "no retained messages" in agent.trouble("broker_limited")
        assert "no retained messages" in agent.run("check").stderr
        assert agent.metric("wearline_mqtt_connections_total") == 1
        agent.kill()
        wait_for(lambda: client.texts("wearline/agents/#") == ["online", "offline"])


def test_under_the_old_protocol_no_retain_is_a_setting_that_the_error_names(tmp_path):
    with Broker(tmp_path, "retain_available false") as broker:
        with (
            pytest.raises(one_shot.InputError, match="retain = false"),
            one_shot.connect(settings_for(broker, protocol="3.1.1"), 100, None),
        ):
            pass
        settings = settings_for(broker, protocol="3.1.1", retain=False)
        with one_shot.connect(settings, 100, None) as made:
            packet_id = made.publish("t", "x", retain=True)
            one_shot.wait(made, lambda: packet_id in made.answers)


def test_a_decision_too_large_for_the_broker_is_kept_and_the_limit_is_named(tmp_path):
    with (
        Broker(tmp_path, "max_packet_size 300") as broker,
        Client(broker, "wearline/#") as client,
        Agent(tmp_path, broker.url) as agent,
    ):
        live.send(client, ROWS)
        said = agent.wait(lambda: agent.trouble("publish_refused"))
        assert ("takes 300" in said, "access rules" in said) == (True, False)
        assert "only 300 bytes" in agent.run("check").stderr
        agent.wait(lambda: agent.metric("wearline_readings_total") == len(ROWS))
        assert agent.metric("wearline_mqtt_connections_total") == 1
        broker.stop()
        broker.settings = ""
        broker.start()
        live.assert_undisturbed(agent, client, ROWS)
        agent.wait(agent.healthy)


def test_a_shortened_session_is_reported_and_the_brokers_keep_alive_obeyed(tmp_path, broker):
    one_day, one_second = b"\x11" + (86400).to_bytes(4, "big"), b"\x13\x00\x01"
    with (
        Announcing(broker, one_day + one_second) as wire,
        Agent(tmp_path, wire.url, mqtt="keepalive = 600") as agent,
    ):
        assert "only 1 d" in agent.wait(lambda: agent.trouble("broker_limited"))
        agent.wait(lambda: wire.sent.endswith(b"\xc0\x00"), 30)  # a PINGREQ
        assert "only 1 d" in agent.run("check").stderr


def test_filters_go_eight_to_a_packet_and_their_answers_stay_in_order(broker):
    class Refusing(Announcing):
        def alter(self, way, data, source):
            # The answer to the second SUBSCRIBE, of which the last filter is refused.
            second = b"\x90\x0a\x00\x02" + b"\x01" * 8
            return data.replace(second, second[:-1] + b"\x80")

    filters = [f"plant/{number}" for number in range(20)]
    with (
        Refusing(broker) as wire,
        one_shot.connect(settings_for(wire, protocol="3.1.1"), 100, "test") as made,
    ):
        with pytest.raises(one_shot.InputError, match=r"subscription to plant/15 \([^,]*$"):
            one_shot.subscribe(made, filters)
        assert len(made.granted) == 20
        made.unsubscribe(filters)
        one_shot.wait(made, lambda: made.unsubscribed)
    assert [len(batch) for batch in BrokerLimits(packet_bytes=45).batches(filters[:7])] == [3, 3, 1]


class Mute(Wire):
    """Does not answer an MQTT 5 CONNECT, like amqtt."""

    def alter(self, way, data, source):
        return b"" if b"\x00\x04MQTT\x05" in data[:12] else data


def test_a_broker_that_ignores_mqtt_5_gets_the_old_protocol(tmp_path, broker, monkeypatch):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 1)
    hurried = f"import {connection.__name__} as module\nmodule.CONNECT_SECONDS = 1"
    with Mute(broker) as wire, Agent(tmp_path, wire.url, prelude=hurried) as agent:
        assert "MQTT 3.1.1" in agent.log()
        assert "MQTT 3.1.1" in agent.run("check").stdout


def test_the_embedded_brokers_limit_on_retained_messages_is_as_we_say(tmp_path):
    pytest.importorskip("iotcore")

    class Embedded:
        port = free_port()

    with Agent(tmp_path, f"embedded:{Embedded.port}", GROUP) as agent:
        with Client(Embedded, "wearline/+/decision") as client:
            assert not agent.trouble("broker_limited")
            live.send(client, [{"asset": f"a{n}", "time": 1, "value": 0.1} for n in range(101)])
            agent.wait(lambda: len(client.messages) == 101)
        assert "only 100 retained" in agent.wait(lambda: agent.trouble("broker_limited"))
        with Client(Embedded, "wearline/+/decision") as late:
            late.publish("wearline/last/decision", "live")
            wait_for(lambda: late.texts("wearline/last/decision"))
            assert sum(message.retain for message in late.messages) == 100


def test_access_rules_that_forbid_notices_are_only_a_warning(tmp_path):
    rules = tmp_path / "rules"
    allowed = ["+/measurement", "+/event", "+/decision", "+/alert", "agents/#"]
    rules.write_text("topic read #\n" + "".join(f"topic wearline/{t}\n" for t in allowed))
    names = [f"gyro-{number}" for number in range(6)]
    hurried = "from wearline.agent.runtime.mqtt import publisher\npublisher.LONGEST_PAUSE = 2"
    with (
        Broker(tmp_path, f"acl_file {rules}") as broker,
        Client(broker, "wearline/#") as client,
        Agent(tmp_path, broker.url, f'{GROUP}silent_after = "1 s"', prelude=hurried) as agent,
    ):
        live.send(client, [{"asset": name, "value": 0.1} for name in names])
        assert "/notice" in agent.wait(lambda: agent.trouble("notice_refused"))
        client.publish("wearline/gyro-1/event", {"event": "failed"})
        agent.wait(lambda: client.payloads("wearline/gyro-1/alert") and agent.healthy())
        assert "keeps dropping" not in agent.log()
        rules.write_text("topic #\n")
        broker.process.send_signal(1)  # reload
        agent.wait(lambda: not agent.trouble("notice_refused"))

        def noticed():
            return {notice["asset"] for notice in client.payloads("wearline/+/notice")}

        agent.wait(lambda: noticed() >= set(names))  # the broker may have yet to pass them on
        assert noticed() == set(names)
