import enum
import math
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lightgbm import LGBMClassifier
from sklearn.base import BaseEstimator, clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import ColumnTransformer, make_column_selector
from sklearn.feature_selection import SelectKBest, mutual_info_classif
from sklearn.frozen import FrozenEstimator
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.impute import SimpleImputer
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler
from sklearn.svm import SVC

from asmiga_tune import CompactClassifier, table_pipeline
from asmiga_tune._display.source import SourceWriter, keyword_argument
from tests.searches import X, tree, y


class Colour(enum.StrEnum):
    RED = "red"


class Pipeline(BaseEstimator):
    """It has the name of one of scikit-learn's classes."""


class Broken:
    def __repr__(self):
        raise RuntimeError


def run(source, **variables):
    exec("\n".join([*source.needs.values(), f"built = {source.code}"]), variables)
    return variables["built"]


def write(value):
    return SourceWriter().write(value, "step__value")


def test_it_reads_as_a_person_would_write_it():
    source = write(make_pipeline(SimpleImputer(), SVC(C=2.0, kernel="rbf")))
    assert source.code == (
        "Pipeline(\n    steps=[('simpleimputer', SimpleImputer()), "
        "('svc', SVC(C=2.0))],\n)"
    )
    assert source.needs["SVC"] == "from sklearn.svm import SVC"


def test_a_table_pipeline_is_written_with_public_names():
    source = write(table_pipeline(CompactClassifier(SVC(), bits=4)))
    assert source.code == "table_pipeline(CompactClassifier(estimator=SVC(), bits=4))"
    assert "._" not in "".join(source.needs.values())


@pytest.mark.parametrize(
    "estimator",
    [
        table_pipeline(SVC(C=2), columns={"id": "drop"}).set_params(
            prepare__max_words=0, verbose=True
        ),
        table_pipeline(SVC()).set_params(model=tree()),
        make_pipeline(*[SimpleImputer(fill_value=k) for k in range(40)], SVC()),
        ColumnTransformer(
            [
                ("a", OneHotEncoder(dtype=np.float32), make_column_selector("^a")),
                ("b", FunctionTransformer(np.log1p), slice(1, None)),
                ("c", SelectKBest(partial(mutual_info_classif, n_neighbors=2)), [0]),
            ]
        ),
        CalibratedClassifierCV(SVC(class_weight={0: 2}), cv=KFold(3, shuffle=True)),
        GaussianProcessRegressor(2 * kernels.RBF([1.0, 2.0])),
        LGBMClassifier(num_leaves=4, verbosity=-1),
        make_pipeline(Pipeline(), tree(max_features=1.0, min_samples_leaf=True)),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_an_estimator_is_built_again(estimator):
    built = run(write(estimator))
    assert type(built) is type(estimator)
    expected, found = estimator.get_params(), built.get_params()
    assert found.keys() == expected.keys()
    for name, value in expected.items():
        assert type(found[name]) is type(value)
        assert " at 0x" in repr(value) or repr(found[name]) == repr(value)


@pytest.mark.parametrize(
    "value",
    [
        (3,),
        {1, 2},
        -math.inf,
        range(1, 9, 2),
        Colour.RED,
        Path("a"),
        np.dtype("float32"),
        np.array([[0.1, math.nan]]),
        pd.Index(["a"]),
        len,
    ],
    ids=repr,
)
def test_a_value_is_built_again(value):
    built = run(write(value))
    assert (type(built), repr(built)) == (type(value), repr(value))


TEXT = st.text("a_1 '\"\\\n\r\x0c\u2028\ufb01\0#{})")


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    TEXT | st.just("class"), st.lists(TEXT | st.floats(allow_nan=False), max_size=20)
)
def test_any_name_and_text_stay_data(name, value):
    source = write(value)
    call = f"dict({keyword_argument(name, source.code)})"
    assert eval(call) == {name: value}


def test_what_a_clone_keeps_is_kept_or_named(routing):
    scaler = StandardScaler().set_output(transform="pandas")
    assert isinstance(run(write(scaler)).fit_transform(X), pd.DataFrame)
    if routing:
        source = write(clone(scaler.set_fit_request(sample_weight=True)))
        assert "set_*_request on StandardScaler" in source.needs["[StandardScaler]"]


@pytest.mark.parametrize(
    "value",
    [
        lambda x: x,
        Broken(),
        type("x\nraise SystemExit", (), {})(),
        np.zeros(5000),
        np.random.RandomState(0),
        FrozenEstimator(SVC().fit(X, y)),
    ],
    ids=["lambda", "broken", "line break", "data", "state", "fitted"],
)
def test_what_has_no_source_must_be_defined_by_the_reader(value):
    source = write([value])
    assert source.code == "[your_value]"
    assert source.needs["your_value"].startswith("# Define your_value first.")
    with pytest.raises(NameError, match="your_value"):
        run(source)
    assert run(source, your_value=1) == [1]


def test_xgboost_is_written_without_its_dozens_of_defaults():
    xgboost = pytest.importorskip("xgboost")
    source = write(xgboost.XGBClassifier(max_depth=2))
    assert source.code == "XGBClassifier(max_depth=2)"
    assert source.needs == {"XGBClassifier": "from xgboost import XGBClassifier"}
