"""Multidimensional deconvolution along a line of nodes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...geometry.node_line import NodeLine, Window
from ...geometry.receiver_grid import ReceiverGrid
from ...multicomponent.separation import Separation
from ...multicomponent.water import PlaneWaves
from ...operators import IDENTITY, StationaryPhaseSpreading, Transform, ramp
from ...runtime import Stored, slices
from .equation import per_line
from .gather import PerGather

_WIDEST = 4.0  # wavelengths between nodes, beyond which they tell nothing of each other
_RESOLVED = 0.1  # of the peak power: rows are close enough for frequencies up to this level
_FREQUENCIES = 8  # that are read at a time
_PROBED = 16  # rows to each side of a node that probes pass through


def line_objection(separation: Separation) -> str | None:
    """Why the nodes cannot be deconvolved together."""
    records = separation.records
    if not records.nodes.are_in_line or separation.fits.sum() < 2:
        return "the nodes do not lie in a line under their shots"
    if np.median(np.diff(records.nodes.places.real[separation.fits])) > _WIDEST * records.wavelength:
        return f"the nodes are over {_WIDEST:g} wavelengths apart"
    return None


@dataclass(frozen=True)
class PerLine:
    """The same as `PerGather`, with all nodes together. ``fields`` has a row for each node and frequency."""

    gathers: PerGather
    line: NodeLine
    fields: Stored

    @classmethod
    def of(cls, gathers: PerGather) -> "PerLine":
        from scipy.fft import next_fast_len

        records, separation = gathers.records, gathers.separation
        usable: list[int] = np.flatnonzero(records.is_usable).tolist()
        places, c0 = records.nodes.places.real, records.job.c0
        grids = (records.grid(each) for each in usable)
        dx, reach = np.max([(each.steps[0], each.reach[0]) for each in grids], axis=0)
        ends = np.array([places[each] + np.quantile(records.shots(each).real, (0, 1)) for each in usable])
        width, step = 2 * next_fast_len(int(reach / dx) + 8), c0 / (2 * records.highest(_RESOLVED))
        line = NodeLine(
            places, records.depths, separation.fits, (ends.min(), ends.max()), step, dx, width, c0
        )
        workspace, count = records.job.workspace, len(records.band)
        self = cls(gathers, line, workspace.array((len(places) * count, 3, width), np.complex64))

        def run(nodes: slice) -> None:
            for node in np.r_[nodes][records.is_usable[nodes]]:
                self.fields[node * count : (node + 1) * count] = self._fields(node)

        workspace.run("gridding", run, len(places), 1, records.gather_bytes + 60 * count * width, forks=True)
        return self

    @cached_property
    def _offsets(self) -> np.ndarray:
        return np.fft.fftfreq(self.line.width, 1 / self.line.width).astype(int)

    def _grid(self, node: int) -> ReceiverGrid:
        return replace(self.gathers.records.grid(node), is_point=False)

    @cached_property
    def _spreading(self) -> Transform:
        """From a point to a line source. A node's own grid does that exactly, but only over flat layers."""
        records, job = self.gathers.records, self.gathers.records.job
        if not records.is_point:
            return Transform(IDENTITY, IDENTITY)
        return StationaryPhaseSpreading(job.survey.sampling, job.c0, job.period)

    def _cells(self, grid: ReceiverGrid) -> tuple[np.ndarray, np.ndarray]:
        """The offsets that the line's gathers and a node's own grid both have."""
        ours = np.flatnonzero(np.abs(self._offsets) < grid.shape[0] // 2)
        return ours, self._offsets[ours] % grid.shape[0]

    def _waves(self, grid: ReceiverGrid, traces: np.ndarray) -> np.ndarray:
        from scipy.fft import fft

        band, (ours, theirs) = self.gathers.records.band, self._cells(grid)
        values = np.zeros((len(band), self.line.width), np.complex64)
        values[:, ours] = grid.gridded(grid.spectra(band, self._spreading.forward(traces)), band.omega)[
            :, theirs
        ]
        return fft(values, overwrite_x=True)

    def _traces(self, node: int, waves: np.ndarray) -> np.ndarray:
        from scipy.fft import ifft

        records = self.gathers.records
        grid, band = self._grid(node), records.band
        ours, theirs = self._cells(grid)
        values = np.zeros((len(band), grid.shape[0]), np.complex64)
        values[:, theirs] = ifft(waves)[:, ours]
        return self.gathers.cleared(
            self._spreading.inverse(band.inverse(grid.at_shots(values, band.omega))), grid
        )

    def _fields(self, node: int) -> np.ndarray:
        """The incoming wave, the downgoing one, and that to which the response is applied."""
        gathers, records, separation = self.gathers, self.gathers.records, self.gathers.separation
        grid, ghosts = self._grid(node), records.read(gathers.ghosts, node)
        incoming = self._waves(grid, records.read(gathers.incoming, node))
        down = self._waves(grid, records.read(gathers.direct, node) + ghosts)
        if gathers.is_response:
            horizontal = np.abs(2 * np.pi * np.fft.fftfreq(self.line.width, self.line.dx)).astype(np.float32)
            waves = PlaneWaves(records.band.damped_omega / grid.c0, horizontal)
            applied = gathers.sent(waves, separation.wavelets[node]) / np.float32(self.line.dx)
        else:
            applied = self._waves(grid, gathers.late_ghosts(ghosts, grid))
        # Neighbours are averaged, so they must not differ in the gain of the hydrophone or in their clocks.
        usual, own = separation.wavelets[separation.fits.argmax()], separation.wavelets[node]
        even = (usual / np.where(own == 0, 1, own)).astype(np.complex64)[:, None]
        return np.stack([incoming, down * even, applied * even], axis=1)

    def _solved(self, window: Window, incoming: np.ndarray | None = None) -> np.ndarray:
        """The plane waves ``(nodes, frequencies, width)``, for the stored ``incoming`` wave or another."""
        omega, line = self.gathers.records.band.omega, self.line
        sizes = np.abs(self.gathers.separation.wavelets[window.sources[0]])
        result = np.zeros((len(window.nodes), len(omega), line.width), np.complex64)

        def read(nodes: np.ndarray, part: slice) -> np.ndarray:
            rows = nodes[:, None] * len(omega) + np.r_[part]
            return self.fields[rows.ravel()].reshape(*rows.shape, 3, -1).transpose(1, 2, 0, 3)

        for part in slices(len(omega), _FREQUENCIES):
            own = read(window.nodes, part)[:, 0] if incoming is None else incoming[part, None]
            for i, up, fields in zip(np.r_[part], own, read(window.sources, part), strict=True):
                down, applied = window.interpolated(fields[1:], omega[i])
                # Low frequencies need fewer shots.
                some = slice(
                    None, None, int(np.clip(0.7 * np.pi * line.c0 / (omega[i] * line.dx + 1e-9), 1, 4))
                )
                response = per_line(window.matrix(up)[:, some], down[:, some], sizes[i] / sizes.max())
                result[:, i] = window.waves(response @ applied)
        return result

    def of_probes(self, node: int, probes: np.ndarray) -> np.ndarray:
        """As in `PerGather`, but only near the node, or it would take long."""
        grid, halo = self._grid(node), _PROBED * self.line.step
        near = ramp(3 - 3 * np.abs(grid.shots) / halo)[:, None]
        own = self.gathers.of_node(node, probes * near, are_primaries=True)
        window, waves = self.line.window(np.array([node]), halo), self._waves(grid, probes * near + own)
        return (self._traces(node, self._solved(window, waves)[0]) - own) * near

    def everywhere(self) -> Stored:
        records, line = self.gathers.records, self.line
        workspace, blocks = records.job.workspace, line.blocks
        result = workspace.array(records.job.recording.samples.shape)

        def run(part: slice) -> None:
            for nodes in blocks[part]:
                for node, waves in zip(nodes, self._solved(line.window(nodes, line.halo)), strict=True):
                    if records.is_usable[node]:
                        records.write(result, node, self._traces(node, waves))

        need = max(self._bytes(line.window(each, line.halo)) for each in blocks) + records.gather_bytes
        workspace.run("multidimensional deconvolution", run, len(blocks), 1, need, forks=True)
        return result

    def _bytes(self, window: Window) -> float:
        width, count = self.line.width, len(self.gathers.records.band)
        read = 6 * _FREQUENCIES * (len(window.sources) + len(window.nodes))
        return 8 * (
            (len(window.nodes) * count + read) * width + 12 * len(window.rows) * (width + window.count)
        )
