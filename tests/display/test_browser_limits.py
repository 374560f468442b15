"""What the page says of limits, of parameters and of kinds of model."""

import pickle

import numpy as np
import pytest
from sklearn.datasets import make_classification
from sklearn.ensemble import GradientBoostingClassifier, RandomForestClassifier
from sklearn.exceptions import FitFailedWarning
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import asmiga_tune
from asmiga_tune import Integer, load_results
from asmiga_tune._results.info import Layout, SearchInfo
from asmiga_tune._space.space import Space
from tests.display.browser import (
    COLUMNS,
    copied_model,
    example,
    is_in_sight,
    picked,
    selected,
    selected_in_python,
    tab_to,
)
from tests.display.test_kinds import three_kinds
from tests.results.builders import make_results
from tests.searches import WEIGHTS, X, make_search, y
from tests.storage.test_same_rows import outgrowing

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.slow


def drawn_as(page, name):
    """The rows of the plot's group of this name."""
    expect(page.locator("#front .legend")).to_contain_text(name)
    traces = "byId('front').data"
    return page.evaluate(
        f"name => {traces}.find(t => t.name === name).customdata", name
    )


def test_the_code_checks_a_cost_that_grows_on_all_the_rows(show):
    X, y = make_classification(300, flip_y=0.2, random_state=0)
    forest = RandomForestClassifier(random_state=0)
    search = make_search(forest, {"n_estimators": [1, 15]}, refit_front=True).fit(X, y)
    limit = round(1.1 * search.pareto_front_[0].scores["model_size"])
    assert len(pickle.dumps(search.best_estimator_)) > limit
    page = show(search.results_)
    expect(page.locator("#growth")).to_be_hidden()

    page.fill("#limit-1", f"{limit} B")
    assert picked(page) == 1 - search.best_index_
    expect(page.locator("#pick")).to_contain_text("within the limits on the folds")
    page.click("#picks button")
    expect(page.locator("#detail-title")).to_contain_text("passed over")
    expect(page.locator("#growth")).to_be_visible()
    expect(page.locator("#growth")).to_contain_text("which breaks the limit")
    with pytest.raises(ValueError, match="Too large"):
        copied_model(page, X=X, y=y)
    page.get_by_label(f"Select row {picked(page)}").click()
    with pytest.warns(UserWarning, match="passed over"):
        model = eval(page.text_content("#fit-call"), {"search": search, "X": X, "y": y})
    assert len(pickle.dumps(model)) <= limit
    page.fill("#limit-1", "1 MB")
    assert copied_model(page, X=X, y=y).n_estimators == 15


@pytest.mark.parametrize("is_loaded", [False, True])
def test_a_row_that_the_refit_passed_over_is_no_pick(show, tmp_path, is_loaded):
    search = outgrowing(tmp_path / "f").set_params(refit=True)
    with pytest.warns(UserWarning, match="passed over"):
        search.fit(X, y)
    results = load_results(tmp_path / "f") if is_loaded else search.results_
    page = show(results, width=1366, height=650)
    passed_over = search.pareto_front_[0].index
    assert picked(page) == search.best_index_ != passed_over
    assert f"Row {passed_over} is passed over" in page.inner_text("#outgrown")
    assert page.locator(f"#picks [data-row='{passed_over}']").count() == 0
    assert "This is best_estimator_" in page.locator("#picks li").first.inner_text()


def test_the_code_is_within_reach_and_says_what_to_load(show):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(X, columns=["a\nimport nothing", *"bcdef"])
    search = make_search().fit(frame, y, sample_weight=WEIGHTS)
    page = show(search.results_, width=1366, height=650)
    page.evaluate("byId('explorer').scrollIntoView()")
    page.fill("#limit-1", "1 MB")
    assert is_in_sight(page, "#copy")
    comments = " ".join(page.text_content("#code").replace("# ", "").split())
    assert "load X and y as you gave them to the search: 90 rows of 6 col" in comments
    assert "sample_weight" in comments
    assert copied_model(page, X=frame, y=y).n_features_in_ == 6


def test_the_code_of_a_stopped_baseline_has_its_count(show):
    booster = GradientBoostingClassifier(n_estimators=100_000)
    space = Space({"n_estimators": Integer(1, 500), "max_depth": Integer(1, 5)})
    info = SearchInfo.of(booster, space, "frugal", baseline=0)
    params = [{"n_estimators": 81}, {"n_estimators": 5, "max_depth": 1}]
    columns = {"accuracy": [0.9, 0.8], "model_size": [9e4, 1e3]}
    page = show(make_results(columns, params=params, info=info))
    cells = page.locator("#parameters tr > *").all_text_contents()
    assert cells == ["n_estimators", "81", "max_depth", "3"]
    assert copied_model(page).n_estimators == 81


