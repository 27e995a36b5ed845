"""The reference sets with internal multiples, and their score, for the benchmarks beside this file."""

import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import demultiple

SETS = Path(__file__).resolve().parents[2] / "shared" / "data" / "sets"
NAMES = ("flat-strong", "flat-mild", "interbed")


@dataclass(frozen=True)
class Reference:
    """``answer`` holds the primaries of the gathers ``shots``; the samples ``inside`` are scored."""

    data: demultiple.Dataset
    wavelet: demultiple.Dataset
    answer: np.ndarray
    shots: np.ndarray
    inside: np.ndarray

    def error(self, result):
        gathers = np.asarray(result).reshape(-1, *self.answer.shape[1:])[self.shots]
        return np.sum((gathers.astype(float) - self.answer)[self.inside] ** 2)

    def score(self, result):
        """Decibels by which the result is nearer to the answer than the data are."""
        return 10 * np.log10(self.error(self.data) / self.error(result))


def are_present():
    if not SETS.is_dir():
        print("skipped: the reference data in ../shared are absent")
    return SETS.is_dir()


def load(name):
    data, wavelet, answer = (
        demultiple.read(SETS / name / f"{each}.rsf") for each in ("shots", "wavelet", "answer")
    )
    sources = answer.axis(3).values
    shots = np.abs(data.axis(3).values - sources[:, None]).argmin(1)
    near = np.abs(answer.axis(2).values - sources[:, None]) <= float(answer.keys["score_offset"])
    inside = near[..., None] & (answer.axis(1).values <= float(answer.keys["score_time"]))
    return Reference(data, wavelet, answer.data.reshape(inside.shape), shots, inside)


def timed(method, *data, **keys):
    """The result, and the seconds that it took on the clock and on the processor."""
    clock, processor = time.perf_counter(), time.process_time()
    result = method(*data, **keys)
    return result, time.perf_counter() - clock, time.process_time() - processor


def scores_and_times(method):
    """Print how the method does on all of each set, with and without the wavelet."""
    for name in NAMES if are_present() else ():
        reference = load(name)
        for label, wavelet in (("wavelet given", reference.wavelet), ("no wavelet", None)):
            result, clock, processor = timed(method, reference.data, wavelet=wavelet, output="primaries")
            print(
                f"sf{method.__name__} {name}, {label}: {reference.score(result):.1f} dB, "
                f"{clock:.1f} s ({processor:.1f} s of CPU)",
                flush=True,
            )
