"""The f-k spectra of overlapping windows of a gather."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from . import fourier as fft
from .base import Operator


class Patches(Operator):
    """Windows of about ``size`` traces and samples that overlap by half, with frequencies to ``highest``.

    Each is tapered by a sine on the way in and on the way out. The squares sum to one, so `inverse` undoes
    `forward` whatever the sizes. Frequencies are in cycles a sample.
    """

    def __init__(self, shape: tuple[int, ...], size: tuple[float, float], highest: float = 0.5) -> None:
        self.shape, self.hops = shape, self.hops_for(shape, size)
        self.counts = [-(-n // hop) + 1 for n, hop in zip(shape, self.hops, strict=True)]
        across, down = (np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)) for hop in self.hops)
        frequencies = fft.rfftfreq(2 * self.hops[1])
        self.frequencies = frequencies[: max(np.searchsorted(frequencies, highest, "right"), 2)]
        # Small transforms are fastest as matrices, which hold the tapers and skip the unwanted frequencies.
        in_time = down[:, None] * np.exp(-2j * np.pi * np.outer(np.arange(len(down)), self.frequencies))
        self._in_time = in_time.astype(np.complex64).view(np.float32)
        self._parseval = np.where((self.frequencies > 0) & (self.frequencies < 0.5), 2, 1) / len(down)
        self._from_time = (in_time * self._parseval).astype(np.complex64).view(np.float32).T
        self._across = (np.fft.fft(np.diag(across), axis=0, norm="ortho")).astype(np.complex64)

    @staticmethod
    def hops_for(shape: tuple[int, ...], size: tuple[float, float]) -> tuple[int, int]:
        """The traces and the samples from one window to the next."""
        down = fft.next_fast_len(int(np.clip(round(size[1] / 2), 2, max(shape[1], 2))), real=True)
        return int(np.clip(round(size[0] / 2), 1, shape[0])), down

    def interpolated(self, values: np.ndarray) -> np.ndarray:
        """One value for each window, as a gather."""
        for axis, (n, hop) in enumerate(zip(self.shape, self.hops, strict=True)):
            below, beyond = np.divmod(np.arange(n) + 0.5, hop)
            lower, upper = (values.take(below.astype(int) + i, axis) for i in (0, 1))
            values = lower + (upper - lower) * np.expand_dims(beyond / hop, 1 - axis)
        return values.astype(np.float32)

    def forward(self, gather: np.ndarray) -> np.ndarray:
        """``(traces, nt)`` to ``(windows across, wavenumbers, windows down, frequencies)``."""
        (wide, long), (across, down) = self.hops, self.counts
        padded = np.zeros(((across + 1) * wide, (down + 1) * long), np.float32)
        padded[wide : wide + self.shape[0], long : long + self.shape[1]] = gather
        gates = np.ascontiguousarray(sliding_window_view(padded, 2 * long, 1)[:, ::long])
        spectra = (gates.reshape(-1, 2 * long) @ self._in_time).view(np.complex64).reshape(len(padded), -1)
        windows = sliding_window_view(spectra, 2 * wide, 0)[::wide].swapaxes(1, 2)
        return (self._across @ windows).reshape(across, 2 * wide, down, -1)

    def adjoint(self, spectra: np.ndarray) -> np.ndarray:
        return self.inverse(spectra / self._parseval)

    def inverse(self, spectra: np.ndarray) -> np.ndarray:
        (wide, long), (across, down) = self.hops, self.counts
        windows = self._across.conj().T @ spectra.astype(np.complex64, copy=False).reshape(
            across, 2 * wide, -1
        )
        traces = (windows[:-1, wide:] + windows[1:, :wide]).reshape((across - 1) * wide * down, -1)
        gates = (traces.view(np.float32) @ self._from_time).reshape(-1, down, 2 * long)
        gather = (gates[:, :-1, long:] + gates[:, 1:, :long]).reshape(len(gates), -1)
        return gather[: self.shape[0], : self.shape[1]]
