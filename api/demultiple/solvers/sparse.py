"""The model with few and strong events that explains some data."""

import numpy as np

from ..operators import Map

_FIRST = 0.6  # of the level: the first threshold lets only the strongest events in


def sparse_inverse(misfit: Map, start: np.ndarray, level: np.ndarray, last: float, steps: int) -> np.ndarray:
    """By accelerated shrinkage (Beck and Teboulle, 2009) as the threshold falls to ``last`` × ``level``.

    ``misfit(model)`` takes what the model leaves of the data back to the model, with a norm of at most 1, and
    ``start`` is that for no model. Breiman's garrote shrinks, because it leaves strong events their size.
    """
    model, trial = np.zeros_like(start), start.copy()
    for step, share in enumerate(np.geomspace(_FIRST, last, steps).astype(np.float32)):
        if step:
            trial += misfit(trial)
        gain = trial.real**2
        gain += trial.imag**2
        floor = (share * level) ** 2
        np.maximum(gain, floor, out=gain)
        np.divide(floor, gain, out=gain)
        trial *= 1 - gain
        model, trial = trial, trial + np.float32(step / (step + 3)) * (trial - model)
    return model
