"""The water layer's multiples under waves, where S is the moving surface of one shot.

The first pass is the usual one with S at each bounce. Its second order is wrong, since the traces of other
shots have met other waves. So the second pass rings the primaries P that the first has left::

    ring(X) = Σ (-G·S)ⁿ X        at the source: P·S·W, with W = -(G + ring(G))
"""

from functools import partial

import numpy as np

from ...engine import Chunk, Convolution
from ...engine.divergence import bounded
from ...geometry.moving import MovingWavefield
from ...runtime import Stored
from .equation import water_layer
from .layer import WaterLayer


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
