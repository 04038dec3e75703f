"""Reading and writing the agent's state. One Change is one transaction."""

import json
import sqlite3
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from wearline.agent.store import files

ANNOUNCED = "announced"  # the note that names the broker known to retain every latest decision
FINGERPRINT_BYTES = 6
# Far more than are ever in flight; far fewer than MQTT's 65,535 packet ids.
FINGERPRINTS_KEPT = 20_000
_NEWEST_RECENT = (
    "SELECT id, asset, data FROM recent WHERE id IN (SELECT max(id) FROM recent GROUP BY asset)"
)


class Saved(NamedTuple):
    name: str
    state: bytes
    recent: bytes | None


class OutboxMessage(NamedTuple):
    """An outgoing message."""

    destination: str
    topic: str
    payload: str
    retain: bool = False
    id: int = 0  # given by the database, in order


class EndedLife(NamedTuple):
    group: str
    asset: str
    history: str  # JSON


@dataclass
class Change:
    states: dict[str, bytes] = field(default_factory=dict)
    recents: dict[str, bytes] = field(default_factory=dict)  # each newer than its asset's state
    removed: list[str] = field(default_factory=list)  # before the rest is written
    outbox: list[OutboxMessage] = field(default_factory=list)
    delivered: list[OutboxMessage] = field(default_factory=list)
    lives: list[EndedLife] = field(default_factory=list)
    notes: dict[str, Any] = field(default_factory=dict)  # JSON values
    fingerprints: bytearray = field(default_factory=bytearray)
    forget_fingerprints: bool = False

    def __bool__(self) -> bool:
        return any(vars(self).values())


def _seal(data: bytes) -> bytes:
    """SQLite checks its own structure, but would not notice a worn card flipping a bit in here."""
    return data + zlib.crc32(data).to_bytes(4, "big")


def _unseal(name: str, sealed: bytes) -> bytes:
    if not isinstance(sealed, bytes) or _seal(sealed[:-4]) != sealed:
        raise sqlite3.DatabaseError(f"the state of {name!r} fails its checksum")
    return sealed[:-4]


def saved_assets(database: sqlite3.Connection) -> Iterator[Saved]:
    latest = {name: (number, data) for number, name, data in database.execute(_NEWEST_RECENT)}
    for name, state, since in database.execute("SELECT name, state, since FROM assets"):
        number, data = latest.get(name, (0, b""))
        yield Saved(name, _unseal(name, state), _unseal(name, data) if number > since else None)


def saved_lives(database: sqlite3.Connection) -> list[EndedLife]:
    rows = database.execute("SELECT group_name, asset, history FROM lives ORDER BY id")
    return [EndedLife(*row) for row in rows]


