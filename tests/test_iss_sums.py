"""The fast paths of the inverse scattering series against its equations, written out as loops."""

from itertools import product

import numpy as np
import pytest

import demultiple
from demultiple import Dataset
from demultiple.engine import Mosaic, Strips, Tiling
from demultiple.geometry.flat import FlatGathers
from demultiple.methods.iss.flat import Setting, SlownessDomain, WavenumberDomain
from demultiple.methods.iss.line import LineDomain, nested_sum
from demultiple.operators.band import Band
from demultiple.runtime.workspace import Workspace

DT, DX, C0 = 0.004, 10.0, 1500.0


def nested(b1, kz, gap):
    """Pan's eq. 1.15 and 1.17 at vertical wavenumbers in radians a sample, with NumPy's sign of time."""
    down = b1 * np.exp(-1j * np.outer(kz, np.arange(len(b1))))
    up = b1 * np.exp(1j * np.outer(kz, np.arange(len(b1))))
    return sum(up[:, z] * down[:, z + gap :].sum(axis=1) ** 2 for z in range(len(b1)))


def setting(nt, eps, epsmax=None, fmax=np.inf):
    band = Band.between(nt, DT, fmax=fmax)
    return Setting(band, np.ones(len(band)), C0, eps, epsmax or eps, 0.8 / C0, np.inf)


def test_one_dimension_through_the_public_call():
    traces = np.random.default_rng(1).normal(size=(3, 90))
    spike = Dataset([2.0], d1=DT)
    got = demultiple.issimp(Dataset(traces, d1=DT), dim=1, wavelet=spike, eps=5 * DT, fmin=0, fmax=125).data
    kz = 2 * np.pi * np.fft.rfftfreq(180)
    expected = [-2 * np.fft.irfft(nested(trace / 2, kz, 5))[:90] for trace in traces]
    assert np.abs(got - expected).max() < 1e-5 * np.abs(expected).max()


