"""Each method's search of a task, until a time on the clock."""

import itertools
import time
from contextlib import suppress

import numpy as np
from flaml import CFO, tune
from joblib import parallel_config
from sklearn.base import clone
from sklearn.model_selection import ParameterSampler

from asmiga_tune import Categorical, Integer, MultiObjectiveSearchCV, Objective, Real

from ..tuning import rivals, tasks
from .clock import CLOCK, OutOfTime, on_new_data, stamping_scorers
from .trace import Trace

SIZE = "model_size"
# The search's `time_budget` is wall time, which a busy machine uses up early. So a
# strategy is told that there is one, and the processor's clock stops it.
DISTANT_BUDGET = 1e6
# Above this `n_iter`, the guided search moves to settings meant for long runs.
GUIDED_N_ITER = 300
FIRST_FIT_ROWS = 200


def choices(values):
    """Return a parameter's choices, or None for a range."""
    if isinstance(values, Real | Integer):
        return None
    return list(values.choices if isinstance(values, Categorical) else values)


def as_trace(task, seconds, means, fitted, until):
    """Return a trace, from the means over the folds of each of the scorers."""
    new = [name if name == SIZE else on_new_data(name) for name in task.measured]
    order = np.argsort(seconds, kind="stable")
    return Trace(
        seconds=np.array(seconds, float)[order],
        values=np.column_stack([means[name] for name in task.measured])[order],
        new_values=np.column_stack([means[name] for name in new])[order],
        n_fitted=int(np.sum(fitted)),
        n_rows=len(order),
        until=until,
    )


class Evaluator:
    """Fits and measures a rival's candidates as our search does, and records them."""

    def __init__(self, task, clock, deadline):
        self.task, self.clock = task, clock
        self.data, self.folds = task.data(), task.folds()
        self.scorers = stamping_scorers(task, clock, deadline)
        self.scorers[SIZE] = tasks.pickled_size
        self.seconds = []
        self.means = {name: [] for name in self.scorers if name != CLOCK}

    def __call__(self, params):
        X, y = self.data
        readings = []
        for train, test in self.folds:
            model = clone(self.task.estimator).set_params(**params)
            model.fit(X[train], y[train])
            held = X[test], y[test]
            readings.append({n: f(model, *held) for n, f in self.scorers.items()})
        means = {name: np.mean([r[name] for r in readings]) for name in self.means}
        self.seconds.append(readings[-1][CLOCK])
        for name, column in self.means.items():
            column.append(means[name])
        return np.array([means[name] for name in self.task.measured])

    def trace(self, until):
        fitted = [True] * len(self.seconds)
        return as_trace(self.task, self.seconds, self.means, fitted, until)


def tpe(task, seed, clock, deadline):
    """Optuna's TPE with its defaults, on all objectives and constraints."""
    evaluator = Evaluator(task, clock, deadline)
    clock.set(0)
    with suppress(OutOfTime):
        for _ in rivals.optuna_rows("tpe", task, seed, evaluator):
            pass
    return evaluator.trace(deadline)


def random(task, seed, clock, deadline):
    """The candidates of `RandomizedSearchCV`, which has no way to stop on time."""
    evaluator = Evaluator(task, clock, deadline)
    clock.set(0)
    space = rivals.distributions(task.space)
    with suppress(OutOfTime):
        for params in ParameterSampler(space, 10**6, random_state=seed):
            evaluator(params)
    return evaluator.trace(deadline)


def flaml_domain(values):
    match values:
        case Real(low, high, log):
            return (tune.loguniform if log else tune.uniform)(low, high)
        case Integer(low, high, log):
            return (tune.lograndint if log else tune.randint)(low, high + 1)
        case Categorical(options, ordered=True):
            return tune.randint(0, len(options))
    return tune.choice(list(range(len(choices(values)))))


