"""The time that a search itself takes per candidate, beside Optuna's TPE.

The model costs nothing to fit, so the time between two fits is the search's own. Each
figure is the mean processor time over the last fifth of the candidates. Our
surrogate adds trees only for a rough score, so a smooth and a rough one are measured.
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


def ours(strategy, n_parameters, n_candidates, roughness):
    MultiObjectiveSearchCV(
        Formula(roughness=roughness),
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


def tpe(n_parameters, n_candidates, roughness):
    def objective(trial):
        x = [trial.suggest_float(f"x{k:02}", 0, 1) for k in range(n_parameters)]
        error, cost = trade_off(np.array(x), roughness)
        return error, np.log(cost)

    sampler = optuna.samplers.TPESampler(seed=0)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    study.optimize(objective, n_candidates)


def milliseconds(search, n_parameters, n_candidates, roughness):
    STAMPS.clear()
    quickly(search, n_parameters, n_candidates, roughness)
    return np.diff(STAMPS)[-n_candidates // 5 :].mean() * 1000


def side_by_side(searches, n_rounds, *case):
    rounds = [[milliseconds(s, *case) for s in searches] for _ in range(n_rounds)]
    return [f"{value:.1f} ms" for value in np.median(rounds, axis=0)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--candidates", type=int, nargs="+", default=[100, 1000])
    parser.add_argument("--strategies", nargs="+", default=["guided", "frugal"])
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    searches = [*(functools.partial(ours, name) for name in args.strategies), tpe]
    rows = [
        [str(n), str(d), score, *side_by_side(searches, args.rounds, d, n, roughness)]
        for n in args.candidates
        for d in (5, 20)
        for score, roughness in {"smooth": 0.0, "rough": 0.2}.items()
    ]
    print_table(["Candidates", "Parameters", "Score", *args.strategies, "TPE"], rows)


if __name__ == "__main__":
    main()
