"""The report: its figures, its size, and the page in a browser."""

import os
import re
import shutil
from functools import partial
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
import pytest
from swaths import keys_of, towed
from test_radon import DATA, MULTIPLES, OFFSETS, PRIMARIES, events, gather

from demultiple import Dataset, DemultipleError, multreport, primaries
from demultiple.qc.report import drawing, sections
from demultiple.qc.report.drawing import Curve, Scale
from demultiple.qc.report.tables import values_by_step, without_folders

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
    each_trace = len(drawing.seismic_images(noise, 0.1)[0]) / 100
    assert len(drawing.seismic_images(noise.repeat(7, axis=2), 0.1)[0]) / 100 < 1.01 * each_trace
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
    assert before.rect == after.rect and "20%" in find("#gathers .after .plot").value_of_css_property(
        "clip-path"
    )
    find("button[data-view=blink]").click()
    for is_shown in (True, False):
        WebDriverWait(browser, 20, 0.05).until(lambda _, wanted=is_shown: after.is_displayed() == wanted)
    find("#step").click()
    is_shown = after.is_displayed()
    find("#step").click()
    assert after.is_displayed() != is_shown and find("#pause").get_attribute("aria-pressed") == "true"
    assert "4 10 reversed polarity The trace with its fault" in find("#flagged").text
    assert not browser.get_log("browser")


def opened(browser, page):
    Path("qc.html").write_text(page, "utf-8")
    browser.get(Path("qc.html").absolute().as_uri())
    return lambda code: browser.execute_script(f"return {code}"), partial(
        browser.find_element, "css selector"
    )


def test_pictures_zoom_together_and_an_event_gives_its_amplitudes(browser):
    from selenium.webdriver import ActionChains

    ask, find = opened(browser, multreport(gather(0.5 * events(PRIMARIES)), data=gather(events(PRIMARIES))))
    plot = find("#gathers .after .plot")
    ask("document.querySelector('#gathers .triple').scrollIntoView({block: 'center'})")
    width, height = plot.size["width"], plot.size["height"]
    time = np.hypot(1.2, 160 / 2050)
    ActionChains(browser).move_to_element_with_offset(
        plot, -0.45 * width, (time / 2.232 - 0.5) * height
    ).click().perform()
    offset, shown = map(float, re.findall(r"\) ([\d.]+)", find("#pointer").text))
    assert (offset, shown) == (pytest.approx(160, abs=12), pytest.approx(time, abs=0.015))
    top = float(find("#avo .frame").get_attribute("data-down").split()[0])
    before, after = (
        top
        * (
            1
            - np.array(re.findall(r" ([-\d.e]+)", find(f"#avo path.{each}").get_attribute("d")), float) / 100
        )
        for each in ("before", "after")
    )
    np.testing.assert_allclose(before[:14], 0.4 / np.hypot(1.2, OFFSETS[:14] / 2050), rtol=0.2)
    np.testing.assert_allclose(after[:14] / before[:14], 0.5, rtol=0.08)

    find("#closer").click()
    ActionChains(browser).drag_and_drop_by_offset(plot, 0, -40).perform()
    places = ask(
        "[...document.querySelectorAll('#gathers .zoomed')].slice(0, 3).map(each => each.style.cssText)"
    )
    assert len(set(places)) == 1 and "width: 200%" in places[0] and "top: -50%" not in places[0]
    assert float(find("#gathers .before .ticks.down span").text) > 0.5
    picture, bar = find("#gathers .after img").get_attribute("src"), find("#gathers .colours span").text
    ask("(clip.value = 1, clip.oninput())")
    assert find("#gathers .after img").get_attribute("src") != picture
    assert float(find("#gathers .colours span").text[1:]) == pytest.approx(2 * float(bar[1:]), rel=0.1)
    assert not browser.get_log("browser")


def kinds_of_survey():
    yield {"data": DATA}
    yield {"data": gather(np.tile(DATA.data[::3], (150, 1, 1)), d2=180, d3=30, o3=512_000)}
    yield {"data": Dataset(np.tile(DATA.data[0], (200, 1)), d1=0.008), "dim": 1}
    keys = keys_of(*towed())
    yield {
        "data": Dataset(np.tile(DATA.data[0, :100], (len(keys.data), 1)), d1=0.008),
        "tfile": keys,
        "screen": False,
    }


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("number", range(4), ids=["gather", "long line", "section", "3-D"])
def test_the_page_suits_a_phone_and_a_printer(number, browser):
    keys = next(islice(kinds_of_survey(), number, None))
    ask, find = opened(browser, multreport(keys["data"].like(0.8 * keys["data"].data), **keys))
    browser.execute_cdp_cmd(
        "Emulation.setDeviceMetricsOverride",
        {"width": 390, "height": 800, "deviceScaleFactor": 1, "mobile": True},
    )
    ask("redraw()")
    assert find(".triple:not([hidden]) .plot").size["width"] > 280 and ask("document.body.scrollWidth") <= 390
    rows = "[...document.querySelectorAll('.ticks.across')]"
    rows += ".map(row => [...row.children].map(each => each.getBoundingClientRect()))"
    assert all(
        a["right"] <= b["left"]
        for row in ask(rows)
        for a, b in pairwise(sorted(row, key=lambda each: each["left"]))
    )
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    assert all(each.is_displayed() for each in browser.find_elements("css selector", ".triple"))
    assert find("#gathers h2").value_of_css_property("break-after") == "avoid"
    assert not browser.get_log("browser")


def test_a_chart_of_many_traces_has_no_false_gaps_and_keeps_a_true_one():
    x, y = (each.ravel() for each in np.meshgrid(np.r_[:480, 520:1000], np.arange(200.0)))
    path = Curve("", x, y, "", True).path(Scale("", 0, 1000), Scale("", 0, 200))
    counts = np.histogram2d(
        *np.array(re.findall(r"M(\S+) (\S+?)h", path), float).T, (50, 25), [(0, 100)] * 2
    )[0]
    assert np.flatnonzero(~counts.all(axis=1)).tolist() == [24, 25] and len(path) < 400_000


def test_values_have_their_step_and_unit_and_commands_no_folders():
    notes = {"fmin=2 fmax=61.5": "", "depth=80 to 95": "mwd", "decided": ""}
    assert values_by_step(notes, ["decided"], "ft") == {
        "Values taken from the data": ["fmin=2 Hz fmax=61.5 Hz"],
        "Values of the step mwd": ["depth=80 to 95 ft"],
    }
    line = "sfsrme < ../a/in.rsf tfile=/data/x/h.rsf wavelet='/my data/w 1.rsf' > out.rsf"
    assert without_folders(line) == "sfsrme < in.rsf tfile=h.rsf wavelet='w 1.rsf' > out.rsf"
