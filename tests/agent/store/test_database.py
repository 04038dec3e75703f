import json
import sqlite3
from contextlib import closing

import pytest

from support.agent import GROUP
from wearline.agent.config.load import load
from wearline.agent.messages import Message
from wearline.agent.runtime.processor import Processor
from wearline.agent.runtime.telemetry import Telemetry
from wearline.agent.store import files, journals, schema
from wearline.agent.store.database import (
    Change,
    Database,
    EndedLife,
    OutboxMessage,
    Saved,
    saved_assets,
)
from wearline.agent.store.transfer import read_export, write_export
from wearline.errors import InputError


@pytest.fixture
def path(tmp_path):
    """A database with something in it, under a name that a URI would misread."""
    path = tmp_path / "state #1?.db"
    with closing(Database(path, 3)) as database:
        database.commit(Change(states={f"a{n}": bytes([n]) * 2000 for n in range(50)}))
    return path


def test_journals_come_back_as_committed_and_the_log_stays_short(tmp_path, monkeypatch):
    monkeypatch.setattr(journals, "_LEAST_LOG_BYTES", 0)
    monkeypatch.setattr(journals, "_DELETED_AT_ONCE", 0)
    (tmp_path / "both.toml").write_text(f"{GROUP}inspect_every = 1e6\n")
    (tmp_path / "one.toml").write_text(f'{GROUP}inspect_every = 1e6\nassets = "fast"\n')
    sent = {"fast": [], "dormant": []}
    for name in ("both", "one", "one", "both"):
        config = load(tmp_path / f"{name}.toml")
        with closing(Database(config.store.path, 3)) as database:
            processor = Processor(config, database, Telemetry())
            processor.restore()
            assets = processor.engine.assets
            assert all(asset.line.count == len(sent[asset.name]) for asset in assets.values())
            for turn in range(150):
                for asset in sent if name == "both" and turn < 12 else ["fast"]:
                    sent[asset].append(len(sent[asset]) + 1.0)
                    processor.submit(Message(asset, sent[asset][-1], 0.1))
                processor.work()
                processor.commit()
            assert (
                database.sql.execute("SELECT total(length(data)) FROM log").fetchone()[0] < 20_000
            )
    for asset, times in sent.items():
        found = processor.reader.entries(asset)
        assert [entry.at for entry in found if entry.kind == "reading"] == times


def test_a_commit_on_a_full_disk_writes_nothing_and_can_be_repeated(path):
    change = Change(states={"new": b"x"}, outbox=[OutboxMessage("mqtt", "t", "x" * 100_000)])
    with closing(Database(path, 3)) as database:
        database.sql.execute("PRAGMA max_page_count = 1")
        with pytest.raises(sqlite3.OperationalError, match="full"):
            database.commit(change)
        assert len(list(saved_assets(database.sql))) == len(database.names) == 50
        database.sql.execute("PRAGMA max_page_count = 100000")
        database.commit(change)
        assert len(database.outbox("mqtt", 0, 10)) == database.waiting["mqtt"] == 1


def test_each_group_keeps_its_newest_lives(path):
    with closing(Database(path, 3)) as database:
        database.commit(Change(lives=[EndedLife("rare", "a", "only")]))
        database.commit(Change(lives=[EndedLife("busy", "b", str(n)) for n in range(10)]))
        assert database.histories("busy") == ["7", "8", "9"]
        assert database.histories("rare") == ["only"]


def test_a_thinned_outbox_keeps_alerts_and_each_latest_decision(path):
    outbox = [OutboxMessage("mqtt", "alert", "a")]
    outbox += [OutboxMessage("mqtt", f"d{n % 2}", str(n), True) for n in range(10)]
    with closing(Database(path, 3)) as database:
        database.commit(Change(outbox=outbox))
        assert database.thin_outbox("mqtt", 5) == (8, 0)
        assert [outgoing.payload for outgoing in database.outbox("mqtt", 0, 99)] == ["a", "8", "9"]


def with_sql(statement):
    def change(path):
        with closing(sqlite3.connect(path)) as sql:
            sql.execute(statement)

    return change


def with_bytes(alter):
    return lambda path: path.write_bytes(alter(path.read_bytes()))


@pytest.mark.parametrize(
    ("harm", "complaint"),
    [
        (with_sql("PRAGMA user_version = 99"), "newer Wearline"),
        (with_sql("PRAGMA application_id = 0"), "another program's"),
        (with_sql("DROP TABLE outbox"), "damaged"),
        (with_bytes(lambda old: b"asset,time,value\n" * 100), "damaged"),
        (with_bytes(lambda old: old[:1]), "damaged"),
        (with_bytes(lambda old: old[: len(old) // 2]), "damaged"),
        (with_bytes(lambda old: old[:-8192] + bytes(8192)), "damaged"),
        (with_bytes(lambda old: old.replace(b"\x07" * 900, b"\x07" * 899 + b"\x06")), "checksum"),
    ],
)
def test_an_unsound_database_is_refused_and_left_alone(path, harm, complaint):
    harm(path)
    before = path.read_bytes()
    for _ in range(2):  # the first refusal leaves no lock behind
        with (
            pytest.raises(InputError, match=complaint),
            closing(Database(path, 3)) as database,
            files.explained(path),
        ):
            list(saved_assets(database.sql))
    assert path.read_bytes() == before


def test_a_second_writer_is_refused_also_through_a_link(path):
    link = path.with_name("link.db")
    link.symlink_to(path)
    with closing(Database(path, 3)), pytest.raises(InputError, match="in use"):
        Database(link, 3)
    Database(link, 3).close()


def test_an_upgrade_is_all_or_nothing_and_leaves_a_way_back(path, monkeypatch):
    released, step = schema.STEPS, "ALTER TABLE assets ADD COLUMN site TEXT"
    monkeypatch.setattr(schema, "STEPS", (*released, (step, "SELECT no_such_thing")))
    with pytest.raises(InputError):
        Database(path, 3)
    monkeypatch.setattr(schema, "STEPS", (*released, (step,)))
    with closing(Database(path, 3)) as database:
        assert schema.version(database.sql) == len(released) + 1
        assert database.sql.execute("SELECT count(*) FROM assets WHERE site IS NULL").fetchone()[0]
    monkeypatch.undo()
    with closing(Database(path.with_name(f"{path.name}.v{len(released)}"), 3)) as old:
        assert len(old.names) == 50


def test_an_export_comes_back_whole_or_is_refused(tmp_path):
    path, asset = tmp_path / "export.json", Saved("泵/1", b"\0state", b"recent")
    write_export(path, [asset], [])
    assert read_export(path) == [(asset, [])]
    good = json.loads(path.read_text())
    for text, complaint in [
        (json.dumps(good | {"version": 3}), "newer Wearline"),
        (json.dumps(good).replace("AHN0", "AHN1"), "not a whole"),
        (json.dumps(good)[:-9], "not a whole"),
        ("[]", "not a whole"),
    ]:
        path.write_text(text)
        with pytest.raises(InputError, match=complaint):
            read_export(path)
