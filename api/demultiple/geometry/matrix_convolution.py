"""The multidimensional convolution of a grid of stations, as a matrix for each frequency."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Protocol, cast

import numpy as np

from ..engine import Convolution, LimitedAperture
from ..engine.convolution import AngleFilter
from ..operators import ALL, Frequencies, FunctionOperator, Matrices, Operator
from ..operators.products import product, srme_iterations
from ..runtime import cached_without_lock, for_slices
from ..solvers import conjugate_gradients, inner

_INVERSE_STEPS, _INVERSE_ERROR = 30, 1e-5  # the second is a share of the strongest frequency's energy


class Spread(Protocol):
    """What a convolution needs of `Stations`."""

    @property
    def width(self) -> int: ...
    @property
    def cell(self) -> float: ...
    def neighbourhoods(self, shots: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]: ...
    def filter_matrix(self, weights: np.ndarray, count: int) -> np.ndarray: ...


class MatrixConvolution(Convolution):
    """A chunk of ``shots`` reads only its halo of the matrices: one spread to each side."""

    def __init__(self, geometry: Spread, matrices: Matrices, shots: np.ndarray, wanted: slice = ALL) -> None:
        self._geometry, self._matrices, self._shots, self._wanted = (
            geometry,
            matrices,
            np.asarray(shots),
            wanted,
        )

    @cached_without_lock
    def field(self) -> np.ndarray:
        return self._collected(self._matrices.gathers(self._shots))

    def _collected(self, read: Frequencies) -> np.ndarray:
        field = np.empty((len(self._matrices.spectra), len(self._shots), self._geometry.width), np.complex64)
        for_slices(lambda part: np.copyto(field[part], read(part)), len(field), 4)
        return field

    def _difference(self, other: np.ndarray | None) -> Frequencies:
        """D - ``other`` a few frequencies at a time, so that D need not be held."""
        own = self.field.__getitem__ if "field" in vars(self) else self._matrices.gathers(self._shots)
        return own if other is None else lambda part: own(part) - other[part]

    def minus(self, field: np.ndarray | None) -> np.ndarray:
        return self._collected(self._difference(field))

    def forward(self, field: np.ndarray) -> np.ndarray:
        return product(self._matrices, field.__getitem__, self._shots, wanted=self._wanted)

    def adjoint(self, field: np.ndarray) -> np.ndarray:
        def conjugate(part: slice) -> np.ndarray:
            if self._wanted == ALL:
                return field[part].conj()
            whole = np.zeros((*field[part].shape[:2], self._geometry.width), np.complex64)
            whole[..., self._wanted] = field[part].conj()
            return whole

        result = product(self._matrices, conjugate, self._shots, True, ALL)
        return np.conjugate(result, out=result)

    def after(self, first: Operator) -> Operator:
        """An angle filter takes each batch of frequencies inside the product, while that is in the cache."""
        if not isinstance(first, AngleFilter):
            return super().after(first)
        return FunctionOperator(lambda x: self._filtered(first, x.__getitem__), super().after(first).adjoint)

    def _filtered(self, first: AngleFilter, read: Frequencies, out: np.ndarray | None = None) -> np.ndarray:
        times = partial(product, self._matrices, shots=self._shots, wanted=self._wanted, out=out)
        if first.weights.shape[1] > 1:
            return times(lambda part: first.within(read(part), part))
        return times(read, gains=first.weights[:, 0])

    def feedback(
        self,
        surfaces: Sequence[Operator],
        window: Operator,
        wanted: slice = ALL,
        early: LimitedAperture | None = None,
    ) -> np.ndarray:
        if early and isinstance(early.convolution, MatrixConvolution) and _are_filters(surfaces):
            return self.to(wanted).srme_iterations(early.convolution, surfaces, early.gains)
        return super().feedback(surfaces, window, wanted)

    def _step(self, surface: Operator, multiples: np.ndarray | None) -> np.ndarray:
        """The new multiples replace the old, so an iteration works in the memory of one field."""
        if not isinstance(surface, AngleFilter):
            return super()._step(surface, multiples)
        if multiples is None and surface.weights.shape[1] == 1:  # both factors are the matrices' own
            return product(self._matrices, None, self._shots, False, self._wanted, surface.weights[:, 0])
        out = None if multiples is None else multiples[..., self._wanted]
        return self._filtered(surface, self._difference(multiples), out)

    def narrowed(self, geometry: Spread, columns: slice, weights: np.ndarray) -> MatrixConvolution:
        """With only these ``columns`` of a rolling spread, which is the width of the ``geometry``."""
        return MatrixConvolution(geometry, self._matrices.narrowed(columns, weights), self._shots)

    def srme_iterations(
        self, narrowed: MatrixConvolution, surfaces: Sequence[Operator], gains: np.ndarray
    ) -> np.ndarray:
        """M after the steps M ← gains[step] · (narrowed @ A)(D - M), and then one of this."""
        weights = [cast(AngleFilter, each).weights for each in surfaces]
        return srme_iterations(self._matrices, narrowed._matrices, self._shots, weights, gains, self._wanted)

    def to(self, columns: slice) -> MatrixConvolution:
        return MatrixConvolution(self._geometry, self._matrices, self._shots, columns)

    def after_each(self, filters: Sequence[Operator], field: np.ndarray) -> list[np.ndarray]:
        """In one pass over the matrices."""
        if self._wanted != ALL or not _are_filters(filters):
            return super().after_each(filters, field)

        def interleaved(part: slice) -> np.ndarray:
            own = field[part]
            rows = [each.within(own, part) for each in cast(Sequence[AngleFilter], filters)]
            return np.stack(rows, axis=2).reshape(len(own), -1, own.shape[2])

        result = product(self._matrices, interleaved, np.repeat(self._shots, len(filters)))
        return [result[:, i :: len(filters)] for i in range(len(filters))]

    def rows(self, rows: np.ndarray) -> Convolution:
        return MatrixConvolution(self._geometry, self._matrices, self._shots[rows])

    def square(self, stations: np.ndarray) -> Frequencies:
        """D between these stations, as ``(frequency, source, receiver)``."""
        return self._matrices.reader(self._matrices.matrix(stations[:, None], stations))

    def open_loop(self, surface: Operator) -> np.ndarray:
        weights, groups = cast(AngleFilter, surface).weights, self._geometry.neighbourhoods(self._shots)
        return np.concatenate([self._opened(weights, *each) for each in groups], axis=1)

    def _opened(self, weights: np.ndarray, shots: np.ndarray, stations: np.ndarray) -> np.ndarray:
        geometry, matrices = self._geometry, self._matrices
        read = self.square(stations)
        columns = matrices.columns(shots[:, None], stations)
        inside = (columns >= 0) & (columns < geometry.width)
        wanted = np.nonzero(inside)[0], columns[inside]
        field = np.zeros((len(weights), len(shots), geometry.width), np.complex64)

        def solve(one: slice) -> None:
            data = read(one)[0]
            loop = geometry.filter_matrix(weights[one.start] * np.float32(geometry.cell), len(data)) @ data
            loop[np.diag_indices_from(loop)] += 1
            field[one.start][wanted] = np.linalg.solve(loop.T, data[shots - stations[0]].T).T[inside]

        for_slices(solve, len(field), 1)
        return field

    def peak_power(self) -> np.ndarray:
        image = self.adjoint(self.field)
        return np.max(inner(image, image, 2) / (inner(self.field, self.field, 2) + 1e-30))

    def inverse(self, damping: np.ndarray) -> np.ndarray:
        """By reciprocity, and by conjugate gradients, which need only products and so only a halo."""
        enough = _INVERSE_ERROR * inner(self.field, self.field).max(0, keepdims=True)
        return conjugate_gradients(
            lambda x, _: [self.adjoint(self(x)) + damping * x], self.field.conj(), enough, _INVERSE_STEPS
        )[0][0]


def _are_filters(operators: Sequence[Operator]) -> bool:
    """Whether the fused loops can take them."""
    return all(isinstance(each, AngleFilter) for each in operators)
