"""A user's program for 0.1.0, with every public name and argument. It must still run.

It writes files into the current folder.
"""

import pickle
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import uniform
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold
from sklearn.tree import DecisionTreeClassifier

import asmiga_tune
from asmiga_tune import (
    ASMiGA,
    Candidate,
    Categorical,
    Integer,
    MultiObjectiveSearchCV,
    Objective,
    ParetoFront,
    Problem,
    Real,
    indicators,
    minimize,
)
from asmiga_tune.benchmarks import get_problem, list_problems, report_study, run_study

X, y = load_iris(return_X_y=True, as_frame=True)
TREE = DecisionTreeClassifier(random_state=0)
SETTINGS = {
    "init": "lhs",
    "n_initial": 8,
    "min_archive_size": 4,
    "max_archive_size": 10,
    "crossover": "de",
    "selection_ratio": 0.2,
    "differential_weight": 0.6,
    "crossover_rate": 0.3,
    "crossover_index": 15.0,
    "mutation_index": 10.0,
    "mutation_probability": 0.5,
    "keep_duplicates": False,
}


def axes():
    return Figure().subplots()


def search_with_every_argument():
    depth, alpha = Integer(low=1, high=6, log=True), Real(low=1e-4, high=0.1, log=True)
    leaf = Categorical(choices=[1, 4, 16], ordered=True)
    assert (depth.low, depth.high, depth.log) == (1, 6, True)
    assert (alpha.low, alpha.high, alpha.log) == (1e-4, 0.1, True)
    assert (list(leaf.choices), leaf.ordered) == ([1, 4, 16], True)
    leaves = Objective(
        name="leaves",
        func=lambda model, X, y: model.get_n_leaves(),
        direction="minimize",
        log=True,
    )
    assert (leaves.name, leaves.direction, leaves.log) == ("leaves", "minimize", True)
    assert callable(leaves.func)
    first = {"max_depth": 3, "ccp_alpha": 0.001, "min_samples_leaf": 1}
    search = MultiObjectiveSearchCV(
        estimator=TREE,
        param_distributions={
            "max_depth": depth,
            "ccp_alpha": alpha,
            "min_samples_leaf": leaf,
        },
        objectives=["accuracy", leaves],
        constraints=["model_size <= 200kB", lambda params: params["max_depth"] != 5],
        n_iter=8,
        scoring={"accuracy": "accuracy", "f1": "f1_macro"},
        cv=GroupKFold(3),
        refit="knee",
        n_jobs=2,
        random_state=0,
        verbose=2,
        error_score="raise",
        return_train_score=True,
        pre_dispatch="2*n_jobs",
        strategy="guided",
        strategy_options={"n_initial": 4},
        initial_params=[first],
        racing=True,
        time_budget=3600,
        fit_timeout=600,
        checkpoint="search.db",
        refit_front=True,
    )
    weights = np.ones(len(y))
    search.fit(X=X, y=y, groups=np.arange(len(y)) % 3, sample_weight=weights)
    table = search.cv_results_
    assert len(table["params"]) == 8
    assert table["params"][0] == first
    assert table.keys() >= {
        *("status", "feasible", "constraint_violation", "pareto_rank"),
        *("param_max_depth", "mean_fit_time", "std_score_time", "rank_test_f1"),
        *("mean_test_leaves", "std_test_model_size", "split2_train_accuracy"),
    }
    assert search.best_params_ == table["params"][search.best_index_]
    assert search.best_score_ == table["mean_test_accuracy"][search.best_index_]
    assert search.best_estimator_.max_depth == search.best_params_["max_depth"]
    assert (search.n_splits_, search.n_features_in_) == (3, 4)
    assert search.multimetric_
    assert search.refit_time_ >= 0
    assert set(search.scorer_) == {"accuracy", "f1"}
    assert list(search.feature_names_in_) == list(X)
    assert list(search.classes_) == [0, 1, 2]
    assert len(search.front_estimators_) == len(search.pareto_front_)
    score = search.score(X=X, y=y, sample_weight=weights)
    assert np.isclose(score, np.mean(search.predict(X=X) == y))
    assert search.score_front(X=X, y=y, sample_weight=weights)[0].scores["f1"] > 0.9
    assert search.plot_convergence(ax=axes()).has_data()
    assert search.get_metadata_routing() is not None
    again = clone(search).set_params(
        initial_params=search.pareto_front_, n_jobs=None, fit_timeout=None, cv=2
    )
    again.set_params(checkpoint=Path("other.db"), verbose=1).fit(X, y)
    assert again.get_params(deep=False)["cv"] == 2
    return search.pareto_front_


def use_front(front):
    assert isinstance(front, ParetoFront)
    assert isinstance(front[:1], ParetoFront)
    assert front.objectives == ("accuracy", "leaves")
    assert front.values.shape == (len(front), 2)
    best = front.select()
    assert isinstance(best, Candidate)
    assert best == front[0] == front.select(weights={"accuracy": 1})
    assert (front.index(best), front.count(best)) == (0, 1)
    assert front.select(rule="leaves") == front.select(weights=[0, 1]) == front[-1]
    assert front.select("knee", where="accuracy >= 0.5", within=0.5) in front
    assert front.select("one_se", where=["f1 > 0", "model_size < 1MB"]) in front
    assert best.scores.keys() == best.std.keys()
    assert best.estimator.get_params().items() >= best.params.items()
    assert 0 < front.hypervolume() <= 1
    volume = front.hypervolume(ref={"accuracy": 0, "leaves": 50})
    assert volume == front.hypervolume([0, 50]) > 0
    assert front.to_frame().loc[best.index, "accuracy"] == best.scores["accuracy"]
    assert front.plot(ax=axes()).has_data()
    assert "accuracy" in str(front)
    assert pickle.loads(pickle.dumps(front)) == front


