"""The time that a search itself takes per candidate, beside Optuna's TPE.

The model costs nothing to fit, so the time between two fits is the search's own. Each
figure is the mean processor time over the last fifth of the candidates.
"""

import argparse
import functools
import time

import numpy as np
import optuna
from run import quickly
from sklearn.base import BaseEstimator
from tables import print_table

from asmiga_tune import MultiObjectiveSearchCV, Objective, Real

STAMPS = []


def trade_off(x):
    STAMPS.append(time.process_time())
    return 1 - np.sqrt(x[0]) + np.mean((x[1:] - 0.3) ** 2), np.exp(5 * x[0] + x[1])


class Formula(BaseEstimator):
    def __init__(self, x=None):
        self.x = x

    def set_params(self, **params):
        self.x = np.array([params[name] for name in sorted(params)])
        return self

    def fit(self, X, y=None):
        self.error_, self.cost_ = trade_off(self.x)
        return self


def ours(strategy, n_parameters, n_candidates):
    MultiObjectiveSearchCV(
        Formula(),
        {f"x{k:02}": Real(0, 1) for k in range(n_parameters)},
        objectives=[
            Objective("error", lambda model, X, y: model.error_),
            Objective("cost", lambda model, X, y: model.cost_, log=True),
        ],
        n_iter=n_candidates,
        strategy=strategy,
        cv=[([0], [1])],
        refit=False,
        random_state=0,
    ).fit(np.zeros((2, 1)))


def tpe(n_parameters, n_candidates):
    def objective(trial):
        x = [trial.suggest_float(f"x{k:02}", 0, 1) for k in range(n_parameters)]
        error, cost = trade_off(np.array(x))
        return error, np.log(cost)

    sampler = optuna.samplers.TPESampler(seed=0)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    study.optimize(objective, n_candidates)


def milliseconds(search, n_parameters, n_candidates):
    STAMPS.clear()
    quickly(search, n_parameters, n_candidates)
    return f"{np.diff(STAMPS)[-n_candidates // 5 :].mean() * 1000:.1f} ms"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--candidates", type=int, nargs="+", default=[100, 1000])
    parser.add_argument("--strategies", nargs="+", default=["guided"])
    args = parser.parse_args()
    searches = [*(functools.partial(ours, name) for name in args.strategies), tpe]
    rows = [
        [str(n), str(d), *(milliseconds(search, d, n) for search in searches)]
        for n in args.candidates
        for d in (5, 20)
    ]
    print_table(["Candidates", "Parameters", *args.strategies, "TPE"], rows)


if __name__ == "__main__":
    main()
