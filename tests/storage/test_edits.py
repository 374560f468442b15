"""What a user does between two runs on one file, and which scores the second gives."""

import ast
import sqlite3
import time
import warnings
from contextlib import closing
from pathlib import PureWindowsPath
from urllib.parse import unquote, urlsplit

import numpy as np
import pytest
from sklearn import config_context
from sklearn.compose import ColumnTransformer
from sklearn.datasets import load_iris, make_classification, make_regression
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import Integer, MultiObjectiveSearchCV, Objective, Real, load_results
from asmiga_tune._storage.database import as_uri
from tests.executors.probe import (
    X,
    by_x,
    in_order,
    left,
    logged_fits,
    probe_search,
    story,
)

CELLS = """
import dataclasses, functools, threading, types
import numpy as np
from sklearn.base import BaseEstimator
# %%
PARAMS, GRID, CACHE, LOG, LOCK = {"rate": 101}, [102], {}, [], threading.Lock()
OPTIONS, EXTRA, total = types.SimpleNamespace(rate=103), {"rate": 104}, 105

@dataclasses.dataclass
class Settings:
    "How to train."
    rate: int = 106

class Doubled:
    def __init__(self, value):
        self.value = value

    def __get__(self, instance, owner):
        return 2 * self.value

def helper():
    return helper.rate

helper.rate = 107

class Model(BaseEstimator):
    "A model."
    EPOCHS = 108
    model_ = None
    width = Doubled(109)

    def __init__(self, depth=1):
        self.depth = depth

    def fit(self, X, y=None):
        "Fit it."
        self.model_ = np.add(self.EPOCHS, self.width) + self.offset()
        return self

    def plus(self, amount):
        return amount

    offset = functools.partialmethod(plus, 110)

def scorer(model, X, y=None):
    global total
    @dataclasses.dataclass
    class Local:
        "A local class."
        rate: int = 111
    PARAMS["depth"] = OPTIONS.depth = model.depth
    EXTRA.update(depth=model.depth)
    GRID.append(model.depth)
    total += 0
    with LOCK:
        LOG.append(model.depth)
    value = PARAMS["rate"] + GRID[0] + OPTIONS.rate + EXTRA["rate"] + total
    value += Settings().rate + helper() + model.model_ + Local().rate
    # Only one candidate shows an edit, so a check of the others would miss it.
    return CACHE.setdefault(model.depth, -value if model.depth == 3 else model.depth)
"""
SCORE_OF_DEPTH_3 = -(sum(range(101, 112)) + 109)


def run_cells(text, as_notebook=False):
    namespace = {"__name__": "__main__"}
    # A notebook compiles each statement alone.
    tree = ast.parse(text)
    for body in [[each] for each in tree.body] if as_notebook else [tree.body]:
        exec(compile(ast.Module(body, []), "cells", "exec"), namespace)
    return namespace


def fit_cells(namespace, path):
    """Return the scores by depth, and the fit times, which no two runs share."""
    search = MultiObjectiveSearchCV(
        namespace["Model"](),
        {"depth": [1, 2, 3, 4]},
        scoring=namespace["scorer"],
        objectives=["score"],
        n_iter=4,
        cv=2,
        strategy="asmiga",
        checkpoint=path,
    )
    table = search.fit(X).cv_results_
    scores = dict(zip(table["param_depth"], table["mean_test_score"], strict=True))
    return scores, list(table["mean_fit_time"])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


@pytest.fixture
def make(tmp_path, path):
    def make(act=None, **options):
        return probe_search(tmp_path, act, checkpoint=path, **options)

    return make


@pytest.mark.parametrize("number", range(101, 112))
def test_an_edit_beside_state_that_the_code_updates_gives_new_scores(path, number):
    assert fit_cells(run_cells(CELLS), path)[0][3] == SCORE_OF_DEPTH_3
    with pytest.warns(UserWarning, match="the (objectives|estimator) changed"):
        scores, _ = fit_cells(run_cells(CELLS.replace(str(number), "0")), path)
    assert scores[3] == SCORE_OF_DEPTH_3 + number * (2 if number == 109 else 1)


