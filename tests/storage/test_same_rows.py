"""A checkpoint has the rows of its search, and knows what the refit did."""

import numpy as np
import pytest
from sklearn.datasets import make_classification
from sklearn.ensemble import HistGradientBoostingClassifier

from asmiga_tune import MultiObjectiveSearchCV, load_results
from tests.searches import X, make_search, tree, y


@pytest.mark.slow
@pytest.mark.parametrize(("cv", "confidence"), [("holdout", 0.9), (2, None)])
def test_a_timed_search_has_the_same_rows_in_its_checkpoint(tmp_path, cv, confidence):
    search = MultiObjectiveSearchCV(
        HistGradientBoostingClassifier(max_iter=3000, early_stopping=False),
        objectives=["roc_auc", "model_size"],
        constraints="recall >= 0.75",
        confidence=confidence,
        n_iter=12,
        time_budget=10,
        cv=cv,
        random_state=0,
        checkpoint=tmp_path / "f",
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("warnings.warn", lambda *_, **__: None)  # It may be late.
        search.fit(*make_classification(3000, 10, flip_y=0.3, random_state=0))
    loaded = load_results(tmp_path / "f").cv_results
    assert loaded["params"] == search.cv_results_["params"]
    names = [
        "mean_test_roc_auc",
        "derived_from",
        "n_resources",
        "pareto_rank",
        "status",
    ]
    for name in names:
        np.testing.assert_array_equal(loaded[name], search.cv_results_[name])


def outgrowing(path, **arguments):
    """The deep tree has fewer nodes than the limit on each half, and more on all."""
    limit = tree().fit(X, y).tree_.node_count - 1
    return make_search(
        space={"max_depth": [1, None]},
        objectives=["accuracy", "model_complexity"],
        constraints=[f"model_complexity <= {limit}"],
        refit=lambda table: table["params"].index({"max_depth": None}),
        checkpoint=path,
        **arguments,
    )


def test_a_checkpoint_knows_the_choice_and_the_refitted_costs(tmp_path):
    with pytest.warns(UserWarning, match="passed over"):
        search = outgrowing(tmp_path / "f").fit(X, y)
    deep = search.cv_results_["params"].index({"max_depth": None})
    log = load_results(tmp_path / "f").log
    assert (log.chosen, log.chosen_n_rows) == (1 - deep, len(y))
    assert log.refitted_costs == {
        deep: {"model_complexity": tree().fit(X, y).tree_.node_count},
        1 - deep: {"model_complexity": 3},
    }

    # The choice was made under the search's constraints, but the costs still hold.
    other = load_results(tmp_path / "f", constraints=[]).log
    assert (other.chosen, other.refitted_costs) == (None, log.refitted_costs)

    search.set_params(refit=False).fit(X, y)
    assert load_results(tmp_path / "f").log.chosen is None


def test_a_file_that_is_gone_after_the_search_costs_only_a_warning(tmp_path):
    def remove_and_choose(table):
        (tmp_path / "f").unlink()
        return 0

    search = make_search(checkpoint=tmp_path / "f", refit=remove_and_choose)
    with pytest.warns(UserWarning, match="not what its refit chose"):
        search.fit(X, y)
    assert search.best_index_ == 0
    assert not (tmp_path / "f").exists()
