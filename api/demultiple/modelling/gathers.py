"""Over flat layers a trace depends on its distance alone, so a line is filled from a few of them."""

from collections.abc import Sequence

import numpy as np

from ..dataset import Axis
from ..errors import DemultipleError
from ..operators import Wavelet
from ..runtime import Stored, Workspace, pieces
from .layers import Real
from .survey import Spread


class Noise:
    """Gaussian noise with the wavelet's spectrum, independent from trace to trace. ``rms`` is by record."""

    def __init__(self, wavelet: Wavelet, time: Axis, rms: Real, seed: int) -> None:
        colour = np.abs(wavelet.spectrum(2 * np.pi * np.fft.rfftfreq(time.n, time.d) + 0j))
        self._colours = colour * (rms[:, None] / np.linalg.norm(np.fft.irfft(colour, time.n)))
        self._random = np.random.default_rng(seed)

    def add(self, traces: np.ndarray, record: int) -> None:
        """To the next traces. They get the same noise in pieces of any size."""
        white = np.fft.rfft(self._random.standard_normal(traces.shape))
        traces += np.fft.irfft(white * self._colours[record], traces.shape[1])


class Gathers:
    """The traces of a spread. A record is given as (distances, nt), at its distinct ``distances``."""

    def __init__(self, spread: Spread, workspace: Workspace) -> None:
        self._spread, self._workspace = spread, workspace
        count = spread.count if spread.fixed else spread.channel.n
        workspace.admit(48 * count, f"the geometry of {count} traces")
        self.distances, repeats = np.unique(
            np.abs(spread.offsets(slice(0, count))).round(9), return_counts=True
        )
        self._shares = repeats / count
        workspace.pin(2 * self.distances.nbytes)

    def rms(self, record: Stored) -> float:
        """Over all the traces of the spread."""
        parts = pieces(self._workspace, len(record), 16 * self._spread.time.n)
        power = np.concatenate([np.mean(record[part] ** 2, axis=1) for part in parts])
        return float(np.sqrt(power @ self._shares))

    def filled(self, records: Sequence[Stored], odd: Sequence[bool], noise: Noise | None) -> Stored:
        """All traces, record after record. An ``odd`` record changes sign with the offset."""
        count, nt = self._spread.count, self._spread.time.n
        result = self._workspace.result((len(records) * count, nt))
        for i, record in enumerate(records):
            for part in pieces(self._workspace, count, 40 * nt + 64):
                offsets = self._spread.offsets(part).round(9)
                traces = record[np.searchsorted(self.distances, np.abs(offsets))].astype(np.float32)
                if odd[i]:
                    traces *= np.sign(offsets)[:, None]
                if noise:
                    noise.add(traces, i)
                if not np.isfinite(traces).all():
                    raise DemultipleError(
                        "the result overflows; check the sizes of vp=, rho= and the wavelet"
                    )
                result[i * count + part.start : i * count + part.stop] = traces
        return result
