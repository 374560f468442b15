import math
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from asmiga_tune._display.table import closest_misses
from asmiga_tune._display.text import format_parameter
from asmiga_tune._results.front import remeasured
from tests.results.builders import make_front, make_results

COLUMNS = {"accuracy": [0.93, 0.8, 0.5], "model_size": [12_400, 900, 950]}
AWKWARD = "<b>a & b</b> $\\frac$\nnext"


def long_front(n_objectives=2, n_parameters=1, **rest):
    steps = np.linspace(0, 1, 60)
    columns = {"accuracy": 1 - steps / 2, "model_size": 1e7 * 1e-4**steps}
    columns |= {f"loss_number_{k}": steps for k in range(n_objectives - 2)}
    params = [{f"clf__setting_{k}": row for k in range(n_parameters)} for row in steps]
    return make_front(columns, params=params, std=dict.fromkeys(columns, 0.01), **rest)


def misses(results):
    return closest_misses(results.cv_results, results.log.spec)


def test_the_table():
    front = make_front(
        COLUMNS | {"predict_latency": [310e-6, 0.002, 1]},
        objectives=list(COLUMNS),
        limits=["predict_latency < 5ms"],
        std={"accuracy": 0.02, "model_size": [300, 0, 0]},
        params=[{"clf__C": 0.123456, "a__n": 1}, {"a__n": 1, "b__n": None}, {}],
        chosen=0,
    )
    assert str(front).splitlines() == [
        "ParetoFront: 2 of 3 candidates, mean +/- std over 5 folds",
        "             accuracy          model_size  predict_latency       C  b__n  a__n",  # noqa: E501
        "*0  0.9300 +/- 0.0200  12.4 kB +/- 0.3 kB           310 us  0.1235     -     1",  # noqa: E501
        " 1  0.8000 +/- 0.0200    900 B +/- 0 B             2.00 ms       -  None     1",  # noqa: E501
        "* best_estimator_",
        "Constraints: predict_latency < 5ms",
    ]


def test_a_size_that_hardly_differs_between_folds_has_no_spread():
    front = make_front(COLUMNS, std={"accuracy": 0.001, "model_size": 5})
    assert str(front).splitlines()[2] == "0  0.9300 +/- 0.0010     12.4 kB          1"


@pytest.mark.parametrize(("n_objectives", "n_parameters"), [(2, 1), (3, 20), (12, 20)])
def test_a_large_front_fits_a_screen(n_objectives, n_parameters):
    lines = str(long_front(n_objectives, n_parameters, chosen=1)).splitlines()
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 100
    assert [line.split()[0] for line in (lines[2], lines[3], lines[-3])] == [
        "0",
        "*1",
        "59",
    ]
    assert lines[-1].startswith("to_frame() has 42 more members")
    assert ("more columns" in lines[-1]) == (n_parameters > 1)


def test_close_values_get_the_digits_that_tell_them_apart():
    text = str(make_front({"accuracy": [0.90002, 0.90001], "model_size": [1002, 1001]}))
    assert all(cell in text for cell in ("0.90002", "0.90001", "1.002 kB", "1.001 kB"))


def test_means_of_counts_line_up():
    front = make_front({"accuracy": [0.9, 0.8], "n_features_used": [12.4, 3]})
    assert [line.split()[2] for line in str(front).splitlines()[2:]] == [
        "12.40",
        "3.000",
    ]


def test_estimators_are_named_by_their_class_where_that_tells_them_apart():
    params = [{"a": SVC(C=2), "b": SVC(C=2)}, {"a": "passthrough", "b": SVC()}, {}]
    lines = str(make_front(COLUMNS, params=params)).splitlines()
    assert lines[2].split()[-2:] == ["SVC", "SVC(C=2)"]


