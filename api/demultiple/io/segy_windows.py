"""Traces with their own delays and lengths on one time axis, and back."""

from dataclasses import astuple, dataclass

import numpy as np

from ..dataset import Dataset
from ..errors import DemultipleError
from ..units import Sampling

KEY = "segywindows"


@dataclass(frozen=True)
class Windows:
    """The axis begins with the earliest delay, ``t0``. Traces that are not live may lie outside those up
    to the ``latest``, and stay where they are. With ``ns`` zero, each trace's header has its length.
    """

    nt: int
    dt: float
    t0: float
    latest: float
    ns: int

    def as_keys(self) -> dict[str, str]:
        return {KEY: ",".join(map(str, astuple(self)))}

    @classmethod
    def of(cls, tfile: Dataset | None) -> "Windows | None":
        if tfile is None or not (text := tfile.keys.get(KEY)):
            return None
        try:
            nt, dt, t0, latest, ns = text.split(",")
            return cls(int(nt), float(dt), float(t0), float(latest), int(ns))
        except ValueError:
            raise DemultipleError(
                f"the key {KEY}= in the header of tfile= is damaged; load the file again"
            ) from None

    def fits(self, time: Sampling) -> bool:
        """Whether traces on this axis can get their own windows back."""
        is_same = (
            time.nt == self.nt
            and abs(time.dt / self.dt - 1) < 1e-5
            and abs(time.t0 - self.t0) < self.dt / 100
        )
        return is_same and bool(self.ns or self.nt <= 0xFFFF)

    def _shifts(self, delays: np.ndarray) -> np.ndarray:
        is_inside = (delays >= self.t0) & (delays <= self.latest)
        return np.round(np.where(is_inside, delays - self.t0, 0) / self.dt, 4)

    def placed(self, traces: np.ndarray, delays: np.ndarray) -> np.ndarray:
        """On the common axis, with zeros where they were not recorded."""
        out, shifts = np.zeros((len(traces), self.nt), np.float32), self._shifts(delays)
        for shift in np.unique(shifts):
            rows, whole = shifts == shift, round(shift)
            out[rows, whole : whole + traces.shape[1]] = _delayed(traces[rows], shift - whole)
        return out

    def cut(self, traces: np.ndarray, delays: np.ndarray, ns: int) -> np.ndarray:
        """The reverse, for traces that had ``ns`` samples."""
        out, shifts = np.zeros((len(traces), ns), np.float32), self._shifts(delays)
        for shift in np.unique(shifts):
            rows, whole = shifts == shift, round(shift)
            own = traces[rows, whole : whole + ns]
            out[rows, : own.shape[1]] = _delayed(own, whole - shift)
        return out


def _delayed(traces: np.ndarray, samples: float) -> np.ndarray:
    """By part of a sample. As a pure change of phase, it can be undone."""
    if not samples:
        return traces
    frequencies = np.fft.rfftfreq(traces.shape[1])
    phase = np.exp(-2j * np.pi * samples * frequencies * (frequencies < 0.5))
    return np.fft.irfft(np.fft.rfft(traces.astype(float)) * phase, traces.shape[1])
