"""Reading journals from any thread or process, also while the agent writes."""

import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager
from itertools import islice
from pathlib import Path
from typing import Any

from wearline.agent.engine.journal.entries import Entry
from wearline.agent.engine.journal.journal import Journal, Retention
from wearline.agent.store import files, schema, waveforms
from wearline.agent.store.damage import Found, unseal
from wearline.agent.store.journals import Journals, Stored


class JournalReader:
    """Each call sees one moment of the database, which is at most a second behind the agent.

    Damaged entries are left out, and reported to ``found``.
    """

    def __init__(self, path: Path, found: Found = lambda _: None) -> None:
        self._path, self._found = path, found

    def _open(self) -> AbstractContextManager[sqlite3.Connection]:
        return files.snapshot(self._path, thorough=False)

    def names(self) -> list[str]:
        """Of all stored assets, retired ones too."""
        with self._open() as sql:
            query = "SELECT name FROM assets ORDER BY name"
            return [name for (name,) in sql.execute(query)] if schema.version(sql) else []

    def entries(self, asset: str) -> Iterator[Entry]:
        """In time order, a page at a time."""
        with self._open() as sql:
            if (stored := _journal_of(sql, asset, self._found)) is not None:
                yield from stored.after()

    def latest(self, asset: str, most: int) -> list[Entry]:
        """The end of ``entries``."""
        with self._open() as sql:
            stored = _journal_of(sql, asset, self._found)
            return [] if stored is None else list(islice(stored.before(), most))[::-1]

    def is_whole(self, asset: str) -> bool:
        """Whether its journal goes back to its first message."""
        with self._open() as sql:
            if (stored := _journal_of(sql, asset, self._found)) is None:
                return False
            (cursor,) = sql.execute("SELECT cursor FROM assets WHERE name = ?", (asset,)).fetchone()
            if (cursor := unseal(cursor)) is None:
                return False
            journal = Journal(stored, Retention())
            journal.load(cursor)
            return journal.whole

    def events(self, asset: str) -> list[Entry]:
        """All but readings and decisions."""
        with self._open() as sql:
            stored = _journal_of(sql, asset, self._found)
            return [] if stored is None else stored.notable()

    def spectra(self, asset: str) -> dict[str, Any]:
        """Of its latest waveform and of its baseline, where it has them."""
        with self._open() as sql:
            return waveforms.spectra(sql, asset)

    def notable(self) -> Iterator[tuple[str, Entry]]:
        """``events`` of every asset."""
        with self._open() as sql:
            if schema.version(sql) < schema.WITH_JOURNALS:
                return
            journals = Journals(sql)
            journals.found = self._found
            named = sql.execute("SELECT name, journal FROM assets WHERE journal IS NOT NULL")
            for name, number in named.fetchall():
                for entry in journals.all.pop(number).notable():
                    yield name, entry


def _journal_of(sql: sqlite3.Connection, asset: str, found: Found) -> Stored | None:
    if schema.version(sql) < schema.WITH_JOURNALS:
        return None
    row = sql.execute("SELECT journal, sealed FROM assets WHERE name = ?", (asset,)).fetchone()
    if row is None or row[0] is None:
        return None
    stored = Stored(sql, row[0], row[1], found)
    logged = sql.execute("SELECT id FROM log WHERE journal = ? AND id > ? ORDER BY id", row)
    stored.rows.extend(number for (number,) in logged)
    return stored
