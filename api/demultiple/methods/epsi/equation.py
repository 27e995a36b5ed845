"""Closed-loop estimation of primaries (van Groenestijn and Verschuur, 2009; Lopez and Verschuur, 2015).

With X the impulse response of the earth without its surface, and S the source, the data D are::

    D = X·S - X·D        or, with P = X·S and A = -1 / S:        D = P + P·A·D

D has its recorded traces, and near offsets N that are unknown. Any A and N have a P that solves this exactly.
The one that is wanted is the sparsest. Each step of the search needs how the multiples M = P·A·D change::

    δM = P·δA·D + δN·A·D + P·A·δN
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...engine import Convolution, OtherField
from ...operators import Operator, diagonal
from ..srme.equation import step


class ClosedLoop:
    """D = ``data`` + Σ filter · ``parts``, and A = Σ filter · ``terms``, for some shots.

    The ``window`` keeps the multiples within the record.
    """

    def __init__(
        self, data: Convolution, parts: Sequence[Convolution], terms: Sequence[Operator], window: Operator
    ) -> None:
        self._data, self._parts, self._terms, self._window = data, parts, terms, window
        self.close(terms[0], np.zeros((len(parts), 1), np.complex64))

    def close(self, surface: Operator, filters: np.ndarray) -> None:
        """With this A, and these filters ``(parts, frequencies)`` on the near offsets."""
        convolution: Operator = self._data
        self.surface, field = surface, self._data.field
        for part, each in zip(self._parts, filters[..., None, None], strict=True):
            convolution, field = convolution + diagonal(each) @ part, field + each * part.field
        self.data = OtherField(convolution, field)

    def multiples(self, last: np.ndarray | None = None) -> np.ndarray:
        """One step nearer to the solution than the ``last`` ones."""
        return step(self.data, self.surface, None if last is None else self._window(last))

    def jacobian(self, multiples: np.ndarray) -> Iterator[np.ndarray]:
        """δM for the filter on each term of A, then for that on each part of N."""
        primaries = self.data.minus(self._window(multiples))
        yield from (self.data(term(primaries)) for term in self._terms)
        downgoing = self.surface(primaries)
        yield from (self.data(self.surface(part.field)) + part(downgoing) for part in self._parts)

    def orders(self, count: int) -> Iterator[np.ndarray]:
        """The terms of the series for M. With A times g, the n-th is gⁿ times as large."""
        term = self.multiples()
        for _ in range(count):
            yield term
            term = -self.data(self.surface(self._window(term)))


def impulse_response(data: Convolution, surface: Operator, multiples: np.ndarray) -> np.ndarray:
    """X = -A·P."""
    return -surface(data.field - multiples)
