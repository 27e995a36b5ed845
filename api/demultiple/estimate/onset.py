"""The first strong event of a trace."""

import numpy as np

_STRONG = 0.3  # of the peak


def onset(traces: np.ndarray) -> np.ndarray:
    """The sample of each trace's first strong event."""
    size = np.abs(traces)
    return np.argmax(size >= _STRONG * size.max(axis=1, keepdims=True), axis=1)
