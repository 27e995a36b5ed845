"""What a real geophone makes of the particle velocity."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import DemultipleError
from ..operators import fourier as fft
from ..runtime import slices

_DAMPINGS = 0.7, 0.2  # of the coil and of the coupling, unless they are given


@dataclass(frozen=True)
class Geophone:
    """Two damped oscillators: the coil in its case, and the case on the floor (Krohn, 1984)."""

    frequency: float
    damping: float
    coupling: float
    coupling_damping: float

    @classmethod
    def of(cls, values: Sequence[float] | float | None, component: str | None) -> "Geophone | None":
        if values is None:
            return None
        given = np.ravel(values).astype(float).tolist()
        if not 0 < len(given) < 5 or not all(0 < each < np.inf for each in given):
            raise DemultipleError(
                "geophone= is not one to four positive numbers; give its natural frequency and damping, "
                "and those of its coupling, as in 10,0.7,70,0.2"
            )
        if component not in ("vz", "vx"):
            raise DemultipleError("geophone= records velocity, not pressure; add component=vz")
        return cls(*given, *[_DAMPINGS[0], np.inf, _DAMPINGS[1]][len(given) - 1 :])

    def filter(self, samples: np.ndarray, dt: float) -> None:
        """In place."""
        traces, nt = samples.reshape(-1, samples.shape[-1]), samples.shape[-1]
        ringing = 2 / min(self.frequency * self.damping, self.coupling * self.coupling_damping)
        nfft = fft.next_fast_len(nt + min(int(ringing / dt), 20 * nt), real=True)
        coil, case = (1j * fft.rfftfreq(nfft, dt) / each for each in (self.frequency, self.coupling))
        spring = 1 + 2 * self.coupling_damping * case
        response = coil**2 / (coil**2 + 2 * self.damping * coil + 1) * spring / (case**2 + spring)
        for part in slices(len(traces), (1 << 18) // nfft):
            traces[part] = fft.filtered(traces[part], response.astype(np.complex64), nfft, nt)
