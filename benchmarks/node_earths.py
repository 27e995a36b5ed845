"""Ocean-bottom surveys over random earths, with real geophones, and their answers."""

from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

import demultiple
from demultiple import Dataset
from demultiple.trace_headers import NAMES


@dataclass
class Case:
    """``answer`` has no sea surface. Scores count the ``inside`` traces, whose ``offsets`` are known."""

    p: Dataset
    vz: Dataset
    answer: np.ndarray
    offsets: np.ndarray
    inside: np.ndarray
    up: np.ndarray | None = None
    keywords: dict = field(default_factory=dict)

    @property
    def weights(self):
        """A gain of time, below the direct wave of a streamer."""
        times = self.p.axis(1).values
        is_late = times >= 0.15 + np.abs(self.offsets)[..., None] / 1400
        return self.inside[..., None] * is_late * times * (times < times[-1] - 0.15)

    def decibels(self, wanted, unwanted):
        return 10 * np.log10(np.sum((self.weights * wanted) ** 2) / np.sum((self.weights * unwanted) ** 2))

    def score(self, result):
        return self.decibels(self.p.data - self.answer, result - self.answer)

    def kept(self, result):
        """The primaries' share in the result where the rest outweighs them, each place counting alike."""
        rest, radii = self.p.data - self.answer, (0,) * (self.answer.ndim - 2) + (4, self.p.shape[-1] / 40)
        weak, strong = (
            ndimage.gaussian_filter(each.astype(float) ** 2, radii) for each in (self.answer, rest)
        )
        weights = (self.weights > 0) * (strong > weak) / np.sqrt(weak + 0.01 * strong + 1e-60)
        design = np.c_[(weights * self.answer).ravel(), (weights * rest).ravel()]
        return np.linalg.lstsq(design, (weights * result).ravel())[0][0]


def air_gun(random, freq):
    """A delayed pulse and its bubble."""
    times, period = np.arange(300) * 0.002 - 1.3 / freq, random.uniform(0.09, 0.14)
    phases = [(np.pi * freq * (times - n * period) / (1 + 0.5 * bool(n))) ** 2 for n in range(4)]
    pulses = [(1 - 2 * a) * np.exp(-a) * (0.5 * 0.4**n if n else 1) for n, a in enumerate(phases)]
    return Dataset(np.sum(pulses, axis=0).astype("f"), d1=0.002)


def layers(random, depth):
    z = depth + np.r_[0, np.cumsum(random.uniform(60, 320, 7))]
    vp = np.r_[1500, random.uniform(1600, 1950) + np.r_[0, np.cumsum(random.uniform(-120, 380, 7))]]
    return {"z": z, "vp": vp, "rho": np.r_[1000, random.uniform(1600, 2000) + random.uniform(0, 450, 8)]}


def geophone(random):
    return [10, random.uniform(0.5, 0.8), random.uniform(45, 90), random.uniform(0.15, 0.4)]


def _flat(random, seed, model, offsets, inside, keywords):
    p = demultiple.layermod(**model, direct=True, snr=35, seed=seed)
    vz = demultiple.layermod(
        **model, direct=True, snr=35, seed=seed + 1000, component="vz", geophone=geophone(random)
    )
    for each in p, vz:  # the recorder's own noise is white, and comes after the geophone
        each.data += (
            np.random.default_rng(random.integers(99))
            .normal(0, 0.003 * each.data.std(), each.shape)
            .astype("f")
        )
    vz.data *= random.choice((-1, 1)) * 10 ** random.uniform(2, 8)
    answer, up = (demultiple.layermod(**model, free=free, ghosts="source").data for free in (False, True))
    return Case(p, vz, answer, offsets, inside, up, keywords)


def flat(seed):
    """One node in 40 to 1000 m of water, under a line of line sources or, for odd seeds, of points."""
    random = np.random.default_rng(seed)
    depth, source = 40 * 25 ** random.uniform(), ("line", "point")[seed % 2]
    half, dh = int((1200 + 1.5 * depth) / 12.5), 12.5
    model = layers(random, depth) | {"zr": depth, "zs": random.uniform(5, 9), "source": source}
    model |= {"nt": int((2 + depth / 500) / 0.004), "nh": 2 * half + 1, "dh": dh}
    model["wavelet"] = air_gun(random, random.uniform(18, 28))
    offsets = dh * np.arange(-half, half + 1)
    return _flat(random, seed, model, offsets, np.abs(offsets) < 0.7 * offsets[-1], {"source": source})


