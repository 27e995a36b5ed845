"""The smooth part of a series, by Whittaker's (1923) penalised least squares."""

import numpy as np

_THIRD = np.array([1.0, -3, 3, -1])
_LONGEST = 600  # samples: a stiffer system would drown in rounding


def third_differences(count: int) -> np.ndarray:
    """The normal matrix of the third difference of so many values, as its lower bands."""
    bands = np.zeros((4, count))
    for lag in range(4):
        bands[lag, : count - lag] = np.convolve(np.ones(count - 3), _THIRD[lag:] * _THIRD[: 4 - lag])
    return bands


def trend(values: np.ndarray, weights: np.ndarray, wavelength: float) -> np.ndarray:
    """Waves of this ``wavelength`` in samples are halved. Values of no weight are interpolated."""
    from scipy.linalg import solveh_banded

    if np.count_nonzero(weights) < 4:
        return np.full(len(values), weights @ values / max(weights.sum(), 1e-30))
    weights, mean = weights / weights[weights > 0].mean(), np.average(values, weights=weights)
    bands = third_differences(len(values)) * (min(wavelength, _LONGEST) / (2 * np.pi)) ** 6
    bands[0] += weights + 1e-9 + 1e-15 * bands[0]
    return mean + solveh_banded(bands, weights * (values - mean), lower=True)
