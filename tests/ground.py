"""What the ground does to modelled traces. None of it uses the package's own filters."""

import numpy as np


def ground_roll(distances, nt, dt, frequency=11, slow=380, fast=730):
    """With a peak of 1. Its phase velocity falls from ``fast`` to ``slow``, which may be equal."""
    f, x = np.fft.rfftfreq(8 * nt, dt), np.abs(distances)[..., None]
    delay = 0.06 + x / (slow + (fast - slow) * np.exp(-1.2 * f / frequency))
    spectra = (f / frequency) ** 2 * np.exp(-((f / frequency) ** 2) - f * x / 9000 - 2j * np.pi * f * delay)
    wave = np.fft.irfft(spectra / np.sqrt(x + 1))[..., :nt]
    return wave / np.abs(wave).max()


def under(traces, dt, statics, log_gains, phases=0.0):
    """As geophones with these would record them."""
    nt = traces.shape[-1]
    f = np.fft.rfftfreq(4 * nt, dt)
    filters = np.exp((log_gains + 1j * phases)[..., None] - 2j * np.pi * f * statics[..., None])
    return np.fft.irfft(np.fft.rfft(traces, 4 * nt) * filters)[..., :nt].astype("f4")


def by_station(random, size, sources, receivers):
    """For each trace, a random term of its source and one of its receiver."""
    ends = (
        np.unique(each.round(2), return_inverse=True)[1].reshape(each.shape) for each in (sources, receivers)
    )
    return sum(random.normal(0, size, each.max() + 1)[each] for each in ends)


def under_weathering(gather, statics, dx, dt, frequency):
    """A fixed spread with a free surface and without one, by the feedback equation at each frequency.

    The ``gather`` has a Ricker wavelet and no surface. Each wave crosses the weathering down and up.
    """
    count, nt = len(statics), gather.shape[1]
    damping, f = np.exp(-2 * np.arange(nt) / nt), np.fft.rfftfreq(4 * nt, dt)
    s, spectra = 2j * np.pi * f + 2 / (nt * dt), np.fft.rfft(gather * damping, 4 * nt)
    squares = (s / (2 * np.pi * frequency)) ** 2
    ricker = -squares * np.exp(squares) * 2 / (np.sqrt(np.pi) * frequency * dt)
    inverse = ricker.conj() / (np.abs(ricker) ** 2 + 1e-4 * np.abs(ricker).max() ** 2)
    lags, both = (
        np.abs(np.arange(count)[:, None] - np.arange(count)),
        np.zeros((2, count, count, len(f)), "F"),
    )
    for i in np.flatnonzero(f < 2.8 * frequency):
        primaries = spectra[lags, i] * np.exp(-s[i] * (statics[:, None] + statics))
        both[..., i] = np.linalg.solve(np.eye(count) + primaries * dx * inverse[i], primaries), primaries
    return (np.fft.irfft(both)[..., :nt] / damping).astype("f")
