"""Over flat layers a trace depends on its distance alone, so a line is filled from a few of them."""

from collections.abc import Sequence

import numpy as np

from ..dataset import Axis
from ..errors import DemultipleError
from ..operators import Wavelet
from ..runtime import Stored, Workspace, pieces
from .layers import Layers, Real
from .recorded import TRACE_BYTES, Recorded
from .survey import Spread
from .towing import Towing

_TAPS = np.arange(-2, 4)  # the nodes around a distance
_LAGRANGE = np.linalg.inv(np.vander(_TAPS))
_NEAR = 10  # nodes within which no trace is interpolated, since the direct wave has a cusp at the source


def node_spacing(layers: Layers, slowest: float, wavelet: Wavelet, towing: Towing) -> float:
    """An eighth of the shortest horizontal wavelength, at which the interpolation errs by -60 dB."""
    path = 2 * layers.z[0] - towing.zs - min(towing.zr, layers.z[0])
    evanescent = 7 / path  # such a wave arrives 60 dB down
    return float(np.pi / 4 / np.hypot(2 * np.pi * wavelet.highest_frequency(1e-3) / slowest, evanescent))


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
    """The traces of a spread. A record is given as (distances, nt), at its ``distances``.

    Those are the distinct ones of the traces. But where a recorded geometry has more than would lie
    ``step`` apart, they are the nodes of a regular axis, and the traces are interpolated.
    """

    def __init__(self, spread: Spread | Recorded, workspace: Workspace, step: float) -> None:
        self._spread, self._workspace, self._step = spread, workspace, step
        count = spread.channel.n if isinstance(spread, Spread) and not spread.fixed else spread.count
        workspace.admit(48 * count, f"the geometry of {count} traces")
        distances = np.abs(spread.offsets(slice(0, count))).round(9)
        self._live = spread.places.live if isinstance(spread, Recorded) else None
        distances = distances if self._live is None else distances[self._live]
        distinct, repeats = np.unique(distances, return_counts=True)
        self.distances, self._exact = distinct, len(distinct)  # how many come before the nodes
        if isinstance(spread, Recorded):
            workspace.pin(TRACE_BYTES * count)
            self._choose_nodes()
        self._shares = np.bincount(self._rows(distinct), repeats, len(self.distances)) / len(distances)
        workspace.pin(2 * self.distances.nbytes)

    def _choose_nodes(self) -> None:
        near = int(np.searchsorted(self.distances, _NEAR * self._step))
        last = int(self.distances[-1] / self._step) + _TAPS[-1]
        if near + max(last, _NEAR + len(_TAPS)) < len(self.distances):
            nodes = self._step * np.arange(_NEAR + _TAPS[0] - 1, last + 1)
            self.distances, self._exact = np.append(self.distances[:near], nodes), near

    def _rows(self, distances: Real) -> np.ndarray:
        """The row of each distance, or that of the node before it."""
        rows = np.searchsorted(self.distances[: self._exact], distances)
        if self._exact < len(self.distances):
            nodes = self._exact + (distances / self._step).astype(int) - (_NEAR + _TAPS[0] - 1)
            rows = np.where(rows < self._exact, rows, nodes)
        return rows

    def _at(self, record: Stored, distances: Real) -> np.ndarray:
        rows = self._rows(distances)
        traces, between = np.empty((len(rows), record.shape[1]), np.float32), rows >= self._exact
        traces[~between] = record[rows[~between]]
        if between.any():
            cells = distances[between] / self._step
            weights = np.vander(cells - cells.astype(int), len(_TAPS)) @ _LAGRANGE
            nodes = record[(rows[between, None] + _TAPS).ravel()].reshape(*weights.shape, -1)
            traces[between] = (weights[:, None] @ nodes)[:, 0]
        return traces

    def rms(self, record: Stored) -> float:
        """Over all the live traces of the spread."""
        parts = pieces(self._workspace, len(record), 16 * self._spread.time.n)
        power = np.concatenate([np.mean(record[part] ** 2, axis=1) for part in parts])
        return float(np.sqrt(power @ self._shares))

    def filled(self, records: Sequence[Stored], odd: Sequence[bool], noise: Noise | None) -> Stored:
        """All traces, record after record. An ``odd`` record changes sign with the offset."""
        count, nt = self._spread.count, self._spread.time.n
        result = self._workspace.result((len(records) * count, nt))
        cost = (40 if self._exact == len(self.distances) else 72) * nt + 64
        for i, record in enumerate(records):
            for part in pieces(self._workspace, count, cost):
                offsets = self._spread.offsets(part).round(9)
                # A dead trace has no distance of its own.
                live = np.ones(len(offsets), bool) if self._live is None else self._live[part]
                traces = np.zeros((len(offsets), nt), np.float32)
                traces[live] = self._at(record, np.abs(offsets[live]))
                if odd[i]:
                    traces *= np.sign(offsets)[:, None]
                if noise:
                    noise.add(traces, i)
                    traces[~live] = 0
                if not np.isfinite(traces).all():
                    raise DemultipleError(
                        "the result overflows; check the sizes of vp=, rho= and the wavelet"
                    )
                result[i * count + part.start : i * count + part.stop] = traces
        return result
