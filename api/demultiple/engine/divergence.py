"""A feedback loop that grows without bound, and what the user can do about it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from ..dataset import Dataset
from ..errors import DemultipleError

_LARGEST = 20  # times the data's peak. One product may be larger, as orders add up in it; a sum may not


class DivergenceError(DemultipleError):
    pass


def bounded(make: Callable[..., np.ndarray], *arguments: object) -> np.ndarray:
    """The multiples that ``make`` gives, unless they have diverged."""
    with np.errstate(over="ignore", invalid="ignore"):
        multiples = make(*arguments)
    if not np.abs(multiples).max() < _LARGEST:
        raise DivergenceError("the multiples diverged")
    return multiples


@contextmanager
def explaining_divergence(
    method: str, niter: int | None, wavelet: Dataset | None, medium: str
) -> Iterator[None]:
    """Add the cures that this run leaves open. ``medium`` names the parameters of it that were given."""
    try:
        yield
    except DivergenceError as error:
        cures = ["check the scale of wavelet="] * bool(wavelet) + [f"check {medium}"] * bool(medium)
        if method in ("series", "inverse"):
            cures.append("use method=iterate")
        elif not cures:
            cures.append("check the input for a gain and for very strong traces")
        cures += [f"give {'a smaller niter=' if niter else 'niter=1'}"] * (method == "iterate")
        raise DemultipleError(f"{error}; {', or '.join(cures)}") from None