def test_a_cell_that_is_run_again_resumes_until_a_value_is_set(path):
    namespace = run_cells(CELLS)
    first = fit_cells(namespace, path)
    assert fit_cells(namespace, path) == first
    namespace["scorer"](namespace["Model"]().fit(X), X)
    namespace["PARAMS"]["rate"] = 0
    namespace["CACHE"].clear()
    with pytest.warns(UserWarning, match="the objectives changed"):
        assert fit_cells(namespace, path)[0][3] == SCORE_OF_DEPTH_3 + 101


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Fit it.", "Fit the model."),
        ('        "Fit it."\n', ""),
        ("A model.", "The model."),
        ("How to train.", "Settings."),
        ("A local class.", "Another text."),
        ("    global total", '    "Score it."\n    global total'),
        ("@dataclasses", "# A note.\n@dataclasses"),
        ("    with LOCK:\n        LOG", "    with LOCK: LOG"),
        ("{}, []", "{}, ['an earlier entry']"),
    ],
)
def test_a_harmless_edit_resumes(path, old, new):
    assert old in CELLS
    first = fit_cells(run_cells(CELLS), path)
    assert fit_cells(run_cells(CELLS.replace(old, new, 1)), path) == first


def test_cells_that_are_pasted_into_a_script_resume(path):
    first = fit_cells(run_cells(CELLS, as_notebook=True), path)
    assert fit_cells(run_cells(CELLS), path) == first


@pytest.mark.slow
def test_a_catboost_pool_with_other_labels(path):
    catboost = pytest.importorskip("catboost")
    X, y = make_regression(60, 3, random_state=0)
    model = catboost.CatBoostRegressor(
        iterations=8, verbose=0, thread_count=1, allow_writing_files=False
    )
    search = MultiObjectiveSearchCV(
        model, {"depth": [2]}, n_iter=1, cv=2, refit=False, checkpoint=path
    )
    for labels in (y, -y):
        pool = catboost.Pool(X[:20], labels[:20])
        with pytest.warns(UserWarning, match="Pool|data changed") as caught:
            search.fit(X, y, eval_set=pool)
        assert "type Pool cannot be read" in str(caught[-1].message)
        expected = cross_val_score(
            model.copy().set_params(depth=2), X, y, cv=2, params={"eval_set": pool}
        )
        assert search.cv_results_["mean_test_score"][0] == expected.mean()


def test_what_cannot_be_read_is_announced_and_never_reused(tmp_path, make):
    stream = (number for number in range(3))
    search = make(lambda model: stream)
    with pytest.warns(UserWarning, match="not resume.*generator cannot be read"):
        search.fit(X)
    with pytest.warns(UserWarning, match="not resume|the estimator changed"):
        search.fit(X)
    assert len(logged_fits(tmp_path)) == 24


def test_the_same_early_stopping_object_resumes(path):
    lightgbm = pytest.importorskip("lightgbm")
    X, y = make_regression(120, 3, random_state=0)
    model = lightgbm.LGBMRegressor(n_estimators=9, verbose=-1, n_jobs=1)
    search = MultiObjectiveSearchCV(
        model, {"num_leaves": [2, 3]}, n_iter=2, cv=2, checkpoint=path
    )

    def times(callback):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*'eval_set' is deprecated")
            search.fit(X, y, eval_set=[(X[:30], y[:30])], callbacks=[callback])
        return list(search.cv_results_["mean_fit_time"])

    stopping = lightgbm.early_stopping(3, verbose=False)
    first = times(stopping)
    assert times(stopping) == times(stopping) == first
    assert times(lightgbm.early_stopping(3, verbose=False)) == first
    with pytest.warns(UserWarning, match="the data changed"):
        times(lightgbm.early_stopping(4, verbose=False))


