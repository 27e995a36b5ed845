"""What a fitted slow wave leaves: its scattered part, and the little of the reflections that it took up.

Once the statics are out, reflections are smooth from trace to trace and those remains are not. So where the
wave was strong, only the dips that a reflection can have are kept. That is an f-k filter, made by kriging so
that it needs no regular spacing and holds to the nearest trace.
"""

from functools import lru_cache

import numpy as np

from ...operators import fourier as fft
from ...operators import local_power, ramp
from ...runtime import slices
from ...units import Sampling

_PANEL, _MARGIN = 32, 12  # traces
_NUGGET = 0.01  # of the reflections' power
_HIGHEST = 1.5  # times the dominant frequency


def without_remains(
    traces: np.ndarray, waves: np.ndarray, offsets: np.ndarray, sampling: Sampling, c0: float, period: float
) -> np.ndarray:
    """For live traces by rising offset, from which these slow ``waves`` were taken."""
    noise, signal = (local_power(each, 3 * period / sampling.dt) for each in (waves, traces))
    share = noise / (noise + signal + 1e-30)
    # No fit holds where the record cuts the wave off.
    traces = traces * (1 - share * (1 - ramp((sampling.times[-1] - sampling.times) / period - 0.5)))
    nfft = fft.next_fast_len(sampling.nt + sampling.nt // 8, real=True)
    step = 1 / (nfft * sampling.dt)
    spectra = fft.rfft(traces, nfft)[:, : int(_HIGHEST / period / step)]
    steep = np.zeros_like(spectra)
    for part in slices(len(traces), _PANEL):
        if share[part].max() > 0.1:
            wide = slice(max(part.start - _MARGIN, 0), part.stop + _MARGIN)
            cycles = np.round((offsets[wide] - offsets[wide.start]) * step / c0, 6)
            rejecting = _rejecting(tuple(cycles), spectra.shape[1])[:, part.start - wide.start :]
            steep[part] = (rejecting[:, : part.stop - part.start] @ spectra[wide].T[..., None])[..., 0].T
    return traces - share * fft.irfft(steep, nfft)[:, : sampling.nt]


@lru_cache(8)
def _rejecting(cycles: tuple[float, ...], count: int) -> np.ndarray:
    """For so many frequencies, at the first of which the steepest reflection has these phases."""
    apart, numbers = np.subtract.outer(cycles, cycles), np.arange(count)[:, None, None]
    covariance = np.sinc(2 * numbers * apart) + _NUGGET * np.eye(len(apart))
    return (_NUGGET * np.linalg.inv(covariance) * ramp(5 - 5 * numbers / count)).astype("f")
