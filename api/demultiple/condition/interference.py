"""Noise that is taken out of the traces on reading: a constant bias, the hum of the mains, and swell."""

from dataclasses import dataclass

import numpy as np

from ..operators import fourier as fft
from ..operators import local_power, ramp, smooth
from ..units import Sampling

_MAINS, _DRIFT, _HARMONICS = (50, 60), 0.02, (1, 2, 3)  # Hz, and the share by which a generator may be off
_LINE = 8  # times the power to either side
_STANDS_OUT = 30  # times the power of the next frequencies: Gaussian noise does so in one trace of 20,000
_NEGLIGIBLE = 1e-4  # of a trace's energy
_NEXT = 8  # frequencies
_SWELL = 12  # Hz, the highest
_WIDESPREAD = 0.3  # of the pairs of neighbours: with fewer, leaving the noisy traces out costs less


@dataclass(frozen=True)
class Interference:
    """Each trace holds ``waves`` in its own ``sizes``, and nothing of use below ``swell`` Hz."""

    waves: np.ndarray
    sizes: np.ndarray | None
    swell: float
    dt: float

    def removed(self, values: np.ndarray, traces: np.ndarray) -> np.ndarray:
        """From the samples of these traces. Their top mutes stay."""
        is_valid = unmuted(values)
        if self.sizes is not None:
            values = values - self.sizes[traces] @ self.waves * is_valid
        return without_swell(values, self.swell, self.dt) * is_valid if self.swell else values


def unmuted(data: np.ndarray) -> np.ndarray:
    """False on dead traces and above a mute, where the data say nothing."""
    is_sounding, samples = data != 0, np.arange(data.shape[-1], dtype=np.int32)
    first = np.where(is_sounding.any(-1), is_sounding.argmax(-1), data.shape[-1])
    return samples >= first[..., None].astype(np.int32)


def steady_waves(traces: np.ndarray, sampling: Sampling) -> np.ndarray:
    """A constant, then four waves for each line of hum in these traces, which let its phase drift."""
    times, waves = sampling.times - sampling.times.mean(), [np.ones(sampling.nt)]
    for frequency in _hum_lines(traces, sampling):
        turn = np.exp(2j * np.pi * frequency * times)
        waves += [*(part * drift for drift in (1, times / times[-1]) for part in (turn.real, turn.imag))]
    return np.array(waves, np.float32)


def _hum_lines(traces: np.ndarray, sampling: Sampling) -> list[float]:
    """Narrow peaks near the mains that are there from the first sample to the last, unlike reverberations."""
    length, nfft = sampling.nt * sampling.dt, fft.next_fast_len(16 * sampling.nt, real=True)
    if length < 0.5 or not len(traces):
        return []
    # Events are turned down to the level between them.
    size = np.sqrt(local_power(traces, 0.05 / sampling.dt))
    even = traces / (np.maximum(size / (np.median(size, axis=1, keepdims=True) + 1e-9), 1))
    frequencies, lines, total = fft.rfftfreq(nfft, sampling.dt), [], np.sum(traces**2, axis=1)
    spectra = (np.abs(fft.rfft(trace, nfft)) ** 2 / each for trace, each in zip(even, total, strict=True))
    power = sum(spectra, np.zeros(len(frequencies)))
    for nominal in sorted({mains * harmonic for mains in _MAINS for harmonic in _HARMONICS}):
        if nominal * (1 + _DRIFT) < frequencies[-1]:
            near = np.flatnonzero(np.abs(frequencies / nominal - 1) <= _DRIFT)
            peak = near[power[near].argmax()]
            beside = np.abs(np.abs(frequencies - frequencies[peak]) * length - 5) < 3
            share = 2 * power[peak] / (sampling.nt * len(traces))
            if power[peak] > _LINE * power[beside].mean() and share > _NEGLIGIBLE:
                lines.append(float(frequencies[peak]))
    return lines


