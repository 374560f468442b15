"""What the page says of limits on scores, with a confidence and without."""

import pytest

from tests.display.browser import picked, selected_in_python
from tests.search.test_confidence import cut_search, data

pytestmark = pytest.mark.slow


def test_the_picks_have_estimates_and_agree_with_python(show):
    search = cut_search(objectives=["accuracy", "recall"], constraints="recall >= 0.5")
    results = search.fit(*data()).results_
    page = show(results)
    cards = page.locator("#picks li")
    for place, rule in enumerate([True, "knee", "one_se"]):
        for name, text in results.estimate(rule).in_words():
            assert f"{name}{text}" in cards.nth(place).text_content()
    page.select_option("#rule", index=3)
    assert picked(page) == results.pareto_front.select("one_se").index
    assert page.is_hidden("#no-margin")

    page.fill("#limit-1", "0.8")
    assert page.is_visible("#no-margin")
    assert selected_in_python(page, results) == picked(page)
    X, y = data()
    call = page.text_content("#fit-call")
    assert (
        eval(call, {"search": search, "X": X, "y": y}).predict(X)[y == 1].mean() > 0.83
    )


def test_a_row_that_lacks_only_the_margin_says_so(show):
    search = cut_search([0.35, -0.5], constraints="recall >= 0.76").fit(*data())
    page = show(search.results_)
    page.check("#show-all")
    row = search.cv_results_["params"].index({"cut": 0.35})
    page.get_by_label(f"Select row {row}").click()
    assert "recall >= 0.76 at 90% confidence" in page.text_content("#detail-note")


def test_without_a_confidence_a_pick_near_a_limit_names_the_argument(show):
    search = cut_search([0.35], constraints="recall >= 0.76", confidence=None, cv=5)
    page = show(search.fit(*data()).results_)
    for part in ["#picks", "#detail-note"]:
        assert "within noise of recall >= 0.76" in page.text_content(part)
        assert "confidence=0.9" in page.text_content(part)
