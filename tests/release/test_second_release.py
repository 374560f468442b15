"""What users stored with the second release still opens. `second.py` made the files."""

import json
import pickle
import shutil

import numpy as np
import pytest
from matplotlib.figure import Figure

from asmiga_tune import load_results
from tests.release import observe, second
from tests.release.searches import X, y
from tests.release.second import STORED
from tests.release.test_release import assert_holds, assert_shows

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning"),
    # The pickled booster has a value that scikit-learn 1.7 had as its default.
    pytest.mark.filterwarnings("ignore:The parameter `criterion` is deprecated"),
]


def load(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


def recorded(name):
    return json.loads((STORED / f"{name}.json").read_text())


@pytest.mark.parametrize(
    ("name", "ask"),
    [
        ("guided", second.of_guided_search),
        ("failures", second.of_guided_search),
        ("frugal", second.of_frugal_search),
    ],
)
def test_a_pickled_search_answers_as_it_did(name, ask):
    search = load(name)
    assert_holds(ask(search), recorded(name))
    assert_shows(search.pareto_front_)
    assert search.plot_convergence(Figure().subplots()).has_data()
    assert "estimator" in search.get_params()
    again = pickle.loads(pickle.dumps(search))
    assert again.pareto_front_ == search.pareto_front_
    assert_holds(again.results_.cv_results, recorded(name)["cv_results"])


def test_the_page_of_a_pickled_search_has_its_errors():
    assert "This shape cannot be fitted" in load("failures").results_.to_html()


@pytest.mark.filterwarnings("ignore:Importances for")
def test_pickled_results_answer_as_they_did():
    results = load("results")
    assert_holds(second.of_results(results), recorded("results"))
    assert "n_estimators" in results.importances()["model_complexity"]
    assert "baseline" in repr(results.pareto_front).lower()
    assert "GradientBoostingClassifier" in results.to_html()
    assert f"{len(results.cv_results['params'])} candidates" in repr(results)


def test_a_pickled_front_answers_as_it_did():
    front = load("front")
    assert_holds(observe.of_front(front), recorded("front"))
    assert_shows(front)
    assert front == load("guided").pareto_front_


def test_a_pickled_default_space_still_follows_the_data():
    space = load("space")
    assert_holds(second.of_space(space), recorded("space"))
    search = second.search_of(space[0]).set_params(error_score="raise")
    table = search.fit(X[:20], y[:20]).cv_results_
    assert table["param_model__n_neighbors"].max() <= 10


def test_a_pickled_adaptive_optimizer_goes_on_to_the_same_points():
    assert_holds(observe.of_optimizer(*load("adaptive")), recorded("adaptive"))


@pytest.mark.parametrize("name", second.CHECKPOINTS)
def test_a_checkpoint_loads_and_resumes_whole(name, tmp_path):
    path = shutil.copy(STORED / f"{name}.db", tmp_path)
    expected = recorded(f"{name}_checkpoint")
    assert_holds(load_results(path).cv_results, expected)

    # Equal fit times show that the results were read, and not measured again.
    search = second.CHECKPOINTS[name](checkpoint=path)
    assert_holds(search.fit(X, y).cv_results_, expected)

    table = search.set_params(n_iter=search.n_iter + 1).fit(X, y).cv_results_
    assert np.isfinite(table["mean_fit_time"]).sum() == search.n_iter
    assert_holds(table["params"][: len(expected["params"])], expected["params"])
