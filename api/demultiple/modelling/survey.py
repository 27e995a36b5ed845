"""The parameters that both modellers share: sampling, spread, wavelet and towing."""

import math
from dataclasses import dataclass

import numpy as np

from .. import units
from ..dataset import Axis, Dataset
from ..errors import DemultipleError, check_choice, check_not_negative, check_positive
from ..operators import Wavelet, ricker
from .layers import Real
from .towing import Towing

METRES = {"m": 1.0, "km": 1000.0, "ft": units.FOOT}
MOST_SAMPLES = 1 << 31
LONGEST_TRACE = 1 << 17


@dataclass(frozen=True)
class Spread:
    """The axes of modelled data. Axis 2 is offset, or the receiver's position if `fixed`."""

    time: Axis
    channel: Axis
    shot: Axis
    fixed: bool

    @classmethod
    def of(cls, time: Axis, channel: Axis, shot: Axis, fixed: bool, unit: str) -> "Spread":
        """Check and label the axes."""
        check_positive(nt=time.n, dt=time.d, nh=channel.n, ns=shot.n)
        for name, axis in (("h", channel), ("s", shot)):
            if not (math.isfinite(axis.o) and math.isfinite(axis.d) and axis.d):
                raise DemultipleError(
                    f"{name}0={axis.o:g} d{name}={axis.d:g} is no axis; give a spacing other than 0"
                )
        return cls(
            checked_time(time, channel.n * shot.n, f"nh={channel.n} ns={shot.n}"),
            Axis(channel.n, channel.o, channel.d, "Receiver" if fixed else "Offset", unit),
            Axis(shot.n, shot.o, shot.d, "Shot", unit),
            fixed,
        )

    @property
    def count(self) -> int:
        """Of traces."""
        return self.shot.n * self.channel.n

    def offsets(self, traces: slice) -> Real:
        """Receiver minus source for some traces, which are numbered shot after shot."""
        shots, channels = np.divmod(np.arange(traces.start, traces.stop), self.channel.n)
        sources = self.shot.o + self.shot.d * shots
        return np.asarray(self.channel.o + self.channel.d * channels - self.fixed * sources)

    def dataset(self, gathers: np.ndarray) -> Dataset:
        """Samples, trace after trace, under these axes, less the trailing ones that say nothing."""
        axes = [self.time, self.channel, self.shot]
        while len(axes) > 1 and axes[-1].n == 1:
            axes.pop()
        kept = 3 if self.shot.o or self.fixed else max(len(axes), 2 if self.channel.o else 1)
        return Dataset(
            gathers.reshape([a.n for a in axes[::-1]]), (self.time, self.channel, self.shot)[:kept]
        )


def checked_time(time: Axis, traces: int, named: str) -> Axis:
    """The labelled axis of so many traces, which a refusal calls ``named``."""
    if time.d >= 0.5:
        raise DemultipleError(f"dt={time.d:g} is too long for seismic data; give it in seconds, as in 0.004")
    if time.n > LONGEST_TRACE or time.n * traces > MOST_SAMPLES:
        raise DemultipleError(
            f"nt={time.n} {named} is too much; keep nt under {LONGEST_TRACE} and the output under 8 GB"
        )
    return Axis(int(time.n), 0.0, float(time.d), "Time", "s")


def choose_wavelet(freq: float | None, given: Dataset | None, dt: float) -> Wavelet:
    """The user's wavelet, or a Ricker wavelet that `dt` can sample."""
    if given is None:
        check_positive(freq=freq)
        freq = freq or min(20.0, 0.16 / dt)
        if not 1e-4 <= freq * dt <= 0.3:
            raise DemultipleError(
                f"dt={dt:g} does not suit a wavelet of freq={freq:g}; give freq= in Hz, at most {0.2 / dt:g}"
            )
        return ricker(freq)
    if freq is not None:
        raise DemultipleError("freq= and wavelet= both describe the source; give one of them")
    time = units.sampling(given.axis(1), "the wavelet")
    if given.data.size != time.nt or given.data.dtype.kind == "c":
        raise DemultipleError("the wavelet is not one real trace; window it to one")
    samples = np.asarray(given.data, float).ravel()
    if not np.isfinite(samples).all() or not samples.any():
        raise DemultipleError("the wavelet is all zero or holds NaN; check the step that made it")
    live = np.flatnonzero(samples)
    return Wavelet(samples[live[0] : live[-1] + 1], time.dt, time.times[live[0]])


def choose_towing(
    zs: float, zr: float, free: bool, ghosts: str | None, dipole: bool | None, component: str
) -> Towing:
    """A source or receiver at depth zero has no ghost, and such a source is a dipole."""
    check_not_negative(zs=zs, zr=zr)
    ghosts = ghosts or ("both" if free else "none")
    check_choice("ghosts", ghosts, ("both", "source", "receiver", "none"))
    check_choice("component", component, ("p", "vz"))
    return Towing(
        zs,
        zr,
        source_ghost=zs > 0 and ghosts in ("both", "source"),
        receiver_ghost=zr > 0 and ghosts in ("both", "receiver"),
        dipole=zs == 0 if dipole is None else dipole,
        vertical_velocity=component == "vz",
    )


def returned_wavelet(wavelet: Wavelet, towing: Towing, velocity: float, density: float, dt: float) -> Dataset:
    """What a flat reflector with coefficient 1 returns at normal incidence, ghosts included."""
    arrivals = towing.ghost_arrivals(velocity)
    delays = [delay for delay, _ in arrivals]
    first, last = wavelet.span()
    times = dt * np.arange(math.floor((first + min(delays)) / dt), math.ceil((last + max(delays)) / dt) + 1.0)
    samples = sum(amplitude * wavelet(times - delay) for delay, amplitude in arrivals)
    scale = -1 / (density * velocity) if towing.vertical_velocity else 1.0
    return Dataset(np.asarray(scale * samples, np.float32), [Axis(len(times), times[0], dt, "Time", "s")])
