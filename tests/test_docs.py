"""The manual's code runs, and its links lead somewhere."""

import re
import sys
from itertools import pairwise
from pathlib import Path
from types import ModuleType

import matplotlib.pyplot as plt
import pytest
from sklearn import config_context

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# The guide searches real tables, some with libraries that only `test-all` installs.
NEEDS = {"guide/onnx.md": "onnxruntime", "guide/long_runs.md": "mlflow"}
MINUTES = re.compile(r'time_budget="\d+min"')


def name_of(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def with_code():
    for page in filter(python_blocks, PAGES):
        is_slow = page.parent.name == "guide" or page.name == "README.md"
        yield pytest.param(page, id=name_of(page), marks=[pytest.mark.slow] * is_slow)


def python_blocks(page):
    """Each block, padded so that a traceback gives its line in the page."""
    text = page.read_text(encoding="utf-8")
    return [
        "\n" * text.count("\n", 0, block.start(2)) + block[2]
        for block in FENCE.finditer(text)
        if block[1] == "python"
    ]


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}


def leads_somewhere(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    if anchor and target.suffix == ".md" and target.exists():
        return anchor in anchors(target)
    return target.exists()


# Whether a refitted model outgrows its limit depends on the version of scikit-learn.
@pytest.mark.filterwarnings("ignore:Candidate .* as others were passed over")
@pytest.mark.filterwarnings("ignore::Warning:(mlflow|sqlalchemy|alembic|pydantic)")
@pytest.mark.parametrize("page", list(with_code()))
def test_the_code_of_a_page_runs_in_order(page, tmp_path, monkeypatch, capsys):
    if library := NEEDS.get(name_of(page)):
        pytest.importorskip(library)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
    # As in a script, so that the page's functions can be pickled.
    script = ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", script)
    blocks = [MINUTES.sub("time_budget=10", block) for block in python_blocks(page)]
    plt.switch_backend("Agg")
    try:
        with config_context():
            for block in blocks:
                exec(compile(block, page, "exec"), vars(script))
    finally:
        plt.close("all")

    printed = capsys.readouterr().out
    assert printed or not any("print(" in block for block in blocks)
    searches = [
        value for value in vars(script).values() if hasattr(value, "pareto_front_")
    ]
    assert all(search.pareto_front_ for search in searches), "A front is empty."


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_relative_links_and_images_exist(page):
    links = re.findall(r'(?:\]\(|src=")([^\s)"]+)', prose(page))
    relative = [link for link in links if ":" not in link]
    assert [link for link in relative if not leads_somewhere(page, link)] == []


def test_the_guide_is_short_and_shows_what_its_code_prints():
    pages = [page.read_text(encoding="utf-8") for page in ROOT.glob("docs/guide/*.md")]
    assert sum(len(page.split()) for page in pages) <= 8000
    for page in pages:
        blocks = FENCE.findall(page)
        for (kind, code), (next_kind, output) in pairwise([*blocks, ("", "")]):
            if kind == "python" and "print(" in code:
                assert (next_kind, bool(output)) == ("text", True), code
