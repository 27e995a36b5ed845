"""A regular patch, dim=3, against the literal double sums and against a closed form."""

import numpy as np
import pytest

import demultiple
from demultiple import Dataset, DemultipleError
from demultiple.geometry.cube import Areal

DT, C0 = 0.004, 1500.0


def patch(values, dx, dy):
    return Dataset(values.astype("f4"), d1=DT, d2=dx, d3=dy, d4=dx, d5=dy)


def ricker(t, freq=25):
    return (1 - 2 * (np.pi * freq * t) ** 2) * np.exp(-((np.pi * freq * t) ** 2))


def events(*times, shape=(3, 4), nt=200):
    """Each at its own random time and strength between any two stations."""
    rng, count = np.random.default_rng(0), np.prod(shape)
    each = [
        rng.normal(size=(count, count, 1))
        * ricker(DT * np.arange(nt) - t - 0.02 * rng.random((count, count, 1)))
        for t in times
    ]
    each = [part / np.abs(sum(each)).max() for part in each]  # a bare product is scaled by the peak
    return each, patch(sum(each).reshape(*shape, *shape, nt), 10, 15)


def product(a, b, correlate=False):
    """Σ_x Σ_y a[s, (x, y)] * b[(x, y), r] dx dy."""
    count, _, nt = a.shape
    result = np.zeros_like(a)
    for s, x, r in np.ndindex(count, count, count):
        full = np.convolve(a[s, x, ::-1], b[x, r])[nt - 1 :] if correlate else np.convolve(a[s, x], b[x, r])
        result[s, r] += 10 * 15 * full[:nt]
    return result


def misfit(result, expected):
    return np.linalg.norm(result.data.reshape(expected.shape) - expected) / np.linalg.norm(expected)


BARE = {"dim": 3, "mute": False, "fmin": 0, "fmax": 125}


@pytest.mark.parametrize("memsize", [None, 1])
def test_the_surface_multiples_are_the_double_sum(memsize):
    parts, data = events(0.1, 0.25)
    result = demultiple.srme(data, output="prediction", taper=0, memsize=memsize, **BARE)
    assert misfit(result, -product(sum(parts), sum(parts))) < 1e-4


def test_virtual_events_and_their_multiples_are_the_double_sums():
    (upper, lower), data = events(0.1, 0.36)
    # The method fades the longest offsets, and the edges of the patch where it sums over them.
    geometry, shots = Areal.of(3, 4, 15, 10), np.arange(12)
    far = geometry.offset_taper(shots, 0.15 * geometry.reach)[..., None]
    summed = far * geometry.taper(shots, 3)[..., None]
    virtual = product(upper * summed, lower * far, correlate=True)
    assert misfit(demultiple.virtual(data, t0=0.24, v=1e6, **BARE), virtual) < 1e-3
    multiples = demultiple.virtual(data, t0=0.24, v=1e6, output="prediction", **BARE)
    assert misfit(multiples, -product(lower * summed, virtual)) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"method": "inverse", "output": "prediction"}])
def test_the_reverberations_of_a_water_layer_go(keys):
    """The n-th reflection is that of a vertical dipole at n times twice the depth."""
    places = (35 * np.arange(13) + 40j * np.arange(11)[:, None]).ravel()
    offsets, times = np.abs(places - places[:, None])[..., None], 0.008 * np.arange(76)

    def reflection(order):
        depth = 2 * 130 * order
        distance = np.hypot(offsets, depth)
        lag = times - distance / C0
        slope = (ricker(lag + 1e-4, 14) - ricker(lag - 1e-4, 14)) / 2e-4
        return (
            -((-0.4) ** order) * depth / distance**2 * (slope / C0 + ricker(lag, 14) / distance) / (2 * np.pi)
        )

    primary, multiples = reflection(1), sum(map(reflection, range(2, 6)))
    data = Dataset(
        (primary + multiples).reshape(11, 13, 11, 13, -1).astype("f4"), d1=0.008, d2=35, d3=40, d4=35, d5=40
    )
    wavelet = Dataset(ricker(0.008 * np.arange(-20, 21), 14), d1=0.008, o1=-0.16)
    result = demultiple.srme(data, dim=3, wavelet=wavelet, **{"output": "multiples"} | keys)
    middle = np.ix_(*[np.abs(places - places.mean()) < 60] * 2)
    assert np.sum((result.data.reshape(primary.shape) - multiples)[middle] ** 2) < 0.05 * np.sum(
        multiples[middle] ** 2
    )


@pytest.mark.parametrize("method", ["issimp", "mwd", "regshot", "virtimg", "updown"])
def test_what_cannot_take_a_patch_says_so(method):
    keys = {"zr": 8} if method == "updown" else {}
    with pytest.raises(DemultipleError, match="dim=3"):
        getattr(demultiple, method)(events(0.1)[1], dim=3, **keys)


def test_shots_must_be_at_the_stations():
    shifted = Dataset(events(0.1)[1].data, d1=DT, d2=10, d3=15, d4=10, d5=15, o4=5)
    with pytest.raises(DemultipleError, match="a shot at each of those stations"):
        demultiple.srme(shifted, dim=3)
