"""The explorer from end to end, in a real browser."""

import logging
import os
import tomllib
from contextlib import ExitStack

import pytest

import browser as chromium
import sweep
from explorer.studies import GRID, WEB, lose_chunks
from sweep.explorer import server

MARKUP = "<img src=x>$$a$$"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if reason := chromium.missing():
        (pytest.fail if os.environ.get("SWEEP_BROWSER_TESTS") == "required" else pytest.skip)(reason)
    running = chromium.Browser(tmp_path_factory.mktemp("downloads"))
    yield running
    running.close()


@pytest.fixture
def view(browser, caplog):
    """Open an explorer. Afterwards, check that neither side met an error, and that nothing else was contacted."""
    addresses = []

    def start(*arguments, opens=True):
        explorer = stack.enter_context(sweep.view(*arguments))
        addresses.append(explorer.address.removeprefix("http"))
        if opens:
            browser.open(explorer.address)
        return explorer

    with ExitStack() as stack:
        browser.errors(), browser.requests()
        yield start
        errors, requests = browser.errors(), browser.requests()
        browser.driver.get("about:blank")
    assert errors == []
    assert [record.getMessage() for record in caplog.get_records("call") if record.levelno >= logging.WARNING] == []
    own = ("data:", "blob:", "file:", *(scheme + address for address in addresses for scheme in ("http", "ws")))
    assert requests and [url for url in requests if not url.startswith(own)] == []


def words_at(browser, x, y):
    return browser.hover(x, y)[-1]


def test_values_recompute_the_map_and_a_mistake_is_explained(view, browser):
    view(WEB, GRID)
    browser.wait_for_map()
    a21, a32, words = browser.hover(1.5, 0.5)
    assert float(a21.removeprefix("a21: ")) == pytest.approx(1.5, abs=0.03)
    assert float(a32.removeprefix("a32: ")) == pytest.approx(0.5, abs=0.03)
    assert words == "x + y" and "all (interior)" in browser.text("legend")

    browser.type("value d1", MARKUP)
    browser.until(lambda: "d1: expected a number" in browser.text("problems"))
    assert MARKUP in browser.text("problems") and not browser.find("problems", "img")
    browser.type("value d1", "2")  # the consumer now needs a21 > 2
    browser.until(lambda: words_at(browser, 1.5, 0.5) == "x only")
    assert browser.text("problems") == ""

    handle = browser.find("slider d1", ".noUi-handle")[0]
    browser.pointer_at(1, 1).click_and_hold(handle).move_by_offset(-30, 0).move_by_offset(-100, 0).release().perform()
    browser.until(lambda: browser.value("value d1") == "0.05" and words_at(browser, 0.3, 0.5) == "x + y")

    browser.choose("x", "y")
    browser.choose("y", "a33")
    browser.type("x from", "-1")
    browser.until(lambda: "log scale needs positive values" in browser.text("problems"))
    browser.find("x log", "input")[0].click()
    browser.until(lambda: browser.text("problems") == "" and -1 in (browser.image("x_centres") or ()))


def test_a_zoom_recomputes_each_pixel_and_the_saved_study_has_those_points(view, browser):
    view(WEB, GRID)
    browser.wait_for_map()
    browser.pointer_at(3, 3, browser.pointer_at(1, 1).click_and_hold()).release().perform()
    browser.until(lambda: browser.image("x_centres")[0] > 0.9 and browser.image("is_final"))
    across, size = browser.image("x_centres"), browser.run("return model('plot').inner_width")
    assert [across[0], across[-1]] == pytest.approx([1, 3], abs=0.03) and len(across) == pytest.approx(size, rel=0.1)
    axis = tomllib.loads(browser.download("save study").read_text())["grid"]["a21"]
    assert axis == {"from": across[0], "to": across[-1], "points": len(across)}

    browser.choose("points", "30")
    browser.find("map", ".bk-tool-icon-reset")[0].click()
    browser.until(lambda: browser.image("x_centres")[::29] == [0.05, 8])
    assert browser.download("save figure").read_bytes().startswith(b"%PDF")