@pytest.mark.parametrize("symmetry", [0, 1])
def test_plane_waves_against_slant_stacks_and_loops(symmetry):
    nt, width = 60, 21
    domain = SlownessDomain(setting(nt, 4 * DT, 9 * DT), FlatGathers(1, width, DX))
    p, x, f = domain.taup.slownesses, DX * (np.arange(width) - width // 2), np.fft.rfftfreq(2 * nt, DT)
    b1 = np.random.default_rng(2).normal(size=(len(p), nt)).astype(np.float32)
    b1 = b1 + symmetry * b1[::-1]
    gaps = np.rint(4 + 5 * np.abs(p) / p[-1]).astype(int)
    sums = [
        np.fft.irfft(nested(row, 2 * np.pi * f * DT, gap))[:nt] for row, gap in zip(b1, gaps, strict=True)
    ]
    shifts = np.exp(-2j * np.pi * f * np.outer(x, p)[..., None])
    expected = -np.fft.irfft((shifts * np.fft.rfft(sums, 2 * nt)).sum(axis=1) * f * (p[1] - p[0]))[:, :nt]
    assert np.abs(domain.multiples(b1, b1) - expected).max() < 1e-5 * np.abs(expected).max()


def test_wavenumbers_against_the_loop_of_the_thesis():
    nt, spread = 128, FlatGathers(1, 15, 41.0)
    domain = WavenumberDomain(setting(nt, 6 * DT, 14 * DT), spread)
    b1 = np.zeros((len(domain.k), nt))
    b1[:, :30] = np.random.default_rng(3).normal(size=(len(b1), 30))  # shallow, so that nothing is cut off
    gaps = np.rint(6 + 8 * domain.k / domain.k[-1]).astype(int)
    f = np.fft.rfftfreq(3 * nt // 2, DT)
    spectra = np.zeros((len(b1), len(f)), complex)
    for row, k in enumerate(domain.k):
        live = (f >= k * C0) & (f < f[-1])
        kz = 4 * np.pi * np.sqrt(np.maximum((f[live] / C0) ** 2 - k**2, 0)) * domain.dz
        spectra[row, live] = -nested(b1[row], kz, gaps[row])
    expected = (
        np.fft.irfft(np.fft.irfft(spectra)[:, :nt], spread.columns, axis=0)[np.arange(-7, 8)] / spread.dx
    )
    got = domain.multiples(b1.astype(np.complex64), b1.astype(np.complex64))
    assert np.abs(got - expected).max() < 2e-3 * np.abs(expected).max()  # the interpolation in Stolt's map


def equation_1_12(b1, q, gaps):
    """The terms whose smaller separation of subevents is in ``gaps``: their sum, and that of their sizes."""
    nz, nk, _ = b1.shape
    middle = b1[:, ::-1, ::-1].conj()
    total, size = np.zeros((nk, nk), complex), np.zeros((nk, nk))
    for z1, z2, z3 in product(range(nz), repeat=3):
        if min(z1, z3) - z2 in gaps:
            for k1, k2 in product(range(nk), repeat=2):
                first = b1[z1, :, k1] * np.exp(-1j * (q + q[k1]) * z1)
                last = b1[z3, k2] * np.exp(-1j * (q[k2] + q) * z3)
                term = np.outer(first, last) * middle[z2, k1, k2] * np.exp(1j * (q[k1] + q[k2]) * z2)
                total += term
                size += np.abs(term)
    return total, size


ANGLES = 2 * np.pi / 3 * np.outer([-1, 0, 1], range(3))
# From Hartley's wavenumbers, by way of three stations, to the equation's.
TO_FOURIER = np.exp(-1j * ANGLES) @ (np.cos(ANGLES) + np.sin(ANGLES)).T / 3


def fourier(planes):
    return TO_FOURIER @ planes @ TO_FOURIER.conj().T


@pytest.fixture
def random_b1():
    return np.random.default_rng(4).normal(size=(15, 3, 3)), np.array([0.5, 0.9, 0.5])


def slabs(thickness):
    return [slice(z, z + thickness) for z in range(0, 15, thickness)]


def test_a_line_with_slabs_of_one_sample_is_exact(random_b1):
    b1, q = random_b1
    expected, _ = equation_1_12(fourier(b1), q, range(4, 15))
    np.testing.assert_allclose(fourier(nested_sum([b1], q, 4, slabs(1))), expected, atol=1e-10)


def test_thicker_slabs_only_touch_terms_within_half_a_slab_of_epsilon(random_b1):
    b1, q = random_b1
    b1, q = np.abs(b1) + np.abs(b1)[:, ::-1, ::-1], 0 * q  # no cancellation, so the bounds are tight
    got = nested_sum([b1], q, 4, slabs(3)).real
    assert np.all(equation_1_12(b1, q, range(5, 15))[1] < got)
    assert np.all(got < equation_1_12(b1, q, range(3, 15))[1])


def test_thicker_slabs_are_exact_for_events_well_apart(random_b1):
    b1, q = random_b1
    b1 = b1 * np.isin(np.arange(15), [0, 1, 2, 7, 8, 13, 14])[:, None, None]
    expected, _ = equation_1_12(fourier(b1), q, range(4, 15))
    np.testing.assert_allclose(fourier(nested_sum([b1, b1.copy()], q, 4, slabs(3))), expected, atol=1e-10)


@pytest.mark.parametrize("is_damped", [False, True])
def test_a_line_is_the_product_over_stations_when_the_order_is_plain(is_damped):
    """Two well-separated groups of random events: the whole path must give lower · conj(upper) · lower."""
    nt, count, random = 260, 24, np.random.default_rng(5)
    domain = LineDomain(setting(nt, 0.12, fmax=60), count, DX, count, is_damped)
    time, bell = DT * np.arange(nt), np.hanning(count)

    def event(start):
        shot, receiver = 0.01 * random.normal(size=(2, 1)) * np.linspace(-1, 1, count)
        lag = time - start - shot[:, None, None] - receiver[:, None]
        return np.outer(bell, bell)[..., None] * np.exp(-((lag / 0.03) ** 2)) * np.cos(2 * np.pi * 36 * lag)

    upper, lower = event(0.12) - event(0.13), event(0.47) + event(0.48)
    image = domain.image((upper + lower).reshape(-1, nt))
    up, low = (np.fft.rfft(x, 2 * nt).transpose(2, 0, 1) for x in (upper, lower))
    expected = -np.fft.irfft(low @ up.conj() @ low * DX**2, axis=0)[:nt].reshape(nt, -1).T
    assert np.linalg.norm(domain.multiples(image, image) - expected) < 0.03 * np.linalg.norm(expected)


def test_a_multiple_after_the_end_of_a_damped_record_does_not_come_back():
    nt, count = 260, 16
    lags = DT * (np.arange(nt) - np.array([[30], [220]]))
    pulses = np.sum(np.exp(-((lags / 0.03) ** 2)) * np.cos(2 * np.pi * 36 * lags), axis=0)
    bell, found = np.outer(np.hanning(count), np.hanning(count)).reshape(-1, 1), []
    for samples in (nt, 2 * nt):
        domain = LineDomain(setting(samples, 0.12, fmax=60), count, DX, count, True)
        image = domain.image(bell * np.pad(pulses, (0, samples - nt)))
        found.append(np.abs(domain.multiples(image, image)).max())
    assert found[0] < 0.04 * found[1]


@pytest.mark.parametrize(
    ("count", "reach", "margin"), [(500, 60, 10), (137, 30, 12), (90, 89, 20), (300, 7, 3)]
)
def test_squares_blend_into_the_line_that_they_were_cut_from(count, reach, margin):
    tiling, stations = Tiling(count, reach, margin), np.arange(count)
    line = np.random.default_rng(6).normal(size=(count, count, 2))
    with Workspace(None, 1, None, False) as workspace:
        traces, section = Mosaic(workspace, tiling, 2, float), Strips(workspace, tiling, 2)
        for tile in range(len(tiling)):
            own = tiling.stations(tile)
            traces.write(tile, slice(0, tiling.size), line[own, own])
            section.write(tile, line[0, own])
        blended = np.zeros((count, count - 9, 2))
        for shot, gather in enumerate(blended):
            traces.add_to(gather, shot, 4)
        np.testing.assert_allclose(section[3 : count - 20], line[0, 3:-20], atol=1e-5)
    line[np.abs(stations - stations[:, None]) > reach] = 0
    np.testing.assert_allclose(blended, line[:, 4:-5], atol=1e-5)
