"""Each library's record, walked row by row, predicts as the library does."""

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMClassifier, LGBMRegressor
from scipy import special
from sklearn import ensemble, linear_model, neural_network, svm, tree
from sklearn.base import clone, is_classifier
from sklearn.naive_bayes import MultinomialNB
from sklearn.neighbors import KNeighborsClassifier

from asmiga_tune._trees.ensemble import float32_thresholds
from asmiga_tune._trees.read import NotConvertibleError, read_model

RNG = np.random.default_rng(0)
X = np.c_[RNG.normal(size=(240, 2)).round(1), RNG.integers(0, 5, 240)]
SIGNAL = X[:, 0] + 2 * np.isin(X[:, 2], [0, 3]) + RNG.normal(0, 0.3, 240)
FRAME = pd.DataFrame(X.copy(), columns=["a", "b", "c"])
FRAME["c"] = pd.Categorical(np.array(list("edcba"))[X[:, 2].astype(int)])
FRAME.loc[::7, "a"] = np.nan
LINKS = {
    "identity": lambda z: z,
    "scores": lambda z: z,
    "exp": np.exp,
    "logistic": special.expit,
    "softmax": lambda z: special.softmax(z, axis=1),
    "shares": lambda z: special.expit(z) / special.expit(z).sum(axis=1)[:, None],
}


def walked(record, row):
    row = list(row)
    for k, known in record.categories.items():
        row[k] = known.index(row[k]) if row[k] in known else np.nan
    row = np.array(row, record.precision).astype(float)
    for value, columns in record.missing.items():
        row[[k for k in columns if row[k] == value]] = np.nan
    total = np.zeros(len(record.base))
    for each in record.trees:
        node = 0
        while each.left[node] >= 0:
            value = row[each.feature[node]]
            if np.isnan(value):
                goes_left = each.missing_goes_left[node]
            elif node in each.members:
                goes_left = int(value) in each.members[node]
            else:
                goes_left = value <= each.threshold[node]
            node = (each.left if goes_left else each.right)[node]
        total[each.target if each.values.ndim == 1 else ...] += each.values[node]
    return record.base + record.scale * total


def assert_read(model, rows):
    tasks = [[1], [0, 1.5]] if is_classifier(model) else [None]
    for cuts in tasks:
        y = np.digitize(SIGNAL, cuts) if cuts else abs(SIGNAL)
        model = clone(model).fit(rows, y)
        record = read_model(model, rows)
        new = rows[:50]
        if hasattr(record, "trees"):
            margins = np.array([walked(record, row) for row in np.asarray(new)])
        else:
            margins = new
            for k, weights in enumerate(record.weights):
                margins = (margins.clip(0) if k else margins) @ weights
                margins = margins + record.biases[k]
        methods = ["predict_proba", "decision_function", "predict"]
        method = next(name for name in methods if hasattr(model, name))
        expected = getattr(model, method)(new).reshape(len(new), -1)
        found = LINKS[record.link](margins)
        np.testing.assert_allclose(found, expected[:, -found.shape[1] :], atol=1e-5)
        if hasattr(model, "decision_function"):
            scores = model.decision_function(new).reshape(len(new), -1)
            np.testing.assert_allclose(record.score_scale * margins, scores, atol=1e-5)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("model", "rows"),
    [
        (tree.DecisionTreeClassifier(), X),
        (ensemble.RandomForestRegressor(3), X),
        (ensemble.GradientBoostingClassifier(n_estimators=3), X),
        (ensemble.HistGradientBoostingClassifier(max_iter=3), FRAME),
        (ensemble.HistGradientBoostingRegressor(loss="poisson", max_iter=3), X),
        (LGBMClassifier(n_estimators=3, min_data_per_group=5, verbose=-1), FRAME),
        (LGBMRegressor(n_estimators=3, zero_as_missing=True, verbose=-1), FRAME),
        (linear_model.LogisticRegression(), X),
        (linear_model.SGDClassifier("log_loss", alpha=0.1, random_state=0), X),
        (linear_model.RidgeClassifier(), X),
        (linear_model.Lasso(0.1), X),
        (linear_model.TweedieRegressor(power=1), X),
        (svm.LinearSVC(), X),
        (MultinomialNB(), abs(X)),
        (neural_network.MLPClassifier((4,), max_iter=3, random_state=0), X),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_record_predicts_as_its_model(model, rows):
    assert_read(model, rows)


def test_xgboost():
    xgboost = pytest.importorskip("xgboost")
    assert_read(xgboost.XGBClassifier(n_estimators=3, enable_categorical=True), FRAME)
    assert_read(xgboost.XGBRegressor(n_estimators=3, missing=0.1), X)


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["SymmetricTree", "Lossguide"])
def test_catboost(policy):
    catboost = pytest.importorskip("catboost")
    settings = {"grow_policy": policy, "verbose": 0, "allow_writing_files": False}
    assert_read(catboost.CatBoostClassifier(3, **settings), X)


def test_another_model_is_refused():
    with pytest.raises(NotConvertibleError, match="not a tree"):
        read_model(KNeighborsClassifier().fit(X, SIGNAL > 1), X)


def test_a_decimal_stays_on_its_side_of_a_rounded_threshold():
    decimals = np.arange(-3000, 3000) / 100
    thresholds = (decimals[:-2] + decimals[2:]) / 2
    values = decimals[1:-1]
    is_left = values.astype(np.float32) <= float32_thresholds(thresholds)
    np.testing.assert_array_equal(is_left, values <= thresholds)
