"""Named signals and conditions from every format, and what real senders get wrong."""

import logging

import pytest

from support.payloads import ISO, NOW, decoder, encoded, metric, read, source, sparkplug
from wearline.agent.ingest.payloads.formats.protobuf import field
from wearline.agent.messages import Message
from wearline.errors import InputError

DEVICE = 'topic = "t/+/#"\nasset = "{topic 2}"\n'
SPARKPLUG = 'topic = "spBv1.0/g/#"\nformat = "sparkplug"\n'
DBIRTH, DDATA = (f"spBv1.0/g/D{kind}/box/mill" for kind in ("BIRTH", "DATA"))


def named(one, topic, payload, retained=False):
    return [
        (it.asset, it.value, it.values, it.conditions) if isinstance(it, Message) else it.reason
        for it in one.decode(topic, encoded(payload), NOW, retained)
    ]


@pytest.mark.parametrize(
    ("text", "topic", "payload"),
    [
        (
            DEVICE + 'values = { rms = "$.v", heat = { value = "$.t", scale = 0.1 } }\n'
            'conditions = { running = "$.on" }',
            "t/mill",
            {"v": 2.1, "t": 610, "on": True, "value": 99},
        ),
        (
            DEVICE + 'values = "$.data"\nconditions.running = { value = "$.state", on = ["cut"] }',
            "t/mill",
            {"data": {"rms": 2.1, "heat": "61", "fw": "v1", "ok": True}, "state": "CUT"},
        ),
        (
            'topic = "t"\neach = "$.tags"\nmetric_name = "@.id"\n'
            'conditions.running = "{asset}.Run"\n'
            'values = { rms = "{asset}.Rms", heat = "{asset}.Heat" }',
            "t",
            {
                "tags": [
                    {"id": f"mill.{n}", "value": v}
                    for n, v in [("Rms", 2.1), ("Run", "ON"), ("Heat", 61)]
                ]
            },
        ),
        (
            'topic = "t"\nformat = "influx"\nmetric = "vib"\nasset = "@.tags.asset"\n'
            'values = { rms = "@.fields.rms", heat = "@.fields.heat" }\n'
            'conditions = { running = "@.fields.on" }',
            "t",
            f"vib,asset=mill rms=2.1,on=t {NOW}\nother,asset=mill rms=9\n"
            f"vib,asset=mill heat=61i {NOW}",
        ),
        (
            'topic = "t"\nformat = "senml"\nconditions.running = "{asset}:on"\n'
            'values = { rms = "{asset}:rms", heat = "{asset}:heat" }',
            "t",
            [
                {"bn": "mill:", "n": "rms", "v": 2.1},
                {"n": "heat", "v": 61},
                {"n": "on", "vb": True},
            ],
        ),
        (
            SPARKPLUG + 'values = { rms = "Rms", heat = "Heat" }\nconditions.running = "Run"',
            DBIRTH,
            sparkplug(
                1,
                metric("Rms", 1, 10, 2.1),
                metric("Heat", 2, 3, 61),
                metric("Run", 3, 11, more=field(14, 1)),
            ),
        ),
    ],
    ids=["json", "object", "tags", "influx", "senml", "sparkplug"],
)
def test_one_moment_is_one_message(text, topic, payload):
    wanted = ("mill", None, {"rms": 2.1, "heat": 61}, {"running": 1})
    assert named(decoder(text), topic, payload) == [wanted]


def test_each_on_a_topic_of_its_own():
    one = decoder(
        'topic = "t/+/wear/+"\nasset = "{topic 2}"\nvalues = { "{topic -1}" = "@" }',
        'topic = "t/+/run"\nasset = "{topic -2}"\nconditions = { running = "@" }',
    )
    assert named(one, "t/mill/wear/rms", "2.1") == [("mill", None, {"rms": 2.1}, None)]
    for word, flag in [("off", 0), ("true", 1), ("0", 0), ("Running", 1)]:
        assert named(one, "t/mill/run", word) == [("mill", None, None, {"running": flag})]
    assert named(one, "t/mill/run", "unavailable") == ["bad_value"]
    assert named(one, "t/mill/run", "on", retained=True) == [("mill", None, None, {"running": 1})]
    assert named(one, "t/mill/wear/rms", "2.1", retained=True) == ["retained"]


