"""Whatever the sea surface does, the earth below the nodes turns the downgoing wave into the upgoing one::

    U = R D        D = direct + ghosts

So the surface multiples are R·ghosts, and the primaries R·direct. Over flat layers these are numbers for each
plane wave: up/down deconvolution (Sonneland and Berg, 1987; Amundsen, 2001). Over any other earth they are
matrices of nodes by shots: multidimensional deconvolution (Amundsen, 2001; Wapenaar and others, 2011).
Frequencies are complex, which makes the inverse causal and fills the notches of the water layer.
"""

import numpy as np

_LEVEL = 0.02  # of the direct wave's amplitude: weaker plane waves are not divided by
_DAMPING = 0.03  # of the downgoing wave's mean power at a node
_FAINT = 5e-3  # of the source's peak: nor are frequencies at which it is weaker
_FADING = 0.7  # from one bounce to the next, in the inverse of the receiver's ghost


def per_wave(up: np.ndarray, down: np.ndarray, strongest: np.ndarray, peak: float) -> np.ndarray:
    """R = U / D. At each frequency the direct wave is at most ``strongest``, and at any ``peak``."""
    damping = (_LEVEL * strongest) ** 2 + (_FAINT * peak) ** 2
    return up * down.conj() / (down.real**2 + down.imag**2 + damping)


def per_line(up: np.ndarray, down: np.ndarray, strength: float = 1.0) -> np.ndarray:
    """R = U Dᴴ (D Dᴴ + ε)⁻¹, at a frequency where the source has this share of its peak."""
    from scipy.linalg import blas, lapack

    scale = np.abs(down).max() + np.float32(1e-30)
    down, up = down / scale, up / scale
    normal = blas.cherk(1.0, down.T, trans=2)
    damping = _DAMPING + (_FAINT / max(strength, 1e-9)) ** 2
    normal[np.diag_indices(len(normal))] += damping * normal.diagonal().real.mean() + 1e-12
    return lapack.cposv(normal, down.conj() @ up.T, overwrite_a=True, overwrite_b=True)[1].T


def water_layer(
    pressure: np.ndarray, direct: np.ndarray, passage: np.ndarray, floor: float
) -> list[np.ndarray]:
    """Two predictions for a hydrophone alone, where E is the ``passage`` to the surface and back.

    With r the ``floor``'s reflection coefficient, and B the primaries from below it,

        P = direct / (1 + rE) + B (1 - E) / (1 + rE)²

    So E·P predicts the bounces on the source's side. What is left of the reflections after those still has
    the ghost and the bounces at the node, (1 - E) / (1 + rE), which the second one predicts.
    """
    bounced = passage * pressure
    below = pressure + floor * bounced
    # The ``direct`` wave is only its first pulse: the bubble is a filter of that.
    below -= direct * (np.vecdot(direct, below) / (np.vecdot(direct, direct).real + 1e-30))[:, None]
    return [bounced, passage * below / (1 - _FADING * passage)]
