"""A real gain that changes with frequency, fitted to minimise the logarithm of the local energy.

That measure is the likelihood of primaries whose strength is unknown and changes with time. Even the L1 norm
is drawn to a multiple that lies on a primary; this is drawn to those that stand alone.
"""

import numpy as np

from ..operators import Band, local_power, smooth

Values = np.ndarray | float

_PARABOLA = (3.0, 0.5, 0.4)  # expected sizes of the gain's level, slope and curvature, in its logarithm
_DETAIL, _WIDTH = 0.11, 0.08  # that of a bump, and its width as a share of the dominant frequency
_HIGHEST = 2.5  # times the dominant frequency: above it the gain stays as it is
_SAMPLES_IN_PERIOD = 2.0  # independent ones. Traces of one earth share their primaries, and count as one
_REWEIGHTINGS = 3
_LEVEL = 0.5  # the expected error of a first guess at the level
EMPTY = 4e-4  # of the mean energy: a place with less counts as empty


def gain_terms(frequencies: np.ndarray, has_detail: bool) -> np.ndarray:
    """A parabola and perhaps a row of bumps, each at its expected size. The dominant frequency is 1."""
    relative = np.minimum(frequencies, _HIGHEST)
    terms = [size * (relative - 1) ** power for power, size in enumerate(_PARABOLA)]
    centres = np.arange(_WIDTH, relative[-1], 1.5 * _WIDTH) if has_detail else []
    terms += [_DETAIL * np.exp(-0.5 * ((relative - each) / _WIDTH) ** 2) for each in centres]
    return np.array(terms, np.float32)


def sparsest_step(
    slopes: np.ndarray, result: np.ndarray, weights: np.ndarray, radius: float, floor: Values, trust: Values
) -> np.ndarray:
    """The change of the ``weights`` of `gain_terms` that makes ``result + change @ slopes`` most probable.

    ``slopes`` is ``(term, ..., time)``. Energy is a mean within ``radius`` samples, 0.7 periods, plus ``floor``.
    """
    rows, step = slopes.reshape(len(slopes), -1), np.zeros(len(slopes))
    count = _SAMPLES_IN_PERIOD * 0.7 * result.shape[-1] / radius
    for _ in range(_REWEIGHTINGS):
        energy = local_power(result + (step.astype(np.float32) @ rows).reshape(result.shape), radius) + floor
        weighted = rows * np.maximum(smooth(trust / energy, radius), 0).ravel() * (count / result.size)
        step = -np.linalg.solve(weighted @ rows.T + np.eye(len(rows)), weighted @ result.ravel() + weights)
    return step


def fitted_gain(
    data: np.ndarray, prediction: np.ndarray, band: Band, period: float, level: float
) -> np.ndarray:
    """The gain at each frequency of the band, near ``level``, that best takes a prediction out of some traces."""
    terms, radius = level * gain_terms(band.frequencies * period, DET), 0.7 * period / band.dt
    terms[0] *= _LEVEL / _PARABOLA[0]
    spectra, energy = band(prediction), local_power(data, radius)
    slopes = np.array([band.inverse(spectra * -each[:, None]) for each in terms])
    floor = EMPTY * energy.mean() + 0.25 * np.quantile(energy, 0.25) + 1e-30
    step = sparsest_step(slopes, data - level * prediction, np.zeros(len(terms)), radius, floor, 1.0)
    return np.clip(level + step @ terms, 0, 3 * level).astype(np.float32)
DET=True
