"""Small earths with known answers, for the tests of the internal-multiple methods."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from demultiple import Dataset, layermod

DT = 0.004
# One velocity, so that times add up at every offset. The coefficients are 0.5, -1/3 and 0.4.
THREE = {"z": (300, 520, 850), "vp": 2000, "rho": (1000, 3000, 1500, 3500)}
TIMES, COEFFICIENTS = (0.3, 0.52, 0.85), (0.5, -1 / 3, 0.4)
LAYERED = {"z": (300, 520, 900), "vp": (1500, 1900, 2300, 2100), "rho": (1000, 2000, 2600, 1400)}
GATHER = {"nh": 161, "dh": 12.5, "nt": 450}
# A fixed spread, and one that rolls.
LINE = {"nh": 61, "ns": 61, "dh": 25, "absoff": True, "nt": 200, "dt": 0.008, "freq": 15}
ROLLING = {"nh": 51, "ns": 70, "dh": 25, "nt": 200, "dt": 0.008, "freq": 15}


@dataclass(frozen=True)
class Survey:
    data: Dataset
    primaries: Dataset
    wavelet: Dataset

    def score(self, result, traces=...):
        """Decibels by which the result is nearer to the primaries than the data are."""
        before, after = (
            (np.asarray(each, float) - self.primaries.data)[traces] for each in (self.data, result)
        )
        return 10 * np.log10(np.sum(before**2) / np.sum(after**2))


@cache
def modelled(**keys):
    keys = {"nt": 500, "dt": DT, "freq": 25, "free": False, **keys}
    data = layermod(**keys, wavout=True)
    return Survey(data, layermod(**{**keys, "snr": None}, events="primaries"), data.extras["wavout"])


def ricker(times, freq=25):
    a = (np.pi * freq * times) ** 2
    return (1 - 2 * a) * np.exp(-a)


def events(pairs, nt=500, origin=0.0):
    """A trace with a Ricker wavelet at each (time, amplitude)."""
    times = origin + DT * np.arange(nt)
    return Dataset(sum(a * ricker(times - t) for t, a in pairs).astype("f"), d1=DT, o1=origin)


WAVELET = events([(0, 1)], 51, -0.1)


def misfit(result, expected):
    result, expected = np.asarray(result, float), np.asarray(expected, float)
    return np.linalg.norm(result - expected) / np.linalg.norm(expected)


def correlation(a, b):
    return np.vdot(a, b) / np.linalg.norm(a) / np.linalg.norm(b)


def in_kilometres(data, scale):
    """The same gather or line in km and ms, at another scale."""
    axes = {f"{key}{i}": getattr(axis, key) / 1000 for i, axis in enumerate(data.axes[1:], 2) for key in "od"}
    labels = {f"label{i}": axis.label for i, axis in enumerate(data.axes, 1)}
    time = data.axis(1)
    return Dataset(data.data * scale, d1=1000 * time.d, o1=1000 * time.o, unit1="ms", **axes, **labels)
