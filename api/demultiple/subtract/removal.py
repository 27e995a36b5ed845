"""What a subtraction has done, for the output's header, and a warning if that was little."""

from dataclasses import dataclass

import numpy as np

from .. import report
from ..dataset import Dataset

DOUBTFUL = 0.75


@dataclass(frozen=True)
class Kind:
    """A kind of multiples: the ``least`` share of the energy that counts as a removal, and what to check."""

    least: float
    cure: str


_INPUT = (
    "check that the input has no moveout or gain applied, that time zero is the shot (o1), and its geometry"
)
SURFACE = Kind(2e-3, _INPUT)
INTERNAL = Kind(1e-5, f"{_INPUT}, and that its surface multiples are gone")
ANY = Kind(1e-4, "check that mult= has the same traces, moveout, gain, time origin and geometry as the input")


def energies(data: np.ndarray, multiples: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Of the data and of the multiples: as they are, then with a gain of time, as a processor views them."""
    power = np.array([np.einsum("ij,ij->j", each, each) for each in (data, multiples)], float)
    return np.r_[power.sum(axis=1), power @ times**2]


@dataclass(frozen=True)
class Removal:
    """The sum of `energies` over all gathers, and the confidence in the match, from 0 to 1."""

    energies: np.ndarray
    confidence: float

    def recorded_in(self, result: Dataset, kind: Kind) -> Dataset:
        """The result with these figures in its header. The user is warned if it may be of no use."""
        share, visible = self.energies[1::2] / np.maximum(self.energies[::2], 1e-300)
        percent = np.format_float_positional(100 * share, 2, fractional=False, trim="-")
        removed = f"{percent if share > 1e-6 else 'under 0.0001'}% of the energy"
        if not self.energies[0]:
            report.warn("nothing was removed, because all live traces are zero; check the input")
        elif not share:
            report.warn(
                f"nothing was removed: no prediction matches the data better than chance; {kind.cure}"
            )
        elif self.confidence < DOUBTFUL:
            report.warn(f"{removed} was removed, but the prediction hardly matches the data; {kind.cure}")
        elif visible < kind.least:
            report.warn(f"only {removed} was removed; if that is too little, {kind.cure}")
        else:
            report.note(f"{removed} was removed, with confidence {self.confidence:.2f}")
        result.keys |= {"energy_removed": f"{share:.4g}", "confidence": f"{self.confidence:.2f}"}
        return result
