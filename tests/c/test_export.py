"""`export_c` as users call it. The headers are compiled by the tests themselves."""

import os
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMClassifier, LGBMRegressor
from numpy.testing import assert_array_equal
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from asmiga_tune import export_c
from asmiga_tune._export.c import header as header_module
from asmiga_tune._export.c import layout
from asmiga_tune._export.c.size import packed_size
from tests.c.models import LIGHTGBM, MODELS, NUMBERS, fitted, numbers
from tests.c.programs import COMPILERS, assert_same, call, input_type, macro, run

X, SIGNAL = numbers()
y = SIGNAL > 0
needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="needs cc")


@pytest.fixture
def no_compiler(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CC", raising=False)


@pytest.fixture(scope="module")
def tree():
    return DecisionTreeClassifier(max_depth=3, random_state=0).fit(X, y)


@pytest.fixture(scope="module")
def exported():
    """Each model with its header and new rows, half of the headers with doubles."""
    found = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", "")
        for k, name in enumerate(MODELS):
            if case := fitted(name):
                model, seen, new = case
                header = export_c(
                    model, seen, name=name, dtype=["auto", "float64"][k % 2]
                )
                assert k % 2 or macro(header, "PACKED_SIZE") == packed_size(model, seen)
                found[name] = model, header, new
    return found


@pytest.mark.slow
@pytest.mark.parametrize("compiler", COMPILERS)
def test_many_headers_share_a_program_and_predict_as_python(
    exported, compiler, tmp_path
):
    results = run(tmp_path, {k: case[1:] for k, case in exported.items()}, compiler)
    for name, (model, _, new) in exported.items():
        assert_same(results[name], model, new, name)


@pytest.mark.slow
def test_headers_need_no_library_and_write_no_globals(exported, tmp_path):
    lines = []
    for name, (_, header, _) in exported.items():
        (tmp_path / f"{name}.h").write_text(header, "utf-8")
        lines.append(f'#include "{name}.h"')
    (tmp_path / "all.c").write_text("\n".join(lines))
    call("gcc", "-fkeep-inline-functions", "-fPIC", "-c", "all.c", cwd=tmp_path)
    symbols = [
        line.split()[-2:] for line in call("nm", "all.o", cwd=tmp_path).splitlines()
    ]
    others = {name for kind, name in symbols if kind not in "tr"}
    assert others <= {"_GLOBAL_OFFSET_TABLE_", "__stack_chk_fail"}


def test_without_a_compiler_the_data_is_decoded(tree, tmp_path, no_compiler):
    header = export_c(tree, X, tmp_path / "my-tree.h")
    assert (tmp_path / "my-tree.h").read_text("utf-8") == header
    assert "int my_tree_classify(const my_tree_input *x);" in header
    assert "No C compiler was found" in header.replace("\n *", "")
    words = re.findall(r"0x\w{8},", header)
    assert 4 * len(words) == macro(header, "PACKED_SIZE") == packed_size(tree, X)


@needs_compiler
@pytest.mark.slow
@pytest.mark.parametrize("given", ["", "false", "no-such-compiler -O0"])
def test_a_working_compiler_is_found(tree, monkeypatch, given):
    monkeypatch.setenv("CC", given)
    assert "compiled and run" in export_c(tree, X).replace("\n *", "")


def test_wrong_data_is_not_written(tree, tmp_path, monkeypatch, no_compiler):
    pack = layout.pack
    monkeypatch.setattr(layout, "pack", lambda e, p: pack(replace(e, scale=0.9), p))
    path = tmp_path / "model.h"
    path.write_text("before")
    with pytest.raises(ValueError, match="DecisionTreeClassifier does not convert"):
        export_c(tree, X, path)
    assert os.listdir(tmp_path) == ["model.h"]
    assert path.read_text() == "before"


@needs_compiler
@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("value >", "value <", "does not convert faithfully"),
        (
            "value >",
            "value > >",
            "the compiler fails with .*error.* Set the variable CC",
        ),
        ("0 a\\0", "1 a\\0", "wrong codes in column 0"),
    ],
)
def test_wrong_code_is_not_written(tmp_path, monkeypatch, old, new, message):
    text = header_module.Header.text
    monkeypatch.setattr(
        header_module.Header, "text", lambda *given: text(*given).replace(old, new)
    )
    letters = pd.DataFrame({"letter": list("abc") * 5})
    model = make_pipeline(OneHotEncoder(), DecisionTreeClassifier())
    model.fit(letters, letters["letter"])
    with pytest.raises(ValueError, match=message):
        export_c(model, letters, tmp_path / "model.h")
    assert not os.listdir(tmp_path)


