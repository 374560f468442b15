"""Nothing moves under the pointer, and the address holds the view."""

import numpy as np
import pytest

from tests.display.browser import (
    curved,
    drag,
    example,
    is_in_sight,
    listed_rows,
    picked,
    place_of,
    selected,
)
from tests.results.builders import make_results

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.slow


def wide_front():
    """Forty members, whose cells are wider on some pages than on others."""
    rows = np.arange(40)
    params = [{f"name_{k}": "x" * (1 + row // 3) for k in range(9)} for row in rows]
    columns = {"accuracy": 1 - rows**2 / 4000, "model_size": 1e6 / (1 + rows)}
    return make_results(columns, params=params)


@pytest.mark.parametrize("width", [1366, 390])
def test_sorting_and_paging_move_nothing(show, width):
    page = show(wide_front(), width, height=650)
    for selector in ["#table thead [title=model_size]", "#next", "#previous"]:
        button = page.locator(selector)
        button.evaluate(
            """node => {
                node.scrollIntoView({inline: "center"});
                scrollBy(0, node.getBoundingClientRect().top - 520);
            }"""
        )
        before, orders = button.bounding_box(), set()
        for _ in range(2):
            page.mouse.click(before["x"] + 9, before["y"] + 9)
            assert button.bounding_box() == pytest.approx(before, abs=1)
            orders.add(tuple(listed_rows(page)))
        assert len(orders) == 2
        assert selected(page) == 0


def test_a_focused_heading_is_not_under_the_first_column(show):
    page = show(wide_front())
    page.locator("#table thead button").last.focus()
    for _ in range(11):
        page.keyboard.press("Shift+Tab")
        assert is_in_sight(page, "#table :focus")


def test_an_order_by_state_follows_the_limits(show):
    page = show(example())
    page.click("#table thead [title=state]")
    for limit in ["20 kB", "50 kB", ""]:
        page.fill("#limit-1", limit)
        states = page.locator("#table tbody td:nth-child(2)").all_text_contents()
        assert states == sorted(states)


def view_of(page):
    controls = page.locator("#explorer :is(input, select)")
    values = controls.evaluate_all("nodes => nodes.map(n => [n.value, n.checked])")
    texts = ["#pick", "#detail-title", "#page", "#front .xtitle", "#table [aria-sort]"]
    zoom = page.evaluate("byId('front').layout.xaxis.range")
    return values, list(map(page.text_content, texts)), listed_rows(page), zoom


def test_back_and_a_link_restore_the_view(show):
    results = curved(4, 40)
    page = show(results)
    start, first_view = page.url, view_of(page)
    assert "#" not in start
    page.select_option("#x-axis", "predict_latency")
    page.select_option("#rule", "the lowest model_size")
    page.fill("#limit-0", "80%")
    page.check("#show-all")
    page.click("#table thead [title=n_features_used]")
    page.click("#table tbody tr:nth-child(4) td")
    page.click("#next")
    drag(page, place_of(page, 3e-5, 0.97), place_of(page, 2e-4, 0.87))
    page.wait_for_function("location.hash.includes('xrange')")
    view, link = view_of(page), page.url
    assert picked(page) != selected(page)

    page.goto("about:blank")
    page.go_back()
    page.wait_for_selector("body[data-ready]")
    assert view_of(page) == view

    # A link that is pasted into an open page does not load it again.
    for address, expected in [("#row=99&rule=%3Cb%3E&x=y", first_view), (link, view)]:
        page.evaluate("address => { location.href = address; }", address)
        expect(page.locator("#front .xtitle")).to_have_text(expected[1][3])
        assert view_of(page) == expected


def test_a_dragged_slider_is_not_too_quick_for_the_address(show):
    page = show(example())
    page.locator("#slider-1").evaluate(
        """slider => {
            for (let k = 0; k < 250; k++) {
                slider.value = k % 150;
                slider.dispatchEvent(new Event("input"));
            }
        }"""
    )
    page.wait_for_function(
        "new URLSearchParams(location.hash.slice(1)).get('model_size.max')"
        " === byId('limit-1').value"
    )
