"""The shipped Mosquitto settings and ACL, on a real Mosquitto with the real agent."""

import paho.mqtt.client as mqtt
import pytest

from support.stack import Stack

GROUPS = """
[[group]]
name = "fast"
assets = "fast"
threshold = 1e6
inspect_every = 1e6
costs = { preventive = 1, failure = 3 }

[[system]]
name = "line"
assets = "pump-*"
setup_cost = 300
"""


@pytest.fixture
def stack(tmp_path):
    stack = Stack(tmp_path, GROUPS)
    try:
        stack.start("mosquitto")
        stack.start("wearline")
        yield stack
    finally:
        stack.close()


def test_nothing_is_dropped_while_the_agent_is_away_and_the_broker_restarts(stack):
    stack.stop("wearline")
    with stack.client("gateway") as gateway:
        for time in range(1, 2501):  # the default queue holds 1,000
            gateway.publish("wearline/fast/measurement", {"time": time, "value": 1}, wait=False)
        gateway.publish("wearline/fast/measurement", {"time": 2501, "value": 1})
        gateway.paho.publish("wearline/fast/measurement", '{"time": 2502, "value": 1}', qos=0)
        gateway.publish("wearline/fast/measurement", {"time": 2503, "value": 1})
    stack.stop("mosquitto")
    stack.start("mosquitto")
    stack.start("wearline")
    stack.wait(lambda: "wearline_readings_total 2503.0" in stack.get("wearline", "/metrics"))


@pytest.mark.slow
def test_each_user_can_do_its_job_and_no_more(stack):
    with (
        stack.client("maintenance", "wearline/#") as office,
        stack.client("gateway", "wearline/#") as gateway,
    ):
        gateway.publish("wearline/pump-1/decision", {"action": "forged"})
        gateway.publish("wearline/pump-1/event", {"event": "replaced"})
        office.publish("wearline/pump-1/measurement", 99)
        gateway.publish("wearline/pump-1/measurement", 1.5)
        stack.wait(lambda: gateway.payloads("wearline/pump-1/decision"))
        reported = stack.run("event", "pump-1", "failed")
        assert reported.returncode == 0, reported.stderr
        stack.wait(lambda: office.payloads("wearline/pump-1/alert"))
        stack.wait(lambda: office.payloads("wearline/systems/line/work_order"))
        office.publish("wearline/pump-1/event", {"event": "replaced"})
        stack.wait(lambda: gateway.payloads("wearline/pump-1/decision")[-1]["life"] == 2)

        assert office.texts("wearline/agents/wearline/status") == ["online"]
        assert office.payloads("wearline/+/measurement") == [1.5]
        assert office.payloads("wearline/+/event")[0]["event"] == "failed"
        assert "forged" not in "".join(office.texts("#"))
        assert {message.topic for message in gateway.messages} == {"wearline/pump-1/decision"}
    checked = stack.run("check")
    assert checked.returncode == 0, checked.stdout + checked.stderr

    def answer_to(*login):
        answers = []
        client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        client.on_connect = lambda _, __, ___, reason, ____: answers.append(str(reason))
        if login:
            client.username_pw_set(*login)
        client.connect("127.0.0.1", stack.ports["mosquitto"])
        stack.wait(lambda: client.loop(0.1) is not None and answers)
        client.disconnect()
        return answers[0]

    assert answer_to() == answer_to("gateway", "wrong") == "Not authorized"
