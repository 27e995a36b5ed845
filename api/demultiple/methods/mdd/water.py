"""The modelled water layer, for nodes whose geophones are missing or of no use."""

from dataclasses import replace

import numpy as np

from ...geometry.receiver_grid import ReceiverGrid
from ...multicomponent.ghost import FARTHEST
from ...multicomponent.nodes import NodeRecords
from ...multicomponent.water import PlaneWaves
from ...operators import phasor, ramp
from ...runtime import Stored
from ...solvers import least
from .equation import water_layer

_STEEP = 0.6  # the sine up to which plane waves tell the depth
_DIRECT = 2.5  # periods from the time of the direct wave to its end


def water_multiples(records: NodeRecords) -> tuple[NodeRecords, list[Stored]]:
    """The records with the depths that their bounces give, and the predictions of `water_layer`."""
    depths, shifts, floors = records.table("depths", lambda node: _floor(records, node), 3).T
    records = replace(records, depths=np.where(records.is_usable, depths, records.depths))
    band = records.band
    k = band.damped_omega / records.job.c0

    def predict(node: int) -> list[np.ndarray]:
        grid, pressure = records.grid(node), records.read(records.job.recording, node)

        def bounces(part: slice, *waves: np.ndarray) -> list[np.ndarray]:
            passage = PlaneWaves(k[part], grid.wavenumbers).passage(2 * grid.depth)
            passage *= phasor(grid.ways[:, 0] * shifts[node])
            return water_layer(waves[0], waves[1], passage, float(floors[node]))

        direct = pressure * _direct_window(grid, band.times)
        return [band.inverse(each) for each in grid.filtered(band, [pressure, direct], bounces)]

    return records, records.map("water layer", predict, 2)


def _direct_window(grid: ReceiverGrid, times: np.ndarray) -> np.ndarray:
    late = (grid.c0 * times - np.hypot(np.abs(grid.shots), grid.depth)[:, None]) / grid.wavelength
    return ramp(_DIRECT - late)


def _floor(records: NodeRecords, node: int) -> list[float]:
    """Its depth, how far aside a `Ghost` lies, and the floor's reflection coefficient.

    With those, the steep waves best cancel their bounce.
    """
    band = records.band
    grid = records.grid(node, farthest=max(3 * records.depths[node], 6 * records.wavelength))
    spectra = grid.spectra(band, records.read(records.job.recording, node))
    parts, section = grid.batches(len(band)), grid.sections[0][0]
    steep = np.concatenate([grid.waves(spectra[each], band.omega[each])[:, section] for each in parts])
    waves = PlaneWaves(band.damped_omega / grid.c0, grid.wavenumbers[section])
    power = np.abs(steep) ** 2 * ramp(2 - 2 * waves.horizontal / (_STEEP * np.abs(waves.k)[:, None]))
    # Partly whitened, or the wavelet's own side lobes would pass for a bounce in shallow water.
    power /= np.sqrt(power.sum(axis=1, keepdims=True)) + 1e-30
    columns = power.any(axis=0)
    waves, power = replace(waves, horizontal=waves.horizontal[columns]), power[:, columns]
    along = grid.ways[section[columns], 0]

    def correlation(depth: float, shift: float) -> float:
        passage = waves.passage(2 * depth) * phasor(along * shift)
        return float(np.sum(power * passage.real) / (np.sum(power * np.abs(passage) ** 2) + 1e-30))

    step, aside = records.wavelength / 16, FARTHEST * grid.depth
    depth = least(lambda each: correlation(each, 0), *records.bounds(node), step)
    shift = least(lambda each: correlation(depth, each), -aside, aside, aside / 10)
    depth = least(lambda each: correlation(each, shift), *records.bounds(node), step)
    return [depth, shift, float(np.clip(-correlation(depth, shift), 0, 0.9))]
