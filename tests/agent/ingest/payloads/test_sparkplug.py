import json

import pytest

from support.payloads import NOW, decoder, metric, read, sparkplug
from wearline.agent.ingest.payloads.formats import sparkplug as format_
from wearline.agent.ingest.payloads.formats.protobuf import field
from wearline.errors import InputError

# Invented messages, encoded by the protobuf classes in pysparkplug 0.6.1 and not by our own code.
TYPES_BIRTH = bytes.fromhex(
    "0880a0f1c2b134120e0a0769382f77656172200150fb0112120a086931362f77656172200250d4fdffff0f1217"
    "0a086936342f77656172200458f9ffffffffffffffff0112120a087533322f7765617220075880d0acf30e120f"
    "0a06662f776561722009653333b33e12100a06732f77656172200c7a04312e323512270a037564741009201392"
    "011b12110a0477656172200a690000000000000440220450756d70280012200a0450756d70201392011512110a"
    "0477656172200a6900000000000000002801123a0a0a7374616c652f77656172200a4a210a07656e67556e6974"
    "0a075175616c6974791206080c42026d6d1205080318f40369000000000000f03f1800"
)
TEMPLATE_DATA = bytes.fromhex("08e8a7f1c2b13412161009920111120f0a04776561726900000000000006401801")
REBIRTH = bytes.fromhex(
    "0880a0f1c2b13412210a144e6f646520436f6e74726f6c2f526562697274681880a0f1c2b134200b7001"
)

SOURCE = 'topic = "spBv1.0/g/#"\nformat = "sparkplug"\nmetric = "wear"\n'
ASKING = SOURCE + "rebirth = true"
NBIRTH, NDATA, NDEATH = (f"spBv1.0/g/N{kind}/box" for kind in ("BIRTH", "DATA", "DEATH"))
DBIRTH, DDATA, DDEATH = (f"spBv1.0/g/D{kind}/box/pump" for kind in ("BIRTH", "DATA", "DEATH"))
READING = ("pump", NOW, 2.0)


def session(number):
    return metric("bdSeq", datatype=4, more=field(11, number))


def data(sequence, alias=7):
    return sparkplug(sequence, metric(alias=alias, value=2.0))


def born(text=SOURCE):
    one = decoder(text)
    read(one, NBIRTH, sparkplug(0, session(3)))
    birth = sparkplug(1, metric("wear", 7, 10, 1.0), metric("speed", 8, 10, 50.0))
    assert read(one, DBIRTH, birth) == [("pump", NOW, 1.0)]
    return one


def test_types_templates_and_quality_as_another_encoder_writes_them():
    one = decoder(SOURCE.replace('"wear"', '"{asset}/wear"'))
    values = {"i8": -5, "i16": -300, "i64": -7, "u32": 4e9, "f": 0.35, "s": 1.25, "udt": 2.5}
    expected = [(asset, NOW, value) for asset, value in values.items()]
    assert read(one, NBIRTH, TYPES_BIRTH) == [*expected, "bad_quality"]
    assert read(one, NDATA, TEMPLATE_DATA) == [("udt", NOW + 1, 2.75)]


def test_aliases_null_and_other_metrics():
    one = born(ASKING)
    assert read(one, DDATA, data(2)) == [READING]
    assert read(one, DDATA, data(3, alias=8)) == ["no_reading"]
    assert read(one, DDATA, sparkplug(4, metric(alias=7, value=0.0, more=field(7, 1)))) == [
        "bad_value"
    ]
    assert read(one, DDATA, sparkplug(5, metric(alias=7, value=12))) == [
        "bad_value"
    ]  # not a double
    assert one.take_requests() == []


def test_a_covariate_from_another_metric():
    (message,) = born(SOURCE + 'covariate_metric = "speed"').decode(DDATA, data(2), NOW)
    assert message.covariate == 50


def test_without_a_birth_a_named_real_is_read_but_no_sign_is_guessed():
    assert read(decoder(SOURCE), DDATA, sparkplug(1, metric("wear", value=2.0))) == [READING]
    assert read(decoder(SOURCE), DDATA, sparkplug(1, metric("wear", value=2))) == ["unknown_alias"]


