"""The HTML report, in a real browser that can reach no host."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from jssl_ros.formats.exports import export
from jssl_ros.result import Geometry, Trajectory

pytest.importorskip("plotly")
webdriver = pytest.importorskip("selenium.webdriver")
from selenium.webdriver.support.wait import WebDriverWait

pytestmark = pytest.mark.filterwarnings("ignore:.*(handedness|not unique)")


@pytest.fixture(scope="module")
def browser():
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not program or not driver:
        pytest.skip("chromium and chromium-driver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in (
        "headless=new",
        "no-sandbox",
        "enable-unsafe-swiftshader",
        "window-size=1100,1300",
    ):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


@pytest.fixture
def show(browser, tmp_path):
    def show(result):
        export(result, tmp_path / "report.html")
        browser.get((tmp_path / "report.html").as_uri())
        assert not [line for line in browser.get_log("browser") if line["level"] == "SEVERE"]
        assert not browser.execute_script("return performance.getEntriesByType('resource')")
        return lambda script: browser.execute_script(f"return {script}")

    return show


def texts(page, selector):
    return page(f"[...document.querySelectorAll('{selector}')].map(each => each.textContent)")


def test_a_report_of_100_000_ranges(show, browser, undecided):
    ids = ("<img src=x>", "</script>", "%{x} $a$", "Küche 麦")
    time = np.arange(25_000) / 10
    path = np.sin(np.outer(time, [0.01, 0.017, 0.023]))
    residuals = np.random.default_rng(0).normal(0, 0.05, (4, len(time)))
    residuals[2, 5000:5600] += 0.8  # blocked for a minute
    page = show(
        replace(
            undecided,
            sensor_ids=ids,
            source_ids=tuple(map(str, range(len(time)))),
            sources=path,
            alternatives=[Geometry(-undecided.sensors, -path)],
            source_radius=np.full(len(time), 0.1),
            source_covariance=np.zeros((len(time), 3, 3)),
            source_offsets=0 * time,
            source_flips=time < 0,
            residuals=residuals,
            outliers=residuals > 0.5,
            trajectory=Trajectory(time),
        )
    )
    assert page("document.body.innerText").startswith("4 sensors: underdetermined")
    assert texts(page, "h2") == ["Advice", "Scene", "Residuals", "Tables"]

    assert texts(page, "td:first-child")[:4] == texts(page, "#Scene .annotation-text") == [*ids]
    assert not page("document.images.length")

    assert page("document.querySelector('#Scene canvas').width") > 500
    assert page("Scene.data.filter(t => t.name == 'trajectory').map(t => t.mode)") == ["lines"]
    shown = "Scene.data.filter(t => t.name == 'alternative 1').map(t => t.visible)"
    assert page(shown) == ["legendonly"] * 2
    browser.find_elements("css selector", "#Scene .legendtoggle")[-1].click()
    WebDriverWait(browser, 60).until(lambda _: page(shown) == [True] * 2)

    assert texts(page, "#Residuals .annotation-text")[2] == f"{ids[2]}  600 rejected"
    red = page("Array.from(Residuals._fullData[5].x)")
    assert (len(red), min(red)) == (600, 500)
    assert 5000 < page("document.querySelectorAll('#Residuals .point').length") < 13_000
