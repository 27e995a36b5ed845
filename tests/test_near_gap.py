"""The unrecorded near offsets of a line, over a sloping and a rough sea floor."""

import sys

import numpy as np
import pytest
from curved import _waves
from marine import sloping_floor
from surveys import difference, removal

from demultiple import Dataset, regshot, srme
from demultiple.geometry import line_wavefield

INNER = slice(15, 45)


@pytest.mark.parametrize("degrees", [0, 25])
def test_a_steep_reflection_is_extrapolated_to_zero_offset(degrees):
    data, whole = (sloping_floor(200, degrees, 1, nearest=each) for each in (75, 0))
    regular = regshot(
        data.like(data.data * (np.arange(40) % 2 == 0)[:, None, None]), screen=False, spacing=15
    )
    first, zero = (int(np.abs(regular.axis(i).values).argmin()) for i in (3, 2))
    assert difference(regular.data[first + 10 : first + 30, zero], whole.data[10:30, 0]) < 0.2


def rough_floor():
    """A streamer line by Huygens' principle, with its multiples summed as matrices, and without them."""
    stations, x = 15.0 * np.arange(96), 7.5 * np.arange(-30, 220)
    depth, frequencies = 170 + 10 * np.sin(x / 45), np.fft.rfftfreq(400, 0.006)
    spectra = np.zeros((2, 96, 96, len(frequencies)), "F")
    for i, f in list(enumerate(frequencies))[1:110]:
        down = _waves(f, 1500, (stations, 0 * stations, 0 * stations), (x, depth, np.gradient(depth, 7.5)))
        order = spectra[1, ..., i] = 0.4 * 7.5 * down @ down.T
        for _ in range(4):
            spectra[0, ..., i] += order
            order = -15 * order @ spectra[1, ..., i]
    shots = np.arange(60)[:, None]
    ricker = frequencies**2 * np.exp(-((frequencies / 18) ** 2))
    traces = np.fft.irfft(spectra[:, shots, shots + np.arange(7, 35)] * ricker)[..., :130]
    return Dataset(traces[0], d1=0.006, o2=105, d2=15, d3=15), traces[1]


@pytest.mark.slow
def test_predicted_near_multiples_leave_less_than_extrapolated_ones(monkeypatch):
    data, answer = rough_floor()
    closed = srme(data)
    monkeypatch.setattr(
        sys.modules["demultiple.methods.srme.srme"], "with_near_multiples", lambda waves, *_: waves
    )
    scores = [removal(data.data[INNER], answer[INNER], each.data[INNER]) for each in (closed, srme(data))]
    assert scores[0] > scores[1] + 0.5 > 18
    gain = data.axis(1).values
    assert np.sum((closed.data[-1] * gain) ** 2) < 1.3 * np.sum((data.data[-1] * gain) ** 2)  # the line's end


@pytest.mark.slow
def test_the_gap_is_closed_alike_in_sections_and_small_chunks(monkeypatch):
    data = sloping_floor(110, 6, 7, 60)
    whole = srme(data, output="prediction", niter=3)
    monkeypatch.setattr(line_wavefield, "_SECTION", 1)
    assert difference(srme(data, output="prediction", niter=3, memsize=40, threads=2).data, whole.data) < 1e-3
