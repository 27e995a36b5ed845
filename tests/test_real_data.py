"""Surface multiples of real and field-like data, and what a run says of its own success."""

import importlib
import re

import numpy as np
import pytest
from earths import ricker
from marine import GATHER, field_like, simple
from surveys import removal

import demultiple
from demultiple import Dataset, DemultipleError, layermod, srme


@pytest.fixture
def judge(shared, monkeypatch):
    monkeypatch.syspath_prepend(shared / "tools")
    return importlib.import_module


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(
    ("name", "floor"),
    [("flat-marine", 32), ("marine", 29.5), ("streamer", 25.9), ("slope", 16), ("shelf", 11.5)],
)
def test_reference_sets(shared, judge, name, floor):
    folder = shared / "data/sets" / name
    assert judge("score").score(folder, srme(demultiple.read(folder / "shots.rsf")).data) >= floor


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "name", "keys", "floor"),
    [("epsi", "streamer", {}, 28), ("mwd", "shelf", {"surface": True}, 12)],
)
def test_reference_sets_with_missing_near_offsets(shared, judge, method, name, keys, floor):
    folder = shared / "data/sets" / name
    result = getattr(demultiple, method)(demultiple.read(folder / "shots.rsf"), **keys)
    assert judge("score").score(folder, result.data) >= floor


@pytest.mark.slow
def test_a_real_shot_loses_its_multiples_and_nothing_above_them(shared, judge):
    folder = shared / "data/sets/gulf"
    data, top = (
        demultiple.read(folder / "shots.rsf"),
        demultiple.read(folder / "answer.rsf").keys["score_top"],
    )
    result = srme(data, source="point", keep=0).data
    assert judge("score").score(folder, result) > 2.8
    above = data.axis(1).values < np.hypot(float(top), data.axis(2).values[:, None] / 1500) - 0.1
    assert np.sum((result - data.data)[above] ** 2) < 1e-3 * np.sum(data.data[above] ** 2)


@pytest.mark.slow
@pytest.mark.parametrize(("source", "floor", "harm"), [("point", 5, 0.5), ("line", 5.7, 0.6)])
def test_a_raw_field_gather(shared, judge, shell, source, floor, harm):
    shell(f"sfsrme source={source} keep=0 < {shared}/data/field/viking-cmp807.HH > out.rsf")
    multiples, worst_primary = judge("score_viking").losses(demultiple.read("out.rsf").data)
    assert multiples >= floor and worst_primary <= harm


def wedge(degrees, bounces):
    """A shot over a dipping sea floor that reflects 0.4, from its mirror images. The source is a dipole."""
    time, receivers = 0.004 * np.arange(430), 100 + 12.5 * np.arange(96)[:, None]
    along, image, traces = np.exp(1j * np.radians(degrees)), 0j, 0
    for order in range(bounces):
        image = 300j + along**2 * np.conj(image - 300j)
        distance = np.abs(receivers - image)
        traces = traces - (-0.4) ** (order + 1) * image.imag / distance**1.5 * ricker(time - distance / 1500)
        image = np.conj(image)
    half_derivative = np.sqrt(1j * np.fft.rfftfreq(1200))
    return Dataset(
        np.fft.irfft(np.fft.rfft(traces, 1200) * half_derivative)[:, :430], d1=0.004, o2=100, d2=12.5
    )


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("degrees", [2.5, -2])
def test_the_dip_under_one_shot_is_found(degrees, capsys):
    data, answer = wedge(degrees, 7), wedge(degrees, 1)
    assert removal(data, answer.data, srme(data, verb=True)) > 12
    assert float(re.search(r"dip by (\S+) degrees", capsys.readouterr().err)[1]) == pytest.approx(
        degrees, abs=0.4
    )


@pytest.mark.slow
@pytest.mark.parametrize(("degrees", "error"), [(-8, 0), (-4, 75)])
def test_a_steep_floor_is_found_from_its_multiples_even_with_wrong_offsets(degrees, error, capsys):
    data, answer = wedge(degrees, 7), wedge(degrees, 1)
    result = srme(Dataset(data.data, d1=0.004, o2=100 - error, d2=12.5), verb=True)
    dip = float(re.search(r"a dip of (\S+) degrees", capsys.readouterr().err)[1])
    assert dip == pytest.approx(degrees, abs=0.5) and removal(data, answer.data, result) > 8


def test_the_header_has_the_share_removed_and_the_confidence(capsys):
    data, _ = simple(**GATHER)
    result = srme(data)
    share = np.sum((data.data - result.data) ** 2) / np.sum(data.data**2)
    assert float(result.keys["energy_removed"]) == pytest.approx(share, rel=1e-3)
    assert result.keys["confidence"] == "1.00" and not capsys.readouterr().err


def evenly_spaced():
    """Primaries near the times of each other's multiples, which shifts could talk into a match."""
    keys = {"z": (300, 640, 1090), "vp": (1500, 1800, 2200, 2500), "rho": (1000, 1900, 2200, 2400)}
    return layermod(**keys, nh=101, dh=12.5, h0=0, nt=600, free=False, ghosts="both")


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("make", [evenly_spaced, lambda: field_like(1)[0].like(field_like(1)[1])])
def test_data_without_multiples_stay_and_the_user_is_told_what_to_check(make, capsys):
    data = make()
    result = srme(data)
    assert np.sum((result.data - data.data) ** 2) < 1e-3 * np.sum(data.data**2)
    said = capsys.readouterr().err
    assert all(word in said for word in ("removed", "moveout", "gain", "time zero", "geometry"))
    assert "have no" not in said and float(result.keys["confidence"]) < 0.75


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("method", ["issimp", "bimg", "mme"])
def test_no_method_removes_nothing_in_silence(method, capsys):
    data = layermod(z=[300], vp=[1500, 2000], **GATHER, free=False)
    result = getattr(demultiple, method)(data, output="primaries")
    assert float(result.keys["energy_removed"]) < 1e-4 and "removed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("keys", "cure", "useless"),
    [
        ({"method": "series", "order": 30}, "use method=iterate", "niter"),
        ({"niter": 30}, "smaller niter=", "method="),
    ],
)
def test_a_run_that_diverges_gets_a_cure_that_it_has_not_taken(keys, cure, useless):
    weak = Dataset(1e-3 * ricker(0.004 * np.arange(-25, 26), 20), d1=0.004, o1=-0.1)
    with pytest.raises(DemultipleError, match="diverged") as error:
        srme(simple(**GATHER)[0], wavelet=weak, output="prediction", **keys)
    assert cure in str(error.value) and useless not in str(error.value)
