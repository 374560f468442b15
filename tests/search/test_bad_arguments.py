import re

import numpy as np
import pytest
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GroupKFold, KFold
from sklearn.pipeline import Pipeline

from asmiga_tune import Objective
from tests.searches import LoggedTree, X, make_search, tree, y


class Miscounting(KFold):
    def get_n_splits(self, X=None, y=None, groups=None):
        return 7


class Opaque(BaseEstimator):
    def fit(self, X, y):
        return self


def space(values):
    return {"param_distributions": {"max_depth": values}}


def zero(model, X, y):
    return 0


# The arguments, and the parts of the message in their order.
BAD_ARGUMENTS = [
    ({"estimator": LoggedTree}, "estimator must be an instance"),
    ({"estimator": None}, "estimator must be ... got None"),
    (
        {"param_distributions": {"max_dept": [1]}},
        "'max_dept' in param_d ... 'max_depth'?",
    ),
    ({"param_distributions": {"max_dept": [[1]], "splitr": [[1]]}}, "'max_dept'"),
    ({"param_distributions": []}, "param_distributions=[] is empty"),
    ({"param_distributions": "auto"}, "param_distributions must be a dict"),
    ({"param_distributions": {1: [1]}}, "param_distributions must be a dict"),
    (space([]), "['max_depth'] cannot be [] ... at least one value"),
    (space(range(0)), "['max_depth'] cannot be range(0, 0)"),
    (space("deep"), "['max_depth'] cannot be 'deep' ... write ['deep']"),
    (space(3), "['max_depth'] cannot be 3 ... write [3]"),
    (space(iter([1])), "['max_depth'] ... Make a list of it"),
    (space({1, 2}), "['max_depth'] ... square brackets"),
    (space(stats.uniform(0, -1)), "['max_depth'] ... arguments are not valid"),
    (space(stats.randint), "['max_depth'] cannot be"),
    ({"objectives": ["acuracy"]}, "'acuracy' in objectives ... mean 'accuracy'?"),
    ({"objectives": ["f1", "modelsize"]}, "'modelsize' ... mean 'model_size'?"),
    ({"objectives": ["qqq"]}, "'qqq' ... Use one of 'model_size'"),
    ({"objectives": []}, "objectives is empty"),
    ({"objectives": ["f1", "f1"]}, "objectives names 'f1' 2 times"),
    ({"objectives": [zero]}, "objectives must be ... Objective(name"),
    ({"objectives": Objective("a", lambda model: 0)}, "'a' ... func(estimator, X, y)"),
    ({"objectives": Objective("f1", zero), "scoring": ["f1"]}, "'f1' ... Rename"),
    ({"constraints": ["recal >= 0.9"]}, "'recal' in constraints ... mean 'recall'?"),
    ({"constraints": ["model_size <= 2ms"]}, "'model_size <= 2ms' in constraints"),
    ({"constraints": ["recall"]}, "'recall' in constraints"),
    ({"constraints": {"recall": 0.9}}, "constraints must be a list"),
    ({"constraints": lambda params: None}, "constraints rule out every candidate"),
    ({"constraints": [zero]}, "zero ... in constraints ... Objective"),
    ({"scoring": "acuracy"}, "'acuracy' in scoring ... mean 'accuracy'?"),
    ({"scoring": ["f1", "model_size"]}, "'model_size' in scoring ... objectives"),
    ({"scoring": ["f1", zero]}, "scoring ... give a dict"),
    ({"scoring": ["f1", "f1"]}, "scoring names 'f1' 2 times"),
    ({"scoring": []}, "scoring must name at least one"),
    ({"scoring": 3}, "scoring must be ... has 3"),
    ({"scoring": {"a": ["f1"]}}, "scoring must be ... has ['f1']"),
    ({"scoring": lambda truth, guess: 0}, "'score' in scoring ... make_scorer"),
    ({"n_iter": 0}, "n_iter must be an integer of at least 1, got 0"),
    ({"n_iter": 2.0}, "n_iter must be an integer of at least 1, got 2.0"),
    ({"cv": 1}, "n_splits=1"),
    ({"cv": "five"}, "cv ... five"),
    ({"cv": []}, "cv gave no folds"),
    ({"cv": GroupKFold(2)}, "'groups'"),
    ({"cv": Miscounting(2)}, "Expected 7 splits, got 2"),
    ({"cv": [([0, 1], [90])]}, "cv gave the rows [90] ... 90 rows of X"),
    ({"cv": [([0.5], [1])]}, "cv gave the rows [0.5]"),
    ({"cv": [([True], [False])]}, "cv gave the rows ... one bool per row"),
    ({"refit": None}, "refit must be ... got None"),
    ({"refit": "kneee"}, "'kneee' in refit ... mean 'knee'?"),
    ({"refit": {}}, "refit={} makes no choice"),
    ({"refit": {"witin": 0.1}}, "refit ... 'witin' ... mean 'within'?"),
    ({"refit": "one_se", "cv": [([0], [1])]}, "'one_se' ... needs several folds"),
    ({"refit_front": "yes"}, "refit_front must be True or False, got 'yes'"),
    ({"n_jobs": 0}, "n_jobs=0"),
    ({"pre_dispatch": "many"}, "pre_dispatch='many'"),
    ({"random_state": "seed"}, "random_state ... 'seed'"),
    ({"verbose": -1}, "verbose must be ... got -1"),
    ({"error_score": "rase"}, "error_score must be 'raise' or a number, got 'rase'"),
    ({"return_train_score": 1}, "return_train_score must be True or False"),
    ({"strategy": "guidd"}, "strategy='guidd' ... mean 'guided'?"),
    ({"strategy_options": {"n_inital": 3}}, "strategy_options ... 'n_initial'?"),
    ({"racing": "yes"}, "racing must be True or False"),
    ({"time_budget": 0}, "time_budget must be a positive number ... got 0"),
    ({"fit_timeout": "soon"}, "fit_timeout must be a positive number ... 'soon'"),
    ({"n_iter_no_change": 0}, "n_iter_no_change must be ... got 0"),
    ({"tol": -0.1}, "tol must be ... got -0.1"),
    ({"checkpoint": 3}, "checkpoint ... 3"),
    ({"callback": "print"}, "callback must be a function of"),
    ({"confidence": 90}, "confidence"),
    ({"initial_params": [3]}, "initial_params must be a list of parameter dicts"),
    ({"initial_params": [{"max_depth": 3}]}, "initial_params ... outside the space"),
    ({"initial_params": [{}]}, "initial_params ... 'max_depth' is missing"),
    ({"initial_params": [{"maxdepth": 1}]}, "initial_params ... mean 'max_depth'?"),
    ({"initial_params": [{"a": 1}], "param_distributions": {}}, "'a' ... Leave it out"),
    (
        {"initial_params": [{"max_depth": 1}, {"max_depth": 2}], "n_iter": 1},
        "initial_params holds 2 candidates, more than n_iter=1",
    ),
    (
        {
            "estimator": Pipeline([("model", tree())]),
            "param_distributions": {"model": [tree(), Opaque()]},
            "objectives": ["accuracy", "model_complexity"],
        },
        "model_complexity ... Objective",
    ),
]


