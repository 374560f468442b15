import numpy as np
import pytest
from numpy.testing import assert_allclose

from asmiga_tune import Objective
from asmiga_tune._metrics.constraints import parse_constraints
from asmiga_tune._metrics.metric import Metric
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._search.racing import extrapolate, is_hopeless
from tests.samplers.formula import COST, Formula, error, run

METRICS = {"score": Metric("score", True), "size": Metric("size", False, log=True)}
# The second fold always scores 0.1 more, and makes a model twice as large.
COMPLETE = np.array(
    [[[s, 100 * s], [s + 0.1, 200 * s]] for s in np.linspace(0.5, 0.8, 10)]
)


def spec(*limits):
    parsed = tuple(limit for text in limits for limit in parse_constraints(text))
    return MetricSpec(METRICS, ("score", "size"), parsed)


def test_later_folds_add_to_a_score_and_multiply_a_cost():
    expected, deviation = extrapolate(spec(), np.array([[0.6, 10.0]]), COMPLETE)
    assert_allclose(expected, [0.65, 15])
    assert_allclose(deviation, 0, atol=1e-12)


@pytest.mark.parametrize(
    ("first_fold", "limits", "hopeless"),
    [
        ([0.6, 90], [], True),
        ([0.6, 40], [], False),
        ([0.81, 900], [], False),
        ([0.81, 900], ["size <= 200"], True),
        ([0.6, 40], ["score >= 0.7"], True),
        ([0.67, 40], ["score >= 0.7"], False),
        # Nothing is feasible, so only the closest miss is seen through.
        ([0.85, 40], ["score >= 0.99"], False),
        ([0.7, 40], ["score >= 0.99"], True),
    ],
)
def test_who_is_dropped(first_fold, limits, hopeless):
    assert (
        is_hopeless(spec(*limits), np.array([first_fold], float), COMPLETE) is hopeless
    )


def test_nothing_is_dropped_on_the_word_of_a_few_candidates():
    assert not is_hopeless(spec(), np.array([[0.1, 900.0]]), COMPLETE[:3])


def noisy_error(model, X, y=None):
    return error(model) + 0.01 * np.sin(50 * model.b * (X[0, 0] + 1))


@pytest.mark.parametrize("strategy", ["asmiga", "guided"])
def test_dropped_candidates_say_so_and_would_have_missed_the_front(strategy):
    objectives = [Objective("error", noisy_error), COST]
    search = run(objectives=objectives, n_folds=5, racing=True, strategy=strategy)
    results, front = search.cv_results_, search.pareto_front_
    dropped = np.flatnonzero(results["status"] == "dropped")
    assert len(dropped) >= 3
    assert np.isnan(results["mean_test_error"][dropped]).all()
    assert np.isfinite(results["split0_test_error"][dropped]).all()
    assert np.isnan(results["split4_test_error"][dropped]).all()
    assert not results["feasible"][dropped].any()
    assert not {member.index for member in front} & set(dropped)
    for row in dropped:
        model = Formula(**results["params"][row])
        true_error = np.mean([noisy_error(model, np.array([[k]])) for k in range(5)])
        assert (front.values <= [true_error + 0.005, np.exp(model.a)]).all(axis=1).any()


def test_the_search_learns_as_much_from_a_dropped_candidate():
    # The folds agree, so the first one predicts the mean exactly.
    options = {"n_folds": 2, "strategy": "asmiga"}
    raced, full = run(racing=True, **options), run(**options)
    assert "dropped" in raced.cv_results_["status"]
    assert raced.cv_results_["params"] == full.cv_results_["params"]
