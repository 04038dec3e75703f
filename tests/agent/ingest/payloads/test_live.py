"""Sources in the running agent, behind a real broker."""

from support.agent import GROUP, Agent
from support.broker import Broker, Client
from support.payloads import metric, sparkplug
from wearline.agent.ingest.payloads.formats.protobuf import field

SOURCES = """
[[source]]
topic = "spBv1.0/plant/#"
format = "sparkplug"
metric = "wear"
rebirth = true

[[source]]
topic = ["hall/+/wear", "hall/mill/+", "wearline/#"]
asset = "{topic 2}"
value = ["$", "$.level"]
"""
THEN = 1_700_000_000


def test_rebirth_restart_overlap_and_retained(tmp_path):
    def data(sequence):
        return sparkplug(sequence, metric(alias=7, value=0.05), seconds=THEN + 3600 * sequence)

    def readings(asset):
        return [one["readings"] for one in client.payloads(f"wearline/{asset}/decision")]

    with (
        Broker(tmp_path) as broker,
        Client(broker, "wearline/+/decision", "spBv1.0/+/NCMD/#") as client,
        Agent(tmp_path, broker.url, GROUP + SOURCES) as agent,
    ):
        client.publish("hall/mill/wear", "0.025", retain=True)
        client.publish("spBv1.0/plant/DDATA/box/pump", data(9))
        agent.wait(lambda: any(one.topic == "spBv1.0/plant/NCMD/box" for one in client.messages))
        client.publish("spBv1.0/plant/NBIRTH/box", sparkplug(0, seconds=THEN))
        birth = sparkplug(1, metric("wear", 7, 10, 0.025), seconds=THEN)
        client.publish("spBv1.0/plant/DBIRTH/box/pump", birth)
        agent.wait(lambda: readings("pump"))
        assert agent.metric("wearline_readings_total") == 2
        agent.stop()
        agent.start()
        client.publish("spBv1.0/plant/DDATA/box/pump", data(2))
        agent.wait(lambda: 2 in readings("pump"))
        assert agent.metric("wearline_readings_total") == 1
        assert set(readings("mill")) == {1}


def test_stored_history_and_frozen_metric_times_all_count(tmp_path):
    def wear(hour, stamp, historical=0):
        more = field(3, (THEN + 3600 * stamp) * 1000) + field(5, historical)
        return metric("wear", 7, 10, 0.01 * hour, more)

    def latest(asset):
        return (client.payloads(f"wearline/{asset}/decision") or [{}])[-1]

    with (
        Broker(tmp_path) as broker,
        Client(broker, "wearline/+/decision") as client,
        Agent(tmp_path, broker.url, GROUP + SOURCES) as agent,
    ):
        now = THEN + 3600 * 9
        client.publish("spBv1.0/plant/NBIRTH/stored", sparkplug(0, wear(9, 9), seconds=now))
        history = [wear(hour, hour, historical=1) for hour in range(9)]
        client.publish("spBv1.0/plant/NDATA/stored", sparkplug(1, *history, seconds=now))
        for hour in range(10):
            topic = f"spBv1.0/plant/{'NDATA' if hour else 'NBIRTH'}/tahu"
            client.publish(topic, sparkplug(hour, wear(hour, 0), seconds=THEN + 3600 * hour))
        for asset in ("stored", "tahu"):
            agent.wait(lambda asset=asset: latest(asset).get("readings") == 10)
            assert latest(asset)["age"] == 9
