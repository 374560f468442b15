"""The page's main path in Firefox, which Marionette drives."""

import shutil
import socket

import pytest

from tests.display.browser import example

marionette = pytest.importorskip("marionette_driver")
FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")
if not FIREFOX:
    pytest.skip("No browser: install Firefox.", allow_module_level=True)
pytestmark = [
    pytest.mark.slow,
    # Marionette leaves a socket open for each try while Firefox starts.
    pytest.mark.filterwarnings("ignore:unclosed <socket:ResourceWarning"),
]
KEYS = marionette.keys.Keys
PATIENCE = 180


@pytest.fixture
def firefox(tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    client = marionette.marionette.Marionette(
        bin=FIREFOX,
        port=port,
        headless=True,
        workspace=str(tmp_path),
        gecko_log=str(tmp_path / "gecko.log"),
        startup_timeout=PATIENCE,
    )
    try:
        client.start_session()
        yield client
    finally:
        client.cleanup()


@pytest.mark.parametrize("width", [1280, 500])  # Firefox's window is no narrower.
def test_choosing_a_model(firefox, tmp_path, width):
    def find(selector):
        return firefox.find_element("css selector", selector)

    def wait_for(condition):
        wait = marionette.Wait(firefox, timeout=PATIENCE)
        wait.until(lambda _: firefox.execute_script(f"return {condition}"))

    def press(key):
        firefox.actions.sequence("key", "keys").key_down(key).key_up(key).perform()

    def assert_selected(row):
        title = "document.querySelector('#detail-title').textContent"
        wait_for(f"{title}.startsWith('Row {row}:')")

    results = example()
    results.to_html(tmp_path / "report.html")
    firefox.set_window_rect(width=width, height=800)
    firefox.navigate((tmp_path / "report.html").as_uri())
    wait_for("document.body.dataset.ready")
    assert_selected(1)

    find("#picks button").click()
    firefox.execute_script("document.querySelector('#explorer').scrollIntoView()")
    find("#limit-1").send_keys("60 kB")
    assert_selected(2)
    call = find("#call").text.replace("search.pareto_front_", "front")
    assert eval(call, {"front": results.pareto_front}).index == 2
    assert find("#growth").is_displayed()
    find("#rule option:nth-child(2)").click()
    assert_selected(4)

    wait_for(
        "document.querySelector('#front .legend').textContent.includes('ruled out')"
    )
    dominated = find("#front .scatterlayer .point")
    firefox.execute_script(
        "arguments[0].scrollIntoView({block: 'center'})", [dominated]
    )
    mouse = firefox.actions.sequence("pointer", "mouse", {"pointerType": "mouse"})
    mouse.pointer_move(0, 0, origin=dominated).pause(200).click().perform()
    assert_selected(5)
    press(KEYS.ARROW_UP)
    assert_selected(0)

    find("#table tr[data-index='2'] td").click()
    press(KEYS.ARROW_UP)
    assert_selected(1)
    for selector in ["#detail-title", "#table [aria-current=true]"]:
        assert firefox.execute_script(
            "const box = arguments[0].getBoundingClientRect();"
            "return box.top >= 0 && box.bottom <= innerHeight",
            [find(selector)],
        )

    def view():
        values = [find(each).get_property("value") for each in ("#rule", "#limit-1")]
        texts = ["#pick", "#detail-title", "#table [aria-sort]", "#table tbody"]
        return values + [find(each).get_property("textContent") for each in texts]

    firefox.execute_script(
        "arguments[0].click()", [find("#table thead [title=model_size]")]
    )
    wait_for("location.hash.includes('sort')")
    before = view()
    for leave in [
        lambda: (firefox.navigate("about:blank"), firefox.go_back()),
        firefox.refresh,
    ]:
        leave()
        wait_for("document.body.dataset.ready")
        assert view() == before
