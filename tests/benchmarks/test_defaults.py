"""The benchmark of default spaces measures what its report says."""

import pytest
from sklearn.metrics import r2_score

from examples.benchmarks.store import Case, Run

pytestmark = pytest.mark.slow


@pytest.fixture
def defaults(shrunk):
    for library in ("catboost", "flaml", "xgboost"):
        pytest.importorskip(library)
    return shrunk("defaults", N_ITER=3)


def test_the_baseline_is_scored_on_rows_that_the_search_never_saw(defaults, reported):
    (run,), _ = reported(defaults, [Case("BudgetFood")])
    task = defaults.TASKS["BudgetFood"]
    train, validation, test = task.parts()
    model = task.estimator().fit(*train)
    for part, (X, y) in {"validation": validation, "test": test}.items():
        expected = r2_score(y, model.predict(X))
        assert run.result["baseline"][part] == pytest.approx(expected)


def test_the_report_counts_factors_and_wins(defaults, capsys):
    def member(validation, test, size):
        return {"validation": validation, "test": test, "size": size}

    result = {
        "seconds": 1,
        "baseline": member(0.8, 0.8, 100),
        "front": [member(0.9, 0.85, 50), member(0.7, 0.795, 25), member(0.6, 0.6, 1)],
        "flaml": {"score": 0.9, "version": "2"},
    }
    defaults.report([Run(Case("mlc_churn"), result, "", "", "")])
    printed = capsys.readouterr().out
    assert "| 4.0× | 2.0× (+0.050) |" in printed
    assert "baseline or better: 1 of 1. As FLAML: 0 of 1." in printed
