"""Reading assets back from a database of any version."""

import sqlite3
from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

from wearline.agent.engine.journal.entries import Entry
from wearline.agent.engine.journal.storage import Memory, Storage
from wearline.agent.store import schema
from wearline.agent.store.damage import Damage, refuse, unpack, unseal
from wearline.agent.store.journals import Journals, Stored

_NEWEST_RECENT = (
    "SELECT id, asset, data FROM recent WHERE id IN (SELECT max(id) FROM recent GROUP BY asset)"
)


class Saved(NamedTuple):
    """The arguments of ``Engine.restore``."""

    name: str
    state: bytes
    recent: bytes | None = None  # what version 1 kept of the readings since ``state``
    journal: tuple[bytes, Storage] | None = None  # its cursor, and its storage
    tail: Sequence[Entry] = ()  # the readings since ``state``

    def packed_journal(self) -> bytes | None:
        """With its cursor, as an export and the Python API's states hold it."""
        if self.journal is None:
            return None
        cursor, storage = self.journal
        memory = storage.copy() if isinstance(storage, Stored) else storage
        assert isinstance(memory, Memory)
        return memory.pack(cursor)

    def with_journal(self, packed: bytes, tail: int) -> "Saved":
        """The reverse. ``tail`` is the number of entries at its end that the state lacks."""
        if not packed:
            return self
        cursor, memory = Memory.unpack(packed)
        return self._replace(journal=(cursor, memory), tail=memory.logged()[-tail:] if tail else ())


def saved_assets(
    database: sqlite3.Connection,
    journals: Journals | None = None,
    only: Container[str] | None = None,
) -> Iterator[Saved]:
    """``journals`` are the writer's, if it is the writer that reads.

    Damage raises InputError, unless the writer takes reports of it. A damaged state or cursor is
    then given as empty.
    """
    latest = {name: (number, data) for number, name, data in database.execute(_NEWEST_RECENT)}
    columns = "NULL, NULL"
    if schema.version(database) >= schema.WITH_JOURNALS:
        columns, journals = "journal, cursor", journals or Journals(database)

    def sound(data: bytes | None, part: str) -> bytes:
        if data is None:
            (journals.report if journals else refuse)(Damage(part, name, journal))
        return data or b""

    rows = database.execute(f"SELECT name, state, since, {columns} FROM assets")
    for name, sealed, since, journal, cursor in rows:
        if only is not None and name not in only:
            continue
        if journal is None or journals is None:
            number, data = latest.get(name, (0, b""))
            recent = sound(unseal(data), "recent") if number > since else None
            yield Saved(name, sound(unseal(sealed), "state"), recent or None)
        else:
            state, stored = sound(unpack(sealed), "state"), journals.all[journal]
            cursor = sound(unseal(cursor), "cursor")
            yield Saved(name, state, None, (cursor, stored), stored.logged(since))