def test_a_file_that_the_fit_reads_changes_and_changes_back(tmp_path, path, make):
    def read(model):
        model.waste = float((tmp_path / "waste.txt").read_text())

    def fit(text):
        (tmp_path / "waste.txt").write_text(text)
        return by_x(make(read, **in_order(0, 1)).fit(X), "mean_test_right")

    assert fit("1") == fit("1.0") == {0: 2, 1: 1}
    with pytest.warns(UserWarning, match="stale scores in run 1.* was .* is now"):
        assert fit("5") == {0: 6, 1: 5}
    assert fit("5") == {0: 6, 1: 5}
    with pytest.warns(UserWarning, match="scores of run 1 are stale"):
        stale = load_results(path, 1)
    assert sorted(stale.cv_results["mean_test_right"]) == [1, 2]
    with pytest.warns(UserWarning, match="stale scores in run 2.*Resuming run 1"):
        assert fit("1") == {0: 2, 1: 1}
    assert len(logged_fits(tmp_path)) == 8


@pytest.mark.parametrize("depths", [[1, 2], [1, 2, 3]], ids=["same", "wider"])
def test_an_installed_package_changes(path, monkeypatch, depths):
    def scores(depths):
        search = MultiObjectiveSearchCV(
            DecisionTreeClassifier(random_state=0),
            {"max_depth": depths},
            n_iter=len(depths),
            cv=2,
            checkpoint=path,
        )
        return list(
            search.fit(*load_iris(return_X_y=True)).cv_results_["mean_test_score"]
        )

    assert min(scores([1, 2])) > 0.6
    monkeypatch.setattr(
        DecisionTreeClassifier, "predict", lambda _, X, check_input=True: [0] * len(X)
    )
    with pytest.warns(UserWarning, match="stale scores"):
        assert scores(depths) == pytest.approx([1 / 3] * len(depths))


def test_fits_that_do_not_repeat_resume_and_say_what_was_checked(tmp_path, make):
    def noisy(model):
        model.waste = np.random.default_rng().random()

    first = story(make(noisy).fit(X))
    with pytest.warns(UserWarning, match="only the fingerprint was checked"):
        assert story(make(noisy).fit(X)) == first
    assert len(logged_fits(tmp_path)) == 12


def test_fits_that_all_failed_run_once_they_are_repaired(path):
    pytest.importorskip("pandas")
    X, y = load_iris(return_X_y=True, as_frame=True)
    by_name = ColumnTransformer([("kept", "passthrough", list(X.columns[:2]))])
    model = make_pipeline(StandardScaler(), by_name, Ridge())
    search = MultiObjectiveSearchCV(
        model, {"ridge__alpha": [1.0]}, n_iter=1, cv=2, checkpoint=path
    )
    with pytest.raises(ValueError, match="failed"):
        search.fit(X, y)
    with config_context(transform_output="pandas"):
        assert search.fit(X, y).best_score_ == cross_val_score(model, X, y, cv=2).mean()


@pytest.mark.parametrize(
    ("before", "after", "n_reused", "n_rows"),
    [
        (Integer(1, 8), Integer(1, 9), 8, 9),
        (Integer(1, 8), Integer(5, 10, log=True), 4, 6),
        (Integer(1, 8), Integer(2, 10, step=2), 4, 5),
        (Integer(1, 8), [9, 2, 1], 2, 3),
        (list(range(8)), list(range(9)), 8, 9),
    ],
)
def test_candidates_inside_a_new_space_are_reused(
    tmp_path, path, make, before, after, n_reused, n_rows
):
    old = by_x(make(space={"x": before}, n_iter=8).fit(X), "mean_fit_time")
    with pytest.warns(UserWarning, match=f"space changed. Reusing {n_reused} stored"):
        search = make(space={"x": after}, n_iter=n_rows).fit(X)
    new = by_x(search, "mean_fit_time")
    assert len(new) == n_rows
    assert len(old.items() & new.items()) == n_reused
    assert len(logged_fits(tmp_path)) == 2 * (8 + n_rows - n_reused)
    assert {member.params["x"] for member in search.pareto_front_} == set(new)
    assert len(load_results(path, 1).cv_results["params"]) == 8


