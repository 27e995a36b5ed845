"""The stacking velocities along a survey: picked on a few midpoint gathers, or as the user gives them."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .. import report, units
from ..condition import trace_peaks
from ..condition.arrivals import velocity_warning
from ..condition.velocities import CURVATURES, VelocitySpectrum, first_reflection_time, spectrum_times
from ..dataset import Axis, Dataset
from ..engine import Job
from ..errors import DemultipleError
from ..runtime import Stored
from ..survey.midpoints import Midpoints

LEAST_FOLD = 6  # live traces: fewer fit any velocity
_APART = 8  # wavelengths between the gathers of a line that are picked
_SPECTRUM_BYTES = 40 * len(CURVATURES) * 4  # for each of its times

# Traces at some places in the survey's order.
Reader = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Velocities:
    """At one midpoint: the curvatures (c0 / v)² of the ``primaries`` and of the fastest surface ``multiples``
    at the ``times``, and the time of the first reflection."""

    times: np.ndarray
    primaries: np.ndarray
    multiples: np.ndarray
    floor: float


@dataclass(frozen=True)
class VelocityField:
    """``table`` has the rows of `Velocities` for the gathers ``picked`` of the ``midpoints``."""

    midpoints: Midpoints
    picked: np.ndarray
    times: np.ndarray
    table: Stored

    @classmethod
    def of(
        cls,
        job: Job,
        midpoints: Midpoints,
        multiples: Reader | None = None,
        given: float | Dataset | None = None,
    ) -> "VelocityField":
        """Predicted ``multiples`` show which events are no primaries."""
        survey, reflections = job.survey, job.gathers.reflections
        times = spectrum_times(survey.sampling, job.period)
        picked = to_pick(job, midpoints)
        known = None if given is None else _given_curvatures(job, midpoints, given, times)
        if known:
            _check_against_data(job, known(len(midpoints) // 2), times)

        def pick(gather: int) -> np.ndarray:
            traces = midpoints[gather][reflections.recording.survey.live[midpoints[gather]]]
            if len(traces) < LEAST_FOLD:
                return np.ones((3, len(times))) * [[1], [1], [times[-1]]]
            data, direct = reflections(traces), survey.offset[traces] / job.c0
            floor, predicted = first_reflection_time(data, direct, survey.sampling), None
            if multiples and (model := multiples(traces)).any():
                predicted = VelocitySpectrum.of(
                    model / np.abs(model).max(), direct, survey.sampling, job.period
                )
            if known:
                primaries = known(gather)
            else:
                own = VelocitySpectrum.of(data, direct, survey.sampling, job.period)
                primaries = own.beside(predicted, floor) if predicted else own.primaries(floor)
            fastest = predicted.fastest_events(floor) if predicted else peg_legs(times, primaries, floor)
            return np.array([primaries, fastest, np.full(len(times), floor)])

        table = job.workspace.table(
            "picking",
            lambda rows: np.array([pick(each) for each in picked[rows]]),
            (len(picked), 3, len(times)),
            picking_bytes(job, midpoints),
        )
        if midpoints.are_joined:
            table = table[:]
            if known is None and len(table) > 2:  # one gather may have followed the wrong events
                table[1:-1, :2] = np.median([table[:-2, :2], table[1:-1, :2], table[2:, :2]], axis=0)
            if known:  # they may change faster than the picks are spaced
                return _GivenField(midpoints, picked, times, table, known)
        return cls(midpoints, picked, times, table)

    def __getitem__(self, gather: int) -> Velocities:
        places = self.midpoints.places
        place = float(np.interp(places[gather], places[self.picked], np.arange(len(self.picked))))
        rows = self.table[int(place) : int(place) + 2]
        primaries, multiples, floor = rows[0] + (place % 1) * (rows[-1] - rows[0])
        return Velocities(self.times, primaries, multiples, float(floor[0]))

    def slowest_near(self, gather: int) -> np.ndarray:
        """The largest curvature of the primaries here and at the next picks to each side.

        Picks follow the fastest events. Where they change quickly, some primaries are slower than they.
        """
        at = int(np.searchsorted(self.picked, gather))
        near = self.picked[max(at - 1, 0) : at + 2] if self.midpoints.are_joined else self.picked[:0]
        return np.max([self[each].primaries for each in (gather, *near)], axis=0)

    def dataset(self, job: Job) -> Dataset:
        """The primaries' velocities as ``sfpick`` writes them: a trace for each midpoint."""
        survey, places, unit = job.survey, self.midpoints.places, units.NAMES[job.survey.metres]
        if self.midpoints.are_positions:
            step = float(np.diff(places).min()) if len(places) > 1 else 1.0
            every = places[0] + step * np.arange(round(np.ptp(places) / step) + 1)
            gathers = np.rint(np.interp(every, places, np.arange(len(places)))).astype(int)[:: survey.sense]
            origin = survey.sense * every[:: survey.sense][0]
            axis = Axis(len(every), origin / survey.metres, step / survey.metres, "Midpoint", unit)
        else:
            gathers, axis = _in_input_order(job, self.midpoints), Axis(len(places), 1, 1, "Gather")
        curvatures = [np.interp(survey.sampling.times, self.times, self[each].primaries) for each in gathers]
        values = (job.c0 / survey.metres / np.sqrt(curvatures)).astype(np.float32)
        return Dataset(values, [job.data.axis(1), axis], label="Velocity", unit=f"{unit}/s")


