"""Reading and writing one run of a checkpoint."""

import json
import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from asmiga_tune._checks import warn
from asmiga_tune._evaluation.splits import Split
from asmiga_tune._results.trial import FoldResult, Trial
from asmiga_tune._space.space import Space
from asmiga_tune._storage import database, rows

_UNREADABLE = (sqlite3.Error, zlib.error, ValueError, TypeError, LookupError)


@dataclass
class SavedRun:
    """Where a search starts from. `dropped_for` has the terms of each lost race."""

    seed: int
    splits: list[Split]
    trials: list[Trial] = field(default_factory=list)
    dropped_for: dict[Trial, str] = field(default_factory=dict)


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
        self._ids: dict[Trial, int] = {}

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

    def add_trial(self, trial: Trial) -> None:
        """Record a proposal, so that it is finished first after a restart."""
        if self._connection is None:
            return
        codes, vector = rows.pack_point(trial.point)
        fields = self._run, codes, vector
        with self._writing(self._connection) as connection:
            connection.execute(
                "INSERT OR IGNORE INTO candidates "
                "(run, codes, vector, params, checksum) VALUES (?, ?, ?, ?, ?)",
                (*fields, rows.describe(trial.params), rows.checksum(*fields)),
            )
            (self._ids[trial],) = connection.execute(
                "SELECT id FROM candidates WHERE run = ? AND codes = ?",
                (self._run, codes),
            ).fetchone()

    def add_result(self, trial: Trial, fold: int, result: FoldResult) -> None:
        """Record one fit."""
        if self._connection is not None:
            fields = self._ids[trial], fold, rows.pack_result(result)
            with self._writing(self._connection) as connection:
                connection.execute(
                    "INSERT OR REPLACE INTO results VALUES (?, ?, ?, ?)",
                    (*fields, rows.checksum(*fields)),
                )

    def add_drop(self, trial: Trial, terms: str) -> None:
        """Record that racing stopped a candidate, and under which terms."""
        if self._connection is not None:
            with self._writing(self._connection) as connection:
                connection.execute(
                    "UPDATE candidates SET dropped_for = ? WHERE id = ?",
                    (terms, self._ids[trial]),
                )

    def close(self) -> None:
        """Release the file."""
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    @contextmanager
    def _writing(self, connection: sqlite3.Connection) -> Iterator[sqlite3.Connection]:
        try:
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
        stored = connection.execute(
            "SELECT id, key, seed, checksum FROM runs ORDER BY id"
        )
        runs = {rows.verified(row[1:])[0]: row[0] for row in stored.fetchall()}
        if text in runs:
            self._run = runs[text]
            return []
        others = [dict(json.loads(other)) for other in runs]
        self._run = connection.execute(
            "INSERT INTO runs (key, seed, checksum) VALUES (?, ?, ?)",
            (text, str(fresh.seed), rows.checksum(text, fresh.seed)),
        ).lastrowid
        connection.executemany(
            "INSERT INTO splits VALUES (?, ?, ?, ?)",
            [
                (self._run, k, *map(rows.pack_indices, split))
                for k, split in enumerate(fresh.splits)
            ],
        )
        return others

    def _load(self, connection: sqlite3.Connection, space: Space) -> SavedRun:
        def select(query: str) -> list[Any]:
            return connection.execute(query, (self._run,)).fetchall()

        [(seed,)] = select("SELECT seed FROM runs WHERE id = ?")
        splits = [
            (rows.unpack_indices(train), rows.unpack_indices(test))
            for train, test in select(
                "SELECT train, test FROM splits WHERE run = ? ORDER BY fold"
            )
        ]
        saved, by_id = SavedRun(int(seed), splits), dict[int, Trial]()
        for number, dropped_for, *fields in select(
            "SELECT id, dropped_for, run, codes, vector, checksum FROM candidates "
            "WHERE run = ? ORDER BY id"
        ):
            point = rows.unpack_point(*rows.verified(fields)[1:])
            trial = Trial(len(by_id), point, space.params(point), [None] * len(splits))
            by_id[number], self._ids[trial] = trial, number
            saved.trials.append(trial)
            if dropped_for is not None:
                saved.dropped_for[trial] = dropped_for
        for row in select(
            "SELECT candidate, fold, result, results.checksum FROM results "
            "JOIN candidates ON candidate = id WHERE run = ?"
        ):
            number, fold, text = rows.verified(row)
            by_id[number].folds[fold] = rows.unpack_result(text)
        return saved


def _warn_of_new_run(
    path: Path, key: dict[str, str], others: list[dict[str, str]]
) -> None:
    # Of runs that are equally near, the latest is the one that the user remembers.
    changes = [[p for p in key if key[p] != run.get(p)] for run in reversed(others)]
    fewest = min(changes, key=len)
    warn(
        f"checkpoint={str(path)!r} has no run of this search: the "
        f"{' and the '.join(fewest)} changed. Starting a new run and "
        "keeping the others. (Each outer fold of a nested search is its own run.)"
    )