def test_a_new_parameter_keeps_candidates_that_had_its_default(tmp_path, make):
    make(**in_order(0, 1)).fit(X)
    with pytest.warns(UserWarning, match="Reusing 2 stored"):
        make(space={"x": [0, 1], "waste": Real(0, 1)}, n_iter=3).fit(X)
    with pytest.warns(UserWarning, match="Starting a new run"):
        make(space={"x": [0, 1], "waste": [7.0]}, n_iter=2).fit(X)
    assert len(logged_fits(tmp_path)) == 2 * (3 + 2)


def test_removing_an_objective_reuses_every_candidate(tmp_path, make):
    def rows(search):
        table = search.cv_results_
        pairs = zip(table["mean_test_left"], table["params"], strict=True)
        return sorted((score, params["x"], params["waste"]) for score, params in pairs)

    first = rows(make(random_state=0).fit(X))
    with pytest.warns(UserWarning, match="objectives changed. Reusing 6 stored"):
        search = make(objectives=[Objective("left", left)], random_state=0).fit(X)
    assert rows(search) == first
    assert [member.scores["left"] for member in search.pareto_front_] == [first[0][0]]
    assert len(logged_fits(tmp_path)) == 12


def test_a_new_metric_is_measured_on_the_stored_front_first(path):
    X, y = make_classification(300, n_informative=6, random_state=0)
    search = MultiObjectiveSearchCV(
        DecisionTreeClassifier(random_state=0),
        {"max_depth": Integer(1, 8), "min_samples_leaf": Integer(1, 30)},
        objectives=["accuracy", "model_complexity"],
        n_iter=8,
        cv=2,
        random_state=0,
        checkpoint=path,
    )
    front = [member.params for member in search.fit(X, y).pareto_front_]
    assert 1 < len(front) < 8
    with pytest.warns(UserWarning, match=f"lack recall, so the {len(front)} of"):
        search.set_params(constraints=["recall >= 0.5"]).fit(X, y)
    table = search.cv_results_
    assert all(params in front for params in table["params"][: len(front)])
    assert np.isfinite(table["mean_test_recall"]).all()


def test_an_unfinished_select_neither_delays_nor_loses_anything(path, make):
    make(n_iter=2).fit(X)
    with closing(sqlite3.connect(path)) as reader:
        cursor = reader.execute("SELECT * FROM results")
        cursor.fetchone()
        with pytest.MonkeyPatch.context() as patch:
            # With no wait allowed, any lock in the way is an error or a warning.
            patch.setattr("asmiga_tune._storage.database.LOCK_WAIT_SECONDS", 0)
            patch.setattr("asmiga_tune._storage.checkpoint._WRITE_WAIT_SECONDS", 0)
            patch.setattr(time, "sleep", pytest.fail)
            make(n_iter=9).fit(X)
        assert len(load_results(path).cv_results["params"]) == 9


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (r"\\server\share\run 1.db", "//server/share/run 1.db"),
        (r"C:\a#b\run.db", "/C:/a#b/run.db"),
    ],
)
def test_a_windows_path_has_no_host_which_sqlite_would_refuse(given, expected):
    parts = urlsplit(as_uri(PureWindowsPath(given), "mode=ro"))
    assert (parts.netloc, unquote(parts.path)) == ("", expected)


@pytest.mark.parametrize("byte", [b"S", b"\0"])
def test_the_one_byte_of_a_new_file_on_a_fat_drive(tmp_path, path, make, byte):
    path.write_bytes(byte)
    assert story(make().fit(X)) == story(make().fit(X))
    assert len(logged_fits(tmp_path)) == 12
