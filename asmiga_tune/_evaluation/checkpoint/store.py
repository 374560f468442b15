"""Reading and writing one run of a checkpoint."""

import json
import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from asmiga_tune._checks import warn
from asmiga_tune._evaluation.checkpoint import database
from asmiga_tune._evaluation.fold import FoldResult, Split
from asmiga_tune._evaluation.measures import Reading
from asmiga_tune._evaluation.record import Record
from asmiga_tune._space.space import Point, Space

_UNREADABLE = (sqlite3.Error, zlib.error, ValueError, TypeError, LookupError)


@dataclass
class SavedRun:
    """Where a search starts from. `dropped_for` has the goals of each lost race."""

    seed: int
    splits: list[Split]
    records: list[Record] = field(default_factory=list)
    dropped_for: dict[Record, str] = field(default_factory=dict)


def check_path(checkpoint: Any) -> Path:
    """Return the `checkpoint` argument as a path, or raise."""
    if not isinstance(checkpoint, str | os.PathLike):
        raise TypeError(
            f"checkpoint must be a file's path or None, got {checkpoint!r}."
        )
    path = Path(checkpoint).expanduser().absolute()
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(
            f"checkpoint={checkpoint!r} must name a file in a folder that exists."
        )
    return path


class Checkpoint:
    """Records a search. Until it is opened, or once the disk fails, it does nothing."""

    def __init__(self) -> None:
        self._connection: sqlite3.Connection | None = None
        self._ids: dict[Record, int] = {}

    def open(
        self, path: Path, key: dict[str, str], space: Space, fresh: SavedRun
    ) -> SavedRun:
        """Return the stored run with this key, storing `fresh` if there is none."""
        self._path = path
        try:
            self._connection = connection = database.connect(path)
            with database.transaction(connection):
                others = self._find_or_add(connection, key, fresh)
                saved = self._load(connection, space)
        except _UNREADABLE as error:
            if database.is_disk_trouble(error):
                self._give_up(error)
                return fresh
            self.close()
            raise ValueError(
                f"checkpoint={str(path)!r} cannot be used: {error}. The file was left "
                "untouched. Give another path, or move the file away to start afresh."
            ) from error
        if others:
            _warn_of_new_run(path, key, others)
        return saved

    def add_candidate(self, record: Record) -> None:
        """Record a proposal, so that it is finished first after a restart."""
        if self._connection is None:
            return
        codes = json.dumps([record.point.branch, *record.point.codes])
        vector = json.dumps(record.point.vector.tolist())
        with self._writing(self._connection) as connection:
            connection.execute(
                "INSERT OR IGNORE INTO candidates (run, codes, vector, params) "
                "VALUES (?, ?, ?, ?)",
                (self._run, codes, vector, ascii(record.params)),
            )
            (self._ids[record],) = connection.execute(
                "SELECT id FROM candidates WHERE run = ? AND codes = ?",
                (self._run, codes),
            ).fetchone()

    def add_result(self, record: Record, fold: int, result: FoldResult) -> None:
        """Record one fit."""
        if self._connection is not None:
            with self._writing(self._connection) as connection:
                connection.execute(
                    "INSERT OR IGNORE INTO results VALUES (?, ?, ?)",
                    (self._ids[record], fold, json.dumps(asdict(result))),
                )

    def add_drop(self, record: Record, goals: str) -> None:
        """Record that racing stopped a candidate, and under which goals."""
        if self._connection is not None:
            with self._writing(self._connection) as connection:
                connection.execute(
                    "UPDATE candidates SET dropped_for = ? WHERE id = ?",
                    (goals, self._ids[record]),
                )

    def close(self) -> None:
        """Release the file."""
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    @contextmanager
    def _writing(self, connection: sqlite3.Connection) -> Iterator[sqlite3.Connection]:
        try:
            with connection:
                yield connection
        except sqlite3.Error as error:
            self._give_up(error)

    def _give_up(self, error: Exception) -> None:
        self.close()
        warn(
            f"checkpoint={str(self._path)!r} cannot be written: {error}. The search "
            "goes on in memory, and the file keeps what it has."
        )

    def _find_or_add(
        self, connection: sqlite3.Connection, key: dict[str, str], fresh: SavedRun
    ) -> list[dict[str, str]]:
        """Select the run. If it is new, return the keys of the file's other runs."""
        text = json.dumps(key, sort_keys=True)
        runs = dict(connection.execute("SELECT key, id FROM runs"))
        if text in runs:
            self._run = runs[text]
            return []
        others = [dict(json.loads(other)) for other in runs]
        self._run = connection.execute(
            "INSERT INTO runs (key, seed) VALUES (?, ?)", (text, str(fresh.seed))
        ).lastrowid
        connection.executemany(
            "INSERT INTO splits VALUES (?, ?, ?, ?)",
            [
                (self._run, k, *map(_pack, split))
                for k, split in enumerate(fresh.splits)
            ],
        )
        return others

    def _load(self, connection: sqlite3.Connection, space: Space) -> SavedRun:
        def rows(query: str) -> list[Any]:
            return connection.execute(query, (self._run,)).fetchall()

        [(seed,)] = rows("SELECT seed FROM runs WHERE id = ?")
        splits = rows("SELECT train, test FROM splits WHERE run = ? ORDER BY fold")
        saved = SavedRun(int(seed), [(_unpack(a), _unpack(b)) for a, b in splits])
        by_id = {}
        for number, codes, vector, dropped_for in rows(
            "SELECT id, codes, vector, dropped_for FROM candidates WHERE run = ? "
            "ORDER BY id"
        ):
            branch, *values = json.loads(codes)
            point = Point(np.array(json.loads(vector)), branch, tuple(values))
            record = Record(point, space.params(point), [None] * len(splits))
            by_id[number], self._ids[record] = record, number
            saved.records.append(record)
            if dropped_for is not None:
                saved.dropped_for[record] = dropped_for
        for number, fold, text in rows(
            "SELECT candidate, fold, result FROM results "
            "JOIN candidates ON candidate = id WHERE run = ?"
        ):
            fields = json.loads(text)
            readings = {part: Reading(**fields[part]) for part in ("test", "train")}
            by_id[number].folds[fold] = FoldResult(**fields | readings)
        return saved


def _warn_of_new_run(
    path: Path, key: dict[str, str], others: list[dict[str, str]]
) -> None:
    changes = [[part for part in key if key[part] != run.get(part)] for run in others]
    fewest = min(changes, key=len)
    warn(
        f"checkpoint={str(path)!r} has no run of this search: the "
        f"{' and the '.join(fewest)} changed. Starting a new run and "
        "keeping the others. (Each outer fold of a nested search is its own run.)"
    )


def _pack(indices: np.ndarray) -> bytes:
    # Steps between row numbers are mostly 1, and so compress to almost nothing.
    return zlib.compress(np.diff(indices, prepend=0).astype("<i8").tobytes())


def _unpack(blob: bytes) -> np.ndarray:
    return np.frombuffer(zlib.decompress(blob), dtype="<i8").cumsum()
