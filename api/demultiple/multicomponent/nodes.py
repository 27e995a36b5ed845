"""The gathers of nodes: each on its grid and on the true clock, and passes over them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import report
from ..condition import Recording, trace_peaks
from ..dataset import Dataset
from ..engine import Job
from ..errors import DemultipleError
from ..geometry.receiver_grid import BATCH_BYTES, ReceiverGrid
from ..operators import Band, delayed
from ..prepare import Shared
from ..runtime import Stored
from ..survey.nodes import LEAST_SHOTS, Nodes
from .arrivals import arrival_depth, is_overloaded, reduction
from .components import alike

_PADDING, _WRAP = 1.4, 20.0  # the transform's length in records, and how much wrap-around is weakened
_SIGNAL, _STRONG = 1e-5, 1e-3  # of the peak power: the band, and the part of it that the grid must hold
_COST = 26  # gathers in memory while one is worked on
_EARLY, _LATE, _STATED = 3.0, 0.5, 0.3  # wavelengths around a first guess within which a depth is sought


@dataclass(frozen=True)
class NodeRecords:
    """The hydrophones of the ``job``, and the ``geophones`` on the same traces if there are any.

    Times in the files were reduced by a ``slowness``. Each node's clock ``drifts`` by so much a shot.
    """

    job: Job
    nodes: Nodes
    geophones: Recording | None
    is_point: bool
    depths: np.ndarray
    drifts: np.ndarray
    has_low_cut: bool
    is_velocity_given: bool
    slowness: float = 0.0

    @classmethod
    def of(cls, job: Job, nodes: Nodes, vz: Dataset | None, shared: Shared) -> "NodeRecords":
        """With the depths that were stated, or else those of the first arrivals."""
        count, survey = len(nodes.places), job.survey
        job.check_depths(0, float(np.nan_to_num(nodes.depths).max()) / survey.metres / 2)
        geophones = _geophones(job, nodes, vz)
        is_point = shared.get("source") == "point" or nodes.is_carpet
        given = bool(shared.get("fmin")), shared.get("c0") is not None
        self = cls(job, nodes, geophones, is_point, nodes.depths, np.zeros(count), *given)
        if not self.is_usable.any():
            raise DemultipleError(f"no node has {LEAST_SHOTS} live traces; check the input and its geometry")
        job.workspace.reserve(self.gather_bytes, "a node's gather")
        pilot, times = self.pilots(1)[0], job.band.times
        traces, distances = self.read(job.recording, pilot), np.abs(self.shots(pilot))
        depth = np.nan_to_num(nodes.depths[pilot]) or arrival_depth(traces, distances, times, job.c0)
        if slowness := reduction(traces, distances, times, job.c0, job.period, depth):
            report.warn(
                f"the times are reduced with a velocity of {1 / slowness / survey.metres:.4g}, which is "
                "undone inside and put back; check that figure"
            )
        if is_overloaded(traces, distances, depth, is_point):
            report.warn(
                "the direct wave is far too weak at the nearest shots, so the recorder was overloaded or the "
                "traces are balanced, and its multiples cannot be predicted from it; give true amplitudes"
            )
        self = replace(self, slowness=slowness)

        def arrival(node: int) -> list[float]:
            return [arrival_depth(self.read(job.recording, node), np.abs(self.shots(node)), times, job.c0)]

        found = np.maximum(self.table("first arrivals", arrival, 1)[:, 0], self.wavelength / 4)
        return self._with_guesses(found)

    def _with_guesses(self, found: np.ndarray) -> "NodeRecords":
        stated, metres = self.nodes.depths, self.job.survey.metres
        lead, slack = (found - stated) / self.wavelength, 0.03 * found / self.wavelength
        is_wrong = self.is_usable & ((lead > _EARLY + slack) | (lead < -_LATE - slack))
        if is_wrong.any():
            first = is_wrong.argmax()
            report.warn(
                f"{is_wrong.sum()} of {len(found)} nodes have a first arrival that does not suit their "
                f"stated depth, as from {found[first] / metres:.4g} instead of {stated[first] / metres:.4g}; "
                "check zr= or gelev, c0=, and that time zero is the shot"
            )
        return replace(self, depths=np.where(np.isnan(stated), found, stated))

    def bounds(self, node: int) -> tuple[float, float]:
        """Between which its depth is sought. One that is stated is only refined."""
        depth, wavelength = self.depths[node], self.wavelength
        if np.isnan(self.nodes.depths[node]):
            return max(depth - _EARLY * wavelength, wavelength / 8), depth + _LATE * wavelength
        slack = max(_STATED * wavelength, 0.02 * depth)
        return max(depth - slack, depth / 2), depth + slack

    @property
    def wavelength(self) -> float:
        return self.job.c0 * self.job.period

    def highest(self, level: float) -> float:
        """The highest frequency with this share of the peak power, above any floor of noise."""
        spectrum = self.job.spectrum
        power = spectrum.power[spectrum.power > 0]
        floor = min(3 * np.quantile(power, 0.1) / power.max(), 0.03) * (power[-1] > 2 * _SIGNAL * power.max())
        return spectrum.highest(level + floor)

    @cached_property
    def band(self) -> Band:
        """Damped, so that the multiples after the record's end do not wrap around."""
        band = self.job.band.shortened(_PADDING, _WRAP, 1.1 * self.highest(_SIGNAL))
        # A cut rings, and undoing the damping would make that large. So there is none unless it is asked for.
        return band if self.has_low_cut else replace(band, first=0)

    @cached_property
    def is_usable(self) -> np.ndarray:
        survey = self.job.survey
        return np.add.reduceat(survey.live.astype(int), survey.starts[:-1]) >= LEAST_SHOTS

    def pilots(self, most: int, among: np.ndarray | None = None) -> np.ndarray:
        return self.job.recording.pilot_gathers(most, among=self.is_usable if among is None else among)

    @property
    def gather_bytes(self) -> float:
        """To work on one node. Its grid may have several times as many points as it has shots."""
        fold = np.diff(self.job.survey.starts).max()
        sparseness = max(self.nodes.spacing) * self.highest(_STRONG) / self.job.c0
        points = fold * (1 if self.nodes.is_carpet else max(sparseness, 1))
        return _COST * 4 * points * self.job.band.nt + min(BATCH_BYTES, 1300 * points * len(self.band))

    def traces(self, node: int) -> np.ndarray:
        """Its live ones, in the survey's order."""
        traces = np.arange(*self.job.survey.starts[node : node + 2])
        return traces[self.job.survey.live[traces]]

    def shots(self, node: int) -> np.ndarray:
        return self.nodes.shots[self.job.survey.order[self.traces(node)]]

    def sequence(self, node: int) -> np.ndarray:
        """The order of firing, counted from the nearest shot."""
        sequence = self.nodes.sequence[self.job.survey.order[self.traces(node)]].astype(float)
        return sequence - sequence[np.abs(self.shots(node)).argmin()]

    def grid(self, node: int, known: np.ndarray | None = None, farthest: float = np.inf) -> ReceiverGrid:
        shots, c0 = self.shots(node), self.job.c0
        return ReceiverGrid(
            shots,
            np.ones(len(shots), bool) if known is None else known,
            self.nodes.spacing,
            self.is_point,
            float(self.depths[node]),
            c0,
            self.wavelength,
            c0 / self.highest(_STRONG),
            max(
                min(farthest, 1.2 * c0 * self.job.band.times[-1]),
                3 * np.sort(np.abs(shots))[LEAST_SHOTS // 3],
            ),
        )

    def retimed(self, traces: np.ndarray, node: int, sign: int = 1) -> np.ndarray:
        """From the times in the file to the true ones, or with a ``sign`` of -1 back."""
        delays = sign * (self.slowness * np.abs(self.shots(node)) - self.drifts[node] * self.sequence(node))
        nt = traces.shape[-1]
        return delayed(traces, np.clip(delays / self.job.band.dt, -nt, nt))

    def read(self, recording: Recording | Stored, node: int) -> np.ndarray:
        """Of the input, or of what `map` has made."""
        if not isinstance(recording, Recording):
            recording = self.job.recording.of(recording)
        return self.retimed(recording(self.traces(node)), node)

    def table(
        self, label: str, find: Callable[[int], Sequence[float] | np.ndarray], width: int
    ) -> np.ndarray:
        """A row of numbers for each node. Those with too few traces get zeros."""
        rows = self.job.workspace.array((len(self.depths), width), float)

        def run(nodes: slice) -> None:
            for node in np.r_[nodes][self.is_usable[nodes]]:
                rows[node : node + 1] = np.asarray(find(node), float)[None]

        self.job.workspace.run(label, run, len(rows), 1, self.gather_bytes, forks=True)
        return np.array(rows[:])

    def map(self, label: str, make: Callable[[int], Sequence[np.ndarray]], count: int) -> list[Stored]:
        """So many arrays like the input's, from gathers like those of `read`. Other traces get zeros."""
        results = [self.job.workspace.array(self.job.recording.samples.shape) for _ in range(count)]

        def run(nodes: slice) -> None:
            for node in np.r_[nodes][self.is_usable[nodes]]:
                for result, gather in zip(results, make(node), strict=True):
                    self.write(result, node, gather)

        self.job.workspace.run(label, run, len(self.depths), 1, self.gather_bytes, forks=True)
        return results

    def write(self, result: Stored, node: int, gather: np.ndarray) -> None:
        rows = self.job.survey.order[self.traces(node)]
        result[rows] = self.job.recording.unscaled(self.retimed(gather.astype(np.float32), node, -1))

    def input_less(self, *parts: Stored) -> Stored:
        """The input without these."""
        recording, workspace = self.job.recording, self.job.workspace
        result = workspace.array(recording.samples.shape)

        def run(rows: slice) -> None:
            result[rows] = np.asarray(recording.samples[rows], np.float32) - sum(each[rows] for each in parts)

        workspace.run("subtracting", run, len(result), 16 * self.job.band.nt, most=4096, forks=True)
        return result


def _geophones(job: Job, nodes: Nodes, vz: Dataset | None) -> Recording | None:
    survey = job.survey
    if vz is not None:
        data, rows = alike(job.data, vz, "vz="), survey.order
    elif nodes.geophones is not None:
        data, rows = job.data, nodes.geophones[survey.order]
    else:
        return None
    peaks = trace_peaks(data)[rows] * (rows >= 0) * survey.live
    own = replace(survey, order=np.maximum(rows, 0), live=peaks > 0)
    samples = data.data.reshape(job.recording.samples.shape)
    return Recording(samples, own, max(float(peaks.max()), 1e-37), tpow=job.recording.tpow)
