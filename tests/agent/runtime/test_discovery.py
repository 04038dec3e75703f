"""Home Assistant's devices follow the assets, and leave no ghosts."""

import json

from support import live
from support.agent import Agent
from support.broker import Client

ON = "home_assistant = true"


def devices(client):
    """Names by topic, as the latest message on each topic leaves them."""
    latest = {message.topic: message.payload for message in list(client.messages)}
    return {topic: json.loads(data)["device"]["name"] for topic, data in latest.items() if data}


def test_devices_come_with_the_assets_and_go_with_them_or_the_setting(tmp_path, broker, client):
    with Client(broker, "+/device/#") as home, Agent(tmp_path, broker.url) as agent:

        def expect(*names):
            agent.wait(lambda: sorted(devices(home).values()) == list(names))

        live.send(client, [{"asset": name, "time": 1, "value": 0.1} for name in "abc"])
        agent.wait(lambda: len(client.texts("wearline/+/decision")) == 3)
        agent.stop()
        assert not home.messages, "it is off by default"

        agent.configure(broker.url, mqtt=ON)
        agent.start()
        expect("a", "b", "c")
        client.publish("wearline/a/event", {"event": "retired"})
        client.publish("wearline/b/event", {"event": "renamed", "name": "d"})
        expect("c", "d")
        assert len(home.messages) == 6, "nothing unchanged is sent again"

        broker.stop(forget=True)
        broker.start()
        with Client(broker, "+/device/#") as late:
            agent.wait(lambda: sorted(devices(late).values()) == ["c", "d"])
            agent.stop()
            agent.configure(broker.url)
            agent.start().wait(lambda: not devices(late))
