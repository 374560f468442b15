"""Build and run C programs around headers, with none of the package's code."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import is_classifier

WARNINGS = [
    *("-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wsign-conversion"),
    *("-Wshadow", "-Wdouble-promotion", "-Wfloat-equal", "-Wcast-align", "-Wcast-qual"),
    *("-Wundef", "-Wvla", "-Wtrigraphs", "-Werror"),
]
UNDEFINED = ["-fsanitize=undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
COMPILERS = {
    "gcc": ["gcc", "-std=c99", "-O2"],
    "gcc, undefined": ["gcc", "-std=c99", *UNDEFINED],
    "clang, undefined": ["clang", "-std=c99", *UNDEFINED],
    "gcc, address": ["gcc", "-std=c99", "-fsanitize=address"],
    "clang, address": ["clang", "-std=c99", "-fsanitize=address"],
    "g++": ["g++", "-x", "c++", "-std=c++11", "-Os"],
    "clang++": ["clang++", "-x", "c++", "-std=c++17"],
    "gcc, fast math": ["gcc", "-std=gnu11", "-O1", "-ffast-math"],
}
# The program reports each number as the bits of a float.
PRINTING = """
#include <stdio.h>
static void report(uint32_t bits) { printf("%lu\\n", (unsigned long)bits); }
"""


def call(*command, **options):
    if not shutil.which(command[0]):
        pytest.skip(f"needs {command[0]}")
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=300, **options
    )
    assert done.returncode == 0, done.stderr[:3000]
    return done.stdout


def macro(header, ending):
    return int(re.search(rf"#define \w+_{ending} (\d+)", header)[1])


def input_type(header):
    return re.search(r"typedef (\w+) \w+_input;", header)[1]


def _calls(name, header, X):
    """Return the C that runs a header on some rows."""
    cells = pd.DataFrame(X).astype(object).to_numpy()
    texts = sorted({cell for cell in cells.flat if isinstance(cell, str)})
    is_text = [any(isinstance(cell, str) for cell in column) for column in cells.T]

    def number(cell):
        if isinstance(cell, str):
            return str(texts.index(cell))
        if pd.isna(cell) or np.isinf(cell):
            return (
                '__builtin_nan("")'
                if pd.isna(cell)
                else f"{np.sign(cell)} * __builtin_inf()"
            )
        return repr(float(cell))

    rows = ",\n".join("{" + ", ".join(map(number, row)) + "}" for row in cells)
    escaped = ['"' + "".join(f"\\{b:03o}" for b in t.encode()) + '"' for t in texts]
    lookups = "".join(
        f"x[{k}] = {name}_code({k}, is_gap(rows[r][{k}]) ? 0 : texts[(int)x[{k}]]);"
        for k in np.flatnonzero(is_text)
        if f"{name}_code" in header
    )
    upper = name.upper()
    label = f"report_number((float){name}_classify(x));"
    return f"""
        static void run_{name}(void) {{
            static const double rows[][{upper}_N_INPUTS] = {{{rows}}};
            static const char *const texts[] = {{{", ".join([*escaped, "0"])}}};
            (void)texts;
            report_number(sizeof {name}_data);
            for (int r = 0; r < {len(cells)}; r++) {{
                {name}_input x[{upper}_N_INPUTS];
                float out[{upper}_N_OUTPUTS];
                for (int k = 0; k < {upper}_N_INPUTS; k++)
                    x[k] = ({name}_input)rows[r][k];
                {lookups}
                {name}_predict(x, out);
                for (int k = 0; k < {upper}_N_OUTPUTS; k++) report_number(out[k]);
                {label if f"{name}_classify" in header else "report_number(0);"}
            }}
        }}
    """


def write_program(folder, cases, reporting=PRINTING):
    """Write main.c, which includes twice and runs each `name: (header, X)`."""
    for name, (header, _) in cases.items():
        (folder / f"{name}.h").write_text(header, "utf-8")
    parts = [
        *(f'#include "{name}.h"' for name in [*cases, *cases]),
        reporting,
        """
        static inline int is_gap(double x) {
            union { double number; uint64_t bits; } both = {x};
            return both.bits << 1 > 0xffe0000000000000;
        }
        static void report_number(float x) {
            union { float number; uint32_t bits; } both = {x};
            report(both.bits);
        }
        """,
        *(_calls(name, *case) for name, case in cases.items()),
        "int main(void) {",
        "(void)is_gap(0);",
        *(f"run_{name}();" for name in cases),
        "return 0; }\n",
    ]
    (folder / "main.c").write_text("\n".join(parts))


def parsed(output, cases):
    """Return by name the outputs and the labels' positions that a program printed."""
    numbers = np.array(output.split(), np.uint32).view(np.float32)
    results = {}
    for name, (header, X) in cases.items():
        width = macro(header, "N_OUTPUTS") + 1
        size, own, numbers = np.split(numbers, [1, 1 + len(X) * width])
        assert size == macro(header, "PACKED_SIZE")
        own = own.reshape(len(X), width)
        results[name] = own[:, :-1], own[:, -1].astype(int)
    assert not len(numbers)
    return results


def run(folder, cases, compiler="gcc"):
    """Compile with no warning and no libm, and run."""
    if "address" in compiler:
        resource = pytest.importorskip("resource")
        limits = map(resource.getrlimit, (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        if any(soft != resource.RLIM_INFINITY for soft, _ in limits):
            pytest.skip("AddressSanitizer cannot start under a limit on memory")
    write_program(folder, cases)
    call(*COMPILERS[compiler], *WARNINGS, "main.c", "-o", "main.exe", cwd=folder)
    return parsed(call(str(folder / "main.exe")), cases)


def assert_same(result, model, X, name=""):
    outputs, labels = result
    if not is_classifier(model):
        expected = model.predict(X).reshape(len(X), -1)
        assert_allclose(outputs, expected, 1e-4, 1e-4, err_msg=name)
        return
    assert_array_equal(model.classes_[labels], np.ravel(model.predict(X)), name)
    method = getattr(model, "predict_proba", None) or model.decision_function
    expected = method(X)
    if expected.ndim == 1:
        expected = np.column_stack([-expected, expected])
    assert_allclose(outputs, expected, 1e-4, 1e-4, err_msg=name)
