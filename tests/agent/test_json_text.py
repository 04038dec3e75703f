"""The quick JSON says what the standard library's would."""

import json
import math
import random
import struct

import numpy as np
import pytest

from wearline.agent import json_text
from wearline.agent.messages import Reading
from wearline.flink import records


@pytest.mark.parametrize("dumps", [json_text.dumps, records.encode])
@pytest.mark.parametrize(
    "value",
    ["µm 🔧", "two\nlines\x00", "half \ud83d", 2**70, np.float64(0.1), Reading(1.5), (1, None)],
    ids=ascii,
)
def test_any_value_is_one_line_of_ascii(dumps, value):
    text = dumps({"value": value})
    assert text.isascii()
    assert len(text.splitlines()) == 1
    assert json.loads(text) == json.loads(json.dumps({"value": value}))


def test_every_float_comes_back_to_the_bit():
    numbers = struct.unpack("5000d", random.Random(0).randbytes(40_000))
    numbers = [x for x in (*numbers, 5e-324, -0.0, 1e22, 40.0) if math.isfinite(x)]
    for loads in (json_text.loads, json.loads):
        assert list(map(repr, loads(json_text.dumps(numbers)))) == list(map(repr, numbers))


def test_it_reads_what_only_the_standard_library_writes():
    number, text = json_text.loads(json.dumps([math.nan, "\ud83d"]).encode())
    assert math.isnan(number)
    assert text == "\ud83d"
    with pytest.raises(ValueError, match="Expecting"):
        json_text.loads(b"[1,")