def test_rebirth_is_requested_only_if_enabled_and_once_a_minute():
    quiet, asking = decoder(SOURCE), decoder(ASKING)
    assert read(quiet, DDATA, data(1)) == read(asking, DDATA, data(1)) == ["unknown_alias"]
    assert quiet.take_requests() == []
    assert asking.take_requests() == [("spBv1.0/g/NCMD/box", REBIRTH)]
    assert read(asking, "spBv1.0/g/NCMD/box", REBIRTH) == ["no_reading"]
    for second in range(1, 150):
        read(asking, DDATA, data(second + 1), NOW + second)
    assert len(asking.take_requests()) == 2


def test_a_gap_is_reported_and_the_reading_kept_but_wrapping_round_is_no_gap():
    one = born(ASKING)
    for number in range(2, 300):
        assert read(one, DDATA, data(number % 256)) == [READING]
    assert read(one, DDATA, data(100)) == ["sequence_gap", READING]
    assert len(one.take_requests()) == 1


def test_a_new_birth_or_a_death_voids_the_aliases():
    for topic, payload in [
        (NBIRTH, sparkplug(0, session(4))),
        (DBIRTH, b"\x12\x7f"),
        (DDEATH, sparkplug(2)),
        (NDEATH, sparkplug(None, session(3))),
    ]:
        one = born()
        read(one, topic, payload)
        assert read(one, DDATA, data(None)) == ["unknown_alias"], topic


def test_a_late_will_of_an_earlier_session_voids_nothing():
    one = born()
    assert read(one, NDEATH, sparkplug(None, session(2))) == ["offline"]
    assert read(one, DDATA, data(2)) == [READING]


def test_aliases_survive_a_restart_and_are_confirmed_by_a_rebirth():
    before = born()
    stored = before.dump()
    read(before, DDATA, data(2))
    assert before.dump() is None
    after = decoder(ASKING)
    after.restore(stored)
    assert after.dump() is None
    assert read(after, DDATA, data(40)) == [READING]
    assert len(after.take_requests()) == 1


def test_stored_aliases_do_not_hide_a_newly_configured_metric():
    after = decoder(SOURCE.replace("wear", "speed"))
    after.restore(born().dump())
    assert read(after, DDATA, data(2, alias=8)) == ["unknown_alias"]


def test_newer_or_damaged_state_is_refused():
    newer = json.dumps(json.loads(born().dump()) | {"version": 2})
    for text, word in ((newer, "newer"), ("{", "damaged"), ("[]", "damaged")):
        with pytest.raises(InputError, match=word):
            decoder(SOURCE).restore(text)


@pytest.mark.parametrize(
    ("limit", "room"), [("MAX_ENTRIES", 5), ("MAX_TEXT", 20), ("MAX_NODES", 2)]
)
def test_full_tables_refuse_newcomers_and_keep_the_rest(monkeypatch, limit, room):
    monkeypatch.setattr(format_, limit, room)
    one = born()
    birth = sparkplug(1, metric("wear", 7, 10, 1.0))
    assert read(one, "spBv1.0/g/DBIRTH/second/fan1", birth) == [("fan1", NOW, 1.0)]
    assert read(one, "spBv1.0/g/DBIRTH/third/fan2", birth) == ["too_many_aliases"]
    assert read(one, DDATA, data(2)) == [READING]
    read(one, "spBv1.0/g/NDEATH/second", sparkplug(None))
    assert read(one, "spBv1.0/g/DBIRTH/third/fan2", birth) == [("fan2", NOW, 1.0)]


def test_a_birth_may_name_more_tags_than_a_batch_may_hold():
    tags = [metric(f"t{number}", number + 10) for number in range(12_000)]
    assert read(decoder(SOURCE), DBIRTH, sparkplug(1, *tags, metric("wear", 7, 10, 2.0))) == [
        READING
    ]