def use_costs_and_refit_rules():
    costs = ["model_size", "model_complexity", "n_features_used"]
    costs += ["predict_latency", "predict_time", "fit_time"]
    space = [{"max_depth": [1, 3]}, {"min_weight_fraction_leaf": uniform(0, 0.3)}]
    search = MultiObjectiveSearchCV(TREE, space, n_iter=3, cv=2, strategy="asmiga")
    wide = clone(search).set_params(objectives=["accuracy", *costs]).fit(X, y)
    assert (wide.pareto_front_.values > 0).all()
    for rule in (True, False, "score", "one_se", {"within": 0.1}, lambda table: 0):
        search.set_params(refit=rule, random_state=np.random.RandomState(0)).fit(X, y)
        assert search.pareto_front_.objectives == ("score", "model_size")
        assert hasattr(search, "best_estimator_") == bool(rule)


def use_the_best_models_methods():
    model = LogisticRegression(max_iter=500)
    search = MultiObjectiveSearchCV(model, {"C": [0.1]}, n_iter=1, cv=2).fit(X, y)
    for name in ("predict_proba", "predict_log_proba", "decision_function"):
        assert getattr(search, name)(X=X).shape == (150, 3)
    search = MultiObjectiveSearchCV(PCA(), {"n_components": [2]}, n_iter=1, cv=2).fit(X)
    assert search.inverse_transform(X=search.transform(X=X)).shape == X.shape
    assert search.score_samples(X=X).shape == (150,)


def use_the_optimizer():
    problem = Problem(
        func=lambda x: (x[0], 1 - x[0] + x[1]),
        lower=[0, 0],
        upper=[1, 1],
        n_objectives=2,
        inequalities=[lambda x: 0.25 - x[0]],
        equalities=[lambda x: x[1] - 0.5],
        tolerance=0.25,
    )
    f, g = problem.evaluate(x=[0.5, 0.5])
    assert (list(f), list(g)) == ([0.5, 1], [-0.25, -0.25])
    sizes = []
    result = minimize(
        problem=problem,
        n_evals=100,
        random_state=np.random.default_rng(0),
        callback=lambda optimizer: sizes.append(optimizer.archive_size),
        callback_every=50,
        **SETTINGS,
    )
    assert (result.n_evals, len(sizes), result.violation.max()) == (100, 2, 0)
    assert np.array_equal(problem.evaluate(result.X)[0], result.F)

    optimizer = ASMiGA(
        lower=problem.lower,
        upper=problem.upper,
        n_objectives=problem.n_objectives,
        n_constraints=problem.n_constraints,
        random_state=0,
        **SETTINGS | {"init": [[0.5, 0.5]], "crossover": "sbx"},
    )
    trial = optimizer.ask()
    assert (trial.number, list(trial.x)) == (0, [0.5, 0.5])
    optimizer.tell(trial=trial, objectives=f, constraints=g)
    optimizer.tell(optimizer.ask(), None)
    assert optimizer.result().F.tolist() == [[0.5, 1]]


def use_the_indicators():
    front = np.array([[0, 1], [0.5, 0.5], [1, 0]])
    assert indicators.hypervolume(points=front, ref=[1, 1]) == 0.25
    assert indicators.hypervolume(front, front=front) == 0.25
    assert indicators.generational_distance(points=front, front=front) == 0
    assert indicators.inverted_generational_distance(points=front, front=front) == 0
    assert indicators.igd_plus(points=front, front=front) == 0
    assert indicators.generalized_spread(points=front, front=front) < 1e-12


def use_the_benchmarks():
    assert len(list_problems()) >= 33
    wfg = get_problem(name="WFG4", n_variables=8, n_objectives=3, n_position=4)
    assert (wfg.name, len(wfg.lower), wfg.n_objectives) == ("WFG4", 8, 3)
    Path("fronts").mkdir()
    front = get_problem("ZDT1").pareto_front(n_points=50)
    np.savetxt("fronts/ZDT1.csv", front, delimiter=",")

    def at_random(problem, budgets, seed):
        for budget in budgets:
            shape = budget, len(problem.lower)
            yield problem.evaluate(np.random.default_rng(seed).random(shape))[0]

    runs = run_study(
        problems=["ZDT1"],
        n_evals=[110, 120],
        seeds=[1, 2],
        algorithms={"Random": at_random},
        fronts="fronts",
        output="random.csv",
        n_jobs=1,
        verbose=True,
    )
    assert len(runs) == 4
    sys.argv[1:] = [
        *("--problems", "ZDT1", "--n-evals", "110", "120", "--n-seeds", "2"),
        *("--first-seed", "1", "--n-jobs", "1", "--output", "own.csv"),
        *("--fronts", "fronts", "--rivals", "random.csv"),
    ]
    runpy.run_module("asmiga_tune.benchmarks", run_name="__main__")
    assert set(pd.read_csv("own.csv")["seed"]) == {1, 2}
    assert "Random" in report_study(runs="own.csv", rivals=runs)


if __name__ == "__main__":
    use_front(search_with_every_argument())
    use_costs_and_refit_rules()
    use_the_best_models_methods()
    use_the_optimizer()
    use_the_indicators()
    use_the_benchmarks()
    print(f"The program ran on {asmiga_tune.__version__}.")
