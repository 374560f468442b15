"""The C for each form of the packed data and each operator, against plain formulas."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from asmiga_tune._export.c.decode import Decoder
from asmiga_tune._export.c.header import Header
from asmiga_tune._export.c.layout import Types, lay_out
from asmiga_tune._export.program import Apply, Model, Program
from asmiga_tune._trees.network import Network
from tests.c.programs import run
from tests.trees.random_trees import N_FEATURES, ensembles, random_rows, slow_margins

pytestmark = pytest.mark.slow


def written(name, program, precision):
    layout = lay_out(program, Types(precision, precision, precision))
    header = Header(name, layout, range(len(program.is_text)), {}, "values")
    return header.text(""), Decoder(layout)


@pytest.mark.parametrize("compiler", ["gcc", "clang, undefined", "gcc, address"])
def test_every_form_of_trees(tmp_path, compiler):
    drawn = []

    @settings(
        derandomize=True,
        max_examples=50,
        database=None,
        phases=[Phase.generate],
        deadline=None,
    )
    @given(ensembles())
    def draw(ensemble):
        drawn.append(ensemble)

    draw()
    X = random_rows(12)
    cases = {}
    expected = {}
    for k, ensemble in enumerate(drawn):
        model = Model(np.arange(N_FEATURES), ensemble, None)
        program = Program(np.zeros(N_FEATURES, bool), [], model)
        precision = ["float32", "float64"][k % 2]
        header, decoder = written(f"m{k}", program, precision)
        cases[f"m{k}"] = header, X
        expected[f"m{k}"] = slow_margins(ensemble, X)
        assert_allclose(decoder(X.astype(precision))[0], expected[f"m{k}"], atol=1e-4)
    for name, (outputs, _) in run(tmp_path, cases, compiler).items():
        assert_allclose(outputs, expected[name], atol=1e-4, err_msg=name)


def applying(operator, operand=None):
    """Return a program whose output is an operator's result."""
    operands = None if operand is None else np.array([operand])
    operation = Apply(np.array([0]), np.array([1]), operator, operands)
    model = Model(np.array([1]), Network([np.ones((1, 1))], [np.zeros(1)]), None)
    return Program(np.zeros(1, bool), [operation], model)


def linking(link):
    model = Model(np.array([0]), Network([np.ones((1, 1))], [np.zeros(1)], link), None)
    return Program(np.zeros(1, bool), [], model)


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_functions_need_no_library(tmp_path, precision):
    sizes = np.concatenate(
        [np.geomspace(1e-9, 80, 60), [0.3, 1, 4, 1e10, 1e30, np.inf]]
    )
    x = np.concatenate([sizes, -sizes, [0, np.nan]]).astype(np.float32).astype(float)
    layers = [np.ones((1, 1))] * 2, [np.zeros(1)] * 2
    tanh = Model(np.array([0]), Network(*layers, activation="tanh"), None)
    finite = np.where(np.isfinite(x), x, 1)
    with np.errstate(all="ignore"):
        expected = {
            name: (applying(name), getattr(np, name)(x))
            for name in ("abs", "exp", "expm1", "log", "log1p", "sqrt", "floor")
        } | {
            "finite": (applying("finite"), np.where(np.isinf(x), np.nan, x)),
            "box_cox": (applying("box_cox", 0.5), special.boxcox(x, 0.5)),
            "box_cox_0": (applying("box_cox", 0), np.log(x)),
            "yeo": (
                applying("yeo_johnson", 1.25),
                np.where(np.isfinite(x), stats.yeojohnson(finite, 1.25), x),
            ),
            "logistic": (linking("logistic"), special.expit(x)),
            "softplus": (linking("softplus"), np.logaddexp(0, x)),
            "square": (linking("square"), x * abs(x)),
            "tanh": (Program(np.zeros(1, bool), [], tanh), np.tanh(x)),
        }
    headers = {
        name: written(f"f_{name}", p, precision) for name, (p, _) in expected.items()
    }
    found = run(tmp_path, {f"f_{k}": (h, x[:, None]) for k, (h, _) in headers.items()})
    for name, (_, values) in expected.items():
        with np.errstate(over="ignore"):
            values = values.astype(np.float32)
        tolerance = 1e-5 if name in ("box_cox", "yeo") else 5e-7
        decoded, _ = headers[name][1](x[:, None].astype(precision))
        for outputs in (found[f"f_{name}"][0], decoded):
            assert_allclose(outputs[:, 0], values, tolerance, 1e-37, err_msg=name)


def test_parts_of_dates(tmp_path):
    days = np.concatenate([np.arange(-26000, -25480), np.arange(10900, 11400), [2e5]])
    dates = days.astype(np.int64).view("M8[D]").tolist()
    X = np.append(days, np.nan)[:, None]
    parts = ("month", "day", "weekday")
    headers = {part: written(part, applying(part), "float32") for part in parts}
    found = run(tmp_path, {part: (h, X) for part, (h, _) in headers.items()})
    for part in parts:
        values = [getattr(date, part) for date in dates]
        expected = [*(v() if callable(v) else v for v in values), np.nan]
        assert_array_equal(found[part][0][:, 0], expected)
        assert_array_equal(headers[part][1](X.astype(np.float32))[0][:, 0], expected)
