"""Whatever was searched before, each row is what a fresh fit measures."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal
from sklearn.base import clone
from sklearn.datasets import make_regression
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.metrics import get_scorer
from sklearn.model_selection import KFold

from asmiga_tune import Integer, MultiObjectiveSearchCV, Objective, Real, load_results

X, y = make_regression(40, 4, noise=5, random_state=0)
MODEL = GradientBoostingRegressor(n_estimators=3, max_depth=2, random_state=0)


def some_of(*values):
    return st.lists(st.sampled_from(values), min_size=1, max_size=3, unique_by=repr)


def integers(most):
    ranges = st.builds(
        Integer, st.integers(1, 2), st.integers(3, most), log=st.booleans()
    )
    return ranges | some_of(*range(1, most))


BRANCHES = st.fixed_dictionaries(
    {"n_estimators": integers(6)},
    optional={
        "max_depth": integers(4),
        "learning_rate": st.sampled_from([Real(0.1, 1), Real(0.1, 0.5, step=0.2)])
        | some_of(0.1, 0.3, 1.0),
        # 1 means one feature, and 1.0 all of them.
        "max_features": some_of(1, 1.0, None, "sqrt"),
    },
)
SEARCHES = st.fixed_dictionaries(
    {
        "param_distributions": BRANCHES | st.lists(BRANCHES, min_size=2, max_size=2),
        "objectives": st.sampled_from(
            [["r2"], ["r2", "neg_max_error"], ["neg_max_error", "r2"]]
        ),
        "strategy": st.sampled_from(["asmiga", "frugal"]),
        "n_iter": st.integers(2, 5),
    }
)


def check_pair(first, second):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(has no run|Reusing|n_iter)")
        path = Path(folder, "run.db")
        for options in (first, second):
            search = MultiObjectiveSearchCV(
                MODEL, cv=2, refit=False, random_state=0, checkpoint=path, **options
            ).fit(X, y)
        table = search.cv_results_
        assert load_results(path).cv_results["params"] == table["params"]
    space = second["param_distributions"]
    for row, params in enumerate(table["params"]):
        assert any(
            is_inside(params, branch)
            for branch in (space if isinstance(space, list) else [space])
        )
        for fold, (train, test) in enumerate(KFold(2).split(X)):
            model = clone(MODEL).set_params(**params).fit(X[train], y[train])
            for name in second["objectives"]:
                fresh = get_scorer(name)(model, X[test], y[test])
                assert_allclose(table[f"split{fold}_test_{name}"][row], fresh)


def is_inside(params, branch):
    return params.keys() == branch.keys() and all(
        repr(params[name]) in map(repr, values)
        if isinstance(values, list)
        else values.low <= params[name] <= values.high
        for name, values in branch.items()
    )


@settings(deadline=None, max_examples=5, derandomize=True)
@given(SEARCHES, SEARCHES)
def test_a_few_pairs_of_spaces(first, second):
    check_pair(first, second)


@pytest.mark.slow
@settings(deadline=None, max_examples=100, derandomize=True)
@given(SEARCHES, SEARCHES)
def test_many_pairs_of_spaces(first, second):
    check_pair(first, second)


@pytest.mark.parametrize(
    "n_scores", [30, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 9, 50))]
)
def test_a_seeded_frugal_search_resumes_exactly_with_its_derived_rows(
    tmp_path, n_scores
):
    countdown = tmp_path / "countdown"

    def error(model, X, y):
        if countdown.exists():
            countdown.write_text(text := countdown.read_text()[1:])
            if not text:
                countdown.unlink()
                raise KeyboardInterrupt
        return np.abs(model.predict(X) - y).mean()

    def fit(checkpoint):
        search = MultiObjectiveSearchCV(
            MODEL,
            {"n_estimators": Integer(1, 12), "learning_rate": Real(0.05, 1)},
            objectives=[Objective("error", error), "model_complexity"],
            strategy="frugal",
            n_iter=14,
            cv=2,
            refit=False,
            random_state=0,
            checkpoint=checkpoint,
        )
        table = search.fit(X, y).cv_results_
        return {name: column for name, column in table.items() if "_time" not in name}

    expected = fit(None)
    assert (expected["derived_from"] >= 0).sum() > 5
    countdown.write_text("." * n_scores)
    with pytest.raises(KeyboardInterrupt):
        fit(tmp_path / "run.db")
    assert_equal(fit(tmp_path / "run.db"), expected)
    loaded = load_results(tmp_path / "run.db").cv_results
    assert_equal({name: loaded[name] for name in expected}, expected)
