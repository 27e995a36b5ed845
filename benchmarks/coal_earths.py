"""Thin beds and coals, or a real log, over one deep reflector, recorded by a streamer with an air gun.

Below the beds the only primary is that reflector. The answer is what the reflector adds to the record during
its first 0.11 s, so the multiples that merely shape its wavelet count as part of it.
"""

from dataclasses import dataclass

import numpy as np
from random_earths import DT, GROUP, air_gun
from scipy import fft, ndimage, signal

import demultiple
from demultiple import Dataset

NEAR, GROUPS, SHOTS, SCORED_OFFSET = 100.0, 80, 72, 700.0
KEPT, BEFORE, AFTER = 0.11, 0.12, 0.45  # s: of the reflector's response; the scored window around its onset
SCORED_SHOTS = {"middle": (20, 32, 44, 56), "last": (68, 71)}


@dataclass(frozen=True)
class Case:
    """``answer`` and ``weights`` are those of the gathers ``shots``."""

    data: Dataset
    answer: np.ndarray
    weights: np.ndarray
    shots: tuple = (0,)

    def error(self, result, shots=None):
        gathers = np.asarray(result, float).reshape(-1, *self.answer.shape[1:])[list(self.shots)]
        errors = np.sum((self.weights * (gathers - self.answer)) ** 2, axis=(1, 2))
        return errors[np.isin(self.shots, shots or self.shots)].sum()

    def score(self, result, shots=None):
        """Decibels by which the result is nearer to the answer than the data are, with a gain of time."""
        return 10 * np.log10(self.error(self.data, shots) / self.error(result, shots))


def coal_measures(random):
    """Depths, velocities and densities of beds of 4 to 40 m. Some are coals, and some are hard."""
    water = random.uniform(220, 320)
    depths = water + np.r_[0, np.cumsum(np.clip(random.exponential(13, 90), 4, 40))]
    depths = depths[depths < water + 700]
    beds = random.normal(0, 0.05, len(depths))
    vp = (random.uniform(1750, 1950) + random.uniform(0.9, 1.3) * (depths - water)) * np.exp(beds - beds[0])
    rho = 305 * vp**0.25 * np.exp(random.normal(0, 0.03, len(depths)))
    odd = random.choice(np.arange(4, len(depths) - 1), 9, replace=False)
    vp[odd[:6]], rho[odd[:6]] = 0.85 * vp[odd[:6]], 1400
    vp[odd[6:]], rho[odd[6:]] = 1.25 * vp[odd[6:]], 2600
    return depths, np.r_[1500, vp], np.r_[1000, rho]


def logged(path, thickness=900.0):
    """The last ``thickness`` metres of a log in blocks of 2 m, under 300 m of water."""
    top, vp, rho = (
        demultiple.layermod(las=path, block=2, nt=8, model=True).extras["model"].data.astype(float).T
    )
    is_kept = top >= max(top[-1] - thickness, top[np.flatnonzero(np.diff(top) > 2.1)[-1] + 1])
    return 300 + top[is_kept] - top[is_kept][0], np.r_[1500, vp[is_kept]], np.r_[1000, rho[is_kept]]


def with_target(earth, random):
    """0.35 s below the beds, with a coefficient of 0.05 to 0.09."""
    depths, vp, rho = earth
    step = np.exp(random.uniform(0.05, 0.09))
    return np.r_[depths, depths[-1] + 0.175 * vp[-1]], np.r_[vp, step * vp[-1]], np.r_[rho, step * rho[-1]]


def gather(seed, log=None, free=False):
    """One exact gather. With a ``free`` surface the answer keeps its ghosts."""
    random = np.random.default_rng(seed)
    earth = with_target(logged(log) if log else coal_measures(random), random)
    nt = round((2 * np.sum(np.diff(earth[0], prepend=0) / earth[1][:-1]) + 0.65) / DT)

    def model(count, **keys):
        z, vp, rho = earth[0][:count], earth[1][: count + 1], earth[2][: count + 1]
        return demultiple.layermod(z=z, vp=vp, rho=rho, nt=nt, **keys)

    return _recorded(seed, model, len(earth[0]), free, (0,))


