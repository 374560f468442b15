"""The time that a search itself takes per candidate, beside Optuna's TPE.

The model costs nothing to fit, so the time between two fits is the search's own. Each
figure is the mean processor time over the last fifth of the candidates. Our
surrogate adds trees only for a rough score, so a smooth and a rough one are measured.
"""

import functools
import time

import numpy as np
import optuna
from sklearn.base import BaseEstimator

from asmiga_tune import MultiObjectiveSearchCV, Objective, Real

from .markdown import print_table
from .store import Case
from .tuning import without_checks

N_CANDIDATES = 100
N_ROUNDS = 3
STRATEGIES = ["guided", "frugal"]
# The number of parameters, and the roughness of the score.
TASKS = {
    f"{n_parameters}_{name}": (n_parameters, roughness)
    for n_parameters in (5, 20)
    for name, roughness in {"smooth": 0.0, "rough": 0.2}.items()
}
# TPE is timed within each of our runs, in turns, so that both meet the same load.
CASES = [Case(task) for task in TASKS]
STAMPS = []


def trade_off(x, roughness):
    STAMPS.append(time.process_time())
    error = 1 - np.sqrt(x[0]) + np.mean((x[1:] - 0.3) ** 2)
    return error + roughness * np.sin(1e4 * x.sum()), np.exp(5 * x[0] + x[1])


class Formula(BaseEstimator):
    def __init__(self, x=None, roughness=0.0):
        self.x, self.roughness = x, roughness

    def set_params(self, **params):
        self.x = np.array([params[name] for name in sorted(params)])
        return self

    def fit(self, X, y=None):
        self.error_, self.cost_ = trade_off(self.x, self.roughness)
        return self


def ours(strategy, n_parameters, roughness):
    MultiObjectiveSearchCV(
        Formula(roughness=roughness),
        {f"x{k:02}": Real(0, 1) for k in range(n_parameters)},
        objectives=[
            Objective("error", lambda model, X, y: model.error_),
            Objective("cost", lambda model, X, y: model.cost_, log=True),
        ],
        n_iter=N_CANDIDATES,
        strategy=strategy,
        cv=[([0], [1])],
        refit=False,
        random_state=0,
    ).fit(np.zeros((2, 1)))


def tpe(n_parameters, roughness):
    def objective(trial):
        x = [trial.suggest_float(f"x{k:02}", 0, 1) for k in range(n_parameters)]
        error, cost = trade_off(np.array(x), roughness)
        return error, np.log(cost)

    sampler = optuna.samplers.TPESampler(seed=0)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    study.optimize(objective, N_CANDIDATES)


def milliseconds(search, n_parameters, roughness):
    STAMPS.clear()
    with without_checks():
        search(n_parameters, roughness)
    return np.diff(STAMPS)[-N_CANDIDATES // 5 :].mean() * 1000


def run(case):
    searches = {name: functools.partial(ours, name) for name in STRATEGIES}
    searches[f"TPE of Optuna {optuna.__version__}"] = tpe
    rounds = [
        [milliseconds(search, *TASKS[case.task]) for search in searches.values()]
        for _ in range(N_ROUNDS)
    ]
    return dict(zip(searches, np.median(rounds, axis=0), strict=True))


def report(runs):
    print_table(
        ["Parameters and scores", *runs[0].result],
        [[r.case.task, *map("{:.1f} ms".format, r.result.values())] for r in runs],
    )
