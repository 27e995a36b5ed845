"""Seeded earths of many thin beds, recorded under the conditions of a marine survey."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal

import demultiple
from demultiple import Dataset

DT, NT, GROUP = 0.004, 560, 12.5
FIELD = ("bubble", "delay", "direct wave", "near gap", "noise", "absorption", "arrays", "point source")
CONDITIONS = {
    "clean": (),
    **{name: (name,) for name in (*FIELD, "uneven shots", "dip")},
    "all on a gather": FIELD,
    "all, with dip": ("bubble", "delay", "direct wave", "near gap", "noise", "dip"),
    "all on a line": ("bubble", "direct wave", "near gap", "noise", "uneven shots", "structure"),
    "all, shallow": ("bubble", "direct wave", "near gap", "noise", "uneven shots", "structure", "shallow"),
    "all, rough beds": ("bubble", "direct wave", "near gap", "noise", "rough"),
}


@dataclass(frozen=True)
class Case:
    """``answer`` is the ``data`` without surface multiples. ``keys`` are what a user would tell a method."""

    data: Dataset
    answer: Dataset
    wavelet: Dataset
    keys: dict

    @property
    def weights(self):
        """A gain of time, below the direct wave and clear of the ends of spread and line."""
        time, offset = self.data.axis(1).values, self.data.axis(2).values[:, None]
        weights = (
            time * (time > 0.15 + offset / 1400) * (time < time[-1] - 0.1) * (offset < 0.8 * offset.max())
        )
        if self.data.data.ndim < 3:
            return weights
        count = len(self.data.data)
        return weights * np.isin(np.arange(count), np.arange(count)[count // 4 : -count // 4])[:, None, None]

    def score(self, result):
        """In dB."""
        before, after = (
            np.sum((self.weights * (np.asarray(each, float) - self.answer.data)) ** 2)
            for each in (self.data, result)
        )
        return 10 * np.log10(before / after)

    def kept(self, result):
        """The primaries' share in the result where multiples outweigh them, each place counting alike."""
        parts = np.array([self.answer.data, self.data.data - self.answer.data], float)
        weak, strong = ndimage.gaussian_filter(parts**2, (4, parts.shape[-1] / 40), axes=(-2, -1))
        weights = (self.weights > 0) * (strong > weak) / np.sqrt(weak + 0.01 * strong + 1e-30)
        return np.linalg.lstsq((weights * parts).reshape(2, -1).T, (weights * result).ravel())[0][0]


