"""Each method's run on a large table, timed by the wall clock from call to return."""

import contextlib
import pickle
import tempfile
import time

import numpy as np
from sklearn.base import clone
from sklearn.metrics import get_scorer
from sklearn.model_selection import train_test_split

from asmiga_tune import Integer, MultiObjectiveSearchCV, Real

from .learners import LEARNERS

SIZE_LIMITS = {"20 kB": 20e3, "100 kB": 100e3, "500 kB": 500e3, "best": np.inf}
VALIDATION_SHARE = 0.2
MOST_VALIDATION_ROWS = 20_000


def pickled_size(model):
    return len(pickle.dumps(model, protocol=5))


class Problem:
    """What every method is given, and the test rows that none of them sees."""

    def __init__(self, table, seed):
        self.table = table
        self.seed = seed
        self.learner = LEARNERS[table.learner]
        self.estimator = self.learner.build(table.is_classification, seed)
        self.scorer = get_scorer(table.score)
        self.X, self.y, *self._test_rows = table.load()

    def test(self, model):
        score = self.scorer(model, *self._test_rows)
        return {"score": score, "size": pickled_size(model)}


def untuned(problem):
    start = time.perf_counter()
    model = problem.estimator.fit(problem.X, problem.y)
    seconds = time.perf_counter() - start
    return {"seconds": seconds, "fits": 1, "models": {"best": problem.test(model)}}


def flaml(problem, budget, names=None):
    """FLAML's AutoML, held to these learners or the table's, and otherwise as it is."""
    from flaml import AutoML

    automl = AutoML()
    names = names or [problem.learner.name_in_flaml]
    # Its CatBoost writes files into the working directory.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        start = time.perf_counter()
        automl.fit(
            problem.X,
            problem.y,
            task="classification" if problem.table.is_classification else "regression",
            metric=problem.table.score,
            time_budget=budget,
            estimator_list=names,
            n_jobs=1,
            seed=problem.seed,
            verbose=0,
        )
        seconds = time.perf_counter() - start
    return {
        "seconds": seconds,
        "trials": automl._track_iter + 1,
        "models": {"best": problem.test(automl.model.estimator)},
        "params": automl.best_config,
    }


def suggest(trial, name, values):
    match values:
        case Real(low, high, log):
            return trial.suggest_float(name, low, high, log=log)
        case Integer(low, high, log):
            return trial.suggest_int(name, low, high, log=log)
    return trial.suggest_categorical(name, values)


def tpe(problem, budget):
    """Optuna's TPE on the score and the log of the size, on one split.

    The trial that is running at the end of the budget finishes, and counts.
    """
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    start = time.perf_counter()
    X, X_validation, y, y_validation = train_test_split(
        problem.X,
        problem.y,
        test_size=min(int(VALIDATION_SHARE * len(problem.y)), MOST_VALIDATION_ROWS),
        stratify=problem.y if problem.table.is_classification else None,
        random_state=problem.seed,
    )
    best_scores = dict.fromkeys(SIZE_LIMITS, -np.inf)
    best_models = {}

    def evaluate(trial):
        space = problem.learner.tpe_space
        params = {name: suggest(trial, name, values) for name, values in space.items()}
        model = clone(problem.estimator).set_params(**params).fit(X, y)
        score = problem.scorer(model, X_validation, y_validation)
        size = pickled_size(model)
        for name, limit in SIZE_LIMITS.items():
            if size <= limit and score > best_scores[name]:
                best_scores[name] = score
                best_models[name] = model
        return score, np.log(size)

    sampler = optuna.samplers.TPESampler(seed=problem.seed)
    study = optuna.create_study(directions=["maximize", "minimize"], sampler=sampler)
    study.optimize(evaluate, timeout=budget)
    return {
        "seconds": time.perf_counter() - start,
        "fits": len(study.trials),
        "models": {name: problem.test(model) for name, model in best_models.items()},
    }


def search_for(problem, budget, **options):
    """Return our search, fitted with no settings but these, and its seconds."""
    search = MultiObjectiveSearchCV(
        problem.estimator,
        objectives=[problem.table.score, "model_size"],
        n_iter=None,
        time_budget=budget,
        random_state=problem.seed,
        **options,
    )
    start = time.perf_counter()
    search.fit(problem.X, problem.y)
    return search, time.perf_counter() - start


def fit_row_again(problem, search, row):
    """Return a row's model, fitted on the search's training rows, like TPE's."""
    results = search.cv_results_
    train, _ = next(search.cv_.split(problem.X, problem.y))
    n_rows = results["n_resources"][row]
    if n_rows < len(train):
        train = np.random.default_rng(0).choice(train, n_rows, replace=False)
    model = clone(problem.estimator).set_params(**results["params"][row])
    return model.fit(problem.X[train], problem.y[train])


def ours(problem, budget, limits=SIZE_LIMITS, **options):
    """Our search. The models under the size limits are fitted after the clock stops."""
    search, seconds = search_for(problem, budget, **options)
    results = search.cv_results_
    scores = results[f"mean_test_{problem.table.score}"]
    sizes = results["mean_test_model_size"]
    models = {"best": problem.test(search.best_estimator_)}
    for name, limit in limits.items():
        rows = np.flatnonzero((results["status"] == "ok") & (sizes <= limit))
        if name not in models and len(rows):
            row = rows[np.argmax(scores[rows])]
            models[name] = problem.test(fit_row_again(problem, search, row))
    return {
        "seconds": seconds,
        "rows": len(scores),
        "fits": np.sum(results["derived_from"] < 0),
        "models": models,
        "params": search.best_params_,
    }
