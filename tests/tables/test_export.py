"""Exports of table_pipeline, run on inputs that pandas computes."""

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMClassifier
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import GradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import FixedThresholdClassifier

from asmiga_tune import (
    CompactClassifier,
    Holdout,
    MultiObjectiveSearchCV,
    default_space,
    export_c,
    export_onnx,
    table_pipeline,
)

from ..c import programs
from .frames import machines, respelled, through_csv

pytestmark = pytest.mark.slow

X, y = machines(600)
BOOSTER = LGBMClassifier(n_estimators=20, min_child_samples=5, n_jobs=1, verbose=-1)


def without_text(model):
    return table_pipeline(model, columns={"notes": "drop"})


MODELS = {
    "booster": without_text(BOOSTER),
    "compact": without_text(CompactClassifier(BOOSTER, max_size="1kB")),
    "forest": without_text(RandomForestClassifier(5, random_state=0)),
    "no gaps": without_text(GradientBoostingClassifier(n_estimators=10)),
    "linear": without_text(LogisticRegression()),
    "threshold": FixedThresholdClassifier(without_text(BOOSTER), threshold=0.3),
    "calibrated": CalibratedClassifierCV(without_text(BOOSTER), cv=2),
}


def typed(frame):
    frame = respelled(frame, "price", "${:,.2f}".format, "N/A")
    frame = respelled(frame, "sold", "{:%d/%m/%Y}".format)
    frame.loc[::7, "town"] = " " + frame["town"].str.upper()
    return through_csv(frame)


def new_rows():
    """Return raw rows, and the inputs that the manual says a file takes for them."""
    clean, _ = machines(seed=1)
    clean.loc[::10, ["town", "owner_id", "price"]] = "Rome", 7, np.inf
    epoch = pd.Timestamp(0)
    inputs = clean.assign(
        town=typed(clean)["town"].replace(" ROME", "Rome"),
        sold=(clean["sold"] - epoch).dt.days,
        seen=(clean["seen"] - epoch).dt.days,
        opens=pd.to_timedelta(clean["opens"] + ":00").dt.total_seconds(),
        seen_seconds=(clean["seen"] - epoch).dt.seconds,
    ).assign(serial=np.nan, plant=np.nan, notes=np.nan)
    names = {"sold": "sold_days", "seen": "seen_days", "opens": "opens_seconds"}
    return typed(clean), inputs.rename(columns=names)


@pytest.mark.parametrize("name", MODELS)
def test_an_onnx_file_predicts_as_python_does(name):
    pytest.importorskip("onnxruntime")
    from ..export.cases import run

    model = clone(MODELS[name]).fit(typed(X), y)
    rows, inputs = new_rows()
    labels, probabilities = run(export_onnx(model, typed(X)), inputs)
    assert_allclose(probabilities, model.predict_proba(rows), atol=1e-4)
    assert (labels == model.predict(rows)).all()


def test_a_c_header_predicts_as_python_does(tmp_path):
    rows, inputs = new_rows()
    models = {k.replace(" ", "_"): clone(v).fit(typed(X), y) for k, v in MODELS.items()}
    cases = {k: (export_c(v, typed(X), name=k), inputs) for k, v in models.items()}
    for name, result in programs.run(tmp_path, cases).items():
        programs.assert_same(result, models[name], rows, name)
        assert programs.macro(cases[name][0], "N_INPUTS") == X.shape[1] + 1


def test_from_a_raw_frame_to_a_header_within_a_limit():
    frame = through_csv(X)
    search = MultiObjectiveSearchCV(
        table_pipeline(CompactClassifier(BOOSTER)),
        objectives=["roc_auc", "packed_size"],
        constraints="packed_size <= 1kB",
        cv=Holdout(shuffle=False),
        n_iter=4,
        random_state=0,
    )
    with pytest.warns(UserWarning, match="The free text in 'notes' is left out"):
        search.fit(frame, y)
    header = export_c(search.best_estimator_, frame)
    assert programs.macro(header, "PACKED_SIZE") <= 1000
    assert search.score(*machines(seed=1)) > 0.8


def test_polars_and_another_order_of_columns():
    polars = pytest.importorskip("polars")
    pytest.importorskip("onnxruntime")
    from ..export.cases import run

    model = clone(MODELS["booster"]).fit(typed(X), y)
    frame = through_csv(typed(X).iloc[:, ::-1], polars.read_csv)
    rows, inputs = new_rows()
    _, probabilities = run(export_onnx(model, frame), inputs)
    assert_allclose(probabilities, model.predict_proba(rows), atol=1e-4)


def test_free_text_is_refused_with_the_remedy():
    pytest.importorskip("onnxruntime")
    model = table_pipeline(clone(BOOSTER)).fit(X, y)
    with pytest.raises(ValueError, match=r"free text in \['notes'\].*max_words=0"):
        export_onnx(model, X)


@pytest.mark.parametrize(
    ("cost", "form"),
    [("onnx_size", "model"), ("packed_size", "list"), ("packed_size", "space")],
)
def test_a_search_with_an_exports_cost_leaves_text_out_and_says_so(cost, form):
    if cost == "onnx_size":
        pytest.importorskip("onnxruntime")
    model = table_pipeline(BOOSTER)
    search = MultiObjectiveSearchCV(
        [model, table_pipeline(LogisticRegression())] if form == "list" else model,
        default_space(model) if form == "space" else None,
        objectives=["roc_auc", cost],
        n_iter=3,
        cv=2,
        random_state=0,
    )
    with pytest.warns(UserWarning, match="The free text in 'notes' is left out"):
        search.fit(X, y)
    assert set(search.cv_results_["status"]) == {"ok"}
    assert model["prepare"].max_words > 0
    for fitted in (search.best_estimator_, search.fit_selected(X, y, select="knee")):
        assert fitted["prepare"].columns_["notes"] == "drop"
