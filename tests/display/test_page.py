"""What the page says before any script runs. `test_browser.py` drives the rest."""

import html
import json
import pickle
import re
import sqlite3
import sys
from pathlib import Path

import numpy as np
import pytest
import sklearn
from matplotlib.figure import Figure
from sklearn.exceptions import FitFailedWarning

from asmiga_tune import Integer, Real
from asmiga_tune._results.info import SearchInfo
from asmiga_tune._space.space import Space
from tests.results.builders import make_results
from tests.samplers.formula import Formula
from tests.searches import X, make_search, tree, y

COLUMNS = {
    "accuracy": [0.9, 0.95, 0.94, 0.9, 0.6],
    "model_size": [9e4, 1e5, 3e4, 1e4, 1e3],
}


def read(results):
    return read_page(results.to_html())


def read_page(page):
    """Return the page's words, and the data for its scripts."""
    body = page[page.index("<main>") : page.index("</main>")]
    start = page.index(">", page.index('<script id="data"')) + 1
    data = json.loads(page[start : page.index("</script>", start)])
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split()), data


def test_the_top_tells_the_search_the_baseline_and_three_picks():
    info = SearchInfo.of(tree(), Space({"max_depth": Integer(1, 9)}), "guided", 0)
    words, data = read(
        make_results(COLUMNS, std={"accuracy": 0.03}, limits=["accuracy>0"], info=info)
    )
    for expected in [
        "LoggedTree: accuracy against model_size",
        "guided search over 1 parameter fitted 5 candidates on 5 folds, with 10 s of",
        "high accuracy and low model_size, subject to accuracy>0.",
        "as given, has accuracy 0.9000, model_size 90.0 kB.",
        "Row 3 has the same accuracy at a ninth of the size.",
        "The scores of selected models are optimistic.",
        "max_depth 1 to 9",
        "too little data",
    ]:
        assert expected in words
    # Scaled, row 3 has losses of 0.14 and 0.5. The standard error is 0.015.
    assert re.findall(r"Show row (\d)", words) == ["1", "3", "2"]
    assert data["kinds"] == ["dominated", *["front"] * 4]
    assert "Advice" not in words


def test_the_third_pick_is_titled_by_what_it_picks():
    words, data = read(
        make_results(
            {"precision": [3, 2, 1], "recall": [1, 2, 3]} | {"model_size": [1, 2, 3]}
        )
    )
    assert "Highest recall within noise of the best precision" in words
    assert (
        data["rules"][-1]["label"]
        == "the highest recall within noise of the best precision"
    )
    assert "cheapest" not in words.lower()


def test_what_a_search_cannot_offer_is_said():
    assert (
        "one split does not show the noise"
        in read(make_results(COLUMNS, n_splits=1))[0]
    )
    assert "The only model" in read(make_results(COLUMNS, limits=["accuracy<0.7"]))[0]
    words, data = read(make_results(COLUMNS, limits=["accuracy > 0.99"]))
    assert "No candidate is feasible. Loosen" in words
    assert (data["firstRow"], data["broken"]["1"]) == (1, [0])


def test_convergence_counts_fitted_candidates():
    results = make_results({"f1": [0, 5, 2, 1, 10]}, derived_from=[-1, 0, 0, -1, 3])
    words, data = read(results)
    assert "fitted 2 candidates" in words
    assert "gave 3 more" in words
    # The box reaches from 10 to 10% beyond the median, 2.
    by_hand = pytest.approx([1 - 5 / 8.8, 1], abs=1e-5)
    assert data["byCandidates"] == {
        "title": "candidates fitted",
        "x": [1, 2],
        "y": by_hand,
    }
    assert results.plot_convergence(Figure().subplots()).lines[0].get_ydata() == by_hand
    assert "1 of 5 candidates (2 fitted)" in str(results.pareto_front)


def advice(function, low=1, high=50):
    space = {"a": Integer(low, high), "b": Real(2, 3)}
    tried = np.random.default_rng(0).permutation(np.linspace(low, high, 20).astype(int))
    params = [{"a": int(a), "b": 3.0 - k % 5 / 4} for k, a in enumerate(tried)]
    columns = function(tried.astype(float))
    info = SearchInfo.of(Formula(), Space(space), "guided")
    return read(make_results(columns, params=params, info=info))[0]


def test_advice_on_the_edge_of_a_range():
    words = advice(lambda a: {"f1": a, "loss": a})
    assert "The best model has a at the upper edge of its range, 50." in words
    assert "b at the" not in words
    assert "lower edge of its range, 4." in advice(lambda a: {"loss": a}, low=4)
    assert "edge" not in advice(lambda a: {"loss": a})
    assert "edge" not in advice(lambda a: {"loss": (a - 25) ** 2})


