"""Elastic surface multiples against the same earth without its surface, and against eq. 9 as written."""

import numpy as np
import pytest
from solids import SURFACE, as_traces, error, errors, land

import demultiple
from demultiple import Axis, Dataset, DemultipleError, psdecomp, srme

ELASTIC = SURFACE | {"elastic": True}


def removal(result, data, traces=slice(None), **keys):
    result, data, answer = (
        np.asarray(x)[:, traces] for x in (result, data, land(wavefield="ps", free=False, **keys))
    )
    return errors(data, answer) - errors(result, answer)


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("method", ["iterate", "series", "inverse"])
@pytest.mark.parametrize("is_given", [False, True])
def test_decomposed_records_lose_their_multiples(method, is_given):
    waves, wavelet = psdecomp(land(), **SURFACE), land(wavout=True).extras["wavout"]
    result = srme(waves, **ELASTIC, method=method, wavelet=wavelet if is_given else None)
    assert result.axes == waves.axes and removal(result, waves).min() > 15.5
    # Decomposition errs at the edges. The direct inverse cannot cut what leaves them between two bounces.
    assert removal(result, waves, slice(8, -8)).min() > (19.7 if method == "inverse" else 21)


@pytest.mark.slow
def test_it_beats_acoustic_removal_on_pp():
    waves = land(wavefield="ps")
    acoustic = srme(Dataset(waves.data[0], waves.axes[:2]), c0=2000).data
    assert removal(srme(waves, **ELASTIC), waves)[0] > removal([acoustic] * 4, waves)[0] + 15


def test_the_series_with_the_wavelet_needs_no_matching():
    waves = land(wavefield="ps", wavout=True)
    multiples = srme(waves, **ELASTIC, method="series", output="prediction", wavelet=waves.extras["wavout"])
    assert removal(waves.data - multiples.data, waves).min() > 22


@pytest.mark.slow
def test_grazing_waves_do_not_wrap_around_a_long_record():
    keys = {"nt": 450, "nh": 81}
    waves = land(wavefield="ps", **keys)
    assert removal(srme(waves, **ELASTIC), waves, **keys).min() > 22


@pytest.mark.slow
def test_a_line_whatever_the_memory():
    keys = {"nt": 150, "dt": 0.008, "freq": 10, "nh": 41, "dh": 25, "ns": 20}
    waves = land(wavefield="ps", **keys)
    result = srme(waves, **ELASTIC, niter=3)
    assert removal(result, waves, **keys).min() > 16
    assert error(srme(waves, **ELASTIC, niter=3, memsize=60), result) < -70


@pytest.mark.slow
@pytest.mark.parametrize("method", ["iterate", "inverse"])
def test_a_one_sided_line_with_a_near_gap(method):
    keys = {"nt": 150, "dt": 0.008, "freq": 10, "nh": 22, "dh": 25, "h0": 50, "ns": 20}
    waves = land(wavefield="ps", **keys)
    assert removal(srme(waves, **ELASTIC, method=method), waves, slice(4, -4), **keys).min() > 14