def test_a_step_that_differs_is_named(monkeypatch, no_compiler):
    model = make_pipeline(StandardScaler(), LogisticRegression()).fit(X, y)
    exact = layout._numbers
    monkeypatch.setattr(layout, "_numbers", lambda values, p: exact(values + 1, p))
    with pytest.raises(ValueError, match=r"'standardscaler' .* does not convert"):
        export_c(model, X)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (KNeighborsClassifier(), "KNeighborsClassifier cannot be converted.*Choose"),
        (make_pipeline(PCA(2), LogisticRegression()), "the step 'pca'.*Replace"),
        (StandardScaler(), "export_c needs a classifier or a regressor"),
    ],
)
def test_other_models_are_refused(model, message):
    with pytest.raises(ValueError, match=message):
        export_c(model.fit(X, y), X)


@pytest.mark.parametrize("name", ["", "2b", "a-b", "größe", "int", "a\n", "a;b", 7])
def test_a_name_must_be_an_identifier(tree, name):
    with pytest.raises(ValueError, match="name must be a C identifier"):
        export_c(tree, X, name=name)


@pytest.mark.parametrize(("stem", "name"), [("2 go", "model_2_go"), ("模型", "model")])
def test_any_file_gives_a_name(tree, tmp_path, stem, name, no_compiler):
    assert f" {name}_predict(" in export_c(tree, X, tmp_path / f"{stem}.h")


def test_another_dtype_is_refused(tree):
    with pytest.raises(ValueError, match=r"dtype must be .* got 'int8'"):
        export_c(tree, X, dtype="int8")


def test_doubles_are_for_data_with_more_digits(no_compiler):
    seconds = 1.7e9 + np.arange(200.0)[:, None]
    model = LGBMRegressor(n_estimators=3, **LIGHTGBM).fit(seconds, np.arange(200))
    header = export_c(model, seconds)
    assert input_type(header) == "double"
    assert macro(header, "PACKED_SIZE") == packed_size(model, seconds)
    with pytest.raises(ValueError, match="Use dtype='float64'"):
        export_c(model, seconds, dtype="float32")

    unused = np.column_stack([X, seconds.ravel()[0] + np.zeros(len(X)) + 1])
    model = LGBMClassifier(n_estimators=3, **LIGHTGBM).fit(unused, y)
    assert input_type(export_c(model, unused)) == "float"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected"), [("imputed", "float"), ("scaled_compact", "double")]
)
def test_trees_after_an_imputer_and_a_scaler_keep_their_size(
    name, expected, no_compiler
):
    model, seen, _ = fitted(name)
    header = export_c(model, seen)
    assert input_type(header) == expected
    assert macro(header, "PACKED_SIZE") == packed_size(model, seen)


def test_weights_that_cancel_need_doubles_and_say_so(no_compiler):
    twins = np.column_stack([X[:, 0], X[:, 0] + 1e-7 * X[:, 1]])
    model = LinearRegression().fit(twins, SIGNAL)
    model.coef_ = np.array([1 - 1e7, 1e7 + 0.3])
    with pytest.warns(UserWarning, match=r"takes \d+ bytes, where packed_size is 12"):
        assert input_type(export_c(model, twins)) == "double"


@pytest.mark.slow
def test_a_scaler_before_trees_costs_nothing_and_moves_no_row(tmp_path):
    rng = np.random.default_rng(0)
    seen, new = rng.normal(50, 30, (2, 300, NUMBERS)).round(1)
    forest = RandomForestClassifier(5, random_state=0)
    model = make_pipeline(StandardScaler(), forest).fit(seen, rng.integers(2, size=300))
    header = export_c(model, seen)
    assert input_type(header) == "float"
    assert "model_prepare" not in header
    assert_same(run(tmp_path, {"model": (header, new)})["model"], model, new)


@pytest.mark.slow
def test_there_is_no_answer_where_python_raises(tmp_path):
    letters = pd.DataFrame({"letter": list("ab") * 5})
    strict = make_pipeline(OneHotEncoder(), DecisionTreeRegressor())
    strict.fit(letters, [1, 2] * 5)
    linear = LogisticRegression().fit(X, y)
    new = pd.DataFrame({"letter": ["b", "c", None]})
    cases = {
        "strict": (export_c(strict, letters, name="strict"), new),
        "linear": (export_c(linear, X, name="linear"), np.full((1, NUMBERS), np.nan)),
    }
    results = run(tmp_path, cases)
    assert_array_equal(results["strict"][0].ravel(), [2, np.nan, np.nan])
    assert np.isnan(results["linear"][0]).all()
    assert results["linear"][1] == -1