@dataclass(frozen=True)
class _GivenField(VelocityField):
    known: Callable[[int], np.ndarray]

    def __getitem__(self, gather: int) -> Velocities:
        between = super().__getitem__(gather)
        return Velocities(self.times, self.known(gather), between.multiples, between.floor)


def to_pick(job: Job, midpoints: Midpoints) -> np.ndarray:
    return midpoints.spread_out(_APART * job.c0 * job.period)


def picking_bytes(job: Job, midpoints: Midpoints) -> float:
    times = spectrum_times(job.survey.sampling, job.period)
    return _SPECTRUM_BYTES * len(times) + 60 * job.band.nt * int(midpoints.folds.max())


def peg_legs(times: np.ndarray, primaries: np.ndarray, floor: float) -> np.ndarray:
    """The curvature of a primary with one more trip to the first reflector. No surface multiple is faster."""
    rest = np.maximum(times - floor, 0)
    squares = rest / np.interp(rest, times, primaries) + floor / np.interp(floor, times, primaries)
    return np.maximum(times / np.maximum(squares, 1e-9), primaries)


def _in_input_order(job: Job, midpoints: Midpoints) -> np.ndarray:
    return np.argsort(job.survey.order[midpoints.traces[midpoints.starts[:-1]]])


def _check_against_data(job: Job, curvatures: np.ndarray, times: np.ndarray) -> None:
    spreads, sampling = job.recording.pilot_spreads(1), job.survey.sampling
    floor = first_reflection_time(spreads[0][1], spreads[0][0] / job.c0, sampling)
    given = job.c0 / np.sqrt(np.interp(floor, times, curvatures))
    if warning := velocity_warning(given, spreads, sampling, job.c0, job.period):
        report.warn(warning)


def _given_curvatures(
    job: Job, midpoints: Midpoints, given: float | Dataset, times: np.ndarray
) -> Callable[[int], np.ndarray]:
    """For each gather, from a number or from traces of velocity against time."""
    metres, own, along = job.survey.metres, np.zeros(1), Axis(1)
    if isinstance(given, Dataset):
        trace_peaks(given, "velocity=")
        own = units.sampling(given.axis(1), "velocity=").times if given.axis(1).n > 1 else own
        along = max(given.axes[1:], key=lambda each: each.n, default=along)
        stated = re.fullmatch(r"\s*(\w+)\s*/\s*s\w*\s*", given.keys.get("unit", ""))
        metres = (stated and units.stated_metres(Axis(1, unit=stated[1]))) or metres
    values = np.reshape(given.data if isinstance(given, Dataset) else given, (-1, len(own)))
    low, high = (units.velocity("velocity", float(each), metres) for each in (values.min(), values.max()))
    if high < 0.5 * job.c0 or low > 6 * job.c0:
        raise DemultipleError(
            f"velocity= runs from {low:g} to {high:g} m/s, far from c0={job.c0 / job.survey.metres:g}; "
            "give both in the unit of the data"
        )
    rows = np.zeros(len(midpoints))
    if len(values) > 1 and midpoints.are_positions:
        places = along.values * (units.stated_metres(along) or job.survey.metres)
        wanted = job.survey.positions_on(along, midpoints.places)
        first, last = np.quantile(wanted, [0.25, 0.75])
        if along.n != len(values) or not along.has_spacing or places.min() > first or places.max() < last:
            ends = (f"{each / job.survey.metres:g}" for each in (wanted.min(), wanted.max()))
            raise DemultipleError(
                f"velocity= does not cover the line, whose midpoints run from {' to '.join(ends)}; "
                "give their positions on its axis 2, with o2= and d2="
            )
        rows = np.interp(wanted, np.sort(places), np.argsort(places))
    elif len(values) == len(midpoints):
        rows = np.argsort(_in_input_order(job, midpoints)).astype(float)
    elif len(values) > 1:
        raise DemultipleError(
            f"velocity= has {len(values)} traces for {len(midpoints)} gathers; give one for each, or one"
        )

    def curvatures(gather: int) -> np.ndarray:
        first, share = divmod(rows[gather], 1)
        pair = values[int(first) : int(first) + 2].astype(float)
        return (job.c0 / metres / np.interp(times, own, pair[0] + share * (pair[-1] - pair[0]))) ** 2

    return curvatures