def test_a_speed_never_passes_for_wear():
    one = decoder(DEVICE + 'conditions = { rpm = "$.value" }')
    assert named(one, "t/mill", {"value": 1480}) == [("mill", None, None, {"rpm": 1480})]


def test_a_metric_keeps_its_plain_value_beside_a_flag_sent_by_alias():
    one = decoder(SPARKPLUG + 'metric = "Rms"\nconditions.running = "Run"')
    birth = sparkplug(1, metric("Rms", 1, 10, 2.1), metric("Run", 3, 11, more=field(14, 1)))
    assert named(one, DBIRTH, birth) == [("mill", 2.1, None, {"running": 1})]
    stop = sparkplug(2, metric(alias=3, more=field(14, 0)))
    assert named(one, DDATA, stop) == [("mill", None, None, {"running": 0})]


def test_a_failed_sensor_loses_no_other():
    one = decoder(DEVICE + 'values = { a = "$.a", b = "$.b", c = "$.c" }')
    found = named(one, "t/mill", '{"a": 1, "b": "fault", "c": nan}')
    assert found == ["bad_value", ("mill", None, {"a": 1}, None)]


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (DEVICE + 'values = { rms = "rms" }', "'@.rms'"),
        (DEVICE + 'values = ["$.rms"]', 'values = { x = "$.x" }'),
        (DEVICE + 'values = { rms = "$.v" }\nscale = 2', "scale is for value"),
        (DEVICE + 'values.rms = { path = "$.v" }', "unknown key 'path'"),
        (SPARKPLUG + 'values = { rms = "@.value" }', "name the metric"),
        (SPARKPLUG + 'values = { a = "{asset}/a", b = "b" }', "every metric"),
        ('topic = "t"\nasset = "{key}"', "needs the items split by each"),
        ('topic = "t/+"\nasset = "{topic -3}"', "level -3"),
    ],
)
def test_mistakes_name_their_fix(text, advice):
    with pytest.raises(InputError) as raised:
        source(text)
    assert advice in str(raised.value)


@pytest.mark.parametrize("asset", ["{key}", "{key 1}", "$.~"])
def test_a_device_that_is_a_key(asset):
    one = decoder(f'topic = "t"\neach = "$.*[*]"\nasset = "{asset}"\nvalue = "@.v"')
    payload = {"Fan A": [{"ts": NOW * 1000, "v": 1}], "Fan B": [{"ts": NOW * 1000, "v": 2}]}
    assert read(one, "t", payload) == [("Fan A", NOW, 1), ("Fan B", NOW, 2)]


def test_keys_and_levels_count_from_the_end():
    one = decoder('topic = "t/#"\neach = "$.*.*"\nasset = "{topic -2+}/{key -2}/{key}"')
    assert read(one, "t/a/b/c", {"hall": {"fan": 3}}) == [("b/c/hall/fan", None, 3)]
    assert read(one, "t", {"hall": {"fan": 3}}) == ["bad_asset"]


@pytest.mark.parametrize("word", ["nan", "-nan", "inf", "-inf", "NAN", "ovf", "-nan(ind)"])
def test_what_printf_makes_of_a_failed_sensor(word):
    one, topic = decoder(), "wearline/nan/measurement"
    assert read(one, topic, f'{{"t": {word}, "id": "nan", "value": 2.5}}') == [("nan", None, 2.5)]
    assert read(one, topic, f'{{"value": {word}}}') == ["bad_value"]