def test_a_click_shows_the_point_and_curves_and_numbers_are_drawn_on_a_log_axis(view, browser):
    view(WEB, GRID | {"a21": {"from": 0.1, "to": 10, "points": 3, "scale": "log"}})
    browser.choose("points", "30")
    browser.choose("variable", "position")
    browser.until(lambda: browser.run("return model('pick equilibrium') != null && view('pick equilibrium') != null"))
    browser.choose("pick equilibrium", "x+y")
    browser.find("has curves", "input")[0].click()
    browser.until(lambda: "supercritical Hopf" in browser.text("legend"))
    browser.wait_for_map()
    a21, _, x = (float(row.rpartition(" ")[2]) for row in browser.hover(2, 3))
    assert a21 == pytest.approx(2, rel=0.09) and x == pytest.approx(0.55 / (a21 + 0.05), rel=1e-4)

    browser.pointer_at(2, 3).click().perform()
    browser.wait_for_point()
    assert f"x = {x:.6g}" in browser.text("findings") and "Routh-Hurwitz" in browser.text("findings")
    drawn = [
        (img.get_attribute("alt"), img.get_property("naturalWidth") > 0) for img in browser.find("pictures", "img")
    ]
    assert drawn == [("Time series", True), ("Phase portrait, projected", True), ("Bifurcation diagram", True)]


def test_a_store_fills_in_and_its_names_stay_text(view, browser, tmp_path):
    store = tmp_path / f"{MARKUP}.zarr"
    sweep.run(WEB, samples={"site": [MARKUP, "b", "c"], "a21": [0.2, 0.1, 2], "a32": [1, 0, 2]}, store=store)
    finish = lose_chunks(store)
    view(store)
    browser.until(lambda: "% done" in browser.text("heading") and "not computed" in browser.text("legend"))
    finish()
    browser.wait_for_map("3 samples from the store")
    assert words_at(browser, 0.2, 1) == "x only"
    browser.pointer_at(0.2, 1).click().perform()
    browser.until(lambda: f"site = {MARKUP}" in browser.text("place"))
    assert browser.driver.title.startswith(MARKUP) and MARKUP in browser.run("return document.body.innerText")
    assert browser.run("return deep(document, 'img[src=x], mjx-container').length") == 0


def test_the_words_of_a_result_stay_text_in_the_legend_and_the_tooltip(view, browser):
    ds = sweep.run(WEB, GRID)
    ds.regime.attrs["flag_labels"] = ds.regime.attrs["flag_meanings"].replace(" x ", " <img/src=x>$$a$$ ")
    view(ds)
    browser.wait_for_map("40 × 30")
    assert words_at(browser, 0.2, 2) == "<img/src=x>$$a$$ only" and "<img/src=x>$$a$$" in browser.text("legend")
    assert browser.run("return deep(document, 'img[src=x], mjx-container').length") == 0


def test_a_notebook_shows_a_tab_of_its_own_which_can_set_only_the_controls(view, browser, tmp_path, monkeypatch):
    documents, tab = [], server.Tab
    monkeypatch.setattr(server, "Tab", lambda subject, document: documents.append(document) or tab(subject, document))
    explorer = view(WEB, GRID)
    browser.run("model('save figure').label = 'other'; model('legend').stylesheets = []")
    browser.choose("points", "30")
    browser.wait_for_map("30 × 30")
    assert documents[0].get_model_by_name("save figure").label == "Save figure"
    assert documents[0].get_model_by_name("legend").stylesheets

    (tmp_path / "notebook.html").write_text(explorer._repr_html_())
    browser.driver.get((tmp_path / "notebook.html").as_uri())
    browser.driver.switch_to.frame(0)
    browser.wait_for_page()
    browser.wait_for_map()
    assert browser.value("value d1") == "0.5" and "30 × 30" not in browser.text("heading")
    explorer.close()
    browser.until(lambda: "connection to sweep is lost" in browser.run("return document.body.innerText"))
