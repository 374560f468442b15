"""What the page says of limits on scores, with a confidence and without."""

import pytest

from tests.display.browser import listed_rows, picked
from tests.search.test_confidence import cut_search, data

pytestmark = pytest.mark.slow


def estimates_in(part):
    return part.locator(".expected dd").all_text_contents()


def in_words(results, select):
    return [text for _, text in results.estimate(select).in_words()]


def test_a_row_has_one_estimate_which_is_that_of_python(show):
    results = cut_search(objectives=["precision", "model_size"]).fit(*data()).results_
    page = show(results)
    card, panel = page.locator("#picks li"), page.locator("#detail")
    best = picked(page)
    assert estimates_in(card) == estimates_in(panel) == in_words(results, True)

    # Another limit changes the estimate of the same row.
    page.fill("#limit-0", "0.35")
    assert picked(page) == best
    limited = in_words(results, {"where": "precision >= 0.35"})
    assert estimates_in(card) == estimates_in(panel) == limited

    page.check("#show-all")
    other = results.cv_results["params"].index({"cut": -0.2})
    page.get_by_label(f"Select row {other}", exact=True).click()
    assert estimates_in(panel) == []
    call = page.inner_text("#estimate-call").replace("search.results_", "results")
    assert eval(call).row == other


def test_a_constrained_score_is_limited_with_its_margin(show):
    X, y = data()
    search = cut_search(objectives=["precision", "model_size"]).fit(X, y)
    page = show(search.results_)
    page.get_by_role("textbox", name="recall at least").fill("0.8")
    row = picked(page)
    assert row not in [member.index for member in search.pareto_front_]
    recall = search.cv_results_["mean_test_recall"][row]
    assert recall > 0.8 + 1.2 * (recall * (1 - recall) / y.sum()) ** 0.5
    assert "90% confidence" in page.inner_text("#margin")
    assert row in listed_rows(page)
    assert not page.is_checked("#show-all")
    assert page.is_hidden("#call")
    model = eval(page.text_content("#fit-call"), {"search": search, "X": X, "y": y})
    assert {"cut": model.cut} == search.cv_results_["params"][row]


def test_a_score_with_too_few_rows_takes_no_limit(show):
    search = cut_search([0, 1], objectives=["accuracy", "recall"], constraints=None)
    page = show(search.fit(*data(300, share=0.03)).results_)
    page.fill("#limit-1", "0.5")
    page.press("#limit-1", "Enter")
    assert "have the rarer class" in page.inner_text("#problem-1")
    assert page.is_visible("#estimate-call")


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
