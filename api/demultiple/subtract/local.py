"""The local step of matching: filters that change with time, offset, dip and frequency as the data ask.

In the f-k spectrum of a small window, what a global filter leaves is R = g·M + P: the multiples M times an
error g that is smooth, and the primaries P. With S the power of P nearby, the most probable error is::

    g = σ² <conj(M) R / S> / (ρ + σ² <|M|² / S>)

where <> sums over a neighbourhood. So a primary hardly counts, and not at all if it has another dip.
ρ is how much a decoy, the multiples of the next window in time, fits by chance. σ is the deviation of g that
makes the data most likely, zero included. The neighbourhoods shrink from step to step.

Where large errors remain on all those scales, finer ones must too, which no filter can follow. Such a
prediction still tells the dips of the multiples, and what has those dips is taken out by a Wiener mask.
"""

from collections.abc import Mapping

import numpy as np

from ..operators import fourier as fft
from ..operators import local_power, onset, smooth
from ..operators.gaussian import WHOLE
from ..operators.patches import Patches
from .matching import LEAST_TRACES, Matching
from .windows import BEST_MATCH, NEARBY, WindowMatch, gaussian_mean, power_of

# The `Radii` of each stage. That without any gives each time a gain.
_STEPS = ((WHOLE, WHOLE, 3, 3), (1.5, 1.5, 3, 1.5), (0, WHOLE, 3, 0), (), (0, 1.5, 1.5, 0))
STAGES: Mapping[int, float | None] = dict.fromkeys(range(len(_STEPS)))  # each with its ρ, if that is known
FINE = len(_STEPS) - 1  # the stage of the second correction
_APEX = 2, 3  # periods: the moveout by which a primary parts from the first multiple, and its length
_STRETCHES = 6
_TAPERED = 1.5  # a window's whole size, over the size that it has in effect
_HIGHEST = 3.2  # times the dominant frequency
_EMPTY = 1e-4  # of the multiples' energy, or of its peak in frequency: what lies beyond is not looked at
_MARGINS = 6, 3  # windows and frequencies beyond that, as far as the widest neighbourhood has weight
_UNRELIABLE = (0.1, 0.3)  # Σσ² from which a prediction begins to be matched by dip alone, and is so in full
_LEFT = 5  # times the predicted power: up to this, what has the dip of such multiples is taken for theirs
# Times the predicted power: what the coarse steps, the last one and that by dip leave alone.
_OUTSTANDING = (30.0, 1.2, 4.0)


