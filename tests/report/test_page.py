"""The report in a real browser, from disk."""

import shutil

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image
from playwright.sync_api import sync_playwright

from popflow.figures.style import PERIOD_COLOURS
from tests.support import logistic, popflow, require, save

HTML = '</title></script><script>document.body.remove()</script><img src=x onerror="alert(1)"> & $\\frac{$'
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def test_the_report_shows_text_as_text_and_reads_out_a_map(tmp_path):
    browser_path = (
        shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    )
    require(browser_path, "the report's test needs Chromium")
    study = logistic(parameters={"r": [2.5, 3.2, 4]}, initial={"x": [0.3, 7]}) | {
        "title": HTML,
        "figures": {
            "map": {"plot": "regime_map", "scan": "chart", "caption": HTML, "title": HTML[-12:], "dpi": 100}
        },
        "checks": {"c": {"scan": "chart", "quantity": "period", "reduce": "max", "value": 2, "source": HTML}},
    }
    popflow("run", save(tmp_path / "a #1.yaml", study), cwd=tmp_path)

    # Where the picture itself has the colour of period 2; the legend's patch is too small to move the median.
    pixels = np.asarray(Image.open(tmp_path / "results/a #1/figures/map.png").convert("RGB")) / 255
    rows, columns = np.nonzero(np.abs(pixels - to_rgb(PERIOD_COLOURS[2])).max(axis=2) < 0.01)
    across, down = np.median(columns) / pixels.shape[1], np.median(rows) / pixels.shape[0]

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser_path, args=QUIET).new_page(offline=True)
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", errors.append)
        page.goto((tmp_path / "results/index.html").as_uri())
        page.get_by_role("link", name=HTML).click()
        page.wait_for_load_state()

        assert page.title() == page.inner_text("h1") == HTML
        assert HTML in page.inner_text("figcaption")
        assert page.inner_text("td.agrees") == "agrees"
        assert page.locator("math").bounding_box()["height"] > 10
        assert page.text_content("math") == "x′=rx(1−x)"

        image = page.locator("figure img")
        image.scroll_into_view_if_needed()
        box = image.bounding_box()
        page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"])
        page.wait_for_selector("#readout:not([hidden])")
        *lines, exponent = page.inner_text("#readout").split("\n")
        assert lines == ["r = 3.2", "x_initial = 0.3", "regime: periodic", "period: 2"]
        assert float(exponent.removeprefix("exponent: ")) == pytest.approx(
            np.log(4 + 6.4 - 3.2**2) / 2, rel=1e-4
        )
        page.mouse.move(1, 1)
        page.wait_for_selector("#readout", state="hidden")
        assert not errors and all(url.startswith("file:") for url in requests)
