"""Record a search in one run of a checkpoint."""

import json
import os
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from asmiga_tune._checks import warn
from asmiga_tune._evaluation.splits import Split
from asmiga_tune._results.evaluation import Changes, Evaluation
from asmiga_tune._results.listener import Listener
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.row import Row
from asmiga_tune._results.trial import Trial
from asmiga_tune._storage import database, rows
from asmiga_tune._storage.params import ParamCodec
from asmiga_tune._storage.runs import (
    UNREADABLE,
    Run,
    StoredTrial,
    process_identity,
    read_runs,
)

# After this wait for a lock, a write is kept in memory and tried again with the next.
_WRITE_WAIT_SECONDS = 1.0
# How often the log is flushed to the disk and copied into the main file.
_SYNC_SECONDS = 1.0


class DiskError(Exception):
    """The disk is full or failing. The user has been warned."""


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


class Checkpoint(Listener):
    """Records a search. Until it is opened, or once the disk fails, it does nothing."""

    def __init__(self) -> None:
        self._open_files = ExitStack()
        self._is_recording = False
        self._log: EvaluationLog | None = None
        # The id of each trial's row in `candidates`, and of those derived from it.
        self._ids: dict[Trial, int] = {}
        self._derived_ids: dict[Trial, dict[Changes, int]] = {}
        self._pending: list[Callable[[], object]] = []
        self._synced_at = 0.0
        self._last_id_read = 0
        # Set if the search was recorded to its end.
        self._is_complete = False
        # What `close` records, unless the search sets another state.
        self.state = "interrupted"

    def open(self, path: Path) -> None:
        """Open the file, creating or migrating it if need be."""
        self._path = path
        with self._opening():
            self._connection = database.connect(path)
            self._open_files.callback(self._connection.close)

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """Give a view of the open file that other writers do not change."""
        with self._opening(), database.transaction(self._connection, lock=False):
            query = "SELECT coalesce(max(id), 0) FROM candidates"
            [(self._last_id_read,)] = self._connection.execute(query).fetchall()
            yield self._connection

    def start(
        self,
        run: Run,
        splits: list[Split],
        trials: Sequence[Trial],
        codec: ParamCodec,
        changed: Sequence[Run],
        migrated: Sequence[StoredTrial],
    ) -> None:
        """Record a start in `run`, which is new if its id is 0, in one transaction.

        Trials that are not `StoredTrial`s of this run are copied into it. `changed`
        are other runs, whose descriptions are written too. The parameters of
        `migrated` are written again, since format 1 kept objects only as text.
        """
        self._run = run
        self._codec = codec
        connection = self._connection
        with self._opening():
            database.choose_journal(connection, self._path)
            with database.transaction(connection):
                for other in changed:
                    _write_run(connection, other)
                if not run.id:
                    _write_run(connection, run)
                    connection.executemany(
                        "INSERT INTO splits VALUES (?, ?, ?, ?)",
                        [
                            (run.id, k, *map(rows.pack_indices, split))
                            for k, split in enumerate(splits)
                        ],
                    )
                for stored in migrated:
                    self._rewrite_params(stored)
                for trial in trials:
                    self._adopt(trial)
                shown = [number for trial in trials for number in self._ids_of(trial)]
                run.description["candidates"] = shown
                # Not the last id by now, which would hide what another search added.
                run.description["last_candidate"] = self._last_id_read
                _write_run(connection, run)
                run.process = process_identity()
                _note_activity(connection, run, "running")
            self._is_recording = True
            self._set_wait(_WRITE_WAIT_SECONDS)

    def log_created(self, log: EvaluationLog) -> None:
        """Record the metrics, whose names may be known only after a first fit."""
        self._log = log
        fields = rows.pack_spec(log.spec)
        if self._is_recording and self._run.description.get("spec") != fields:
            self._run.description["spec"] = fields
            self._write(_write_run, self._connection, self._run)

    def task_started(self, trial: Trial, splits: Sequence[int]) -> None:
        """Record a new proposal, so that it is finished first after a restart."""
        if self._is_recording and trial not in self._ids:
            self._ids[trial] = 0
            self._write(self._insert, trial)

    def task_finished(self, trial: Trial, evaluations: Sequence[Evaluation]) -> None:
        """Record all that one fit gave, in one transaction."""
        # The trial's copies hold no model, which a delayed write would keep alive.
        first = len(trial.evaluations) - len(evaluations)
        self._write(self._put, trial, trial.evaluations[first:], first)

    def trial_finished(
        self, trial: Trial, rows: Sequence[Row], log: EvaluationLog
    ) -> None:
        """Record a drop, which holds only for the same objectives and constraints."""
        if trial.dropped and not trial.is_restored:
            self._write(self._drop, trial, log.spec.goals)

    def close(self) -> None:
        """Record how the search ended, and close the file."""
        try:
            if self._is_recording:
                self._set_wait(database.LOCK_WAIT_SECONDS if self._pending else 0.1)
                if (error := self._flush(self.state)) and self._pending:
                    self._give_up(error)
                self._is_complete = self._is_recording
        finally:
            self._disconnect()

    def fit_ended(self, error: BaseException | None) -> None:
        """Open the closed file again, to record what the refits chose and measured."""
        log = self._log
        if not (
            self._is_complete and log and (log.chosen_n_rows or log.refitted_costs)
        ):
            return
        ids = {trial.number: number for trial, number in self._ids.items()}
        refits = rows.pack_refits(log, ids)
        try:
            with closing(database.reconnect(self._path, _WRITE_WAIT_SECONDS)) as file:
                _add_to_description(file, self._run, {"refits": refits})
        except UNREADABLE as problem:
            warn(
                f"checkpoint={str(self._path)!r} has the search's results, but not "
                f"what its refit chose: {problem}."
            )

    @contextmanager
    def _opening(self) -> Iterator[None]:
        try:
            yield
        except UNREADABLE as error:
            if database.is_disk_trouble(error):
                self._give_up(error)
                raise DiskError from error
            self._disconnect()
            remedy = "Give another path, or move the file away to start afresh."
            if database.is_locked(error):
                remedy = "Close the program that has it open, and try again."
            raise ValueError(
                f"checkpoint={str(self._path)!r} cannot be used: {error}. The file was "
                f"left untouched. {remedy}"
            ) from error

    def _write(self, write: Callable[..., object], *arguments: object) -> None:
        if not self._is_recording:
            return
        was_behind = bool(self._pending)
        self._pending.append(partial(write, *arguments))
        error = self._flush("running")
        if error and not database.is_locked(error):
            self._give_up(error)
        elif was_behind != bool(error):
            # While the lock is held, the search does not wait for it again.
            self._set_wait(0 if error else _WRITE_WAIT_SECONDS)

    def _flush(self, state: str) -> Exception | None:
        """Commit the pending writes, or return the error that prevents it."""
        try:
            # SQLite would go on writing to the log of a deleted file.
            self._path.stat()
            with database.transaction(self._connection):
                for write in self._pending:
                    write()
                _note_activity(self._connection, self._run, state)
        except (sqlite3.Error, OSError) as error:
            return error
        self._pending.clear()
        if time.monotonic() - self._synced_at > _SYNC_SECONDS:
            with suppress(sqlite3.OperationalError):
                self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
            self._synced_at = time.monotonic()
        return None

    def _set_wait(self, seconds: float) -> None:
        self._connection.execute(f"PRAGMA busy_timeout = {round(1000 * seconds)}")

    def _give_up(self, error: Exception) -> None:
        self._disconnect()
        warn(
            f"checkpoint={str(self._path)!r} cannot be written: {error}. The search "
            "goes on in memory, and the file keeps what it has."
        )

    def _disconnect(self) -> None:
        self._is_recording = False
        self._open_files.close()

    def _adopt(self, trial: Trial) -> None:
        if isinstance(trial, StoredTrial):
            self._ids[trial] = trial.id
            self._derived_ids[trial] = trial.derived_ids
            return
        self._insert(trial)
        self._put(trial, trial.evaluations, 0)
        if trial.dropped:
            self._drop(trial, self._run.description["racing"])

    def _ids_of(self, trial: Trial) -> list[int]:
        """Return the ids of the candidates that this search has of a trial."""
        used = {*trial.submodels, *(each.changes for each in trial.evaluations)}
        derived = self._derived_ids[trial]
        return [self._ids[trial], *(derived[c] for c in derived if c in used)]

    def _drop(self, trial: Trial, goals: str) -> None:
        query = "UPDATE candidates SET dropped_for = ? WHERE id = ?"
        self._connection.execute(query, (goals, self._ids[trial]))

    def _rewrite_params(self, trial: StoredTrial) -> None:
        row = self._run.id, 0, *trial.place, *self._codec.write(trial.params)
        self._connection.execute(
            "UPDATE candidates SET params = ?, objects = ?, checksum = ? WHERE id = ?",
            (*row[-2:], rows.checksum(*row), trial.id),
        )

    def _insert(self, trial: Trial) -> None:
        place = rows.pack_point(trial.point, trial.n_resources)
        params = self._codec.write(trial.params)
        self._ids[trial] = self._insert_candidate(0, *place, *params)
        self._derived_ids[trial] = {
            changes: self._insert_derived(trial, changes) for changes in trial.submodels
        }

    def _insert_derived(self, trial: Trial, changes: Changes) -> int:
        place = json.dumps(rows.pack_changes(changes)), "[]"
        params = self._codec.write(trial.params_with(changes))
        return self._insert_candidate(self._ids[trial], *place, *params)

    def _insert_candidate(self, *fields: object) -> int:
        """Return the id of a row of `candidates`, which is added unless it is there."""
        row = self._run.id, *fields
        # Two copies of one script may propose the same candidate.
        self._connection.execute(
            "INSERT OR IGNORE INTO candidates VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, NULL)",
            (*row, rows.checksum(*row)),
        )
        query = "SELECT id FROM candidates WHERE (run, derived_from, codes) = (?, ?, ?)"
        return self._connection.execute(query, row[:3]).fetchall()[0][0]

    def _put(self, trial: Trial, evaluations: Sequence[Evaluation], first: int) -> None:
        # A split that is fitted again may give fewer derived candidates than before.
        self._connection.executemany(
            "DELETE FROM results WHERE fold = ? AND candidate IN "
            "(SELECT id FROM candidates WHERE run = ? AND derived_from = ?)",
            {(each.split, self._run.id, self._ids[trial]) for each in evaluations},
        )
        for place, each in enumerate(evaluations, first):
            candidate = self._ids[trial]
            if each.is_derived:
                # A worker may cut a model where nobody planned to.
                planned = self._derived_ids[trial].get(each.changes)
                candidate = planned or self._insert_derived(trial, each.changes)
            result = rows.pack_result(each, trial.finished_at, place)
            row = candidate, each.split, result
            self._connection.execute(
                "INSERT OR REPLACE INTO results VALUES (?, ?, ?, ?)",
                (*row, rows.checksum(*row)),
            )


def _write_run(connection: sqlite3.Connection, run: Run) -> None:
    row = json.dumps(run.key), str(run.seed), json.dumps(run.description)
    cursor = connection.execute(
        "INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?, ?)",
        (run.id or None, *row, rows.checksum(*row)),
    )
    run.id = cursor.lastrowid or run.id


def _add_to_description(
    connection: sqlite3.Connection, run: Run, fields: dict[str, Any]
) -> None:
    """Read the run again first, since another search may have written it since."""
    with database.transaction(connection):
        for stored in read_runs(connection):
            if (stored.id, stored.key) == (run.id, run.key):
                stored.description |= fields
                _write_run(connection, stored)


def _note_activity(connection: sqlite3.Connection, run: Run, state: str) -> None:
    connection.execute(
        "INSERT OR REPLACE INTO activity VALUES "
        "(?, ?, ?, (SELECT coalesce(max(sequence), 0) + 1 FROM activity), ?)",
        (run.id, state, run.process if state == "running" else None, time.time()),
    )
