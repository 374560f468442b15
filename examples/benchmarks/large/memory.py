"""The peak memory of a search over all its processes, beside one plain fit's.

Memory is the sum of the processes' PSS, which counts a shared page once, so it needs
Linux. It is sampled, and leaves out what this process held before it made the data.
"""

import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor

import psutil

from asmiga_tune import MultiObjectiveSearchCV

from ..markdown import number, print_table
from ..store import OURS, Case, grouped
from .learners import LEARNERS
from .tables import generate

BUDGET = 30
SAMPLING_SECONDS = 0.05
CASES = [
    Case(str(n_rows), method, library=library)
    for method, library in {"plain_fit": "lightgbm", "ours_30": OURS}.items()
    for n_rows in (200_000, 2_000_000)
]


def bytes_in_use():
    parent = psutil.Process()
    total = 0
    for process in [parent, *parent.children(recursive=True)]:
        with contextlib.suppress(psutil.NoSuchProcess):
            total += process.memory_full_info().pss
    return total


def peak_bytes_during(function):
    has_ended = threading.Event()

    def watch():
        peak = bytes_in_use()
        while not has_ended.wait(SAMPLING_SECONDS):
            peak = max(peak, bytes_in_use())
        return peak

    with ThreadPoolExecutor(1) as pool:
        watcher = pool.submit(watch)
        try:
            function()
        finally:
            has_ended.set()
    return watcher.result()


def run(case):
    model = LEARNERS["lightgbm"].build(is_classification=True, seed=case.seed)
    if case.method != "plain_fit":
        model = MultiObjectiveSearchCV(
            model,
            objectives=["roc_auc", "model_size"],
            n_iter=None,
            time_budget=BUDGET,
            random_state=case.seed,
        )
    before = bytes_in_use()
    X, y = generate(int(case.task))
    peak = peak_bytes_during(lambda: model.fit(X, y))
    return {"X": X.nbytes, "peak": peak - before}


def report(runs):
    rows = [
        [
            run.case.method,
            f"{int(run.case.task):,}",
            *(f"{run.result[name] / 1e6:,.0f} MB" for name in ("X", "peak")),
            number(run.result["peak"] / run.result["X"]),
        ]
        for run in runs
    ]
    print_table(["Method", "Rows", "X", "Peak, with X", "As a multiple of X"], rows)
    for method, found in grouped(runs, "method").items():
        if len(found) > 1:
            first = found[0].result
            last = found[-1].result
            growth = (last["peak"] - first["peak"]) / (last["X"] - first["X"])
            print(f"- {method} grows by {growth:.2f} bytes for each byte of X.")
