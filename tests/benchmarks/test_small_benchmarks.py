"""The remaining benchmarks run and report, at small sizes."""

import shutil
import sys

import pytest

from examples.benchmarks.__main__ import BENCHMARKS
from examples.benchmarks.store import Case

pytestmark = pytest.mark.slow
linux = pytest.mark.skipif(sys.platform != "linux", reason="It reads /proc")
browser = pytest.mark.skipif(not shutil.which("chromium"), reason="No Chromium")


@pytest.fixture(autouse=True)
def rivals():
    for library in ("catboost", "flaml", "optuna", "playwright", "xgboost"):
        pytest.importorskip(library)


@pytest.mark.parametrize("name", BENCHMARKS)
def test_no_two_cases_share_a_file(shrunk, name):
    keys = [(case.task, case.method, case.seed) for case in shrunk(name).CASES]
    assert len(set(keys)) == len(keys)
    assert not any(set(task + method) & set("/\\*?[") for task, method, _ in keys)


@pytest.mark.parametrize(
    ("name", "constants", "case", "row"),
    [
        ("checkpoint", {}, Case("20"), "| 20 | 0."),
        ("importances", {}, Case("linear", "default"), "| linear | 0.0"),
        ("onnx_costs", {"N_ROWS": 300}, Case("converters"), "| lightgbm | "),
        ("onnx_costs", {"N_ROWS": 300, "N_ROUNDS": 1}, Case("latency"), " µs |"),
        ("overhead", {"N_ITER": 3, "N_ROUNDS": 2}, Case("tree", "asmiga"), "| asmiga"),
        ("limits", {"N_REPEATS": 2}, Case("error_births"), "| error_births | 30 |"),
        (
            "limits.overhead",
            {"N_ROWS": 2000, "N_ITER": 1, "N_ROUNDS": 1},
            Case("holdout", "auc"),
            "| holdout | auc |",
        ),
        ("own_time", {"N_CANDIDATES": 15, "N_ROUNDS": 1}, Case("5_rough"), "| 5_rough"),
        ("racing", {"N_CANDIDATES": 12}, Case("tree_credit"), "| all | 1."),
        ("timing_noise", {"N_READINGS": 2}, Case("digits"), "| fit_time | forest"),
        (
            "workers",
            {"N_SLEEPING_CANDIDATES": 20, "N_SLEEPING_WORKERS": 1, "LONGEST": 0.1},
            Case("busy", "seeded"),
            "| seeded",
        ),
        (
            "workers",
            {"N_COMPUTING_CANDIDATES": 2, "LONGEST": 0.2},
            Case("speedup"),
            "| 0 |",
        ),
        pytest.param(
            "memory", {"N_BYTES": 10**7}, Case("in_memory"), "| total", marks=linux
        ),
        pytest.param(
            "scaling", {"SHORT": 30}, Case("checkpoint", "30"), "kB |", marks=linux
        ),
        pytest.param("report_page", {"N_ROWS": 30}, Case("2"), " MB |", marks=browser),
    ],
)
@pytest.mark.filterwarnings("ignore")  # As the runner does.
def test_a_case_gives_its_row(shrunk, reported, name, constants, case, row):
    _, printed = reported(shrunk(name, **constants), [case])
    assert row in printed


def test_tpes_regret_is_the_unit_of_the_benchmark_per_candidate(shrunk, reported):
    tuning = shrunk("tuning")
    cases = [Case("tree_credit", method) for method in ("tpe", "guided")]
    runs, printed = reported(tuning, cases)
    assert "| Optuna TPE | 1.00 | 1.00 | 1.00 |" in printed
    assert len(tuning.plot(runs).axes[0].get_legend().texts) == 2
