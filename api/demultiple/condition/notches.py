"""The depths of source and receivers, from the notches of their ghosts in the first reflection.

A ghost that follows after τ = 2 z cos θ / c cancels every frequency that is a multiple of 1 / τ. Wavelets and
noise are smooth beside that, so the logarithm of the spectrum is fitted by a smooth curve and the ghosts.
"""

from dataclasses import dataclass

import numpy as np

from ..operators import envelope, ramp, smooth
from ..operators import fourier as fft
from ..units import Sampling
from .floor import around, first_peaks

_BEFORE, _AFTER = 2.0, 3.0  # periods around the reflection's peak
_LONGEST, _TRIALS = 1.5, 300  # periods of a ghost's delay, and the steps up to that
_FILLED = 0.12  # of an event's amplitude, that noise and a rough sea leave in a notch
_BAND, _INSIDE = 3e-5, 0.92  # of the peak power; and of that band's top, under which a notch must lie
_EVIDENT = 0.5  # of the misfit, that a ghost must take away
_CHANGES = np.linspace(0.6, 1.4, 41)  # of a receiver's depth, from the usual one
_NEIGHBOURS, _ALONE = 3, 12  # traces
_STEEP = 0.5  # the cosine, under which the first reflection tells no depth


@dataclass(frozen=True)
class Notches:
    """The log ``spectra`` of some traces' first reflection, and the ``cosines`` of its angle there."""

    frequencies: np.ndarray
    spectra: np.ndarray
    cosines: np.ndarray
    c0: float
    period: float

    @classmethod
    def of(
        cls, traces: np.ndarray, offsets: np.ndarray, sampling: Sampling, c0: float, period: float
    ) -> "Notches":
        """From traces without the direct wave, at these offsets in metres."""
        radius = period / sampling.dt
        peaks, lags = (
            first_peaks(envelope(traces), radius),
            np.arange(-int(_BEFORE * radius), int(_AFTER * radius)),
        )
        taper = ramp((lags - lags[0]) / radius) * ramp((lags[-1] - lags) / radius)
        nfft = fft.next_fast_len(4 * len(lags) + 8, real=True)
        power = np.abs(fft.rfft(around(traces, peaks, lags) * taper, nfft)) ** 2
        power /= power.max(axis=1, keepdims=True) + 1e-30
        strong = np.flatnonzero(power.mean(axis=0) >= _BAND * power.mean(axis=0).max())
        band = slice(max(strong[0], int(0.4 * nfft / radius), 1), strong[-1] + 1)
        sines = np.abs(offsets) / (c0 * np.maximum(sampling.times[peaks], sampling.dt))
        cosines = np.sqrt(np.maximum(1 - sines**2, 0)) * traces.any(axis=1)
        return cls(
            fft.rfftfreq(nfft, sampling.dt)[band], np.log(power[:, band] + _BAND / 10), cosines, c0, period
        )

    @property
    def shallowest(self) -> float:
        """The depth whose first notch is still inside the band."""
        return self.c0 / (2 * _INSIDE * self.frequencies[-1]) if len(self.frequencies) > 12 else np.inf

    def _ghosts(self, depths: np.ndarray) -> np.ndarray:
        """Their log spectra at normal incidence; of no depth, nothing."""
        phases = 2 * np.pi * np.multiply.outer(depths, self.frequencies) / self.c0
        return np.log(4 * np.sin(phases) ** 2 + _FILLED**2) * (depths[..., None] > 0)

    def _ripple(self, spectra: np.ndarray) -> np.ndarray:
        """What a smooth curve leaves."""
        x = self.frequencies / self.frequencies[-1]
        basis = np.linalg.qr(np.c_[np.vander(x, 4), np.log(x)])[0]
        return spectra - spectra @ basis @ basis.T

    def usual_depths(self, source: float = 0.0, receiver: float = 0.0) -> tuple[float, float]:
        """In metres, with those that are given; zero where no notch shows.

        The notches cannot tell the two ends apart. The receivers are taken to lie deeper.
        """
        deepest = _LONGEST * self.period * self.c0 / 2
        if (
            self.shallowest > deepest
            or not (is_steep := self.cosines > max(0.97 * self.cosines.max(), _STEEP)).any()
        ):
            return source, receiver
        depths, rows = np.r_[0, np.geomspace(self.shallowest, deepest, _TRIALS)], np.flatnonzero(is_steep)
        if (found := self._best(rows, depths, source, receiver)) != (source, receiver):
            return found
        # Where the depth wanders along the line, only single traces have sharp notches.
        alone = [
            self._best(each[None], depths, source, receiver) for each in rows[:: -(-len(rows) // _ALONE)]
        ]
        first, second = np.quantile(alone, 0.3, axis=0, method="lower")
        return float(first), float(second) and float(np.median(alone, axis=0)[1])

    def _best(
        self, rows: np.ndarray, depths: np.ndarray, source: float, receiver: float
    ) -> tuple[float, float]:
        cosine = self.cosines[rows].mean()
        first, second = (np.array([given]) if given else depths for given in (source, receiver))
        left = self._ripple(self.spectra[rows].mean(axis=0) - self._ghosts(first * cosine))
        ghosts = self._ripple(self._ghosts(second * cosine))
        misfits = np.vecdot(left, left)[:, None] - 2 * left @ ghosts.T + np.vecdot(ghosts, ghosts)
        misfits *= np.outer(*(np.where(each > 0, 1 / (1 - _EVIDENT), 1) for each in (first, second)))
        row, column = np.unravel_index(misfits.argmin(), misfits.shape)
        found = float(first[row]), float(second[column])
        return found if source or receiver else (min(found), max(found))

    def receiver_depths(self, sources: np.ndarray, usual: np.ndarray) -> np.ndarray:
        """Of each of these neighbouring traces, near its ``usual`` one."""
        is_told = (self.cosines > _STEEP) & (
            usual * self.cosines * _CHANGES[_CHANGES.size // 3] > self.shallowest
        )
        if not is_told.any():
            return usual
        left = self.spectra - self._ghosts(sources * self.cosines)
        trials = (self._ghosts(each * usual * self.cosines) for each in _CHANGES)
        misfits = np.array([np.sum(self._ripple(left - each) ** 2, axis=1) for each in trials])
        best = smooth(misfits * is_told, _NEIGHBOURS).argmin(axis=0)
        return np.where(is_told, usual * _CHANGES[best], usual)
