"""Flash on a Cortex-M4, and the time of one row here, for C from the same models.

It needs gcc, gcc-arm-none-eabi and libnewlib-arm-none-eabi, and the tables of the
benchmark `compact`.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
from lightgbm import LGBMClassifier, LGBMRegressor
from sklearn.base import clone, is_classifier
from sklearn.datasets import make_friedman1
from sklearn.ensemble import ExtraTreesRegressor, RandomForestClassifier

from asmiga_tune import CompactClassifier, CompactRegressor, export_c

from ..compact.tables import TABLES
from ..markdown import print_table
from ..store import OURS, Case, grouped
from .exporters import EXPORTERS, in_onnx_runtime
from .measure import call, flash, timed

N_TRAINING_ROWS = 20_000
# With few rows, the processor learns the branches of if-else code by heart.
N_TIMED_ROWS = 6000
N_LEAVES = 1_000_000
LIGHTGBM = {"verbose": -1, "n_jobs": 1, "random_state": 0}
MODELS = {
    "housing": LGBMRegressor(**LIGHTGBM),
    "adult": LGBMClassifier(**LIGHTGBM),
    "satellite": RandomForestClassifier(10, random_state=0),
}
LIBRARIES = {
    "ours": OURS,
    "ours_compact": OURS,
    "m2cgen": "m2cgen",
    "tl2cgen": "tl2cgen",
    "emlearn_code": "emlearn",
    "emlearn_tables": "emlearn",
    "onnx_runtime": "onnxruntime",
}
CASES = [
    *(
        Case(task, method, library=library)
        for task, model in MODELS.items()
        for method, library in LIBRARIES.items()
        # emlearn has no boosting.
        if library != "emlearn" or isinstance(model, RandomForestClassifier)
    ),
    Case("million"),
]


def compared(case, folder):
    X, y, X_test, _ = TABLES[case.task].load()
    # m2cgen and emlearn take no missing values.
    X = np.nan_to_num(X[:N_TRAINING_ROWS]).astype(np.float32)
    rows = np.vstack([np.nan_to_num(X_test), X], dtype=np.float32)[:N_TIMED_ROWS]
    model = clone(MODELS[case.task])
    if case.method == "ours_compact":
        model = (CompactClassifier if is_classifier(model) else CompactRegressor)(model)
    model.fit(X, y[:N_TRAINING_ROWS])
    expected = getattr(model, "predict_proba", model.predict)(rows).reshape(
        len(rows), -1
    )
    if case.method == "onnx_runtime":
        result, outputs = in_onnx_runtime(model, X, rows)
    else:
        source = EXPORTERS[case.method](model, X, folder)
        seconds, outputs = timed(source, rows, expected.shape[1], folder)
        result = {"bytes": flash(source, folder), "seconds": seconds}
    return result | {"error": abs(outputs - expected).max()}


def million(folder):
    """Export with both checks, and then compile alone."""
    X, y = make_friedman1(N_LEAVES // 100, noise=1, random_state=0)
    forest = ExtraTreesRegressor(100, max_features=3, random_state=0).fit(X, y)
    start = time.perf_counter()
    header = export_c(forest, X, folder / "model.h")
    exported = time.perf_counter()
    entry = "void entry(const float *x, float *out) { model_predict(x, out); }"
    (folder / "entry.c").write_text(f'#include "model.h"\n{entry}\n')
    call("gcc", "-O2", "-c", "entry.c", cwd=folder)
    return {
        "leaves": sum(tree.get_n_leaves() for tree in forest.estimators_),
        "source": len(header),
        "export": exported - start,
        "compile": time.perf_counter() - exported,
    }


def run(case):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        return million(folder) if case.task == "million" else compared(case, folder)


def report(runs):
    by_task = grouped(runs, "task")
    for task in [task for task in MODELS if task in by_task]:
        results = {run.case.method: run.result for run in by_task[task]}
        unit = results.get("m2cgen", {}).get("seconds", np.nan)
        rows = [
            [
                method,
                f"{result['bytes']:,}",
                f"{result['seconds'] * 1e6:.2f}",
                f"{result['seconds'] / unit:.2f}",
                f"{result['error']:.0e}",
            ]
            for method, result in results.items()
        ]
        header = ["Method", "Flash", "µs a row", "Over m2cgen's", "Largest error"]
        print_table(header, rows, f"{task}, {type(MODELS[task]).__name__}")
    for run in by_task.get("million", ()):
        leaves, source, export, compiling = run.result.values()
        row = [f"{leaves:,}", f"{source:,}", f"{export:.1f}", f"{compiling:.1f}"]
        print_table(["Leaves", "Bytes of source", "Export, s", "Compile, s"], [row])
