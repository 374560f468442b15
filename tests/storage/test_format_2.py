"""`format_2.db` was written by `search(path).fit(*data())`. It must always resume.

If these tests fail, users' files would no longer resume either. Change the code, or
add a format version that still reads this one; do not write the file again.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from sklearn.ensemble import GradientBoostingClassifier
from sklearn.metrics import fbeta_score, make_scorer
from sklearn.model_selection import KFold

from asmiga_tune import Integer, MultiObjectiveSearchCV, Real, load_results
from tests.storage.test_files import execute
from tests.storage.test_format_1 import data

FILE = Path(__file__).with_name("format_2.db")


def search(checkpoint):
    # No code of the user's own: its fingerprint depends on the version of Python.
    return MultiObjectiveSearchCV(
        GradientBoostingClassifier(max_depth=1, random_state=0),
        {"n_estimators": Integer(1, 8), "learning_rate": Real(0.2, 1)},
        scoring={"accuracy": "accuracy", "f2": make_scorer(fbeta_score, beta=2)},
        objectives=["accuracy", "model_complexity"],
        constraints=["f2 >= 0.25"],
        strategy="frugal",
        cv=KFold(2),
        n_iter=3,
        random_state=0,
        refit=False,
        checkpoint=checkpoint,
    )


@pytest.fixture
def copy(tmp_path):
    return shutil.copy(FILE, tmp_path)


def test_it_describes_itself(copy):
    assert execute(copy, "PRAGMA user_version") == [(2,)]
    [(text,)] = execute(copy, "SELECT description FROM runs")
    spec = json.loads(text)["spec"]
    assert {m["name"]: m["direction"] for m in spec["metrics"]} == {
        "accuracy": "maximize",
        "f2": "maximize",
        "model_complexity": "minimize",
    }
    assert [(c["name"], c["bound"]) for c in spec["constraints"]] == [("f2", 0.25)]


def test_it_loads_and_resumes_whole(copy):
    stored = execute(
        copy,
        "SELECT params, derived_from, result FROM candidates "
        "JOIN results ON candidate = id WHERE fold = 0 ORDER BY id",
    )
    results = [json.loads(row[2]) for row in stored]
    for table in (load_results(copy).cv_results, search(copy).fit(*data()).cv_results_):
        assert table["params"] == [json.loads(row[0]) for row in stored]
        is_derived = table["derived_from"] >= 0
        assert list(is_derived) == [row[1] > 0 for row in stored]
        assert is_derived.any()
        scores = [result["test"]["values"]["f2"] for result in results]
        assert list(table["split0_test_f2"]) == scores
    assert execute(copy, "SELECT count(*) FROM runs") == [(1,)]


def test_it_continues(copy):
    table = search(copy).set_params(n_iter=4).fit(*data()).cv_results_
    assert np.sum(table["derived_from"] < 0) == 4
