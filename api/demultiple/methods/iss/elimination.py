"""The series beyond its leading term, summed in closed form for flat layers.

The leading term gives a multiple of the generator j too weak by E_j E_{j+1}, where E_j is the two-way
transmission down to it. The terms that mend that (Ramírez and Weglein, 2005; Zou and Weglein, 2013) need
only b1 itself: with P_j the generator's primary, E_1 = 1 and E_{j+1} = E_j - P_j² / E_j.

Further terms cancel what the leading one makes of multiples as subevents (Ma, Liang and Weglein, 2012). They
are summed by taking generators from the top down, each on the data D that the last has cleaned, and solving

    P = D - b3(D, P_j / (E_j E_{j+1}), P)

Nothing is fitted, so the result is as good as the wavelet's scale.
"""

import numpy as np
from numpy.typing import NDArray

from ...operators import envelope, smooth
from .flat import Rows

_MOST_PASSES = 12  # each adds an order of multiples
_SETTLED = 3e-4  # of the data's amplitude
_FAINT = 1e-4  # of a unit reflector's energy: weaker generators are taken together with the next
_OPAQUE = 0.02  # the least transmission: beyond the critical angle it would be none


def eliminated(domain: Rows, traces: NDArray, taper: NDArray, restore: NDArray | float = 1.0) -> NDArray:
    """The internal multiples of all orders in some traces ``(traces, time)``, at their true amplitudes."""
    data, total = traces * taper, np.zeros_like(traces)
    image, enough = domain.image(data), _SETTLED * np.linalg.norm(data)
    depths = np.arange(image.shape[1])
    top, transmission = np.zeros((len(image), 1), int), np.ones((len(image), 1))
    while np.any(top < len(depths) - domain.gap):
        bottom = _below_next_event(image, top, domain)
        slab = (depths >= top) & (depths < bottom)
        power = np.sum(domain.energy(image) * slab, axis=1, keepdims=True) / domain.unit_energy
        below = np.maximum(transmission - power / transmission, _OPAQUE)
        generators, first, found = (slab / (transmission * below)).astype("f"), image, np.zeros_like(data)
        for _ in range(_MOST_PASSES):
            last, found = found, domain.multiples(first, image, generators) * restore
            image = domain.image(data - found * taper)
            if np.linalg.norm(found - last) <= enough:
                break
        total += found
        data -= found * taper
        top, transmission = bottom, below
    return total


def _below_next_event(image: NDArray, top: NDArray, domain: Rows) -> NDArray:
    """For each row, the first trough of the envelope a gap below the next generator's onset, or the end."""
    depths, level = np.arange(image.shape[1]), smooth(envelope(image) ** 2, domain.gap / 2)
    has_begun = np.cumsum(domain.energy(image) * (depths >= top), axis=1) > _FAINT * domain.unit_energy
    has_passed = np.cumsum(has_begun, axis=1) > domain.gap
    is_trough = has_passed & (level <= np.roll(level, 1, axis=1)) & (level <= np.roll(level, -1, axis=1))
    return np.where(is_trough.any(axis=1), is_trough.argmax(axis=1), len(depths))[:, None]
