"""Read the runs of a checkpoint, and their trials."""

import json
import os
import platform
import re
import sqlite3
import zlib
from contextlib import closing
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

import numpy as np
import psutil

from asmiga_tune._evaluation.splits import Split
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._results.evaluation import Changes, changes_between
from asmiga_tune._results.info import SearchInfo
from asmiga_tune._results.trial import Trial
from asmiga_tune._space.space import Point
from asmiga_tune._storage import rows
from asmiga_tune._storage.key import Key
from asmiga_tune._storage.params import Objects

# What reading a foreign or damaged file may raise.
UNREADABLE = (sqlite3.Error, zlib.error, ValueError, TypeError, LookupError)

_NOWHERE = Point(np.empty(0), 0, ())
_YEAR_3000 = 3.25e10
_ROWS_PER_BATCH = 500


@dataclass(eq=False)
class Run:
    """One search's record. `description` is listed in the manual's Format section."""

    id: int
    key: Key
    seed: int
    description: dict[str, Any]
    # How it last ended, or "running" together with the process that wrote that.
    recorded_state: str = "running"
    process: str | None = None
    written_at: float | None = None

    @property
    def spec(self) -> MetricSpec | None:
        """Its metrics, or None if it has not yet learnt their names."""
        fields = self.description.get("spec")
        return rows.unpack_spec(fields) if fields and fields["metrics"] else None

    @property
    def info(self) -> SearchInfo:
        """What it recorded of the search, besides the results."""
        return SearchInfo.from_json(self.description.get("info", "{}"))

    @property
    def stale_reason(self) -> str:
        """Why its results no longer hold, if a check has found that."""
        return self.description.get("stale", "")

    @property
    def state(self) -> str:
        """The recorded state, unless it is stale or its process has died."""
        if self.stale_reason:
            return "stale"
        if self.recorded_state != "running":
            return self.recorded_state
        if self.process is None:
            return "running or killed"
        machine, pid, _ = json.loads(self.process)
        if machine != _machine():
            return "running or killed, on another machine"
        return "running" if process_identity(pid) == self.process else "killed"


@dataclass(eq=False)
class StoredTrial(Trial):
    """A row of `candidates` with its results. `params` is as JSON has it.

    `point` means nothing until it is read from `place`, with the run's own space.
    """

    id: int = 0
    place: tuple[str, str] = ("", "")
    objects: Objects = field(default_factory=dict)
    dropped_for: str | None = None
    # The id of each derived candidate's row.
    derived_ids: dict[Changes, int] = field(default_factory=dict)


def read_runs(connection: sqlite3.Connection) -> list[Run]:
    """Return the runs, the one last written to first."""
    runs = []
    for number, *fields, state, process, written_at in connection.execute(
        "SELECT id, key, seed, description, checksum, state, process, written_at "
        "FROM runs LEFT JOIN activity ON run = id ORDER BY sequence DESC, id DESC"
    ).fetchall():
        key, seed, description = rows.verified(fields)
        _check_activity(process, written_at)
        parsed = json.loads(key), int(seed), json.loads(description)
        runs.append(Run(number, *parsed, state or "unknown", process, written_at))
    return runs


def _check_activity(process: Any, written_at: Any) -> None:
    """Its row has no checksum, since it is written with every result."""
    is_process = process is None or re.fullmatch(r"\[\d+, \d+, [-+.\de]+\]", process)
    is_time = type(written_at) is float and 0 <= written_at < _YEAR_3000
    if not (is_process and (is_time or written_at is None)):
        raise ValueError("it is damaged")


def read_splits(connection: sqlite3.Connection, run: Run) -> list[Split]:
    """Return the training and test rows of each fold."""
    query = "SELECT train, test FROM splits WHERE run = ? ORDER BY fold"
    return [
        (rows.unpack_indices(train), rows.unpack_indices(test))
        for train, test in connection.execute(query, (run.id,)).fetchall()
    ]


def read_trials(connection: sqlite3.Connection, run: Run) -> list[StoredTrial]:
    """Return the trials in the order of their proposal, with their evaluations."""
    query = "SELECT count(*) FROM splits WHERE run = ?"
    [(n_splits,)] = connection.execute(query, (run.id,)).fetchall()
    # By the id of a candidate: its trial, and its changes if it is derived.
    by_id: dict[int, tuple[StoredTrial, Changes | None]] = {}
    for number, dropped_for, *fields in connection.execute(
        "SELECT id, dropped_for, run, derived_from, codes, vector, params, objects, "
        "checksum FROM candidates WHERE run = ? ORDER BY id",
        (run.id,),
    ).fetchall():
        _, parent, codes, vector, params, objects = rows.verified(fields)
        if parent:
            trial, _ = by_id[parent]
            changes = changes_between(trial.params, json.loads(params))
            trial.derived_ids[changes] = number
            by_id[number] = trial, changes
            continue
        trial = StoredTrial(
            0,
            # A baseline's branch is negative, and needs no space to be read.
            rows.unpack_point(codes, vector)[0] if "[-" in codes[:3] else _NOWHERE,
            json.loads(params),
            n_splits,
            id=number,
            place=(codes, vector),
            objects={} if objects == "{}" else json.loads(objects),
            dropped_for=dropped_for,
        )
        by_id[number] = trial, None
    cursor = connection.execute(
        "SELECT candidate, fold, result, results.checksum FROM results "
        "JOIN candidates ON candidate = id WHERE run = ? ORDER BY candidate, fold",
        (run.id,),
    )
    placed = []
    with closing(cursor):
        while stored := cursor.fetchmany(_ROWS_PER_BATCH):
            for row, parsed in zip(stored, rows.parsed_results(stored), strict=True):
                if row[1] not in range(n_splits):
                    raise ValueError("it is damaged")
                trial, derived = by_id[row[0]]
                result, finished_at = rows.unpack_result(parsed, row[1], derived)
                placed.append((parsed.get("place", 0), trial, result))
                # Also true while the trial's time is NaN.
                if finished_at >= 0 and not finished_at <= trial.finished_at:
                    trial.finished_at = finished_at
    # The order of a trial's evaluations is that of its rows in `cv_results_`.
    for _, trial, result in sorted(placed, key=itemgetter(0)):
        trial.evaluations.append(result)
    return [trial for trial, derived in by_id.values() if derived is None]


def process_identity(pid: int | None = None) -> str | None:
    """Name a live process of this machine, by default this one."""
    pid = os.getpid() if pid is None else pid
    try:
        process = psutil.Process(pid)
        if process.status() == psutil.STATUS_ZOMBIE:
            return None
        # A later process may get the same id. On Linux, setting the clock moves both.
        origin = psutil.boot_time() if psutil.LINUX else 0
        return json.dumps([_machine(), pid, round(process.create_time() - origin, 2)])
    except (psutil.Error, OSError):
        return None


def _machine() -> int:
    return rows.checksum(platform.node())
