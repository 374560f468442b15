import warnings

import numpy as np
import pytest
from lightgbm import LGBMClassifier
from sklearn import ensemble, multiclass, multioutput, naive_bayes
from sklearn.base import BaseEstimator, clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.cluster import KMeans
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import RFE, SelectKBest
from sklearn.frozen import FrozenEstimator
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Lasso, LogisticRegression, Ridge, SGDClassifier
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import FixedThresholdClassifier, GridSearchCV
from sklearn.neighbors import KNeighborsClassifier, NearestCentroid
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor
from sklearn.utils import all_estimators

from asmiga_tune._models.interface import (
    UnreadableModelError,
    check_complexity_readable,
)
from asmiga_tune._models.interface import complexity as model_complexity

X = np.random.default_rng(0).normal(size=(90, 4))
y = (X[:, 0] + X[:, 1] > 0).astype(int)
y3 = np.arange(90) % 3
# One split, so three nodes.
STUMP = DecisionTreeClassifier(max_depth=1, random_state=0)
REGRESSION_STUMP = DecisionTreeRegressor(max_depth=1, random_state=0)
PAIR = [("stump", STUMP), ("gone", "drop"), ("linear", LogisticRegression())]

CASES = [
    (STUMP, y, 3),
    (DecisionTreeClassifier(max_leaf_nodes=5, random_state=0), y3, 9),
    (ensemble.RandomForestClassifier(4, max_depth=1, random_state=0), y, 12),
    (ensemble.ExtraTreesRegressor(4, max_depth=1, random_state=0), y, 12),
    (ensemble.GradientBoostingClassifier(n_estimators=2, max_depth=1), y3, 2 * 3 * 3),
    (
        ensemble.GradientBoostingRegressor(n_estimators=2, max_depth=1, init="zero"),
        y,
        6,
    ),
    (
        ensemble.GradientBoostingRegressor(n_estimators=2, max_depth=1, init=Ridge()),
        y,
        10,
    ),
    (ensemble.HistGradientBoostingClassifier(max_iter=2, max_leaf_nodes=2), y3, 18),
    (ensemble.AdaBoostClassifier(STUMP, n_estimators=3, random_state=0), y, 9),
    (ensemble.BaggingClassifier(STUMP, 3, random_state=0), y, 9),
    (ensemble.VotingClassifier(PAIR), y, 3 + 4),
    (ensemble.VotingClassifier(PAIR, weights=[0, 1, 2]), y, 4),
    (ensemble.StackingClassifier(PAIR, cv=2), y, 3 + 4 + 2),
    (LGBMClassifier(n_estimators=2, num_leaves=2, verbose=-1, n_jobs=1), y3, 18),
    (LogisticRegression(), y3, 3 * 4),
    (Lasso(alpha=0.5), 3 * X[:, 0] - 2 * X[:, 2], 2),
    (Lasso(alpha=100), y, 0),
    (KernelRidge(), y, 90),
    # With so soft a margin and balanced classes, every row is a support vector.
    (SVC(C=1e-6), np.arange(90) % 2, 90),
    (SVC(C=1e-6, kernel="linear"), np.arange(90) % 2, 90),
    (KNeighborsClassifier(), y, 90),
    (NearestCentroid(), y3, 3 * 4),
    (MLPClassifier((5,), max_iter=2, random_state=0), y, (4 * 5 + 5) + (5 + 1)),
    (naive_bayes.GaussianNB(), y3, 2 * 3 * 4),
    (naive_bayes.BernoulliNB(), y3, 3 * 4),
    (QuadraticDiscriminantAnalysis(), y, 2 * (4 + 16 + 4)),
    (KMeans(3, n_init=1, random_state=0), None, 3 * 4),
    (GaussianMixture(2, covariance_type="diag", random_state=0), None, 2 * (4 + 4)),
    (PCA(2), None, 2 * 4),
    (DummyClassifier(), y, 0),
    (make_pipeline(StandardScaler(), PCA(2), STUMP), y, 3),
    (make_pipeline(PCA(2), "passthrough"), None, 8),
    (
        make_union(PCA(1), make_pipeline(StandardScaler(), PCA(2)), SelectKBest(k=1)),
        y,
        12,
    ),
    (
        make_column_transformer(
            (PCA(1), [0, 1]), (StandardScaler(), [2]), remainder="passthrough"
        ),
        None,
        2,
    ),
    (CalibratedClassifierCV(make_pipeline(StandardScaler(), STUMP), cv=2), y, 6),
    (multiclass.OneVsRestClassifier(STUMP), y3, 9),
    (multiclass.OneVsOneClassifier(STUMP), y3, 9),
    (multioutput.MultiOutputRegressor(REGRESSION_STUMP), X[:, :2], 6),
    (TransformedTargetRegressor(REGRESSION_STUMP), y, 3),
    (FixedThresholdClassifier(STUMP), y, 3),
    (RFE(LogisticRegression(), n_features_to_select=2), y, 2),
    (GridSearchCV(DecisionTreeClassifier(), {"max_depth": [1]}, cv=2), y, 3),
    (FrozenEstimator(clone(STUMP).fit(X, y)), y, 3),
]


