"""Time to frequency and back, keeping only the band that has signal."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..errors import DemultipleError, check_not_negative, check_positive
from ..runtime import for_slices
from . import fourier as fft
from .base import FunctionOperator, Operator
from .tapers import ramp

_EDGE = 0.05  # of the band, rolled off at each cut end
_OVERSAMPLING, _LEAST_OVERSAMPLING = 2.2, 2.1  # samples in a cycle of the highest frequency
_CACHE = 1 << 18  # samples transformed at a time, so that they are transposed while in the cache


@dataclass(frozen=True)
class Band(Operator):
    """The bins ``first`` to ``stop`` of a transform of ``nfft`` samples, with the kernel exp(-iωt).

    Traces have ``nt`` samples ``dt`` seconds apart from the time ``t0``. Spectra have frequency first
    and refer to time zero, so that a product of two is their convolution whatever the origin.
    A ``damping`` σ (1/s) weights traces by exp(-σt) on the way in and undoes that on the way out,
    which keeps an endless series from wrapping around. The first ``skipped`` samples are taken to be silent.
    """

    nt: int
    dt: float
    t0: float
    nfft: int
    first: int
    stop: int
    damping: float = 0.0
    skipped: int = 0

    @classmethod
    def between(cls, nt: int, dt: float, t0: float = 0.0, fmin: float = 0.0, fmax: float = np.inf) -> "Band":
        """A band in Hz, padded so that the convolution of two traces does not wrap into the record."""
        nfft = fft.next_fast_len(2 * nt + int(np.ceil(abs(t0) / dt)), real=True)
        check_not_negative(fmin=fmin)
        check_positive(fmax=min(fmax, 1 / dt))
        first = int(np.ceil(fmin * nfft * dt - 1e-6))
        stop = int(min(fmax * nfft * dt + 1e-6, nfft // 2)) + 1
        if first >= stop:
            raise DemultipleError(
                f"no frequency lies between fmin={fmin:g} and fmax={min(fmax, 0.5 / dt):g} Hz; "
                f"give fmin below fmax and below the Nyquist frequency, {0.5 / dt:g} Hz"
            )
        return cls(nt, dt, t0, nfft, first, stop)

    def __len__(self) -> int:
        return self.stop - self.first

    @property
    def times(self) -> np.ndarray:
        return self.t0 + self.dt * np.arange(self.nt)

    @property
    def frequencies(self) -> np.ndarray:
        """In Hz."""
        return np.arange(self.first, self.stop) / (self.nfft * self.dt)

    @property
    def omega(self) -> np.ndarray:
        """In rad/s, without the damping."""
        return 2 * np.pi * self.frequencies

    @property
    def damped_omega(self) -> np.ndarray:
        return self.omega - 1j * self.damping

    def damped(self, factor: float) -> "Band":
        """This band, with what wraps around once weakened by ``factor``."""
        return replace(self, damping=np.log(factor) / (self.nfft * self.dt))

    def shortened(self, padding: float, wrap: float, highest: float = np.inf, silent: float = 0.0) -> "Band":
        """Up to ``highest`` Hz, only ``padding`` times as long as the record, and `damped` instead.

        Nothing arrives before the time ``silent``. So products begin later still, which serves as padding.
        """
        skipped = int(np.clip((silent - self.t0) / self.dt, 0, self.nt / 2)) * (silent > 0)
        count = self.nt - skipped
        length = max(padding * (count + abs(self.t0) / self.dt) - skipped, (2 + padding) / 3 * count)
        nfft = fft.next_fast_len(int(length), real=True)
        nfft = nfft if nfft % 2 == 0 else 2 * fft.next_fast_len(nfft // 2 + 1, real=True)  # see `every`
        return replace(self._resized(nfft, highest), skipped=skipped).damped(wrap)

    def padded_to(self, length: float) -> "Band":
        """With a transform of only so many seconds, but never shorter than the record."""
        nfft = fft.next_fast_len(max(int(length / self.dt) + 1, self.nt), real=True)
        return self._resized(min(nfft, self.nfft))

    def up_to(self, highest: float) -> "Band":
        return self._resized(self.nfft, highest)

    def _resized(self, nfft: int, highest: float = np.inf) -> "Band":
        first, last = (np.minimum(self.frequencies[[0, -1]], highest) * nfft * self.dt + 1e-6).astype(int)
        return replace(self, nfft=nfft, first=int(first), stop=int(last) + 1)

    def coarsest_step(self) -> int:
        """The most samples to one that leave these frequencies, and their spacing, as they are."""
        most = int(self.nfft / (_LEAST_OVERSAMPLING * self.stop))
        return next((step for step in range(most, 1, -1) if not self.nfft % step), 1)

    def every(self, step: int) -> "Band":
        """For traces with only every ``step``-th sample. Their spectra are that much smaller."""
        return replace(self, nt=-(-self.nt // step), dt=self.dt * step, nfft=self.nfft // step)

    def decimated(self) -> "Band":
        """The same spectra for traces from time zero, sampled no finer than the band needs."""
        nfft = min(self.nfft, fft.next_fast_len(int(_OVERSAMPLING * self.stop) + 2, real=True))
        dt = self.dt * self.nfft / nfft
        return replace(
            self, nt=max(2, int(self.times[-1] / dt + 1e-6) + 1), dt=dt, t0=0.0, nfft=nfft, skipped=0
        )

    @property
    def start(self) -> float:
        """The time of the first sample that is transformed."""
        return self.t0 + self.skipped * self.dt

    @cached_property
    def _delay(self) -> np.ndarray | None:
        return np.exp(-1j * self.omega * self.start).astype(np.complex64) if self.start else None

    @cached_property
    def _roll_off(self) -> np.ndarray:
        steps, width = np.arange(1, len(self) + 1), 1 + _EDGE * len(self)
        low = ramp(steps / min(width, 1 + self.first / 2))
        high = ramp(steps[::-1] / min(width, self.nfft // 2 + 2 - self.stop))
        return (low * high * np.exp(1j * self.omega * self.start)).astype(np.complex64)

    @cached_property
    def _parseval(self) -> np.ndarray:
        """The weight of each bin in an inverse transform. All but the two real ones stand for a pair."""
        return np.where(2 * np.arange(self.first, self.stop) % self.nfft, 2, 1).astype("f") / self.nfft

    def _growth(self, sign: int) -> np.ndarray | None:
        times = self.start + self.dt * np.arange(self.nfft) if self.damping else None
        return None if times is None else np.exp(sign * self.damping * times).astype(np.float32)

    def forward(self, traces: np.ndarray) -> np.ndarray:
        """Traces ``(..., nt)`` to spectra ``(frequencies, ...)``."""
        return self._analysed(self._delay, self._growth(-1), traces)

    def weighted(
        self, traces: np.ndarray, gain: np.ndarray, response: np.ndarray | None, out: np.ndarray
    ) -> None:
        """`forward` between a ``gain`` in time and a filter, in the same pass."""
        decay, weights, gain = self._growth(-1), self._delay, gain[self.skipped :][: self.nfft]
        if response is not None:
            weights = response if weights is None else weights * response
        self._analysed(weights, gain if decay is None else gain * decay[: len(gain)], traces, out)

    def adjoint(self, spectra: np.ndarray) -> np.ndarray:
        weights = (1 if self._delay is None else self._delay.conj()) / self._parseval
        return self._synthesised(weights, self._growth(-1), self.nt, spectra)

    @property
    def inverse(self) -> Operator:
        """Spectra to traces. The cut ends of the band are rolled off, or they would ring."""
        return self.inverse_to(self.nt)

    def inverse_to(self, nt: int) -> Operator:
        """`inverse`, for more or fewer samples than the record's."""
        return FunctionOperator(
            partial(self._synthesised, self._roll_off, self._growth(1), nt),
            lambda traces: self._analysed(self._roll_off.conj() * self._parseval, self._growth(1), traces),
        )

    def filter(self, response: np.ndarray) -> Operator:
        """Traces through a filter that is given at the band's frequencies."""

        def scaled(weights: np.ndarray, spectra: np.ndarray) -> np.ndarray:
            return np.multiply(spectra.T, weights, out=spectra.T).T

        return (
            self.inverse
            @ FunctionOperator(partial(scaled, response), partial(scaled, response.conj()))
            @ self
        )

    def window(self, gains: np.ndarray, ending: np.ndarray) -> Operator:
        """Cuts spectra off at the record's end, after the weights ``ending``, and gives each trace a gain.

        It holds no traces, so `Operator.overwriting` needs no memory.
        """
        factors, count = gains.reshape(-1, 1), self.nt - self.skipped

        def forward(spectra: np.ndarray, overwrites: bool = False) -> np.ndarray:
            columns = spectra.reshape(len(self), -1)
            result = columns if overwrites else np.empty(columns.shape, columns.dtype)

            def transform(part: slice) -> None:
                padded = self._to_traces(columns[:, part], self._roll_off * self.nfft)
                padded[:, count:] = 0
                padded[:, count - len(ending) : count] *= ending
                if np.any(factors[part] != 1):
                    padded[:, :count] *= factors[part]
                self._to_spectra(padded, self._delay, result[:, part])

            for_slices(transform, len(factors), _CACHE // self.nfft)
            return result.reshape(spectra.shape)

        def adjoint(spectra: np.ndarray) -> np.ndarray:
            traces = self.adjoint(spectra) * gains[..., None]
            traces[..., self.nt - len(ending) :] *= ending
            return self.inverse.adjoint(traces)

        return FunctionOperator(forward, adjoint, partial(forward, overwrites=True))

    def _analysed(
        self,
        weights: np.ndarray | None,
        gain: np.ndarray | None,
        traces: np.ndarray,
        out: np.ndarray | None = None,
    ) -> np.ndarray:
        """With ``weights`` in frequency and a ``gain`` in time."""
        rows = traces.reshape(-1, traces.shape[-1])[:, self.skipped :][:, : self.nfft]
        spectra = np.empty((len(self), len(rows)), np.complex64) if out is None else out
        factor = np.float32(self.nfft) * (1 if gain is None else gain[: rows.shape[1]])

        def transform(part: slice) -> None:
            padded = np.zeros((part.stop - part.start, self.nfft), np.float32)
            np.multiply(rows[part], factor, out=padded[:, : rows.shape[1]])
            self._to_spectra(padded, weights, spectra[:, part])

        for_slices(transform, len(rows), _CACHE // self.nfft)
        return spectra.reshape(len(self), *traces.shape[:-1])

    def _synthesised(
        self, weights: np.ndarray, gain: np.ndarray | None, nt: int, spectra: np.ndarray
    ) -> np.ndarray:
        columns = spectra.reshape(len(self), -1)
        traces = np.empty((columns.shape[1], nt), np.float32)
        traces[:, : self.skipped], count = 0, max(nt - self.skipped, 0)

        def transform(part: slice) -> None:
            padded = self._to_traces(columns[:, part], weights)[:, :count]
            traces[part, self.skipped :] = padded if gain is None else padded * gain[:count]

        for_slices(transform, len(traces), _CACHE // self.nfft)
        return traces.reshape(*spectra.shape[1:], nt)

    def _to_spectra(self, padded: np.ndarray, weights: np.ndarray | None, out: np.ndarray) -> None:
        """From traces times ``nfft``."""
        block = fft.mean_rfft(padded)[:, self.first : self.stop]
        out[...] = (block if weights is None else block * weights).T

    def _to_traces(self, columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
        count = columns.shape[1]
        # Rows of an odd length fall into different sets of the cache, which halves the time of transposing.
        near = np.empty((len(self), count | 1), np.complex64)[:, :count]
        block = np.zeros((count, self.nfft // 2 + 1), np.complex64)
        block[:, self.first : self.stop] = np.multiply(columns, weights[:, None], out=near).T
        return fft.irfft(block, self.nfft)


def damped_inverse(spectrum: np.ndarray, level: float | np.ndarray = 1e-3) -> np.ndarray:
    """1/spectrum, fading to zero where the amplitude is under ``level`` times its peak."""
    peak = np.abs(spectrum).max()
    unit = spectrum / peak
    return unit.conj() / (np.abs(unit) ** 2 + level**2) / peak