def flaml(task, seed, clock, deadline):
    """FLAML's CFO, on the first score alone, from the task's cheap corner."""
    evaluator = Evaluator(task, clock, deadline)
    options = {name: choices(values) for name, values in task.space.items()}
    clock.set(0)
    searcher = CFO(
        metric=task.scores[0],
        mode="max",
        space={name: flaml_domain(values) for name, values in task.space.items()},
        low_cost_partial_config={
            name: options[name].index(value) if options[name] else value
            for name, value in task.cheap.items()
        },
        metric_constraints=list(task.limits),
        cost_attr="seconds",
        seed=seed,
    )
    with suppress(OutOfTime):
        for trial in map(str, itertools.count()):
            if (start := clock.read()) > deadline:
                break
            # There is no suggestion when the next one would be a repeat.
            if (config := searcher.suggest(trial)) is None:
                continue
            params = {n: options[n][v] if options[n] else v for n, v in config.items()}
            # FLAML takes a value of exactly 0 to meet any constraint.
            values = [value or 1e-12 for value in evaluator(params).tolist()]
            result = dict(zip(task.measured, values, strict=True))
            result |= {"config": config, "seconds": clock.read() - start}
            searcher.on_trial_complete(trial, result)
    return evaluator.trace(deadline)


def from_results(task, results, until):
    """Return `cv_results_` as a trace, without the rows that lack a fold."""
    stamps = [results[f"split{fold}_test_{CLOCK}"] for fold in range(task.n_folds)]
    seconds = np.max(stamps, axis=0)
    rows = np.arange(len(seconds))
    parents = np.asarray(results.get("derived_from", np.full(len(rows), -1)))
    # The rows of one fit reach the search together, when the last has been scored.
    fits = np.where(parents < 0, rows, parents)
    latest = np.zeros(len(rows))
    np.fmax.at(latest, fits, np.fmax.reduce(stamps))
    kept = rows[np.isfinite(seconds) & (results["status"] == "ok")]
    means = {
        key.removeprefix("mean_test_"): column[kept]
        for key, column in results.items()
        if key.startswith("mean_test_")
    }
    return as_trace(task, latest[fits][kept], means, parents[kept] < 0, until)


def worker_start(task):
    """Return the processor seconds that a worker has used after one small fit."""
    X, y = task.data()
    rows = np.arange(min(len(y), FIRST_FIT_ROWS))
    search = MultiObjectiveSearchCV(
        task.estimator,
        task.space,
        objectives=[Objective("used", lambda model, X, y: time.process_time())],
        strategy="frugal",
        cv=[(rows, rows)],
        n_iter=1,
        refit=False,
        fit_timeout=DISTANT_BUDGET,
    )
    return float(search.fit(X, y).cv_results_["mean_test_used"][0])


def ours(task, seed, clock, deadline, start=0.0, **options):
    search = MultiObjectiveSearchCV(
        task.estimator,
        task.space,
        objectives=task.objectives,
        constraints=task.constraints,
        scoring=stamping_scorers(task, clock, deadline),
        cv=task.folds(),
        refit=False,
        random_state=seed,
        error_score="raise",
    ).set_params(**options)
    data = task.data()
    clock.set(start)
    # With a time budget the fits would run in a worker, where the clock is not.
    with suppress(OutOfTime), parallel_config("sequential"):
        search.fit(*data)
    until = min(clock.read(), deadline)
    if len(getattr(search, "cv_results_", {}).get("params", [])) == 0:
        return Evaluator(task, clock, deadline).trace(until)
    return from_results(task, search.cv_results_, until)


def guided(task, seed, clock, deadline):
    """The guided search, with the smallest doubling of `n_iter` that fills the time."""
    for n_iter in GUIDED_N_ITER * 2 ** np.arange(4):
        trace = ours(task, seed, clock, deadline, strategy="guided", n_iter=int(n_iter))
        if trace.until >= deadline:
            break
    return trace


def frugal(task, seed, clock, deadline):
    """The timed search. It pays for a worker's start in full, as on a single core."""
    start = clock.rate * worker_start(task)
    settings = {"strategy": "frugal", "n_iter": None, "time_budget": DISTANT_BUDGET}
    return ours(task, seed, clock, deadline, start, **settings)
