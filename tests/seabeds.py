"""Small ocean-bottom surveys over flat layers, with exact answers."""

from functools import cache

import numpy as np

import demultiple
from demultiple import Dataset
from demultiple.trace_headers import NAMES

DEPTH = 120
EARTH = {"z": [130, 330], "vp": [1500, 1800, 2200], "rho": [1000, 1800, 2100], "zr": DEPTH, "zs": 7}
RECORD = {"nt": 128, "dt": 0.008, "freq": 12}
SPREAD = {"nh": 49, "dh": 25}
KINDS = {
    "p": {"direct": True},
    "vz": {"direct": True, "component": "vz", "geophone": (10, 0.7, 40, 0.3)},
    "up": {"ghosts": "source"},
    "answer": {"ghosts": "source", "free": False},
    "ghosted": {"ghosts": "both", "free": False},
}


@cache
def _modelled(kind, changes):
    return demultiple.layermod(**EARTH | RECORD | SPREAD | KINDS[kind] | dict(changes))


def gather(kind, **changes):
    data = _modelled(kind, tuple(changes.items()))
    return data.like(data.data.copy())


def line(kind, count=7):
    """Receiver gathers, 50 m apart."""
    axes = {"d1": 0.008, "d2": 25, "o2": -600, "d3": 50, "label3": "Receiver", "unit3": "m"}
    return Dataset(np.tile(gather(kind).data, (count, 1, 1)), **axes)


def table(shots, nodes=0, **keys):
    """Trace headers for places x + iy."""
    rows = np.zeros((len(shots), len(NAMES)), np.int32)
    places = {"sx": shots.real, "sy": shots.imag, "gx": np.real(nodes), "gy": np.imag(nodes)}
    keys = {name: 10 * (values + 5000) for name, values in places.items()} | {"scalco": -10} | keys
    for name, values in keys.items():
        rows[:, NAMES.index(name)] = np.rint(values)
    return Dataset(rows)


def recorded(kind, headers, **changes):
    return demultiple.layermod(**EARTH | RECORD | KINDS[kind] | changes, tfile=headers)


def delayed(data, seconds):
    shift = np.exp(-2j * np.pi * np.multiply.outer(seconds, np.fft.rfftfreq(512, 0.008)))
    return data.like(np.fft.irfft(np.fft.rfft(data.data, 512) * shift)[..., : data.shape[-1]].astype("f"))


def error(result, wanted, inside=np.s_[..., 6:-6, :115]):
    """In decibels."""
    result, wanted = np.asarray(result)[inside], np.asarray(wanted)[inside]
    return 10 * np.log10(np.sum((result - wanted) ** 2) / np.sum(wanted**2))
