"""Marine records with an air gun, and their answers."""

from functools import cache

import numpy as np
from scipy import signal

from demultiple import Dataset, layermod

DT, BUBBLE = 0.004, 0.112
SIMPLE = {"z": (300, 750), "vp": (1500, 2000, 2600), "rho": (1000, 1900, 2200)}
GATHER = {"nh": 64, "dh": 12.5, "h0": 100, "nt": 420}
LINE = {"nh": 32, "dh": 20, "h0": 100, "nt": 200, "dt": 0.008, "freq": 13, "ns": 24, "ds": 20}


def air_gun(delay=0.0):
    """A minimum-phase pulse and three rounder bubble pulses."""
    time = DT * np.arange(150)
    pulses = np.eye(1, len(time))[0]
    for order in (1, 2, 3):
        bump = np.exp(-((time - order * BUBBLE) ** 2) / (order * 0.008**2))
        pulses += 0.45**order * bump / bump.sum()
    return Dataset(
        signal.sosfilt(signal.butter(4, (6, 45), "band", fs=1 / DT, output="sos"), pulses), d1=DT, o1=delay
    )


def thin_beds(seed, water=330):
    random = np.random.default_rng(seed)
    z = water + np.r_[0, np.cumsum(random.uniform(10, 60, 39))]
    vp = (1750 + 0.6 * (z - water)) * np.exp(np.r_[0, random.normal(0, 0.04, 39)])
    return {"z": z, "vp": np.r_[1500, vp], "rho": np.r_[1000, 310 * vp**0.25]}


@cache
def simple(**survey):
    """Two reflectors: the data, and the same without surface multiples."""
    return layermod(**SIMPLE, **survey), layermod(**SIMPLE, **survey, free=False, ghosts="both").data


@cache
def field_like(seed, delay=0.0, water=330, direct=False):
    """Thin beds under a gun with ghosts: the data, their answer, and the wavelet as `wavelet=` takes it."""
    keys = thin_beds(seed, water) | GATHER | {"wavelet": air_gun(delay), "zs": 6, "zr": 8, "ghosts": "both"}
    data, answer = (layermod(**keys, direct=direct, wavout=True, free=free) for free in (True, False))
    return data, answer.data, data.extras["wavout"]


def shallow(depth, gap, **keys):
    """A point source over three reflectors: the data with the direct wave, and their answer with it."""
    earth = {
        "z": (depth, depth + 230, depth + 600),
        "vp": (1500, 1750, 2100, 2500),
        "rho": (1000, 1900, 2100, 2400),
    }
    keys = (
        earth
        | {"source": "point", "nt": 450, "freq": 25, "zs": 6, "zr": 9, "nh": 81, "h0": gap, "direct": True}
        | keys
    )
    return layermod(**keys), layermod(**keys, free=False, ghosts="both").data


def sloping_floor(depth, degrees, bounces, shots=40, nearest=75):
    """A line over a plane floor that reflects 0.4, from mirror images. It is so deep under the first shot."""
    time, along = 0.006 * np.arange(130), np.exp(1j * np.radians(degrees))
    image = 15.0 * np.arange(shots)[:, None, None] + 0j
    receivers, traces = image.real + nearest + 15 * np.arange(28)[:, None], 0
    for order in range(bounces):
        image = 1j * depth + along**2 * np.conj(image - 1j * depth)
        distance = np.abs(receivers - image)
        lag = (np.pi * 18 * (time - distance / 1500)) ** 2
        traces = traces - (-0.4) ** (order + 1) * image.imag / distance**1.5 * (1 - 2 * lag) * np.exp(-lag)
        image = np.conj(image)
    traces = np.fft.irfft(np.fft.rfft(traces, 400) * np.sqrt(1j * np.fft.rfftfreq(400)))[..., : len(time)]
    return Dataset(traces, d1=0.006, o2=nearest, d2=15, d3=15)
