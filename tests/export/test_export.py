"""`export_onnx`: its inputs and outputs, and what its check refuses."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OrdinalEncoder, StandardScaler
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from asmiga_tune import export_onnx
from tests.export.cases import (
    onnxruntime,
    prepared,
    run,
    share_differing,
    table,
    target,
)

FRAME, SIGNAL = table(3000)
X = FRAME.select_dtypes("number").to_numpy()
y = target(SIGNAL, "binary")
TREE = DecisionTreeClassifier(max_depth=4, random_state=0).fit(X, y)


def signature(content):
    session = onnxruntime.InferenceSession(content)
    ends = [*session.get_inputs(), *session.get_outputs()]
    return {end.name: (end.type, end.shape[1:]) for end in ends}


def test_an_array_gives_one_input_and_the_file_holds_the_bytes(tmp_path):
    content = export_onnx(TREE, X, tmp_path / "tree.onnx")
    assert (tmp_path / "tree.onnx").read_bytes() == content
    assert signature(content) == {
        "X": ("tensor(float)", [3]),
        "label": ("tensor(int64)", []),
        "probabilities": ("tensor(float)", [2]),
    }


def test_a_frame_gives_an_input_for_each_column_whatever_its_name():
    frame = FRAME.rename(columns={"visits": "label", "income": "11"})
    model = prepared(LogisticRegression()).fit(frame, np.where(y, "yes", "nö"))
    content = export_onnx(model, frame)
    assert signature(content) == {
        **dict.fromkeys(["größe", "label", "11"], ("tensor(float)", [1])),
        **dict.fromkeys(["town", "plan"], ("tensor(string)", [1])),
        "label_": ("tensor(string)", []),
        "probabilities": ("tensor(float)", [2]),
    }
    assert share_differing(content, model, frame) == 0


def test_trees_after_a_scaler_take_float64_and_agree_on_new_rows():
    model = prepared(DecisionTreeRegressor(random_state=0)).fit(
        FRAME[:300], SIGNAL[:300]
    )
    content = export_onnx(model, FRAME[:300])
    assert signature(content)["größe"][0] == "tensor(double)"
    assert share_differing(content, model, FRAME[300:]) == 0


def test_numbers_that_float32_cannot_hold_get_float64_inputs():
    seconds = 1.7e9 + 10 * SIGNAL[:, None]
    model = make_pipeline(StandardScaler(), LogisticRegression()).fit(seconds, y)
    content = export_onnx(model, seconds)
    assert signature(content)["X"][0] == "tensor(double)"
    assert share_differing(content, model, seconds) == 0


def test_the_file_does_not_depend_on_the_rows_that_check_it():
    model = prepared(LogisticRegression()).fit(FRAME, y)
    no_town = FRAME[FRAME["town"].isna()]
    for rows in (no_town[:1], no_town[:1].astype({"town": object})):
        assert export_onnx(model, FRAME) == export_onnx(model, rows)


@pytest.mark.parametrize("as_input", [np.ndarray.tolist, sparse.coo_array, np.float32])
def test_other_kinds_of_array_give_the_same_file(as_input):
    assert export_onnx(TREE, as_input(np.nan_to_num(X))) == export_onnx(TREE, X)


def test_an_unknown_category_is_an_error_as_in_python():
    model = prepared(LogisticRegression(), OrdinalEncoder(encoded_missing_value=-1))
    content = export_onnx(model.fit(FRAME, y), FRAME)
    with pytest.raises(Exception, match="out of data bounds"):
        run(content, FRAME.assign(plan="gold"))


class Overruled(DecisionTreeRegressor):
    """A tree that predicts otherwise in some rows, which no converter can know."""

    def predict(self, X):
        return super().predict(X) + self.where(np.asarray(X))


@pytest.mark.parametrize(
    ("where", "message"),
    [
        (lambda X: X[:, 0] > 170, r"in [45]\d\.\d\d% of the rows"),
        (lambda X: np.isnan(X[:, 2]), "rows with a missing column 2"),
        (lambda X: X[:, 1] == 10, "rows with column 1 equal to 10"),
        (lambda X: X[:, 2] > np.nanmax(FRAME["income"]) - 0.01, r"\(1 of 3000\)"),
    ],
    ids=["many", "missing", "rare_category", "one_row_far_from_a_split"],
)
def test_a_systematic_difference_is_refused(where, message, tmp_path):
    model = Overruled(max_depth=3).fit(X, SIGNAL)
    model.where = where
    with pytest.raises(ValueError, match=f"Overruled does not convert.*{message}"):
        export_onnx(model, X, tmp_path / "model.onnx")
    assert not list(tmp_path.iterdir())


def test_a_rare_flip_beside_a_split_is_allowed():
    lightgbm = pytest.importorskip("lightgbm")
    values = np.tile([0.1, 0.3], 500)[:, None]
    model = lightgbm.LGBMRegressor(n_estimators=5, verbose=-1).fit(values, values[:, 0])
    values[0] = 0.2 + 1e-12
    assert share_differing(export_onnx(model, values), model, values) == pytest.approx(
        0.001
    )
    values[:100] = 0.2 + 1e-12
    with pytest.raises(ValueError, match=r"10\.00% of the rows"):
        export_onnx(model, values)


def test_a_label_may_flip_where_the_classes_tie():
    rows = np.array([[0.0], [0.0], *[[1.0]] * 98])
    # In float32 the two classes are equal at 0, and the first is taken.
    weights = [1, 1 + 1e-9, *[1] * 98]
    tree = DecisionTreeClassifier().fit(rows, [0, *[1] * 99], weights)
    label, _ = run(export_onnx(tree, rows[1:]), rows[1:])
    assert np.flatnonzero(label != tree.predict(rows[1:])).tolist() == [0]


class Relabelled(DecisionTreeClassifier):
    def predict(self, X):
        return super().predict(X) ^ (X[:, 0] == X[:, 0].max())


def test_a_single_label_may_not_flip_elsewhere():
    with pytest.raises(ValueError, match=r"\(1 of 3000\)"):
        export_onnx(Relabelled(max_depth=2).fit(X, y), X)


@pytest.mark.parametrize(
    ("origin", "step"), [(20_240_101, 1), (20_240_101, 1.0), (47.6, 1e-6)]
)
def test_dates_and_coordinates_are_compared_in_float64(origin, step):
    lightgbm = pytest.importorskip("lightgbm")
    steps = np.arange(1000)[:, None] % 30
    values = origin + step * steps
    model = lightgbm.LGBMRegressor(n_estimators=5, verbose=-1).fit(values, steps[:, 0])
    content = export_onnx(model, values[:1])
    assert signature(content)["X"][0] == "tensor(double)"
    assert share_differing(content, model, values) == 0


def test_a_rare_category_is_checked_in_a_large_table():
    frame = pd.DataFrame({"plan": ["basic"] * 50_000})
    frame.loc[[1, 2], "plan"] = "gold"
    model = make_pipeline(OrdinalEncoder(), Overruled()).fit(
        frame, np.zeros(len(frame))
    )
    model[-1].where = lambda X: X[:, 0] == 1
    with pytest.raises(ValueError, match="rows with 'plan' equal to 'gold'"):
        export_onnx(model, frame)


class Doubling(FunctionTransformer):
    def transform(self, X):
        return 2 * X


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (Doubling(), r"the step 'doubling' \(Doubling\) does not convert faithfully"),
        (FunctionTransformer(lambda X: X), "'functiontransformer'.*beforehand"),
    ],
)
def test_the_step_at_fault_is_named(step, message):
    columns = make_column_transformer((StandardScaler(), [0]), (step, [1]))
    model = make_pipeline(columns, LogisticRegression()).fit(X, y)
    with pytest.raises(ValueError, match=message):
        export_onnx(model, X)


def test_bad_arguments_are_refused():
    with pytest.raises(NotFittedError):
        export_onnx(LogisticRegression(), X)
    with pytest.raises(ValueError, match=r"classifier or a regressor.*StandardScaler"):
        export_onnx(StandardScaler().fit(X), X)
    with pytest.raises(ValueError, match="X has no rows"):
        export_onnx(TREE, X[:0])
    with pytest.raises(TypeError, match=r"Call export_onnx\(model, X, path\)"):
        export_onnx(TREE, "model.onnx")
