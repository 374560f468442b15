"""Chromium, for the tests that ask for it. A console error or a request fails them."""

import shutil

import pytest

# Playwright's own limits fail a correct page on a busy machine.
PATIENCE_MS = 180_000


@pytest.fixture(scope="module")
def context():
    playwright = pytest.importorskip("playwright.sync_api")
    names = ["chromium", "chromium-browser", "google-chrome"]
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("No browser: install Chromium.")
    playwright.expect.set_options(timeout=PATIENCE_MS)
    with playwright.sync_playwright() as driver:
        # Without a real GPU, emulating one takes most of the time.
        chromium = driver.chromium.launch(executable_path=path, args=["--disable-gpu"])
        # A context is a window, which takes longer to open than a page does.
        context = chromium.new_context(
            permissions=["clipboard-read", "clipboard-write"]
        )
        context.set_default_timeout(PATIENCE_MS)
        context.new_page()
        yield context
        chromium.close()


@pytest.fixture
def show(context, tmp_path):
    """Open the page of some results."""
    problems, file = [], tmp_path / "report.html"

    def show(results, width=1280, height=800):
        results.to_html(file)
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": height})
        page.on(
            "console",
            lambda m: m.type in ("error", "warning") and problems.append(m.text),
        )
        page.on("pageerror", lambda error: problems.append(error.stack))
        page.on("dialog", lambda dialog: (problems.append("dialog"), dialog.dismiss()))
        page.on(
            "request",
            lambda r: (
                r.url.partition("#")[0] in (file.as_uri(), "about:blank")
                or problems.append(r.url)
            ),
        )
        page.goto(file.as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield show
    for page in context.pages[1:]:
        page.close()
    assert problems == []
