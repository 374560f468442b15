"""`onnx_size` and `onnx_latency` in a search."""

import numpy as np
import pytest
from lightgbm import LGBMClassifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import FitFailedWarning
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import MultiObjectiveSearchCV, export_onnx
from tests.export.cases import onnxruntime, prepared, table, target
from tests.export.test_new_rows import Wary
from tests.searches import LoggedTree

FRAME, SIGNAL = table(800)
X = FRAME.select_dtypes("number").to_numpy()
y = target(SIGNAL, "binary")
HALVES = [(np.arange(400), np.arange(400, 800))]


def make_search(model, space, **arguments):
    defaults = {"objectives": ["accuracy", "onnx_size"], "n_iter": 2, "cv": HALVES}
    return MultiObjectiveSearchCV(model, space, random_state=0, **defaults | arguments)


def test_both_costs_share_one_export(monkeypatch):
    opened = []
    session = onnxruntime.InferenceSession

    def counting(content, *arguments):
        opened.append(len(content))
        return session(content, *arguments)

    monkeypatch.setattr(onnxruntime, "InferenceSession", counting)
    search = make_search(
        DecisionTreeClassifier(random_state=0),
        {"max_depth": [1, 4]},
        objectives=["accuracy", "onnx_size", "onnx_latency"],
    ).fit(X, y)
    _small_fit, *candidates = opened
    assert candidates == list(search.cv_results_["mean_test_onnx_size"])
    assert (search.cv_results_["mean_test_onnx_latency"] > 0).all()


def test_a_refit_that_outgrows_its_limit_is_passed_over():
    model = prepared(RandomForestClassifier(10, random_state=0))
    on_half = len(export_onnx(model.fit(FRAME[:400], y[:400]), FRAME))
    search = make_search(
        model,
        {"randomforestclassifier__max_depth": [1, None]},
        constraints=f"onnx_size <= {on_half}",
    )
    with pytest.warns(
        UserWarning, match="after refitting on all the data its onnx_size"
    ):
        search.fit(FRAME, y)
    assert max(search.cv_results_["mean_test_onnx_size"]) == on_half
    assert len(export_onnx(search.best_estimator_, FRAME)) < on_half


def test_the_selected_file_has_exactly_the_size_that_was_checked():
    tree = DecisionTreeClassifier(random_state=0)
    search = make_search(tree, {"max_depth": [3]}, n_iter=1).fit(X, y)
    size = len(export_onnx(search.best_estimator_, X))
    chosen = search.fit_selected(X, y, select={"where": f"onnx_size <= {size}"})
    assert len(export_onnx(chosen, X[:5])) == size
    with pytest.raises(ValueError, match="No candidate"):
        search.fit_selected(X, y, select={"where": f"onnx_size < {size}"})


def test_a_pipeline_that_cannot_be_converted_stops_the_search_at_once(fits):
    model = make_pipeline(FunctionTransformer(np.negative), LoggedTree())
    search = make_search(model, {"loggedtree__max_depth": range(1, 30)}, n_iter=20)
    with pytest.raises(
        ValueError, match=r"onnx_size.*'functiontransformer'.*beforehand"
    ):
        search.fit(X, y)
    assert len(fits) <= 2


class Contrary(DecisionTreeClassifier):
    def predict(self, X):
        return super().predict(X) ^ (self.max_depth == 1)


def test_a_candidate_whose_export_differs_is_a_failed_row():
    search = make_search(Contrary(), {"max_depth": [1, 2]})
    with pytest.warns((UserWarning, FitFailedWarning), match="not convert faithfully"):
        results = search.fit(X, y).cv_results_
    status = dict(zip(results["param_max_depth"], results["status"], strict=True))
    assert status == {1: "failed", 2: "ok"}


def boosted(library):
    if library == "lightgbm":
        return LGBMClassifier(min_child_samples=5, verbose=-1, n_jobs=1)
    return pytest.importorskip("xgboost").XGBClassifier(n_jobs=1)


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("library", ["sklearn", "lightgbm", "xgboost"])
def test_derived_rows_have_the_size_of_a_fit_with_their_parameters(library, n_classes):
    is_forest = library == "sklearn"
    model = RandomForestClassifier(random_state=0) if is_forest else boosted(library)
    labels = np.argsort(np.argsort(SIGNAL)) * n_classes // len(SIGNAL)
    space = {"n_estimators": [2, 4, 8], "max_depth": [2, 3]}
    search = make_search(model, space, strategy="frugal", refit=False)
    search.set_params(initial_params={"n_estimators": 8, "max_depth": 3})
    results = search.fit(X, labels).cv_results_
    assert (results["derived_from"] >= 0).any()
    for params, size in zip(
        results["params"], results["mean_test_onnx_size"], strict=True
    ):
        model.set_params(**params).fit(X[:400], labels[:400])
        assert len(export_onnx(model, X)) == size


def test_each_model_of_a_list_is_tried():
    negated = make_pipeline(FunctionTransformer(np.negative), DecisionTreeClassifier())
    with pytest.raises(ValueError, match=r"small first fit.*'functiontransformer'"):
        make_search([DecisionTreeClassifier(), negated], None).fit(X, y)


@pytest.mark.every_version
@pytest.mark.slow
def test_a_timed_search_on_a_holdout_returns_a_file_within_its_limit():
    models = [RandomForestClassifier(2, max_depth=2), DecisionTreeClassifier()]
    search = make_search(
        models, None, cv="holdout", time_budget=60, constraints="onnx_size <= 2kB"
    )
    search.set_params(n_iter=3, refit="onnx_size").fit(X, y)
    assert set(search.cv_results_["status"]) == {"ok"}
    assert len(export_onnx(search.best_estimator_, X)) <= 2000


def test_the_first_export_tries_gaps_that_the_data_does_not_have():
    with pytest.raises(ValueError, match=r"small first fit.*missing values"):
        make_search(Wary(), {"max_depth": [1, 2]}, objectives=["r2", "onnx_size"]).fit(
            np.nan_to_num(X), SIGNAL
        )
