"""Limits and fuzzing. For a long run: WEARLINE_FUZZ_ROUNDS=200000 pytest -k fuzz."""

import json
import math
import os
import random
import tracemalloc

import pytest

from support.payloads import ISO, NOW, SAMPLES, encoded, example, metric, read, sparkplug
from wearline.agent.ingest.payloads.decoder import REASONS
from wearline.agent.ingest.payloads.formats.protobuf import field
from wearline.agent.messages import EVENTS, Skipped

ROUNDS = int(os.environ.get("WEARLINE_FUZZ_ROUNDS", "1200"))
NATIVE = "wearline/a/measurement"
MEMBER = field(18, metric("Vibration", None, 10, 1.0))
QUALITY = field(9, field(1, b"Quality") + field(2, field(3, 192)))
SEEDS = {
    **{name: (name, *sample[:2]) for name, sample in SAMPLES.items()},
    "measurement": ("generic", NATIVE, {"time": ISO, "value": 1, "covariate": 2}),
    "event": ("generic", "wearline/a/event", {"time": NOW, "event": "failed", "id": "x"}),
    "sparkplug-data": (
        "sparkplug-b",
        "spBv1.0/plant/DBIRTH/box/mill",
        sparkplug(
            2, metric("Vibration", 4, 2, 7, QUALITY), metric(alias=4, more=MEMBER), metric("bdSeq")
        ),
    ),
}
ODD_VALUES = [
    *(None, True, 0, -1, 2**28, 1e308, -1e308, 10**400, math.nan, math.inf, [], {}, [[1]], [1, 2]),
    *("", " ", "\ud800", "\x1b[2J\n", "²", "9" * 500, "{", "9999-12-31T23:59:59-12:00", "1e999"),
    *("0001-01-01T00:00+14:00", "2027-02-30", "1900-01-01T00:00:00", "x" * 3000, {"Code": "?"}),
]
ODD_BYTES = [b"\\", b'"', b"\n", b",", b" ", b"=", b"\0", b"\xff" * 10, b"\x80", b"[", b"9" * 30]
ODD_LEVELS = ["", "NDATA", "DDATA", "NBIRTH", "NDEATH", "DDEATH", "STATE", "%2F", "\n", "é" * 300]


def reshaped(rng, value):
    if isinstance(value, dict) and value and rng.random() < 0.9:
        key = rng.choice(list(value))
        return {k: reshaped(rng, v) if k == key else v for k, v in value.items()}
    if isinstance(value, list) and value and rng.random() < 0.9:
        return [*value[: rng.randint(0, 1)], reshaped(rng, rng.choice(value))]
    return rng.choice(ODD_VALUES)


def damaged(rng, payload):
    if isinstance(payload, dict | list) and rng.random() < 0.6:
        return json.dumps(reshaped(rng, reshaped(rng, payload))).encode()
    data = encoded(payload)
    for _ in range(rng.randint(0, 3)):
        at, other = rng.randint(0, len(data)), rng.randint(0, len(data))
        piece = rng.choice([rng.randbytes(1), rng.choice(ODD_BYTES), data[other : other + 12], b""])
        data = data[:at] + piece + data[at + rng.choice([0, 1, len(piece), 9]) :]
    return data


@pytest.mark.parametrize("seed", SEEDS)
def test_fuzz(seed):
    gateway, topic, payload = SEEDS[seed]
    rng, decoder, kinds = random.Random(seed), example(gateway), set()
    for _ in range(ROUNDS):
        levels = topic.split("/")
        if rng.random() < 0.2:
            levels[rng.randrange(len(levels))] = rng.choice(ODD_LEVELS)
            levels = levels[: rng.choice([4, 9])]
        data = damaged(rng, payload)
        for one in decoder.decode("/".join(levels), data, NOW, rng.random() < 0.1):
            kinds.add(type(one))
            if isinstance(one, Skipped):
                assert one.reason in REASONS
                assert "decoder failed" not in one.detail, (levels, data)
                assert one.detail.isprintable(), (levels, data)
                assert len(one.detail) < 500
            else:
                assert one.event in EVENTS or (
                    type(one.value) is float and math.isfinite(one.value)
                )
                time = one.time.timestamp() if hasattr(one.time, "year") else one.time
                assert math.isfinite(time or 0) and math.isfinite(one.covariate or 0)  # noqa: PT018
        if stored := decoder.dump():
            decoder.restore(stored) if rng.random() < 0.01 else json.loads(stored)
    assert len(kinds) == 2


def nested_templates(depth):
    data = metric("x")
    for _ in range(depth):
        data = metric("x", more=field(18, data))
    return data


SPARKPLUG = SAMPLES["sparkplug-b"][0]
BOMBS = {
    "size": ("generic", NATIVE, b"1" * 300_000, "too_large"),
    "open brackets": ("generic", NATIVE, b"[" * 250_000, "too_deep"),
    "nesting": ("generic", NATIVE, b"[" * 33 + b"]" * 33, "too_deep"),
    "empty lists": ("generic", NATIVE, b"[" + b"[]," * 80_000 + b"1]", "bad_value"),
    "items": ("kepware", "iotgateway", b'{"values":[' + b"1," * 120_000 + b"1]}", "too_large"),
    "records": ("senml", "senml/a", b"[" + b"{}," * 80_000 + b"{}]", "too_large"),
    "base name": ("senml", "senml/a", [{"bn": "x" * 200_000}] + [{}] * 9000, "malformed"),
    "lines": ("telegraf-influx", "telegraf/a/vibration", b"m v=1\n" * 40_000, "too_large"),
    "bad lines": ("telegraf-influx", "telegraf/a/vibration", b'm v="x\n' * 30_000, "malformed"),
    "metrics": ("sparkplug-b", SPARKPLUG, b"\x12\x00" * 120_000, "too_large"),
    "length": ("sparkplug-b", SPARKPLUG, b"\x12" + b"\xff" * 8 + b"\x7f", "malformed"),
    "templates": ("sparkplug-b", SPARKPLUG, nested_templates(2000), "too_deep"),
}


@pytest.mark.parametrize("name", BOMBS)
def test_refused_within_a_memory_cap(name):
    gateway, topic, payload, reason = BOMBS[name]
    decoder, payload = example(gateway), encoded(payload)
    tracemalloc.start()
    try:
        results = read(decoder, topic, payload)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert set(results) == {reason}
    assert peak < 16 * 2**20


def test_at_the_limits_all_is_read():
    deep = '{"value": 1, "text": "' + "[" * 99 + '", "x": ' + "[" * 31 + "]" * 31 + "}"
    assert read(example("generic"), NATIVE, deep) == [("a", None, 1)]
    lines = "vibration,asset=a rms=1\n" * 10_000
    assert len(read(example("telegraf-influx"), "telegraf/a/vibration", lines)) == 10_000
