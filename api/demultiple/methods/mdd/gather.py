"""Up/down deconvolution of each node alone."""

import math
from dataclasses import dataclass

import numpy as np

from ...geometry.receiver_grid import ReceiverGrid
from ...multicomponent.nodes import NodeRecords
from ...multicomponent.separation import Separation
from ...multicomponent.water import PlaneWaves
from ...operators import ramp
from ...runtime import Stored
from .equation import per_wave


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
        grid, k = records.grid(node), band.damped_omega / records.job.c0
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
