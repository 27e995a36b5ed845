"""Accuracy and CPU time of decomposition, elastic SRME, up/down separation and deghosting, on one thread."""

import time

import numpy as np

import demultiple
from demultiple import Dataset

LAND = {"z": [300, 700, 1000], "vp": [2000, 2600, 3100, 3500], "vs": [1100, 1450, 1750, 2000]}
LAND["rho"] = [1900, 2150, 2300, 2450]
SEA = {"z": [200, 480, 760], "vp": [1500, 2100, 2800, 3300], "vs": [0, 900, 1500, 1900]}
SEA["rho"] = [1000, 1900, 2200, 2400]
GATHER = {"nt": 600, "freq": 15, "nh": 301, "dh": 10}
EDGE = 10  # traces


def errors(result, answer, edge=0):
    """In dB of the answer, for each record, without the outermost traces."""
    result, answer = (np.asarray(x, float)[..., edge : -edge or None, :] for x in (result, answer))
    return np.array(
        [10 * np.log10(np.sum((a - b) ** 2) / np.sum(b**2)) for a, b in zip(result, answer, strict=True)]
    )


def show(name, figures, seconds=None):
    print(f"{name:58}" + "".join(f"{x:7.1f}" for x in figures) + (f"{seconds:8.1f} s" if seconds else ""))


def timed(function, *arguments, **keywords):
    start = time.process_time()
    return function(*arguments, **keywords, threads=1), time.process_time() - start


class Land:
    """One earth and survey, with the decomposed records and both answers."""

    def __init__(self, earth, survey, **extra):
        self.surface = {key: earth[key][0] for key in ("vp", "vs", "rho")}
        self.records, self.modelling = timed(demultiple.layermod, **earth, **survey, **extra, wavout=True)
        self.exact, self.answer = (
            demultiple.layermod(**earth, **survey, wavefield="ps", free=free, threads=1)
            for free in (True, False)
        )
        self.waves, self.decomposing = timed(demultiple.psdecomp, self.records, **self.surface)

    def srme(self, **keywords):
        return timed(demultiple.srme, self.waves, elastic=True, **self.surface, **keywords)

    def removal(self, result, edge=0):
        return errors(self.waves, self.answer, edge) - errors(result, self.answer, edge)


def land():
    print(f"{'Land, dB':58}     PP     PS     SP     SS")
    gather = Land(LAND, GATHER)
    print(f"sflayermod takes {gather.modelling:.1f} s")
    show("sfpsdecomp, error", errors(gather.waves, gather.exact), gather.decomposing)
    back, seconds = timed(demultiple.psdecomp, gather.exact, **gather.surface, inv=True)
    show("sfpsdecomp inv=y, error of zz zx xz xx", errors(back, gather.records), seconds)
    for name, wavelet in (("estimated", None), ("given", gather.records.extras["wavout"])):
        result, seconds = gather.srme(wavelet=wavelet)
        show(f"sfsrme elastic=y, wavelet {name}", gather.removal(result), seconds)
    pp = Dataset(gather.waves.data[0], gather.waves.axes[:2])
    acoustic, seconds = timed(demultiple.srme, pp, c0=LAND["vp"][0])
    show("sfsrme on PP alone", gather.removal([acoustic.data] * 4)[:1], seconds)
    for name, extra in (("ground roll", {"direct": True}), ("snr=20", {"snr": 20})):
        case = Land(LAND, GATHER, **extra)
        show(
            f"{name}: the multiples, error",
            errors(case.srme(output="multiples")[0], case.exact.data - case.answer.data),
        )
    surveys = {
        "source between two geophones": GATHER | {"nh": 300, "h0": -1495},
        "one side, from 50 m": GATHER | {"nh": 146, "h0": 50},
        "line of 81 shots x 161 traces": {"nt": 320, "dt": 0.006, "freq": 13, "nh": 161, "dh": 15, "ns": 81},
    }
    for name, survey in surveys.items():
        case = Land(LAND, survey)
        show(f"{name}: sfpsdecomp", errors(case.waves, case.exact), case.decomposing)
        result, seconds = case.srme()
        show(f"{name}: sfsrme", case.removal(result), seconds)
        show(f"  less {EDGE} edge traces", case.removal(result, EDGE))


def random_earths(count=12):
    random, scores = np.random.default_rng(8), []
    for _ in range(count):
        n = random.integers(2, 5)
        vp = random.uniform(1700, 2400) * np.cumprod(np.r_[1, random.uniform(1.1, 1.35, n)])
        earth = {
            "z": np.cumsum(random.uniform(220, 450, n)),
            "vp": vp,
            "vs": vp / random.uniform(1.7, 2.1, n + 1),
        }
        case = Land(earth | {"rho": 310 * vp**0.25}, GATHER | {"freq": random.uniform(12, 18)})
        result = case.srme()[0]
        scores.append([errors(case.waves, case.exact), case.removal(result), case.removal(result, EDGE)])
    for name, each, worst in zip(
        ("sfpsdecomp", "sfsrme", f"sfsrme less {EDGE} edge traces"),
        np.swapaxes(scores, 0, 1),
        (np.max, np.min, np.min),
        strict=True,
    ):
        show(f"{count} random earths, {name}: median", np.median(each, axis=0))
        show(f"{count} random earths, {name}: worst", worst(each, axis=0))


def off_the_notches(gather, depths):
    """The plane waves in which each ghost has over a quarter of its peak, as real and imaginary parts."""
    nx, nt = gather.shape
    f, k = np.fft.rfftfreq(nt, gather.axis(1).d), np.fft.fftfreq(nx, gather.axis(2).d)[:, None]
    kz = 2 * np.pi * np.sqrt(np.maximum((f / 1500) ** 2 - k**2, 0))
    is_clear = np.all([np.abs(np.sin(kz * depth)) > 0.25 for depth in depths], axis=0)
    return (np.fft.rfft2(gather.data.astype(float)) * is_clear).view(float)


def sea():
    print("Sea, error in dB")

    def model(**keys):
        return demultiple.layermod(**SEA, **{"nt": 600, "nh": 241, "zs": 6, "threads": 1} | keys)

    for name, keys in {
        "streamer at 15 m": {"zr": 15},
        "streamer with the direct wave": {"zr": 15, "direct": True},
        "sea floor with the direct wave": {"zr": 200, "direct": True},
        "sea floor, point source": {"zr": 200, "source": "point"},
    }.items():
        p, vz = model(**keys), model(**keys, component="vz")
        up, seconds = timed(demultiple.updown, p, vz=vz.like(-37 * vz.data))
        show(
            f"sfupdown vz=, {name}",
            errors([up.data], [model(**keys | {"direct": False}, ghosts="source").data]),
            seconds,
        )
    for depths, left in (({"zr": 15}, "source"), ({"zr": 30}, "source"), ({"zs": 6, "zr": 15}, "none")):
        up, seconds = timed(demultiple.updown, model(**depths), **depths)
        name, answer = " ".join(f"{key}={z}" for key, z in depths.items()), model(**depths, ghosts=left)
        clear = [[off_the_notches(each, depths.values())] for each in (up, answer)]
        figures = [*errors([up.data], [answer.data]), *errors(*clear)]
        show(f"sfupdown {name}: all, and away from the notches", figures, seconds)
    floor = {"zr": 200, "direct": True}
    waves, seconds = timed(demultiple.psdecomp, model(**floor, component="all"), vp=2100, vs=900, rho=1900)
    show("sfpsdecomp on the sea floor, P and S", errors(waves, model(**floor, wavefield="ps")), seconds)


def main():
    land()
    random_earths()
    sea()


if __name__ == "__main__":
    main()
