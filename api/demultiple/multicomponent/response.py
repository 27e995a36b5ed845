"""The filter that turns a geophone's traces into ρc·vz, smooth in frequency.

The inverse of a geophone on a springy floor is a short series in iω and 1 / iω, which also holds its gain
and its polarity. A delay and the taps of a free filter are added only where they halve the misfit.
"""

from dataclasses import dataclass

import numpy as np

_POWERS = np.arange(-2, 3)
_DELAYS = np.arange(-32, 33) / 16  # periods
_TAPS = [np.arange(-n, n + 1) / 4 for n in (4, 12)]  # periods
_RIDGE = 1e-7
TERMS = len(_POWERS) + len(_TAPS[-1])


@dataclass(frozen=True)
class Response:
    """``terms`` weigh the powers and then the taps. The ``delay`` and the ``period`` are in seconds."""

    terms: np.ndarray
    delay: float
    period: float

    def __call__(self, omega: np.ndarray) -> np.ndarray:
        return _basis(omega * self.period) @ self.terms * np.exp(1j * omega * self.delay)

    @classmethod
    def fitted(cls, omega: np.ndarray, values: np.ndarray, weights: np.ndarray, period: float) -> "Response":
        """To ``values`` at some complex frequencies."""
        basis = _basis(omega * period) * weights[:, None]

        def fit(delay: float, taps: np.ndarray) -> tuple[float, Response]:
            is_used = np.r_[np.ones(len(_POWERS), bool), np.isin(_TAPS[-1], taps)]
            design, wanted = basis[:, is_used], values * weights * np.exp(-1j * omega * delay * period)
            normal, terms = (design.conj().T @ design).real, np.zeros(TERMS)
            normal += np.diag(_RIDGE * normal.diagonal() + 1e-30)
            terms[is_used] = np.linalg.solve(normal, (design.conj().T @ wanted).real)
            misfit = np.linalg.norm(basis @ terms - wanted) ** 2 / (np.linalg.norm(wanted) ** 2 + 1e-30)
            return float(misfit), cls(terms, delay * period, period)

        best, none = fit(0.0, np.zeros(0)), np.zeros(0)
        delayed = min((fit(each, none) for each in _DELAYS), key=lambda each: each[0])
        best = delayed if delayed[0] < best[0] / 2 else best
        for taps in _TAPS:
            freer = fit(best[1].delay / period, taps)
            best = freer if freer[0] < best[0] / 2 else best
        return best[1]


def _basis(phase: np.ndarray) -> np.ndarray:
    return np.c_[(1j * phase[:, None] / (2 * np.pi)) ** _POWERS, np.exp(-1j * np.outer(phase, _TAPS[-1]))]
