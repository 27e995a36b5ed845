"""The depth of the water: as the user gives it, or from the period of its reverberations.

A plane wave comes back from the floor and the surface reversed, and later by 2 h cos θ / c. So the
autocorrelations of all plane waves, stacked along that curve, have a trough at the depth h, whatever the
wavelet is and whether or not the floor itself was recorded. A bubble does not follow the curve.
"""

import numpy as np

from .. import report, units
from ..condition import trace_peaks
from ..dataset import Axis, Dataset
from ..engine import Fourier, Job
from ..errors import DemultipleError
from ..geometry import FixedSpread, FlatGathers, Traces, midpoint_grid
from ..geometry.area.bounce import BouncePoints
from ..geometry.area.midpoints import AreaMidpoints
from ..geometry.midpoint_grid import unaliased
from ..operators import fourier as fft
from ..operators import onset, ramp, smooth
from ..solvers import best_path

_SHALLOWEST = 0.4  # wavelengths: in less, the reverberations are part of the wavelet
_STEPS = 40  # trial depths in a wavelength
_STEEPEST = 0.7  # sine of the angle: beyond it a floor may reflect totally, with another phase
_WHITENING = 0.6  # of the dominant frequency: broader features of a spectrum belong to the source
_EARLIEST, _LATE = 0.7, 8  # a faint floor may lie this share of the way to a strong event, less some periods
_BINS = 32  # vertical wavenumbers for each trial
_FAINT = 0.03  # of the peak power: weaker frequencies are not raised
_EVIDENT = 0.2  # the correlation coefficient of a trough that counts as ringing
_BALANCING = 6  # periods
_APART = 0.6  # wavelengths between the midpoints of a line that are scanned
_MOST_DIP, _STIFFNESS = 0.3, 0.5  # a slope, and what it costs as a share of the usual trough
_COVERED, _TOGETHER = 0.5, 16  # of the offsets, for a sounding to count; and soundings in a chunk
_PILOTS, _COST = 4, 10  # gathers, and the memory for each in gathers


def found_depths(job: Job) -> np.ndarray:
    """In metres, as ``(gathers, earths)``."""
    return job.own_kernel(DEPTH_SEARCHES, "sfmwd")(job, _trials(job))


def _each_alone(job: Job, trials: np.ndarray) -> np.ndarray:
    def deepest(shots: np.ndarray) -> np.ndarray:
        return trials[_troughs(job, shots, trials).argmax(-1)]

    return job.workspace.table("sounding", deepest, midpoint_grid(job).shape, _COST * job.gather_bytes)[:]


def _followed(job: Job, trials: np.ndarray) -> np.ndarray:
    """The deepest path through the troughs of a line."""
    grid, wavelength, each = job.geometry, job.c0 * job.period, _COST * job.gather_bytes
    step = max(round(_APART * wavelength / grid.dx), 1)
    stations = np.arange(0, grid.count, step)
    shape = len(stations), len(trials)
    score = job.workspace.table(
        "sounding", lambda rows: _troughs(job, stations[rows], trials)[:, 0], shape, each
    )[:]
    reach = max(round(_MOST_DIP * step * grid.dx / wavelength * _STEPS), 1)
    path = best_path(score, reach, _STIFFNESS * np.median(score.max(axis=1)) / reach**2)
    # Where the line's ends leave few offsets, the troughs are faint and the neighbours count for more.
    weights = np.maximum(score[np.arange(len(path)), path], 0) ** 2 + 1e-12
    depths = smooth(weights * trials[path], 2) / smooth(weights, 2)
    return np.interp(np.arange(grid.count), stations, depths)[:, None]


def _mapped(job: Job, trials: np.ndarray) -> np.ndarray:
    """Each sounding's deepest trough, unless the plane through its neighbours lies elsewhere."""
    from scipy.ndimage import distance_transform_edt, median_filter

    def deepest(stations: np.ndarray) -> np.ndarray:
        gathers, is_recorded = midpoint_grid(job).gathers(stations)
        troughs = _troughs_in(job, stations, trials, gathers, is_recorded)[:, 0]
        return np.c_[trials[troughs.argmax(-1)], troughs.max(-1) * (is_recorded.mean(axis=1) > _COVERED)]

    grid = AreaMidpoints(job).soundings
    table = job.workspace.table("sounding", deepest, (len(grid), 2), _COST * job.gather_bytes, _TOGETHER)[:]
    depths, strengths = table.T.reshape(2, *grid.shape)
    is_faint = strengths < 0.5 * np.quantile(strengths[strengths > 0] if strengths.max() > 0 else 0, 0.75)
    for _ in range(2):
        filled = depths[*distance_transform_edt(is_faint, return_distances=False, return_indices=True)]
        is_wild = np.abs(filled - median_filter(filled, 5, mode="nearest")) > _MOST_DIP * grid.step
        is_faint |= is_wild * (~(is_faint | is_wild)).any()
    filled = median_filter(filled, 3, mode="nearest")
    return np.maximum(filled, _SHALLOWEST * job.c0 * job.period).reshape(-1, 1)


DEPTH_SEARCHES = {
    Traces: _each_alone,
    FlatGathers: _each_alone,
    FixedSpread: _followed,
    BouncePoints: _mapped,
}


