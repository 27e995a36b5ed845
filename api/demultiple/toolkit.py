"""The public operators, from which users build methods of their own.

They map traces in time, in the order and the unit of the user's data, and estimate nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from . import operators, report
from .condition import trace_peaks
from .dataset import Dataset
from .engine import Fourier, Geometry, Sampler
from .errors import DemultipleError, check_positive
from .geometry import grid_for
from .operators import Band, FunctionOperator, Operator
from .operators.linear import linear_operator
from .runtime import Workspace
from .survey import NotALineError, Survey, receiver_spacing, survey_of

_FIELDS = 6  # of memory, to hold a convolution and apply it
_COVERED = 0.9, 1.1  # recorded traces for each trace of the grid, outside which a sum over them is wrong


def convolution(
    data: Dataset,
    *,
    dim: float | None = None,
    tfile: Dataset | None = None,
    absoff: bool | None = None,
    half: bool = False,
    fmax: float | None = None,
    memsize: float | None = None,
) -> LinearOperator:
    """The multidimensional convolution with ``data``, for other arrays of its shape::

        (D @ p)[s, r, t] = Σ_x Σ_τ p[s, x, τ] data[x, r, t - τ] dx

    So ``-D @ data`` predicts the surface multiples, and ``D.H`` correlates. One gather stands for a flat
    earth, and with ``dim=1`` each trace is convolved with its own. ``dx`` is in the data's unit.

    Traces that were not recorded count as zero, so give a streamer line to `regshot` first. Frequencies
    above ``fmax``, in Hz, are left out. The other keywords are those of every method.
    """
    check_positive(fmax=fmax)
    grid = _Grid.of(data, dim, tfile, absoff, half, fmax)
    grid.warn_of_gaps()
    geometry, survey, shots = grid.geometry, grid.survey, grid.shots
    count, live = len(grid.fourier.band), np.empty(data.shape[:-1], np.float32)
    live.flat[survey.order] = survey.live
    gather_bytes = 8 * count * geometry.columns
    with Workspace(memsize, None, None, False, "lower fmax=, or window the data") as workspace:
        # With this much room the kernel is in memory, and so outlives the workspace.
        workspace.capacity(_FIELDS * gather_bytes * geometry.count, "this convolution")
        field = grid.analysis(data.data.astype(np.float32) * live[..., None])

        def fields(stations: np.ndarray) -> np.ndarray:
            rows = np.minimum(np.searchsorted(shots, stations), len(shots) - 1)
            return field[:, rows] * (shots[rows] == stations)[:, None]

        kernel = geometry.kernel(fields, count, workspace, gather_bytes)(shots)
    return grid.in_time(kernel / survey.metres**geometry.dimensions, data)


def angle_filter(
    data: Dataset,
    response: Callable[[np.ndarray, np.ndarray], ArrayLike],
    *,
    dim: float | None = None,
    tfile: Dataset | None = None,
    absoff: bool | None = None,
    half: bool = False,
) -> LinearOperator:
    """Scales each plane wave at the receivers by ``response(f, k)``, in arrays of the shape of ``data``.

    ``f`` is a column of frequencies in Hz, from zero on. ``k`` is a row of the lengths of horizontal
    wavenumbers, in cycles for the data's unit, so that sin θ = c k / f. With ``dim=1`` it is zero. A delay
    by τ is ``exp(-2j * pi * f * τ)``. Ghosts, obliquity and an inverse wavelet are such filters.
    """
    grid = _Grid.of(data, dim, tfile, absoff, half)
    f = grid.fourier.band.frequencies[:, None]
    k = np.abs(grid.geometry.wavenumbers)[None] * grid.survey.metres / (2 * np.pi)
    if not callable(response):
        raise DemultipleError("the response is no function; give one of f and k, such as lambda f, k: f < 40")
    weights = np.asarray(response(f, k))
    shape = len(f), k.size if weights.shape[-1:] == (k.size,) else 1
    weights = _broadcast(weights, shape, "the response", "make it from the column f and the row k")
    return grid.in_time(grid.geometry.angle_filter(weights), data)


def sampling(
    regular: Dataset,
    data: Dataset,
    *,
    dim: float | None = None,
    tfile: Dataset | None = None,
    absoff: bool | None = None,
    half: bool = False,
) -> LinearOperator:
    """From arrays like ``regular = regshot(data)`` back to the traces of ``data``, in their order.

    A trace between those of the grid is interpolated. The keywords describe ``data``.
    """
    survey = _survey(data, dim, tfile, absoff, half)
    grid = _Grid.of(regular, survey.dim_keyword(), None, None, False)
    own, geometry = grid.survey, grid.geometry
    # `regshot` runs its axes with the coordinates, and ends them at the stations nearest to the end shots.
    source, offset = survey.sense * survey.source, survey.sense * survey.offset
    inside = np.clip(source, own.source.min(), own.source.max()) if geometry.is_one_earth else source
    beyond = np.r_[source - inside, offset - np.clip(offset, own.offset.min(), own.offset.max())]
    is_apart = not geometry.is_one_earth and own.gather_count != survey.gather_count
    if is_apart or own.sampling != survey.sampling or np.abs(beyond).max() > 0.51 * geometry.dx:
        raise DemultipleError("the regular gathers do not cover these traces; make them with regshot(data)")
    stations, moved = np.arange(geometry.count), replace(survey, source=inside, offset=offset)
    back = _picking(geometry, moved, data.shape, stations)
    return linear_operator(
        back @ _picking(geometry, own, regular.shape, stations).H, regular.shape, data.shape
    )


def matching_filter(traces: Dataset | ArrayLike, taps: int) -> LinearOperator:
    """From a filter of an odd number of ``taps`` to the ``traces`` after it. The middle tap has no delay.

    With predicted multiples for the traces, its least-squares inverse matches them to the data.
    """
    samples = np.asarray(traces)
    trace_peaks(Dataset(samples), "the prediction")
    nt = samples.shape[-1]
    if not isinstance(taps, Integral) or not taps % 2 or not 0 < taps < 2 * nt:
        raise DemultipleError(f"taps={taps} is no length of a filter; give an odd count under {2 * nt}")
    band = Band.between(nt, 1.0)
    spectra, lags = band(samples).reshape(len(band), -1), replace(band, nt=int(taps), t0=-float(taps // 2))
    products = FunctionOperator(
        lambda a: spectra * a[:, None], lambda y: np.vecdot(spectra, y.reshape(spectra.shape))
    )
    return linear_operator(band.inverse @ products @ lags, (lags.nt,), samples.shape)


def diagonal(data: Dataset | ArrayLike, weights: ArrayLike) -> LinearOperator:
    """Multiplies arrays of the shape of ``data`` by real ``weights`` that broadcast: a mute, taper or gain.

    ``diagonal(data, 1)`` is the identity.
    """
    shape = np.shape(data)
    if np.iscomplexobj(weights):
        raise DemultipleError("the weights are complex; give real ones, or shift phases with angle_filter")
    factors = _broadcast(np.array(weights, np.float32), shape, "the weights", "put time on their last axis")
    return linear_operator(operators.diagonal(factors), shape, shape)


@dataclass(frozen=True)
class _Grid:
    """The ``geometry`` that a survey lies on, and the stations that have its ``shots``."""

    survey: Survey
    geometry: Geometry
    shots: np.ndarray
    fourier: Fourier
    picking: Operator

    @classmethod
    def of(
        cls,
        data: Dataset,
        dim: float | None,
        tfile: Dataset | None,
        absoff: bool | None,
        half: bool,
        fmax: float | None = None,
    ) -> "_Grid":
        survey = _survey(data, dim, tfile, absoff, half)
        geometry = grid_for(
            survey, receiver_spacing(survey) if survey.has_offsets and survey.has_cables else 1.0
        )
        time, shots = survey.sampling, Sampler(geometry, survey, np.arange(len(survey.order))).shots
        fourier = Fourier(Band.between(time.nt, time.dt, time.t0, fmax=fmax or np.inf), geometry)
        return cls(survey, geometry, shots, fourier, _picking(geometry, survey, data.shape, shots))

    @property
    def analysis(self) -> Operator:
        """From the user's traces to their field."""
        return self.fourier @ self.picking.H

    def in_time(self, operator: Operator, data: Dataset) -> LinearOperator:
        """One on fields, for the user's traces."""
        whole = self.picking @ self.fourier.inverse @ operator @ self.analysis
        return linear_operator(whole, data.shape, data.shape)

    def warn_of_gaps(self) -> None:
        survey, geometry = self.survey, self.geometry
        if not geometry.dimensions:
            return
        stations = np.arange(self.shots[0], self.shots[-1] + 1)
        share = survey.live.sum() / np.count_nonzero(np.abs(geometry.steps(stations)) <= geometry.reach)
        nearest = np.abs(survey.offset[survey.live]).min()
        if not _COVERED[0] < share < _COVERED[1] or nearest > 0.75 * geometry.dx:
            report.warn(
                f"the traces fill {share:.0%} of a split spread at every station, from the offset "
                f"{nearest / survey.metres:g} on, so multiples will be wrong; complete them with regshot"
            )


