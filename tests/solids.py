"""Elastic earths for the tests, and closed forms that share nothing with the product."""

from functools import cache

import numpy as np

from demultiple import Dataset, layermod

LAND = {"z": [260, 620], "vp": [2000, 2800, 3400], "vs": [1100, 1550, 1950], "rho": [1900, 2200, 2450]}
SEA = {"z": [200, 480, 760], "vp": [1500, 2100, 2800, 3300], "vs": [0, 900, 1500, 1900]}
SEA["rho"] = [1000, 1900, 2200, 2400]
SURFACE = {key: LAND[key][0] for key in ("vp", "vs", "rho")}
GATHER = {"nt": 280, "dt": 0.006, "freq": 13, "nh": 121, "dh": 15}


@cache
def land(**keys):
    return layermod(**LAND | GATHER | keys)


def as_traces(gather):
    """The traces of a gather, or of each of its records, in random order; their headers; and the order."""
    order = np.random.default_rng(0).permutation(gather.axis(2).n)
    headers = np.zeros((len(order), 91), np.int32)
    headers[:, 20] = -10  # scalco
    headers[:, 23] = 10 * gather.axis(2).values[order]  # gx
    headers[:, 11] = gather.axis(2).values[order]
    return Dataset(gather.data[..., order, :], gather.axes[:1]), Dataset(headers), order


def error(result, answer):
    """In dB of the answer."""
    result, answer = np.asarray(result, float), np.asarray(answer, float)
    return 10 * np.log10(np.sum((result - answer) ** 2) / np.sum(answer**2) + 1e-30)


def errors(records, answers):
    return np.array([error(*pair) for pair in zip(np.asarray(records), np.asarray(answers), strict=True)])


def zoeppritz(p, upper, lower):
    """Reflections [[PP, PS], [SP, SS]], the first letter upgoing: Aki and Richards's closed forms."""
    (a1, b1, r1), (a2, b2, r2) = upper, lower
    i1, j1, i2, j2 = (np.conj(np.sqrt(1 / v**2 - p**2 + 0j)) for v in (a1, b1, a2, b2))
    a = r2 * (1 - 2 * b2**2 * p**2) - r1 * (1 - 2 * b1**2 * p**2)
    b = r2 * (1 - 2 * b2**2 * p**2) + 2 * r1 * b1**2 * p**2
    c = r1 * (1 - 2 * b1**2 * p**2) + 2 * r2 * b2**2 * p**2
    d = 2 * (r2 * b2**2 - r1 * b1**2)
    e, f, g, h = b * i1 + c * i2, b * j1 + c * j2, a - d * i1 * j2, a - d * i2 * j1
    converted = -2 * (a * b + c * d * i2 * j2) * p
    return np.array(
        [
            [(b * i1 - c * i2) * f - (a + d * i1 * j2) * h * p**2, converted * j1 * b1 / a1],
            [converted * i1 * a1 / b1, -(b * j1 - c * j2) * e + (a + d * i2 * j1) * g * p**2],
        ]
    ) / (e * f + g * h * p**2)