def line(seed, free=False):
    """Over folded beds, by finite differences."""
    random, cell = np.random.default_rng(seed), 5.0
    depths, vp, rho = with_target(coal_measures(random), random)
    x, z = np.arange(-300, 3200, cell), np.arange(-cell / 2, depths[-1] + 120, cell)
    waves = [np.sin(2 * np.pi * x / length + random.uniform(0, 7)) for length in (2600, 1500, 3100)]
    relief = 14 * waves[0] + (depths[:, None] - depths[0]) / 1000 * (14 * waves[1] + 30 * waves[2])

    def cell_means(values, tops):
        """Exact ones: steps in a thin bed would diffract more than its multiples are strong."""
        edges = np.r_[z[0], tops, z[-1]]
        return (
            np.diff(np.interp(z, edges, np.r_[0, np.cumsum(np.diff(edges) * values[: len(tops) + 1])])) / cell
        )

    def model(count, shot=None, **keys):
        columns = (depths[:, None] + relief)[:count].T
        grids = (np.array([cell_means(each, tops) for tops in columns]) for each in (1 / vp, rho))
        velocity, density = (
            Dataset(each.astype("f4"), d1=cell, d2=cell, o2=x[0], unit1="m", unit2="m")
            for each in (1 / next(grids), next(grids))
        )
        shots = {"ns": SHOTS, "ds": 2 * GROUP, "s0": 0} if shot is None else {"s0": 2 * GROUP * shot}
        return demultiple.shotmod(velocity, den=density, nt=470, **shots, **keys)

    return _recorded(seed, model, len(depths), free, sum(SCORED_SHOTS.values(), ()))


def _recorded(seed, model, count, free, shots):
    """``model(count, ...)`` shoots over the first ``count`` interfaces, of which the target is the last."""
    gun, pulse = (air_gun(np.random.default_rng(seed), has_bubble) for has_bubble in (True, False))
    keys = {"dt": DT, "nh": GROUPS, "dh": GROUP, "h0": NEAR, "wavelet": pulse}
    keys |= {"zs": 6, "zr": 8, "ghosts": "both"} if free else {}
    data = model(count, free=free, **keys)
    places = [{"shot": each} for each in shots] if len(shots) > 1 else [{}]
    added = np.array(
        [np.subtract(*(model(n, free=False, **keys, **at).data for n in (count, count - 1))) for at in places]
    )
    size, times = np.abs(signal.hilbert(added)), data.axis(1).values
    onsets = times[np.argmax(size > 0.3 * size.max(-1, keepdims=True), -1)]
    since = times - ndimage.median_filter(onsets, (1, 9), mode="nearest")[..., None]
    nfft = 4 * len(times)
    whole, first = (fft.rfft(each.data, nfft) for each in (gun, pulse))
    bubble = 1 + (whole - first) * first.conj() / (np.abs(first) ** 2 + 1e-5 * np.abs(first).max() ** 2)
    record, answer = (
        fft.irfft(fft.rfft(each, nfft) * bubble)[..., : len(times)]
        for each in (data.data, added * np.clip((KEPT - since) / 0.02 + 0.5, 0, 1))
    )
    weights = times * (since > -BEFORE) * (since < AFTER) * (data.axis(2).values[:, None] <= SCORED_OFFSET)
    hiss = signal.sosfiltfilt(
        signal.butter(2, (5, 80), "band", fs=1 / DT, output="sos"),
        np.random.default_rng(seed).normal(size=record.shape),
    )
    hiss *= 0.1 * answer[weights > 0].std() / hiss.std()
    answer += hiss.reshape(-1, *answer.shape[1:])[list(shots)]
    return Case(data.like((record + hiss).astype("f4")), answer, weights, shots)
