"""The local step of matching: small corrections to gain, phase and timing in overlapping windows.

Short windows eat primaries if they are free to. Here the correction has a prior of zero, and each
sample counts by the inverse power of what is left around it. Where a primary is strong, the data
therefore say little and the global match stands.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...engine import fourier as fft
from .matching import Matching
from .regression import local_power

_REWEIGHTINGS = 3
_BEST_MATCH = 0.03  # no match is perfect: what is left never counts as less than this share of the multiples


def refine(
    data: np.ndarray, parts: Sequence[np.ndarray], matching: Matching, dt: float, misfit: float = 0.3
) -> np.ndarray:
    """The multiples of one gather ``(traces, nt)``, from the globally matched ``parts`` that sum to them.

    ``misfit`` is the global match's relative error. It sets how large a correction is plausible: first in
    long windows, for trends such as absorption, and then half as large in windows of the stated length.
    """
    if not matching.window or not np.any(parts):
        return np.sum(parts, axis=0)
    # What physics leaves unexplained is mostly weak primaries. A raw prediction errs more than its best
    # quarter shows, since it counts each order of multiple once too often.
    doubt = min(misfit * (min(misfit / 0.6, 1) if matching.is_calibrated else 2), 1)
    trend = _corrected(data, parts, replace(matching, window=3 * matching.window), dt, 0.9 * doubt)
    return _corrected(data, [trend], matching, dt, 0.5 * doubt)


def _corrected(
    data: np.ndarray, parts: Sequence[np.ndarray], matching: Matching, dt: float, spread: float
) -> np.ndarray:
    """The most probable multiples, if each window's relative corrections have this standard deviation."""
    multiples, period = np.sum(parts, axis=0), matching.period / dt
    size = np.abs(multiples).max()
    if size < 1e-12 or spread < 1e-3:
        return multiples
    windows = Windows(data.shape, (matching.traces, matching.window / dt))
    basis = windows.tiled(np.stack([*parts, *_variants(multiples, period)]) / size)
    unexplained = np.clip((data - multiples) / size, -1e9, 1e9)
    target, is_recorded = windows.tiled(unexplained[None]), data != 0
    floor = _BEST_MATCH**2 * local_power(multiples / size, period) + 1e-8
    # Samples along an event, and within half a period, do not tell anything new.
    redundancy = max(1, min(matching.traces, len(data)) / 2) * max(1, period / 2)
    prior = np.eye(basis.shape[-2]) * redundancy / spread**2
    radius = period / 2 if matching.norm == "l1" else min(matching.window / dt, data.shape[1])
    correction = np.zeros_like(multiples)
    for _ in range(_REWEIGHTINGS):
        weights = is_recorded / (local_power(unexplained - correction, radius) + floor)
        weighted = basis * windows.tiled(weights[None])
        normal = windows.summed(weighted @ basis.swapaxes(-1, -2)) + prior
        gains = np.linalg.solve(normal, windows.summed(weighted @ target.swapaxes(-1, -2)))
        correction = windows.blended(gains[..., 0].astype(np.float32), basis)
    return multiples + size * correction


def _variants(multiples: np.ndarray, period: float) -> np.ndarray:
    """The multiples turned in phase, tilted in spectrum and moved in envelope. ``period`` is in samples."""
    nt = multiples.shape[-1]
    nfft = fft.next_fast_len(nt + int(2 * period), real=True)
    tilt = np.clip(fft.rfftfreq(nfft) * period - 1, -1, 2)
    responses = np.array([np.full_like(tilt, 1j, complex), tilt, 1j * tilt], np.complex64)
    return fft.irfft(fft.rfft(multiples, nfft) * responses[:, None], nfft)[..., :nt]


class Windows:
    """Windows of about ``size`` traces and samples that overlap by half.

    A gather is cut into tiles, and a window is the four tiles around a corner. Its weight falls linearly
    to zero at the next corners, so the weights sum to one everywhere, whatever the sizes.
    """

    def __init__(self, shape: tuple[int, ...], size: tuple[float, float]) -> None:
        self._shape = shape
        self._counts = [
            int(np.clip(round(2 * n / each), 1, max(n // least, 1)))
            for n, each, least in zip(shape, size, (1, 4), strict=True)
        ]
        self._tile = [-(-n // count) for n, count in zip(shape, self._counts, strict=True)]
        across, down = (np.stack([1 - rise, rise]) for rise in ((np.arange(n) + 0.5) / n for n in self._tile))
        self._corner_weights = np.einsum("ai,bj->abij", across, down).reshape(4, -1).astype(np.float32)

    def tiled(self, gathers: np.ndarray) -> np.ndarray:
        """``(k, traces, nt)`` to ``(tiles across, tiles down, k, samples in a tile)``."""
        (across, down), (wide, long) = self._counts, self._tile
        padded = np.zeros((len(gathers), across * wide, down * long), np.float32)
        padded[:, : self._shape[0], : self._shape[1]] = gathers
        tiles = padded.reshape(len(gathers), across, wide, down, long).transpose(1, 3, 0, 2, 4)
        return tiles.reshape(across, down, len(gathers), wide * long)

    def summed(self, tiles: np.ndarray) -> np.ndarray:
        """Values for each tile, added up for each window."""
        padded = np.pad(tiles.astype(float), ((1, 1), (1, 1), (0, 0), (0, 0)))
        return padded[:-1, :-1] + padded[:-1, 1:] + padded[1:, :-1] + padded[1:, 1:]

    def blended(self, gains: np.ndarray, basis: np.ndarray) -> np.ndarray:
        """The gather Σ_windows weight · Σ_k gains[window, k] basis[k]."""
        corners = np.stack([gains[:-1, :-1], gains[:-1, 1:], gains[1:, :-1], gains[1:, 1:]], axis=2)
        tiles = np.einsum("abcn,cn->abn", corners @ basis, self._corner_weights)
        gather = tiles.reshape(*self._counts, *self._tile).transpose(0, 2, 1, 3)
        return gather.reshape(self._counts[0] * self._tile[0], -1)[: self._shape[0], : self._shape[1]]
