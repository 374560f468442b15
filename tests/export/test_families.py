"""The manual's table of what exports. Run this file as a module to rewrite it."""

import re
import warnings
from functools import partial
from pathlib import Path

import pytest
from sklearn import ensemble, linear_model, neural_network, svm, tree
from sklearn.model_selection import FixedThresholdClassifier

from asmiga_tune import export_onnx
from tests.export.cases import as_categories, prepared, share_differing, table, target

lightgbm = pytest.importorskip("lightgbm")
xgboost = pytest.importorskip("xgboost")
catboost = pytest.importorskip("catboost")
pytestmark = pytest.mark.slow

PAGE = Path(__file__).parents[2] / "docs/reference/onnx.md"
TABLE = re.compile(r"^\| Family \|.*?\n\n", re.MULTILINE | re.DOTALL)
INPUTS = ["Numbers", "With missing values", "Categorical columns", "Text, encoded"]


def pair(module, name, **params):
    kinds = (getattr(module, name + kind) for kind in ("Classifier", "Regressor"))
    return [partial(kind, random_state=0, **params) for kind in kinds]


def with_threshold():
    model = lightgbm.LGBMClassifier(n_estimators=20, verbose=-1)
    return FixedThresholdClassifier(model, threshold=0.3)


FAMILIES = {
    "Linear models": [linear_model.LogisticRegression, linear_model.Ridge],
    "Linear SVMs": [svm.LinearSVC, partial(svm.LinearSVR, random_state=0)],
    "Kernel SVMs": [svm.SVC, svm.SVR],
    "Networks": pair(neural_network, "MLP", hidden_layer_sizes=(16,), max_iter=30),
    "Decision trees": pair(tree, "DecisionTree"),
    "Random forests": pair(ensemble, "RandomForest", n_estimators=20),
    "Extra trees": pair(ensemble, "ExtraTrees", n_estimators=20),
    "Gradient boosting": pair(ensemble, "GradientBoosting", n_estimators=20),
    "Histogram boosting": pair(ensemble, "HistGradientBoosting", max_iter=20),
    "LightGBM": pair(
        lightgbm, "LGBM", n_estimators=20, min_data_per_group=5, verbose=-1
    ),
    "XGBoost": pair(xgboost, "XGB", n_estimators=20, enable_categorical=True),
    "CatBoost": pair(
        catboost, "CatBoost", iterations=20, verbose=0, allow_writing_files=False
    ),
    "A threshold on LightGBM": [with_threshold, None],
}


def outcome(model, kind, task):
    """Export a model, and compare the file on rows that the export has not seen."""
    X, signal = table(1600)
    numbers = X.select_dtypes("number")
    X = [numbers.fillna(1).to_numpy(), numbers.to_numpy(), as_categories(X), X][kind]
    if kind == 2 and "CatBoost" in type(model).__name__:
        X["town"] = X["town"].cat.add_categories("unknown").fillna("unknown")
        model.set_params(cat_features=["town", "plan"])
    model = prepared(model) if kind == 3 else model
    try:
        with warnings.catch_warnings(action="ignore"):
            model.fit(X[:600], target(signal, task)[:600])
    except ValueError:
        return "–"
    try:
        content = export_onnx(model, X[:600])
    except ValueError as error:
        return "refused: " + str(error).rpartition(": ")[2].partition(".")[0]
    assert share_differing(content, model, X[600:]) <= 0.002, (model, kind, task)
    return "exact"


def row(family):
    classifier, regressor = FAMILIES[family]
    tasks = {"binary": classifier}
    if regressor is not None:
        tasks |= {"multiclass": classifier, "regression": regressor}
    cells = [
        "; ".join(dict.fromkeys(outcome(make(), kind, t) for t, make in tasks.items()))
        for kind in range(len(INPUTS))
    ]
    return f"| {family} | {' | '.join(cells)} |"


@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_exports_as_the_manual_says(family):
    assert row(family) in PAGE.read_text(encoding="utf-8").splitlines()


if __name__ == "__main__":
    head = [f"| Family | {' | '.join(INPUTS)} |", "| --- " * (len(INPUTS) + 1) + "|"]
    rows = "\n".join([*head, *map(row, FAMILIES)])
    text = TABLE.sub(lambda _: rows + "\n\n", PAGE.read_text(encoding="utf-8"))
    PAGE.write_text(text, encoding="utf-8")