def fit_waves(traces: np.ndarray, waves: np.ndarray, period: float) -> np.ndarray:
    """How much of each of `steady_waves` the traces hold, or zero if negligible. ``period`` in samples."""
    nt, sizes = traces.shape[1], np.zeros((len(traces), len(waves)), np.float32)
    if nt < 8 * _NEXT or (len(waves) == 1 and not _are_biased(traces)):
        return sizes
    is_valid, energy = unmuted(traces), np.sum(traces**2, axis=1, keepdims=True)
    products, weights = (waves[:, None] * waves).reshape(-1, nt).T, is_valid.astype(np.float32)
    for _ in range(4):  # the pauses between events tell most
        normal = (weights @ products).reshape(len(traces), len(waves), -1) + 1e-6 * np.eye(len(waves))
        sizes = np.linalg.solve(normal, ((weights * traces) @ waves.T)[..., None])[..., 0].astype(np.float32)
        left = local_power(traces - sizes @ waves * is_valid, period)
        weights = is_valid / (1 + left / (1e-3 * left.mean(axis=1, keepdims=True) + 1e-20))
    # Over the variance that the rest of the trace would give them by chance.
    clarity = (
        sizes**2 * np.sum(is_valid / (left + 1e-3 * left.mean(axis=1, keepdims=True) + 1e-20), 1)[:, None]
    )
    for line in [slice(0, 1), *(slice(i, i + 4) for i in range(1, len(waves), 4))]:
        is_large = nt * np.sum(sizes[:, line] ** 2, axis=1, keepdims=True) > _NEGLIGIBLE * energy
        sizes[:, line] *= is_large & (clarity[:, line][:, :2].sum(axis=1, keepdims=True) > 2 * _STANDS_OUT)
    return sizes


def _are_biased(traces: np.ndarray) -> bool:
    """Whether any has a mean that its lowest frequencies, as of swell or of a cut event, do not explain."""
    nt = traces.shape[1]
    traces = traces[traces.sum(axis=1) ** 2 > _NEGLIGIBLE * nt * np.einsum("ij,ij->i", traces, traces)]
    if not len(traces):
        return False
    is_valid = unmuted(traces)
    total = traces.sum(axis=1, keepdims=True)
    rest = traces - is_valid * total / is_valid.sum(axis=1, keepdims=True)
    lowest = np.abs(np.fft.rfft(rest)[:, 1 : 1 + _NEXT]) ** 2
    return bool(np.any(total[:, 0] ** 2 > _STANDS_OUT * lowest.mean(axis=1)))


def find_swell(traces: np.ndarray, spacing: float, dt: float) -> float:
    """The frequency up to which many neighbours differ, though waves that long would be alike; or 0."""
    nt = traces.shape[1]
    frequencies = fft.rfftfreq(nt, dt)
    if len(traces) < 8 or nt * dt < 0.5 or frequencies[-1] < 2 * _SWELL:
        return 0.0
    spectra, radius = np.fft.rfft(traces * np.hanning(nt + 2)[1:-1] ** 0.25), 1.5 * nt * dt
    both = smooth(np.abs(spectra[1:]) ** 2 + np.abs(spectra[:-1]) ** 2, radius)
    apart = smooth(np.abs(spectra[1:] - spectra[:-1]) ** 2, radius)
    signal = both[:, frequencies > _SWELL].max(axis=1, keepdims=True)
    is_unlike = (apart > 0.6 * both) & (frequencies <= _SWELL)
    # A tenth of a wavelength in water.
    is_long = frequencies < min(_SWELL / 2, 150 / spacing)
    has_swell = np.any(is_unlike & is_long & (both > signal), axis=1)
    if has_swell.mean() < _WIDESPREAD:
        return 0.0
    shares = np.mean((is_unlike & (both > 0.1 * signal))[has_swell], axis=0)
    return float(frequencies[np.flatnonzero(shares >= 0.5 * shares.max())[-1]])


def without_swell(traces: np.ndarray, frequency: float, dt: float) -> np.ndarray:
    """A zero-phase low cut. The cosine transform mirrors the ends, where swell is as strong as anywhere."""
    nt = traces.shape[1]
    passed = ramp((np.arange(nt) / (2 * nt * dt * frequency) - 0.85) / 0.7)
    return fft.idct(fft.dct(traces) * passed)
