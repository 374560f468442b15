import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC

from asmiga_tune import Integer, Real
from tests.searches import X, make_search, tree, y


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("layers", [[(3,), (3, 3)], [(2, 3), (3, 2)]])
def test_the_estimator_gets_tuples(layers):
    seen = []

    def scoring(model, X, y):
        seen.append(model.hidden_layer_sizes)
        return 0

    network = MLPClassifier(max_iter=1, random_state=0)
    search = make_search(network, {"hidden_layer_sizes": layers}, scoring=scoring)
    column = search.fit(X, y).cv_results_["param_hidden_layer_sizes"]
    assert sorted(seen) == sorted(layers * 2)
    assert sorted(column) == layers


@pytest.mark.parametrize(
    ("name", "choices"),
    [
        ("max_depth", [None, 3]),
        ("max_features", ["sqrt", 1, 1.0]),
        ("max_features", [1, 1.0]),
        ("random_state", [True, 1]),
    ],
)
def test_each_choice_stays_distinct_and_keeps_its_type(name, choices, fits):
    results = make_search(space={name: choices}, refit=False).fit(X, y).cv_results_
    expected = sorted(map(repr, choices))
    assert sorted(repr(getattr(fit.model, name)) for fit in fits[::2]) == expected
    assert sorted(map(repr, results[f"param_{name}"])) == expected


def test_the_users_objects_are_neither_fitted_nor_changed():
    svc, scaler, placeholder = SVC(), StandardScaler(), LogisticRegression()
    before = [dict(vars(step)) for step in (svc, scaler, placeholder)]
    pipeline = Pipeline([("scale", "passthrough"), ("clf", placeholder)])
    space = [{"clf": [svc], "clf__C": [0.1, 9]}, {"scale": [scaler, "passthrough"]}]
    search = make_search(pipeline, space, refit_front=True).fit(X, y)
    search.pareto_front_[0].estimator.fit(X, y)
    assert [vars(step) for step in (svc, scaler, placeholder)] == before
    assert pipeline.steps == [("scale", "passthrough"), ("clf", placeholder)]


def test_no_key_leaks_between_branches(fits):
    space = [{"max_depth": Integer(1, 30)}, {"ccp_alpha": Real(0.01, 0.1)}, {}]
    results = make_search(space=space, n_iter=16, refit=False).fit(X, y).cv_results_
    assert {tuple(p) for p in results["params"]} == {("max_depth",), ("ccp_alpha",), ()}
    assert all(fit.model.max_depth is None or not fit.model.ccp_alpha for fit in fits)
    is_set = pd.DataFrame(results)["param_max_depth"].notna()
    assert is_set.tolist() == ["max_depth" in params for params in results["params"]]


@pytest.mark.parametrize("strategy", ["asmiga", "guided"])
def test_a_small_space_is_exhausted_and_no_candidate_is_fitted_twice(strategy, fits):
    # The branches overlap, and one of them repeats a value.
    space = [{"max_depth": Integer(1, 4)}, {"max_depth": np.array([3, 4, 5, 6, 6])}]
    search = make_search(space=space, n_iter=50, refit=False, strategy=strategy)
    with pytest.warns(UserWarning, match="after 6 candidates.*n_iter=50.*exhausted"):
        search.fit(X, y)
    assert sorted(fit.model.max_depth for fit in fits) == sorted([*range(1, 7)] * 2)


def test_offspring_are_never_repeats(fits):
    space = {"max_depth": Integer(1, 6), "min_samples_leaf": Integer(1, 6)}
    make_search(space=space, n_iter=33, refit=False).fit(X, y)
    fitted = [(fit.model.max_depth, fit.model.min_samples_leaf) for fit in fits]
    assert (len(fitted), len(set(fitted))) == (66, 33)


def test_names_are_checked_against_the_steps_that_the_space_puts_in():
    pipeline = Pipeline([("clf", "passthrough")])
    space = {"steps": [[("svc", SVC())]], "svc__C": [1, 2]}
    search = make_search(pipeline, space, scoring="accuracy").fit(X, y)
    assert isinstance(search.best_estimator_["svc"], SVC)
    for space in (
        {"clf": [SVC()], "clf__gama": [1]},
        {"steps": [[("clf", SVC())]], "clf__gama": [1]},
    ):
        with pytest.raises(ValueError, match=r"'clf__gama'.*mean 'clf__gamma'"):
            make_search(pipeline, space, scoring="accuracy").fit(X, y)
    with pytest.raises(ValueError, match=r"'C'.*mean 'clf__C'"):
        make_search(Pipeline([("clf", SVC())]), {"C": [1]}).fit(X, y)
    with pytest.raises(ValueError, match=r"'clv'.*mean 'clf'"):
        make_search(Pipeline([("clf", SVC())]), {"clv": [SVC()], "clv__C": [1]}).fit(
            X, y
        )


