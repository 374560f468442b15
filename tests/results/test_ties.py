"""Timings within their noise tie."""

from dataclasses import replace

import pytest
from sklearn.datasets import make_regression
from sklearn.linear_model import Ridge

from asmiga_tune import MultiObjectiveSearchCV
from asmiga_tune._evaluation.costs import MEASURES
from tests.results.builders import make_front


def members(latencies, std, name="predict_latency"):
    """The rows of the front, where each row scores worse than the one before."""
    columns = {"accuracy": [0.9 - k / 100 for k in range(len(latencies))]}
    front = make_front(columns | {name: latencies}, std={name: std}, n_splits=2)
    return [member.index for member in front]


@pytest.mark.parametrize(
    ("latencies", "std", "expected"),
    [
        ([8.3, 7.5, 5.1], 1.5, [0]),
        ([8.3, 7.5, 5.1], 0.1, [0, 2]),
        ([8.3, 7.2, 5.1], 0.01, [0, 1, 2]),
        ([8.3, 7.2, 5.1], 0, [0, 2]),
        # Each ties with the next, and the fast end is still kept.
        ([10, 9.3, 8.6, 8.0, 7.4], 0.01, [0, 2, 4]),
    ],
)
def test_a_worse_model_must_be_faster_by_more_than_the_noise(latencies, std, expected):
    assert members(latencies, std) == expected


def test_sizes_never_tie():
    assert members([8.3, 8.2, 8.1], 1.5, "model_size") == [0, 1, 2]


def test_the_ranks_and_the_refit_agree_with_the_front(monkeypatch):
    seconds = {1: 0.0052, 100: 0.0050, 1000: 0.001}
    scripted = replace(
        MEASURES["predict_latency"], function=lambda fitted: seconds[fitted.model.alpha]
    )
    monkeypatch.setitem(MEASURES, "predict_latency", scripted)
    search = MultiObjectiveSearchCV(
        Ridge(),
        {"alpha": [1, 100, 1000]},
        objectives=["predict_latency", "r2"],
        constraints="r2 >= 0.4",
        n_iter=3,
    ).fit(*make_regression(200, 3, random_state=0))
    results = search.cv_results_
    ranks = dict(zip(results["param_alpha"], results["pareto_rank"], strict=True))
    assert (ranks[1], ranks[100]) == (1, 2)
    assert results["feasible"].sum() == 2
    assert [member.params for member in search.pareto_front_] == [{"alpha": 1}]
    assert search.best_params_ == {"alpha": 1}
