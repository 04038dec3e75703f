"""The example configurations, against our own samples and against the reference payloads."""

import base64
import json
from datetime import datetime

import pytest
from paho.mqtt.client import topic_matches_sub

from support.needs import shared
from support.payloads import GATEWAYS, NOW, SAMPLES, example, read
from wearline.agent.config.load import load
from wearline.agent.ingest.payloads.decoder import REASONS, Decoder


def test_each_example_has_a_sample():
    assert sorted(path.stem for path in GATEWAYS.glob("*.toml")) == sorted(SAMPLES)


@pytest.mark.parametrize("name", SAMPLES)
def test_example_is_complete_and_reads_its_gateway(name):
    config = load(GATEWAYS / f"{name}.toml")
    decoder = Decoder(config.mqtt.prefix, config.sources)
    topic, payload, expected = SAMPLES[name]
    assert any(topic_matches_sub(one, topic) for one in decoder.filters)
    assert read(decoder, topic, payload) == [expected]
    assert config.groups[0].matches(expected[0])
    assert config.groups[0].costs is not None


@pytest.mark.parametrize("name", SAMPLES)
def test_reference_payloads(name):
    text = shared("data/payloads.jsonl").read_text("utf-8")
    lines = [json.loads(line) for line in text.split("\n") if line]
    assert {line["source"] for line in lines} == set(SAMPLES)
    decoder = example(name)
    for line in (line for line in lines if line["source"] == name):
        payload = base64.b64decode(line["payload"]) if "encoding" in line else line["payload"]
        results = read(decoder, line["topic"], payload)
        undated = NOW - 30 if "30 s before receipt" in line.get("note", "") else None
        expected = [
            (
                one["asset"],
                pytest.approx(datetime.fromisoformat(one["time"]).timestamp(), abs=1e-6, rel=0)
                if one["time"]
                else undated,
                one["value"],
            )
            for one in line["expect"]
        ]
        assert [one for one in results if one not in REASONS] == expected, line
        assert results, line


@pytest.mark.parametrize("status", [{"Status": 0x40000000}, {"Status": {"Code": 0x80000000}}])
def test_opcua_uncertain_and_bad_at_either_level(status):
    for message in (
        {"Payload": {"Vibration": {"Value": 1, **status}}},
        {"Payload": {"Vibration": 1}, **status},
    ):
        payload = {"Messages": [{"DataSetWriterName": "mill", **message}]}
        assert read(example("opcua-pubsub"), "opcua/json/data/a", payload) == ["bad_quality"]


def test_zigbee_commands_are_not_readings():
    command = {"temperature": 5}
    assert read(example("zigbee2mqtt"), "zigbee2mqtt/chest/set", command) == ["no_reading"]
