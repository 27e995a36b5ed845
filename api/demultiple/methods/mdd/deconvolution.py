"""The reflection response applied to a wave that comes down: for each gather alone, or along a line."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...geometry.node_line import NodeLine, Window
from ...geometry.receiver_grid import ReceiverGrid
from ...multicomponent.nodes import NodeRecords
from ...multicomponent.separation import Separation
from ...multicomponent.water import PlaneWaves, damped_omega
from ...operators import ramp
from ...runtime import Stored, slices
from .equation import per_line, per_wave

_WIDEST = 4.0  # wavelengths between nodes, beyond which they tell nothing of each other
_RESOLVED = 0.1  # of the peak power: rows are close enough for frequencies up to this level
_FREQUENCIES = 8  # that are read at a time
_PROBED = 16  # rows to each side of a node that probes pass through


@dataclass(frozen=True)
class PerGather:
    """Gives R·ghosts, where R is the ``incoming`` wave over the whole downgoing one.

    That ``is_response`` if the ghosts give way to the source's own wavelet, sent from the level of the nodes.
    """

    separation: Separation
    direct: Stored
    ghosts: Stored
    incoming: Stored
    is_response: bool = False

    @property
    def records(self) -> NodeRecords:
        return self.separation.records

    def late_ghosts(self, ghosts: np.ndarray, grid: ReceiverGrid) -> np.ndarray:
        """Before the floor's ghost there is only the direct wave's error, which would take primaries."""
        period, times = self.records.job.period, self.records.band.times
        distances, c0 = np.abs(grid.shots), grid.c0
        # Beyond the floor's critical angle a refracted ghost may come first, but none within 30 degrees.
        near = np.minimum(distances, 3 * grid.depth * math.tan(math.pi / 6))
        first = np.hypot(near, 3 * grid.depth) / c0 + (distances - near) / (3 * c0)
        return ghosts * ramp((times - first[:, None]) / period + 2)

    def cleared(self, result: np.ndarray, grid: ReceiverGrid) -> np.ndarray:
        """No multiple comes before that ghost either."""
        return result if self.is_response else self.late_ghosts(result, grid)

    def sent(self, waves: PlaneWaves, wavelet: np.ndarray) -> np.ndarray:
        """A dipole at the node's level, with the wavelet that the direct wave has at normal incidence."""
        source = self.separation.source_depth
        steep = ramp(10 - 10 * waves.horizontal / np.abs(waves.k)[:, None].astype(np.float32))
        return steep * (wavelet * np.sinc(waves.k * source / np.pi)).astype(np.complex64)[:, None]

    def of_probes(self, node: int, probes: np.ndarray) -> np.ndarray:
        """What would be taken of these primaries, beyond the multiples that they would have."""
        own = self.of_node(node, probes, are_primaries=True)
        return self.of_node(node, probes + own) - own

    def of_node(self, node: int, incoming: np.ndarray, are_primaries: bool = False) -> np.ndarray:
        """The multiples that the ``incoming`` wave holds, or those that primaries would bring with them."""
        records, separation, band = self.records, self.separation, self.records.band
        if not separation.fits[node]:
            return np.zeros_like(incoming)
        grid, k = records.grid(node), damped_omega(band) / records.job.c0
        ghosts, wavelet = records.read(self.ghosts, node), separation.wavelets[node].astype(np.complex64)

        peak = float(np.abs(wavelet).max())

        def applied(part: slice, up: np.ndarray, every: np.ndarray, late: np.ndarray) -> list[np.ndarray]:
            waves = PlaneWaves(k[part], grid.wavenumbers)
            # The modelled direct wave has all angles, however short the spread.
            direct = wavelet[part, None] * waves.direct(grid.depth, separation.source_depth)
            down = direct if are_primaries else direct + every
            response = per_wave(up, down, np.abs(direct).max(axis=1, keepdims=True), peak)
            return [response * (self.sent(waves, wavelet[part]) if self.is_response else late)]

        spectra = grid.filtered(band, [incoming, ghosts, self.late_ghosts(ghosts, grid)], applied)[0]
        return self.cleared(band.inverse(spectra), grid)

    def everywhere(self) -> Stored:
        def make(node: int) -> list[np.ndarray]:
            return [self.of_node(node, self.records.read(self.incoming, node))]

        return self.records.map("up/down deconvolution", make, 1)[0]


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

    def _cells(self, grid: ReceiverGrid) -> tuple[np.ndarray, np.ndarray]:
        """The offsets that the line's gathers and a node's own grid both have."""
        ours = np.flatnonzero(np.abs(self._offsets) < grid.shape[0] // 2)
        return ours, self._offsets[ours] % grid.shape[0]

    def _waves(self, grid: ReceiverGrid, traces: np.ndarray) -> np.ndarray:
        from scipy.fft import fft

        band, (ours, theirs) = self.gathers.records.band, self._cells(grid)
        values = np.zeros((len(band), self.line.width), np.complex64)
        values[:, ours] = grid.gridded(grid.spectra(band, traces), band.omega)[:, theirs]
        return fft(values, overwrite_x=True)

    def _traces(self, node: int, waves: np.ndarray) -> np.ndarray:
        from scipy.fft import ifft

        records = self.gathers.records
        grid, band = records.grid(node), records.band
        ours, theirs = self._cells(grid)
        values = np.zeros((len(band), grid.shape[0]), np.complex64)
        values[:, theirs] = ifft(waves)[:, ours]
        return self.gathers.cleared(band.inverse(grid.at_shots(values, band.omega)), grid)

    def _fields(self, node: int) -> np.ndarray:
        """The incoming wave, the downgoing one, and that to which the response is applied."""
        gathers, records, separation = self.gathers, self.gathers.records, self.gathers.separation
        grid, ghosts = records.grid(node), records.read(gathers.ghosts, node)
        incoming = self._waves(grid, records.read(gathers.incoming, node))
        down = self._waves(grid, records.read(gathers.direct, node) + ghosts)
        if gathers.is_response:
            horizontal = np.abs(2 * np.pi * np.fft.fftfreq(self.line.width, self.line.dx)).astype(np.float32)
            waves = PlaneWaves(damped_omega(records.band) / grid.c0, horizontal)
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
        grid, halo = self.gathers.records.grid(node), _PROBED * self.line.step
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
