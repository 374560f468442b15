"""The checkpoint's tables, and opening a file without harming it or delaying others."""

import shutil
import sqlite3
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path, PurePath
from urllib.parse import quote

import psutil

FORMAT_VERSION = 4
APPLICATION_ID = int.from_bytes(b"ASMG", "big")

# The outer folds of a nested search take turns to write.
LOCK_WAIT_SECONDS = 60
_MOST_ATTEMPTS = 5
# Any other kind of file system may be shared. "fuseblk" is FUSE on a local disk.
_LOCAL_FILE_SYSTEMS = (
    *("apfs", "bcachefs", "btrfs", "ecryptfs", "exfat", "ext2", "ext3", "ext4"),
    *("f2fs", "fat", "fat32", "ffs", "fuseblk", "hfs", "hfsplus", "jfs", "msdos"),
    *("ntfs", "ntfs3", "overlay", "ramfs", "refs", "reiserfs", "rootfs", "tmpfs"),
    *("ufs", "vfat", "xfs", "zfs"),
)
_NO_RUN = "it is empty, and has no run yet"

TABLES = {
    "runs": """(
        id INTEGER PRIMARY KEY,
        key TEXT NOT NULL,
        seed TEXT NOT NULL,
        description TEXT NOT NULL,
        checksum INTEGER NOT NULL
    )""",
    "activity": """(
        run INTEGER PRIMARY KEY REFERENCES runs,
        state TEXT NOT NULL,
        process TEXT,
        sequence INTEGER NOT NULL,
        written_at REAL
    )""",
    "splits": """(
        run INTEGER NOT NULL REFERENCES runs,
        fold INTEGER NOT NULL,
        train BLOB NOT NULL,
        test BLOB NOT NULL,
        PRIMARY KEY (run, fold)
    )""",
    "candidates": """(
        id INTEGER PRIMARY KEY,
        run INTEGER NOT NULL REFERENCES runs,
        derived_from INTEGER NOT NULL,
        codes TEXT NOT NULL,
        vector TEXT NOT NULL,
        params TEXT NOT NULL,
        objects TEXT NOT NULL,
        checksum INTEGER NOT NULL,
        dropped_for TEXT,
        UNIQUE (run, derived_from, codes)
    )""",
    "results": """(
        candidate INTEGER NOT NULL REFERENCES candidates,
        fold INTEGER NOT NULL,
        result TEXT NOT NULL,
        checksum INTEGER NOT NULL,
        PRIMARY KEY (candidate, fold)
    )""",
}


def connect(path: Path) -> sqlite3.Connection:
    """Open a checkpoint for writing. It is created or migrated if need be."""
    _check_without_writing(path)
    if sys.platform == "win32":
        _remove_single_byte(path)
    connection = sqlite3.connect(path, timeout=LOCK_WAIT_SECONDS, isolation_level=None)
    try:
        if _marks(connection) != [APPLICATION_ID, FORMAT_VERSION]:
            with transaction(connection):
                if path.stat().st_size <= 1:
                    _create(connection)
                else:
                    _upgrade(connection)
        _check_integrity(connection, "integrity_check")
    except BaseException:
        connection.close()
        raise
    return connection


def reconnect(path: Path, wait: float) -> sqlite3.Connection:
    """Open a checkpoint that this search has checked. A missing one is not created."""
    uri = as_uri(path, "mode=rw")
    return sqlite3.connect(uri, uri=True, timeout=wait, isolation_level=None)


def choose_journal(connection: sqlite3.Connection, path: Path) -> None:
    """Switch to a write-ahead log, with which readers never block a writer.

    The log needs shared memory, so it is not safe on a network file system.
    """
    mode = "delete" if is_on_network(path) else "wal"
    for attempt in range(_MOST_ATTEMPTS):
        try:
            answer = connection.execute(f"PRAGMA journal_mode = {mode}").fetchone()
            if answer == ("wal",):
                # A commit then survives a kill without waiting for the disk.
                connection.execute("PRAGMA synchronous = NORMAL")
            return
        except sqlite3.OperationalError as error:
            # SQLite does not wait if two connections switch at the same time.
            if not is_locked(error):
                raise
            time.sleep(0.02 * attempt)


def snapshot(path: Path) -> sqlite3.Connection:
    """Return a private copy of a checkpoint, in today's format. Nothing is written."""
    if not path.is_file():
        raise FileNotFoundError("there is no such file")
    if _is_empty(path):
        raise ValueError(_NO_RUN)
    _check_without_writing(path)
    copy = sqlite3.connect(":memory:", isolation_level=None)
    try:
        # SQLite keeps its log beside the target of a link.
        _copy_consistently(path.resolve(), copy)
        # A search that was killed while it created the file has committed nothing.
        if not copy.execute("SELECT 1 FROM sqlite_master").fetchall():
            raise ValueError(_NO_RUN)
        with transaction(copy):
            _upgrade(copy)
        _check_integrity(copy, "quick_check")
    except BaseException:
        copy.close()
        raise
    return copy


@contextmanager
def transaction(connection: sqlite3.Connection, lock: bool = True) -> Iterator[None]:
    """Commit all of the block or none of it. Without `lock`, the block only reads."""
    connection.execute("BEGIN IMMEDIATE" if lock else "BEGIN")
    with connection:
        yield


def is_disk_trouble(error: Exception) -> bool:
    """Tell a full or failing disk from a file that is wrong."""
    return _code(error) in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)


