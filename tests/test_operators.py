"""The operators against the equations written as plain loops."""

import numpy as np
import pytest
import scipy.fft
import scipy.ndimage
from hypothesis import given
from hypothesis import strategies as st

from demultiple.engine import Fourier
from demultiple.geometry.flat import FlatGathers, Traces
from demultiple.geometry.stations import FixedSpread
from demultiple.operators import banded, banded_compiled, fourier, products, smooth
from demultiple.operators.band import Band
from demultiple.operators.matrices import Matrices
from demultiple.operators.taup import TauP
from demultiple.runtime.storage import FileArray
from demultiple.runtime.threads import shrinking_slices, using_threads
from demultiple.runtime.workspace import Workspace


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape).astype(np.float32)


def complex_noise(*shape, seed=0):
    return noise(*shape, 2, seed=seed).view(np.complex64)[..., 0]


def convolved(geometry, band, first, second, shots):
    transform = Fourier(band, geometry)
    with Workspace(None, None, None, False) as workspace:
        kernel = geometry.kernel(lambda some: transform(second[some]), len(band), workspace, 1)
        return transform.inverse(kernel(np.array(shots))(transform(first[shots])))


@pytest.mark.parametrize("first", [0, 7, -5])
@pytest.mark.parametrize("damping", [1, 100])
def test_a_product_of_traces_is_their_convolution_whatever_the_time_origin(first, damping):
    a, b = noise(1, 3, 40), noise(1, 3, 40, seed=1)
    found = convolved(Traces(1, 3), Band.between(40, 0.004, first * 0.004).damped(damping), a, b, [0])
    expected = np.zeros((3, 40))
    for i in range(40):
        for j in range(40):
            if 0 <= i + j + first < 40:
                expected[:, i + j + first] += a[0, :, i] * b[0, :, j]
    np.testing.assert_allclose(found[0], expected, atol=2e-4)


def test_a_product_of_gathers_sums_over_the_bounce_point():
    a, b = noise(1, 9, 20), noise(1, 9, 20, seed=1)
    found = convolved(FlatGathers(1, 9, 12.5), Band.between(20, 0.004), a, b, [0])
    expected = np.zeros((9, 20))
    for r in range(-4, 5):
        for x in range(max(-4, r - 4), min(4, r + 4) + 1):
            expected[r + 4] += 12.5 * np.convolve(a[0, x + 4], b[0, r - x + 4])[:20]
    np.testing.assert_allclose(found[0], expected, atol=1e-3)


def test_a_product_on_a_fixed_spread_sums_over_the_bounce_point():
    data = noise(6, 6, 16)
    found = convolved(FixedSpread(6, 6, 10.0), Band.between(16, 0.004), data, data, [1, 2, 5])
    expected = [
        [sum(10 * np.convolve(data[s, x], data[x, r])[:16] for x in range(6)) for r in range(6)]
        for s in (1, 2, 5)
    ]
    np.testing.assert_allclose(found, expected, atol=1e-3)


@given(st.integers(1, 150), st.integers(1, 260), st.booleans(), st.sampled_from([1, 2, 3, None]), st.data())
def test_a_banded_product_is_the_dense_one(half, count, transposed, stride, data):
    width, rng = 2 * half + 1, np.random.default_rng(count)
    shots = np.arange(0, count, stride) if stride else np.unique(rng.integers(0, count, 9))
    start = data.draw(st.integers(0, width - 1))
    wanted = slice(start, data.draw(st.integers(start + 1, width)), data.draw(st.sampled_from([1, 2, 3, 6])))
    field, traces = complex_noise(2, len(shots), width), complex_noise(2, 500, seed=1)
    cells = rng.integers(-1, 500, (count, width))
    line = np.where(cells < 0, 0, traces[:, cells])

    def dense(band, stations):
        matrix = np.zeros((2, len(stations), count + 2 * half), complex)
        for i, station in enumerate(stations):
            matrix[:, i, station : station + width] = band[:, i, :width]
        return matrix[..., half:-half]

    right = dense(line, range(count))
    product = 2 * dense(field, shots) @ (right.swapaxes(1, 2) if transposed else right)
    product = np.pad(product, ((0, 0), (0, 0), (half, half)))
    expected = np.stack([product[:, i, s : s + width][:, wanted] for i, s in enumerate(shots)], axis=1)
    for stored in (
        Matrices(width, 2.0, True, traces, cells),
        Matrices(width, 2.0, True, line.reshape(2, -1)),
        Matrices(width, 2.0, True, traces, cells, is_compiled=True),
    ):
        np.testing.assert_allclose(
            products.product(stored, field.__getitem__, shots, transposed, wanted), expected, atol=1e-3
        )
        np.testing.assert_array_equal(stored.gathers(shots)(slice(0, 2)), line[:, shots])


