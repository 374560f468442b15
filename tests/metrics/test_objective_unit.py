"""An `Objective` with a unit is a cost like the built-in ones."""

import pickle

import pytest
from sklearn.datasets import make_regression
from sklearn.tree import DecisionTreeRegressor

from asmiga_tune import MultiObjectiveSearchCV, Objective, load_results

X, y = make_regression(400, 3, random_state=0)


def table_bytes(model, X, y):
    return 10 * model.get_n_leaves()


def make_search(unit, limit, **arguments):
    """With single rows as leaves, a tree has 200 on a fold and 400 once refitted."""
    return MultiObjectiveSearchCV(
        DecisionTreeRegressor(random_state=0),
        {"min_samples_leaf": [1, 40]},
        objectives=["r2", Objective("table", table_bytes, unit=unit)],
        constraints=f"table <= {limit}",
        n_iter=2,
        cv=2,
        **arguments,
    )


@pytest.mark.parametrize(
    ("unit", "limit"), [("bytes", "3kB"), ("seconds", "50min"), ("count", "3000")]
)
def test_a_limit_is_checked_again_after_the_refit(unit, limit):
    with pytest.warns(UserWarning, match="after refitting on all the data its table"):
        search = make_search(unit, limit).fit(X, y)
    assert search.best_params_ == {"min_samples_leaf": 40}


def test_a_limit_without_a_unit_holds_on_the_folds_alone():
    search = make_search(None, 3000).fit(X, y)
    assert table_bytes(search.best_estimator_, X, y) == 4000


def test_the_unit_is_printed_and_stored(tmp_path):
    path = tmp_path / "search.db"
    search = make_search("bytes", "5kB", checkpoint=path).fit(X, y)
    copy = pickle.loads(pickle.dumps(search))
    for front in (copy.pareto_front_, load_results(path).pareto_front):
        assert "2.00 kB" in str(front)
        assert front.select(where="table <= 1kB").params == {"min_samples_leaf": 40}


def test_a_cost_that_fails_on_the_refitted_model_rules_it_out():
    def fussy(model, X, y):
        if model.get_n_leaves() > 300:
            raise RuntimeError("too many leaves")
        return model.get_n_leaves()

    search = make_search("count", 3000)
    search.set_params(objectives=["r2", Objective("table", fussy, unit="count")])
    with pytest.warns(UserWarning, match=r"cannot be measured \(too many leaves"):
        assert search.fit(X, y).best_params_ == {"min_samples_leaf": 40}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"unit": "byte"}, "Did you mean 'bytes'"),
        ({"unit": "bytes", "direction": "maximize"}, "costs are minimised"),
    ],
)
def test_a_bad_unit_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        Objective("table", table_bytes, **arguments)
