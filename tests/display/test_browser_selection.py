"""The selected row stays in sight, by keyboard and mouse, on a laptop and a phone."""

import numpy as np
import pytest

from tests.display.browser import (
    click_point,
    drag,
    example,
    is_in_sight,
    listed_rows,
    place_of,
    selected,
    tab_to,
)
from tests.results.builders import make_results

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.slow

both_widths = pytest.mark.parametrize("width", [1280, 390])


def long_front():
    """Forty members, with so many parameters that the panel fills the window."""
    rows = np.arange(40)
    return make_results(
        {"accuracy": 1 - rows**2 / 4000, "model_size": 1e6 / (1 + rows)},
        params=[{f"p{k}": int(row) for k in range(8 + row % 5)} for row in rows],
        std={"accuracy": 0.01},
    )


def assert_shown(page, row):
    assert selected(page) == row
    assert page.text_content("#table [aria-current=true] th") == str(row)
    assert is_in_sight(page, "#table [aria-current=true] th")
    assert is_in_sight(page, "#detail-title")


def ring_is_in_plot(page):
    page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
    area = page.locator("#front .nsewdrag").bounding_box()
    ring = page.locator("#front .scatterlayer .trace").last.locator(".point")
    box = ring.bounding_box()
    return all(
        0 <= box[start] + box[size] / 2 - area[start] <= area[size]
        for start, size in [("x", "width"), ("y", "height")]
    )


@both_widths
def test_arrow_keys_keep_the_row_and_the_heading_in_sight(show, width):
    page = show(long_front(), width)
    tab_to(page, "#table tbody button")
    for row in range(1, 33):
        page.keyboard.press("ArrowDown")
        assert_shown(page, row)
    for row in range(31, 12, -1):
        page.keyboard.press("ArrowUp")
        assert_shown(page, row)
    page.set_viewport_size({"width": width // 2 + 200, "height": 400})
    page.wait_for_function("knownWidth === innerWidth")
    assert_shown(page, 13)


@both_widths
def test_the_selection_stays_listed_after_sorting_and_paging(show, width):
    page = show(long_front(), width)
    page.click("#table tbody tr:nth-child(3) td:nth-child(2)")
    page.click("#table thead button[title=model_size]")
    assert listed_rows(page)[0] == 39
    for button in ["#next", "#next", "#previous"]:
        page.click(button)
        assert page.text_content("#table [aria-current=true] th") == "2"
        assert is_in_sight(page, "#detail-title")
    page.keyboard.press("ArrowDown")
    assert_shown(page, 24)


@both_widths
def test_after_a_click_the_arrow_keys_move_to_the_neighbour(show, width):
    page = show(example(), width)
    click_point(page, 1e4, 0.9)
    expect(page.locator("#detail-title")).to_contain_text("Row 3")
    for key, row in [
        ("ArrowRight", 2),
        ("ArrowUp", 1),
        ("ArrowUp", 1),
        ("ArrowDown", 2),
    ]:
        page.keyboard.press(key)
        assert selected(page) == row
        assert is_in_sight(page, "#front")
        assert is_in_sight(page, "#detail-title")
    # Off the front, the neighbour is the nearest point on that side.
    click_point(page, 5e4, 0.7)
    expect(page.locator("#detail-title")).to_contain_text("Row 5")
    page.keyboard.press("ArrowUp")
    assert selected(page) == 0

    page.click("#table tr[data-index='2'] td:nth-child(2)")
    scrolled = page.evaluate("scrollY")
    page.keyboard.press("ArrowUp")
    assert_shown(page, 1)
    assert width < 960 or page.evaluate("scrollY") == scrolled


def test_a_zoomed_plot_follows_the_selection(show):
    page = show(example())
    drag(page, place_of(page, 5e3, 0.97), place_of(page, 5e4, 0.85))
    expect(page.locator("#front .legend")).to_contain_text("selected, out of view")
    assert ring_is_in_plot(page)
    span = np.ptp(page.evaluate("byId('front').layout.xaxis.range"))
    for row in [2, 3, 4]:
        page.keyboard.press("ArrowLeft")
        assert selected(page) == row
        assert ring_is_in_plot(page)
        expect(page.locator("#front .legend")).not_to_contain_text("out of view")
    assert np.ptp(page.evaluate("byId('front').layout.xaxis.range")) == pytest.approx(
        span
    )


def test_an_outlier_is_drawn_while_it_is_selected(show):
    page = show(make_results({"f1": [1, 0.9, 0.8, 0.7, -50], "loss": [4, 3, 2, 1, 3]}))
    page.check("#show-all")
    page.get_by_label("Select row 4").click()
    assert ring_is_in_plot(page)
    assert page.evaluate("byId('front').layout.yaxis.range[0]") < -50
