"""A real gain that changes with frequency, fitted to minimise the logarithm of the local energy.

That measure is the likelihood of primaries whose strength is unknown and changes with time. Even the L1 norm
is drawn to a multiple that lies on a primary; this is drawn to those that stand alone. Each term of the gain
has an expected size, so that the data must pay for all detail.
"""

import numpy as np

from ..operators import Band, local_power, smooth

Values = np.ndarray | float

RADIUS = 0.7  # periods over which energy is local
_PARABOLA = (1.0, 0.5, 0.4)  # expected sizes of the gain's level, slope and curvature, as shares of it
_DETAIL, _WIDTH = 0.11, 0.08  # that of a bump, and its width as a share of the dominant frequency
_HIGHEST = 2.5  # times the dominant frequency: above it the gain stays as it is
_MOST = 3  # times the first guess
_EMPTY = 4e-4  # of the mean energy
_SAMPLES_IN_PERIOD = 2.0  # independent ones. Traces at one place share their primaries, and count as one
_REWEIGHTINGS = 3


def gain_terms(frequencies: np.ndarray, has_detail: bool) -> np.ndarray:
    """A parabola and perhaps a row of bumps, each at its expected size. The dominant frequency is 1."""
    relative = np.minimum(frequencies, _HIGHEST)
    terms = [size * (relative - 1) ** power for power, size in enumerate(_PARABOLA)]
    centres = np.arange(_WIDTH, relative[-1] * has_detail, 1.5 * _WIDTH)
    terms += [_DETAIL * np.exp(-0.5 * ((relative - each) / _WIDTH) ** 2) for each in centres]
    return np.array(terms, np.float32)


def empty_energy(energy: np.ndarray, axis: tuple[int, ...] | None = None) -> np.ndarray:
    """The local energy below which a place counts as empty."""
    quiet = np.quantile(energy, 0.25, axis, keepdims=True)
    return _EMPTY * energy.mean(axis, keepdims=True) + quiet / 4 + 1e-30


def sparsest_step(
    jacobian: np.ndarray,
    result: np.ndarray,
    weights: Values,
    period: float,
    floor: Values,
    data_weights: Values = 1.0,
    places: int = 1,
) -> np.ndarray:
    """The change of the ``weights`` of `gain_terms` that makes ``result + change @ jacobian`` most probable.

    ``result`` is ``(earth, trace, time)``, and ``jacobian`` has the terms after the earth. The dominant
    ``period`` is in samples. The traces of an earth come from so many ``places`` along it.
    """
    rows, radius = jacobian.reshape(*jacobian.shape[:2], -1), RADIUS * period
    step, count = np.zeros(rows.shape[:2], np.float32), places * _SAMPLES_IN_PERIOD / period / result.shape[1]
    for _ in range(_REWEIGHTINGS):
        energy = local_power(result + (step[:, None] @ rows).reshape(result.shape), radius) + floor
        weighted = rows * np.maximum(smooth(count * data_weights / energy, radius), 0).reshape(
            len(rows), 1, -1
        )
        normal, right = weighted @ rows.mT, (weighted @ result.reshape(len(rows), -1, 1))[..., 0] + weights
        step = -np.linalg.solve(normal + np.eye(rows.shape[1]), right[..., None])[..., 0].astype(np.float32)
    return step


def fitted_gain(
    data: np.ndarray,
    prediction: np.ndarray,
    band: Band,
    period: float,
    level: np.ndarray,
    has_detail: bool,
    places: int,
) -> np.ndarray:
    """The gain ``(earth, frequency)`` near ``level`` that best takes a prediction out of the data.

    Both are ``(earth, trace, time)``, and the dominant ``period`` is in seconds.
    """
    terms, first = gain_terms(band.frequencies * period, has_detail), level[:, None, None] * prediction
    spectra, samples = band(-first), period / band.dt
    jacobian = np.stack([band.inverse(spectra * each[:, None, None]) for each in terms], axis=1)
    floor = empty_energy(local_power(data, RADIUS * samples), (1, 2))
    step = sparsest_step(jacobian, data - first, 0.0, samples, floor, places=places)
    return (level[:, None] * np.clip(1 + step @ terms, 0, _MOST)).astype(np.float32)
