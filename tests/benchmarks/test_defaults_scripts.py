"""The benchmark of default spaces measures what its report says."""

import importlib
from pathlib import Path

import pytest
from sklearn.metrics import r2_score

pytestmark = pytest.mark.slow


@pytest.fixture
def scripts(monkeypatch):
    for library in ("catboost", "flaml", "xgboost"):
        pytest.importorskip(library)
    monkeypatch.syspath_prepend(
        Path(__file__).parents[2] / "examples/benchmarks/defaults"
    )
    return [importlib.import_module(name) for name in ("compare", "default_tasks")]


def test_the_baseline_is_scored_on_rows_that_the_search_never_saw(scripts):
    compare, tasks = scripts
    (task,) = [task for task in tasks.DEVELOPMENT if task.learner == "kneighbor"]
    train, validation, test = task.parts()
    baseline = compare.run_search(task, n_iter=3)["baseline"]
    model = task.estimator().fit(*train)
    for part, (X, y) in {"validation": validation, "test": test}.items():
        assert baseline[part] == pytest.approx(r2_score(y, model.predict(X)))


def test_the_report_counts_factors_and_wins(scripts, capsys):
    compare, tasks = scripts

    def member(validation, test, size):
        return {"validation": validation, "test": test, "size": size}

    front = [member(0.9, 0.85, 50), member(0.7, 0.795, 25), member(0.6, 0.6, 1)]
    run = {
        "seconds": 1,
        "baseline": member(0.8, 0.8, 100),
        "front": front,
        "flaml": 0.9,
    }
    task = tasks.DEVELOPMENT[0]
    compare.report([task], {task.table: run})
    printed = capsys.readouterr().out
    assert "| 4.0× | 2.0× (+0.050) |" in printed
    assert "baseline or better: 1 of 1. As FLAML: 0 of 1." in printed
