"""The surface multiples of a section.

Where dips are gentle, each trace is its own earth (Anstey and Newman, 1966). With P its primaries and A the
surface over the source, as in SRME, the multiples of the order n are::

    Mₙ = (A·P)ⁿ·P        P = D / (1 + A·D)

Where they are steep, a multiple bounces at x' beside the trace's own place x. Both legs are the trace between
those two, by reciprocity, which is extrapolated from the section by inverse dip moveout (Levin, 2002)::

    M(x) = A · Σ D(x, x')² dx'
"""

import numpy as np

from ...operators import fourier as fft
from ...operators import phase_ramps

_STRONGEST = 0.9  # no earth returns more of a wave than this


def _loop(surface: np.ndarray, field: np.ndarray) -> np.ndarray:
    loop = surface * field
    return loop * (np.float32(_STRONGEST) / np.maximum(np.abs(loop), np.float32(_STRONGEST)))


def all_orders(surface: np.ndarray, data: np.ndarray) -> np.ndarray:
    """D - P."""
    loop = _loop(surface, data)
    return data * loop / (1 + loop)


def by_order(surface: np.ndarray, primaries: np.ndarray, count: int) -> list[np.ndarray]:
    """(A·P)ⁿ from n = 1, which turn P into M₁, M₂, .... The last holds all higher orders too."""
    loop = _loop(surface, primaries)
    orders = [loop.copy()]
    while len(orders) < count:
        orders.append(loop * orders[-1])
    orders[-1] /= 1 - loop
    return orders


def inverse_dip_moveout(wavenumbers: np.ndarray, omega: np.ndarray, offset: float) -> np.ndarray:
    """From zero offset to this one, for ``omega`` in the logarithm of time (Zhou and others, 1996)."""
    root = np.sqrt(1 + (np.float32(offset) * wavenumbers[:, None] / omega) ** 2)
    return phase_ramps(omega / 2 * (root - 1 - np.log((root + 1) / 2)), np.array(-0.5 / np.pi))


def bounced(legs: np.ndarray, nfft: int) -> np.ndarray:
    """The spectra of the waves that go out along these traces and come back along them."""
    return np.square(fft.rfft(legs, nfft))
