"""From a well log to a stack of layers."""

import math

import numpy as np

from .. import report
from ..errors import DemultipleError
from ..io.las import Log
from .layers import Layers, Real

TOP_LAYER = 50.0  # m
WATER, WATER_DENSITY = 1500.0, 1000.0  # m/s and kg/m³
FASTEST_WATER = 1550.0  # m/s
STEEL = 57e-6 / 0.3048  # s/m: what a sonic reads in casing
GRADIENT_STEP = 5.0  # m: thin enough that the steps of the overburden do not reflect in the seismic band
MOST_BLOCKS = 20_000


def blocked(
    log: Log, block: float, top: float | None, velocity: float | None, density: float | None
) -> Layers:
    """A uniform layer down to `top`, a linear gradient down to the log, then blocks of it. All in SI units.

    A block has the log's mean slowness, which keeps vertical times, and its mean density. The last
    block goes on downwards. Where the log has no density, Gardner's 310 v^(1/4) stands in.
    """
    log = _below_casing(log)
    slowness = _despiked(log.depth, log.slowness, "sonic")
    known = np.isfinite(slowness)
    first, last = log.depth[known][[0, -1]]
    slowness = np.interp(log.depth, log.depth[known], slowness[known])
    rho = _despiked(log.depth, log.density, "density")
    known = np.isfinite(rho)
    if not known.any():
        report.warn("the log has no density; Gardner's relation stands in for it")
    inside = np.interp(log.depth, log.depth[known], rho[known], np.nan, np.nan) if known.any() else rho
    rho = np.where(np.isfinite(inside), inside, 310 * slowness**-0.25)

    top = TOP_LAYER if top is None else top
    if top >= last:
        cure = "give a smaller z=" if last > 0 else "measure its depths from a datum above it"
        raise DemultipleError(f"the log ends at {last:g} m, above the top layer's base at {top:g} m; {cure}")
    start = max(first, top)
    count = max(1, math.ceil((last - start) / block - 0.01))
    if count > MOST_BLOCKS or start > MOST_BLOCKS * GRADIENT_STEP:
        raise DemultipleError(
            f"the log, from {first:g} to {last:g} m, makes over {MOST_BLOCKS} layers; "
            "raise block=, or check its depths"
        )
    edges = np.append(start + block * np.arange(count), last)
    vp, rhos = 1 / _means(log.depth, slowness, edges), _means(log.depth, rho, edges)

    above, is_velocity_given = np.array([first, top]), velocity is not None
    velocity = velocity or (1 / _means(log.depth, slowness, above)[0] if first < top else WATER)
    if density is None and velocity <= FASTEST_WATER and (first >= top or is_velocity_given):
        density = WATER_DENSITY
    density = density or (_means(log.depth, rho, above)[0] if first < top else rhos[0])
    steps = math.ceil((start - top) / GRADIENT_STEP - 0.01)
    down = np.append(0, (np.arange(steps) + 0.5) / max(steps, 1))
    report.note(
        f"the log runs from {first:g} to {last:g} m and makes {count} blocks under {steps} steps of gradient"
    )
    return Layers(
        np.append(np.linspace(top, start, steps, endpoint=False), edges[:-1]),
        np.append(velocity + down * (vp[0] - velocity), vp),
        np.append(density + down * (rhos[0] - density), rhos),
    )


def _below_casing(log: Log) -> Log:
    """Without a top part in which the sonic reads steel, if slower rock follows. Its density is false too."""
    known = np.flatnonzero(np.isfinite(log.slowness))
    ratio = log.slowness[known] / STEEL
    is_steel = np.abs(ratio - 1) < 0.07
    # The shoe is where steel has most outnumbered all else, so that some wild samples do not hide it.
    shoe = int(np.argmax(np.cumsum(np.where(is_steel, 1, -2)))) + 1
    if shoe < 3 or is_steel[:shoe].mean() < 0.75 or len(known) - shoe < 2:
        return log
    below = ratio[shoe:][log.depth[known[shoe:]] <= log.depth[known[shoe + 1]] + 20]
    if np.median(below) < 1.15:
        return log
    top, first = log.depth[known[0]], known[shoe]
    report.warn(
        f"the sonic reads steel, 57 us/ft, from {top:g} to {log.depth[first]:g} m, "
        "which is taken for casing and left out"
    )
    return Log(log.depth[first:], log.slowness[first:], log.density[first:])


def _despiked(depth: Real, values: Real, name: str) -> Real:
    """NaN in place of one or two samples that stand far from their neighbours' median."""
    from scipy.ndimage import median_filter

    known = np.flatnonzero(np.isfinite(values))
    if len(known) < 5:
        return values
    # In a coarse log one sample can be a real bed.
    limit = 1.3 if np.median(np.diff(depth[known])) <= 1 else 2.0
    spikes = known[
        np.abs(np.log(values[known] / median_filter(values[known], 5, mode="mirror"))) > np.log(limit)
    ]
    report.note(f"{len(spikes)} spikes are left out of the {name}")
    cleaned = values.copy()
    cleaned[spikes] = np.nan
    return cleaned


def _means(depth: Real, values: Real, edges: Real) -> Real:
    """Means between `edges` of a log whose samples each hold down to the next."""
    integral = np.append(0, np.cumsum(values[:-1] * np.diff(depth)))
    return np.asarray(np.diff(np.interp(edges, depth, integral)) / np.diff(edges))
