"""Traces between any two points of an area: the nearest recorded ones, moved there."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from ...interpolate.infill import Traces
from ...operators import Band
from ...operators import fourier as fft
from ...runtime import Stored, Workspace, in_memory, slices
from ...units import Sampling
from .neighbours import Neighbours, fine_sampling, moved
from .slopes import Slopes

_CACHED = 1 << 17  # samples


@dataclass(frozen=True)
class Legs:
    """``fine`` holds the traces of the ``neighbours`` at this ``sampling``; the record's interval is ``dt``.

    None stands in for a leg from beyond ``within`` metres. If the choice ``is_exact``, it takes longer.
    """

    neighbours: Neighbours
    dt: float
    sampling: Sampling
    fit: Callable[[Stored, Workspace], Slopes]
    is_exact: bool
    within: float = 0.0
    fine: Stored = field(default_factory=lambda: np.empty(0))
    slopes: Slopes = field(default_factory=Slopes.none)

    @classmethod
    def of(
        cls, neighbours: Neighbours, record: Sampling, band: Band, c0: float, period: float, is_exact: bool
    ) -> Self:
        """For transforms by this ``band``, and as yet without traces."""
        sampling = fine_sampling(record, max(band.frequencies[-1], is_exact * 0.15 / record.dt))
        fit = partial(Slopes.fitted, neighbours, sampling, band.times, c0, period)
        return cls(neighbours, record.dt, sampling, fit, is_exact)

    def reading(self, read: Traces, workspace: Workspace) -> Self:
        """With these traces, and their slopes."""
        fine = self.neighbours.stored(read, self.dt, self.sampling, workspace)
        return replace(self, fine=fine, slopes=self.fit(fine, workspace))

    def _found(
        self, sources: np.ndarray, receivers: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The flat indices of the legs that have a weight and a neighbour; their places; the neighbours."""
        which = np.flatnonzero(weights)
        ends = (np.broadcast_to(each, weights.shape).ravel()[which] for each in (sources, receivers))
        wanted = self.neighbours.places(*ends)
        found = self.neighbours.nearest(wanted, self.within, self.is_exact)[0]
        return (
            (which, wanted, found)
            if found.min(initial=0) >= 0
            else (which[found >= 0], wanted[found >= 0], found[found >= 0])
        )

    def __call__(
        self, sources: np.ndarray, receivers: np.ndarray, weights: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        """Traces in the shape of their ``weights``, to which the points broadcast."""
        which, wanted, found = self._found(sources, receivers, weights)
        pairs, gains = (self.neighbours.known[found], wanted), weights.ravel()[which].astype(np.float32)
        traces = np.zeros((weights.size, len(times)), np.float32)
        traces[which] = moved(
            self.fine, self.sampling, found, pairs, gains, self.slopes.at(wanted, times), times
        )
        return traces.reshape(*weights.shape, -1)

    def spectra(self, band: Band, bounces: np.ndarray, ends: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """As `LegSpectra`. This is ``band(self(...))``, in batches that stay in the cache."""
        from ...interpolate.loops import spread

        which, wanted, found = self._found(bounces[:, None], ends, weights)
        known, gains, times = self.neighbours.known[found], weights.ravel()[which], self.slopes.times
        (table, nodes), fine = self.slopes.at(wanted, times), in_memory(self.fine)
        length = leg_band(band, self.is_exact).nfft
        padded = np.zeros((_CACHED // length + 1, length), np.float32)
        spectra, envelope = np.zeros((len(band), weights.size), np.complex64), np.exp(-band.damping * times)
        delay = (band.nfft * np.exp(-1j * band.omega * band.start)).astype(np.complex64)
        for part in slices(len(which), len(padded)):
            pairs, slopes, out = (known[part], wanted[part]), (table, nodes[part]), padded[: len(which[part])]
            moved(fine, self.sampling, found[part], pairs, gains[part], slopes, times, envelope, out)
            spread(fft.mean_rfft(out), band.first, delay, which[part], spectra)
        return spectra.reshape(len(band), *weights.shape)


def leg_band(band: Band, is_exact: bool) -> Band:
    """The same spectra, from as few samples as they need."""
    if is_exact:
        return band
    short = band.decimated()
    return replace(short, nt=int((band.times[-1] - band.start) / short.dt) + 1, t0=band.start)
