import math

import pandas as pd
import pytest

from asmiga_tune._results.front import remeasured
from asmiga_tune._results.selection import check_selection
from tests.results.builders import make_front, make_results

# Scaled, with the size on a log scale, the rows are at
# (0, 1), (0.04, 0.75), (0.12, 0.5), (0.2, 0.25) and (1, 0).
COLUMNS = {
    "accuracy": [0.95, 0.94, 0.92, 0.90, 0.70],
    "model_size": [1e7, 1e6, 1e5, 1e4, 1e3],
    "recall": [0.5, 0.6, 0.9, 0.7, 0.8],
}
OBJECTIVES = ["accuracy", "model_size"]
FRONT = make_front(COLUMNS, objectives=OBJECTIVES)
FORMS = [
    {},
    {"rule": "knee"},
    {"rule": "one_se"},
    {"rule": "accuracy"},
    {"within": 0.1},
    {"weights": {"accuracy": 1}},
    {"where": "accuracy > 0"},
]


@pytest.mark.parametrize(
    ("arguments", "row"),
    [
        ({}, 0),
        ({"rule": "model_size"}, 4),
        ({"rule": "recall"}, 2),
        ({"rule": "knee"}, 3),
        ({"where": "model_size <= 100kB"}, 2),
        ({"where": ["model_size < 1MB", "recall <= 0.8"]}, 3),
        ({"where": []}, 0),
        ({"rule": "model_size", "where": "0.9 < accuracy < 0.95"}, 2),
        ({"rule": "knee", "where": "accuracy >= 0.9"}, 1),
        ({"within": 0}, 0),
        ({"within": 0.01}, 1),
        ({"within": 0.05}, 3),
        ({"within": 0.0499}, 2),
        ({"within": 0.02, "where": "model_size <= 1MB"}, 2),
        ({"within": 0.05, "rule": "recall"}, 2),
        ({"weights": [1, 0]}, 0),
        ({"weights": {"model_size": 2}}, 4),
        ({"weights": (1, 1)}, 3),
        ({"weights": {"model_size": 1, "accuracy": 4}}, 1),
        ({"weights": pd.Series({"model_size": 1, "accuracy": 4})}, 1),
    ],
    ids=str,
)
def test_each_form_picks_the_row_worked_out_by_hand(arguments, row):
    assert FRONT.select(**arguments).index == row
    assert FRONT[::-1].select(**arguments).index == row


def test_within_follows_a_first_objective_that_is_minimised():
    front = make_front(COLUMNS, objectives=OBJECTIVES[::-1])
    assert front.select(within=9000).index == 3


@pytest.mark.parametrize(("n_splits", "row"), [(2, 3), (5, 2), (10, 1), (50, 0)])
def test_one_se_uses_the_standard_error_of_the_best(n_splits, row):
    # Sample standard errors: 0.062, 0.031, 0.021 and 0.009.
    std = {"accuracy": [0.062, 1, 1, 1, 1]}
    front = make_front(COLUMNS, objectives=OBJECTIVES, n_splits=n_splits, std=std)
    assert front.select("one_se").index == row


@pytest.mark.parametrize(
    ("columns", "row"),
    [
        ({"loss": [0, 1, 2, 3, 4], "loss2": [4, 3, 2, 1, 0]}, 2),
        ({"loss": [0, 5, 7, 9, 10], "loss2": [10, 9, 7, 5, 0]}, 2),
        ({"accuracy": [0.9, 0.5], "model_size": [9, 1]}, 0),
        ({"accuracy": [0.9, 0.88, 0.5], "n_features_used": [30, 2, 0]}, 1),
        ({"loss": [0, 9, 9, 2], "loss2": [9, 0, 9, 2], "loss3": [9, 9, 0, 2]}, 3),
        ({"loss": [0, 1, 9], "loss2": [9, 1, 0], "loss3": [5, 5, 5]}, 1),
    ],
    ids=["straight", "hollow", "two", "zero-cost", "three", "constant"],
)
def test_the_knee_of_awkward_fronts(columns, row):
    assert make_front(columns).select("knee").index == row