@pytest.mark.slow
@given(st.integers(1, 70), st.integers(1, 230), st.sampled_from([1, 3, None]), st.integers(1, 3), st.data())
def test_feedback_on_some_offsets_is_the_dense_iteration(half, count, stride, steps, data):
    rng, width = np.random.default_rng(count), 2 * half + 1
    shots = np.arange(0, count, stride) if stride else np.unique(rng.integers(0, count, 9))
    first, stop = data.draw(st.integers(0, half)), data.draw(st.integers(half + 1, width))
    wanted = slice(data.draw(st.integers(0, half)), width, data.draw(st.sampled_from([1, 3])))
    line, weights = 0.05 * complex_noise(5, count, width), np.zeros(width)
    gains, taps = np.zeros((steps, len(shots), width)), complex_noise(steps + 1, 5, 7, seed=1)
    weights[first:stop], gains[..., first:stop] = rng.random(stop - first), rng.random(stop - first)
    gains[0, :, first + (stop - first) // 3 + 1 :] = 0

    def step(gathers, multiples, kept, taps):
        fields = (gathers[:, shots] - multiples).astype(complex)
        result = np.zeros((5, len(shots), 3 * width), complex)
        for f, i in np.ndindex(5, len(shots)):
            fields[f, i] = np.convolve(fields[f, i], taps[f])[3:-3] * kept
        for i, x in np.ndindex(len(shots), width):
            if 0 <= shots[i] + x - half < count:
                result[:, i, x : x + width] += 2 * fields[:, i, x, None] * gathers[:, shots[i] + x - half]
        receivers = shots[:, None] + np.arange(width) - half
        return result[..., half : half + width] * (receivers >= 0) * (receivers < count)

    multiples = 0
    for gain, own in zip(gains, taps, strict=False):
        multiples = gain * step(line * weights, multiples, weights > 0, own)
    expected = step(line, multiples, 1, taps[-1])[..., wanted]
    whole, surface = (
        Matrices(width, 2.0, True, line.reshape(5, -1)),
        np.zeros((steps + 1, 5, width + 12), np.complex64),
    )
    surface[..., np.arange(-3, 4)] = taps
    narrowed = whole.narrowed(slice(first, stop), weights[first:stop])
    found = products.srme_iterations(
        whole, narrowed, shots, list(np.fft.fft(surface)), gains[..., first:stop], wanted
    )
    np.testing.assert_allclose(found, expected, atol=1e-4 * np.abs(expected).max())


@given(
    st.integers(1, 200), st.floats(0, 150), st.sampled_from([0, 1, -1]), st.sampled_from(["f4", "f8", "c8"])
)
def test_smoothing_is_two_running_means(count, radius, axis, dtype):
    values = expected = np.moveaxis(noise(count, 3, 2), 0, axis).astype(dtype)
    for _ in range(2):
        expected = scipy.ndimage.uniform_filter1d(expected, 2 * round(radius / 2) + 1, axis, mode="constant")
    assert smooth(values, radius, axis).dtype == dtype
    np.testing.assert_allclose(smooth(values, radius, axis), expected, atol=1e-5)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("call", [4, 1 << 16, 1 << 17, 1 << 32])
@pytest.mark.parametrize("is_compiled", [False, True])
def test_frequencies_do_not_mix_however_they_are_batched(call, threads, is_compiled, monkeypatch):
    shots, gains = np.arange(5, 55), noise(23)
    spectra, field = complex_noise(23, 60 * 21), complex_noise(23, 50, 21, seed=1)
    singly = [
        products.product(
            Matrices(21, 1.0, True, spectra[[i]]), field[[i]].__getitem__, shots, False, slice(None), gains[i]
        )[0]
        for i in range(23)
    ]
    monkeypatch.setattr(banded_compiled if is_compiled else banded, "_CALL", call)
    line = Matrices(21, 1.0, True, spectra, is_compiled=is_compiled)
    with using_threads(threads):
        products.product(line, field.__getitem__, shots, False, slice(None), gains, out=field)
    np.testing.assert_allclose(field, singly, atol=1e-4)


@given(st.integers(0, 500), st.integers(0, 40), st.integers(1, 40))
def test_shrinking_slices_cover_everything_once(count, most, least):
    parts = [range(count)[part] for part in shrinking_slices(count, most, least)]
    assert [i for part in parts for i in part] == list(range(count))
    assert all(0 < len(part) <= max(most, least) for part in parts)


@given(st.integers(1, 10**6), st.booleans())
def test_fast_lengths_are_scipys(least, real):
    assert fourier.next_fast_len(least, real) == scipy.fft.next_fast_len(least, real)


@pytest.mark.parametrize("n", [5, 12, 31])
def test_real_transforms_are_scipys(n):
    traces, spectra = noise(3, 12), complex_noise(3, 7)
    for name, values in (("rfft", traces), ("irfft", spectra)):
        ours, theirs = (getattr(module, name)(values, n) for module in (fourier, scipy.fft))
        np.testing.assert_allclose(ours, theirs, atol=1e-5, strict=True)


@pytest.mark.parametrize("damping", [1, 100])
def test_cutting_spectra_is_cutting_their_traces(damping):
    band = Band.between(40, 0.004, 0.012, fmax=90).damped(damping)
    spectra, gains, ending = complex_noise(len(band), 2, 3), noise(2, 3), np.float32([0.7, 0.2])
    traces = band.inverse(spectra) * gains[..., None]
    traces[..., -2:] *= ending
    np.testing.assert_allclose(band.window(gains, ending)(spectra), band.forward(traces), atol=1e-4)


def test_tau_p_is_a_slant_stack_and_comes_back():
    band, x = Band.between(128, 0.004, fmin=2, fmax=70), 10.0 * np.arange(-30, 31)
    taup = TauP.up_to(1 / 1500, band, len(x), 10.0)
    lag = np.pi * 20 * (band.times - 0.25 - 1e-4 * x[:, None])
    gather = ((1 - 2 * lag**2) * np.exp(-(lag**2) - (x[:, None] / 120) ** 2))[None]
    spectra = band.forward(gather)
    waves = taup.forward(spectra)
    kernel = np.exp(1j * band.omega[:, None, None] * x[:, None] * taup.slownesses)
    np.testing.assert_allclose(waves, 10 * spectra @ kernel, atol=1e-4 * np.abs(waves).max())
    np.testing.assert_allclose(band.inverse(taup.inverse(waves)), gather, atol=0.01)


@given(st.lists(st.integers(0, 8), unique=True, max_size=9), st.integers(0, 4), st.integers(0, 3))
def test_an_array_in_a_file_behaves_as_one_in_memory(tmp_path_factory, rows, row, column):
    stored = FileArray(str(tmp_path_factory.mktemp("array") / "a"), (9, 4, 3), np.dtype("f4"))
    stored.create()
    memory = np.zeros((9, 4, 3), "f4")
    for index in (np.array(rows, int), (slice(row, 7), slice(column, 4))):
        memory[index] = stored[index] = noise(*memory[index].shape)
        np.testing.assert_array_equal(stored[index], memory[index])
    np.testing.assert_array_equal(stored.mapped(), memory)


def test_an_angle_filter_as_a_convolution_is_that_by_wavenumber():
    """With the kink of sin²θ at grazing, whose tails are long, and an odd part."""
    grid = FixedSpread(200, 200, 10.0)
    sine = grid.wavenumbers * 1500 / (2 * np.pi * np.linspace(10, 70, 7)[:, None])
    weights = (1 + (0.5 + 1j) * np.minimum(sine**2, 1) + np.sin(10 * grid.wavenumbers)).astype(np.complex64)
    field = complex_noise(7, 8, 200)
    found, expected = (
        banded_compiled.CompiledFilter(weights, 200)(slice(0, 7))(field),
        grid.angle_filter(weights)(field),
    )
    assert 0 < np.linalg.norm(found - expected) < 0.005 * np.linalg.norm(expected)


@pytest.mark.parametrize("t0", [0, 0.08])
def test_a_band_that_skips_a_silent_start_still_convolves(t0):
    whole = Band.between(120, 0.004, t0)
    band, times = whole.shortened(1.3, 1000, silent=0.2), whole.times
    lags = (times[:, None] - [0.25, 0.29, 0.47]) * 25 * np.pi
    trace = (((1 - 2 * lags**2) * np.exp(-(lags**2))) @ [1, -0.5, 0.2]).astype("f")
    expected = np.r_[np.zeros(round(t0 / 0.004)), np.convolve(trace, trace)][:120]
    assert band.nfft < 0.75 * whole.shortened(1.3, 1000).nfft
    np.testing.assert_allclose(band.inverse(band(trace) ** 2), expected, atol=0.01)
    windowed = band.window(np.ones(1), np.ones(0))(band(trace[None]))
    np.testing.assert_allclose(band.inverse(windowed)[0], trace, atol=0.01)