def carpet(seed, half=40, spacing=25):
    """One node under a square of shots, which lie obliquely on the map and a little off their places."""
    random = np.random.default_rng(seed)
    depth, steps = random.uniform(100, 400), spacing * np.arange(-half, half + 1)
    shots = (steps + 1j * steps[:, None]).ravel() + complex(*random.uniform(-10, 10, 2))
    shots += random.normal(0, 1, (len(shots), 2)) @ [1, 1j]
    shots *= np.exp(1j * random.uniform(0, np.pi))
    table = np.zeros((len(shots), len(NAMES)), np.int32)
    keys = {"sx": 10 * shots.real + 5e6, "sy": 10 * shots.imag + 6e7, "gx": 5e6, "gy": 6e7, "scalco": -10}
    for name, values in (keys | {"fldr": 1 + np.arange(len(shots)), "trid": 1}).items():
        table[:, NAMES.index(name)] = np.rint(values)
    model = layers(random, depth) | {"zr": depth, "zs": 7, "source": "point", "tfile": Dataset(table)}
    model |= {"nt": 250, "dt": 0.008, "wavelet": air_gun(random, 16)}
    inside = np.abs(shots) < 0.7 * steps[-1]
    return _flat(random, seed, model, np.abs(shots), inside, {"tfile": model["tfile"]})


def slope(seed, count=33):
    """A line of nodes 40 m apart on a floor that dips and undulates, by finite differences."""
    random, x, z = np.random.default_rng(seed), 5.0 * np.arange(361), 5.0 * np.arange(171)[:, None]

    def horizon(depth, dip):
        wave = random.uniform(4, 10) * np.sin(x / random.uniform(100, 200) + random.uniform(0, 6))
        return depth + dip * (x - 900) + wave

    floor = horizon(random.uniform(130, 190), random.uniform(0.02, 0.05) * random.choice((-1, 1)))
    vp, rho = np.full((2, len(z), len(x)), [[[1500.0]], [[1000.0]]])
    steps = [(floor, 250, 750)] + [
        (horizon(depth, random.uniform(-0.08, 0.08)), random.uniform(50, 300), random.uniform(-200, 300))
        for depth in (330, 450, 590, 730)
    ]
    for top, faster, denser in steps:
        below = np.clip((z - top) / 5 + 0.5, 0, 1)
        vp, rho = vp + faster * below, rho + denser * below
    nodes, shots = 900 + 40 * (np.arange(count) - count // 2), 20.0 * np.arange(91)
    depths = Dataset(5 * np.floor(np.interp(nodes, x, floor) / 5) - 5)
    grids = [Dataset(each.T.astype("f").copy(), d1=5, d2=5, unit2="m") for each in (vp, rho)]
    model = {"den": grids[1], "nt": 350, "zs": 8, "depths": depths, "wavelet": air_gun(random, 23)}
    model |= {"absoff": True, "h0": nodes[0], "dh": 40, "nh": count, "s0": 0, "ds": 20, "ns": len(shots)}
    p, vz = (demultiple.shotmod(grids[0], **model, direct=True, component=each) for each in ("p", "vz"))
    answer = demultiple.shotmod(grids[0], **model, free=False, ghosts="source").data
    from demultiple.modelling.geophone import Geophone

    for node in range(count):
        traces = vz.data[:, node] * random.uniform(0.7, 1.4)
        Geophone(*geophone(random)).filter(traces, 0.004)
        vz.data[:, node] = traces
    for each in p, vz:
        each.data += random.normal(0, 0.003 * each.data.std(), each.shape).astype("f")
    offsets = nodes - shots[:, None]
    return Case(p, vz, answer, offsets, (np.abs(offsets) <= 600) & (np.abs(shots - 900) <= 300)[:, None])
