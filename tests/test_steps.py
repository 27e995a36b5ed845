"""Steps from outside the package, and fitted steps on other shots."""

import os
import re
import textwrap
from pathlib import Path

import numpy as np
import pytest
from surveys import difference, headers, removal

import demultiple
from demultiple import Dataset, DemultipleError, Step, layermod, primaries
from demultiple.methods import step as registry
from demultiple.survey import survey_of
from demultiple.trace_headers import NAMES

SPREAD = {"nh": 40, "dh": 15, "h0": 0, "nt": 230, "dt": 0.008, "freq": 14}
EARTH = {"z": [210, 500], "vp": [1500, 1900, 2400], "rho": [1000, 2000, 2300]}


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_REGISTERED", dict(registry.known_steps()))


class Product(Step):
    """SRME's one product, as a user would wrap it."""

    name, removes = "product", "surface"

    def fit(self, pilots):
        return lambda data: demultiple.srme(data, output="prediction", screen=False)


class Everything(Step):
    """Takes all that comes late, primaries too."""

    name = "everything"

    def fit(self, pilots):
        return lambda data: data.data * (data.axis(1).values > 0.5)


def test_an_outside_step_is_run_probed_and_reported(capsys):
    Product().register()
    data, answer = (layermod(**EARTH, **SPREAD, free=free) for free in (True, False))
    result = primaries(data, steps="product", report="qc.html")
    assert removal(data.data, answer.data, result.data) > 8 and result.figures["kept"] > 0.85
    assert "removed by the step product" in Path("qc.html").read_text()
    assert "sfprimaries < in.rsf steps=product" in capsys.readouterr().err


def test_probes_pass_through_its_prediction_so_that_a_harmful_step_is_found_out(capsys):
    Everything().register()
    data = layermod(**EARTH, **SPREAD)
    assert primaries(data, steps="everything", keep=0).figures["kept"] < 0.2
    assert "everything" not in primaries(data, internal=False, verb=True).keys["steps"]
    assert "everything is left out" in capsys.readouterr().err


def test_a_step_is_tried_only_on_the_surveys_that_it_suits():
    class Lines(Everything):
        def suits(self, survey):
            return survey.is_one_earth

        def fit(self, pilots):
            pytest.fail("a gather is no line")

    Lines().register()
    assert primaries(layermod(**EARTH, **SPREAD), internal=False).keys["steps"].startswith("srme")


def test_an_installed_package_adds_its_step_to_the_program(shell, monkeypatch):
    Path("mine-1.dist-info").mkdir()
    Path("mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    Path("mine-1.dist-info/entry_points.txt").write_text("[demultiple.steps]\necho = mine:Echo\n")
    source = """
        import numpy, demultiple
        class Echo(demultiple.Step):
            name = "echo"
            def fit(self, pilots):
                return lambda data: -numpy.pad(data.data, ((0, 0), (50, 0)))[:, :-50]
    """
    Path("mine.py").write_text(textwrap.dedent(source))
    monkeypatch.setenv("PYTHONPATH", os.getcwd(), prepend=os.pathsep)
    spikes = np.zeros((12, 300), "f4")
    spikes[:, 50::50] = -((-0.5) ** np.arange(1, 6))
    pulse = np.gradient(np.exp(-(np.arange(-10, 11) ** 2) / 8))
    demultiple.write(
        "in.rsf", Dataset(np.array([np.convolve(each, pulse, "same") for each in spikes]), d1=0.004)
    )
    shell("sfprimaries < in.rsf dim=1 steps=echo keep=0 > out.rsf")
    before, after = (demultiple.read(f"{name}.rsf").data[:, 80:] for name in ("in", "out"))
    assert np.sum(after**2) < 0.01 * np.sum(before**2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"name": "srme"}, "named srme already"),
        ({"name": "a b"}, "give a word"),
        ({"removes": "all"}, "one of"),
    ],
)
def test_a_bad_step_is_refused(keys, message):
    with pytest.raises(DemultipleError, match=message):
        type("Bad", (Everything,), keys)().register()


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("name", ["srme", "mwd", "epsi"])
def test_a_fitted_step_serves_other_shots_with_no_new_fit(name, monkeypatch):
    predict = Step.named(name).fit(first := layermod(**EARTH, **SPREAD))
    own = getattr(demultiple, name)(first, output="multiples", **Step.named(name).keywords)
    for fit in ("srme.estimation._fit", "mwd.estimation._fit", "epsi.inversion.SpectralFit"):
        monkeypatch.setattr(f"demultiple.methods.{fit}", lambda *_: pytest.fail("it was fitted again"))
    data, answer = (layermod(**EARTH | {"z": [260, 430]}, **SPREAD, free=free) for free in (True, False))
    assert removal(data.data, answer.data, data.data - predict(data).data) > 10
    assert difference(predict(first).data, own.data) < 1e-4


def test_a_fitted_step_refuses_other_times():
    predict = Step.named("radmult").fit(layermod(**EARTH, **SPREAD))
    with pytest.raises(DemultipleError, match="same n1, d1 and o1"):
        predict(layermod(**EARTH, **SPREAD | {"nt": 200}))


@pytest.mark.parametrize(("gelev", "is_reciprocal"), [(-80, True), (-1500, False)])
def test_receivers_on_the_sea_floor_have_no_reciprocal_traces(gelev, is_reciprocal):
    source, offset = (
        each.ravel() for each in np.meshgrid(20.0 * np.arange(12), 20.0 * np.arange(6), indexing="ij")
    )
    table = headers(source, source + offset)
    for key, value in {"gelev": gelev, "sdepth": 60, "gwdep": 1500, "scalel": -10}.items():
        table.data[:, NAMES.index(key)] = value
    data = Dataset(np.ones((len(source), 50), "f4"), d1=0.004)
    survey = survey_of(data, tfile=table)
    assert survey.is_reciprocal == is_reciprocal
    assert (survey.depths.source, survey.depths.receiver) == (pytest.approx(6), pytest.approx(-gelev / 10))
    assert demultiple.regshot(data, tfile=table, screen=False, spacing=20).data[8, :5].any() == is_reciprocal


def test_the_page_runs_as_it_is_written():
    names = {}
    page = (Path(__file__).resolve().parents[1] / "docs/steps.md").read_text()
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.S)), names)
    assert names["result"].figures["kept"] > 0.85 and names["multiples"].figures["energy_removed"] > 0.01
