"""The time of the sea floor's reflection on each trace, to a small part of a sample.

All times here are in samples.
"""

from dataclasses import dataclass

import numpy as np

from ..operators import analytic, envelope, local_power, onset, ramp

_BEFORE, _AFTER = 1.5, 0.6  # periods around the peak. The first beds change what comes later
_SEARCH = 0.6  # periods from the envelope's peak
_ROUNDS = 2
_CLEAR = 2  # periods below the first reflection


def first_peaks(sizes: np.ndarray, period: float) -> np.ndarray:
    """The peak of the first strong event in each of these envelopes."""
    starts = onset(sizes)
    return starts + around(sizes, starts, np.arange(int(period) + 2)).argmax(axis=1)


def around(traces: np.ndarray, samples: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Each trace at these ``lags`` from its own sample, and zero outside the record."""
    places = samples[:, None] + lags
    inside = (places >= 0) & (places < traces.shape[1])
    return np.take_along_axis(traces, places * inside, 1) * inside


@dataclass(frozen=True)
class FloorPulse:
    """The front of the reflection as an analytic signal, at ``lags`` from its peak, and under a ``taper``."""

    samples: np.ndarray
    lags: np.ndarray
    taper: np.ndarray
    period: float

    @classmethod
    def of(cls, traces: np.ndarray, period: float) -> "FloorPulse":
        """From some traces whose first strong event it is."""
        lags = np.arange(-int(_BEFORE * period) - 1, int(_AFTER * period) + 2)
        taper = ramp((lags - lags[0] + 1) / (0.5 * period)) * ramp((lags[-1] + 1 - lags) / (0.5 * period))
        signals = analytic(traces)
        pieces = around(signals, first_peaks(np.abs(signals), period), lags)
        pieces /= np.linalg.norm(pieces, axis=1, keepdims=True) + 1e-20
        stack = pieces[np.abs(pieces @ pieces[:: 1 + len(pieces) // 32].conj().T).sum(axis=1).argmax()]
        for _ in range(_ROUNDS):  # a turn of the phase stands for the fraction of a sample
            stack = (pieces @ (taper * stack).conj()).conj() @ pieces
            stack /= np.linalg.norm(stack) + 1e-20
        return cls(stack, lags, taper, period)

    def times(self, traces: np.ndarray, near: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """When it comes on each trace, first or ``near`` these samples; and its correlation there."""
        signals = analytic(traces)
        near = first_peaks(np.abs(signals), self.period) if near is None else near
        reach = int(_SEARCH * self.period) + 1
        pieces = around(signals, near, np.arange(self.lags[0] - reach, self.lags[-1] + reach + 1))
        windows = np.lib.stride_tricks.sliding_window_view(pieces, len(self.lags), 1)
        weighted = (self.taper * self.samples).conj()
        products = windows @ weighted
        sizes = np.sqrt(np.abs(windows) ** 2 @ self.taper * np.abs(self.samples @ weighted)) + 1e-20
        # The envelope chooses the cycle, and the phase the time within it.
        rows, best = np.arange(len(traces)), (np.abs(products) ** 2 / sizes).argmax(axis=1)
        turn = max(float(np.angle(self.samples[1:] @ weighted[:-1])), 1e-3)
        best = np.clip(np.rint(best - np.angle(products[rows, best]) / turn), 0, 2 * reach).astype(int)
        times = near + best - reach - np.angle(products[rows, best]) / turn
        return times, np.abs(products[rows, best]) / sizes[rows, best]


def unlikeness(traces: np.ndarray, period: float) -> float:
    """Of the first half of these traces and the second, below their first reflection: from 0 to 2."""
    firsts = first_peaks(envelope(traces), period).reshape(2, -1).max(axis=0)
    is_below = np.arange(traces.shape[1]) > firsts[:, None] + _CLEAR * period
    ours, theirs = traces.reshape(2, -1, traces.shape[1])
    power = local_power(ours, 4 * period) + local_power(theirs, 4 * period)
    return float(np.sum(is_below * (ours - theirs) ** 2 / (power + 1e-20)) / max(is_below.sum(), 1))
