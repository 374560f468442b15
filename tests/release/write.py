"""Write the files in `stored`. It is kept to show how they were made.

They stand for what users have on disk: if a test of them fails, change the package,
and do not write them again. They were written by commit 9f28d46, with this folder
copied into its tree, on Python 3.11 and the oldest dependencies, since NumPy reads
its older pickles but 1.26.0 cannot read those of NumPy 2:

    python -m tests.release.write

The key of a checkpoint holds the bytecode of the user's own code. So those
checkpoints were written once more, on Python 3.14:

    python -m tests.release.write own
"""

import itertools
import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

from asmiga_tune import ASMiGA, Problem
from asmiga_tune.benchmarks import get_problem, report_study, run_study
from tests.release import observe, searches
from tests.release.searches import X_TRAIN, Y_TRAIN, X, evaluate, y

STORED = Path(__file__).with_name("stored")
SEARCHES = {"library": searches.library_search, "own": searches.own_search}
# With three folds, five candidates are finished and the sixth has one result.
FATAL_FIT = 17


def record(name, answers):
    (STORED / f"{name}.json").write_text(json.dumps(observe.plain(answers)) + "\n")


def store(name, value, ask):
    content = pickle.dumps(value, protocol=4)
    (STORED / f"{name}.pickle").write_bytes(content)
    record(name, ask(pickle.loads(content)))


def write_searches():
    for name, search in searches.pickled_searches().items():
        store(name, search.fit(X_TRAIN, Y_TRAIN), observe.of_search)
        if name == "search":
            front = search.pareto_front_
            store("front", front, observe.of_front)
            store("front_on_new_data", search.score_front(X, y), observe.of_front)
            store("candidate", front[0], observe.of_candidate)


def write_optimizers():
    for name, n_variables, n_told in [("sbx", 2, 80), ("de", 5, 80), ("start", 2, 3)]:
        box = [0] * n_variables, [1] * n_variables
        optimizer = ASMiGA(*box, 2, 1, random_state=0, max_archive_size=12)
        for _ in range(n_told):
            trial = optimizer.ask()
            optimizer.tell(trial, *evaluate(trial.x))
        state = optimizer, [optimizer.ask() for _ in range(3)]
        store(f"optimizer_{name}", state, lambda state: observe.of_optimizer(*state))
        if name == "de":
            store("result", optimizer.result(), observe.of_result)
    problems = [Problem(abs, [-1, -1], [1, 1], 2, [sum], [min]), get_problem("ZDT1")]
    store("problems", problems, lambda ps: [p.evaluate(p.upper / 2) for p in ps])


def write_study():
    path = STORED / "study_runs.csv"
    path.unlink(missing_ok=True)
    runs = run_study(["ZDT1", "Fonseca"], n_evals=[150, 300], seeds=[0, 1], output=path)
    record("study_runs", {"runs": runs, "report": report_study(path)})


def fit_until_killed(kind, path):
    """Count calls from outside, since a change to the model would change the key."""
    search, calls = SEARCHES[kind](checkpoint=path), itertools.count(1)
    fit = type(search.estimator).fit
    code = getattr(fit, "__wrapped__", fit).__code__

    def watch(frame, event, _):
        if event == "call" and frame.f_code is code and next(calls) == FATAL_FIT:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.setprofile(watch)
    search.fit(X, y)


def write_checkpoints(kind):
    python = "_{}.{}".format(*sys.version_info) if kind == "own" else ""
    for state in ("finished", "killed"):
        name = f"{kind}_{state}{python}"
        for old in STORED.glob(f"{name}.db*"):
            old.unlink()
        path = STORED / f"{name}.db"
        if state == "finished":
            SEARCHES[kind](checkpoint=path).fit(X, y)
        else:
            command = [sys.executable, "-m", __spec__.name, kind, path]
            assert subprocess.run(command).returncode == -signal.SIGKILL
        with tempfile.TemporaryDirectory() as folder:
            for file in STORED.glob(f"{name}.db*"):
                shutil.copy(file, folder)
            resumed = SEARCHES[kind](checkpoint=Path(folder, path.name)).fit(X, y)
        rows = observe.of_table(resumed)
        if state == "killed":
            *rows, begun = rows[:6]
            rows.append({"params": begun["params"]})
        record(name, rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    match sys.argv[1:]:
        case [kind, path]:
            fit_until_killed(kind, path)
        case [kind]:
            write_checkpoints(kind)
        case []:
            write_searches()
            write_optimizers()
            write_study()
            write_checkpoints("library")
            write_checkpoints("own")