@pytest.mark.parametrize(
    ("arguments", "parts"), BAD_ARGUMENTS, ids=[parts for _, parts in BAD_ARGUMENTS]
)
def test_a_bad_argument_raises_before_any_fit(arguments, parts, fits):
    search = make_search().set_params(**arguments)
    pattern = "(?s)" + ".*".join(map(re.escape, parts.split(" ... ")))
    with pytest.raises((TypeError, ValueError), match=pattern):
        search.fit(X, y)
    assert not fits


def test_every_argument_has_a_bad_value_above():
    tried = {name for arguments, _ in BAD_ARGUMENTS for name in arguments}
    assert tried == make_search().get_params(deep=False).keys()


def test_data_of_unequal_lengths_raises_before_any_fit(fits):
    with pytest.raises(ValueError, match="inconsistent numbers of samples"):
        make_search().fit(X, y[1:])
    assert not fits


def test_numpys_scalars_are_good_arguments():
    arguments = {"n_iter": np.int64(2), "refit": np.False_, "verbose": np.False_}
    search = make_search(random_state=np.int32(1), **arguments).fit(X, y)
    assert len(search.cv_results_["params"]) == 2
    assert not hasattr(search, "best_estimator_")


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (("", zero), TypeError, "name must be a non-empty string"),
        (("a", "f1"), TypeError, "func must be a function"),
        (("a", zero, "maximise"), ValueError, "mean 'maximize'"),
        (("a", zero, "minimize", 10), TypeError, "log must be True or False"),
    ],
)
def test_a_bad_objective_raises_where_it_is_written(arguments, error, message):
    with pytest.raises(error, match=message):
        Objective(*arguments)


def test_an_unfitted_search_says_so():
    search = make_search()
    for method in (search.score, search.score_front):
        with pytest.raises(NotFittedError):
            method(X, y)
    with pytest.raises(NotFittedError):
        search.plot_convergence()
