"""Lists of traces with their headers, as they come from the field."""

import numpy as np

from demultiple import Dataset

# Columns of Madagascar's table, written out here so that they check those of the library.
KEYS = {"fldr": 2, "cdp": 5, "trid": 7, "offset": 11, "scalco": 20, "sx": 21, "sy": 22, "gx": 23, "gy": 24}
KEYS |= {"counit": 25, "delrt": 35, "ns": 38, "dt": 39}
UTM = 512_345 + 6_712_345j


def table(count, **keys):
    columns = np.zeros((count, 91), "i4")
    for key, values in keys.items():
        columns[:, KEYS[key]] = np.round(values)
    return Dataset(columns)


def headers(shots, receivers, scalco=-100, **keys):
    """From points x + iy."""
    size = scalco if scalco > 0 else 1 / max(-scalco, 1)
    ends = {"s": np.asarray(shots) / size, "g": np.asarray(receivers) / size}
    points = {end + axis: part(ends[end]) for end in "sg" for axis, part in (("x", np.real), ("y", np.imag))}
    return table(len(shots), scalco=scalco, **{"offset": np.abs(receivers - shots), **points, **keys})


def spread(shots, offsets):
    """Each trace's source and offset, shot after shot."""
    return np.repeat(np.asarray(shots, float), len(offsets)), np.tile(np.asarray(offsets, float), len(shots))


def turned(points, degrees, origin=UTM):
    return origin + points * np.exp(1j * np.radians(degrees))


def trace_list(samples, dt, **keys):
    return Dataset(samples.reshape(-1, samples.shape[-1]), d1=dt, d2=1, label2="Trace", **keys)


def removal(data, answer, result):
    """Decibels by which the result is nearer to the answer than the data are."""
    before, after = (np.asarray(each, float).ravel() - np.ravel(answer) for each in (data, result))
    return 10 * np.log10(np.sum(before**2) / np.sum(after**2))


def difference(result, expected):
    return np.linalg.norm(np.ravel(result) - np.ravel(expected)) / np.linalg.norm(np.ravel(expected))
