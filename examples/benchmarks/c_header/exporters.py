"""Each tool's C, behind ``void entry(const float *x, float *out)``."""

import re
import shutil
import sys
import timeit
from pathlib import Path

import numpy as np
from sklearn.base import is_classifier

from asmiga_tune import export_c, export_onnx


def entry(body):
    return f"\nvoid entry(const float *x, float *out) {{ {body} }}\n"


def ours(model, X, folder):
    return export_c(model, X) + entry("model_predict(x, out);")


def m2cgen(model, X, folder):
    """In its favour, its doubles are edited to floats."""
    import m2cgen

    sys.setrecursionlimit(10_000)
    code = m2cgen.export_to_c(model).replace("double", "float").replace("exp(", "expf(")
    code = re.sub(r"\d+\.\d+(e[-+]?\d+)?|\d+e[-+]?\d+", r"\g<0>f", code)
    if is_classifier(model):
        return code + entry("score((float *)x, out);")
    return code + entry("*out = score((float *)x);")


def tl2cgen(model, X, folder):
    import tl2cgen
    import treelite

    if hasattr(model, "booster_"):
        trees = treelite.frontend.from_lightgbm(model.booster_)
    else:
        trees = treelite.sklearn.import_model(model)
    tl2cgen.generate_c_code(trees, folder / "tl2cgen", {})
    count = len(model.classes_) if is_classifier(model) else 1
    copy = f"for (int k = 0; k < {count}; k++) out[k] = result[k];"
    if count == 2:
        copy = "out[0] = 1 - (out[1] = result[0]);"
    return '#include "tl2cgen/main.c"' + entry(
        f"union Entry row[{X.shape[1]}]; double result[{count}] = {{0}};"
        f"for (int k = 0; k < {X.shape[1]}; k++) row[k].fvalue = x[k];"
        f"predict(row, 0, result); {copy}"
    )


def emlearn_code(model, X, folder):
    return _emlearn(model, X, folder, "inline")


def emlearn_tables(model, X, folder):
    return _emlearn(model, X, folder, "loadable")


def _emlearn(model, X, folder, method):
    """With its defaults: features and thresholds of 16 bits, and one vote a tree."""
    # Importing it makes NumPy raise on every underflow.
    with np.errstate(**np.geterr()):
        import emlearn

    code = emlearn.convert(model, method=method).save(name="model")
    for header in Path(emlearn.includedir).glob("*.h"):
        shutil.copy(header, folder)
    width = X.shape[1]
    return code + entry(
        f"int16_t row[{width}]; for (int k = 0; k < {width}; k++) row[k] = x[k];"
        f"model_predict_proba(row, {width}, out, {len(model.classes_)});"
    )


def in_onnx_runtime(model, X, rows):
    """Time single rows from Python. The bytes are the file's, without the runtime."""
    import onnxruntime

    content = export_onnx(model, X)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(content, options)
    feeds = [{"X": row[None]} for row in rows]

    def predict():
        return [session.run(None, feed)[-1] for feed in feeds]

    seconds = min(timeit.repeat(predict, number=1, repeat=5)) / len(rows)
    return {"bytes": len(content), "seconds": seconds}, np.vstack(predict())


EXPORTERS = {
    "ours": ours,
    "ours_compact": ours,
    "m2cgen": m2cgen,
    "tl2cgen": tl2cgen,
    "emlearn_code": emlearn_code,
    "emlearn_tables": emlearn_tables,
}
