"""Decoders from a few lines of TOML, Sparkplug messages to feed them, and a sample per gateway."""

import json
import struct
import tomllib

from support.needs import ROOT
from wearline.agent.ingest.payloads.decoder import Decoder
from wearline.agent.ingest.payloads.formats.protobuf import field
from wearline.agent.ingest.payloads.source import parse_source
from wearline.agent.messages import Message
from wearline.agent.settings.table import Table

GATEWAYS = ROOT / "deploy" / "examples" / "gateways"
NOW = 1_800_000_000  # 2027-01-15T08:00:00Z


def source(text):
    return parse_source(Table(tomllib.loads(text), "source"))


def decoder(*texts, **limits):
    return Decoder("wearline", [source(text) for text in texts], **limits)


def example(name):
    tables = tomllib.loads((GATEWAYS / f"{name}.toml").read_text("utf-8"))["source"]
    return Decoder("wearline", [parse_source(Table(table, name)) for table in tables])


def encoded(payload):
    if isinstance(payload, bytes):
        return payload
    return (payload if isinstance(payload, str) else json.dumps(payload)).encode()


def read(decoder, topic, payload, received=NOW, retained=False):
    """(asset, epoch or counter, value) for each reading, and the reason for each skip."""
    return [
        (one.asset, one.time.timestamp() if hasattr(one.time, "year") else one.time, one.value)
        if isinstance(one, Message)
        else one.reason
        for one in decoder.decode(topic, encoded(payload), received, retained)
    ]


def metric(name=None, alias=None, datatype=None, value=None, more=b""):
    parts = [(1, name and name.encode()), (2, alias), (4, datatype)]
    data = b"".join(field(number, part) for number, part in parts if part is not None)
    if isinstance(value, float):
        data += b"\x69" + struct.pack("<d", value)
    elif value is not None:
        data += field(10, value)
    return field(2, data + more)


def sparkplug(sequence, *metrics, seconds=NOW):
    number = b"" if sequence is None else field(3, sequence)
    return field(1, seconds * 1000) + b"".join(metrics) + number


ISO = "2027-01-15T08:00:00Z"
_POINT = {"tags": {"asset": "mill"}, "fields": {"rms": 1.5}, "timestamp": NOW * 1000}
_PORT = {"/iolinkmaster/port[1]/iolinkdevice/pdin": {"code": 200, "data": "FFF1AB"}}
_FIELD = {"UaType": 11, "Value": 1.5, "Status": {"Code": 0x00A70000}, "SourceTimestamp": ISO}

# gateway: (topic, payload, its one reading); all invented
SAMPLES = {
    "esphome": ("mill/sensor/bearing_temperature/state", "1.50", ("mill", None, 1.5)),
    "generic": ("sensors/mill", {"time": ISO, "value": 1.5}, ("mill", NOW, 1.5)),
    "ha-statestream": (
        "ha/sensor/press_2_temperature/state",
        "2",
        ("press_2_temperature", None, 2),
    ),
    "ifm-iolink": ("ifm/mill", {"data": {"payload": _PORT}}, ("mill", None, -1.5)),
    "kepware": (
        "iotgateway",
        {"values": [{"id": "Hall.mill.Vibration", "v": 1.5, "q": True, "t": NOW * 1000}]},
        ("mill", NOW, 1.5),
    ),
    "opcua-pubsub": (
        "opcua/json/data/plc/writers",
        {"Messages": [{"DataSetWriterName": "mill", "Payload": {"Vibration": _FIELD}}]},
        ("mill", NOW, 1.5),
    ),
    "senml": (
        "senml/hall",
        [{"bn": "mill:", "bt": NOW - 5, "bv": 1, "n": "vibration", "t": 5, "v": 0.5}],
        ("mill", NOW, 1.5),
    ),
    "sparkplug-b": (
        "spBv1.0/plant/DBIRTH/box/mill",
        sparkplug(1, metric("Vibration", 4, 10, 1.5), metric("Count", 5, 3, 9)),
        ("mill", NOW, 1.5),
    ),
    "tasmota": (
        "tele/mill/SENSOR",
        {"Time": "2027-01-15T09:00:00", "AM2301": {"Temperature": 1.5}},
        ("mill", NOW, 1.5),
    ),
    "telegraf-influx": (
        "telegraf/box/vibration",
        f'vibration,asset=mill note="a b",rms=1.5 {NOW}000000000',
        ("mill", NOW, 1.5),
    ),
    "telegraf-json": ("telegraf/box/vibration", {"metrics": [_POINT]}, ("mill", NOW, 1.5)),
    "things-stack": (
        "v3/hall@ttn/devices/mill/up",
        {
            "end_device_ids": {"device_id": "mill"},
            "received_at": "2027-01-15T08:00:00.000000001Z",
            "uplink_message": {"decoded_payload": {"vibration": 1.5}},
        },
        ("mill", NOW, 1.5),
    ),
    "zigbee2mqtt": (
        "zigbee2mqtt/yard/chest",
        {"temperature": -20, "last_seen": ISO},
        ("yard/chest", NOW, -20),
    ),
}
