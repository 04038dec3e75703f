"""Opening, locking and copying the database file. One that is not sound is never written to."""

import errno
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from wearline.agent.disk import replacing
from wearline.agent.store import schema
from wearline.errors import InputError, TryAgain

# The disk is full or failing, or another program holds the file.
_PASSING = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)


class InUse(TryAgain):
    """Another process writes to the database."""


def _beside(path: Path, suffix: str) -> Path:
    return Path(f"{path.resolve()}{suffix}")


def damaged(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path} is damaged ({cause}), and was left as it is. Move it and its -wal and -shm files "
        "aside; then put a backup in its place, or start afresh."
    )


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn trouble with the file into a message."""
    try:
        yield
    except (sqlite3.OperationalError, OSError) as error:
        code = getattr(error, "sqlite_errorcode", 0) & 255
        if code == sqlite3.SQLITE_ERROR:
            raise damaged(path, error) from None  # a table or column is missing
        passing = code in _PASSING or getattr(error, "errno", None) in (errno.ENOSPC, errno.EIO)
        raise (TryAgain if passing else InputError)(
            f"cannot use {path} ({error}). Check that this user may write to its folder, "
            "and that the disk has room."
        ) from None
    except (sqlite3.DatabaseError, UnicodeDecodeError, zlib.error) as error:
        raise damaged(path, error) from None


def lock(path: Path) -> sqlite3.Connection:
    """Keep other writers out until the result is closed, or this process ends in any way."""
    with explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        # SQLite's own file lock works on every system, and an empty database needs no room.
        holder = sqlite3.connect(_beside(path, "-lock"), timeout=1, check_same_thread=False)
        try:
            holder.execute("PRAGMA journal_mode = OFF")
            holder.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            holder.close()
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise InUse(
                f"{path} is in use by another agent, or by `wearline load`. Stop that one first, "
                "or give this one a [store] path of its own."
            ) from None
        return holder


def verify(database: sqlite3.Connection, path: Path, thorough: bool) -> None:
    owner = database.execute("PRAGMA application_id").fetchone()[0]
    empty = database.execute("SELECT 1 FROM sqlite_master").fetchone() is None
    version = schema.version(database)
    if owner != schema.APPLICATION_ID and (owner or version or not empty):
        raise InputError(f"{path} is another program's database. Choose another [store] path.")
    if version > len(schema.STEPS):
        raise InputError(
            f"{path} was written by a newer Wearline (layout {version}; this one reads up to "
            f"{len(schema.STEPS)}), and was left as it is. Upgrade, or restore an older backup."
        )
    finding = database.execute("PRAGMA quick_check(1)").fetchone()[0] if thorough else "ok"
    if finding != "ok":
        raise damaged(path, " ".join(finding.split()))


@contextmanager
def snapshot(path: Path, thorough: bool = True) -> Iterator[sqlite3.Connection]:
    """A read-only view of one moment, also while an agent writes. ``thorough`` checks it whole."""
    with explained(path):
        if not path.is_file():
            raise InputError(f"there is no database at {path}. Check [store] path.")
        # SQLite takes a file of one byte for an empty one, and deletes an empty file's log.
        log, size = _beside(path, "-wal"), path.stat().st_size
        if size < 512 and (size or (log.exists() and log.stat().st_size)):
            raise damaged(path, "the file is cut short")
        address = f"{path.resolve().as_uri()}?mode=ro"
        with closing(
            sqlite3.connect(address, uri=True, isolation_level=None, check_same_thread=False)
        ) as database:
            schema.prepare(database)
            database.execute("BEGIN")
            verify(database, path, thorough)
            yield database


@contextmanager
def copying(database: sqlite3.Connection, target: Path) -> Iterator[sqlite3.Connection]:
    """Copy to one self-contained file, which the block may still amend."""
    with (
        explained(target),
        replacing(target) as scratch,
        closing(sqlite3.connect(scratch, isolation_level=None)) as copy,
    ):
        database.backup(copy)
        schema.prepare(copy)
        copy.execute("PRAGMA journal_mode = DELETE")
        yield copy


def open_for_writing(path: Path) -> sqlite3.Connection:
    """Create or upgrade the database. The caller holds its lock."""
    if path.exists():
        with snapshot(path) as old:
            if 0 < (version := schema.version(old)) < len(schema.STEPS):
                with copying(old, _beside(path, f".v{version}")):  # the way back
                    pass
    with explained(path):
        database = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        schema.prepare(database)
        for setting in (
            "journal_mode = WAL",
            "synchronous = FULL",  # a commit precedes an acknowledgement: it must outlast the power
            "journal_size_limit = 8388608",
            "secure_delete = OFF",  # Debian's default would write every freed page again
            "temp_store = MEMORY",
        ):
            database.execute(f"PRAGMA {setting}")
        schema.migrate(database)
        return database
