"""What users stored with the third release still opens. `third.py` made the files."""

import json
import pickle
import shutil
from contextlib import nullcontext

import numpy as np
import pytest
from sklearn.base import clone

from asmiga_tune import load_results
from tests.release import third
from tests.release.test_release import assert_holds, assert_shows
from tests.release.third import STORED, X, y

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
    # The pickled booster has a value that scikit-learn 1.7 had as its default.
    pytest.mark.filterwarnings("ignore:The parameter `criterion` is deprecated"),
]


def load(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


def recorded(name):
    return json.loads((STORED / f"{name}.json").read_text())


@pytest.mark.parametrize("name", third.SEARCHES)
def test_a_pickled_search_answers_as_it_did(name):
    search = load(name)
    try:
        clone(search.estimator)
    except AttributeError:
        # This scikit-learn cannot use the models that an earlier one pickled.
        answers = third.of_results(search.results_)
        assert_holds(answers, {key: recorded(name)[key] for key in answers})
        return
    assert_holds(third.of_search(search), recorded(name))
    assert "<html" in search.results_.to_html()
    again = pickle.loads(pickle.dumps(search))
    assert_holds(third.of_search(again), recorded(name))


@pytest.mark.parametrize("name", third.SEARCHES)
def test_a_pickled_front_answers_as_it_did(name):
    front = load(f"{name}_front")
    assert_holds(third.of_front(front), recorded(f"{name}_front"))
    assert_shows(front)


def test_pickled_results_answer_as_they_did():
    results = load("results")
    assert_holds(third.of_results(results), recorded("results"))
    assert "recall" in repr(results.estimate())


def test_a_pickled_mlflow_callback_keeps_its_settings():
    assert_holds(vars(load("mlflow_callback")), recorded("mlflow_callback"))


@pytest.mark.parametrize("name", third.CHECKPOINTS)
def test_a_checkpoint_loads_and_resumes_whole(name, tmp_path):
    path = shutil.copy(STORED / f"{name}.db", tmp_path)
    expected = recorded(f"{name}_checkpoint")
    assert_holds(third.of_table(load_results(path).cv_results), expected)

    search = third.CHECKPOINTS[name](checkpoint=path)
    search.set_params(n_iter=search.n_iter + 1)
    warning = {"model_list": None, "parted_groups": "one group on both sides"}.get(
        name, "mean of the holdout's five blocks"
    )
    # The second time, the file has today's format, and its run keeps the old scores.
    for _ in range(2):
        with pytest.warns(match=warning) if warning else nullcontext():
            table = search.fit(X, y, **third.FIT_ARGUMENTS.get(name, {})).cv_results_

    # Equal fit times show that the results were read, and not measured again.
    n_stored = len(expected["params"])
    assert np.isfinite(table["mean_fit_time"]).sum() == search.n_iter
    for column in ("mean_fit_time", f"mean_test_{search.objectives[0]}"):
        assert_holds(table[column][:n_stored], expected[column])
    blocks = [
        table[f"split{k}_test_{search.objectives[0]}"] for k in range(search.n_splits_)
    ]
    np.testing.assert_allclose(table[column], np.mean(blocks, axis=0))
