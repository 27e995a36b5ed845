"""Plane waves of a gather whose aperture is short.

An edge that is cut off or tapered spoils the traces near it under any filter that depends on angle.
So each frequency is first continued past the edges by linear prediction (Burg's method), and only
the continuation is tapered.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..runtime import results_of, slices
from .band import Band
from .tapers import ramp

# A matrix (rows, columns, frequencies, slownesses) of ω (frequencies, 1), which is complex, and p in s/m.
Response = Callable[[np.ndarray, np.ndarray], np.ndarray]

_FIT = 32  # the most traces at an edge that the predictor is fitted to
_ORDER = 12  # of the predictor: the dips that it can hold at once
_BLEND = 24  # traces over which one side of a gather gives way to the other
_BEYOND = 64  # traces of continuation


@dataclass(frozen=True)
class Aperture:
    """``width`` traces ``dx`` metres apart. With ``dx=0`` each is a vertical plane wave of its own."""

    width: int
    dx: float

    @property
    def columns(self) -> int:
        return fft.next_fast_len(2 * (self.width + _BEYOND)) if self.dx else self.width

    def continued(self, spectra: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Spectra ``(records, frequencies, gathers, width)`` with their continuation, on all columns.

        A gather ends with its first and last traces that are ``known``, which is ``(gathers, width)``.
        """
        if not self.dx:
            return spectra
        waves = np.zeros((*spectra.shape[:-1], self.columns), np.complex64)
        waves[..., : self.width] = spectra
        extend(waves, known, _BEYOND, wrap=True)
        return waves

    def analyse(self, spectra: np.ndarray) -> np.ndarray:
        return fft.fft(spectra) if self.dx else spectra

    def ahead(self, centres: np.ndarray) -> np.ndarray:
        """Weights ``(gathers, columns)`` that rise from 0 to 1 around a trace of each gather."""
        margin = (self.columns - self.width) // 2
        traces = (np.arange(self.columns) + margin) % self.columns - margin
        return ramp(0.5 + (traces - centres[:, None]) / _BLEND)

    def synthesise(self, waves: np.ndarray, beyond: int = 0) -> np.ndarray:
        """The spectra of the traces, and of ``beyond`` more on each side."""
        if not self.dx:
            return waves
        return fft.ifft(waves, overwrite_x=True).take(np.arange(-beyond, self.width + beyond), -1)


def weights_of(
    response: Response, band: Band, columns: int, dx: float, fastest: float, outward: float = 0.0
) -> np.ndarray:
    """The response at the wavenumbers of a transform of ``columns`` traces; p > 0 runs along ``dx``.

    What grazes at the velocity ``fastest`` travels far enough to wrap around such a transform. So the
    response is taken to distance on a longer one, and cut to length there.

    If waves up to the slowness ``outward`` travel towards later traces (or earlier ones, if it is
    negative), the wavenumbers that they are aliased to are taken for theirs.
    """
    omega = band.omega[:, None] - 1j * max(band.damping, 1e-3 / (band.nt * band.dt))
    if not dx:
        return response(omega, 0 * omega).astype(np.complex64)
    count = fft.next_fast_len(
        int(np.clip(columns / 2 + fastest * band.nt * band.dt / abs(dx), columns, 8 * columns))
    )
    cycles, lags = -fft.fftfreq(count), np.rint(fft.fftfreq(columns, 1 / columns)).astype(int)
    reach, sign = np.clip(band.frequencies * abs(outward * dx), 0.5, 0.8)[:, None], np.sign(outward)

    def cut(part: slice) -> np.ndarray:
        kx = 2 * np.pi / dx * (cycles + sign * (sign * cycles < reach[part] - 1))
        return fft.fft(fft.ifft(response(omega[part], kx / omega[part]).astype(np.complex64))[..., lags])

    return np.concatenate(results_of(cut, slices(len(omega), (1 << 13) // count)), axis=2)


def bounded_inverse(values: np.ndarray, level: float | np.ndarray) -> np.ndarray:
    """1/values, which falls to zero within ``level`` of zero and is hardly changed outside twice that."""
    return values.conj() / np.hypot(np.abs(values) ** 2, level**2)


def extend(spectra: np.ndarray, known: np.ndarray, count: int, wrap: bool = False) -> None:
    """Replace what lies outside the ``known`` traces of each gather by a continuation of ``count`` traces.

    With ``wrap``, what comes before the first column goes into the last ones.
    """
    for gather, live in zip(np.moveaxis(spectra, 2, 0), known, strict=True):
        first, last = np.flatnonzero(live)[[0, -1]] if live.any() else (0, 0)
        gather[..., :first] = gather[..., last + live.any() :] = 0
        inside = gather[..., first : last + 1]
        # In a short gather, events bend too much to be fitted or followed for long.
        fit = int(np.clip(inside.shape[-1] // 3, 8, _FIT))
        steps = np.arange(1, min(count, 2 * fit) + 1)
        ends = np.concatenate([inside[..., -fit:], inside[..., fit - 1 :: -1]], axis=1)
        sides = np.split(continued(ends, len(steps)) * ramp(1 - steps / (len(steps) + 1)), 2, axis=1)
        for side, columns in zip(sides, (last + steps, first - steps), strict=True):
            fits = wrap | ((columns >= 0) & (columns < gather.shape[-1]))
            gather[..., columns[fits]] = side[..., fits]


def prolonged(gathers: np.ndarray, count: int) -> np.ndarray:
    """Gathers with ``count`` more samples, in which they die away instead of being cut off.

    The traces of a gather share one predictor, which keeps its events coherent.
    """
    more = continued(gathers[..., -2 * count :].swapaxes(0, 1), count).swapaxes(0, 1)
    return np.concatenate([gathers, more * ramp(1 - np.arange(1, count + 1) / (count + 1))], axis=-1)


def continued(series: np.ndarray, count: int) -> np.ndarray:
    """The next ``count`` samples of ``(records, series, samples)``.

    The records share one predictor, so that what links them holds in the continuation too.
    """
    samples = np.ascontiguousarray(np.moveaxis(series, -1, 0), np.result_type(series, float))
    order = min(_ORDER, len(samples) // 2)
    forward = backward = samples
    taps = np.zeros((order + 1, samples.shape[-1]), samples.dtype)
    taps[0] = 1
    floor = 1e-11 * _inner(samples, samples).real + 1e-30
    for m in range(1, order + 1):
        forward, backward = forward[1:], backward[:-1]
        power = (_inner(forward, forward) + _inner(backward, backward)).real
        reflection = -2 * _inner(forward, backward) / (power + floor)
        forward, backward = forward + reflection * backward, backward + reflection.conj() * forward
        taps[: m + 1] += reflection * taps[m::-1].conj()
    longer = np.zeros((order + count, *samples.shape[1:]), samples.dtype)
    longer[:order] = samples[len(samples) - order :]
    weights = -taps[:0:-1, None]
    for i in range(count):
        np.sum(weights * longer[i : i + order], axis=0, out=longer[i + order])
    return np.moveaxis(longer[order:], 0, -1).astype(series.dtype)


def _inner(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.sum(a * b.conj(), axis=(0, 1))
