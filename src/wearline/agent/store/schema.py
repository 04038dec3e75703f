"""The database's layout, as the steps that build it.

A database's version is the number of steps that it has taken. A released step never changes: to
alter the layout, or the meaning of anything stored, append one.
"""

import sqlite3

APPLICATION_ID = 0x57454152  # "WEAR"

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
)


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
