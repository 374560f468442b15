"""The page, driven in Chromium."""

import warnings

import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.decomposition import PCA
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import Integer, Objective, Real
from asmiga_tune._metrics.metric import COSTS, Metric
from asmiga_tune._metrics.units import format_value
from asmiga_tune._results.refit_rule import selection_rule
from asmiga_tune._space.names import configured
from tests.display.browser import (
    COLUMNS,
    answers_to,
    click_point,
    copied_model,
    curved,
    drag,
    example,
    listed_rows,
    picked,
    place_of,
    selected_by,
    selected_in_python,
    tab_to,
)
from tests.results.builders import make_results
from tests.searches import X, make_search, y

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.slow

HOSTILE = "</script><img src=x onerror=alert(1)> <b>{{7*7}} %{x} &lt; $a$ '\"\\"


def test_hovering_and_clicking_a_point(show):
    page = show(example())
    page.mouse.move(*place_of(page, 5e4, 0.7))
    expect(page.locator("#tooltip")).to_have_text(
        "Row 5: dominated accuracy: 0.7000 model_size: 50.0 kB max_depth = 6"
    )
    click_point(page, 1e6, 0.99)
    expect(page.locator("#detail-title")).to_have_text("Row 6: infeasible")
    expect(page.locator("#detail-note")).to_have_text("It breaks model_size <= 500kB.")
    expect(page.locator("#table [aria-current=true] th")).to_have_text("6")
    folds = page.locator("#folds tbody td:nth-child(2)").all_text_contents()
    assert np.mean(np.float64(folds)) == pytest.approx(0.99, abs=1e-3)
    assert np.std(np.float64(folds)) == pytest.approx(0.03, abs=1e-3)
    expect(page.locator("#front")).to_contain_text("constraint: model_size <= 500kB")
    for text in ["front", "dominated", "infeasible", "baseline"]:
        expect(page.locator("#front .legend")).to_contain_text(text)
    symbols = page.evaluate(
        "document.getElementById('front').data.filter(t => t.showlegend !== false)"
        ".map(t => [t.marker.symbol, t.marker.size].join())"
    )
    assert len(set(symbols)) == len(symbols)


def test_dragging_and_typing_a_limit(show):
    results = example()
    page = show(results)
    assert picked(page) == 1

    page.locator("#slider-1").scroll_into_view_if_needed()
    box = page.locator("#slider-1").bounding_box()
    middle = box["y"] + box["height"] / 2
    ends = [(box["x"] + share * box["width"], middle) for share in (0.98, 0.6)]
    drag(page, *ends)
    where = f"model_size <= {page.input_value('#limit-1')}"
    assert picked(page) == 3 == results.pareto_front.select(where=where).index
    assert selected_in_python(page, results) == 3

    page.fill("#limit-1", "60kb")
    assert picked(page) == 2
    expect(page.locator("#table .outside").first).to_contain_text("outside your limits")
    page.wait_for_function(
        "document.getElementById('front').layout.shapes.at(-1).x0 == 6e4"
    )
    drag(page, place_of(page, 6e4, 0.565), place_of(page, 3e3, 0.565))
    expect(page.locator("#pick")).to_contain_text("Row 4")
    assert float(page.input_value("#limit-1").removesuffix("kB")) == pytest.approx(
        3, 0.05
    )

    page.fill("#limit-0", "90%")
    expect(page.locator("#pick")).to_contain_text("No model")
    for typed, message in [
        ("1,5 MB", "ambiguous"),
        ("3 ms", "kB"),
        ("small", "100 kB"),
    ]:
        page.fill("#limit-1", typed)
        page.press("#limit-1", "Enter")
        expect(page.locator("#problem-1")).to_contain_text(message)
        assert picked(page) == 1


