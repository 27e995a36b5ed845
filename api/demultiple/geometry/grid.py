"""The regular grid that multiples are predicted on, and the way back to the recorded traces."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import report
from ..errors import DemultipleError
from ..operators.spreads import FixedLine, PlaneWaves, RollingLine, Traces
from ..operators.tapers import ramp
from .survey import Survey

ON_GRID = 0.02  # of the spacing
_MOST_CELLS = {1.5: 300, 2: 2000}  # grid traces for each recorded one
_SPARSE = 8  # receiver intervals between shots, beyond which no line can be interpolated
_SINC_TAPS = 8


@dataclass(frozen=True)
class Grid:
    """``count`` gathers of ``spread.width`` traces.

    For ``dim=2`` gather i is the shot at the station ``x0 + i * dx``; otherwise it is the i-th recorded
    gather. ``reach`` is the longest offset that holds data, in steps of ``dx``. Lengths are in metres.
    """

    spread: Traces
    count: int
    dx: float = 1.0
    x0: float = 0.0
    reach: int = 0

    @property
    def width(self) -> int:
        return self.spread.width

    @property
    def is_line(self) -> bool:
        return isinstance(self.spread, FixedLine)

    @cached_property
    def is_fixed(self) -> bool:
        """Whether the traces of a gather are receiver stations. Otherwise they are offsets."""
        return self.is_line and not isinstance(self.spread, RollingLine)

    def positions(self, shots: np.ndarray) -> np.ndarray:
        return self.x0 + self.dx * np.asarray(shots)

    def zero_offset(self, shots: np.ndarray) -> np.ndarray:
        """The trace at zero offset in each of these gathers."""
        return np.asarray(shots) if self.is_fixed else np.full(np.shape(shots), self.width // 2)

    def steps(self, shots: np.ndarray) -> np.ndarray:
        """Each trace's signed offset in steps of ``dx``, as ``(shots, width)``."""
        return np.arange(self.width) - self.zero_offset(shots)[:, None]

    def offsets(self, shots: np.ndarray) -> np.ndarray:
        """Each trace's signed offset, as ``(shots, width)``; zero for ``dim=1``."""
        return self.steps(shots) * (0.0 if type(self.spread) is Traces else self.dx)

    def taper(self, shots: np.ndarray, length: float) -> np.ndarray:
        """Weights ``(shots, width)`` that fall to zero over the last traces of a spread and of the line."""
        steps = self.steps(shots)
        if type(self.spread) is Traces or not length:
            return np.ones(steps.shape, np.float32)
        weights = ramp((self.reach + 1 - np.abs(steps)) / (min(length, self.reach / 3) + 1))
        if self.is_line:
            stations = steps + np.asarray(shots)[:, None]
            weights *= ramp(
                np.minimum(stations + 1, self.count - stations) / (min(length, self.count / 6) + 1)
            )
        return weights

    def locate(self, survey: Survey, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gather and the offset in steps of some recorded traces, whole where they are on the grid."""
        gather = np.searchsorted(survey.starts, traces, "right") - 1
        if survey.dim == 1:
            return gather, traces - survey.starts[gather] - self.width // 2
        shot = (survey.source[traces] - self.x0) / self.dx if self.is_line else gather
        return _snap(shot), _snap(survey.offset[traces] / self.dx)


def _snap(values: np.ndarray) -> np.ndarray:
    nearest = np.rint(values)
    return np.where(np.abs(values - nearest) < ON_GRID, nearest, values)


def receiver_spacing(survey: Survey) -> float:
    """The usual distance between neighbours in a gather."""
    # Where most traces are dead they are empty bins, which may be finer than the receivers.
    live = survey.live
    traces = live if 0.45 > live.mean() > 0 and survey.aside is None else slice(None)
    gaps = np.diff(survey.offset[traces])[np.diff(survey.gather[traces]) == 0]
    gaps = gaps[gaps > 1e-4 * np.abs(survey.offset).max()]
    if not len(gaps):
        raise DemultipleError("no gather has two different offsets; check the geometry, or use dim=1")
    usual = np.quantile(gaps, 0.4, method="nearest")  # below the median: missing traces only widen gaps
    # The mean undoes the rounding of coordinates: 12, 13, 12, 13 is 12.5.
    spacing = gaps[np.abs(gaps / usual - 1) < 0.3].mean() / survey.metres
    rounded = float(f"{spacing:.3g}")
    return survey.metres * (rounded if abs(rounded / spacing - 1) < 1e-3 else spacing)


def grid_for(survey: Survey, dx: float, margin: int = 0, widen: float = 1.0) -> Grid:
    """The grid that covers a survey, with ``margin`` more stations at each end of a line.

    A gather over a flat earth is ``widen`` times as wide as its offsets.
    """
    if survey.dim == 1:
        return Grid(Traces(int(np.diff(survey.starts).max())), survey.gather_count)
    longest = np.abs(survey.offset).max()
    if dx > longest / 2 and dx > 1.5 * receiver_spacing(survey):
        raise DemultipleError(
            f"spacing={dx / survey.metres:g} is as long as the spread, whose offsets end at "
            f"{longest / survey.metres:g}; give it in the unit of the data"
        )
    reach = int(np.ceil(min(longest / dx, 1e15) - ON_GRID))
    if survey.dim == 1.5:
        grid = Grid(PlaneWaves(2 * int(reach * widen) + 1, dx), survey.gather_count, dx, 0.0, reach)
    else:
        placed = slice(None) if survey.aside is None else ~survey.aside
        ends = survey.source[placed], (survey.source + survey.offset)[placed]
        phase = _station_phase(*ends, dx)
        first = int(np.floor((min(x.min() for x in ends) - phase) / dx + ON_GRID)) - margin
        count = int(np.ceil((max(x.max() for x in ends) - phase) / dx - ON_GRID)) + margin - first + 1
        spread = FixedLine(count, dx) if count <= 2 * reach + 1 else RollingLine(2 * reach + 1, dx)
        grid = Grid(spread, count, dx, phase + first * dx, reach)
    if grid.count * grid.width > _MOST_CELLS[survey.dim] * len(survey.order):
        raise DemultipleError(
            f"{len(survey.order)} traces would need a grid of {grid.count} x {grid.width}, {dx:g} m apart; "
            "look for a wild coordinate, a wrong unit or too fine a spacing, and add absoff=y if axis 2 "
            "holds positions"
        )
    if grid.is_line and len(shots := np.unique(survey.source[survey.starts[:-1]])) > 1:
        step = np.median(np.diff(shots))
        if step > _SPARSE * dx and np.ptp(survey.offset) and step > _SPARSE * receiver_spacing(survey):
            report.warn(
                f"the shots are {step / survey.metres:g} apart, too far to be interpolated well; "
                "dim=1.5 treats each gather alone"
            )
    return grid


def _station_phase(sources: np.ndarray, receivers: np.ndarray, dx: float) -> float:
    """Where the stations fall: on the sources, unless only the receivers keep to the spacing."""
    pick = slice(None, None, 1 + len(sources) // 20000)
    on_sources, on_receivers = (np.mean(np.exp(2j * np.pi * x[pick] / dx)) for x in (sources, receivers))
    best = on_receivers if abs(on_receivers) > abs(on_sources) + 0.2 else on_sources
    return float(np.angle(best) * dx / (2 * np.pi))


class Sampler:
    """Takes regular gathers to some recorded traces: by picking where it can, else by interpolation.

    It needs the gathers at the stations ``shots``, and of those only the traces ``columns``.
    """

    def __init__(self, grid: Grid, survey: Survey, traces: np.ndarray) -> None:
        shot, step = grid.locate(survey, traces)
        # At one offset, events change slowly from shot to shot: two neighbours serve.
        shots, along = _taps(shot, 2)
        steps, across = _taps(step, _SINC_TAPS)
        shots = np.clip(shots, 0, grid.count - 1)
        columns = np.clip(steps[:, None, :] + grid.zero_offset(shots)[:, :, None], 0, grid.width - 1)
        self.shots, rows = np.unique(shots, return_inverse=True)
        self.columns = slice(int(columns.min()), int(columns.max()) + 1)
        self._rows = np.broadcast_to(rows.reshape(shots.shape)[:, :, None], columns.shape).reshape(
            len(traces), -1
        )
        self._columns = columns.reshape(len(traces), -1) - self.columns.start
        self._weights = (along[:, :, None] * across[:, None, :]).reshape(len(traces), -1).astype(np.float32)
        if survey.aside is not None:
            self._weights[survey.aside[traces]] = 0

    def __call__(self, gathers: np.ndarray) -> np.ndarray:
        """From ``(shots, width, nt)``, or just the ``columns`` of that, to ``(traces, nt)``."""
        count = self.columns.stop - self.columns.start
        cells = (
            self._rows * gathers.shape[1] + self._columns + (gathers.shape[1] != count) * self.columns.start
        )
        traces = gathers.reshape(-1, gathers.shape[-1])
        if cells.shape[1] == 1 and self._weights.all():
            return traces if np.array_equal(cells[:, 0], np.arange(len(traces))) else traces[cells[:, 0]]
        return weighted_sums(traces, cells, self._weights)


def weighted_sums(traces: np.ndarray, members: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Row i is Σ_k weights[i, k] traces[members[i, k]]."""
    from scipy.sparse import csr_array

    starts = np.arange(0, members.size + 1, members.shape[1])
    return csr_array((weights.ravel(), members.ravel(), starts), (len(members), len(traces))) @ traces


def _taps(places: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Whole places around each one, and their weights: linear for two, else Lanczos's windowed sinc."""
    if np.all(places == np.rint(places)):
        return places.astype(int)[:, None], np.ones((len(places), 1))
    taps = np.floor(places).astype(int)[:, None] + np.arange(1 - count // 2, 1 + count // 2)
    distance = taps - places[:, None]
    weights = 1 - np.abs(distance) if count == 2 else np.sinc(distance) * np.sinc(distance / (count // 2))
    return np.where(np.abs(weights) > 1e-9, taps, taps[:, [count // 2 - 1]]), weights / weights.sum(
        1, keepdims=True
    )
