"""Finding waves that cross a spread more slowly than any reflection: ground roll and the air wave.

In a narrow band such a wave is a ridge of the envelope, whose slope is the group slowness (Dziewonski, Bloch
and Landisman, 1969). An envelope does not alias, however far apart the geophones are. The phase along the
ridge then gives the wavenumber.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...operators import fourier as fft
from ...units import Sampling

FEWEST = 8  # traces that a wave must reach within the record
_MOST_TRACES = 64
_SLOWEST = 90  # m/s
_LOWEST, _HIGHEST, _STEP = 5.0, 130.0, 1.5  # Hz, and the ratio of one band to the next
_WIDTH = 0.25  # of a band, over its frequency
_DELAYS = np.array([0, 0.04, 0.08, 0.12])[:, None, None]  # s: of the source
_MOST_SLOWNESSES, _RIDGES = 240, 3
_ASIDE = 2.5, 0.2  # periods, and the share of its travel time, after which a wave has passed in one band
_PHASES = 0.3, 1.2  # the least and the largest phase slowness, over the group slowness
_CLEAR = 0.4  # chance gives 0.3, and more on few traces


@dataclass(frozen=True)
class Arrival:
    """At its ``frequency`` it comes at ``delay`` + ``slowness`` · distance, with the ``wavenumber`` in 1/m.

    Its ``strength`` is an amplitude, over that of the traces.
    """

    frequency: float
    delay: float
    slowness: float
    wavenumber: float
    strength: float


def slow_arrival(
    traces: np.ndarray, distances: np.ndarray, sampling: Sampling, fastest: float
) -> Arrival | None:
    """The strongest wave under the velocity ``fastest`` that stands out, in live traces by distance."""
    traces, distances = traces[:_MOST_TRACES], distances[:_MOST_TRACES]
    if len(traces) < FEWEST or not np.ptp(distances) or sampling.times[-1] <= 0:
        return None
    traces = traces / (np.abs(traces).max(axis=1, keepdims=True) + 1e-30)
    nfft = fft.next_fast_len(sampling.nt + sampling.nt // 4, real=True)
    spectra, step = fft.rfft(traces, nfft), 1 / (nfft * sampling.dt)
    frequency = max(_LOWEST, 8 * step)
    found: list[Arrival] = []
    while frequency < min(_HIGHEST, 0.28 / sampling.dt):
        middle, half = round(frequency / step), round(3 * _WIDTH * frequency / step)
        band = np.exp(-0.5 * np.linspace(-3, 3, 2 * half + 1, dtype="f") ** 2)
        # Moved down to zero frequency, so that the phase no longer turns with time.
        count = fft.next_fast_len(4 * half)
        signal = np.fft.ifft(spectra[:, middle - half : middle + half + 1] * band, count) * (count / nfft)
        signal *= np.exp(-2j * np.pi * half * np.arange(count) / count)
        coarse = Sampling(int(count * sampling.nt / nfft), 1 / (step * count), sampling.t0)
        found += _ridges(signal, distances, coarse, middle * step, fastest)
        frequency *= _STEP
    return max(found, key=lambda each: each.strength, default=None)


def _ridges(
    signal: np.ndarray, distances: np.ndarray, sampling: Sampling, frequency: float, fastest: float
) -> Iterator[Arrival]:
    end, rows = sampling.times[-1], np.arange(len(distances))
    count = int(np.clip(2 * frequency * end * np.log(fastest / _SLOWEST), 16, _MOST_SLOWNESSES))
    slownesses = 1 / np.geomspace(fastest, _SLOWEST, count)
    travel = slownesses[:, None] * distances
    times, aside = _DELAYS + travel, _ASIDE[0] / frequency + _ASIDE[1] * travel

    def samples(at: np.ndarray) -> np.ndarray:
        return np.clip(np.rint((at - sampling.t0) / sampling.dt).astype(int), 0, sampling.nt - 1)

    sizes, is_inside = np.abs(signal), (times >= sampling.t0) & (times < end - 1 / frequency)
    on, before, after = (sizes[rows, samples(times + each)] for each in (0, -aside, aside))
    after = np.where(times + aside < end, after, before)
    contrast, folds = is_inside * on / (on + before + after + 1e-4), is_inside.sum(axis=-1)
    needed = _CLEAR + 1 / np.sqrt(np.maximum(folds, 1))
    margins = (contrast.sum(axis=-1) / np.maximum(folds, 1) - needed) * (folds >= FEWEST)
    delays, margin = margins.argmax(axis=0), np.pad(margins.max(axis=0), 1)
    peaks = np.flatnonzero((margin[1:-1] > np.maximum(margin[:-2], 0)) & (margin[1:-1] >= margin[2:]))
    for peak in peaks[np.argsort(-margin[peaks + 1])][:_RIDGES]:
        at = delays[peak], peak
        x, inside = distances[is_inside[at]], rows[is_inside[at]]
        # The contrast levels off on the ridge, so its crest is sought in the envelope itself.
        around = times[at][inside, None] + aside[peak, inside, None] * np.linspace(-0.6, 0.6, 13)
        power = sizes[inside[:, None], samples(around)] ** 4 + 1e-30
        crests, trust = np.sum(power * around, axis=1) / power.sum(axis=1), contrast[at][inside] ** 2
        trust = trust * np.where(around[:, -1] < end, 1, 0.05) / aside[peak, inside] + 1e-9
        if not np.ptp(x):
            continue
        line = times[at][inside]
        for _ in range(3):  # a reflection that crosses it has the higher crest
            weights = trust / (1 + (3 * frequency * (crests - line)) ** 2)
            slowness, delay = map(float, np.polyfit(x, crests, 1, w=weights))
            line = delay + slowness * x
        if slowness * fastest < 1:
            continue
        values = signal[inside, samples(line)]
        low, high = (each * frequency * slowness for each in _PHASES)
        wavenumbers = np.linspace(low, high, int(8 * (high - low) * np.ptp(x)) + 2)
        phases = values / (np.abs(values) + 1e-30) * contrast[at][inside]
        beam = np.abs(np.exp(2j * np.pi * np.outer(wavenumbers, x)) @ phases) / len(x)
        # Aliases fit equally well, and the least dispersive is the likeliest.
        wavenumber = float(
            wavenumbers[np.argmax(beam - 0.05 * np.abs(wavenumbers / (frequency * slowness) - 1))]
        )
        if beam.max() > needed[at] and wavenumber * fastest > frequency:
            yield Arrival(frequency, delay, slowness, wavenumber, float(np.abs(values).mean()))