@pytest.mark.parametrize(("n_objectives", "seed"), [(2, 0), (2, 1), (3, 2), (4, 3)])
def test_the_pick_among_ties_and_zero_costs_is_that_of_python(show, n_objectives, seed):
    results = curved(n_objectives, 80, seed)
    front, page, rng = results.pareto_front, show(results), np.random.default_rng(seed)
    log, rules = results.log, [*front.objectives, "knee", "one_se"]
    assert page.locator("#rule option").count() == len(rules)
    for _ in range(12):
        # A member's own values put it exactly on the limits.
        values = front.values[rng.integers(len(front))].tolist()
        texts = [repr(value) if rng.random() < 0.4 else "" for value in values]
        where = [
            f"{name} {'>=' if name == 'accuracy' else '<='} {text}"
            for name, text in zip(front.objectives, texts, strict=True)
            if text
        ]
        answers = answers_to(page, [(texts, place) for place in range(len(rules))])
        for rule, answer in zip(rules, answers, strict=True):
            row = selection_rule({"rule": rule, "where": where}, log).choose(log, ())
            assert answer["row"] == row, (rule, where)
            assert not answer["call"] or selected_by(answer["call"], results) == row


def test_values_are_written_as_in_python(show):
    page = show(curved(4, 5))
    values = [
        0,
        1,
        7.0,
        12.3456,
        -0.98761,
        999.96,
        999_999,
        1234567.8,
        3.1e-4,
        2e-7,
        4e12,
    ]
    metrics = [
        Metric("accuracy", True),
        *map(COSTS.get, ["model_size", "n_features_used", "predict_latency"]),
    ]
    for place, metric in enumerate(metrics):
        shown = page.evaluate(
            "([values, k]) => values.map("
            "v => formatValue(v, {...objectives[k], extraDigits: 0}))",
            [values, place],
        )
        assert shown == [format_value(value, metric) for value in values]


def test_sorting_and_paging(show):
    results = curved(2, 40)
    page, table = show(results), results.cv_results
    assert listed_rows(page) == [member.index for member in results.pareto_front][:15]
    page.check("#show-all")
    order = np.argsort(table["mean_test_model_size"]).tolist()
    heading = page.get_by_role("columnheader", name="model_size").last
    heading.get_by_role("button").click()
    expect(heading).to_have_attribute("aria-sort", "ascending")
    assert listed_rows(page) == order[:15]
    page.click("#next")
    assert listed_rows(page) == order[15:30]
    heading.get_by_role("button").click()
    assert listed_rows(page) == order[::-1][:15]

    page.click("#table tbody tr:nth-child(3) td:nth-child(3)")
    expect(page.locator("#detail-title")).to_contain_text(f"Row {order[-3]}:")
    page.wait_for_function(
        f"document.getElementById('front').data.at(-1).customdata[0] === {order[-3]}"
    )


def test_zooming_into_a_crowd_shows_every_point(show):
    rng = np.random.default_rng(0)
    x, y = rng.random((2, 2000))
    page = show(make_results({"f1": y, "loss": x}))
    drawn = "byId('front').data[0].customdata"
    assert 100 < len(page.evaluate(drawn)) <= 400
    drag(page, place_of(page, 0.4, 0.4), place_of(page, 0.6, 0.6))
    page.wait_for_function(f"{drawn}.length < 120")
    inside = np.flatnonzero((abs(x - 0.5) < 0.09) & (abs(y - 0.5) < 0.09))
    assert set(inside) <= set(page.evaluate(drawn))
    reset = page.get_by_role("button", name="Reset zoom")
    reset.click()
    page.wait_for_function("byId('front').layout.xaxis.range[0] < 0")
    expect(reset).to_be_disabled()

    drag(page, place_of(page, 0.4, 0.4), place_of(page, 0.6, 0.6))
    expect(reset).to_be_enabled()
    tab_to(page, "#reset-zoom")
    page.keyboard.press("Enter")
    page.wait_for_function("byId('front').layout.xaxis.range[0] < 0")


def test_it_works_from_the_keyboard(show):
    page = show(example())
    title = page.locator("#detail-title")
    tab_to(page, "#slider-1")
    page.keyboard.press("ArrowLeft")
    assert picked(page) == 2
    page.keyboard.press("Home")
    assert picked(page) == 4
    tab_to(page, "#front")
    page.keyboard.press("ArrowRight")
    expect(title).to_contain_text("Row 3")
    tab_to(page, "#copy")
    tab_to(page, "#table tbody button")
    page.keyboard.press("Enter")
    expect(title).to_contain_text("Row 1")
    page.keyboard.press("ArrowDown")
    expect(title).to_contain_text("Row 2")
    expect(page.locator("#table [aria-current=true] button")).to_be_focused()


