"""The lower-higher-lower sum of three traces, exactly, in O(n log² n)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from ..runtime import for_slices

_LEAF = 8  # up to here the direct sum beats the FFT
_BATCH_SAMPLES = 1 << 16  # a batch of traces and its spectra stay in the cache


def lower_higher_lower(left: NDArray, middle: NDArray, right: NDArray, gap: ArrayLike) -> NDArray:
    """Sum ``left[i] conj(middle[j]) right[k]`` into sample ``i - j + k``, for ``j + gap <= i, k``.

    The three inputs are (traces, n), real or complex, and so is the result: what falls beyond sample
    n is dropped. ``gap`` is in samples, one value or one a trace. This is the nested integral of the
    inverse scattering series (Weglein et al., 1997) for all frequencies at once. Passing the same
    array as ``left`` and ``right`` saves a third of the work.
    """
    count, n = left.shape
    gaps = np.broadcast_to(np.asarray(gap, dtype=np.intp), (count,))
    out = np.zeros_like(left)

    def batch(rows: slice) -> None:
        # Delaying the middle trace by the gap turns the condition into j <= i, k. The result then comes
        # one gap early, so that the last gap of every input has no part in it.
        live = n - int(gaps[rows].min())
        if live > 0:
            sides = [side[rows, :live] for side in ([left] if right is left else [left, right])]
            out[rows, :live] = _ordered_sum(sides, _delay(middle[rows, :live], gaps[rows]))
            out[rows] = _delay(out[rows], gaps[rows])

    for_slices(batch, count, _BATCH_SAMPLES // n)
    return out


def _delay(traces: NDArray, samples: NDArray) -> NDArray:
    n = traces.shape[1]
    out = np.zeros_like(traces)
    for shift in np.unique(samples[samples < n]):
        out[samples == shift, shift:] = traces[samples == shift, : n - shift]
    return out


def _ordered_sum(sides: list[NDArray], middle: NDArray) -> NDArray:
    """The sum for j <= i, k, built by merging neighbouring blocks of samples.

    Each block carries its own sum, and the lags >= 0 of each side correlated with the middle. When an
    upper block joins a lower one, the new terms have j in the upper and i, k or both in the lower:
    plain convolutions, because the order of the samples is then known.
    """
    forward, inverse = (fft.fft, fft.ifft) if np.iscomplexobj(middle) else (fft.rfft, fft.irfft)
    count, n = middle.shape
    levels = max(0, int(np.ceil(np.log2(n / _LEAF))))
    size = min(leaf for leaf in (4, 5, 6, _LEAF) if leaf << levels >= n)
    total = size << levels
    middle, *sides = (np.pad(x, ((0, 0), (0, total - n))) for x in (middle, *sides))
    out = np.zeros((count, 2 * total), middle.dtype)

    def add(sums: NDArray, delay: int) -> None:
        """Overlap and add one result a block, each two blocks long."""
        width = sums.shape[-1] // 2
        out[:, delay : delay + total] += sums[..., :width].reshape(count, total)
        if width < total:
            out[:, delay + width : delay + width + total] += sums[..., width:].reshape(count, total)

    sums, lags = _leaves([x.reshape(count, -1, size) for x in sides], middle.reshape(count, -1, size))
    add(sums, 0)
    while size < total:
        pairs = (count, -1, 2, size)
        lags = [lag.reshape(pairs) for lag in lags]
        length = 4 * size
        upper = forward(middle.reshape(pairs)[:, :, 0], length).conj()
        upper *= np.resize(np.array([1, -1j, -1, 1j], upper.dtype), upper.shape[-1])  # a delay of one block
        lower = [forward(side.reshape(pairs)[:, :, 1], length) for side in sides]
        within = [forward(lag[:, :, 0], length) for lag in lags]
        across = [spectrum * upper for spectrum in lower]
        if len(sides) == 1:
            new = (across[0] + 2 * within[0]) * lower[0]
        else:
            new = (across[0] + within[0]) * lower[1] + within[1] * lower[0]
        add(inverse(new, length), size)
        for index, lag in enumerate(lags if 2 * size < total else ()):
            lags[index] = inverse(across[index][..., ::2], 2 * size)
            lags[index][..., :size] += lag[:, :, 0] + lag[:, :, 1]
        size *= 2
    return out[:, :n]


def _leaves(sides: list[NDArray], middle: NDArray) -> tuple[NDArray, list[NDArray]]:
    """Direct sums and lags inside the smallest blocks; inputs are (traces, blocks, size)."""
    # With the short axis first, every operation runs over long contiguous rows.
    middle, *sides = (np.ascontiguousarray(np.moveaxis(x, -1, 0)) for x in (middle.conj(), *sides))
    size = len(middle)
    sums = np.zeros((2 * size, *middle.shape[1:]), middle.dtype)
    lags = [np.zeros_like(middle) for _ in sides]
    running = np.zeros_like(middle)  # lags of the first side, from the middle samples up to k
    for k in range(size):
        running[: size - k] += middle[k] * sides[0][k:]
        sums[k : k + size] += running * sides[-1][k]
    lags[0] = running
    for side, lag in zip(sides[1:], lags[1:], strict=True):
        for j in range(size):
            lag[: size - j] += middle[j] * side[j:]
    return np.moveaxis(sums, 0, -1), [np.ascontiguousarray(np.moveaxis(lag, 0, -1)) for lag in lags]
