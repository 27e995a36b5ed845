"""Products of wavefields as those of matrices, one frequency at a time."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..runtime import for_each, for_slices, shrinking_slices, zeros
from .banded import BATCH, BlasBand
from .matrices import ALL, Frequencies, Halo, Matrices, runs_of

if TYPE_CHECKING:
    from .banded_compiled import CompiledBand

_RUN = 192  # shots in one dense matrix, or a spread's if that is more: its zeros grow with their square


def product(
    line: Matrices,
    field: Frequencies | None,
    shots: np.ndarray,
    transposed: bool = False,
    wanted: slice = ALL,
    gains: np.ndarray | float = 1.0,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """The columns ``wanted`` of the field of these shots times the line, or times its transpose.

    A field of None is the line's own. ``gains`` scale each frequency. The field may be read from ``out``.
    """
    width = line.width
    wanted = slice(*wanted.indices(width))
    shape = len(line.spectra), len(shots), len(range(width)[wanted])
    result = zeros(shape, np.complex64) if out is None else out
    factors = np.broadcast_to(gains * line.cell, len(result)).astype(np.complex64)[:, None, None]
    runs = _runs(line, shots) if line.is_rolling else []
    bands = [_band(line, shots[run], transposed, wanted, field is None) for run in runs]

    def multiply(part: slice) -> None:
        left, out = field(part) if field else None, result[part]
        for run, band in zip(runs, bands, strict=True):
            band(part, None if left is None else left[:, run], factors[part], out[:, run])
        if not runs:
            matrices = line.spectra[part].reshape(-1, width, width)
            right = (matrices.swapaxes(1, 2) if transposed else matrices)[..., wanted]
            np.matmul(matrices[:, shots] if left is None else left, right, out=out)
            out *= factors[part]

    # A field that is read from this line brings a halo with each frequency.
    rows = len(shots) if runs and field is None else max(width, len(shots))
    least = max([1, *(band.together for band in bands)])
    for_each(multiply, shrinking_slices(len(result), BATCH // (8 * width * rows), least))
    return result


def srme_iterations(
    line: Matrices,
    narrowed: Matrices,
    shots: np.ndarray,
    weights: Sequence[np.ndarray],
    gains: np.ndarray,
    wanted: slice,
) -> np.ndarray:
    """The columns ``wanted`` of M after the steps M ← (D - M)·A·D, on a rolling spread.

    A has the ``weights[step][frequency, wavenumber]``. All steps but the last are in the ``narrowed`` line,
    and are multiplied by ``gains[step, shot, column]``. A frequency takes them all while it is in the cache.
    """
    from .banded_compiled import CompiledBand, CompiledFilter

    wanted, first = slice(*wanted.indices(line.width)), line.zero - narrowed.zero
    result = zeros((len(line.spectra), len(shots), len(range(line.width)[wanted])), np.complex64)
    factors, distinct = (gains * line.cell).astype(np.complex64), {id(each): each for each in weights}
    surfaces = {key: CompiledFilter(each, line.width) for key, each in distinct.items()}
    reaches = [slice(each.argmax(), len(each) - each[::-1].argmax()) for each in gains.max(axis=1) > 0]

    def iterate(run: slice, early: CompiledBand, last: CompiledBand, halo: Halo, part: slice) -> None:
        spectra, filters = halo.loaded(part), {key: each(part) for key, each in surfaces.items()}
        *earlier, final = (filters[id(each)] for each in weights)
        own, panels, multiples = early.own(spectra), early.panels(spectra), np.zeros((), np.complex64)
        for weigh, factor, reach in zip(earlier, factors[:, run], reaches, strict=True):
            multiples = early.times(weigh(own - multiples), panels, reach)
            multiples *= factor
        primaries = last.own(spectra)
        primaries[..., first : first + narrowed.width] -= multiples
        np.multiply(last.times(final(primaries), last.panels(spectra)), line.cell, out=result[part, run])

    for run in _runs(line, shots):
        whole = CompiledBand(line, shots[run], False, wanted, True)
        early = CompiledBand(narrowed, shots[run], False, slice(0, narrowed.width, 1), True)
        halo = Halo(line.spectra, [*early.traces, *whole.traces])
        for_slices(partial(iterate, run, early, whole, halo), len(result), early.together)
    return result


def _band(
    line: Matrices, shots: np.ndarray, transposed: bool, wanted: slice, is_square: bool
) -> "BlasBand | CompiledBand":
    if not line.is_compiled:
        return BlasBand(line, shots, transposed, wanted, is_square)
    from .banded_compiled import CompiledBand

    return CompiledBand(line, shots, transposed, wanted, is_square)


def _runs(line: Matrices, shots: np.ndarray) -> list[slice]:
    return runs_of(shots, line.width, max(_RUN, line.width // 2))