def test_the_reader_picks_the_axes_of_more_objectives(show):
    results = curved(4, 30)
    page = show(results)
    page.select_option("#x-axis", "predict_latency")
    page.select_option("#y-axis", "predict_latency")
    expect(page.locator("#front .ytitle")).to_contain_text("predict_latency")
    expect(page.locator("#front .xtitle")).to_contain_text("accuracy")
    member = results.pareto_front.select("predict_latency")
    page.mouse.click(
        *place_of(page, member.scores["accuracy"], member.scores["predict_latency"])
    )
    expect(page.locator("#detail-title")).to_contain_text(f"Row {member.index}:")
    ticks = page.locator("#parallel .xtick").all_text_contents()
    assert ticks == list(results.pareto_front.objectives)


@pytest.mark.parametrize("n_objectives", [1, 2, 4])
@pytest.mark.parametrize("is_feasible", [True, False])
def test_it_fits_a_phone(show, n_objectives, is_feasible):
    columns = COLUMNS | {"loss": range(7), "fit_time": [1e-3] * 7}
    limits = [] if is_feasible else ["accuracy > 0.995"]
    results = make_results(
        columns, objectives=list(columns)[:n_objectives], limits=limits
    )
    page = show(results, width=390)
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert page.is_visible("#controls") == is_feasible
    assert page.text_content("#detail-title").startswith("Row 6:")
    if n_objectives > 2:
        expect(page.locator("#parallel .xtick text:visible")).to_have_count(4)


def test_the_copied_code_builds_that_very_model(show):
    pipeline = Pipeline([("scale", StandardScaler()), ("clf", SVC())])
    space = [
        {"clf__C": Real(1e-7, 10, log=True), "clf__class_weight": [{0: 2.0}]},
        {
            "scale": [PCA(3), "passthrough"],
            "clf": [DecisionTreeClassifier(random_state=0)],
            "clf__max_features": [1, 1.0],
            "clf__max_depth": Integer(1, 4),
        },
    ]
    search = make_search(pipeline, space, n_iter=8).fit(X, y)
    page = show(search.results_)
    page.check("#show-all")
    for row, params in enumerate(search.cv_results_["params"]):
        page.get_by_label(f"Select row {row}").click()
        model, expected = copied_model(page), configured(pipeline, params)
        assert repr(model.get_params()) == repr(expected.get_params())
        assert (model.fit(X, y).predict(X) == expected.fit(X, y).predict(X)).all()


class Anything(BaseEstimator):
    def __init__(self, note=None):
        self.note = note

    def set_params(self, **params):
        vars(self).update(params)
        return self

    def fit(self, X, y):
        if getattr(self, HOSTILE) == "fail":
            raise ValueError(HOSTILE)
        return self


def test_the_users_text_is_text_everywhere(show):
    name, value = "<img src=x onerror=alert(1)>", f"{HOSTILE}\n\u2028\ud800"
    objectives = [Objective(name + k, lambda *_: 1) for k in ("", "<b>", "&amp;")]
    search = make_search(
        Anything(HOSTILE),
        {HOSTILE: [value, "fail"]},
        objectives=objectives,
        constraints=f"'{name}' <= 2",
    )
    with warnings.catch_warnings(action="ignore"):
        search.fit(X, y)
    page = show(search.results_)
    page.fill("#limit-0", "1")
    page.mouse.move(*place_of(page, 1, 1))
    expect(page.locator("#tooltip")).to_contain_text(f"{HOSTILE} = {HOSTILE}")
    for part in [
        "h1",
        "#picks",
        "#limits",
        "#front .ytitle",
        "#front .shape-label-text",
        "#importances",
    ]:
        expect(page.locator(part)).to_contain_text(name)
    expect(page.locator("#parallel")).to_contain_text(name[:15])
    expect(page.locator("#table")).to_contain_text(HOSTILE[:30])
    assert page.text_content("#failures pre") == f"ValueError: {HOSTILE}"
    assert selected_in_python(page, search.results_) == picked(page)
    assert vars(copied_model(page)) == {"note": HOSTILE, HOSTILE: value}
    page.click("#failures button")
    assert page.text_content("#detail-error") == f"ValueError: {HOSTILE}"
    assert page.locator("img, b").count() == 0