def test_a_name_that_only_some_steps_take_fails_the_others_as_candidates():
    space = {"clf": [SVC(), tree()], "clf__C": [1]}
    search = make_search(Pipeline([("clf", tree())]), space)
    with pytest.warns(FitFailedWarning, match="Invalid parameter 'C'"):
        search.fit(X, y)
    assert isinstance(search.best_estimator_["clf"], SVC)


def test_initial_params_come_first_and_take_the_estimators_own_values():
    space = {
        "max_depth": Integer(1, 9),
        "min_samples_leaf": range(1, 9),
        "ccp_alpha": [0.01],
    }
    initial = [
        {"max_depth": 7},
        {"max_depth": 7},
        {"max_depth": 2, "min_samples_leaf": 5},
    ]
    search = make_search(
        tree(min_samples_leaf=3), space, n_iter=4, initial_params=initial
    )
    assert search.fit(X, y).cv_results_["params"][:2] == [
        {"max_depth": 7, "min_samples_leaf": 3, "ccp_alpha": 0.01},
        {"max_depth": 2, "min_samples_leaf": 5, "ccp_alpha": 0.01},
    ]

    front = search.pareto_front_
    params = search.set_params(initial_params=front).fit(X, y).cv_results_["params"]
    assert params[: len(front)] == [member.params for member in front]


def test_a_step_in_initial_params_brings_its_own_values():
    pipeline = Pipeline([("clf", LogisticRegression(C=5))])
    space = {"clf": [SVC(C=2), LogisticRegression()], "clf__C": Real(1, 9)}
    search = make_search(pipeline, space, n_iter=1, initial_params={"clf": SVC(C=2)})
    assert search.fit(X, y).best_params_["clf__C"] == 2


@pytest.mark.filterwarnings("ignore:All the 12 candidates have the same score")
def test_a_narrow_constraint_does_not_end_a_large_space():
    def ascends(params):
        return list(params.values()) == sorted(params.values())

    names = ["max_depth", "max_features", "max_leaf_nodes", "min_samples_leaf"]
    names += ["min_samples_split", "random_state", "ccp_alpha"]
    space = {name: Integer(2, 1000) for name in names}
    search = make_search(space=space, n_iter=12, constraints=[ascends], refit=False)
    rows = search.fit(X, y).cv_results_["params"]
    assert len({tuple(params.values()) for params in rows if ascends(params)}) == 12


def test_neighbours_are_tried_where_random_draws_are_never_allowed():
    start = {"ccp_alpha": 0.5, "min_impurity_decrease": 0.5, "max_features": 0.5}

    def is_near(params):
        return all(abs(value - 0.5) < 1e-3 for value in params.values())

    space = dict.fromkeys(start, Real(0.1, 1))
    search = make_search(space=space, n_iter=4, constraints=[is_near], refit=False)
    rows = search.set_params(initial_params=[start]).fit(X, y).cv_results_["params"]
    assert len({tuple(params.values()) for params in rows if is_near(params)}) == 4


@pytest.mark.every_version
@pytest.mark.slow
def test_a_space_that_was_only_sampled_is_not_called_exhausted():
    class Depth:
        def rvs(self, random_state):
            return random_state.randint(1, 3)

    with pytest.warns(UserWarning, match="after 2 candidates.*there may be some"):
        make_search(space={"max_depth": Depth()}, n_iter=3).fit(X, y)


@pytest.mark.parametrize("as_branches", [False, True])
def test_closures_that_differ_only_in_state_stay_apart(as_branches):
    def first_columns(count):
        state = {"count": count}

        def keep(X):
            state["called"] = True
            return X[:, : state["count"]]

        return keep

    closures = [first_columns(count) for count in (1, 2, 3)]
    space = {"keep__func": closures}
    if as_branches:
        space = [{"keep__func": [closure]} for closure in closures]
    pipeline = Pipeline([("keep", FunctionTransformer()), ("tree", tree())])
    results = make_search(pipeline, space).fit(X, y).cv_results_
    assert set(results["param_keep__func"]) == set(closures)
