"""The statics, gains and wavelets of the sources and the geophones on land.

Each midpoint gather says how its traces differ from a smooth earth. On a line those measurements are split
into surface-consistent terms, taken out, and made again. A gather that stands alone keeps them as they are.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from ...operators import fourier as fft
from ...operators import smooth
from ...runtime import Workspace
from ...survey import Survey, receiver_spacing
from ...survey.midpoints import Midpoints
from ..statics import Statics, surface_consistent
from .residuals import (
    FEWEST,
    POWERS,
    TERMS,
    Residuals,
    beyond_the_earth,
    log_filters,
    moveout_times,
    strongest_moveout,
)

BYTES = 320  # for each trace, while the terms are found
_ROUNDS, _COLOURED_ROUNDS = 4, 7  # short windows blur a wavelet's spectrum, so that takes more
_SWEEPS = 4
# For each term, the powers of x² that a gather cannot tell from the earth. A line has an offset term besides.
_EARTH_ALONE, _EARTH_OF_LINE, _OFFSETS = (2, 4), (2, 1, 2, 2, 2), 24
_PICKED = 2  # rounds that look for the right cycle, and for the moveout anew
_SPREADS = np.array([0.15, 0.3, 0.2, 0.2, 0.2])  # of the terms, before anything is known
_SLOWNESSES = 0.25, 2.5  # times that of c0: the limits for the ground above the datum
_LEAST_SPREAD = 0.003
_APART = 8  # wavelengths between velocity scans
_LEAST_FOLD = 4  # traces at a station, from which its terms are more than theirs
_COLOURED = 0.07  # rms of any term of the wavelets: less is within their error
_TREND = 6  # stations
_COST = 40  # gathers of memory


@dataclass(frozen=True)
class NearSurface:
    """The ``statics`` of the traces, and their ``wavelets`` as the last three of `log_filters`.

    On a line, ``receiver_delays`` are the part of each trace's delay that its receiver has.
    """

    statics: Statics
    wavelets: np.ndarray | None
    period: float
    dt: float
    receiver_delays: np.ndarray | None = None

    @classmethod
    def of(cls, terms: np.ndarray, period: float, dt: float) -> Self:
        statics = Statics((terms[0] * period).astype("f"), np.exp(terms[1]).astype("f"))
        return cls(statics, terms[2:].astype("f") if terms[2:].any() else None, period, dt)

    def removed(self, values: np.ndarray, traces: np.ndarray) -> np.ndarray:
        return self._shaped(self.statics.removed(values, traces, self.dt), traces, -1)

    def restored(self, values: np.ndarray, traces: np.ndarray) -> np.ndarray:
        return self.statics.restored(self._shaped(values, traces, 1), traces, self.dt)

    def _shaped(self, values: np.ndarray, traces: np.ndarray, power: int) -> np.ndarray:
        if self.wavelets is None:
            return values
        nfft = fft.next_fast_len(values.shape[1] + int(8 * self.period / self.dt), real=True)
        shapes = log_filters(fft.rfftfreq(nfft, self.dt), self.period)[2:].astype("F")
        spectra = fft.rfft(values, nfft) * np.exp(power * self.wavelets[:, traces].T @ shapes)
        return fft.irfft(spectra, nfft)[:, : values.shape[1]]

    @property
    def description(self) -> str:
        delays, gains = 1000 * self.statics.delays.std(), np.log(self.statics.gains).std()
        wavelets = "" if self.wavelets is None else f", and wavelets by {self.wavelets.std():.0%}"
        return f"statics differ by {delays:.2g} ms rms, gains by {gains:.0%}{wavelets}"


def elevation_delays(survey: Survey, velocity: float) -> np.ndarray:
    """Of each trace, for the way from its source and its receiver down to sea level at this velocity."""
    depths = sum(
        np.broadcast_to(each, len(survey.order)) for each in (survey.depths.source, survey.depths.receiver)
    )
    return -np.asarray(depths, float)[survey.order] / velocity


def to_floating_datum(survey: Survey, delays: np.ndarray) -> np.ndarray:
    """That is the surface, smoothed over a spread. Far from it a vertical shift would bend the moveout."""
    places, gather, delays = survey.source + survey.offset / 2, survey.gather, delays * survey.live
    if not survey.is_one_earth:
        return delays - (np.bincount(gather, delays) / np.bincount(gather, survey.live).clip(1))[gather]
    cells = 8 * (places - places.min()) / max(np.abs(survey.offset).max(), 1.0)
    total, count = (
        np.convolve(np.bincount(np.rint(cells).astype(int), each), np.hanning(11))[5:-5]
        for each in (delays, survey.live)
    )
    return (delays - np.interp(cells, np.arange(len(total)), total / np.maximum(count, 1e-9))) * survey.live


def find_near_surface(
    survey: Survey,
    read: Callable[[np.ndarray], np.ndarray],
    receivers: np.ndarray | None,
    stated: Statics | None,
    c0: float,
    period: float,
    workspace: Workspace,
) -> NearSurface:
    """From traces without slow waves. ``receivers`` numbers their stations, if the headers do.

    The search starts from the statics that are ``stated`` there, or else from the elevations.
    """
    terms, sampling = np.zeros((TERMS, len(survey.order))), survey.sampling
    terms[0] = to_floating_datum(survey, stated.delays if stated else elevation_delays(survey, c0)) / period
    elevations, midpoints = terms.copy(), Midpoints.of(survey, c0 * period)
    stations = _stations(survey, receivers) if midpoints.are_positions else None
    if stations is None:
        midpoints = Midpoints.of(replace(survey, dim=1.5, area=None), c0 * period)
    gathers = _Gathers(survey, read, midpoints, c0, period, stations is None)
    each = _COST * 4 * sampling.nt * int(midpoints.folds.max()) + 60 * int(midpoints.folds.max()) ** 2
    members, slowness = np.zeros(len(survey.order), int), 1.0
    members[midpoints.traces] = np.repeat(np.arange(len(midpoints)), midpoints.folds)
    for number in range(_COLOURED_ROUNDS):
        gathers = replace(gathers, terms=terms - elevations, known=NearSurface.of(terms, period, sampling.dt))
        if number < _PICKED:
            gathers = gathers.scanned(workspace, each)
        found, (weights,), earth = np.split(gathers.measured(workspace, each, number), [TERMS, TERMS + 1])
        for term in np.flatnonzero(found.any(axis=1)):
            powers = (_EARTH_ALONE if stations is None else _EARTH_OF_LINE)[term]
            told = partial(beyond_the_earth, earth=earth[:powers], gathers=members)
            if stations is None:
                terms[term] = elevations[term] + told(found[term])
                continue
            if not term and (seen := told(elevations[0])).any():
                # The replacement velocity, which also gives the statics that are too long to be measured.
                doubt = weights @ found[0] ** 2 / (_LEAST_FOLD * survey.gather_count)
                change = (weights * seen) @ found[0] / (weights @ seen**2 + doubt + 1e-30)
                change = np.clip(slowness + change, *_SLOWNESSES) - slowness
                slowness += change
                terms[0] += change * elevations[0]
                found[0] -= change * elevations[0]
            parts = _split(found[term], weights, stations, told)
            # Measured wavelets change with offset and fold, which would pile up as long waves along the line.
            parts = [_without_trend(each) for each in parts] if term >= 2 else parts
            terms[term] += parts[0][stations[0]] + parts[1][stations[1]]
        terms[2:] *= terms[2:].std(axis=1).max() > _COLOURED
        if number + 1 >= _ROUNDS and not terms[2:].any():
            break
    whole = NearSurface.of(terms * survey.live, period, sampling.dt)
    if stations is None:
        return whole
    delays = surface_consistent(whole.statics.delays, survey.live, stations[:2])[1]
    return replace(whole, receiver_delays=delays[stations[1]].astype("f"))


def _split(
    values: np.ndarray,
    weights: np.ndarray,
    stations: list[np.ndarray],
    told: Callable[[np.ndarray], np.ndarray],
) -> list[np.ndarray]:
    """The terms of the sources and of the receivers, that the gathers would have ``told`` as these values.

    Each sweep reaches longer wavelengths. Those of several spreads look like structure, and stay out.
    """
    terms = [np.zeros(each.max() + 1) for each in stations]
    for _ in range(_SWEEPS):
        fitted = sum(term[which] for term, which in zip(terms, stations, strict=True))
        parts = surface_consistent(told(values - fitted), weights, stations)
        terms = [term + part for term, part in zip(terms, parts, strict=True)]
    return terms[:2]


def _without_trend(terms: np.ndarray) -> np.ndarray:
    """Less their mean over the neighbouring stations."""
    return terms - smooth(terms, _TREND) / smooth(np.ones_like(terms), _TREND)


def _stations(survey: Survey, receivers: np.ndarray | None) -> list[np.ndarray] | None:
    """Of each trace's source, receiver and offset, along the line. None if receivers have too few traces."""
    along = np.rint(2 * (survey.source + survey.offset) / receiver_spacing(survey))
    for places in (along,) if receivers is None else (receivers, along):
        numbers = np.unique(places, return_inverse=True)[1]
        if len(numbers) >= _LEAST_FOLD * (numbers.max() + 1):
            ranks = np.argsort(np.argsort(np.bincount(numbers, along) / np.bincount(numbers), kind="stable"))
            distances = np.abs(survey.offset)
            return [survey.gather, ranks[numbers], (_OFFSETS * distances / distances.max()).astype(int)]
    return None