@pytest.mark.parametrize(
    "fields",
    [
        {"timestamp": ISO},
        {"ts": NOW * 1000},
        {"Time": ISO},
        {"time": ISO, "timestamp": "2020-01-01T00:00:00Z"},
        {"time": "Fri Jan 15 09:00:00 CET 2027"},
        {"time": "2027-01-15 09:00:00 +0100 CET m=+0.5"},
    ],
)
def test_the_senders_time_is_not_ignored(fields):
    for one, topic in [(decoder(), "wearline/mill/measurement"), (decoder(DEVICE), "t/mill")]:
        assert read(one, topic, fields | {"value": 1}, NOW + 900) == [("mill", NOW, 1)]


def test_an_uptime_is_no_time_and_that_is_said(caplog):
    found = read(decoder(), "wearline/mill/measurement", {"Time_Stamp": 86_000, "value": 1})
    assert found == [("mill", None, 1)]
    assert '"Time_Stamp" that is no date' in caplog.text


def test_the_agents_own_notices_are_not_read():
    one = decoder('topic = "#"\nasset = "{topic 2}"\nvalue = "$.level"')
    assert read(one, "wearline/mill/notice", {"level": 1}) == []


def stamped(sequence, value, stamp, sent, more=b""):
    return sparkplug(
        sequence, metric("Rms", 1, 10, value, field(3, stamp * 1000) + more), seconds=sent
    )


def test_a_node_whose_metrics_keep_one_time_is_dated_by_its_payloads():
    one, restarted = (decoder(SPARKPLUG + 'metric = "Rms"') for _ in range(2))
    assert read(one, DBIRTH, stamped(0, 1.0, NOW, NOW + 1)) == [("mill", NOW, 1)]
    assert read(one, DDATA, stamped(1, 1.5, NOW, NOW + 60)) == [("mill", NOW + 60, 1.5)]
    assert read(one, DDATA, stamped(2, 1.5, NOW, NOW + 120)) == [("mill", NOW + 120, 1.5)]
    restarted.restore(one.dump())
    assert read(restarted, DDATA, stamped(3, 2.0, NOW, NOW + 180)) == [("mill", NOW + 180, 2)]
    assert read(restarted, DDATA, stamped(4, 2.5, NOW + 200, NOW + 240)) == [
        ("mill", NOW + 200, 2.5)
    ]


def test_a_stale_value_sent_again_is_no_new_reading():
    one = decoder(SPARKPLUG + 'metric = "Rms"')
    read(one, DBIRTH, stamped(0, 1.0, NOW, NOW + 1))
    assert read(one, DDATA, stamped(1, 1.0, NOW, NOW + 60)) == [("mill", NOW, 1)]


def test_stored_history_keeps_its_own_times():
    one = decoder(SPARKPLUG + 'metric = "Rms"')
    read(one, DBIRTH, stamped(0, 9.0, NOW, NOW))
    old = [
        metric(None, 1, None, float(n), field(3, (NOW - n) * 1000) + field(5, 1)) for n in (1, 2)
    ]
    assert read(one, DDATA, sparkplug(1, *old)) == [("mill", NOW - 2, 2), ("mill", NOW - 1, 1)]


def test_topics_whose_dots_the_broker_rewrote(caplog):
    one = decoder(SPARKPLUG + 'metric = "Rms"', 'topic = "a.b/+"\nasset = "{topic 2}"')
    with caplog.at_level(logging.WARNING):
        birth = sparkplug(0, metric("Rms", 1, 10, 2.0))
        assert read(one, DBIRTH.replace(".", "/"), birth) == [("mill", NOW, 2)]
        assert read(one, "a/b/mill", "3") == [("mill", None, 3)]
    assert "mqtt.sparkplug = true" in caplog.text


def test_an_id_with_an_invisible_character_is_pointed_out(caplog):
    assert read(decoder(), "wearline/fan\xa0a/measurement", "1") == [("fan\xa0a", None, 1)]
    assert "another asset than 'fan a'" in caplog.text
