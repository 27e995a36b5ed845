"""Many small linear systems at once. Each stops for itself, so no result depends on the size of a chunk."""

from collections.abc import Callable, Sequence

import numpy as np

from ..operators import Map


def inner(a: np.ndarray, b: np.ndarray, axes: int = 1) -> np.ndarray:
    """Re Σ conj(a) b over the last ``axes``, which keep a length of 1."""
    products = np.vecdot(a, b).real[..., None]
    return products.sum(tuple(range(-axes, 0)), keepdims=True)


def conjugate_gradients(
    apply: Callable[[np.ndarray, np.ndarray], Sequence[np.ndarray]],
    right: np.ndarray,
    enough: np.ndarray,
    steps: int,
    axes: int = 1,
    singular: float = 0.0,
) -> tuple[list[np.ndarray], np.ndarray]:
    """Solve A x = ``right``, which is used up, until the residual's energy is under ``enough``.

    ``apply(x, is_active)`` gives A x, then any other linear maps of x, and may skip inactive systems.
    Returns x with those maps of it, and which systems were positive definite by a margin of ``singular``.
    """
    residual, direction, size = right, right.copy(), inner(right, right, axes)
    is_definite, is_active = np.ones(size.shape, bool), size > enough
    sums: list[np.ndarray] = []
    for _ in range(steps):
        image, *others = apply(direction, is_active)
        curvature = inner(direction, image, axes)
        is_definite &= ~is_active | (curvature > singular * inner(direction, direction, axes))
        is_active &= is_definite
        length = size / np.where(is_active, curvature, np.inf)
        sums = sums or [np.zeros_like(each) for each in (direction, *others)]
        for total, each in zip(sums, (direction, *others), strict=True):
            total += length * each
        residual -= length * image
        size, last = inner(residual, residual, axes), size
        is_active &= size > enough
        if not is_active.any():
            break
        direction *= size / np.where(is_active, last, np.inf)
        direction += residual
    return sums, is_definite


def minimal_residual(feedback: Map, right: np.ndarray, steps: int, axes: int) -> np.ndarray:
    """Solve x = ``right`` + feedback(x), which need not be symmetric. ``right`` is used up.

    The Neumann series diverges under strong reflectors. So each step has the length that leaves least.
    """
    solution, residual = np.zeros_like(right), right
    for _ in range(steps):
        change = feedback(residual)
        np.subtract(residual, change, out=change)
        fit, size = (inner(each, change, axes).astype(float) for each in (residual, change))
        length = (fit / np.maximum(size, 1e-60)).astype(np.float32)
        solution += length * residual
        change *= length
        residual -= change
        del change
    return solution
