"""The benchmark of C headers runs, and each tool's C predicts as its model does."""

import shutil
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.datasets import load_iris
from sklearn.ensemble import RandomForestClassifier

from examples.benchmarks.store import Case

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("arm-none-eabi-gcc"), reason="No compiler"),
]


# Other tools warn of their own deprecations and versions.
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("method", "library"),
    [
        ("ours", "asmiga_tune"),
        ("m2cgen", "m2cgen"),
        ("emlearn_tables", "emlearn"),
        ("emlearn_code", "emlearn"),
        ("tl2cgen", "tl2cgen"),
        ("onnx_runtime", "onnxruntime"),
    ],
)
def test_a_tool_is_measured(shrunk, reported, method, library):
    if not find_spec(library):
        pytest.skip(f"needs {library}")
    X, y = load_iris(return_X_y=True)
    # emlearn differs on a threshold. No number with digits 0 and 1 in base 3 lies
    # midway between two others, and multiples of 4 have whole midpoints.
    X = 4.0 * np.vectorize(lambda x: int(f"{round(10 * x):b}", 3))(X)
    benchmark = shrunk(
        "c_header",
        TABLES={"iris": SimpleNamespace(load=lambda: (X, y, X + 1, y))},
        MODELS={"iris": RandomForestClassifier(3, random_state=0)},
    )
    (run,), printed = reported(benchmark, [Case("iris", method, library=library)])
    assert run.result["error"] < 0.02
    assert 100 < run.result["bytes"] < 10_000
    assert f"| {method} | {run.result['bytes']:,} |" in printed


def test_a_large_forest_is_exported(shrunk, reported):
    _, printed = reported(shrunk("c_header", N_LEAVES=2000), [Case("million")])
    assert "| 2,000 |" in printed
