"""The traces beyond the last shot of a streamer line, continued along the dip of the beds.

The grid repeats the last trace of each offset there. But the last shot's long offsets reach midpoints half a
streamer further than its short ones, so over dipping beds the offsets of one midpoint disagree. Those long
offsets also tell the dip ahead, and each repeated trace is shifted by its integral.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..engine import Job, RegularGathers
from ..engine.gathers import EMPTY
from ..interpolate.moveout import Resampler
from ..operators import local_power, ramp, smooth
from ..operators.fourier import decimated
from ..runtime import Stored

_BASELINE = 1.0  # wavelengths of line over which a dip is measured
_ALONG, _DOWN = 1.0, 3.0  # wavelengths and periods over which dips are averaged
_FASTER = 1.3  # the usual moveout velocity over that at the receivers. Dips change too slowly to need more
_STRETCH = 1.3, 1.8  # time over zero-offset time, between which events cross and cease to count
_DOUBT = 1e-3  # the weight of no dip, which takes over about seven wavelengths beyond the last midpoint
_COST = 16  # traces of memory for each that is read or made


@dataclass(frozen=True)
class ContinuedLine(RegularGathers):
    """Each of the ``ends`` is the first cell that names one of its traces, and those traces."""

    ends: tuple[tuple[int, Stored], ...] = ()

    def traces(self, cells: np.ndarray, step: int = 1) -> np.ndarray:
        values = super().traces(np.where(cells >= self.ends[0][0], EMPTY, cells), step)
        for first, continued in self.ends:
            if (is_own := (cells >= first) & (cells < first + len(continued))).any():
                values[is_own] = decimated(continued[cells[is_own] - first], step)
        return values


def continuation_bytes(job: Job) -> int:
    return job.gathers.cells.nbytes * job.geometry.is_line


def continued_along_dip(job: Job) -> Job:
    """The job, with that done at each end of a line that the receivers pass. Any other stays as it is."""
    if not job.geometry.is_line:
        return job
    wavelength = job.c0 * job.period / job.geometry.dx
    ends = [_End.of(job, sense) for sense in (1, -1)]
    ends = [
        end for end in ends if min(end.is_repeated[:, 0].sum(), end.last.min()) > 2 * _BASELINE * wavelength
    ]
    if not ends:
        return job
    cells, continued = job.gathers.cells.copy(), []
    job.workspace.pin(cells.nbytes)
    for end in ends:
        (stations, steps), first = np.nonzero(end.is_repeated), int(cells.max()) + 1
        for source, step in ((stations, steps), (stations + steps, -steps)):
            cells[_places(job, end.sense, source, step)] = first + np.arange(len(steps))
        continued.append((first, _shifted(job, end, _delays(job, end, wavelength))))
    line = ContinuedLine(**vars(job.gathers), ends=tuple(continued))
    return replace(job, gathers=replace(line, cells=cells))


@dataclass(frozen=True)
class _End:
    """``cells[station, step]``, both counted towards the end that ``sense`` points to.

    After the ``last`` station of each step, its trace is repeated.
    """

    sense: int
    cells: np.ndarray
    last: np.ndarray

    @classmethod
    def of(cls, job: Job, sense: int) -> "_End":
        count = job.geometry.count
        stations, steps = np.arange(count)[:, None], np.arange(min(job.geometry.reach + 1, count))
        is_inside = stations + steps < count
        cells = np.where(
            is_inside, job.gathers.cells[_places(job, sense, stations, steps * is_inside)], EMPTY
        )
        return cls(sense, cells, np.argmax(cells == cells[count - 1 - steps, steps], axis=0))

    @property
    def is_repeated(self) -> np.ndarray:
        return (np.arange(len(self.cells))[:, None] > self.last) & (self.cells != EMPTY)

    @property
    def midpoints(self) -> np.ndarray:
        """Of the last traces, in half stations."""
        return 2 * self.last + np.arange(len(self.last))

    @property
    def origin(self) -> int:
        return int(self.midpoints.min())


def _places(job: Job, sense: int, stations: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    shots = stations if sense > 0 else job.geometry.count - 1 - stations
    return shots, job.geometry.zero_offset(shots) + sense * steps


def _moveout(job: Job, steps: np.ndarray) -> np.ndarray:
    return steps[:, None] * job.geometry.dx / (_FASTER * job.c0)


def _delays(job: Job, end: _End, wavelength: float) -> np.ndarray:
    """In seconds, at each half station from the origin and each zero-offset time."""
    times, dt, radius = job.band.times, job.band.dt, _DOWN * job.period / job.band.dt
    back = np.arange(-max(round(_BASELINE * wavelength), 1), 1)

    def measured(steps: np.ndarray) -> np.ndarray:
        """Plane-wave destruction along each offset: the dip times its weight, and the weight."""
        traces = job.gathers.traces(end.cells[end.last[steps, None] + back, steps[:, None]])
        pairs, changes = (
            job.band(each) for each in (traces[:, 1:] + traces[:, :-1], np.diff(traces, axis=1))
        )
        slopes = job.band.inverse(pairs * (0.5j * job.band.omega[:, None, None]).astype("F"))
        power = local_power(slopes, radius).mean(1)
        sums = np.stack([-job.band.inverse(changes) * slopes, slopes**2], 1).mean(2)
        sums /= (power + 1e-6 * power.max(-1, keepdims=True) + 1e-30)[:, None]
        arrivals = np.hypot(times, _moveout(job, steps))
        stretch = arrivals / np.maximum(times, job.period)
        samples = np.minimum(np.rint((arrivals - times[0]) / dt).astype(int), len(times) - 1)
        sums = np.take_along_axis(smooth(sums, radius), samples[:, None], -1)
        sums[:, 0] *= stretch
        return sums * ramp((_STRETCH[1] - stretch) / np.ptp(_STRETCH))[:, None]

    shape = len(end.last), 2, len(times)
    sums = job.workspace.table("measuring dips", measured, shape, 4 * _COST * len(back) * len(times))[:]
    distance = np.arange(end.origin, 2 * len(end.cells))[:, None] - (end.midpoints + back[0])
    # A kernel with a long tail carries the nearest dips on to where none were measured.
    kernel = 1 / (1 + (distance / (2 * _ALONG * wavelength)) ** 4) / (4 * _ALONG * wavelength)
    kernel = kernel.astype(np.float32)
    dips = (kernel @ sums[:, 0]) / (kernel @ sums[:, 1] + _DOUBT)
    return np.cumsum(dips, axis=0) / 2


def _shifted(job: Job, end: _End, delays: np.ndarray) -> Stored:
    """The repeated traces, each at the delay of its own midpoint."""
    stations, steps = np.nonzero(end.is_repeated)
    sampling = job.survey.sampling

    def shifted(rows: np.ndarray) -> np.ndarray:
        own, which = np.unique(steps[rows], return_inverse=True)
        apex = np.sqrt(np.maximum(sampling.times**2 - _moveout(job, own) ** 2, 0))
        samples = np.rint(np.interp(apex, sampling.times, np.arange(sampling.nt))).astype(int)[which]
        here, there = (2 * each + steps[rows] for each in (stations[rows], end.last[steps[rows]]))
        delay = delays[here[:, None] - end.origin, samples] - delays[there[:, None] - end.origin, samples]
        delay *= (apex / np.maximum(sampling.times, job.period))[which]
        read = Resampler(job.gathers.traces(end.cells[end.last[own], own]), sampling)
        return read(which, sampling.times - delay)

    return job.workspace.table("continuing", shifted, (len(steps), sampling.nt), 4 * _COST * sampling.nt)
