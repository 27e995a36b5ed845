"""Velocity spectra (Taner and Koehler, 1969), and the stacking velocity of the primaries in them.

Velocities are held as curvatures (c0 / v)², in which moveout is nearly linear. A multiple has spent its time
in shallower and slower rock than a primary of the same time, so the primaries are the fastest events.
"""

from dataclasses import dataclass

import numpy as np

from ..interpolate.moveout import Resampler
from ..operators import local_power, onset, smooth
from ..solvers import best_path
from ..units import Sampling

CURVATURES = np.linspace(0.06, 1.14, 109)
_SAMPLES = 4  # in a period
_WIDEST = 0.8  # offset over c0 times the time: beyond it events are no hyperbolas
_MOST_TRACES, _LEAST_TRACES = 64, 4
_BALANCING = 8  # periods
_CLEAR = 0.25  # semblance above which an event counts in full, however strong
_FAINT = 1e-3  # of the strongest event's power, with a gain of time: what is weaker may be any artefact
_SIDE_LOBE = 0.02  # of the largest power at the same time
_SURE = 0.6  # the strength from which an event counts in full against others
# How much it counts against an event that a faster one lies above, that it is predicted, or that it has an
# ancestor. No one sign is proof.
_OUTRUN, _PREDICTED, _ECHOED = 0.8, 0.8, 0.9
_SUPPORTED = 0.45  # of the best score along the picks: below the last such event they are not believed
_ABOVE = 0.7  # of that event's time: from here down to it the interval velocity is measured
_MOST_INTERVAL = 1.4  # times the rms velocity
_COMPACTION = 0.25  # m/s for each metre of depth: half of what is usual in sediments
_RESOLVING = 0.1  # of curvature: a shorter spread could not have told the picks from the multiples
_MOST_RISE, _STIFFNESS = 4, 0.03  # curvatures in a period; and the price of one, squared
_STEEPEST = 2.2  # the stacking velocity's largest rise below the first reflection, in c0 a second


