"""Internal multiples by the inverse scattering series (Araújo and others, 1994; Weglein and others, 1997).

With b1 the data migrated at one velocity, the leading term b3(b1, b1, b1) sums over all subevents of which
the middle one, the generator, lies above the other two. A `Domain` has that sum for its geometry.

Alone, that term is too weak by the transmission down to and through the generator, counts multiples of
higher order too often, and takes multiples for generators. All three faults go if the generators are
taken from the top down, each on the data that the last has cleaned, by solving

    P = D - c · b3(D, generators in P, P)

for P, with a fitted gain c that stands for the transmission. Under thin beds that changes with frequency.
"""

import numpy as np
from numpy.typing import NDArray

from ...operators import smooth
from ...runtime import slices
from ...solvers import l1_gain
from ...solvers.spectral_gain import fitted_gain
from .flat import Domain

_STAGES = 6
_STAGE_ENERGY = 0.1  # of b1: a group of generators holds at least this
_PASSES = 5
_SETTLED = 0.08  # of the multiples found so far
_CHANCE = 0.03  # a prediction that explains less is not in the data
_FINISHED = 0.8  # of the rows, whose generators have reached the end
_SEARCHED_SAMPLES = 1 << 20
_FILTERED = 1 << 18  # samples at a time
_FIT_TRACES = 100


def leading_term(domain: Domain, traces: NDArray, taper: NDArray, restore: NDArray | float) -> NDArray:
    image = domain.image(np.multiply(traces, taper, out=traces))
    del traces  # a square of stations is large
    multiples = domain.multiples(image, image)
    multiples *= restore
    return multiples


def cascade(
    period: float, domain: Domain, traces: NDArray, taper: NDArray, restore: NDArray | float = 1.0
) -> NDArray:
    """The internal multiples of some traces ``(traces, time)``, with their own amplitudes.

    ``taper`` weighs the traces on their way into the domain, and ``restore`` the predictions on their way
    out. Every pass goes back to the traces, or multiples that lie beyond the spread would feed on each other.
    A square of stations is large, so the traces are used up and all else is done in place.
    """
    data = np.multiply(traces, taper, out=traces)
    image = domain.image(data)
    least = _STAGE_ENERGY * domain.energy(image).sum(axis=1, keepdims=True)
    depth = np.arange(domain.energy(image).shape[1])
    top = np.zeros(least.shape, int)
    earlier, found = np.zeros_like(data), np.zeros_like(data)
    for stage in range(_STAGES):
        bottom = (
            _next_cut(domain.energy(image), top, least, domain.gap)
            if stage < _STAGES - 1
            else 0 * top + len(depth)
        )
        generators = (depth >= top) & (depth < bottom)
        first = image
        found.fill(0)
        for _ in range(_PASSES):
            spare, found = found, domain.multiples(first, image, generators)
            found *= restore
            _match(found, data, taper, domain, period)
            change = np.linalg.norm(np.subtract(found, spare, out=spare))
            is_settled = change <= _SETTLED * np.linalg.norm(np.add(earlier, found, out=spare))
            np.subtract(data, np.multiply(found, taper, out=spare), out=spare)
            if change:
                del image
                image = domain.image(spare)
            del spare
            if is_settled:
                break
        earlier += found
        data -= np.multiply(found, taper, out=found)
        top = bottom
        if np.mean(top == len(depth)) > _FINISHED:
            break
    return earlier


def _match(found: NDArray, data: NDArray, taper: NDArray, domain: Domain, period: float) -> None:
    """Give a prediction the gain c, in place; or none, if the data do not hold it."""
    searched = slice(None, None, 1 + data.size // _SEARCHED_SAMPLES)
    level, explained = l1_gain(data[searched], found[searched] * taper[searched])
    if explained <= _CHANCE:
        found.fill(0)
        return
    whole = np.flatnonzero((taper[:, 0] >= 0.99 * taper.max()) & data.any(axis=1))
    some = np.random.default_rng(0).permutation(whole)[None, :_FIT_TRACES]
    band, levels = domain.band, np.full(1, level, "f")
    gain = fitted_gain(data[some], found[some] * taper[some], band, period, levels, True, domain.places)[0]
    for part in slices(len(found), _FILTERED // band.nt):
        found[part] = band.filter(gain)(found[part])


def _next_cut(energy: NDArray, top: NDArray, least: NDArray, gap: int) -> NDArray:
    """For each row, the first energy minimum after ``least`` more energy has passed, or else the end."""
    enough = np.cumsum(energy * (np.arange(energy.shape[1]) >= top), axis=1) > least
    level = smooth(energy, gap)
    is_minimum = enough & (level <= np.roll(level, 1, axis=1)) & (level <= np.roll(level, -1, axis=1))
    return np.where(is_minimum.any(axis=1), is_minimum.argmax(axis=1), energy.shape[1])[:, None]
