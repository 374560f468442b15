"""Run the manual's code again, and write what it prints and draws into the manual.

Name pages to run only those. It needs the `test-all` extra, and Chromium on the path.
"""

import io
import re
import runpy
import shutil
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path

from playwright.sync_api import sync_playwright

DOCS = Path(__file__).resolve().parent
IMAGES = DOCS / "images"
# A block of code, and the text or the picture that follows it.
BLOCK = re.compile(
    r"(?P<source>```python\n(?P<code>.*?)```\n)"
    r"(?:(?P<text>\n```text\n.*?```\n)|(?P<link>\n!\[[^\n]*/images/(?P<image>\S+)\)))?",
    re.DOTALL,
)


def run_page(page):
    """Run a page's code, save each plot that it shows, and renew each output."""
    variables = {"__name__": "__main__"}

    def run_block(block):
        with redirect_stdout(io.StringIO()) as printed:
            exec(block["code"], variables)
        if block["image"] and "ax = " in block["code"]:
            variables["ax"].figure.savefig(IMAGES / block["image"], dpi=110)
        if block["text"]:
            return f"{block['source']}\n```text\n{printed.getvalue()}```\n"
        return block[0]

    page.write_text(BLOCK.sub(run_block, page.read_text("utf-8")), "utf-8")


def draw_quickstart():
    """Run the quickstart, and keep its plot and a screenshot of its report."""
    runpy.run_path(str(DOCS.parent / "examples" / "quickstart.py"))
    shutil.copy("pareto_front.png", IMAGES / "quickstart.png")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 1200})
        page.set_default_timeout(120_000)
        page.goto(Path("report.html").resolve().as_uri())
        page.wait_for_selector("body[data-ready]")
        page.fill("#limit-1", "150 kB")
        page.locator("#limit-1").blur()
        page.wait_for_function("byId('front').layout.shapes.some(s => s.x0 === 150e3)")
        plot = page.locator("#front").bounding_box()
        top = {"x": 0, "y": 0, "width": 1200, "height": plot["y"] + plot["height"]}
        page.screenshot(path=IMAGES / "report.png", clip=top)


if __name__ == "__main__":
    named = [Path(name).resolve() for name in sys.argv[1:]]
    with_plots = [DOCS / "reference/front.md", DOCS / "reference/report.md"]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for page in named or [*DOCS.glob("guide/*.md"), *with_plots]:
            run_page(page)
        if not named:
            draw_quickstart()
