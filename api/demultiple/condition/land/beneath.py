"""The reflections under a slow wave, from the traces beside it.

Where ground roll aliases to the dip of reflections, its fit takes up some of them. But they go on across the
gather and it does not. So they are estimated along their moveout, and the wave is fitted again without them.
"""

from collections.abc import Callable

import numpy as np

from ...interpolate.moveout import Moveout, Resampler
from ...operators import fourier as fft
from ...operators import local_power
from ...units import Sampling
from ..spectrum import Spectrum

_RADIUS, _REACH = 8, 18  # traces: of the Gaussian weights, and where they end
_BALANCING = 4  # periods


def lateral_mean(
    pilot: np.ndarray, distances: np.ndarray, sampling: Sampling, c0: float, step: int
) -> Callable[[np.ndarray], np.ndarray]:
    """A filter along the ``pilot``'s moveout, for traces by distance, in 1/``step`` of their band."""
    coarse = Sampling(-(-sampling.nt // step), step * sampling.dt, sampling.t0)
    pilot = fft.decimated(pilot, step)
    period = 1 / Spectrum.of(pilot, coarse.dt).dominant
    moveout, lags = Moveout.scan([(distances, pilot)], coarse, c0, period), np.arange(-_REACH, _REACH + 1)
    rows = np.arange(len(pilot))[:, None] + lags
    members = rows.clip(0, len(pilot) - 1)
    weights = np.exp(-0.5 * (lags / _RADIUS) ** 2, dtype="f") * (rows == members)

    def filtered(traces: np.ndarray) -> np.ndarray:
        scale = np.abs(traces).max() + 1e-30
        traces = fft.decimated(traces / scale, step)
        mean = moveout.stacked(Resampler(traces, coarse), distances, members, weights, distances, 1, False)
        matched = _with_statics(mean, traces, _BALANCING * period / coarse.dt)
        return fft.upsampled(matched * scale, step, sampling.nt)

    return filtered


def _with_statics(mean: np.ndarray, traces: np.ndarray, radius: float) -> np.ndarray:
    """Each ``mean`` with the gain of its trace, and to first order its delay."""
    basis = np.stack([mean, np.gradient(mean, axis=1)], axis=1).astype(float)
    power = local_power(traces, radius)
    weighted = basis / (power + 1e-6 * power.mean() + 1e-30)[:, None]
    normal = weighted @ basis.swapaxes(1, 2) + 1e-6 * np.eye(2)
    return np.sum(np.linalg.solve(normal, weighted @ traces[..., None]) * basis, axis=1).astype("f")