def _survey(
    data: Dataset, dim: float | None, tfile: Dataset | None, absoff: bool | None, half: bool
) -> Survey:
    trace_peaks(data)
    try:
        survey = survey_of(data, dim, tfile, absoff, half)
    except NotALineError:
        survey = None
    if survey is None or survey.sail_lines():
        raise DemultipleError(
            "operators take no 3-D survey from trace headers; select one sail line and cable"
        )
    return survey


def _picking(geometry: Geometry, survey: Survey, shape: tuple[int, ...], shots: np.ndarray) -> Operator:
    """From the regular gathers at these ``shots`` to the survey's traces, as the user has them."""
    sampler = Sampler(geometry, survey, np.argsort(survey.order))
    rows = np.searchsorted(shots, sampler.shots)

    def spread(traces: np.ndarray) -> np.ndarray:
        gathers = np.zeros((len(shots), geometry.width, shape[-1]), np.float32)
        gathers[rows] = sampler.adjoint(traces.reshape(-1, shape[-1]))
        return gathers

    return FunctionOperator(lambda gathers: sampler(gathers[rows]).reshape(shape), spread)


def _broadcast(values: np.ndarray, shape: tuple[int, ...], name: str, cure: str) -> np.ndarray:
    try:
        spread = np.broadcast_to(values, shape)
    except ValueError:
        raise DemultipleError(f"the shape {values.shape} of {name} does not fit {shape}; {cure}") from None
    if values.dtype.kind not in "biufc" or not np.isfinite(values).all():
        raise DemultipleError(f"not all values of {name} are finite numbers; look for a division by zero")
    return spread
