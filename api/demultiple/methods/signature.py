"""The source's signature as a result of its own.

It is the bubble, which every job divides out, times a short first pulse, which the first reflection shows.
Surface multiples carry that pulse twice and their primaries once, so matching them gives its delay and scale
and corrects its shape (Verschuur, Berkhout and Wapenaar, 1992). Without them the direct wave gives the delay.
"""

from typing import Unpack

import numpy as np

from .. import report
from ..dataset import Dataset
from ..engine import Fourier, Job, first_reflection, wavelet_dataset
from ..errors import DemultipleError
from ..operators import smooth
from ..prepare import Reading, Shared
from ..prepare.wavefield import Plan, start_wavefield
from ..runtime import resumable
from .srme.estimation import estimate
from .srme.surface import sea_surface

_TAPER = 8  # traces, as in SRME
_TRUSTED = 0.15  # of the peak amplitude: where the data are weaker, so is what their multiples tell
_SMOOTHING, _MOST_CHANGE = 0.7, 0.5  # of the dominant frequency; of the logarithm of the spectrum


@resumable
def signature(data: Dataset, **shared: Unpack[Reading]) -> Dataset:
    """Estimate the source's wavelet, with its ghosts and its bubble, as ``wavelet=`` takes it.

    That is what a flat reflector with coefficient 1 returns at normal incidence. The result's key
    ``estimated_from`` is ``multiples`` or, if only its shape could be told, ``reflection``. The keywords are
    those of every method: see ``docs/reference.md``.
    """
    with start_wavefield(
        data, Shared(**shared, keep=0), None, Plan(_TAPER, True, True, False, "prediction", True)
    ) as waves:
        job = waves.job
        spectrum, steps = first_reflection(job)[0], estimate(waves, sea_surface(waves))
        if not spectrum.any():
            raise DemultipleError(
                "the input holds no reflections; check that its traces are not dead or muted"
            )
        if steps is None:
            delay = "" if job.gathers.reflections.direct else ", and its delay is taken as zero"
            report.warn(
                f"no surface multiples could be matched, so the wavelet's scale is a guess{delay}; "
                "give data that still have them, with no moveout or gain, or scale it with sfmme wavout="
            )
        else:
            spectrum = calibrated(job, spectrum, -steps[-1].weights(Fourier(job.band, job.geometry))[:, 0])
        result = wavelet_dataset(job, spectrum, shared.get("source") == "point")
        result.keys["estimated_from"] = "reflection" if steps is None else "multiples"
        if bubble := job.gathers.reflections.bubble:
            result.keys["bubble_period"] = f"{bubble.period:.3f}"
        result.history = data.history
        return job.results.flagged(result)


def calibrated(job: Job, pulse: np.ndarray, inverse: np.ndarray) -> np.ndarray:
    """The pulse with the delay and the smooth change of gain and phase that make ``inverse`` its inverse.

    That filter is not inverted outright: it has notches wherever the multiples were weak.
    """
    band, weights = job.band, np.abs(pulse / np.abs(pulse).max()) ** 2
    lags = np.arange(-8, 8, 1 / 32) * job.period
    turns = np.exp(1j * np.outer(lags, band.omega))
    turn = turns[np.abs(turns @ (weights * inverse * pulse)).argmax()]
    product, radius = inverse * pulse * turn, _SMOOTHING / job.period * band.nfft * band.dt
    mean = np.average(product, weights=weights)
    departure = smooth(weights * (product / mean - 1), radius) / (smooth(weights, radius) + _TRUSTED**2)
    return pulse * turn / mean / np.exp(departure / np.maximum(np.abs(departure) / _MOST_CHANGE, 1))