def air_gun(random, has_bubble=True, delay=0.0):
    """A minimum-phase pulse, and bubble pulses that are each weaker, rounder and sooner than the last."""
    fine, count = DT / 4, 800
    high, period, strength, width = random.uniform((35, 0.075, 0.25, 0.003), (55, 0.14, 0.5, 0.009))
    frequency, spectrum, time = fft.rfftfreq(4 * count, fine), 1.0, 0.0
    for order in range(1, 6 * has_bubble):
        time += period * 0.96 ** (order - 1)
        rounded = np.exp(-2 * order * (np.pi * frequency * width) ** 2)
        spectrum = spectrum + strength**order * rounded * np.exp(-2j * np.pi * frequency * time)
    pulses = fft.irfft(spectrum)[:count] if has_bubble else np.eye(1, count)[0]
    for order, corner, kind in ((2, 5, "high"), (7, high, "low")):
        pulses = signal.sosfilt(signal.butter(order, corner, kind, fs=1 / fine, output="sos"), pulses)
    samples = pulses[::4] * signal.windows.tukey(2 * count // 4, 0.3)[count // 4 :]
    return Dataset(samples / np.abs(samples).max(), d1=DT, o1=delay)


def thin_beds(random, water):
    """About eighty beds of 5 to 60 m on a rising trend, under a sea floor that reflects 0.25 to 0.45."""
    depths = water + np.r_[0, np.cumsum(np.clip(random.exponential(22, 79), 5, 60))]
    packages = np.cumsum(random.normal(0, 0.1, 80) * (random.random(80) < 0.08))
    beds = random.laplace(0, 0.025, 80) + np.clip(packages, -0.12, 0.2)
    vp = (random.uniform(1620, 1800) + random.uniform(0.45, 0.8) * (depths - water)) * np.exp(beds - beds[0])
    rho = random.uniform(290, 330) * vp**0.25 * np.exp(random.laplace(0, 0.02, 80))
    return depths, np.r_[1500, np.maximum(vp, 1550)], np.r_[1000, rho]


def modelled(seed, conditions):
    """One seed has the same beds and the same gun under all conditions."""
    random, has = np.random.default_rng(seed), set(conditions).__contains__
    deep, shallow, delay, gap, zs, zr = random.uniform(
        (220, 60, 0.02, 0.4, 5, 6), (480, 120, 0.07, 0.8, 8, 10)
    )
    water = shallow if has("shallow") else deep + 400 * has("rough")
    earth, gun = thin_beds(random, water), air_gun(random, has("bubble"), delay * has("delay"))
    near = GROUP * round(max(gap * water, 100) / GROUP) * has("near gap")
    keys = {"nt": NT, "dt": DT, "nh": 96, "dh": GROUP, "h0": near, "wavelet": gun, "zs": zs, "zr": zr}
    keys |= {"ghosts": "both", "wavout": True}
    source = {"source": "point"} if has("point source") else {}
    if has("arrays"):
        keys |= {"nh": 4 * 96 + 16, "dh": GROUP / 4, "h0": near - 2 * GROUP}
    if has("uneven shots") or has("structure"):
        keys |= {"ns": 72, "ds": 2 * GROUP, "nh": 72, "nt": 420}
    if has("rough"):
        keys |= {"nt": 700, "dh": 2 * GROUP, "nh": 80, "h0": 100}
    if has("dip") or has("structure") or has("rough"):
        data, answer = _finite_differences(random, earth, keys, has)
    else:
        z, vp, rho = earth
        data, answer = (
            demultiple.layermod(z=z, vp=vp, rho=rho, **keys, **source, free=free) for free in (True, False)
        )
    pair, axes = np.array([data.data, answer.data]), list(data.axes)
    if has("direct wave"):
        water_alone = {"z": 100, "vp": 1500, "direct": True}
        pair += demultiple.layermod(**water_alone, **keys, **source).data
    if has("arrays"):
        # A source of 15 m and groups of 12 m.
        pair = ndimage.uniform_filter1d(ndimage.uniform_filter1d(pair, 5, -2), 5, -2)[..., 8:-8:4, :]
        axes[1] = demultiple.Axis(96, near, GROUP, "Offset", "m")
    if has("absorption"):
        pair = _absorbed(pair, axes, water, random.uniform(60, 140))
    if has("uneven shots"):
        pair *= np.exp(random.normal(0, 0.1, (72, 1, 1)) + random.normal(0, 0.07, (72, 1)))
    if has("noise"):
        pair += _noise(random, pair[1])
    return Case(*(Dataset(each.astype("f4"), axes) for each in pair), data.extras["wavout"], source)


def _finite_differences(random, earth, keys, has):
    """The beds tilted by 0.5 to 3 degrees for one gather, or made rough; or folded for a line."""
    (depths, vp, rho), cell = earth, 5.0
    x = np.arange(-600, 3300 if "ns" in keys else 2600, cell)
    if has("rough"):
        bumps = ndimage.gaussian_filter(random.normal(size=(80, len(x))), (4, 150 / cell))
        relief = bumps / bumps.std() * (1.5 + 0.02 * (depths[:, None] - depths[0]))
    elif has("dip"):
        relief = np.tan(np.radians(random.uniform(0.5, 3) * random.choice((-1, 1)))) * x * np.ones((80, 1))
    else:
        waves = [np.sin(2 * np.pi * x / length + random.uniform(0, 7)) for length in (4100, 1300, 2300, 900)]
        below = (depths[:, None] - depths[0]) / 1000
        relief = depths[0] * (0.1 * waves[0] + 0.02 * waves[1]) + below * (60 * waves[2] + 12 * waves[3])
    z = np.arange(-cell / 2, depths[0] + 1400, cell / 5) + cell / 10
    beds = np.array([np.searchsorted(column, z) for column in np.sort(depths[:, None] + relief, axis=0).T])

    def grid(values):
        means = values[beds[:, : len(z) // 5 * 5]].reshape(len(x), -1, 5).mean(-1)
        return Dataset(means.astype("f4"), d1=cell, d2=cell, o2=x[0], unit1="m", unit2="m")

    return (demultiple.shotmod(grid(vp), den=grid(rho), s0=0, **keys, free=free) for free in (True, False))


def _absorbed(pair, axes, water, quality):
    """Constant Q from the sea floor's time on. A multiple spends more time in water, and loses less."""
    frequency = fft.rfftfreq(2 * NT, DT)
    loss = (np.pi * frequency + 2j * frequency * np.log(30 / np.maximum(frequency, 0.1))) / quality
    times, absorbed = axes[0].values, []
    for bounces, part in ((1, pair[1]), (2, pair[0] - pair[1])):
        traces = np.empty_like(part)
        for i, offset in enumerate(axes[1].values):
            in_rock = np.maximum(times - np.hypot(offset, 2 * bounces * water) / 1500, 0)
            kernel = np.exp(-np.outer(in_rock, loss) - 2j * np.pi * np.outer(times, frequency))
            traces[i] = fft.irfft(part[i] @ kernel)[:NT]
        absorbed.append(traces)
    return np.array([absorbed[0] + absorbed[1], absorbed[0]])


def _noise(random, primaries):
    """Hiss 20 dB below the later primaries, and swell as strong as they are on one channel in ten."""
    level = primaries[..., NT // 3 :].std()
    hiss, swell = (
        signal.sosfiltfilt(
            signal.butter(2, band, "band", fs=1 / DT, output="sos"), random.normal(size=primaries.shape)
        )
        for band in ((5, 80), (1, 6))
    )
    is_noisy = random.random((*primaries.shape[:-1], 1)) < 0.1
    return level * (0.1 * hiss / hiss.std() + is_noisy * swell / swell.std())
