"""A gather as a sum of hyperbolas.

Against squared time and squared offset, a hyperbola t² = τ² + x²/v² is a straight line (Yilmaz, 1989). So no
moveout correction is needed. Squaring crowds the early samples, and a long record is taken in windows.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...interpolate.moveout import Resampler
from ...operators import Operator, ramp, smooth
from ...operators import fourier as fft
from ...operators.radon import Radon
from ...units import Sampling

SLOWEST, FASTEST = 1.25, -0.1  # curvatures (c0 / v)², with room for the tails of events and for noise
_RATIO = 3.0  # of the last time of a window to its first, at most
_OVERLAP = 0.15  # of the time at which two windows meet, to each side
_FINER = 1.25  # curvatures to one that the longest offset can tell apart
_LEAST_CURVATURES = 24
_GUARD = 1.2  # the model's sampling rate, over its highest frequency


@dataclass(frozen=True)
class Window:
    """Times from ``start`` to ``end``. Its result fades in until ``full``, and out from ``fading``."""

    start: float
    full: float
    fading: float
    end: float

    def weights(self, times: np.ndarray) -> np.ndarray:
        rise = ramp((times - self.start) / (self.full - self.start))
        return rise * ramp((self.end - times) / (self.end - self.fading)) if self.end > self.fading else rise


def windows_between(first: float, last: float) -> list[Window]:
    """Their weights add up to 1 from the ``first`` time on."""
    if last <= first:
        return []
    first /= 1 + _OVERLAP
    joints = np.geomspace(first, last, 1 + int(np.ceil(np.log(last / first) / np.log(_RATIO))))
    edges = [(each * (1 - _OVERLAP), each * (1 + _OVERLAP)) for each in joints[:-1]]
    return [Window(*a, *b) for a, b in pairwise([*edges, (last, last)])]


def stack_bytes(fold: int, reach: float, last: float, fmax: float) -> float:
    """The memory of a sparse inversion in the largest window. ``reach`` is the longest offset over c0."""
    times = _GUARD * 1.3 * last * fmax / 2 * _RATIO / (1 - _OVERLAP)
    curvatures = max(_FINER * (SLOWEST - FASTEST) * min(reach, last) * fmax / 2, _LEAST_CURVATURES)
    return times * (90 * curvatures + 200 * fold)


class VelocityStack(Operator):
    """From a panel ``(curvatures, times)`` to the traces of one window, on its own axis of squared time.

    Both are analytic signals, so the size of a sample is the envelope. ``direct`` is each trace's offset
    over c0, and it is fitted from its time in ``onsets`` on.
    """

    def __init__(
        self,
        direct: np.ndarray,
        onsets: np.ndarray,
        window: Window,
        sampling: Sampling,
        period: float,
        fmax: float,
    ) -> None:
        self.window, self._sampling = window, sampling
        reach = direct.max()
        # What leaves the end of this axis comes back ahead of the direct wave, where nothing is fitted.
        length = window.end**2 * 1.05 + (SLOWEST - 1) * reach**2
        count = fft.next_fast_len(int(_GUARD * length * fmax / (2 * window.start)) + 8)
        self._squares = Sampling(2 * count, length / (2 * count), 0.0)
        self.times = np.sqrt(self._squares.times[::2])
        self._kept = int(count / _GUARD)
        resolved = (SLOWEST - FASTEST) * reach**2 * fmax / (2 * max(reach, window.start))
        self.curvatures = np.linspace(FASTEST, SLOWEST, max(int(_FINER * resolved), _LEAST_CURVATURES))
        highest = fmax / (2 * np.maximum(direct, window.start))
        self._radon = Radon(np.arange(self._kept) / length, direct**2, self.curvatures, highest)
        self._weights = self._radon.density_weights()
        self._onsets = np.maximum(onsets, window.start).astype(np.float32)[:, None]
        self._period = period
        self.is_fitted = self._inside(self.times)

    def _inside(self, times: np.ndarray) -> np.ndarray:
        return ramp((times - self._onsets) / self._period) * ramp((self.window.end - times) / self._period)

    def forward(self, panel: np.ndarray) -> np.ndarray:
        return fft.ifft(self._radon(fft.fft(panel)[:, : self._kept]), len(self.times))

    def adjoint(self, traces: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
        return fft.ifft(self._radon.adjoint(fft.fft(traces)[:, : self._kept] * weights), len(self.times))

    def stack(self, traces: np.ndarray) -> np.ndarray:
        """The adjoint, weighted so that it is nearly an inverse."""
        return self.adjoint(traces, self._weights)

    def nearby_peak(self, values: np.ndarray, periods: float) -> np.ndarray:
        """The smooth envelope, over so many periods, of a value for each of the panel's times."""
        from scipy.ndimage import maximum_filter1d

        middle = np.sqrt(self.window.start * self.window.end)
        length = max(int(periods * self._period * middle / self._squares.dt), 1)
        return smooth(maximum_filter1d(values, length), length) + 1e-4 * values.max() + np.float32(1e-15)

    def stretched(self, gather: np.ndarray) -> np.ndarray:
        """The window's part of a gather."""
        times = np.sqrt(self._squares.times)
        traces = Resampler(gather, self._sampling)(
            np.arange(len(gather)), times[None], np.zeros(len(gather), int)
        )
        spectra = fft.rfft(traces * self._inside(times), len(times))
        return fft.ifft(spectra[:, : self._kept], len(self.times))

    def unstretched(self, traces: np.ndarray) -> np.ndarray:
        """Back on the gather's time axis, faded as the window is."""
        times, rows = np.maximum(self._sampling.times, 0), np.arange(len(traces))
        real = fft.irfft(fft.fft(traces)[:, : self._kept], self._squares.nt)
        values = Resampler(real, self._squares)(rows, times[None] ** 2, np.zeros(len(rows), int))
        return values * self.window.weights(times)
