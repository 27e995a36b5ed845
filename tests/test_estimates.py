"""The wavelet and the critical slowness, as taken from the data."""

import numpy as np
import pytest

from demultiple.condition.critical import precritical_slowness
from demultiple.condition.wavelet import estimate_wavelet
from demultiple.modelling.exact import layered_traces
from demultiple.modelling.layers import Layers
from demultiple.modelling.towing import Towing
from demultiple.operators.wavelet import ricker
from demultiple.runtime.workspace import Workspace

DT = 0.004


def gather(vp, freq=25, space=2):
    layers = Layers(np.array([300.0, 650.0]), np.array(vp, float), np.array([1000.0, 1900.0, 1200.0]))
    offsets = np.arange(-128, 129) * 12.5
    with Workspace(None, None, None, False) as workspace:
        return layered_traces(layers, ricker(freq), 400, DT, offsets, workspace, towing=Towing(), space=space)


@pytest.mark.parametrize(("freq", "space", "scale"), [(15, 2, 1.0), (30, 2, 1e-20), (25, 1, -1e20)])
def test_a_ricker_wavelet_is_recovered(freq, space, scale):
    near = scale * gather([1500, 2000, 1800], freq, space)[126:131]
    wavelet = estimate_wavelet(near, DT, space - 1)
    assert np.abs(wavelet.samples - ricker(freq)(wavelet.times)).max() < 0.05
    assert wavelet.length(0.999) == pytest.approx(1.5 / freq, abs=2 * DT)


def test_white_noise_is_taken_out_of_the_estimate():
    traces = gather([1500, 2000, 1800], space=1)
    noisy = traces + traces.std() * np.random.default_rng(0).normal(size=traces.shape)

    def error(denoise):
        wavelet = estimate_wavelet(noisy, DT, 0, denoise)
        return np.abs(wavelet.samples - ricker(25)(wavelet.times)).max()

    assert error(True) < min(0.12, error(False) / 3)


def test_silence_and_spikes_give_a_spike():
    for trace in (np.zeros(200), np.eye(200)[60]):
        wavelet = estimate_wavelet(trace, DT, 0)
        assert wavelet.length(0.999) == DT


@pytest.mark.parametrize("fast", [2200, 3000])
def test_the_limit_is_the_critical_slowness(fast):
    assert precritical_slowness(1e-12 * gather([1500, fast, 2000]), DT, 12.5, 1500) == pytest.approx(
        1 / fast, rel=0.08
    )


def test_without_total_reflection_the_limit_is_where_the_waves_end():
    assert 0.9 / 2000 < precritical_slowness(gather([2000, 2000, 2000]), DT, 12.5, 1500) < 1.02 / 2000