@dataclass(frozen=True)
class VelocitySpectrum:
    """``semblance`` and stacked ``power`` as ``(times, curvatures)``.

    ``resolution`` is, for each time, the curvature that moves the farthest trace by a period.
    """

    times: np.ndarray
    semblance: np.ndarray
    power: np.ndarray
    resolution: np.ndarray

    @classmethod
    def of(
        cls, gather: np.ndarray, direct: np.ndarray, sampling: Sampling, period: float
    ) -> "VelocitySpectrum":
        """``direct`` is each trace's offset over c0."""
        some = slice(None, None, -(-len(gather) // _MOST_TRACES))
        gather, direct = gather[some] * sampling.times.astype("f"), np.abs(direct[some]).astype("f")[:, None]
        times = spectrum_times(sampling, period)
        fine = (times[:, None] + period * (np.arange(_SAMPLES) / _SAMPLES - 0.5)).ravel().astype("f")
        level = local_power(gather, _BALANCING * period / sampling.dt)
        # The traces are brought near to one level, so that no strong one decides alone.
        scale = level + 0.1 * level.mean(axis=0) + 1e-6 * level.max() + 1e-30
        read, rows = Resampler(gather * (level.mean(axis=0) / scale) ** 0.5, sampling), np.arange(len(gather))
        stack, energy, fold = np.empty((3, len(CURVATURES), len(fine)), np.float32)
        for i, curvature in enumerate(CURVATURES.astype("f")):
            arrival = np.sqrt(fine**2 + curvature * direct**2)
            is_used = direct < _WIDEST * arrival  # those past the record's end count, as zeros
            flat = read(rows, arrival) * is_used
            stack[i], energy[i], fold[i] = flat.sum(0) ** 2, np.einsum("ij,ij->j", flat, flat), is_used.sum(0)
        stack, energy, fold = (
            smooth(each, _SAMPLES / 2).reshape(len(CURVATURES), -1, _SAMPLES).mean(-1).T
            for each in (stack, energy, fold)
        )
        fold = np.maximum(fold, _LEAST_TRACES)
        # Less what traces that share nothing give.
        semblance = np.maximum(stack - energy, 0) / ((fold - 1) * energy + 1e-9 * stack.max() + 1e-30)
        return cls(times, semblance, np.maximum(stack, 0) / fold**2, resolution(times, direct, period))

    def fastest_events(self, floor: float) -> np.ndarray:
        """Their curvature at each time. ``floor`` is the time of the first reflection."""
        return _smoothed(CURVATURES[self._path(self._score(self._strength(floor), floor))])

    def beside(self, multiples: "VelocitySpectrum", floor: float) -> np.ndarray:
        """The same without the predicted ``multiples``.

        Late picks that are no faster than those follow what is left of them. No primary shows there, so the
        rock is taken to go on from the last that does.
        """
        score = self._score(self._strength(floor) * (1 - _PREDICTED * multiples.shares()), floor)
        picks = CURVATURES[self._path(score)]
        is_faster = picks < multiples.fastest_events(floor) - self.resolution
        last = np.flatnonzero(self._is_supported(score) & is_faster).max(initial=0)
        if last and not is_faster[-1] and self.resolution[-1] < _RESOLVING:
            picks = np.minimum(picks, _continued(self.times, picks[: last + 1], _COMPACTION))
        return _smoothed(picks)

    def _is_supported(self, score: np.ndarray) -> np.ndarray:
        along = smooth(np.take_along_axis(score, self._path(score)[:, None], 1)[:, 0], 4)
        return along > _SUPPORTED * along.max()

    def primaries(self, floor: float) -> np.ndarray:
        """The same among strong multiples, which below the last primary would be the fastest events."""
        strength = self._strength(floor)
        score = self._score(strength * (1 - _ECHOED * self._ancestors(strength, floor)), floor)
        last = np.flatnonzero(self._is_supported(score)).max(initial=0)
        return _smoothed(_continued(self.times, CURVATURES[self._path(score[: last + 1])]))

    def _is_possible(self, floor: float) -> np.ndarray:
        return (1.05 + _STEEPEST * np.maximum(self.times[:, None] - floor, 0)) ** -2 <= CURVATURES

    def _strength(self, floor: float) -> np.ndarray:
        """From 0 to 1: how sure each event is."""
        strength = np.minimum(self.semblance / _CLEAR, 1) * self.semblance**0.25
        strength *= self.power / (self.power + _FAINT * self.power.max() + 1e-30)
        strength *= self.power > _SIDE_LOBE * self.power.max(axis=1, keepdims=True)
        return strength * self._is_possible(floor) * (self.times[:, None] > 0.9 * floor)

    def _score(self, strength: np.ndarray, floor: float) -> np.ndarray:
        """An event counts for little if a clearly faster one came before it."""
        faster = np.maximum.accumulate(np.maximum.accumulate(strength, axis=0), axis=1)
        apart = np.rint(self.resolution / (CURVATURES[1] - CURVATURES[0])).astype(int)[:, None] + 1
        places = np.arange(len(CURVATURES)) - apart
        outrun = np.take_along_axis(faster, np.maximum(places, 0), 1) * (places >= 0)
        return strength * (1 - _OUTRUN * np.minimum(outrun / _SURE, 1) ** 2) - ~self._is_possible(floor)

    @staticmethod
    def _path(score: np.ndarray) -> np.ndarray:
        return best_path(score, _MOST_RISE, _STIFFNESS, falling=True)

    def _ancestors(self, strength: np.ndarray, floor: float) -> np.ndarray:
        """For each event, the strength of the one that it would be a peg-leg of, if that one is larger."""
        from scipy.ndimage import maximum_filter

        times, step = self.times[:, None], CURVATURES[1] - CURVATURES[0]
        rows = np.rint((times - floor) / self.times[1]).astype(int).clip(0)
        curvatures = (times - floor) / np.maximum(times / CURVATURES - floor, 1e-6)
        columns = np.rint((curvatures - CURVATURES[0]) / step).astype(int).clip(0, len(CURVATURES) - 1)
        found, power = (maximum_filter(each, (3, 1))[rows, columns] for each in (strength, self.power))
        return np.minimum(found / _SURE, 1) * np.minimum(power / (self.power + 1e-30), 1)

    def shares(self) -> np.ndarray:
        """The coherent power, as a share of the largest near each time."""
        power = self.power * self.semblance
        return power / (smooth(power.max(axis=1), 4)[:, None] + 1e-6 * power.max() + 1e-30).clip(
            power.max(axis=1, keepdims=True)
        )


def _continued(times: np.ndarray, picks: np.ndarray, gradient: float = 0.0) -> np.ndarray:
    """By Dix's equation, for rock that goes on from just above the last pick with a velocity ``gradient``."""
    last, squares = len(picks) - 1, times[: len(picks)] / picks
    if not last:
        return np.full(len(times), picks[0])
    above = int(last * _ABOVE)
    interval = (squares[last] - squares[above]) / (times[last] - times[above])
    since = times[last:] - times[last]
    since = np.expm1(gradient * since) / gradient if gradient else since
    below = squares[last] + min(interval, _MOST_INTERVAL**2 / picks[last]) * since
    return np.r_[picks[:last], np.maximum(times[last:] / below, CURVATURES[0])]


def _smoothed(picks: np.ndarray) -> np.ndarray:
    return smooth(np.pad(picks, 2, "edge"), 2)[2:-2]


def spectrum_times(sampling: Sampling, period: float) -> np.ndarray:
    return np.arange(0, max(sampling.times[-1], period) + period, period)


def resolution(times: np.ndarray, direct: np.ndarray, period: float) -> np.ndarray:
    """The change of curvature that moves the farthest useful trace by a period against the nearest."""
    far = np.minimum(direct.max(), times * _WIDEST / np.sqrt(1 - _WIDEST**2))
    span = np.maximum(far**2 - direct.min() ** 2, 1e-6)
    return np.minimum(2 * period * np.hypot(times + period, 0.8 * far) / span, 2)


def first_reflection_time(
    gather: np.ndarray, direct: np.ndarray, sampling: Sampling, count: int = 3
) -> float:
    """At zero offset, from so many of the nearest traces, without their direct wave."""
    nearest = np.argsort(np.abs(direct))[:count]
    times = sampling.times[onset(gather[nearest])]
    return float(np.sqrt(np.maximum(np.median(times**2 - direct[nearest] ** 2), 0)))
