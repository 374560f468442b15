"""The manual describes what is written, and `format_4.db` always opens and resumes.

`search(path).fit(*data())` wrote that file. Do not write it again.
"""

import json
import re
import shutil
from pathlib import Path

import pytest
from sklearn.datasets import make_classification
from sklearn.ensemble import GradientBoostingClassifier

from asmiga_tune import Integer, MultiObjectiveSearchCV, load_results
from asmiga_tune._results.evaluation import Evaluation, Scores, TrialState
from asmiga_tune._storage.rows import pack_result
from tests.storage.test_files import execute

FILE = Path(__file__).with_name("format_4.db")
MANUAL = Path(__file__).parents[2] / "docs" / "reference" / "checkpoints.md"


def data():
    X, y = make_classification(400, 4, flip_y=0.1, random_state=0)
    return X.round(2), y


def search(checkpoint):
    # No code of the user's own: its fingerprint depends on the version of Python.
    return MultiObjectiveSearchCV(
        GradientBoostingClassifier(max_depth=1, random_state=0),
        {"n_estimators": Integer(1, 3), "learning_rate": [0.5, 1.0]},
        objectives=["accuracy", "model_complexity"],
        constraints=["model_complexity <= 50"],
        strategy="frugal",
        cv="holdout",
        confidence=0.9,
        n_iter=1,
        initial_params=[{"n_estimators": 3, "learning_rate": 0.5}],
        random_state=0,
        checkpoint=checkpoint,
    )


def documented():
    """Return the names in each row of the manual's tables, by its first name."""
    text = MANUAL.read_text(encoding="utf-8").partition("### Format ")[2]
    rows = re.findall(r"^\| `(\w+)`[^|]*\|(.*)\|$", text, re.MULTILINE)
    return text, {name: set(re.findall(r"`(\w+)`", cell)) for name, cell in rows}


def test_the_manual_describes_what_is_written(tmp_path):
    search(path := tmp_path / "new.db").fit(*data())
    text, names = documented()
    [(version,)] = execute(path, "PRAGMA user_version")
    [(application,)] = execute(path, "PRAGMA application_id")
    assert text.startswith(f"{version}\n")
    assert f"0x{application:X} and `user_version` {version}." in text

    tables = execute(path, "SELECT name FROM sqlite_master WHERE type = 'table'")
    written = {
        table: {column[1] for column in execute(path, f"PRAGMA table_info({table})")}
        for (table,) in tables
    }
    [(description,)] = execute(path, "SELECT description FROM runs")
    description = json.loads(description)
    results = [json.loads(r) for (r,) in execute(path, "SELECT result FROM results")]
    # No one search has every field, so this result has those of rare events.
    scores = Scores(errors={"a": "b"}, keys=["a"])
    rare = Evaluation(0, TrialState.OK, 1, 1, "?", scores, scores, changes=(("n", 1),))
    results.append(json.loads(pack_result(rare, 1.0, 0)))
    written |= {
        "result": set().union(*results),
        "test": set().union(*(result["test"] for result in results)),
        "description": {*description, "stale", "evidence"},
        "spec": set(description["spec"]),
        "metrics": set(description["spec"]["metrics"][0]),
        "constraints": set(description["spec"]["constraints"][0]),
        "refits": set(description["refits"][0]),
    }
    assert names == written


def test_the_stored_file_loads_and_resumes_whole(tmp_path):
    copy = shutil.copy(FILE, tmp_path)
    query = (
        "SELECT params, result FROM candidates JOIN results ON candidate = id "
        "WHERE fold = 0"
    )
    stored = {
        json.loads(params)["n_estimators"]: json.loads(result)
        for params, result in execute(copy, query)
    }
    loaded = load_results(copy)
    assert loaded.log.chosen_n_rows == loaded.log.info.provenance.n_rows == 400
    resumed = search(copy).fit(*data())
    assert resumed.best_index_ == loaded.log.chosen
    assert loaded.estimate() == resumed.results_.estimate()
    for table in (loaded.cv_results, resumed.cv_results_):
        results = [stored[params["n_estimators"]] for params in table["params"]]
        assert len(results) == len(stored) > 1
        for column, part in [("mean", "values"), ("split0", "block")]:
            scores = [result["test"][part]["accuracy"] for result in results]
            assert list(table[f"{column}_test_accuracy"]) == pytest.approx(scores)
    assert execute(copy, "SELECT count(*) FROM runs") == [(1,)]
