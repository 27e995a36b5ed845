"""Exact data over dipping planes, with no modeller."""

import numpy as np
from scipy.special import j0, y0

from demultiple import Dataset


class Mirrors:
    """A line at one velocity, where planes of density contrast are exact mirrors for a monopole source."""

    def __init__(self, count, nt, zs=0.0, zr=0.0):
        x, self.nt = 20.0 * (np.arange(count) - count // 2), nt
        self.sources, self.receivers = (np.column_stack([x, 0 * x + z]) for z in (zs, zr))
        self.omega = 2 * np.pi * np.fft.rfftfreq(2 * nt, 0.008)[1 : 3 * nt // 4]
        self.ricker = self.omega**2 * np.exp(-((self.omega / (2 * np.pi * 15)) ** 2))
        samples = np.roll(np.fft.irfft(np.r_[0, self.ricker], 2 * nt), 20)[:41]
        self.wavelet = Dataset(samples, d1=0.008, o1=-0.16)

    def event(self, *planes):
        """The wave that meets these planes in turn. Each is its depth at x = 0 and its slope."""
        image = self.sources
        for depth, slope in planes:
            image = image - 2 * np.outer(image @ [-slope, 1] - depth, [-slope, 1]) / (1 + slope**2)
        distance = np.linalg.norm(image[:, None] - self.receivers, axis=-1)[..., None]
        phase = self.omega * distance / 1500
        spectra = self.ricker * self.omega / 3000 * (j0(phase) - 1j * y0(phase))
        return np.fft.irfft(np.pad(spectra, ((0, 0), (0, 0), (1, 0))), 2 * self.nt)[..., : self.nt]

    def dataset(self, traces):
        first = self.sources[0, 0]
        return Dataset(traces, d1=0.008, d2=20, o2=first, d3=20, o3=first, label2="Receiver")
