"""The water layer's multiples under waves, where S is the moving surface of one shot.

The first pass is the usual one with S at each bounce. Its second order is wrong, since the traces of other
shots have met other waves. So the second pass rings the primaries P that the first has left::

    ring(X) = Σ (-G·S)ⁿ X        at the source: P·S·W, with W = -(G + ring(G))
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ... import report
from ...dataset import Dataset
from ...engine import Chunk, Convolution
from ...engine.divergence import bounded
from ...geometry.moving import MovingWavefield
from ...operators import fourier as fft
from ...operators import phase_ramps
from ...picking.depth import given_depths
from ...runtime import Stored
from .equation import SeaFloor, water_layer
from .layer import WaterLayer

_USUAL = SeaFloor(reflection=0.3, speed=1.1, loss=0.02, deeper=0.0, lag=0.0)
_SHIFTS = np.arange(-3, 2, 0.02)  # periods from the floor's time to that of a bounce
_PULSE, _HARDEST = 1.5, 0.8  # periods after its peak; and the strongest reflection


def layer_under_waves(waves: MovingWavefield, depth: float | Dataset | None) -> WaterLayer:
    """Waves blur the period of the multiples, so the depths come from the floor's own time.

    That holds the source's delay, which the first multiple tells, and with it the floor's strength.
    """
    job, grid, pilot = waves.job, waves.job.geometry, waves.pilot()
    picked = job.c0 / 2 * np.interp(grid.x0 + grid.dx * np.arange(grid.count), *waves.swell.floors)[:, None]
    depths = picked if depth is None else given_depths(job, depth)
    lag = 2 * float(np.median(picked - depths)) / job.c0 + _PULSE * job.period
    with report.silenced():
        first = WaterLayer(job, waves.taper, depth, (depths, replace(_USUAL, lag=lag)))
    waves = waves.of(job, first.waves.fourier)
    data = first.waves.at(pilot.shots).field
    water = waves.moving(first.water(pilot.shots), waves.heights(pilot, waves.swell.heights[pilot.members]))
    echo, recorded = -water(data - first.mute(pilot.shots)(data)), waves.reflections(pilot)
    first.waves.release()
    multiple, nfft = waves.sampled(pilot, echo), 2 * job.band.nt
    shifts = job.period * (_SHIFTS if depth is None else np.zeros(1))
    products = np.sum(fft.rfft(recorded, nfft) * fft.rfft(multiple, nfft).conj(), axis=0)
    links = (phase_ramps(-shifts, fft.rfftfreq(nfft, job.band.dt)) @ products).real * 2 / nfft
    reflection = np.clip(_USUAL.reflection * links.max() / (np.sum(multiple**2) + 1e-30), 0, _HARDEST)
    shift = float(shifts[links.argmax()])
    report.note(f"the sea floor reflects {reflection:.2f} at normal incidence")
    floor = replace(_USUAL, reflection=float(reflection), deeper=shift * job.c0 / 2, lag=lag - shift)
    return WaterLayer(job, waves.taper, depth, (depths, floor))


def water_multiples(layer: WaterLayer, waves: MovingWavefield, orders: int) -> Stored:
    first = waves.each_sea(partial(_from_data, layer, waves))
    if orders < 2:
        return first
    primaries = waves.without(first, waves.swell.heights).stored()
    return primaries.each_sea(partial(_from_primaries, layer, primaries, orders))


def _from_data(layer: WaterLayer, waves: MovingWavefield, calm: Convolution, chunk: Chunk) -> np.ndarray:
    heights = waves.heights(chunk, waves.swell.heights[chunk.members])
    data, water = (waves.moving(each, heights) for each in (calm, layer.water(chunk.shots)))
    return bounded(waves.sampled, chunk, water_layer(data, water, layer.mute(chunk.shots))[0])


def _from_primaries(
    layer: WaterLayer, waves: MovingWavefield, orders: int, calm: Convolution, chunk: Chunk
) -> np.ndarray:
    heights, window = waves.heights(chunk, waves.swell.heights[chunk.members]), waves.window(chunk.shots)
    primaries, water = (waves.moving(each, heights) for each in (calm, layer.water(chunk.shots)))

    def ring(field: np.ndarray) -> np.ndarray:
        ringing = -water(field)
        for _ in range(orders - 1):
            ringing = -water(field + window(ringing))
        return ringing

    at_source = -primaries(water.field + window(ring(water.field)))
    deep = layer.mute(chunk.shots)(primaries.field)
    # The floor's own multiples are among those at the source, and must not ring again.
    below = deep + window(at_source - ring(primaries.field - deep))
    return bounded(waves.sampled, chunk, at_source + ring(below))
