"""The checkpoint's file format, and opening a file without harming a foreign one."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"ASMG", "big")

# The outer folds of a nested search take turns to write.
_LOCK_WAIT_SECONDS = 120

_TABLES = (
    """CREATE TABLE runs (
        id INTEGER PRIMARY KEY,
        key TEXT NOT NULL UNIQUE,
        seed TEXT NOT NULL,
        checksum INTEGER NOT NULL
    )""",
    """CREATE TABLE splits (
        run INTEGER NOT NULL REFERENCES runs,
        fold INTEGER NOT NULL,
        train BLOB NOT NULL,
        test BLOB NOT NULL,
        PRIMARY KEY (run, fold)
    )""",
    """CREATE TABLE candidates (
        id INTEGER PRIMARY KEY,
        run INTEGER NOT NULL REFERENCES runs,
        codes TEXT NOT NULL,
        vector TEXT NOT NULL,
        params TEXT NOT NULL,
        dropped_for TEXT,
        checksum INTEGER NOT NULL,
        UNIQUE (run, codes)
    )""",
    """CREATE TABLE results (
        candidate INTEGER NOT NULL REFERENCES candidates,
        fold INTEGER NOT NULL,
        result TEXT NOT NULL,
        checksum INTEGER NOT NULL,
        PRIMARY KEY (candidate, fold)
    )""",
)


def connect(path: Path) -> sqlite3.Connection:
    """Open a checkpoint, creating it if the file is missing or empty."""
    _check_without_writing(path)
    connection = sqlite3.connect(path, timeout=_LOCK_WAIT_SECONDS, isolation_level=None)
    try:
        with transaction(connection):
            _check_or_create(connection, path)
    except BaseException:
        connection.close()
        raise
    return connection


@contextmanager
def transaction(connection: sqlite3.Connection) -> Iterator[None]:
    """Hold the write lock, and commit all of the block or none of it."""
    connection.execute("BEGIN IMMEDIATE")
    with connection:
        yield


def is_disk_trouble(error: Exception) -> bool:
    """Tell a full or failing disk from a file that is wrong."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)


def _check_without_writing(path: Path) -> None:
    """Refuse a foreign file early: opening it normally would replay its journal."""
    if not path.exists() or path.stat().st_size == 0:
        return
    # Not with `open`, whose closing would drop the locks of this process's threads.
    with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as peek:
        try:
            marks = _marks(peek)
        except sqlite3.DatabaseError as error:
            # A checkpoint that is being written looks damaged until it is locked.
            if error.sqlite_errorcode == sqlite3.SQLITE_CORRUPT:
                return
            raise
    _check_marks(*marks)


def _check_or_create(connection: sqlite3.Connection, path: Path) -> None:
    if path.stat().st_size == 0:
        connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        for table in _TABLES:
            connection.execute(table)
        return
    _check_marks(*_marks(connection))
    if connection.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",):
        raise ValueError("it is damaged")


def _marks(connection: sqlite3.Connection) -> list[int]:
    names = ("application_id", "user_version")
    return [connection.execute(f"PRAGMA {name}").fetchone()[0] for name in names]


def _check_marks(application_id: int, version: int) -> None:
    if application_id != APPLICATION_ID:
        raise ValueError("it belongs to another program")
    if version != FORMAT_VERSION:
        raise ValueError(
            f"it has format version {version}, so it needs a newer asmiga-tune than "
            f"this one, which reads version {FORMAT_VERSION}"
        )