def test_the_code_writes_the_header_that_was_measured(show, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    search = make_search(
        RandomForestClassifier(random_state=0),
        {"n_estimators": [1, 15]},
        objectives=["accuracy", "packed_size"],
    ).fit(X, y)
    page = show(search.results_)
    page.fill("#limit-1", f"{search.pareto_front_[0].scores['packed_size'] + 9:.0f} B")
    with pytest.raises(ValueError, match="Too large"):
        copied_model(page, X=X, y=y)
    assert not (tmp_path / "model.h").exists()
    page.fill("#limit-1", "1 MB")
    copied_model(page, X=X, y=y)
    header = asmiga_tune.export_c(search.best_estimator_, X)
    assert (tmp_path / "model.h").read_text() == header


def test_every_side_of_every_metric_has_a_box(show):
    columns = COLUMNS | {"rate": np.arange(7) / 10, "loss": [1, 9, 9, np.nan, 1, 1, 1]}
    results = make_results(columns, objectives=list(COLUMNS), limits=["rate < 0.6"])
    page = show(results)
    page.get_by_role("textbox", name="rate at most").fill("0")
    assert picked(page) == 0
    page.get_by_role("textbox", name="rate at most").fill("")
    page.get_by_role("textbox", name="rate at least").fill("0.3")
    assert picked(page) == 3
    page.get_by_text("Limit another metric").click()
    page.get_by_role("textbox", name="loss at most").fill("5")
    assert picked(page) == 5


def test_the_code_writes_the_onnx_file_that_was_measured(show, tmp_path, monkeypatch):
    onnxruntime = pytest.importorskip("onnxruntime")
    monkeypatch.chdir(tmp_path)
    X, y = make_classification(300, flip_y=0.2, random_state=0)
    search = make_search(
        RandomForestClassifier(random_state=0),
        {"n_estimators": [1, 15]},
        objectives=["accuracy", "onnx_size"],
    ).fit(X, y)
    page = show(search.results_)
    page.fill("#limit-1", f"{search.pareto_front_[0].scores['onnx_size'] + 9:.0f} B")
    with pytest.raises(ValueError, match="Too large"):
        copied_model(page, X=X, y=y)
    assert not (tmp_path / "model.onnx").exists()
    page.fill("#limit-1", "")
    copied_model(page, X=X, y=y)
    label, _ = onnxruntime.InferenceSession("model.onnx").run(
        None, {"X": X.astype("f")}
    )
    assert (label == search.predict(X)).all()


def test_a_constraint_on_any_cost_gets_the_warning(show):
    columns = COLUMNS | {"n_features_used": range(7)}
    page = show(make_results(columns, limits=["n_features_used <= 5"]))
    expect(page.locator("#growth")).to_contain_text("n_features_used can grow")
    expect(page.locator("#code")).to_contain_text("check n_features_used <= 5")


@pytest.mark.parametrize("width", [1280, 390])
def test_parameters_come_first_also_for_the_baseline(show, width):
    pipeline = make_pipeline(StandardScaler(), SVC(C=3.0))
    search = make_search(pipeline, None, n_iter=3).fit(X, y)
    page = show(search.results_, width)
    page.click("#picks button")
    assert is_in_sight(page, "#parameters")
    assert is_in_sight(page, "#detail-title")
    page.get_by_label("Select row 0").click()
    cells = page.locator("#parameters tr > *").all_text_contents()
    assert cells == ["C", "3.0", "gamma", "scale"]
    cells = page.locator("#table [aria-current=true] td").all_text_contents()
    assert cells[-2:] == ["3.0", "scale"]
    assert copied_model(page).get_params()["svc__C"] == 3


def test_kinds_of_model_are_named_and_marked(show):
    page = show(three_kinds())
    assert page.locator("#picks .model").all_inner_texts()[0] == "SVC"
    expect(page.locator("#detail-title")).to_contain_text("Row 1: SVC")
    expect(page.locator("#pick")).to_contain_text("SVC")
    expect(page.locator("#table")).to_contain_text("GaussianNB")
    expect(page.locator("#front .legend")).to_contain_text("GaussianNB")
    names = ["SVC", "LogisticRegression", "DecisionTreeClassifier"]
    assert [drawn_as(page, name) for name in names] == [[1], [2], [3]]
    markers = page.evaluate(
        "names => byId('front').data.filter(t => names.includes(t.name))"
        ".map(t => t.marker.symbol)",
        names,
    )
    assert len(set(markers)) == 3
    page.fill("#limit-0", "0.85")
    expect(page.locator("#front .legend")).to_contain_text("ruled out")
    legend = page.evaluate(
        "byId('front').data.filter(t => t.showlegend !== false && t.x.length)"
        ".map(t => t.marker.symbol)"
    )
    assert all(legend.count(marker) == 1 for marker in markers)
    headings = page.locator("#table thead button").all_text_contents()
    assert headings[-2:] == ["fit_time", "model"]
    assert len(set(headings)) == len(headings)


def test_every_row_outside_a_limit_is_marked(show):
    page = show(example())
    page.check("#show-all")
    page.fill("#limit-1", "40 kB")
    too_large = {row for row, size in enumerate(COLUMNS["model_size"]) if size > 4e4}
    marked = page.locator("#table tr", has_text="outside your limits").locator("th")
    assert set(map(int, marked.all_text_contents())) == too_large
    assert drawn_as(page, "baseline, ruled out") == [0]
    assert {*drawn_as(page, "ruled out"), *drawn_as(page, "infeasible")} == too_large
    cards = page.locator("#picks .outside").all()
    assert [card.is_visible() for card in cards] == [True, False, False]
    page.get_by_label("Select row 5").click()
    expect(page.locator("#detail-note")).to_contain_text(
        "outside your limits: it breaks model_size <= 40 kB"
    )


def test_a_number_without_its_unit_gets_a_hint(show):
    page = show(example())
    page.fill("#limit-1", "50")
    expect(page.locator("#hint-1")).to_have_text(
        "Without a unit, this is 50 bytes. You can type 50 kB."
    )
    page.fill("#limit-1", "50,000")
    expect(page.locator("#hint-1")).to_have_text(
        "Without a unit, this is 50,000 bytes, or 50 kB."
    )
    page.fill("#limit-1", "50 kB")
    expect(page.locator("#hint-1")).to_be_empty()
    page.fill("#limit-0", "90")
    expect(page.locator("#hint-0")).to_have_text("For a percentage, type 90%.")


@pytest.mark.parametrize(
    ("name", "values", "typed", "exact"),
    [
        ("model_size", [95_349.6, 95_451, 10], "95.3 kB", "95.30 kB"),
        ("model_size", [100_400, 101_000, 10], "100kb", "100.0kb"),
        ("model_size", [12_250, 13_000, 10], "12.2 kB", "12.20 kB"),
        ("predict_latency", [3.104e-4, 4e-4, 1e-5], "310 µs", "310.0 µs"),
        ("model_complexity", [1234.4, 1300, 10], "1,234", "1,234.0"),
        ("recall", [0.91236, 0.8, 0.99], "0.9124", "0.91240"),
        ("neg_loss", [-0.31234, -0.4, -0.1], "-0.3123", "-0.31230"),
    ],
)
def test_a_value_typed_as_it_is_shown_keeps_its_model(show, name, values, typed, exact):
    results = make_results({"f1": [0.8, 0.9, 0.7], name: values})
    page = show(results)
    page.fill("#limit-1", typed)
    assert picked(page) == 0 == selected_in_python(page, results)
    expect(page.locator("#hint-1")).to_contain_text(
        f"For exactly {typed}, type {exact}."
    )
    page.fill("#limit-1", exact)
    assert picked(page) == 2 == selected_in_python(page, results)


def test_every_row_that_failed_alike_can_be_shown(show):
    with pytest.warns(FitFailedWarning):
        search = make_search(space={"max_depth": [1, *range(-14, 0)]}).fit(X, y)
    page = show(search.results_)
    page.click("#failures summary")
    rows = []
    for button in page.locator("#failures button").all():
        button.click()
        rows.append(selected(page))
    assert rows == [k for k, s in enumerate(search.cv_results_["status"]) if s != "ok"]


def test_it_says_which_rows_were_used(show):
    layout = Layout(40_000, 10_000, is_holdout=True, is_automatic=True)
    counts = np.array([5_000, 40_000, 20_000, 40_000, 40_000, 40_000, 40_000])
    info = SearchInfo(baseline=0, layout=layout)
    page = show(make_results(COLUMNS, info=info, n_resources=counts))
    overview = page.inner_text("#overview")
    assert "40,000 training and 10,000 validation rows" in overview
    assert "five folds would take too long" in overview
    assert "1 of the members had only 20,000 of the 40,000" in overview
    assert "fitted on 5,000 of 40,000 rows" in page.inner_text("#baseline")
    assert "block 4" in page.inner_text("#folds")
    assert "training rows" not in page.inner_text("#detail-note")
    page.click("#table tr[data-index='2'] button")
    assert "20,000 of the 40,000 training rows" in page.inner_text("#detail-note")


def test_on_a_phone_the_heading_does_not_cover_a_focused_limit(show):
    page = show(example(), width=390)
    for box in ["#limit-0", "#limit-1", "#rule"]:
        tab_to(page, box)
        assert is_in_sight(page, box)