def test_the_prediction_on_a_line_is_the_block_product():
    """Patches with no symmetry tell every order of the matrices from every other."""
    vp, vs, dx, dt, count, nt = 2000, 1100, 20.0, 0.008, 48, 120
    x, times, random = dx * np.arange(count), dt * np.arange(nt), np.random.default_rng(1)
    data = np.zeros((4, count, count, nt))
    for record in data:
        (shot, receiver), dips = random.uniform(420, 520, 2), random.uniform(-2e-4, 2e-4, 2)
        along, across = x[:, None] - shot, x - receiver
        phase = (np.pi * 12 * (times - (0.3 + dips[0] * along + dips[1] * across)[..., None])) ** 2
        record[...] = (1 - 2 * phase) * np.exp(-phase - ((along**2 + across**2) / 150**2)[..., None])
    spectra = np.fft.rfft(data, 2 * nt).reshape(2, 2, count, count, -1)
    expected = np.zeros_like(spectra)
    for f in range(2, 80):
        p = -np.fft.fftfreq(4 * count, dx) * 2 * nt * dt / f
        i, j = (np.conj(np.sqrt(1 / v**2 - p**2 + 0j)) for v in (vp, vs))
        a, b = 1 / vs**2 - 2 * p**2, 4 * p**2 * i * j
        surface = np.array([[b - a**2, 4 * vs / vp * p * j * a], [4 * vp / vs * p * i * a, a**2 - b]])
        kernels = np.fft.ifft(surface / (a**2 + b) * (np.abs(p) < 0.98 / vs))
        bounce = np.block([[k[np.subtract.outer(*[np.arange(count)] * 2)] for k in row] for row in kernels])
        matrix = np.block([[each.T for each in row] for row in spectra[..., f]])  # receivers by sources
        expected[..., f] = (dx * matrix @ bounce @ matrix).reshape(2, count, 2, count).transpose(0, 2, 3, 1)
    line = Dataset(data, d1=dt, d2=dx, d3=dx, label2="Receiver")
    spike = Dataset(np.ones(1), d1=dt)
    result = srme(line, elastic=True, vp=vp, vs=vs, output="prediction", wavelet=spike)
    assert errors(result, np.fft.irfft(expected)[..., :nt].reshape(data.shape)).max() < -25


def test_a_one_sided_gather_is_mirrored_with_its_signs():
    keys = {"h0": 0, "nh": 61}
    waves = land(wavefield="ps", **keys)
    assert removal(srme(waves, **ELASTIC), waves, **keys).min() > 20


@pytest.mark.slow
def test_direct_waves_predict_nothing():
    waves = psdecomp(land(direct=True), **SURFACE)
    multiples = land(wavefield="ps").data - land(wavefield="ps", free=False).data
    muted, unmuted = (
        errors(srme(waves, **ELASTIC, output="multiples", mute=m), multiples) for m in (True, False)
    )
    assert muted.max() < -9 and muted.mean() < unmuted.mean() - 6


@pytest.mark.slow
def test_data_without_multiples_stay():
    answer = land(wavefield="ps", free=False)
    assert errors(srme(answer, **ELASTIC), answer).max() < -35


@pytest.mark.slow
def test_units_origin_order_and_scale_change_little():
    waves = land(wavefield="ps")
    axes = Axis(260, 120, 6, "Time", "ms"), Axis(121, 0.9, -0.015, "Offset", "km")
    result = srme(Dataset(waves.data[:, ::-1, 20:] * 1e-12, axes), elastic=True, vp=2, vs=1.1)
    result = np.pad(result.data[:, ::-1] * 1e12, ((0, 0), (0, 0), (20, 0)))
    assert removal(result, waves).min() > 20
    traces, tfile, order = as_traces(waves)
    assert error(srme(traces, tfile=tfile, **ELASTIC), srme(waves, **ELASTIC).data[:, order]) < -70


def test_vertical_waves():
    keys = {"nh": 1, "dh": None}
    waves = land(wavefield="ps", wavout=True, **keys)
    multiples = srme(waves, **ELASTIC, method="series", output="prediction", wavelet=waves.extras["wavout"])
    answer = land(wavefield="ps", free=False, **keys)
    assert error(waves.data - multiples.data, answer) < error(waves, answer) - 25


def test_the_command(shell):
    demultiple.write("waves.rsf", land(wavefield="ps"))
    shell("sfsrme < waves.rsf elastic=y vp=2000 vs=1100 rho=1900 > primaries.rsf")
    assert removal(demultiple.read("primaries.rsf"), land(wavefield="ps")).min() > 20


@pytest.mark.parametrize(
    ("model", "keys", "cause"),
    [
        ({}, {"vs": None}, "vs= is missing"),
        ({}, {"vs": 1900}, "too large for vp"),
        ({}, {"rho": -1}, "rho=-1"),
        ({}, {"elastic": False}, "add elastic=y"),
        ({}, {"zr": 8}, "describe the sea"),
        ({"wavefield": "components"}, {}, "with sfpsdecomp"),
    ],
)
def test_bad_input_names_its_cause(model, keys, cause):
    with pytest.raises(DemultipleError, match=cause):
        srme(land(**{"wavefield": "ps"} | model), **ELASTIC | keys)
