"""RandomizedSearchCV and Optuna's samplers, on the same spaces, folds and limits.

Each returns an array with a row per candidate and a column per `task.measured`.
"""

import functools
import itertools

import numpy as np
import optuna
from scipy import stats
from sklearn.base import clone
from sklearn.model_selection import RandomizedSearchCV
from sklearn.utils import _safe_indexing

from asmiga_tune import Categorical, Integer, Real

from .tasks import pickled_size

optuna.logging.set_verbosity(optuna.logging.ERROR)

SAMPLERS = {
    "tpe": optuna.samplers.TPESampler,
    "nsga2": lambda seed: optuna.samplers.NSGAIISampler(population_size=20, seed=seed),
    "gp": optuna.samplers.GPSampler,
}


class LogInteger:
    def __init__(self, low, high):
        self.real = stats.loguniform(low - 0.5, high + 0.5)

    def rvs(self, random_state=None):
        return round(self.real.rvs(random_state=random_state))


def branches(space):
    return space if isinstance(space, list) else [space]


def as_distribution(values):
    match values:
        case Real(low, high, log):
            return (
                stats.loguniform(low, high) if log else stats.uniform(low, high - low)
            )
        case Integer(low, high, log):
            return LogInteger(low, high) if log else stats.randint(low, high + 1)
        case Categorical(choices):
            return list(choices)
    return values


def suggest(trial, name, values):
    match values:
        case Real(low, high, log):
            return trial.suggest_float(name, low, high, log=log)
        case Integer(low, high, log):
            return trial.suggest_int(name, low, high, log=log)
        case Categorical(choices, ordered=True):
            return choices[trial.suggest_int(name, 0, len(choices) - 1)]
    return values[trial.suggest_categorical(name, range(len(values)))]


def suggest_params(trial, space):
    options = branches(space)
    chosen = trial.suggest_categorical("branch", range(len(options)))
    params = {}
    for name, values in options[chosen].items():
        # A parameter is one variable across the branches that agree on its values.
        owner = next(i for i, other in enumerate(options) if other.get(name) == values)
        params[name] = suggest(trial, f"{owner}:{name}", values)
    return params


def scorers(task):
    return task.scoring | {"model_size": pickled_size}


def distributions(space):
    return [
        {name: as_distribution(values) for name, values in branch.items()}
        for branch in branches(space)
    ]


def random_search(task, folds, seed, n_candidates):
    search = RandomizedSearchCV(
        task.estimator,
        distributions(task.space),
        n_iter=n_candidates,
        scoring=scorers(task),
        cv=folds,
        refit=False,
        random_state=seed,
    ).fit(*task.load())
    return np.transpose([search.cv_results_[f"mean_test_{m}"] for m in task.measured])


def measure(task, folds, params):
    X, y = task.load()
    rows = []
    for train, test in folds:
        model = clone(task.estimator).set_params(**clone(params, safe=False))
        try:
            model.fit(_safe_indexing(X, train), y[train])
            held = _safe_indexing(X, test), y[test]
            rows.append([scorers(task)[name](model, *held) for name in task.measured])
        except (ValueError, np.linalg.LinAlgError):
            return np.full(len(task.measured), np.nan)
    return np.mean(rows, axis=0)


def optuna_rows(sampler, task, seed, evaluate):
    """Yield `evaluate(params)` for each of an endless series of candidates."""
    directions = ["maximize"] * len(task.scores) + ["minimize"]
    study = optuna.create_study(
        directions=directions, sampler=SAMPLERS[sampler](seed=seed)
    )
    while True:
        trial = study.ask()
        row = evaluate(suggest_params(trial, task.space))
        yield row
        if not np.isfinite(row).all():
            study.tell(trial, state=optuna.trial.TrialState.FAIL)
            continue
        values = dict(zip(task.measured, row.tolist(), strict=True))
        for name, relation, bound in task.limits:
            excess = values[name] / bound - 1
            trial.set_constraint(name, excess if relation == "<=" else -excess)
        scores = [values[name] for name in task.scores]
        study.tell(trial, [*scores, np.log(values["model_size"])])


def optuna_search(sampler, task, folds, seed, n_candidates):
    rows = optuna_rows(sampler, task, seed, functools.partial(measure, task, folds))
    return np.array(list(itertools.islice(rows, n_candidates)))
