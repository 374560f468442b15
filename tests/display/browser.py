"""Results to show, and ways to read and drive their page in Chromium."""

import math
import re

import numpy as np

from asmiga_tune._results.info import SearchInfo
from tests.results.builders import make_results

COLUMNS = {
    "accuracy": [0.9, 0.95, 0.94, 0.9, 0.6, 0.7, 0.99],
    "model_size": [9e4, 1e5, 3e4, 1e4, 1e3, 5e4, 1e6],
}


def example():
    return make_results(
        COLUMNS,
        limits=["model_size <= 500kB"],
        std={"accuracy": 0.03},
        info=SearchInfo(baseline=0),
    )


def curved(n_objectives, count, seed=0):
    """Results on a noisy, curved surface, with ties and a cost that reaches zero."""
    rng = np.random.default_rng(seed)
    shares = rng.dirichlet(np.ones(n_objectives), count).T ** rng.choice([0.5, 2])
    columns = {
        "accuracy": (1 - shares[0] / 2).round(2),
        "model_size": 1e3 * 1e4 ** shares[1 % n_objectives],
        "n_features_used": (20 * shares[2 % n_objectives]).round(),
        "predict_latency": 1e-5 * 1e3 ** shares[-1],
    }
    objectives = list(columns)[:n_objectives]
    return make_results(columns, objectives=objectives, std={"accuracy": 0.05})


def place_of(page, x, y):
    """The window's coordinates of a point of the front's plot."""
    page.locator("#front").scroll_into_view_if_needed()
    area = page.locator("#front .nsewdrag").bounding_box()
    layout = page.evaluate("document.getElementById('front').layout")
    shares = []
    for value, axis in [(x, layout["xaxis"]), (y, layout["yaxis"])]:
        low, high = axis["range"]
        value = math.log10(value) if axis["type"] == "log" else value
        shares.append((value - low) / (high - low))
    return area["x"] + shares[0] * area["width"], area["y"] + (1 - shares[1]) * area[
        "height"
    ]


def click_point(page, x, y):
    """Click once Plotly has seen the pointer, which it looks at only every 50 ms."""
    place = place_of(page, x, y)
    page.mouse.move(*place)
    page.wait_for_function(
        "([x, y]) => byId('front')._hoverdata?.some(p => p.x === x && p.y === y)",
        arg=[x, y],
    )
    page.mouse.click(*place)


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()


def picked(page):
    found = re.match(r"Row (\d+)", page.text_content("#pick"))
    return found and int(found[1])


def answers_to(page, views):
    """Set each of some (texts, rule), and read the pick. Only the last is drawn."""
    return page.evaluate(
        """views => views.map(([texts, rule]) => {
            const set = (id, property, value) => {
                byId(id)[property] = value;
                byId(id).dispatchEvent(new Event("change"));
            };
            texts.forEach((text, k) => set(`limit-${k}`, "value", text));
            set("rule", "selectedIndex", rule);
            const row = /^Row (\\d+)/.exec(byId("pick").textContent);
            const cells = byId("expected").querySelectorAll("dd");
            return {
                row: row && Number(row[1]),
                call: byId("select-part").hidden ? null : byId("call").textContent,
                fit_call: byId("fit-call").textContent,
                words: [...cells].map(cell => cell.textContent),
                estimates: state.expected.map(([{name}, ...ends]) => [name, ends]),
            };
        })""",
        views,
    )


def listed_rows(page):
    return [int(text) for text in page.locator("#table tbody th").all_text_contents()]


def selected_in_python(page, results):
    """Run the call of `select` that the page shows."""
    return selected_by(page.text_content("#call"), results)


def selected_by(call, results):
    call = call.replace("search.pareto_front_", "front")
    return eval(call, {"front": results.pareto_front}).index


def copied_model(page, **variables):
    page.click("#copy")
    page.wait_for_selector("#copied:text('Copied.')")
    exec(page.evaluate("navigator.clipboard.readText()"), variables)
    return variables["model"]


def is_in_sight(page, selector):
    """Tell whether an element is in the window from top to bottom, and not covered."""
    return page.locator(selector).evaluate(
        """node => {
            const {top, bottom, left} = node.getBoundingClientRect();
            return [top + 2, bottom - 2].every(
                y => node.contains(document.elementFromPoint(left + 8, y)));
        }"""
    )


def selected(page):
    return int(re.match(r"Row (\d+)", page.text_content("#detail-title"))[1])


def tab_to(page, selector):
    for _ in range(40):
        page.keyboard.press("Tab")
        if page.evaluate("s => document.activeElement.matches(s)", selector):
            return
    raise AssertionError(f"Tab does not reach {selector}")
