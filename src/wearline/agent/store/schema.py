"""The database's layout, as the steps that build it.

A database's version is the number of steps that it has taken. A released step never changes: to
alter the layout, or the meaning of anything stored, append one.
"""

import sqlite3
import zlib

APPLICATION_ID = 0x57454152  # "WEAR"

# The tables of plain text, and the columns that each row's `checksum` covers.
CHECKED = {
    "outbox": ("destination", "topic", "payload"),
    "lives": ("group_name", "history"),
    "notes": ("key", "value"),
}


def checksum(*texts: str) -> int:
    return zlib.crc32("".join(texts).encode())


def checksum_of(columns: tuple[str, ...]) -> str:
    """The same in SQL, on a connection that ``prepare`` has seen."""
    return f"crc32(CAST({' || '.join(columns)} AS BLOB))"


def prepare(database: sqlite3.Connection) -> None:
    database.create_function("crc32", 1, lambda data: zlib.crc32(data or b""), deterministic=True)
    # Damage can turn a column into text that is not UTF-8. It then fails its checksum.
    database.text_factory = lambda data: data.decode(errors="replace")


STEPS: tuple[tuple[str, ...], ...] = (
    (
        # `since` is the last id of `recent` that `state` already includes.
        "CREATE TABLE assets (name TEXT PRIMARY KEY, state BLOB NOT NULL, since INTEGER NOT NULL)",
        # Readings between inspections are appended, not updated in place: a batch then dirties a
        # few neighbouring pages instead of one for each asset, which spares flash memory.
        "CREATE TABLE recent (id INTEGER PRIMARY KEY, asset TEXT NOT NULL, data BLOB NOT NULL)",
        # Fingerprints of the latest messages, for deduplication.
        "CREATE TABLE receipts (id INTEGER PRIMARY KEY, data BLOB NOT NULL)",
        """CREATE TABLE outbox (destination TEXT, id INTEGER, topic TEXT NOT NULL,
            payload TEXT NOT NULL, retain INTEGER NOT NULL, PRIMARY KEY (destination, id))
            WITHOUT ROWID""",
        """CREATE TABLE lives (id INTEGER PRIMARY KEY AUTOINCREMENT, group_name TEXT NOT NULL,
            asset TEXT NOT NULL, history TEXT NOT NULL)""",
        "CREATE INDEX lives_by_group ON lives (group_name)",
        "CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    ),
    (
        # An asset gets its journal with its next message, and its state then becomes the first
        # checkpoint. From there on `since` is a row of `log`, `state` is compressed, and `recent`
        # is no longer used.
        "ALTER TABLE assets ADD COLUMN journal INTEGER",
        "ALTER TABLE assets ADD COLUMN cursor BLOB",
        "ALTER TABLE assets ADD COLUMN sealed INTEGER NOT NULL DEFAULT 0",
        "CREATE TABLE log (id INTEGER PRIMARY KEY, journal INTEGER NOT NULL, data BLOB NOT NULL)",
        """CREATE TABLE pages (journal INTEGER NOT NULL,
            first_run INTEGER, first_at REAL, first_rank REAL,
            last_run INTEGER, last_at REAL, last_rank REAL,
            size INTEGER NOT NULL, notable INTEGER NOT NULL, data BLOB NOT NULL)""",
        "CREATE UNIQUE INDEX pages_in_order ON pages (journal, last_run, last_at, last_rank)",
        "CREATE INDEX notable_pages ON pages (journal) WHERE notable",
        """CREATE TABLE checkpoints (journal INTEGER, number INTEGER, data BLOB NOT NULL,
            PRIMARY KEY (journal, number))""",
        "ALTER TABLE lives ADD COLUMN life INTEGER",  # null if it ended before this step
        "CREATE INDEX lives_by_asset ON lives (asset)",
    ),
    (
        *(f"ALTER TABLE {table} ADD COLUMN checksum INTEGER" for table in CHECKED),
        *(f"UPDATE {table} SET checksum = {checksum_of(CHECKED[table])}" for table in CHECKED),
        # Messages that were acknowledged, and wait for a waveform to be analysed.
        """CREATE TABLE backlog (id INTEGER PRIMARY KEY, asset TEXT NOT NULL,
            size INTEGER NOT NULL, data BLOB NOT NULL)""",
        """CREATE TABLE spectra (asset TEXT, role TEXT, life INTEGER NOT NULL, data BLOB NOT NULL,
            PRIMARY KEY (asset, role))""",
    ),
    (),  # the same tables, holding asset state 4, which earlier releases cannot read
)
WITH_JOURNALS, WITH_CHECKSUMS = 2, 3  # the first versions that have them


def version(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])


def migrate(database: sqlite3.Connection) -> None:
    """Take the remaining steps, all or none."""
    taken = version(database)
    if taken == len(STEPS):
        return
    with database:
        database.execute("BEGIN IMMEDIATE")
        for step in STEPS[taken:]:
            for statement in step:
                database.execute(statement)
        database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        database.execute(f"PRAGMA user_version = {len(STEPS)}")
