"""Kill searches with SIGKILL at random moments, and check the files that they leave.

    OMP_NUM_THREADS=1 python -m tests.storage.soak --kills 1000

A search is started, killed and resumed until it ends. After each kill the file must
be whole, and hold every result that was committed. The search is seeded, so it must
end as one that was never killed. Attempts are forked, since starting Python anew
would take far longer than they do. Not for Windows.
"""

import argparse
import itertools
import json
import os
import random
import shutil
import signal
import sqlite3
import tempfile
import time
import traceback
import warnings
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

import joblib
from sklearn.datasets import make_regression
from sklearn.ensemble import GradientBoostingRegressor

from asmiga_tune import Integer, MultiObjectiveSearchCV, Real, load_results
from asmiga_tune._compat import format_1
from asmiga_tune._storage import database
from asmiga_tune._storage.checkpoint import Checkpoint
from tests.storage import test_format_1

STRATEGIES = ("asmiga", "guided", "frugal")
# Each loky worker starts Python, so most kills with two workers use forked ones.
SHARES = {"sequential": 0.45, "multiprocessing": 0.335, "loky": 0.015, "migration": 0.2}
# A kill comes a random time after one of an attempt's first few events.
MOST_EVENTS, LONGEST_DELAY, FIRST_DELAY_IN_MIGRATION = 6, 0.02, 0.0003


class Case(NamedTuple):
    kind: str
    strategy: str

    def prepare(self, path):
        for file in path.parent.glob(f"{path.name}*"):
            file.unlink()
        if self.kind == "migration":
            shutil.copyfile(test_format_1.FILE, path)

    def fit(self, path):
        if self.kind == "migration":
            search, data = test_format_1.search(path), test_format_1.data()
        else:
            search = MultiObjectiveSearchCV(
                GradientBoostingRegressor(random_state=0),
                {
                    "n_estimators": Integer(1, 12),
                    "max_depth": Integer(1, 4),
                    "learning_rate": Real(0.05, 1, log=True),
                },
                objectives=["r2", "model_complexity"],
                cv=2,
                refit=False,
                checkpoint=path,
            )
            data = make_regression(40, 3, random_state=0)
        search.set_params(strategy=self.strategy, n_iter=16, random_state=0)
        if self.kind in ("migration", "sequential"):
            return search.fit(*data)
        with joblib.parallel_config(self.kind):
            return search.set_params(n_jobs=2).fit(*data)


def story(table):
    """Return all of a table but its times."""
    return {
        name: list(map(repr, column))
        for name, column in table.items()
        if name.startswith(("split", "rank", "status", "derived_from", "params"))
    }


def announce_events(pipe):
    """Write a line on opening and migrating the file, and after each commit."""

    def say(*event):
        os.write(pipe, json.dumps(event).encode() + b"\n")

    def connect(path, original=database.connect):
        say("opening")
        return original(path)

    def migrate(connection, original=format_1.migrate):
        say("migrating")
        original(connection)

    def task_finished(self, trial, evaluations, original=Checkpoint.task_finished):
        original(self, trial, evaluations)
        say("committed", self._ids[trial], evaluations[0].split)

    database.connect, format_1.migrate = connect, migrate
    Checkpoint.task_finished = task_finished


def attempt(case, path, n_events=None, delay=0.0):
    """Run a search in a child, and return its events and whether it was killed."""
    reader, writer = os.pipe()
    if (pid := os.fork()) == 0:
        try:
            os.setsid()
            announce_events(writer)
            # A warning would tell of a run that was not resumed.
            warnings.simplefilter("error", UserWarning)
            table = case.fit(path).cv_results_
            path.with_name("story.json").write_text(json.dumps(story(table)))
            os._exit(0)
        except BaseException:
            traceback.print_exc()
            os._exit(1)
    os.close(writer)
    with open(reader) as pipe:
        lines = list(itertools.islice(pipe, n_events or 0))
        if n_events is not None:
            time.sleep(delay)
            os.kill(pid, signal.SIGKILL)
        exit_code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        with suppress(ProcessLookupError):
            os.killpg(pid, signal.SIGKILL)  # Its workers.
        lines += pipe
    assert exit_code in (0, -signal.SIGKILL), f"{case} raised."
    return [json.loads(line) for line in lines], exit_code != 0


def inspect(path):
    """Return the format and the results. A copy is read: the search must recover."""
    with tempfile.TemporaryDirectory() as folder:
        for file in path.parent.glob(f"{path.name}*"):
            shutil.copy(file, folder)
        with closing(sqlite3.connect(Path(folder, path.name))) as copy:
            assert copy.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
            (version,) = copy.execute("PRAGMA user_version").fetchone()
            query = "SELECT candidate, fold, result FROM results"
            rows = copy.execute(query).fetchall() if version else []
    return version, {(candidate, fold): text for candidate, fold, text in rows}


def loaded(path):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "This run is from format 1")
        return load_results(path).cv_results


def soak(case, n_kills, path, rng):
    """Count the kills, and the searches that ended as they should."""
    counts, told = Counter(), path.with_name("story.json")
    case.prepare(path)
    attempt(case, path)
    expected = json.loads(told.read_text())
    while counts["kills"] < n_kills:
        case.prepare(path)
        (version, before), is_killed = inspect(path), True
        longest = FIRST_DELAY_IN_MIGRATION
        while is_killed:
            moment = rng.randint(1, MOST_EVENTS), rng.uniform(0, LONGEST_DELAY)
            if version == 1:
                # Later and later, until the kills have passed the migration's end.
                longest *= 1.3
                moment = 2, rng.uniform(0, longest)
            elif case.kind == "migration":
                moment = ()
            if counts["kills"] == n_kills:
                moment = ()
            events, is_killed = attempt(case, path, *moment)
            version, after = inspect(path)
            committed = {tuple(e[1:]) for e in events if e[0] == "committed"}
            assert committed <= after.keys(), f"{case} lost a new result."
            assert before.items() <= after.items(), f"{case} lost or redid a result."
            if any((candidate, 1 - fold) in after for candidate, fold in after):
                loaded(path)
            before = after
            counts["kills"] += is_killed
            counts["in a migration"] += is_killed and version == 1
        assert json.loads(told.read_text()) == expected, f"{case} ended otherwise."
        scores = {k: v for k, v in expected.items() if k.startswith("split")}
        assert scores.items() <= story(loaded(path)).items(), f"{case} loads otherwise."
        counts["searches"] += 1
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--kinds", nargs="+", choices=SHARES, default=list(SHARES))
    args = parser.parse_args()
    rng, total = random.Random(args.seed), Counter()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["JOBLIB_TEMP_FOLDER"] = folder
        # This imports whatever a search needs, once for all children.
        Case("sequential", "frugal").fit(Path(folder, "first.db"))
        for kind in args.kinds:
            n_kills = round(args.kills * SHARES[kind])
            for k, strategy in enumerate(STRATEGIES):
                case, share = Case(kind, strategy), (n_kills + k) // len(STRATEGIES)
                counts = soak(case, share, Path(folder, "run.db"), rng)
                print(f"{kind:16}{strategy:8}{dict(+counts)}", flush=True)
                total += counts
    print(f"Nothing was lost, damaged or changed: {dict(total)}")


if __name__ == "__main__":
    main()
