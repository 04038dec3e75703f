import random

import pytest

from support.payloads import NOW, decoder, read
from wearline.agent.ingest.payloads.formats.influx import Influx

INFLUX = 'topic = "t"\nformat = "influx"\nasset = "@.tags.id"\nvalue = "@.fields.v"'
SENML = 'topic = "t"\nformat = "senml"\nmetric = "{asset}/wear"'


def test_influx_lines_stand_alone():
    text = (
        f"# a comment\r\nm,id=a v=-1.5e2 {NOW}\r\n\r\n"
        'm,id=b v=\nm,id=c v=T\nm,id=d note="two\nm,id=e v=9",v=3u\n'
    )
    assert read(decoder(INFLUX), "t", text) == [
        *("malformed", ("a", NOW, -150), "bad_value", ("d", None, 3))
    ]


def test_influx_escapes_survive_a_round_trip():
    rng = random.Random(2)

    def word(signs='ab ,="é'):
        return "x" + "".join(rng.choices(signs, k=rng.randint(0, 6)))

    def escaped(text, signs):
        return "".join("\\" + sign if sign in signs else sign for sign in text)

    for _ in range(500):
        name, tag, label, key, text = word(), word(), word(), word(), word('a ,="\\\n')
        head = f"{escaped(name, ', ')},{escaped(tag, ', =')}={escaped(label, ', =')}"
        quoted = escaped(text, '"\\')
        line = f'{head} {escaped(key, ", =")}="{quoted}",n=-3i 7'
        assert Influx([], 32).parse(["t"], line.encode(), NOW, False).document == [
            {"name": name, "tags": {tag: label}, "fields": {key: text, "n": -3}, "timestamp": 7}
        ]


def test_senml_base_fields_hold_until_replaced():
    pack = [
        {"bn": "a/", "bt": NOW, "bv": 10},
        {"n": "wear", "v": 1},
        {"n": "state", "vs": "on"},
        {"bn": "b/wear", "bv": 0, "t": -2, "v": 2},
        {"v": True},
    ]
    assert read(decoder(SENML), "t", pack) == [("a", NOW, 11), ("b", NOW - 2, 2), "bad_value"]


@pytest.mark.parametrize(
    ("time", "retained", "expected"),
    [
        (0, False, ("a", None, 1)),
        (-30, False, ("a", NOW - 30, 1)),
        (-30, True, "retained"),
        (30, False, "bad_time"),
    ],
)
def test_senml_relative_times(time, retained, expected):
    pack = [{"n": "a/wear", "t": time, "v": 1}]
    assert read(decoder(SENML), "t", pack, retained=retained) == [expected]


@pytest.mark.parametrize("extra", [{"crit_": 1}, {"bver": 11}, {"bn": 5}])
def test_senml_pack_that_must_not_be_used(extra):
    assert read(decoder(SENML), "t", [{"n": "a/wear", "v": 1}, extra]) == ["malformed"]