def refine(
    data: np.ndarray,
    multiples: np.ndarray,
    is_valid: np.ndarray,
    matching: Matching,
    dt: float,
    stages: Mapping[int, float | None] = STAGES,
    found: np.ndarray | None = None,
) -> list[np.ndarray]:
    """Three corrections to the globally matched multiples of one gather: coarse, fine, and by dip alone.

    Only these ``stages`` are taken. Each puts the share of the energy that it has changed, and its ρ, in a
    row of ``found``.
    """
    size, period = np.abs(multiples).max(), matching.period / dt
    corrections = [np.zeros(data.shape, np.float32) for _ in _OUTSTANDING]
    if not matching.window or size < 1e-12 or not stages:
        return corrections
    windows, model = (_TAPERED * matching.traces, _TAPERED * matching.window / dt), multiples / size
    hop = Patches.hops_for(data.shape, windows)[1]
    first, highest = _extent(model)
    # Of a prediction that may be false, the faint early part tells how much chance alone fits.
    first *= matching.is_matched
    late = np.s_[:, max(first // hop - _MARGINS[0], 0) * hop :]
    patches = Patches(
        data[late].shape, (windows[0], 2 * hop), min(_HIGHEST / period, highest + _MARGINS[1] / (2 * hop))
    )
    residual = np.clip((data[late] - multiples[late]) * is_valid[late] / size, -1e6, 1e6)
    for number, each in _corrections(
        patches, model[late], residual, matching.norm, period, stages, found
    ).items():
        corrections[number][late] = size * each
    return corrections


def clear_of_apex(multiples: np.ndarray, period: float) -> np.ndarray:
    """A mute of a gather's first multiple until it has moved out. There a flat spot can lie under it."""
    arrivals, nt = onset(multiples)[:, None], multiples.shape[1]
    is_far = arrivals >= arrivals[multiples.any(axis=1)].min(initial=nt) + _APEX[0] * period
    return is_far | (np.arange(nt) > arrivals + _APEX[1] * period)


def without_leak(data: np.ndarray, multiples: np.ndarray, leak: float, period: float) -> np.ndarray:
    """Only those that are stronger than this share of the power nearby."""
    nearby, own = (local_power(each, 2 * period) for each in (data, multiples))
    return multiples * _below(leak * nearby, own)


def _extent(multiples: np.ndarray) -> tuple[int, float]:
    """Their first sample, and their highest frequency in cycles a sample."""
    energy = np.cumsum(np.einsum("ij,ij->j", multiples, multiples))
    nfft = fft.next_fast_len(multiples.shape[1], True)
    some = multiples[:: 1 + len(multiples) // 16]
    power = np.sum(np.abs(fft.rfft(some, nfft)) ** 2, axis=0)
    last = np.flatnonzero(power >= _EMPTY * power.max())[-1]
    return int(np.searchsorted(energy, _EMPTY * energy[-1])), last / nfft


def _corrections(
    patches: Patches,
    multiples: np.ndarray,
    residual: np.ndarray,
    norm: str,
    period: float,
    stages: Mapping[int, float | None],
    found: np.ndarray | None,
) -> dict[int, np.ndarray]:
    def gather(parts: np.ndarray) -> np.ndarray:
        spectra = np.empty(parts[0].swapaxes(2, 3).shape, np.complex64)
        spectra.real, spectra.imag = parts.swapaxes(3, 4)
        return patches.inverse(spectra)

    given, left = (
        np.array([each.real, each.imag], order="C")
        for each in (patches.forward(each).swapaxes(2, 3) for each in (multiples, residual))
    )
    match = WindowMatch(given, left, norm)
    variances, matched = [0.0] * len(STAGES), given
    for stage, radii in enumerate(_STEPS):
        matched, chance = match.multiples, 0.0
        if stage in stages and radii:
            variances[stage], chance = match.correct(radii, stages[stage])
        elif stage in stages and len(multiples) >= LEAST_TRACES and sum(variances[1:]) < _UNRELIABLE[0] / 2:
            match.rescale()
        if found is not None:
            found[stage] = power_of(match.multiples - matched).sum() / power_of(given).sum(), chance
    if match.multiples is given:
        return {}
    before = power_of(given)
    expected, coarse = match.expected_power(before), gather(matched - given)
    # Spectra cannot see that an event is brief. One that stands out from the nearby multiples is a primary.
    predicted = gather(given * np.sqrt(expected / (before + 1e-30)))
    present, usual = (
        smooth(local_power(each, radius * period), 5, 0)
        for each, radius in ((residual - coarse, 0.6), (predicted, 2))
    )
    corrections = {0: coarse}
    if match.multiples is not matched:
        corrections[1] = gather(match.multiples - matched)
    # A gain that only drifts with time, as the first step finds it, casts no doubt on the phase.
    if share := float(np.interp(sum(variances[1:]), _UNRELIABLE, (0, 1))):
        is_multiple = _below(
            gaussian_mean(power_of(match.left), NEARBY), _LEFT * share * gaussian_mean(expected, NEARBY)
        )
        corrections[2] = gather(match.left * is_multiple)
    return {i: each * _below(present, _OUTSTANDING[i] * usual) for i, each in corrections.items()}


def residual_ratio(
    data: np.ndarray, multiples: np.ndarray, is_valid: np.ndarray, period: float
) -> np.ndarray:
    """In each of a few stretches of time, the mean log power of what the multiples leave, over their own.

    It is a quick look at whether `refine` may have work. ``period`` is in samples.
    """
    step = int(np.clip(2 * period, 1, max(data.shape[1] // _STRETCHES, 1)))
    count = data.shape[1] // step
    left, own = (
        np.einsum("ijk,ijk->ij", *[each[:, : count * step].reshape(len(data), count, step)] * 2)
        for each in ((data - multiples) * is_valid, multiples * is_valid)
    )
    counts = np.sqrt(own)
    sums = (counts * np.log(1 + left / (BEST_MATCH**2 * own + 1e-20))).sum(axis=0), counts.sum(axis=0)
    total, weight = (np.array([*map(np.sum, np.array_split(each, _STRETCHES))]) for each in sums)
    return total / (weight + 0.01 * weight.sum() + 1e-30)


def _below(power: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """1 well below the limit, and 0 well above it."""
    return 1 / (1 + (power / (limit + 1e-6 * power + 1e-30)) ** 2)
