"""What a subtraction has done: figures for the output's header, a closing line, and warnings."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

import numpy as np

from .. import report
from ..dataset import Dataset
from .balance import Balance
from .trial import Trial

TOO_LITTLE = "was removed; if that is too little"
DOUBTFUL = 0.75
FIGURES = ("energy_removed", "confidence", "kept", "attenuation")  # the keys that a subtraction writes
_TOLERANCE = 0.05  # by which a few probes may fall short of keep= by chance

_collected: ContextVar[list["Removal"] | None] = ContextVar("removals", default=None)


@dataclass(frozen=True)
class Kind:
    """A kind of multiples: the ``least`` share of the energy that counts as a removal, and what to check.

    None comes before ``earliest`` times the time of the first reflection.
    """

    least: float
    cure: str
    earliest: float = 1.0


_INPUT = (
    "check that the input has no moveout or gain applied, that time zero is the shot (o1), and its geometry"
)
SURFACE = Kind(2e-3, _INPUT, 1.6)  # less than two, for the floor's dip
INTERNAL = Kind(1e-5, f"{_INPUT}, and that its surface multiples are gone")
ANY = Kind(1e-4, "check that mult= has the same traces, moveout, gain, time origin and geometry as the input")


@dataclass(frozen=True)
class Removal:
    """The ``confidence`` in the match runs from 0 to 1. The probes of the ``trial`` were to ``keep`` a share.

    Its offsets are times, which a ``velocity`` in this ``unit`` turns into distances.
    """

    balance: Balance
    confidence: float
    trial: Trial
    keep: float
    velocity: float
    unit: str

    @classmethod
    def joined(cls, components: Sequence["Removal"]) -> "Removal":
        """That of the component whose primaries fare worst stands for all."""
        return replace(
            min(components, key=lambda each: each.trial.kept.share),
            balance=Balance.joined([each.balance for each in components]),
            confidence=max(each.confidence for each in components),
        )

    def recorded_in(self, result: Dataset, kind: Kind) -> Dataset:
        """The result with these figures in its header. The user is warned if it may be of no use, or harm."""
        share, visible = self.balance.removed
        percent = np.format_float_positional(100 * share, 2, fractional=False, trim="-")
        removed = f"{percent if share > 1e-6 else 'under 0.0001'}% of the energy"
        if self.balance.is_empty:
            report.warn("nothing was removed, because all live traces are zero; check the input")
        elif not share:
            report.warn(
                f"nothing was removed: no prediction matches the data better than chance; {kind.cure}"
            )
        elif self.confidence < DOUBTFUL:
            report.warn(f"{removed} was removed, but the prediction hardly matches the data; {kind.cure}")
        elif visible < kind.least:
            report.warn(f"only {removed} {TOO_LITTLE}, {kind.cure}")
        else:
            report.note(f"{removed} was removed, with confidence {self.confidence:.2f}")
        for harm in self.balance.harms():
            report.warn(f"{harm}; look at the difference before you use it, and {kind.cure}")
        if shortfall := self._shortfall():
            report.warn(f"keep={self.keep:g} cannot be held: {shortfall}; look at the difference there")
        kept, attenuation = self.trial.kept.share, self.balance.attenuation
        if share:
            report.conclude(verdict(kept, attenuation))
        values = f"{share:.4g}", f"{self.confidence:.2f}", f"{kept:.2f}", f"{attenuation:.1f}"
        result.keys |= dict(zip(FIGURES, values, strict=True))
        if (removals := _collected.get()) is not None:
            removals.append(self)
        return result

    def _shortfall(self) -> str | None:
        """Where the probes kept least, if that is too little."""
        kept, enough = self.trial.kept, self.keep - _TOLERANCE
        table = np.nan_to_num(kept.by_offset, nan=1)
        if table.min() < enough:
            offset, time = np.unravel_index(table.argmin(), table.shape)
            distance = kept.regions.offsets[offset] * self.velocity
            where = f" and an offset of {distance:.0f} {self.unit}" * (len(table) > 1)
            return f"primaries keep {table.min():.0%} around {kept.regions.times[time]:.3g} s{where}"
        means = np.nan_to_num(kept.by_position, nan=1).mean(axis=1)
        if means.min(initial=1) < enough:
            return f"primaries keep {means.min():.0%} around gather {kept.positions[means.argmin()] + 1:.0f}"
        return None


def verdict(kept: float, attenuation: float) -> str:
    return (
        f"primaries keep {kept:.0%} of their amplitude, and the data are {abs(attenuation):.1f} dB "
        f"{'weaker' if attenuation >= 0 else 'stronger'} where the multiples were"
    )


@contextmanager
def collected() -> Iterator[list[Removal]]:
    """The removals that methods record in this block."""
    removals: list[Removal] = []
    token = _collected.set(removals)
    try:
        yield removals
    finally:
        _collected.reset(token)
