"""How `wearline load` hands rows to the agent: in a file beside the database.

Whoever may write there could change the database itself, so this opens no new way in.
"""

import json
import os
import secrets
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from wearline.agent.disk import replacing
from wearline.agent.engine.journal import entries
from wearline.agent.engine.journal.entries import Entry
from wearline.agent.engine.journal.merge import Part
from wearline.agent.store import files

VERSION = 1
NOTE = "loads"  # in the database: the progress of the latest spools, by name
BLOCK = 2000  # rows that the agent merges in one go


def _prefix(database: Path) -> str:
    return f"{database.resolve().name}-load-"


def new_path(database: Path) -> Path:
    name = f"{_prefix(database)}{time.time_ns()}{secrets.token_hex(2)}"
    return database.resolve().with_name(name)


def waiting(database: Path) -> list[Path]:
    """The spools that are whole, oldest first."""
    folder, prefix = database.resolve().parent, _prefix(database)
    names = (name for name in os.listdir(folder) if name.startswith(prefix))  # noqa: PTH208
    return [folder / name for name in sorted(names) if name.removeprefix(prefix).isalnum()]


class Writer:
    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql

    def add_rows(self, part: int, rows: list[Entry]) -> None:
        for start in range(0, len(rows), BLOCK):
            data = entries.compress(rows[start : start + BLOCK])
            self._sql.execute("INSERT INTO blocks VALUES (?, ?)", (part, data))

    def add_part(self, number: int, part: Part) -> None:
        self._sql.execute("INSERT INTO parts VALUES (?, ?)", (number, json.dumps(vars(part))))


@contextmanager
def writing(path: Path) -> Iterator[Writer]:
    with (
        files.explained(path),
        replacing(path) as scratch,
        closing(sqlite3.connect(scratch)) as sql,
    ):
        sql.execute("PRAGMA journal_mode = OFF")
        sql.execute(f"PRAGMA user_version = {VERSION}")
        sql.execute("CREATE TABLE parts (id INTEGER PRIMARY KEY, part TEXT NOT NULL)")
        sql.execute("CREATE TABLE blocks (part INTEGER NOT NULL, data BLOB NOT NULL)")
        yield Writer(sql)
        sql.execute("CREATE INDEX blocks_by_part ON blocks (part)")
        sql.commit()
        scratch.chmod(0o644)  # the agent may run as another user; the folder guards both


class Spool:
    def __init__(self, path: Path) -> None:
        address = f"{path.as_uri()}?mode=ro&immutable=1"
        self._sql = sqlite3.connect(address, uri=True, check_same_thread=False)
        if self._sql.execute("PRAGMA user_version").fetchone()[0] != VERSION:
            self.close()
            raise ValueError("it was written by another version of Wearline")

    def parts(self) -> Iterator[tuple[int, Part]]:
        for number, text in self._sql.execute("SELECT id, part FROM parts ORDER BY id"):
            yield number, Part.from_json(json.loads(text))

    def blocks(self, part: int) -> Iterator[list[Entry]]:
        query = "SELECT data FROM blocks WHERE part = ? ORDER BY rowid"
        return (entries.expand(data) for (data,) in self._sql.execute(query, (part,)))

    def close(self) -> None:
        self._sql.close()