def is_locked(error: Exception) -> bool:
    """Tell whether another connection was in the way."""
    return _code(error) == sqlite3.SQLITE_BUSY


def as_uri(path: PurePath, options: str) -> str:
    """Return the URI of an absolute path, with no host part: SQLite refuses one."""
    text = path.as_posix()
    escaped = quote(text, safe="/:", errors="surrogateescape")
    return f"file://{'' if text.startswith('/') else '/'}{escaped}?{options}"


def is_on_network(path: Path) -> bool:
    """Tell whether other machines may have the same file open."""
    path = path.resolve()
    if path.drive.startswith("\\\\"):
        return True
    with suppress(OSError):
        mounts = psutil.disk_partitions(all=True)
        above = [m for m in reversed(mounts) if path.is_relative_to(m.mountpoint)]
        if above:
            mount = max(above, key=lambda m: len(m.mountpoint))
            is_remote = "remote" in mount.opts.split(",")
            return is_remote or mount.fstype.lower() not in _LOCAL_FILE_SYSTEMS
    return False


def _code(error: Exception) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def _is_empty(path: Path) -> bool:
    size = path.stat().st_size
    # On a FAT drive under macOS, SQLite writes one byte to a new file.
    return size == 0 or (size == 1 and path.read_bytes() in (b"S", b"\0"))


def _remove_single_byte(path: Path) -> None:
    """Remove an empty file of one byte, which SQLite refuses on Windows alone."""
    # Windows keeps a file that another search has opened meanwhile.
    with suppress(OSError):
        if path.stat().st_size and _is_empty(path):
            path.resolve().unlink()


def _check_without_writing(path: Path) -> None:
    """Refuse a foreign file early: opening it normally would replay its journal."""
    if not path.exists() or _is_empty(path):
        return
    # Not with `open`, whose closing would drop the locks of this process's threads.
    with closing(sqlite3.connect(as_uri(path, "immutable=1"), uri=True)) as peek:
        try:
            marks = _marks(peek)
        except sqlite3.DatabaseError as error:
            # A checkpoint that is being written looks damaged until it is locked.
            if _code(error) == sqlite3.SQLITE_CORRUPT:
                return
            raise
    _check_marks(*marks)


def _copy_consistently(path: Path, target: sqlite3.Connection) -> None:
    """Copy what is committed, creating no file beside `path` and changing none."""
    logs = [Path(f"{path}-wal"), Path(f"{path}-journal")]

    def stamps() -> list[tuple[int, int] | None]:
        return list(map(_stamp, [path, *logs]))

    for _ in range(_MOST_ATTEMPTS):
        before = stamps()
        try:
            if not any(before[1:]):
                _copy(path, "immutable=1", target)
            elif _copy_while_in_use(path, target):
                return
            else:
                # A kill left a log that only a writer can replay.
                with tempfile.TemporaryDirectory() as folder:
                    for file in filter(Path.exists, [path, *logs]):
                        shutil.copyfile(file, Path(folder, file.name))
                    _copy(Path(folder, path.name), "mode=rw", target)
        except (sqlite3.DatabaseError, FileNotFoundError):
            if stamps() == before:
                raise
        else:
            # No lock was held, so a search may have started meanwhile.
            if stamps() == before:
                return
    raise ValueError("it changed during each of several attempts to read it")


def _copy_while_in_use(path: Path, target: sqlite3.Connection) -> bool:
    # A log in use has an index. On Windows, even a reader would create a missing one.
    if Path(f"{path}-wal").exists() and not Path(f"{path}-shm").exists():
        return False
    try:
        _copy(path, "mode=ro&readonly_shm=1", target)
    except sqlite3.OperationalError:
        return False
    return True


def _copy(path: Path, options: str, target: sqlite3.Connection) -> None:
    uri = as_uri(path, options)
    source = sqlite3.connect(uri, uri=True, isolation_level=None)
    with closing(source), transaction(source, lock=False):
        # This takes the read lock or raises. `backup` would wait for it forever.
        _marks(source)
        source.backup(target)


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_size, status.st_mtime_ns


def _create(connection: sqlite3.Connection) -> None:
    connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
    for name, columns in TABLES.items():
        connection.execute(f"CREATE TABLE {name} {columns}")


def _upgrade(connection: sqlite3.Connection) -> None:
    application_id, version = _marks(connection)
    _check_marks(application_id, version)
    if version == 1:
        from asmiga_tune._compat.format_1 import migrate

        _check_integrity(connection, "integrity_check")
        migrate(connection)
    # Formats 3 and 4 only add to what format 2 may hold.
    if version < FORMAT_VERSION:
        connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def _check_integrity(connection: sqlite3.Connection, pragma: str) -> None:
    if connection.execute(f"PRAGMA {pragma}(1)").fetchall() != [("ok",)]:
        raise ValueError("it is damaged")


def _marks(connection: sqlite3.Connection) -> list[int]:
    names = ("application_id", "user_version")
    return [connection.execute(f"PRAGMA {name}").fetchall()[0][0] for name in names]


def _check_marks(application_id: int, version: int) -> None:
    if application_id != APPLICATION_ID:
        raise ValueError("it belongs to another program")
    if version < 1:
        raise ValueError("it is damaged")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"it has format version {version}, so it needs a newer asmiga-tune than "
            f"this one, which reads versions up to {FORMAT_VERSION}"
        )
