"""Make the pictures of fronts and of the report again, from the manual's own code.

It needs the `test-all` extra, and Chromium on the path.
"""

import re
import runpy
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

from playwright.sync_api import sync_playwright

DOCS = Path(__file__).resolve().parent
IMAGES = DOCS / "images"
# A block of code, and the picture that follows it if it draws one.
BLOCK = re.compile(
    r"```python\n(.*?)```\n(?:\n!\[[^\n]*\]\(images/(\S+)\))?", re.DOTALL
)


def draw_page(name):
    """Run a page's code, and save each plot that it shows."""
    variables = {"__name__": "__main__"}
    for code, image in BLOCK.findall((DOCS / name).read_text(encoding="utf-8")):
        exec(code, variables)
        if image:
            variables["ax"].figure.savefig(IMAGES / image, dpi=110)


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
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        draw_page("choosing.md")
        draw_page("report.md")
        draw_quickstart()
