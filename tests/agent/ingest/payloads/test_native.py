import subprocess
import sys
from datetime import UTC, datetime

import pytest

from support.payloads import ISO, NOW, decoder, encoded, read
from wearline.agent.ingest.payloads.native import from_fields
from wearline.agent.messages import Message

MEASUREMENT, EVENT = "wearline/pump/measurement", "wearline/pump/event"


@pytest.mark.parametrize(
    ("payload", "time", "value"),
    [
        ("0.125", None, 0.125),
        (" +007.5\r\n", None, 7.5),
        (b"2.5\0", None, 2.5),
        ('"2.5"', None, 2.5),
        ('\ufeff{"time": 12, "value": 0}', 12, 0),
        ({"time": "12.5", "value": "1e-3"}, 12.5, 0.001),
        ({"time": None, "value": -1, "unit": "mm"}, None, -1),
        ({"time": "2027-01-15 09:00:00+01:00", "value": 1}, NOW, 1),
        ({"time": "2027-01-15t08:00:00z", "value": 1}, NOW, 1),
        ({"time": "2027-01-15T08:00:00", "value": 1}, NOW, 1),
        ({"value": 1, "event": "failed"}, None, 1),  # a sensor's topic cannot end a life
    ],
)
def test_measurements(payload, time, value):
    assert read(decoder(), MEASUREMENT, payload) == [("pump", time, value)]


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        ("", "empty"),
        ('{"value": 1', "malformed"),
        (b"\xff\xfe1\0", "malformed"),
        ('{"value": ' + "9" * 5000 + "}", "malformed"),
        ({"event": "failed"}, "no_value"),
        *[
            (text, "bad_value")
            for text in ("nan", "NaN", "1e999", "1_0", "٣", "2,5", "true", "[1]")
        ],
        ({"value": 10**400}, "bad_value"),
        ({"value": None}, "bad_value"),
        ({"value": 1, "covariate": "fast"}, "bad_value"),
        *[({"value": 1, "time": t}, "bad_time") for t in ("01/02/2027", True, [], "0001-01-01")],
        ('{"value": 1, "time": Infinity}', "bad_time"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refusals(payload, reason):
    assert read(decoder(), MEASUREMENT, payload) == [reason]


def test_events():
    payload = encoded({"time": ISO, "event": "Replaced", "id": 7})
    when = datetime.fromtimestamp(NOW, UTC)
    assert decoder().decode(EVENT, payload, NOW) == [
        Message("pump", when, event="replaced", id="7", received=NOW)
    ]
    assert decoder().decode(EVENT, b"failed", NOW)[0].event == "failed"
    for bad in ("fixed", "3", {"value": 1}, {"event": "failed", "id": "\ud800"}):
        assert read(decoder(), EVENT, bad) == ["bad_event"]


def test_a_retained_message_counts_only_with_a_time():
    assert read(decoder(), MEASUREMENT, "1", retained=True) == ["retained"]
    assert read(decoder(), EVENT, "replaced", retained=True) == ["retained"]
    assert read(decoder(), MEASUREMENT, {"time": 3, "value": 1}, retained=True) == [("pump", 3, 1)]


def test_an_escaped_id_is_the_same_asset_as_in_a_source():
    assert read(decoder(), "wearline/yard%2Fchest/measurement", "1") == [("yard/chest", None, 1)]


def test_lines_of_a_file():
    assert from_fields(
        {"time": 3, "value": 1, "event": "", "covariate": 2}, "a", line=4
    ) == Message("a", 3, 1, covariate=2, line=4)
    assert from_fields({"event": "failed", "value": None}, "a").event == "failed"
    both = from_fields({"event": "failed", "value": 1}, "a", line=4)
    assert (both.reason, both.line) == ("bad_event", 4)


def test_the_path_library_is_imported_only_for_a_path():
    code = (
        "import sys, wearline.agent.ingest.payloads.decoder as d;"
        "d.Decoder('w').decode('w/a/measurement', b'1', 0); print('jsonpath' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
