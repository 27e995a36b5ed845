"""What every method runs on: regular gathers, passes over them in chunks, and the way back."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import numpy as np

from ..dataset import Axis, Dataset
from ..errors import DemultipleError
from ..estimate.spectrum import Spectrum
from ..geometry import Fourier, Gathers, Geometry, Kernel, Survey
from ..operators import Band, Wavelet
from ..recording import Recording, Reflections, RegularLine, regularise
from ..runtime import Stored, Workspace, for_each, in_memory, slices
from ..subtract import INTERNAL, KEEP, Kind, Matching, Removal, Subtraction, Trial, subtraction_bytes
from .chunk import Chunk, Piecewise

Result = TypeVar("Result")

OUTPUTS = ("primaries", "multiples", "prediction")
_WIDE = 96  # stations in a spread, from which products take most of the time
_SHORTENING = 1.12, 200  # their padded length in records, and how much what wraps around is weakened
# In spreads: the shortest line with groups of pilots, the length of a group, and how far they are apart.
_GROUPED, _GROUP, _SPREADS_APART = 3, 0.6, 12
_WRITTEN = 1 << 18  # samples at a time: longer writes to a file are slower


@dataclass(frozen=True)
class Job:
    """One run of a method on one input. Everything in it is in metres and seconds.

    ``gathers(shots)`` gives ``(shots, width, nt)`` of the ``geometry``: complete on both sides of the source,
    without the direct wave, as from a line source, and divided by ``recording.scale``.
    If only some recorded gathers are ``wanted``, the others get no prediction.
    If it ``may_damp``, a wide line's products are made with `Band.shortened`. Primaries must ``keep``
    a share of their amplitude.
    """

    recording: Recording
    gathers: RegularLine
    band: Band
    spectrum: Spectrum
    c0: float
    wavelet: Wavelet | None
    workspace: Workspace = field(repr=False)
    data: Dataset = field(repr=False)
    wants_flags: bool = False
    wanted: np.ndarray | None = field(default=None, repr=False)
    may_damp: bool = False
    keep: float = KEEP

    @property
    def survey(self) -> Survey:
        return self.recording.survey

    @property
    def geometry(self) -> Geometry:
        return self.gathers.geometry

    @property
    def is_damped(self) -> bool:
        return self.may_damp and self.geometry.is_line and self.geometry.reach >= _WIDE

    @property
    def fourier(self) -> Fourier:
        band = self.band.shortened(*_SHORTENING) if self.is_damped else self.geometry.product_band(self.band)
        return Fourier(band, self.geometry)

    @property
    def dim(self) -> float:
        return self.survey.dim

    @property
    def period(self) -> float:
        """The dominant period."""
        return 1 / self.spectrum.dominant

    @property
    def gather_bytes(self) -> int:
        """The size of one gather's field or samples, whichever is larger: the unit of every ``cost``."""
        return max(8 * len(self.fourier.band) * self.geometry.columns, 4 * self.geometry.width * self.band.nt)

    def line_axes(self, label: str, unit: str) -> tuple[Axis, Axis]:
        """The grid's stations and offsets in the data's unit and direction; the grid may have turned it."""
        grid, factor = self.geometry, self.survey.sense / self.survey.metres
        step = grid.dx * factor
        offsets = Axis(grid.width, -(grid.width // 2) * step, step, "Offset", unit)
        return Axis(grid.count, grid.x0 * factor, step, label, unit), offsets

    def check_depths(self, zs: float, zr: float) -> None:
        if max(zs, zr) * self.survey.metres > self.c0 * self.band.times[-1] / 2:
            raise DemultipleError(
                f"zs={zs:g} zr={zr:g} is deeper than the record reaches; use the data's unit"
            )

    def chunk(self, members: np.ndarray) -> Chunk:
        return Chunk(self.recording, self.gathers, members)

    def pilot(self, most: int = 8, cost: float = 6) -> Chunk:
        """The gathers that estimates for the whole line are made on, so that all chunks share them."""
        self.workspace.capacity(self.pilot_bytes(most, cost), "estimating from a few gathers")
        return self._pilot(most)

    def _pilot(self, most: int) -> Chunk:
        among = self._pilot_stretches() if self.is_damped else self.geometry.pilot_area(self.survey)
        return self.chunk(self.recording.pilot_gathers(most, among=among))

    def _pilot_stretches(self) -> np.ndarray | None:
        """On a wide line pilots stand in groups, since each needs the traces of a spread to either side."""
        full, grid = self.recording.pilot_gathers(self.survey.gather_count, np.inf), self.geometry
        length = np.ptp(self.survey.source[self.survey.starts[full]]) / (grid.reach * grid.dx)
        if length < _GROUPED:
            return None
        count = int(np.clip(length / _SPREADS_APART, 2, 8))
        places = np.arange(len(full)) / len(full) * count % 1
        among = np.zeros(self.survey.gather_count, bool)
        among[full[np.abs(places - 0.5) * length / count <= _GROUP / 2]] = True
        return among if among.any() else None

    def once(self, estimate: Callable[[np.ndarray], Result], cost: float = 6) -> Result | None:
        """``estimate(shots)`` on the pilot if all gathers are over one earth. Else each needs its own."""
        return estimate(self.pilot(cost=cost).shots) if self.geometry.is_one_earth else None

    def once_bytes(self, cost: float) -> float:
        return self.pilot_bytes(cost=cost) * self.geometry.is_one_earth

    def pilot_bytes(self, most: int = 8, cost: float = 6) -> float:
        """The memory that `pilot` asks for."""
        return cost * self.gather_bytes * len(self._pilot(most).shots)

    def chunk_bytes(self, cost: float) -> float:
        """The memory that `map` asks for, for each gather. One between stations needs both."""
        stations, _ = self.geometry.locate(self.survey, self.survey.starts[:-1])
        return cost * self.gather_bytes * (1 if np.all(stations == np.rint(stations)) else 2)

    def finish_bytes(self, output: str, adapt: bool = True) -> float:
        """The memory that `finish` asks for."""
        return 0 if output == "prediction" else subtraction_bytes(self.recording, 1, adapt)

    def line(self, make: Gathers, label: str, cost: float = 6) -> Gathers:
        """Keep the gathers ``make(shots)`` of every station, so that a later pass can start from them."""
        shape = self.geometry.count, self.geometry.width, self.band.nt
        return self.workspace.table(label, make, shape, cost * self.gather_bytes).__getitem__

    def convolution(self, make: Gathers, fourier: Fourier | None = None) -> Kernel:
        """With the gathers ``make(shots)``."""
        transform = fourier or self.fourier
        return self.kernel(lambda shots: transform(make(shots)), transform.geometry)

    def kernel(self, fields: Gathers, geometry: Geometry | None = None) -> Kernel:
        """`convolution` with ``fields(shots)``."""
        return (geometry or self.geometry).kernel(
            fields, len(self.fourier.band), self.workspace, 6 * self.gather_bytes
        )

    def regularised(
        self, reflections: Reflections, mute: bool, is_point: bool, margin: int = 0
    ) -> RegularLine:
        """Another recording as regular gathers with this job's spacing."""
        reflections = reflections.muted(self.c0, self.period) if mute else reflections
        return regularise(
            reflections, self.spectrum, self.workspace, self.c0, self.geometry.dx, is_point, margin
        ).stored(self.workspace)

    def own_kernel(self, kernels: Mapping[type, Result], method: str) -> Result:
        """The one for this geometry, where a method needs more than its operators."""
        for kind, kernel in kernels.items():
            if isinstance(self.geometry, kind):
                return kernel
        raise DemultipleError(f"{method} does not run with dim={self.dim:g}; give one line at a time")

    def map(
        self,
        task: Callable[[Chunk], Sequence[np.ndarray | Piecewise]],
        count: int,
        label: str,
        cost: float,
        sections: Iterable[slice] | None = None,
        is_result: bool = False,
        in_turn: bool = False,
    ) -> list[Stored]:
        """Run a task that turns a chunk into ``count`` arrays shaped and scaled like its ``recorded``.

        It may give each piece by piece. Returns them for the whole input, in its order and at its scale.
        ``sections`` are runs of gathers, each of which is finished before the next one is asked for.
        ``is_result`` and ``in_turn`` are as in `Workspace.result` and `Workspace.run`.
        """
        make = self.workspace.result if is_result else self.workspace.array
        results = [make(self.recording.samples.shape) for _ in range(count)]

        def store(result: Stored, traces: np.ndarray | Piecewise, chunk: Chunk) -> None:
            values, rows = traces(chunk) if callable(traces) else traces, self.survey.order[chunk.traces]
            for part in slices(len(rows), _WRITTEN // values.shape[1]):
                result[rows[part]] = self.recording.unscaled(values[part])

        def run(starts: np.ndarray, part: slice) -> None:
            members = np.arange(starts[part.start], starts[part.stop])
            chunk = self.chunk(members if self.wanted is None else members[self.wanted[members]])
            for result, traces in zip(results, task(chunk), strict=True):
                for_each(partial(store, result, traces), chunk.pieces if callable(traces) else [chunk])

        # The cables of a shot share its field, so they stay in one chunk.
        each, is_first = self.chunk_bytes(cost), np.diff(self.survey.shots, prepend=-1) != 0
        is_first &= True if self.wanted is None else self.wanted
        for section in sections or [slice(0, self.survey.gather_count)]:
            starts = section.start + np.flatnonzero(is_first[section])
            starts = np.r_[starts, section.stop]
            self.workspace.run(
                label, partial(run, starts), len(starts) - 1, each, in_turn=in_turn, forks=True
            )
        return results

    def predict(
        self, make: Gathers, label: str = "predicting", cost: float = 6, is_result: bool = False
    ) -> Stored:
        """``make(shots)`` on the recorded traces. ``cost`` is its peak memory, in gathers for each shot."""

        def task(chunk: Chunk) -> list[np.ndarray]:
            return [chunk.sample(make(chunk.shots))]

        return self.map(task, 1, label, cost, is_result=is_result)[0]

    @property
    def subtraction(self) -> Subtraction:
        reflections = self.gathers.reflections
        return Subtraction(self.recording, reflections, self.c0, self.period, self.keep, self.workspace)

    def subtracted(
        self,
        output: str,
        prediction: Stored,
        matching: Matching | Trial | None,
        kind: Kind,
        in_place: bool = False,
        among: np.ndarray | None = None,
    ) -> tuple[Dataset, Removal]:
        """The primaries or the multiples. See `Subtraction` for the ``matching``."""
        among = self.wanted if among is None else among
        traces, removal = self.subtraction([prediction], matching, kind, output, in_place, among)
        return self.dataset(traces), removal

    def finish(
        self,
        output: str,
        prediction: Stored,
        matching: Matching | Trial | None,
        kind: Kind,
        in_place: bool = False,
        among: np.ndarray | None = None,
    ) -> Dataset:
        """The result that ``output=`` asks for, with what was removed in its header."""
        if output == "prediction":
            return self.dataset(prediction)
        result, removal = self.subtracted(output, prediction, matching, kind, in_place, among)
        return removal.recorded_in(result, kind)

    def finish_internal(self, output: str, multiples: Stored, in_place: bool = False) -> Dataset:
        """`finish` for a method that has fitted its amplitudes: a free filter would bend onto primaries."""
        return self.finish(output, multiples, Matching.local(self.period, True), INTERNAL, in_place)

    def dataset(self, traces: Stored) -> Dataset:
        """Traces in the input's order, under its header."""
        return self.flagged(self.data.like(in_memory(traces)))

    def flagged(self, result: Dataset) -> Dataset:
        """With ``flags`` among its extras, if they were asked for."""
        if self.wants_flags:
            result.extras["flags"] = self.recording.flags(self.data)
        return result
