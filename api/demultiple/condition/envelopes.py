"""Envelopes, as most sub-bottom profilers store them: the size of the signal, without its phase."""

import numpy as np

_SKEW = 2  # how much further the samples reach above their median than below it, at least


def are_envelopes(traces: np.ndarray) -> bool:
    """A waveform on a bias is as far below its median as above, and a series of spikes is mostly zero."""
    if not traces.any() or traces.min() < 0 or np.count_nonzero(traces) < traces.size / 4:
        return False
    middle = np.median(traces)
    return bool(traces.max() - middle > _SKEW * (middle - traces.min()))
