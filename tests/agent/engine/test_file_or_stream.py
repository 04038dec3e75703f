"""A file gives what its rows give when they are sent one by one, and both give what happened."""

import io
import json

import pytest

from support.logbooks import Logbook, logbook
from support.plant import engine, group
from wearline.agent.cli import main
from wearline.agent.engine.histories import histories
from wearline.agent.engine.journal.entries import USED
from wearline.agent.ingest.files.jsonl import read_line
from wearline.agent.ingest.files.options import FileOptions
from wearline.agent.ingest.files.read import read_records
from wearline.agent.messages import Message


def from_a_file(text):
    rows = [row for row in read_records(text, "a", FileOptions()) if isinstance(row, Message)]
    lives = (life.history for life in histories(rows, [group()]))
    return [
        (
            [*zip(one.ages.round(6).tolist(), one.values.tolist(), strict=True)],
            [*one.repairs],
            one.failed_at,
        )
        for one in lives
    ]


def from_a_stream(text):
    agent, lives = engine(inspect_every=1e9, threshold=1e3), {}
    for number, line in enumerate(text.splitlines(), 1):
        agent.process([read_line(line.encode(), number, FileOptions())])
    for entry in agent.roster.journals["a"].storage.after():
        if entry.status in USED and entry.kind in ("reading", "maintained", "failed"):
            lives.setdefault(entry.life, []).append((entry.kind, round(entry.age, 6), entry.value))
    return [
        (
            [(age, value) for kind, age, value in life if kind == "reading"],
            [age for kind, age, _ in life if kind == "maintained"],
            next((age for kind, age, _ in life if kind == "failed"), None),
        )
        for life in lives.values()
    ]


@pytest.mark.parametrize(
    "seeds", [[*range(48), 134], pytest.param(range(48, 300), marks=pytest.mark.slow)]
)
def test_both_cut_a_logbook_into_its_true_lives(seeds):
    for book in map(logbook, seeds):
        assert from_a_file(book.text()) == book.truth, str(book)
        assert from_a_stream(book.text()) == book.truth, str(book)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(200, 212))
def test_replay_ends_on_the_same_decision(seed, tmp_path, capsys, monkeypatch):
    path = tmp_path / "logbook.jsonl"
    path.write_text(text := logbook(seed).text())
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    found = []
    for source in (str(path), "-"):
        assert main(["replay", source, "--threshold=7.1", "--last", "--format=jsonl"]) == 0
        found.append(json.loads(capsys.readouterr().out))
    assert found[0] == found[1]


def test_readings_that_seemed_a_new_part_s_are_repeats_once_its_event_is_undone():
    first = [{"time": 10 * n, "value": n} for n in (1, 2, 3)]
    rows = [*first, {"time": 31, "event": "replaced"}, first[0], {"event": "undo"}, *first[1:]]
    text = Logbook("runs_on", [*rows, {"time": 40, "value": 4}], []).text()
    right = [([(10 * n, n) for n in (1, 2, 3, 4)], [], None)]
    assert from_a_file(text) == from_a_stream(text) == right