def test_advice_on_a_search_that_was_still_improving():
    assert "still improving" in read(make_results({"f1": range(8)}))[0]
    assert "still improving" not in read(make_results({"f1": range(8, 0, -1)}))[0]


def test_failures_are_grouped_by_message_without_their_paths():
    space = [{"max_depth": [-1, -2, 1, 2]}, {"criterion": ["<b>"]}]
    with pytest.warns(FitFailedWarning):
        search = make_search(space=space, scoring="f1").fit(X, y)
    words, data = read(search.results_)
    assert "The score is f1." in words
    assert "3 of 5 candidates failed" in words
    groups = re.findall(r"(\d) candidates?(,|:).*?The '(\w+)' parameter", words)
    assert groups == [("2", ",", "max_depth"), ("1", ":", "criterion")]
    assert "Got '<b>' instead" in words
    assert ".py" not in words + str(data["errors"])
    assert data["byTime"]["title"] == "seconds of search"
    assert "cannot know" not in words


def test_text_from_a_checkpoint_is_written_as_its_object():
    space = Space({"a": [(1, 2), tree(), lambda: 1, lambda: 2, "(3,)"]})
    info = SearchInfo.from_json(SearchInfo.of(Formula(), space, "guided").to_json())
    texts = [v if isinstance(v, str) else repr(v) for v in space.examples()[0]["a"]]
    results = make_results(COLUMNS, params=[{"a": text} for text in texts], info=info)
    codes = [each["code"] for each in read(results)[1]["parameters"][0]["objects"]]
    assert codes[:2] + codes[4:] == ["(1, 2)", "LoggedTree(random_state=0)", "'(3,)'"]
    assert all(code.startswith("your_a") for code in codes[2:4])


def test_a_search_of_the_first_release_says_what_it_does_not_hold():
    stored = Path(__file__).parents[1] / "release" / "stored"
    search = pickle.loads((stored / "search_with_failures.pickle").read_bytes())
    words, data = read(search.results_)
    for missing in ["the estimator", "the search space", "the time"]:
        assert f"do not hold {missing}" in words
    assert "The message was not kept." in words
    assert data["estimator"]["code"] == "clone(your_estimator)"


def test_an_auditor_finds_the_versions_the_seed_and_the_data():
    def audit(X):
        words = read(make_search(random_state=7).fit(X, y).results_)[0]
        return words[words.index("How it was run") :]

    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(X, columns=["<b>", *"bcdef"])
    words = audit(frame)
    for expected in [
        f"sklearn {sklearn.__version__}",
        f"pandas {pandas.__version__}",
        "random_state 7",
        "90 rows of 6 columns",
        "Columns <b>, b, c, d, e, f",
    ]:
        assert expected in words
    assert audit(frame.copy()) == words != audit(frame.replace(X[5, 3], 0.0))


def test_a_choice_that_no_rule_makes_has_its_own_card():
    results = make_results(COLUMNS, std={"accuracy": 0.03})
    results.log.chosen = 4
    words = read(results)[0]
    assert re.findall(r"Show row (\d)", words) == ["4", "1", "3", "2"]
    assert words.count("This is best_estimator_.") == 1


def test_no_card_has_a_row_that_outgrew_a_constraint():
    results = make_results(COLUMNS, limits=["model_size <= 100kB"])
    results.log.refitted_costs = {1: {"model_size": 1.1e5}}
    words = read(results)[0]
    assert re.findall(r"Show row (\d)", words) == ["2", "3", "2"]
    assert "Row 1 is passed over: fitted on all the rows it has 110 kB" in words
    assert "The same model as “Best”" in words
    results.log.refitted_costs = {row: {"model_size": 1e6} for row in range(5)}
    assert "No model keeps the constraints once fitted" in read(results)[0]


def test_the_file(tmp_path):
    results = make_results({"Δ\ud800": [1]}, params=[{"λ": "\ud800"}])
    file = tmp_path / "page.html"
    assert results.to_html(file) is None
    assert file.read_bytes().decode("utf-8") == results.to_html()

    database = sqlite3.connect(tmp_path / "run.db")
    database.execute("CREATE TABLE runs (id)")
    database.close()
    with pytest.raises(ValueError, match="is a database"):
        results.to_html(tmp_path / "run.db")
    with pytest.raises(TypeError, match="path must be"):
        results.to_html(3)


@pytest.mark.parametrize("module", ["jinja2", "plotly.offline"])
def test_without_the_extra_the_error_has_the_command(module, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r'pip install "asmiga-tune\[report\]"'):
        make_results(COLUMNS).to_html()
