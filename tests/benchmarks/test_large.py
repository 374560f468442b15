"""The benchmark of large tables, on a small generated table."""

import subprocess
import sys

import numpy as np
import pytest

from examples.benchmarks import large
from examples.benchmarks.large import long, memory, methods, tables
from examples.benchmarks.store import Case, Run


def small():
    return tables.generate(3000)


@pytest.fixture
def problem(monkeypatch, tmp_path):
    monkeypatch.setattr(tables, "CACHE", tmp_path)
    return methods.Problem(tables.Table(small, "lightgbm", "roc_auc"), seed=0)


def test_the_test_rows_are_kept_apart_whether_read_or_cached(problem):
    X, y, X_test, y_test = problem.table.load()
    np.testing.assert_array_equal(X, problem.X)
    assert (len(y), len(y_test)) == (2400, 600)
    rows = np.column_stack([np.vstack([X, X_test]), np.concatenate([y, y_test])])
    assert sorted(rows.tolist()) == sorted(np.column_stack(small()).tolist())


@pytest.mark.slow
@pytest.mark.parametrize("method", ["tpe", "flaml"])
def test_a_method_gives_models_within_their_sizes(problem, method):
    pytest.importorskip("optuna")
    pytest.importorskip("flaml")
    models = getattr(methods, method)(problem, budget=2)["models"]
    assert models["best"]["score"] > 0.5
    assert all(m["size"] <= methods.SIZE_LIMITS[name] for name, m in models.items())


def test_the_report_counts_no_model_that_is_over_its_limit(capsys):
    def run(method, **models):
        result = {"seconds": 1, "models": {}}
        for name, (score, size) in models.items():
            name = name.removeprefix("under_").replace("kB", " kB")
            result["models"][name] = {"score": score, "size": size}
        return Run(Case("table", method), result, "", "", "")

    within = (0.7, 19_000)
    large.report(
        [
            run("flaml_30", best=(0.801, 1)),
            run("flaml_120", best=(0.803, 1)),
            run("tpe_120", under_20kB=within, under_100kB=within),
            run("ours_30", best=(0.8, 1), under_20kB=(0.8, 20_001), under_100kB=within),
        ]
    )
    printed = capsys.readouterr().out
    assert "of flaml_120, or better: 0 of 1" in printed
    assert "of flaml_30, or better: 1 of 1" in printed
    # Under 500 kB neither has a model, which is no win.
    assert "under a size: 1 of 3" in printed


@pytest.mark.slow
@pytest.mark.skipif(not memory.psutil.LINUX, reason="PSS is Linux's")
def test_the_peak_counts_a_child_process_that_has_ended():
    code = "import time; held = b'x' * 200_000_000; time.sleep(1)"
    before = memory.bytes_in_use()
    peak = memory.peak_bytes_during(
        lambda: subprocess.run([sys.executable, "-c", code], check=True)
    )
    assert 190e6 < peak - before < 300e6


@pytest.mark.slow
def test_a_long_run_reports_a_front_that_only_grows(problem, monkeypatch, capsys):
    monkeypatch.setattr(long, "TABLES", {"small": problem.table})
    monkeypatch.setattr(long, "BUDGET", 8)
    case = Case("small", "one_worker")
    result = long.run(case)
    assert (np.diff(result["volumes"]) >= 0).all()
    long.report([Run(case, result, "", "", "")])
    assert f"| {result['best']['score']:.4f} |" in capsys.readouterr().out
