"""A search with no space starts from the estimator as it was given."""

import numpy as np
import pytest
from lightgbm import LGBMClassifier
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.model_selection import cross_val_score

from asmiga_tune import MultiObjectiveSearchCV, default_space
from tests.searches import X, tree, y


def search(estimator=None, **arguments):
    arguments = {"n_iter": 5, "cv": 2, "random_state": 0} | arguments
    estimator = tree(max_depth=3) if estimator is None else estimator
    return MultiObjectiveSearchCV(estimator, **arguments)


@pytest.mark.parametrize("strategy", ["auto", "guided", "asmiga"])
def test_the_first_row_is_the_estimator_as_given(strategy, fits):
    fitted = search(strategy=strategy, n_iter=9, racing=True).fit(X, y)
    first, *others = fitted.cv_results_["params"]
    assert first == {}
    assert fits[0].model.get_params() == tree(max_depth=3).get_params()
    assert [list(p) for p in others] == [sorted(default_space(tree(max_depth=3)))] * 8
    expected = cross_val_score(tree(max_depth=3), X, y, cv=2).mean()
    assert fitted.cv_results_["mean_test_score"][0] == pytest.approx(expected)
    assert fitted.results_.log.info.baseline == 0


def test_an_ensemble_is_cut_but_not_its_baseline():
    fitted = search(ExtraTreesClassifier(5, random_state=0), n_iter=4).fit(X, y)
    sources = fitted.cv_results_["derived_from"]
    assert (sources == -1).sum() == 4
    assert sources.max() > 0
    assert 0 not in sources


def test_the_baseline_can_be_refitted():
    fitted = search(n_iter=1).fit(X, y)
    assert fitted.best_params_ == {}
    expected = tree(max_depth=3).fit(X, y).predict_proba(X)
    np.testing.assert_array_equal(fitted.predict_proba(X), expected)
    np.testing.assert_array_equal(fitted.fit_selected(X, y).predict_proba(X), expected)


def test_a_baseline_that_violates_a_constraint_is_measured_but_not_chosen():
    fitted = search(tree(), constraints=["model_complexity <= 9"]).fit(X, y)
    assert not fitted.cv_results_["feasible"][0]
    assert fitted.best_estimator_.tree_.node_count <= 9


def test_a_function_in_constraints_sees_the_estimators_own_values():
    fitted = search(constraints=[lambda p: p["min_samples_leaf"] < 9]).fit(X, y)
    assert fitted.cv_results_["params"][0] == {}
    for function, reason in [
        (lambda p: p["min_samples_leaf"] > 1, "rules out"),
        (lambda p: p["max_leaf_nodes"] < 9, "raised TypeError"),
    ]:
        with pytest.warns(UserWarning, match=f"{reason}.*without this baseline"):
            fitted = search(constraints=[function]).fit(X, y)
        assert all(map(function, fitted.cv_results_["params"]))
        assert fitted.results_.log.info.baseline is None


def test_a_front_with_the_baseline_starts_another_search():
    front = search(n_iter=1).fit(X, y).pareto_front_
    start = {"max_leaf_nodes": 4, "min_samples_leaf": 2, "max_depth": None}
    fitted = search(initial_params=[start, *front]).fit(X, y)
    assert fitted.cv_results_["params"][:2] == [{}, start]
    assert fitted.cv_results_["params"].count({}) == 1
    with pytest.warns(UserWarning, match="baseline in initial_params is outside"):
        search(
            param_distributions={"max_depth": [1, 2]}, n_iter=1, initial_params=front
        ).fit(X, y)


def test_a_checkpoint_keeps_the_baseline(tmp_path, fits):
    whole = search(n_iter=6, refit=False).fit(X, y).cv_results_
    resumed = search(n_iter=6, refit=False, checkpoint=tmp_path / "run.sqlite")
    resumed.fit(X, y)
    fits.clear()
    assert resumed.fit(X, y).cv_results_["params"] == whole["params"]
    assert resumed.results_.log.info.baseline == 0
    assert len(fits) <= 2


def test_the_baseline_comes_before_the_stored_rows_of_a_written_space(tmp_path):
    options = {"checkpoint": tmp_path / "run.sqlite", "refit": False}
    space = default_space(tree(max_depth=3))
    stored = search(param_distributions=space, **options).fit(X, y).cv_results_
    assert {} not in stored["params"]
    for _ in range(2):
        rows = search(n_iter=6, **options).fit(X, y).cv_results_["params"]
        assert rows == [{}, *stored["params"]]
    again = search(param_distributions=space, **options).fit(X, y).cv_results_
    assert again["params"] == stored["params"]


def test_a_large_preset_follows_the_small_models_of_the_start():
    options = {"n_initial": 4}
    boosting = LGBMClassifier(n_jobs=1, verbose=-1)
    fitted = search(boosting, strategy_options=options, refit=False).fit(X, y)
    results = fitted.cv_results_
    counts = results["param_n_estimators"][results["derived_from"] == -1]
    assert counts[1:-1].max() < 100 < counts[-1]
    # The printed front keeps the order of the default space.
    assert str(fitted.pareto_front_).splitlines()[1].split()[2] == "n_estimators"