def test_a_chosen_model_off_the_front_is_described():
    text = str(make_front(COLUMNS, chosen=2, n_splits=1))
    assert "not among these: row 2, accuracy 0.5000, model_size 950 B" in text
    assert "on one split" in text
    assert "*" not in text


def test_an_empty_front():
    front = make_front(COLUMNS, limits=["model_size <= 1B"])
    assert (
        str(front)
        == "ParetoFront: 0 of 3 candidates (empty)\nConstraints: model_size <= 1B"
    )
    assert "(empty)" in "".join(ElementTree.fromstring(front._repr_html_()).itertext())
    assert front.to_frame().shape == (0, 4)


def test_new_data_shows_which_members_break_a_limit():
    front = make_front(COLUMNS, limits=["model_size <= 13kB"], chosen=0)
    new = [
        {"accuracy": 0.9, "model_size": 15e3},
        {"accuracy": math.nan, "model_size": 9},
    ]
    lines = str(remeasured(front, new)).splitlines()
    assert lines[0].endswith("measured on new data")
    assert lines[2].split() == ["!*0", "0.9000", "15.0", "kB", "1"]
    assert lines[3].split() == ["1", "nan", "9", "B", "2"]
    assert "! breaks a constraint" in lines


def test_the_users_text_stays_text():
    front = make_front(
        {"a<b & $c$": [1]}, limits=["'a<b & $c$' > 0"], params=[{"<i>": AWKWARD}]
    )
    shown = AWKWARD.replace("\n", "\\n")
    page = ElementTree.fromstring(front._repr_html_())
    assert [cell.text for cell in page.iter("th")] == [None, "a<b & $c$", "<i>"]
    assert [cell.text for cell in page.iter("td")] == ["0", "1.000", shown]
    assert "Constraints: 'a<b & $c$' > 0" in page.itertext()
    assert "mathjax_ignore" in page.get("class")
    assert str(front).splitlines()[2].endswith(shown)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1, "1"),
        (1.0, "1.0"),
        (True, "True"),
        (np.float64(1.23456e-5), "1.235e-05"),
        ((10, 10), "(10, 10)"),
        (np.mean, "mean"),
        (np.eye(2), "array([[1., 0.], [0., 1.]])"),
        (
            make_pipeline(RandomForestClassifier()),
            "Pipeline(steps=[('randomforestclassif...",
        ),
    ],
)
def test_parameter_values(value, text):
    assert format_parameter(value) == text


def test_to_frame_keeps_numbers_and_types():
    params = [{"depth": None, "C": 0.5, "layers": (1, 2)}, {"depth": 3, "C": 2.0}, {}]
    front = make_front(
        COLUMNS,
        objectives=["model_size", "accuracy"],
        std={"accuracy": 0.1},
        params=params,
    )
    frame = front.to_frame()
    assert list(frame.index) == [1, 0]
    assert list(frame)[:4] == [
        "model_size",
        "accuracy",
        "std_model_size",
        "std_accuracy",
    ]
    assert frame.loc[0].tolist() == [12_400, 0.93, 0, 0.1, None, 0.5, (1, 2)]
    assert type(frame.loc[1, "param_depth"]) is int
    assert frame["param_C"].dtype == float
    assert frame["param_layers"].isna().tolist() == [True, False]


def test_to_frame_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"asmiga-tune\[plot\]"):
        long_front().to_frame()


def test_closest_misses():
    columns = {
        "accuracy": [0.5] * 6,
        "model_size": [5e3, 1001, math.nan, 2e3, 9e3, 1002],
    }
    status = ["ok"] * 5 + ["dropped"]
    table = misses(make_results(columns, limits=["model_size<=1kB"], status=status))
    assert table.splitlines() == [
        "row  model_size  accuracy  max_depth",
        "  1    1.001 kB    0.5000          2",
        "  3    2.000 kB    0.5000          4",
        "  0    5.000 kB    0.5000          1",
    ]
    assert "No candidate" in misses(make_results(columns, status=["failed"] * 6))
