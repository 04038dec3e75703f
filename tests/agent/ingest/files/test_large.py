"""A file is read in blocks and sorted on disk. Blocks of a few rows must change nothing."""

import csv
import io
import json
import random
import tracemalloc
from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest

from support.files import utc
from wearline.agent.ingest.files import body, grids, header, jsonl, records, regrouping, spool
from wearline.agent.ingest.files.options import FileOptions
from wearline.agent.ingest.files.read import scan

BERLIN = ZoneInfo("Europe/Berlin")


def shrink(monkeypatch, shelf=150):
    monkeypatch.setattr(regrouping, "_SAMPLED", 5)
    monkeypatch.setattr(grids, "CHUNK", 701)
    monkeypatch.setattr(header, "SEARCHED_ROWS", 10)
    monkeypatch.setattr(body, "SAMPLE_CELLS", 500)
    monkeypatch.setattr(jsonl, "BLOCK_CELLS", 100)
    monkeypatch.setattr(jsonl, "_WINDOWS", (32, 64))
    monkeypatch.setattr(records, "BLOCK_BYTES", 900)
    monkeypatch.setattr(regrouping, "SHELF_ROWS", shelf)
    monkeypatch.setattr(spool, "IN_MEMORY", 100)


def history(rng, start, step):
    """(asset, time, value or event), in the order of time."""
    return [
        (asset, start + n * step, "replaced" if rng.random() < 0.05 else rng.randrange(9999) / 100)
        for n in range(70)
        for asset in ("Kühler", "b", "c", "d")
    ]


def as_csv(rows):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=";")
    writer.writerow(["asset", "time", "value", "event", "note"])
    for asset, time, what in rows:
        cells = ["", what, 'two\n"lines"'] if what == "replaced" else [f"{what}".replace(".", ",")]
        writer.writerow([asset, f"{time.astimezone(BERLIN):%d/%m/%Y %H:%M}", *cells])
    return text.getvalue()


def as_json(rows, **layout):
    found = [
        {"asset": a, "time": t.isoformat(), "event" if w == "replaced" else "value": w}
        for a, t, w in rows
    ]
    return json.dumps(found, **layout) if layout else "\n".join(map(json.dumps, found))


WRITERS = {
    "csv": as_csv,
    "utf-16": lambda rows: as_csv(rows).encode("utf-16"),
    "cp1252": lambda rows: as_csv(rows).encode("cp1252"),
    "json lines": as_json,
    "one line": lambda rows: as_json(rows, indent=None),
    "indented": lambda rows: as_json(rows, indent=1),
}


@pytest.mark.parametrize("order", ["kept", "turned", "shuffled"])
@pytest.mark.parametrize("writer", WRITERS)
def test_every_row_comes_back_in_order(read, monkeypatch, writer, order):
    shrink(
        monkeypatch, 20 if writer == "csv" else 150
    )  # an asset on several shelves, or two on one
    rng = random.Random(writer)
    rows = history(rng, utc(2024, 3, 1), timedelta(hours=7))  # day and month are told late
    mixed = {"kept": rows, "turned": rows[::-1], "shuffled": rng.sample(rows, len(rows))}[order]
    found = read(WRITERS[writer](mixed), "--time-zone", "Europe/Berlin")
    assert not found.skipped
    assert sorted(found.rows, key=lambda row: row[0]) == sorted(rows, key=lambda row: row[0])
    assert order == "shuffled" or (found.rows, sum(m.final for m in found.messages)) == (rows, 4)


@pytest.mark.parametrize("step", [1, -1])
def test_the_hour_that_comes_twice_may_span_blocks(read, monkeypatch, step):
    shrink(monkeypatch)
    rows = history(random.Random(1), utc(2024, 10, 26, 23), timedelta(minutes=3))
    assert read(as_csv(rows[::step]), "--time-zone", "Europe/Berlin").rows == rows


@pytest.mark.parametrize("shelf", [20, 150])
def test_other_orders_hold_the_same_messages(read, monkeypatch, shelf):
    shrink(monkeypatch, shelf)
    rows = history(random.Random(2), utc(2024, 3, 13), timedelta(hours=1))
    read(as_csv(rows))
    recording = scan(read.path, FileOptions())
    messages, names = list(recording), list(recording.assets)
    assert (len(recording), list(recording)) == (280, messages)
    assert recording.events == [m for m in messages if m.event]
    assert list(recording.by_asset()) == sorted(messages, key=lambda m: names.index(m.asset))

    read(as_csv(sorted(rows, key=lambda row: row[0])))
    met = list(scan(read.path, FileOptions()).by_system({"b": "line", "d": "line"}.get))
    assert [m.asset for m in met if m.asset in "bd"] == ["b", "d"] * 70
    assert [m.asset for m in met[140:210]] == ["c"] * 70


@pytest.mark.slow
def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(grids, "CHUNK", 1 << 15)
    monkeypatch.setattr(body, "SAMPLE_CELLS", 10_000)
    monkeypatch.setattr(records, "BLOCK_BYTES", 1 << 17)
    monkeypatch.setattr(regrouping, "SHELF_ROWS", 5000)
    monkeypatch.setattr(spool, "IN_MEMORY", 1000)
    peaks = []
    for count in (20_000, 100_000):
        path = tmp_path / f"{count}.csv"
        path.write_text(
            "asset,time,value\n"
            + "".join(
                f"a{max(n % 50, 40)},{1_700_000_000 + n * 7919 % count},0.5\n" for n in range(count)
            )
        )
        tracemalloc.start()
        assert sum(1 for _ in scan(path, FileOptions())) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]
