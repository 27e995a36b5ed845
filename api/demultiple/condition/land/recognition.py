"""Telling land data from marine data."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...dataset import Dataset
from ...operators import fourier as fft
from ...survey import Survey
from ..recording import Recording
from .headers import LandHeaders
from .slow_arrivals import FEWEST, slow_arrival

_FASTEST = 1200  # m/s: well under the speed of sound in water
_STRONG = 0.03  # of the traces' peaks: a wave along a streamer is weaker
_HIGHEST = 150  # Hz: the ground does not pass a higher dominant frequency
_LEAST = 20  # traces, among which jitter can be measured
_ALIKE = 0.6  # the correlation of neighbours, below which their lags mean nothing
_DELAY, _GAIN = 0.03, 0.1  # periods, and a share: the jitter that no cable has
_AGREEING = 0.6  # the correlation between the jitters of two shots


def sign_of_land(recording: Recording, tfile: Dataset | None) -> str | None:
    """Why these are land data, or None."""
    survey = recording.survey
    if not survey.live.any() or not survey.is_reciprocal:
        return None
    if tfile is not None:
        headers = LandHeaders.of(tfile, survey)
        if headers.show_water:
            return None
        if sign := headers.sign_of_land:
            return sign
    if not survey.has_offsets or not survey.has_cables:
        return None
    return _ground_roll(recording) or _statics(recording)


def sides(survey: Survey, gather: int) -> Iterator[np.ndarray]:
    """The live traces on each side of the source, by rising distance; or all, if a side has too few."""
    traces = np.arange(*survey.starts[gather : gather + 2])
    traces = traces[survey.live[traces]]
    traces = traces[np.argsort(np.abs(survey.offset[traces]), kind="stable")]
    is_ahead = survey.offset[traces] >= 0
    if min(is_ahead.sum(), (~is_ahead).sum()) >= 2 * FEWEST:
        yield from (traces[is_ahead], traces[~is_ahead])
    elif len(traces):
        yield traces


def _ground_roll(recording: Recording) -> str | None:
    survey, pilots, found = recording.survey, recording.pilot_gathers(3), []
    for gather in pilots:
        traces = max(sides(survey, gather), key=len, default=np.zeros(1, int))
        arrival = slow_arrival(recording(traces), np.abs(survey.offset[traces]), survey.sampling, _FASTEST)
        found += [arrival] if arrival and arrival.strength > _STRONG else []
    if 2 * len(found) <= len(pilots):
        return None
    return f"ground roll crosses the spread at {1 / found[0].slowness:.0f} m/s"


@dataclass(frozen=True)
class _Jitter:
    """At the receivers' ``places``, second differences of ``delays`` in periods and log ``gains``."""

    places: np.ndarray
    delays: np.ndarray
    gains: np.ndarray

    @classmethod
    def of(cls, recording: Recording, gather: int, period: float) -> "_Jitter | None":
        survey, sampling = recording.survey, recording.survey.sampling
        traces = survey.traces_of(np.array([gather]))
        traces = traces[survey.live[traces]]
        steps = np.diff(survey.offset[traces])
        if len(traces) < _LEAST or np.quantile(steps, 0.1) < 0.8 * np.quantile(steps, 0.9) or not steps.any():
            return None
        # Late events are nearly flat, so they do not alias.
        nfft, gain = fft.next_fast_len(sampling.nt, real=True), (sampling.times / sampling.times[-1]) ** 2
        ratio = fft.rfftfreq(nfft, sampling.dt) * period
        spectra = fft.rfft(recording(traces) * gain.astype("f"), nfft) * np.exp(-2 * (ratio - 1) ** 2)
        sizes = np.linalg.norm(spectra, axis=1) + 1e-30
        products = np.sum(spectra[1:] * spectra[:-1].conj(), axis=1) / (sizes[1:] * sizes[:-1])
        if np.median(np.abs(products)) < _ALIKE:
            return None
        delays = np.angle(products[:-1] * products[1:].conj()) / (2 * np.pi)
        return cls((survey.source + survey.offset)[traces][1:-1], delays, np.diff(np.log(sizes), 2))

    def shared_with(self, other: "_Jitter", name: str, least: float) -> bool:
        """Whether both have so much of it at the same receivers."""
        step = np.median(np.diff(self.places))
        ours, theirs = np.nonzero(np.abs(self.places[:, None] - other.places) < step / 4)
        first, second = getattr(self, name)[ours], getattr(other, name)[theirs]
        if len(ours) < _LEAST / 2 or min(_spread(first), _spread(second)) < least:
            return False
        return bool(first @ second > _AGREEING * np.linalg.norm(first) * np.linalg.norm(second))


def _spread(differences: np.ndarray) -> float:
    """The deviation of white values with these second differences. A few bad traces do not count."""
    around = np.median(sliding_window_view(differences, min(9, len(differences))), axis=1).mean()
    return float(1.48 * np.median(np.abs(differences - around)) / np.sqrt(6))


def _statics(recording: Recording) -> str | None:
    """Waves at sea shift the traces too, but not at the same places for another shot."""
    survey, period = recording.survey, 1 / recording.spectrum().dominant
    gather = int(recording.pilot_gathers(1)[0])
    if period * _HIGHEST < 1 or not (first := _Jitter.of(recording, gather, period)):
        return None
    if survey.is_one_earth and survey.gather_count > 2:
        if not (second := _Jitter.of(recording, gather + (2 if gather < 2 else -2), period)):
            return None
        # On a fixed spread an uneven channel stays in its place too.
        rolls = abs(first.places[0] - second.places[0]) > np.median(np.diff(first.places)) / 2
        is_land = first.shared_with(second, "delays", _DELAY)
        is_land |= bool(rolls) and first.shared_with(second, "gains", _GAIN)
    else:
        is_land = _spread(first.delays) > _DELAY and _spread(first.gains) > _GAIN
    return "each receiver has its own static or coupling" if is_land else None