@dataclass(frozen=True)
class _Gathers:
    """With what is ``known`` taken out, of which the traces have told these ``terms``.

    The ``moveouts`` are curvatures at the ``times``, for the gathers that were ``scanned``.
    """

    survey: Survey
    read: Callable[[np.ndarray], np.ndarray]
    midpoints: Midpoints
    c0: float
    period: float
    are_alone: bool
    terms: np.ndarray | None = None
    known: NearSurface | None = None
    scans: np.ndarray | None = None
    moveouts: np.ndarray | None = None

    def _gather(self, number: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Its live traces, their samples, and their offsets over c0."""
        assert self.known
        traces = self.midpoints[number]
        traces = traces[self.survey.live[traces]]
        samples = self.known.removed(self.read(traces), traces) if len(traces) else np.zeros(0)
        return traces, samples, np.abs(self.survey.offset[traces]) / self.c0

    def scanned(self, workspace: Workspace, each: float) -> Self:
        scans = self.midpoints.spread_out(_APART * self.c0 * self.period)
        moveouts = workspace.array((len(scans), len(moveout_times(self.survey.sampling, self.period))))

        def scan(part: slice) -> None:
            for row in range(part.start, part.stop):
                traces, samples, direct = self._gather(scans[row])
                if len(traces) >= FEWEST:
                    found = strongest_moveout(samples, direct, self.survey.sampling, self.period)
                    moveouts[row : row + 1] = found[None]

        workspace.run("scanning velocities", scan, len(scans), each, forks=True)
        return replace(self, scans=scans, moveouts=np.array(moveouts[:]))

    def measured(self, workspace: Workspace, each: float, number: int) -> np.ndarray:
        """For each trace: more terms, or all if gathers ``are_alone``; a weight; and `Residuals.earth`."""
        assert self.terms is not None and self.scans is not None and self.moveouts is not None
        terms, scans, moveouts = self.terms, self.scans, self.moveouts
        found = workspace.array((len(self.survey.order), TERMS + 1 + POWERS))
        # The wavelets come late, when statics no longer blur them.
        count = 2 if self.are_alone or number < _PICKED else TERMS

        def measure(part: slice) -> None:
            for gather in range(part.start, part.stop):
                traces, samples, direct = self._gather(gather)
                if len(traces) < FEWEST or not np.ptp(direct):
                    continue
                moveout = moveouts[np.abs(scans - gather).argmin()]
                residuals = Residuals(samples, direct, self.survey.sampling, self.period, moveout)
                earlier = terms[:, traces] * self.are_alone
                if not residuals.cells:
                    continue
                for _ in range(2 - number):
                    residuals.pick()
                for _ in range(3 if self.are_alone else 1):
                    seen = np.maximum((residuals.terms + earlier).std(axis=1), _LEAST_SPREAD)
                    weights = residuals.refine((seen if self.are_alone else _SPREADS)[:count], earlier)
                found[traces] = np.column_stack([*residuals.terms + earlier, weights, *residuals.earth])

        workspace.run("finding statics", measure, len(self.midpoints), each, forks=True)
        return np.array(found[:], float).T