def fit(model, target):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return clone(model).fit(X, target)


@pytest.mark.parametrize(
    ("model", "target", "expected"),
    CASES,
    ids=lambda value: type(value).__name__ if hasattr(value, "fit") else "",
)
def test_complexity_is_what_the_parameters_dictate(model, target, expected):
    check_complexity_readable("model_complexity", model)
    assert model_complexity(fit(model, target)) == expected


def test_lightgbm_agrees_with_its_own_table_of_nodes():
    model = LGBMClassifier(n_estimators=5, min_child_samples=3, verbose=-1, n_jobs=1)
    model.fit(X, y3)
    assert model_complexity(model) == len(model.booster_.trees_to_dataframe())


def test_sparse_coefficients_count_as_dense_ones_do():
    model = SGDClassifier(penalty="l1", alpha=0.1, random_state=0).fit(X, y)
    assert model_complexity(model) == model_complexity(model.sparsify()) == 2


@pytest.mark.parametrize(
    "model",
    [
        GaussianProcessRegressor(),
        make_pipeline(PCA(), StandardScaler()),
        make_pipeline(
            StandardScaler(), ensemble.BaggingRegressor(GaussianProcessRegressor())
        ),
        ensemble.StackingRegressor([("a", Ridge())], GaussianProcessRegressor()),
        TransformedTargetRegressor(GaussianProcessRegressor()),
    ],
)
def test_an_unreadable_model_is_known_before_any_fit(model):
    message = "model_complexity cannot be measured on (Gauss|StandardScaler).*Objective"
    with pytest.raises(UnreadableModelError, match=message):
        check_complexity_readable("model_complexity", model)


def test_a_users_own_model_is_judged_after_its_fit():
    class Mine(BaseEstimator):
        pass

    model = Mine()
    check_complexity_readable("model_complexity", model)
    with pytest.raises(UnreadableModelError, match=r"Mine.*Objective"):
        model_complexity(model)
    model.coef_ = [0.0, 1.0, 2.0]
    assert model_complexity(model) == 2


@pytest.mark.filterwarnings("ignore")
def test_no_estimator_of_scikit_learn_raises_a_false_alarm():
    confirmed = 0
    for _, cls in all_estimators():
        try:
            model = cls()
            check_complexity_readable("model_complexity", model)
        except UnreadableModelError:
            try:
                model.fit(np.abs(X[:20, :2]), y[:20])
            except (ValueError, TypeError, AttributeError):
                continue  # It wants text, labels or one column.
            with pytest.raises(UnreadableModelError):
                model_complexity(model)
            confirmed += 1
        except TypeError:
            continue  # It has required arguments.
    assert confirmed > 20
