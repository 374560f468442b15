"""Measure the size of the report of a long search, and how soon it responds.

It needs the `test-all` extra, and Chromium on the path. A task is a number of
objectives.
"""

import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright
from sklearn.base import BaseEstimator

from asmiga_tune import Integer, MultiObjectiveSearchCV, Objective, Real

from .markdown import print_table
from .store import Case

N_ROWS = 5000
CASES = [Case("2"), Case("4")]
SPACE = {f"real_{k}": Real(1e-3, 1, log=True) for k in range(6)} | {
    "trees": Integer(1, 1000, log=True),
    "depth": Integer(1, 16),
    "kind": ["first", "second", "third"],
    "layers": [(8,), (32,), (32, 32)],
}


class Formula(BaseEstimator):
    """It costs nothing to fit. Its measures vary by fold, so all their digits count."""

    def __init__(self, **params):
        vars(self).update(params)

    def get_params(self, deep=True):
        return dict(vars(self))

    def set_params(self, **params):
        vars(self).update(params)
        return self

    def fit(self, X, y=None):
        return self


def make_results(n_objectives):
    def noise(model, X):
        return 1 + np.sin(1e5 * model.real_5 * (1 + X[0, 0])) / 20

    measures = {
        "error": lambda m, X, y: (m.trees**-0.3 + m.real_0 + 1 / m.depth) * noise(m, X),
        "size": lambda m, X, y: 90 * m.trees * m.depth * noise(m, X),
        "gap": lambda m, X, y: (m.real_1 + m.real_0**-0.2) * noise(m, X),
        "delay": lambda m, X, y: m.trees * m.real_1**-0.5 * noise(m, X),
    }
    objectives = [
        Objective(k, f, log=k in ("size", "delay")) for k, f in measures.items()
    ]
    search = MultiObjectiveSearchCV(
        Formula(),
        SPACE,
        objectives=objectives[:n_objectives],
        n_iter=N_ROWS,
        cv=5,
        strategy="asmiga",
        refit=False,
        random_state=0,
    )
    return search.fit(np.arange(5)[:, None]).results_


def time_page(browser, file):
    """Return the seconds to open and to redraw, each by three measures.

    The page is open once every plot is drawn and a typed limit has changed the pick.
    The measures are the clock, the processor time of all the browser's processes, and
    that of the page's thread. Other work on the machine inflates mostly the first.
    """
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    page.set_default_timeout(120_000)
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})
    system, used = browser.new_browser_cdp_session(), {}

    def now():
        metrics = session.send("Performance.getMetrics")["metrics"]
        busy = next(m["value"] for m in metrics if m["name"] == "TaskDuration")
        processes = system.send("SystemInfo.getProcessInfo")["processInfo"]
        used.update((process["id"], process["cpuTime"]) for process in processes)
        return np.array([time.perf_counter(), sum(used.values()), busy])

    def limit_size(bound):
        page.fill("#limit-1", str(bound))
        page.wait_for_function(f"byId('front').layout.shapes.at(-1)?.x0 === {bound}")

    # A new window first builds the browser's own interface, which is not timed.
    start, before = now(), -1.0
    while start[1] - before > 0.02:
        time.sleep(1)
        start, before = now(), start[1]
    page.goto(file.as_uri())
    page.wait_for_selector("body[data-ready]")
    limit_size(5000)
    opened = now()
    limit_size(2000)
    redrawn = now()
    page.close()
    return *(opened - start), *(redrawn - opened)


def run(case):
    results = make_results(int(case.task))
    with sync_playwright() as driver, tempfile.TemporaryDirectory() as folder:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        file = Path(folder) / "report.html"
        start = time.process_time()
        results.to_html(file)
        writing = time.process_time() - start
        times = np.median([time_page(browser, file) for _ in range(3)], axis=0)
        return {
            "members": len(results.pareto_front),
            "bytes": file.stat().st_size,
            "writing": writing,
            "opening": times[:3],
            "changing": times[3:],
        }


def report(runs):
    rows = [
        [
            run.case.task,
            run.result["members"],
            f"{run.result['bytes'] / 1e6:.1f} MB",
            f"{run.result['writing']:.1f} s",
            "{:.1f}, {:.1f}, {:.1f} s".format(*run.result["opening"]),
            "{:.2f}, {:.2f}, {:.2f} s".format(*run.result["changing"]),
        ]
        for run in runs
    ]
    print_table(
        ["Objectives", "Front", "Size", "Writing", "Opening", "Changing a limit"],
        rows,
        "Times are by the clock, of the whole browser, and of the page's thread",
    )
