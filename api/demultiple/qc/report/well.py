"""A check against a well: what its log says the internal multiples are, beside what was removed."""

import os
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...condition.spectrum import Spectrum
from ...dataset import Dataset
from ...errors import DemultipleError
from ...io.names import Name
from ...operators import analytic, local_power, ramp, smooth
from ..stacking import Stacking
from .drawing import Scale, Section, Triple, clip_of, seismic_images
from .sections import Pictures

_BLOCK = 0.1  # wavelengths at c0: the multiples of thinner beds belong to the wavelet
_HALF = 2  # periods to each side of the wavelet's peak
_EVEN = 8  # periods over which traces are brought to one level
_MOST_SHIFT = 0.3  # of the record: the log seldom reaches the surface
_COPIES = 6  # of each trace in the picture


@dataclass(frozen=True)
class Well:
    """Its log in a LAS file, and its ``position`` along the line in the data's unit."""

    las: Name
    position: float | None

    @classmethod
    def given(cls, las: Name | None, position: float | None) -> Self | None:
        """The log is read at once, so that a bad one is refused before any work."""
        if las is None:
            if position is not None:
                raise DemultipleError("well= places a log along the line; give las= too, or leave it out")
            return None
        from ...io.las import read_log  # a run without a well need not wait for it

        read_log(os.fspath(las))
        return cls(las, position)

    def section(self, pictures: Pictures, stacking: Stacking | None) -> Section:
        job, data = pictures.comparison.job, self._traces(pictures, stacking)
        radius, times = job.period / job.band.dt, job.band.times
        synthetic, delay = _tied(_evened(self._synthetics(pictures), radius), data := _evened(data, radius))
        both, left = (_correlation(each, data[0]) for each in synthetic)
        removed = _correlation(synthetic[0] - synthetic[1], data[0] - data[1])
        caption = (
            "On the left of each panel is the log's synthetic: with internal multiples, without, and they "
            "alone. On the right are the data at the well. The synthetic has the data's spectrum, a fitted "
            f"phase, and a delay of {1000 * (delay * job.band.dt + times[0]):.0f} ms. It correlates by "
            f"{both:.2f} with the input. Its primaries correlate by {left:.2f} with the input and by "
            f"{_correlation(synthetic[1], data[1]):.2f} with the result, and its multiples by {removed:.2f} "
            "with what was removed. Trust this only as far as the first figure is high."
        )
        pair = np.repeat(np.stack([synthetic, 0 * data, data], axis=1), [_COPIES, 1, _COPIES], axis=1)
        images = seismic_images(np.array([*pair, pair[0] - pair[1]]), clip_of(pair[0]))
        triple = Triple("", Scale("Synthetic | data", -1, 1), Scale("Time (s)", times[0], times[-1]), images)
        return Section("well", "At the well", caption, [triple])

    def _traces(self, pictures: Pictures, stacking: Stacking | None) -> np.ndarray:
        """Before and after: the stack of a midpoint gather, or else one trace."""
        survey = pictures.comparison.job.survey
        if stacking is None:
            live = np.flatnonzero(survey.live) if survey.live.any() else np.zeros(1, int)
            nearest = self._nearest(survey.order[live] + 1.0)
            return pictures.comparison.cleaned(live[[nearest]])[:, 0]
        places = pictures.at_midpoints(stacking, np.arange(len(stacking.midpoints)))[1]
        flat, mute = stacking.flattened(self._nearest(places))
        # The synthetic is at normal incidence, and multiples stack out of the far traces.
        near = max(len(mute) // 3, 1)
        return flat[:, :near].sum(axis=1) / np.maximum(mute[:near].sum(axis=0), 1)

    def _nearest(self, places: np.ndarray) -> int:
        return int(np.abs(places - (np.median(places) if self.position is None else self.position)).argmin())

    def _synthetics(self, pictures: Pictures) -> np.ndarray:
        """With and without internal multiples, from time zero."""
        from ...modelling.layermod import layermod

        job = pictures.comparison.job
        dt, half = job.band.dt, max(round(_HALF * job.period / job.band.dt), 2)
        spectrum = Spectrum.of(pictures.pilot[0], dt)
        amplitude = np.sqrt(smooth(spectrum.power, 0.3 / job.period / spectrum.frequencies[1]))
        lags = np.arange(-half, half + 1)
        pulse = np.fft.irfft(amplitude).take(lags, mode="wrap") * ramp(2 - 2 * np.abs(lags) / half)
        wavelet = Dataset((pulse / pulse.max()).astype("f"), d1=dt, o1=-half * dt)
        block, nt = _BLOCK * job.c0 * job.period, job.band.nt + max(round(job.band.t0 / dt), 0)
        traces = [
            layermod(
                las=self.las, block=block, vp=job.c0, nt=nt, dt=dt, wavelet=wavelet, free=False, events=each
            )
            for each in ("all", "primaries")
        ]
        return np.array([each.data.ravel() for each in traces])


def _evened(pair: np.ndarray, radius: float) -> np.ndarray:
    """Both with the gain that evens out the first."""
    power = local_power(pair[0], _EVEN * radius)
    return pair / np.sqrt(power + 1e-3 * power.max() + 1e-30)


def _tied(synthetic: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, int]:
    """With the delay in samples, and the phase, at which the first of each pair agree best."""
    nt, signals = data.shape[1], analytic(synthetic)
    products = np.correlate(data[0], signals[0], "full")
    lags = np.arange(len(products)) - signals.shape[1] + 1
    best = np.argmax(np.abs(products) * (np.abs(lags + signals.shape[1] - nt) <= _MOST_SHIFT * nt))
    turned = np.pad((signals * np.exp(1j * np.angle(products[best]))).real, ((0, 0), (nt, nt)))
    return turned[:, nt - lags[best] :][:, :nt], int(lags[best])


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-30))
