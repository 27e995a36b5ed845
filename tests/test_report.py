"""The report: its figures, its size, and the page in a browser."""

import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from test_radon import DATA, MULTIPLES, PRIMARIES, events, gather

from demultiple import Dataset, DemultipleError, multreport, primaries
from demultiple.qc.report import drawing, sections
from demultiple.qc.report.drawing import Curve, Scale

HOSTILE = '</title></pre><script>document.body.id=1</script><img src=x onerror="document.body.id=1">{{7*7}}'


def figure(page, meaning):
    return float(re.search(rf"<b>([-\d.e]+)%?</b> {meaning}", page)[1])


def test_the_verdict_on_another_program_does_not_claim_what_primaries_keep():
    result = gather(0.75 * events(PRIMARIES) + 0.02 * events(MULTIPLES))
    page = multreport(result, data=DATA)
    share = np.sum((DATA.data - result.data) ** 2) / np.sum(DATA.data**2)
    assert figure(page, "of the energy") == pytest.approx(100 * share, 0.01)
    assert "primaries keep is not known" in page and "amplitude kept" not in page


def test_a_run_opens_with_its_verdict_and_maps_and_shows_each_step():
    result = primaries(DATA, steps="srme,radmult", report="qc.html")
    page, kept = Path("qc.html").read_text(), round(100 * result.figures["kept"])
    verdict = re.search('id="verdict">(.*)</p>', page)[1]
    assert (
        verdict.startswith("Surface multiples were removed by SRME. Slow") and f"keep {kept}% of" in verdict
    )
    assert figure(page, "of the primaries") == kept and "Step by step" in page
    assert re.findall(r"<caption>(\w+), by offset", page) == ["sfsrme", "sfradmult"]


def test_no_line_can_make_a_page_of_20_megabytes():
    """Noise cannot be compressed, so the largest picture of each kind bounds the page."""
    noise = np.random.default_rng(0).uniform(-1, 1, (1, 100, drawing.MOST_SAMPLES))
    each_trace = len(drawing.seismic_images(noise)[0]) / 100
    assert len(drawing.seismic_images(noise.repeat(7, axis=2))[0]) / 100 < 1.01 * each_trace
    traces = (
        sections._GATHERS * sections._GATHER_TRACES + 3 * sections._SECTION_TRACES + 3 * sections._VELOCITIES
    )
    assert 3 * traces * each_trace < 17e6


def test_a_long_curve_is_thinned_and_keeps_its_one_odd_point():
    values = np.zeros(100_000)
    values[54321] = 1
    path = Curve("", np.arange(1e5), values, "").path(Scale("", 0, 1e5), Scale("", 0, 1))
    assert "54.32 100.00" in path and len(path) < 20_000


@pytest.mark.parametrize("shape", [(30, 280), (1, 280), (3, 2, 20)])
def test_data_with_nothing_to_show_still_make_a_page(shape, capsys):
    for samples in (np.zeros(shape, "f"), np.random.default_rng(0).normal(size=shape).astype("f")):
        data = Dataset(samples, d1=0.004, d2=10, d3=10)
        text = re.sub(r'src="[^"]*"', "", multreport(data, data=data))
        assert not re.search(r"\b(nan|inf)", text) and "are the same" in capsys.readouterr().err


def test_other_traces_are_refused():
    with pytest.raises(DemultipleError, match="data= has the sizes"):
        multreport(gather(DATA.data[:9]), data=DATA)


@pytest.fixture
def browser():
    program, driver = shutil.which("chromium") or shutil.which("google-chrome"), shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("Chromium and its chromedriver are not installed")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = program
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    quiet = ["disable-gpu", "disable-quic", "disable-background-networking", "disable-component-update"]
    for flag in ["headless", "window-size=1300,900", *quiet, *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def test_the_page_works_offline_and_text_stays_text(browser):
    from selenium.webdriver.support.wait import WebDriverWait

    data, result = (
        gather(np.tile(each, (8, 1, 1)), d3=30, label2=HOSTILE) for each in (DATA.data, events(PRIMARIES))
    )
    data.data[3, 9] *= -1
    result.keys["line"], result.history = HOSTILE, HOSTILE
    Path("qc.html").write_text(multreport(result, data=data, title=HOSTILE + "\udcf8", dim=1.5), "utf-8")
    browser.get(Path("qc.html").absolute().as_uri())
    ask = lambda code: browser.execute_script(f"return {code}")  # noqa: E731
    find = lambda selector: browser.find_element("css selector", selector)  # noqa: E731
    assert browser.title == find("h1").text == HOSTILE + "ø" and find("#values").text.count(HOSTILE) == 3
    assert not ask("document.body.id") and "reversed polarity in trace 100" in find("#warnings").text
    assert ask("[...document.images].filter(each => each.naturalWidth).length") == 3 * (5 + 1 + 1 + 3 + 1)
    assert not ask("performance.getEntriesByType('resource').filter(each => !/^data:/.test(each.name))")

    find("#gathers .tabs button").click()
    before, after = (find(f"#gathers .triple .{each} img") for each in ("before", "after"))
    assert before.is_displayed() and before.rect["x"] < after.rect["x"]
    find("button[data-view=slider]").click()
    ask("(slider.value = 20, slider.oninput())")
    assert before.rect == after.rect and "20%" in after.value_of_css_property("clip-path")
    find("button[data-view=blink]").click()
    for is_shown in (True, False):
        WebDriverWait(browser, 20, 0.05).until(lambda _, wanted=is_shown: after.is_displayed() == wanted)
    assert not browser.get_log("browser")
