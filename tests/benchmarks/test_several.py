"""The benchmark of a list of models."""

import warnings

import numpy as np
import pytest

from examples.benchmarks import several
from examples.benchmarks.large import tables
from examples.benchmarks.store import Case, Run


def test_the_report_compares_with_the_merged_front(capsys):
    def run(method, score, *front):
        result = {"models": {"best": {"score": score}}, "front": front}
        return Run(Case("table", method), result, "", "", "")

    small, large, dominated = (0.5, 1.0), (1.5, np.e), (0.0, 99.0)
    singles = zip(several.KINDS, [small, large, dominated, small], strict=True)
    several.report(
        [
            *(run(kind, 0, point) for kind, point in singles),
            *(run(method, 0.7 + k / 20) for k, method in enumerate(several.ALONE)),
            run("list", 0.8, large),
            run("flaml", 0.801),
            run("retrained", 0, large, small),
        ]
    )
    printed = capsys.readouterr().out
    # The box is 1.1 by 1.1. The merged front lacks a unit square of it.
    assert f"| {0.11 / 0.21:.4f} |" in printed
    assert "or better: 1 of 1" in printed
    assert "| -0.0500 |" in printed
    assert "best kind in half the time: 0 of 1" in printed
    assert "merged searches: 0 of 1" in printed
    assert "half of the time: 1 of 1" in printed


@pytest.mark.slow
@pytest.mark.parametrize("method", ["flaml", "retrained"])
def test_a_method_learns_something(method, monkeypatch, tmp_path):
    pytest.importorskip("xgboost")
    pytest.importorskip("flaml")
    monkeypatch.setattr(tables, "CACHE", tmp_path)
    with warnings.catch_warnings(action="ignore"):
        result = several.run(Case("credit", method), budget=4)
    assert result["models"]["best"]["score"] > 0.7