@pytest.mark.parametrize("arguments", FORMS, ids=str)
def test_one_objective_and_empty_fronts(arguments):
    assert make_front({"accuracy": [0.5, 0.7]}).select(**arguments).index == 1
    with pytest.raises(ValueError, match="the front is empty"):
        make_front(COLUMNS, limits=["model_size <= 1B"]).select(**arguments)


def test_a_metric_called_knee_is_a_metric():
    front = make_front({"accuracy": [9, 8, 0], "knee": [0, 8, 9]})
    assert front.select("knee").index == 2


def test_selection_on_new_data_goes_by_the_new_values():
    scores = [{"accuracy": a, "model_size": 5} for a in (math.nan, 0.7, 0.9, 0.8, 0.1)]
    tested = remeasured(FRONT, scores)
    assert tested.select().index == tested.select("knee").index == 2
    with pytest.raises(ValueError, match="needs several folds"):
        tested.select("one_se")
    with pytest.raises(ValueError, match="No member has a value for 'recall'"):
        tested.select("recall")


def test_an_impossible_where_says_what_is_on_offer():
    with pytest.raises(ValueError, match=r"model_size runs from 1\.00 kB to 10\.0 MB"):
        FRONT.select(where="model_size < 1kB")


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"rule": "kne"}, ValueError, "Did you mean 'knee'"),
        ({"rule": ["knee"]}, ValueError, "is not a measured metric"),
        ({"rule": "recall > 0.5"}, ValueError, "write where='recall > 0.5'"),
        ({"rule": "one_se"}, ValueError, "needs several folds"),
        ({"rule": "one_se", "within": 0.1}, ValueError, "Give one of them"),
        ({"rule": "knee", "weights": [1, 1]}, ValueError, "Give one of them"),
        ({"within": -1}, ValueError, "at least 0, got -1"),
        ({"within": "a little"}, TypeError, "finite number"),
        ({"where": "size < 1kB"}, ValueError, "does not measure"),
        ({"where": "model_size < 1ms"}, ValueError, "measured in bytes"),
        ({"where": bool}, TypeError, "takes strings"),
        ({"weights": [1]}, ValueError, "a number for each"),
        ({"weights": [0, 0]}, ValueError, "above zero"),
        ({"weights": [1, -1]}, ValueError, "at least 0"),
        ({"weights": {"recall": 1}}, ValueError, "not an objective"),
        ({"weights": "accuracy"}, TypeError, "dict by name"),
    ],
    ids=str,
)
def test_bad_selections_are_caught_without_results(arguments, error, message):
    spec = make_results(COLUMNS, objectives=OBJECTIVES).log.spec
    with pytest.raises(error, match=message) as caught:
        check_selection(spec, 1, "refit", **arguments)
    assert "refit" in str(caught.value)


@pytest.mark.parametrize(
    ("first", "values", "within"),
    [
        ("f1", [0.5, 0.495, 0.494], "1%"),
        ("loss", [200, 202, 203], "1 %"),
        ("model_size", [1000, 3000, 3001], "2kB"),
        ("loss", [1e-20, 2e-20, 3e-20], 1e-20),
    ],
)
def test_within_takes_a_percentage_or_a_unit(first, values, within):
    front = make_front({first: values, "loss_2": [3, 2, 1]})
    assert front.select(within=within).index == 1


def test_rounding_decides_neither_where_nor_a_tie():
    columns = {"f1": [0.95, 0.8999999999999999], "loss": [2, 1]}
    columns["recall"] = [0.96, 0.9600000000000002]
    front = make_front(columns, objectives=["f1", "loss"])
    assert front.select("loss", where="f1 >= 0.9").index == 1
    assert front.select("recall").index == 0
    with pytest.raises(ValueError, match="No member"):
        front.select(where="recall > 0.96")
