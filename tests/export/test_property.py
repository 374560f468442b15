"""Whatever the pipeline and the types of its columns, a file agrees or is refused."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from lightgbm import LGBMClassifier, LGBMRegressor
from sklearn import ensemble, linear_model, preprocessing
from sklearn.base import clone, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.feature_selection import VarianceThreshold
from sklearn.impute import SimpleImputer
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from asmiga_tune import CompactClassifier, export_c, export_onnx
from tests.c import programs

pytestmark = pytest.mark.slow

N_ROWS = 120
N_NEW_ROWS = 60
SEEN = ["red", "green", "blü", "a b"]
UNSEEN = ["None", "nan", "RED", 'pink "*/']
LIGHT = {"n_estimators": 5, "min_child_samples": 5, "verbose": -1, "n_jobs": 1}
IMPUTERS = [
    None,
    SimpleImputer(),
    SimpleImputer(strategy="median", add_indicator=True),
    SimpleImputer(missing_values=0, strategy="constant", fill_value=3),
]
SCALERS = [
    None,
    preprocessing.StandardScaler(),
    preprocessing.RobustScaler(),
    preprocessing.MinMaxScaler(clip=True),
    preprocessing.MaxAbsScaler(),
    preprocessing.Normalizer(),
    preprocessing.Binarizer(threshold=0.3),
    preprocessing.KBinsDiscretizer(3, strategy="uniform"),
    preprocessing.FunctionTransformer(np.abs),
]
TEXT_IMPUTERS = [None, SimpleImputer(strategy="most_frequent")]
ENCODERS = [
    preprocessing.OneHotEncoder(handle_unknown="ignore"),
    preprocessing.OneHotEncoder(handle_unknown="infrequent_if_exist", max_categories=3),
    preprocessing.OrdinalEncoder(
        handle_unknown="use_encoded_value", unknown_value=-1, encoded_missing_value=-2
    ),
    preprocessing.TargetEncoder(cv=2),
]
FOREST = ensemble.RandomForestClassifier(4, max_depth=9)
MODELS = [
    linear_model.Ridge(),
    linear_model.LogisticRegression(),
    linear_model.RidgeClassifier(),
    MLPClassifier((4,), max_iter=5),
    DecisionTreeRegressor(),
    DecisionTreeClassifier(),
    ensemble.GradientBoostingRegressor(n_estimators=5),
    ensemble.HistGradientBoostingClassifier(max_iter=5, min_samples_leaf=5),
    LGBMRegressor(**LIGHT),
    LGBMClassifier(**LIGHT),
    CompactClassifier(LGBMClassifier(**LIGHT)),
    FixedThresholdClassifier(FOREST, threshold=0.25, pos_label=0),
    CalibratedClassifierCV(linear_model.LogisticRegression(), cv=2),
]


def column(rng, dtype, has_gaps):
    """Return training values, and after them new ones: wider, unseen or zero."""
    count = N_ROWS + N_NEW_ROWS
    is_new = np.arange(count) >= N_ROWS
    if dtype in ("object", "category"):
        unseen = rng.choice(SEEN + UNSEEN, count)
        values = np.where(is_new, unseen, rng.choice(SEEN, count)).astype(object)
    else:
        values = (rng.normal(0, 3, count) * (1 + is_new)).round(1)
        values[-1] = 0
    if has_gaps and dtype not in ("int64", "bool"):
        values[:-1][rng.random(count - 1) < 0.1] = np.nan
    return pd.Series(values > 0 if dtype == "bool" else values).astype(dtype)


@st.composite
def cases(draw):
    """Draw a fitted pipeline, its training rows, and new rows that it takes."""
    rng = np.random.default_rng(draw(st.integers(0, 999)))

    def one_of(options):
        return draw(st.sampled_from(options))

    kinds = st.sampled_from(["float64", "float32", "int64", "bool"])
    numbers = [one_of(["float64", "float32"]), *draw(st.lists(kinds, max_size=2))]
    texts = draw(st.lists(st.sampled_from(["object", "category"]), max_size=2))
    imputer = one_of(IMPUTERS)
    has_gaps = draw(st.booleans())
    frame = pd.DataFrame(
        {f"x{k}": column(rng, each, has_gaps) for k, each in enumerate(numbers + texts)}
    )
    names = list(frame)
    prepare = make_column_transformer(
        (make_pipeline(imputer, one_of(SCALERS)), names[: len(numbers)]),
        (make_pipeline(one_of(TEXT_IMPUTERS), one_of(ENCODERS)), names[len(numbers) :]),
        sparse_threshold=0,
    )
    selector = one_of([None, VarianceThreshold()])
    model = clone(make_pipeline(prepare, selector, one_of(MODELS)))
    seeds = [name for name in model.get_params() if name.endswith("random_state")]
    model.set_params(**dict.fromkeys(seeds, 0))
    X = frame[:N_ROWS]
    new = frame[N_ROWS:]
    y = X["x0"].fillna(2) + X[names[-1]].isin(["red", 1]) + rng.normal(0, 1, N_ROWS)
    if is_classifier(model):
        y = np.digitize(y, one_of([[0], [-1, 2]]))
    try:
        model.fit(X, y).predict(new)
    except (TypeError, ValueError):
        assume(False)
    return model, X, new


def onnx_agrees(model, X, new):
    from tests.export.cases import share_differing

    assert share_differing(export_onnx(model, X), model, new) == 0


def c_agrees(model, X, new):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", "")  # The header is compiled once, below.
        header = export_c(model, X)
    with tempfile.TemporaryDirectory() as folder:
        found = programs.run(Path(folder), {"model": (header, new)})
    programs.assert_same(found["model"], model, new)


@pytest.mark.parametrize("agrees", [onnx_agrees, c_agrees])
def test_a_file_agrees_with_python_on_new_rows_or_is_refused(agrees):
    refused = []

    @settings(
        max_examples=40,
        deadline=None,
        derandomize=True,
        suppress_health_check=list(HealthCheck),
    )
    @given(cases())
    def check(case):
        try:
            agrees(*case)
        except ValueError as error:
            if not str(error).startswith("Cannot export"):
                raise
            refused.append(str(error))

    with warnings.catch_warnings(action="ignore"):
        check()
    # Refusing all would pass too, and every step here can be written.
    assert len(refused) <= 2, refused