def is_ringing(job: Job, depths: np.ndarray) -> bool:
    """Whether the troughs at these depths are deeper than thin beds and ghosts make them by chance."""
    stations, trials = midpoint_grid(job).pilots(_PILOTS), _trials(job)
    nearest = np.minimum(np.rint(depths[stations] / trials[1]).astype(int), len(trials) - 1)
    troughs = np.take_along_axis(_troughs(job, stations, trials), nearest[..., None], -1)
    report.note(f"the water layer's period has a correlation of {-np.median(troughs):.2f}")
    return bool(np.median(troughs) > _EVIDENT)


def _trials(job: Job) -> np.ndarray:
    """The depths whose first multiple is in the record."""
    return job.c0 * job.period / _STEPS * np.arange(max(job.band.times[-1] / job.period / 4, 1) * _STEPS)


def _troughs(job: Job, stations: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """Minus the stacked autocorrelation coefficient, as ``(stations, earths, trials)``."""
    return _troughs_in(job, stations, trials, *midpoint_grid(job).gathers(stations))


def _troughs_in(
    job: Job, stations: np.ndarray, trials: np.ndarray, gathers: np.ndarray, is_recorded: np.ndarray
) -> np.ndarray:
    flat, band, period = midpoint_grid(job).flat, job.band, job.period / job.band.dt
    is_possible = _is_possible(job, gathers, np.where(is_recorded, flat.offsets(stations), np.inf), trials)
    gathers = midpoint_grid(job).spreading(gathers) * flat.taper(stations, flat.reach / 3)[..., None]
    # One gain for all offsets, so that late multiples count and plane waves stay plane.
    near = ramp(2 - flat.offsets(stations) / max(flat.reach * flat.dx / 4, 1))
    level = np.maximum(smooth(flat.stack(gathers**2, near), _BALANCING * period), 0)
    gathers /= np.sqrt(level + 1e-3 * level.max(-1, keepdims=True) + 1e-30)
    fourier = Fourier(band, flat)
    sine = job.c0 * np.abs(flat.wavenumbers) / np.maximum(band.omega[:, None], 1e-9)
    weights = (ramp((_STEEPEST - sine) / 0.3) * unaliased(flat)).astype(np.float32)[:, None]
    power = (np.abs(fourier(gathers)) ** 2 * weights).reshape(len(band), -1, len(flat.wavenumbers))
    usual = smooth(power.sum(-1), _WHITENING * band.nfft / period, 0)
    power /= (usual + _FAINT * usual.max(0) + 1e-30)[..., None]
    power /= power.sum(axis=(0, 2), keepdims=True) + 1e-30
    # Binned by vertical wavenumber, the stack over all depths is one cosine transform.
    count = fft.next_fast_len(_BINS * len(trials), real=True)
    bins = np.rint(fourier.vertical_wavenumber(job.c0).real * count * trials[1] / np.pi).astype(int).ravel()
    troughs = np.empty((power.shape[1], len(trials)), np.float32)
    for row, each in zip(troughs, power.swapaxes(0, 1), strict=True):
        binned = np.bincount(bins, each.ravel())
        row[:] = -fft.rfft(binned - smooth(binned, _WHITENING * 2 * count / _STEPS), count).real[
            : len(trials)
        ]
    return np.where(is_possible, troughs, -1).reshape(len(stations), -1, len(trials))


def _is_possible(job: Job, gathers: np.ndarray, offsets: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """The floor is no later than the first strong event on the nearest trace, and not much earlier."""
    offsets = offsets.reshape(-1, midpoint_grid(job).flat.fold)
    nearest = np.arange(len(offsets)), offsets.argmin(axis=1)
    traces = gathers.reshape(*offsets.shape, -1)[nearest]
    path, wavelength = job.c0 * job.band.times[onset(traces), None], job.c0 * job.period
    early = np.maximum(_EARLIEST * (path - _LATE * wavelength), 0)
    shallowest = np.sqrt(np.maximum(early**2 - offsets[nearest][:, None] ** 2, 0)) / 2
    deepest = np.where(traces.any(axis=1, keepdims=True), np.maximum(path, 0) / 2 + wavelength, np.inf)
    return (trials >= np.maximum(shallowest, _SHALLOWEST * wavelength)) & (trials <= deepest)


def given_depths(job: Job, depth: float | Dataset) -> np.ndarray:
    """From a number, or from what `MidpointGrid.dataset` makes."""
    midpoints = midpoint_grid(job)
    if isinstance(depth, Dataset):
        trace_peaks(depth, "depth=")
    values = np.ravel(depth.data if isinstance(depth, Dataset) else depth).astype(float)
    metres, deepest = job.survey.metres, job.c0 * job.band.times[-1] / 2
    if isinstance(depth, Dataset):
        metres = units.stated_metres(Axis(1, unit=depth.keys.get("unit", ""))) or metres
    if not 1 <= metres * values.min() <= metres * values.max() < deepest:
        wrong = values.min() if not metres * values.min() >= 1 else values.max()
        raise DemultipleError(
            f"depth= has {wrong:g}, which is not between {1 / metres:g} and the record's end at "
            f"{deepest / metres:.4g}; give the water's depth in the unit of the data"
        )
    if not isinstance(depth, Dataset) or len(values) == 1:
        return np.full(midpoints.shape, metres * values[0])
    return metres * midpoints.given("depth=", depth, values)
