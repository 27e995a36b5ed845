"""What the examples share: true times by ray tracing, picked times, and a picture of their difference."""

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import minimize
from scipy.signal import hilbert, resample

import demultiple
from demultiple.modelling.grids import layered_grid


def ray_time(bounces, offset, depths, velocities, dips=(0, 0, 0)):
    """The least time from x = 0 of a ray that turns at these interfaces, counted from 1."""
    levels = [0]
    for turn in (*bounces, 0):
        step = 1 if turn > levels[-1] else -1
        levels += range(levels[-1] + step, turn + step, step)
    depth, slope = np.r_[0, depths][levels], np.tan(np.radians(np.r_[0, dips]))[levels]
    speed = np.take(velocities, np.minimum(levels[1:], levels[:-1]))

    def milliseconds(crossings):
        x = np.r_[0, crossings, offset]
        return 1000 * np.sum(np.hypot(np.diff(x), np.diff(depth + slope * x)) / speed)

    return minimize(milliseconds, np.linspace(0, offset, len(levels))[1:-1], tol=1e-7).fun / 1000


def pick(gather, near, reach=0.02, offset=0):
    """The time of the envelope's peak within ``reach`` of ``near``, on the trace at this offset."""
    traces, time = np.atleast_2d(gather.data), gather.axis(1)
    trace = traces[np.abs(gather.axis(2).values - offset).argmin()]
    envelope = np.abs(hilbert(resample(trace, 8 * time.n)))
    times = time.o + time.d / 8 * np.arange(len(envelope))
    return times[np.argmax(envelope * (np.abs(times - near) < reach))]


def dipping_shot(depths, velocities, dips, half, step, **survey):
    """A finite-difference shot at x = 0 over planes that pass through these depths there."""
    planes = [lambda x, z=z, a=a: z + np.tan(np.radians(a)) * x for z, a in zip(depths, dips, strict=True)]
    size = {"nz": round(1.25 * depths[-1] / step), "dz": step, "nx": 2 * round(half / step) + 1, "x0": -half}
    return demultiple.shotmod(layered_grid(planes, velocities, **size), s0=0, free=False, **survey)


def band(corners, dt):
    """The zero-phase wavelet whose spectrum is a trapezoid with these four corners in Hz."""
    time = dt * np.arange(-round(0.6 / dt), round(0.6 / dt) + 1)
    a, b, c, d = (f**2 * np.sinc(f * time) ** 2 for f in corners)
    samples = ((d - c) / (corners[3] - corners[2]) - (b - a) / (corners[1] - corners[0])) * np.hanning(
        len(time)
    )
    return demultiple.Dataset(samples / samples.max(), d1=dt, o1=time[0])


def draw_errors(titles):
    """An SCons action: a panel for each source, which holds the errors of IM1 and IM2 in percent."""

    def draw(target, source, env):
        figure = Figure((2.8 * len(source), 2.8), dpi=90, layout="constrained")
        for axes, node, title in zip(figure.subplots(1, len(source)), source, titles, strict=True):
            errors = demultiple.read(str(node))
            axes.plot(errors.axis(1).values, errors.data.T, "o-", markersize=3)
            axes.set(title=title, xlabel=f"{errors.axis(1).label} ({errors.axis(1).unit})")
        figure.axes[0].set_ylabel("Error of the predicted time (%)")
        figure.axes[0].legend(["IM1", "IM2"])
        figure.savefig(str(target[0]))

    return draw
