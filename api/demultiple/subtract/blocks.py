"""A gather in blocks of about one wavelet by a few traces, in which powers are compared."""

import numpy as np

from ..operators import smooth

_PERIODS, _TRACES = 1.5, 3


class Blocks:
    """For gathers of this ``shape``, whose dominant ``period`` is in samples."""

    def __init__(self, shape: tuple[int, ...], period: float) -> None:
        self.shape = shape
        self.sizes = min(_TRACES, shape[0]), int(np.clip(round(_PERIODS * period), 1, shape[1]))
        self._starts = [np.arange(0, count, size) for count, size in zip(shape, self.sizes, strict=True)]

    def sums(self, values: np.ndarray) -> np.ndarray:
        """``(..., traces, nt)`` to ``(..., blocks across, blocks down)``."""
        size = self.sizes[0]
        across = values[..., ::size, :].copy()
        for later in (values[..., i::size, :] for i in range(1, size)):  # far quicker than reduceat
            across[..., : later.shape[-2], :] += later
        return np.add.reduceat(across, self._starts[1], -1)

    def middles(self, values: np.ndarray, axis: int) -> np.ndarray:
        """Of a value for each trace, or for each sample."""
        return values[np.minimum(self._starts[axis] + self.sizes[axis] // 2, len(values) - 1)]

    def holding(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The block of each of these places in the flattened gather."""
        trace, sample = np.divmod(samples, self.shape[1])
        return trace // self.sizes[0], sample // self.sizes[1]

    def spread(self, values: np.ndarray) -> np.ndarray:
        """One value for each block, as a smooth gather."""
        for axis, (count, size) in enumerate(zip(self.shape, self.sizes, strict=True)):
            place = np.clip((np.arange(count) + 0.5) / size - 0.5, 0, values.shape[axis] - 1)
            lower, upper = (values.take(each(place).astype(int), axis) for each in (np.floor, np.ceil))
            values = lower + (upper - lower) * np.expand_dims(place % 1, 1 - axis).astype(np.float32)
        return values


def around(power: np.ndarray, down: int = 4) -> np.ndarray:
    """The mean of each block's neighbourhood, which reaches so many blocks up and ``down``."""

    def total(values: np.ndarray) -> np.ndarray:
        return smooth(smooth(values, 2, 0), down, 1)

    return total(power) / total(np.ones_like(power))
