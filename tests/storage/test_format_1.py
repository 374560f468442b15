"""`format_1.db` was written by `search(path).fit(*data())`. It must always resume.

If these tests fail, users' files would no longer resume either. Change the code, or
add a format version that still reads this one; do not write the file again.
"""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import loguniform
from sklearn.metrics import fbeta_score, make_scorer
from sklearn.model_selection import KFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import Categorical, Integer, MultiObjectiveSearchCV, Real

FILE = Path(__file__).with_name("format_1.db")


def data():
    rows = np.arange(60, dtype=np.int64)
    X = pd.DataFrame({"a": rows * 7 % 13 / 4, "b": rows * 5 % 11})
    return X, (rows * 7 % 13 + rows * 5 % 11 + rows % 4 > 12).astype(np.int64)


def search(checkpoint):
    # No code of the user's own: its fingerprint depends on the version of Python.
    tree = DecisionTreeClassifier(random_state=0)
    return MultiObjectiveSearchCV(
        Pipeline([("scale", StandardScaler()), ("model", tree)]),
        [
            {
                "scale": [StandardScaler(), "passthrough"],
                "model__max_depth": Integer(1, 6, log=True),
                "model__min_samples_leaf": [8, 1, 3],
                "model__ccp_alpha": Real(0, 0.05),
                "model__criterion": Categorical(["gini", "entropy"]),
            },
            {"model": [SVC(kernel="linear")], "model__C": loguniform(0.01, 10)},
        ],
        scoring={"accuracy": "accuracy", "f2": make_scorer(fbeta_score, beta=2)},
        objectives=["accuracy", "model_complexity"],
        cv=KFold(2, shuffle=True),
        n_iter=8,
        refit=False,
        checkpoint=checkpoint,
    )


def stored(query):
    with closing(sqlite3.connect(f"{FILE.as_uri()}?immutable=1", uri=True)) as file:
        return [json.loads(text) for (text,) in file.execute(query)]


@pytest.fixture
def copy(tmp_path):
    return shutil.copy(FILE, tmp_path)


def test_it_resumes_whole(copy):
    table = search(copy).fit(*data()).cv_results_
    query = "SELECT result FROM results ORDER BY candidate, fold"
    seconds = np.reshape([result["fit_time"] for result in stored(query)], (8, 2))
    assert list(table["mean_fit_time"]) == list(seconds.mean(axis=1))

    described = [
        {
            k: v if isinstance(v, str | int | float) else repr(v)
            for k, v in params.items()
        }
        for params in table["params"]
    ]
    assert described == stored("SELECT params FROM candidates ORDER BY id")
    for fold in (0, 1):
        results = stored(
            f"SELECT result FROM results WHERE fold = {fold} ORDER BY candidate"
        )
        for name in ("accuracy", "f2", "model_complexity"):
            expected = [result["test"]["values"][name] for result in results]
            assert list(table[f"split{fold}_test_{name}"]) == expected


def test_it_continues(copy):
    table = search(copy).set_params(n_iter=10).fit(*data()).cv_results_
    assert list(table["status"]) == ["ok"] * 10