class Database:
    """The one writer. Use it from one thread at a time."""

    def __init__(self, path: Path, keep_lives: int) -> None:
        self.path = path
        self.keep_lives = keep_lives
        self._lock = files.lock(path)
        try:
            self.sql = files.open_for_writing(path)
            with files.explained(path):
                self._take_stock()
        except BaseException:
            self._lock.close()
            raise

    def _number(self, query: str, *values: object) -> int:
        return int(self.sql.execute(query, values).fetchone()[0] or 0)

    def _take_stock(self) -> None:
        self.names = {name for (name,) in self.sql.execute("SELECT name FROM assets")}
        self._last_recent = max(
            self._number("SELECT max(id) FROM recent"),
            self._number("SELECT max(since) FROM assets"),
        )
        self._recent_rows = self._number("SELECT count(*) FROM recent")
        self._last_fingerprint = self._number("SELECT max(id) FROM receipts")
        self._last_outgoing = self._number("SELECT max(id) FROM outbox")
        self.waiting = Counter[str](
            dict(self.sql.execute("SELECT destination, count(*) FROM outbox GROUP BY 1"))
        )

    def close(self) -> None:
        self.sql.close()
        self._lock.close()

    def size(self) -> int:
        total = 0
        for suffix in ("", "-wal"):
            with suppress(OSError):
                total += Path(f"{self.path}{suffix}").stat().st_size
        return total

    def note(self, key: str, default: Any = None) -> Any:
        row = self.sql.execute("SELECT value FROM notes WHERE key = ?", (key,)).fetchone()
        try:
            return default if row is None else json.loads(row[0])
        except ValueError:
            raise files.damaged(self.path, f"the note {key!r} is unreadable") from None

    def fingerprints(self) -> bytes:
        rows = self.sql.execute("SELECT data FROM receipts ORDER BY id")
        return b"".join(data for (data,) in rows)

    def outbox(self, destination: str, after: int, most: int) -> list[OutboxMessage]:
        rows = self.sql.execute(
            "SELECT destination, topic, payload, retain, id FROM outbox "
            "WHERE destination = ? AND id > ? ORDER BY id LIMIT ?",
            (destination, after, most),
        )
        return [OutboxMessage(*row) for row in rows]

    def histories(self, group: str) -> list[str]:
        rows = self.sql.execute(
            "SELECT history FROM lives WHERE group_name = ? ORDER BY id", (group,)
        )
        return [history for (history,) in rows]

    def lives_after(self, group: str, after: int) -> list[int]:
        """The ids of the group's lives that ended later than the one given."""
        rows = self.sql.execute(
            "SELECT id FROM lives WHERE group_name = ? AND id > ? ORDER BY id", (group, after)
        )
        return [number for (number,) in rows]

    def commit(self, change: Change) -> None:
        """Write all of it or none. After an sqlite3.Error the same change may be tried again."""
        recent_rows = self._recent_rows + len(change.recents)
        with self.sql:
            self.sql.execute("BEGIN IMMEDIATE")
            self._write_assets(change)
            if recent_rows > 3 * len(self.names) + 5000:
                recent_rows = self._compact_recent()
            self._write_fingerprints(change)
            waiting = self._write_outbox(change)
            self._write_lives(change.lives)
            for key, value in change.notes.items():
                self.sql.execute("REPLACE INTO notes VALUES (?, ?)", (key, json.dumps(value)))
        self._recent_rows = recent_rows
        self._last_recent += len(change.recents)
        self._last_fingerprint += len(change.fingerprints) // FINGERPRINT_BYTES
        self._last_outgoing += len(change.outbox)
        self.waiting = waiting
        self.names.difference_update(change.removed)
        self.names.update(change.states)

    def _write_assets(self, change: Change) -> None:
        if change.removed:
            names = (json.dumps(change.removed),)
            for rows in ("assets WHERE name", "recent WHERE asset", "lives WHERE asset"):
                self.sql.execute(f"DELETE FROM {rows} IN (SELECT value FROM json_each(?))", names)
        last = self._last_recent
        self.sql.executemany(
            "INSERT INTO assets VALUES (?, ?, ?) "
            "ON CONFLICT (name) DO UPDATE SET state = excluded.state, since = excluded.since",
            [(name, _seal(state), last) for name, state in change.states.items()],
        )
        self.sql.executemany(
            "INSERT INTO recent VALUES (?, ?, ?)",
            [
                (number, name, _seal(data))
                for number, (name, data) in enumerate(change.recents.items(), last + 1)
            ],
        )

    def _compact_recent(self) -> int:
        """Keep each asset's newest row. Emptying the table writes far less than thinning it."""
        newest = self.sql.execute(_NEWEST_RECENT).fetchall()
        self.sql.execute("DELETE FROM recent")
        self.sql.executemany("INSERT INTO recent VALUES (?, ?, ?)", newest)
        return len(newest)

    def _write_fingerprints(self, change: Change) -> None:
        if change.forget_fingerprints:
            self.sql.execute("DELETE FROM receipts")
        if change.fingerprints:
            last = self._last_fingerprint + len(change.fingerprints) // FINGERPRINT_BYTES
            self.sql.execute("INSERT INTO receipts VALUES (?, ?)", (last, change.fingerprints))
            if last // 1024 != self._last_fingerprint // 1024:  # now and then, to dirty fewer pages
                self.sql.execute("DELETE FROM receipts WHERE id < ?", (last - FINGERPRINTS_KEPT,))

    def _write_outbox(self, change: Change) -> Counter[str]:
        waiting = self.waiting.copy()
        for outgoing in change.delivered:
            waiting[outgoing.destination] -= self.sql.execute(
                "DELETE FROM outbox WHERE destination = ? AND id = ?",
                (outgoing.destination, outgoing.id),
            ).rowcount
        self.sql.executemany(
            "INSERT INTO outbox (id, destination, topic, payload, retain) VALUES (?, ?, ?, ?, ?)",
            [
                (number, *outgoing[:4])
                for number, outgoing in enumerate(change.outbox, self._last_outgoing + 1)
            ],
        )
        waiting.update(outgoing.destination for outgoing in change.outbox)
        return waiting

    def _write_lives(self, lives: list[EndedLife]) -> None:
        self.sql.executemany(
            "INSERT INTO lives (group_name, asset, history) VALUES (?, ?, ?)", lives
        )
        for group in {life.group for life in lives}:
            self.sql.execute(
                "DELETE FROM lives WHERE id IN "
                "(SELECT id FROM lives WHERE group_name = ? ORDER BY id DESC LIMIT -1 OFFSET ?)",
                (group, self.keep_lives),
            )

    def thin_outbox(self, destination: str, keep: int) -> tuple[int, int]:
        """Drop superseded retained messages, and all but the newest ``keep`` of the other kind.

        Returns how many of each went.
        """
        with self.sql:
            self.sql.execute("BEGIN IMMEDIATE")
            superseded = self.sql.execute(
                "DELETE FROM outbox WHERE destination = :to AND retain AND id NOT IN "
                "(SELECT max(id) FROM outbox WHERE destination = :to AND retain GROUP BY topic)",
                {"to": destination},
            ).rowcount
            lost = self.sql.execute(
                "DELETE FROM outbox WHERE destination = :to AND id IN (SELECT id FROM outbox "
                "WHERE destination = :to AND NOT retain ORDER BY id DESC LIMIT -1 OFFSET :keep)",
                {"to": destination, "keep": keep},
            ).rowcount
        self.waiting[destination] -= superseded + lost
        return superseded, lost
