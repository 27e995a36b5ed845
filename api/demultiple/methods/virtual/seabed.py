"""Internal multiples of ocean-bottom data, from the virtual events of streamer data (Ikelle, 2006, 5.4).

The sum runs over the shots of one receiver on the sea floor, M[r, s] = -Σ_x O[r, x] V[x, s] dx. So each
receiver and each component stands alone, and its coupling does not matter.
"""

from dataclasses import replace

import numpy as np

from ...condition import trace_peaks
from ...dataset import Dataset
from ...engine import Gathers, Job
from ...errors import DemultipleError
from ...multicomponent.ocean_bottom import receiver_jobs
from ...operators import ramp
from ...picking.generators import next_generator
from ...prepare import Shared
from .cut import Cut
from .equation import Feedback, lag_fourier, product_with
from .removal import fit_gain


def seabed_multiples(
    cut: Cut, virtual: Gathers, obs: Dataset, tfile: Dataset | None, output: str, shared: Shared
) -> Dataset:
    """What ``output`` asks for, in the shape of ``obs``."""
    trace_peaks(obs, "obs=")
    job = cut.job
    floor = next_generator(job, job.gathers, None)
    if floor is None:
        raise DemultipleError(
            "the input shows no sea floor; give streamer data as input, and the others as obs="
        )
    virtual = job.passes.line(virtual, "correlating", 12)
    results = [
        _one_component(cut, virtual, floor.t0 / 2, *each, output)
        for each in receiver_jobs(job, obs, tfile, shared)
    ]
    return obs.like(results[0] if len(results) == 1 else np.stack(results))


def _one_component(
    cut: Cut, virtual: Gathers, one_way: np.ndarray, nodes: Job, stations: np.ndarray, output: str
) -> np.ndarray:
    """``one_way`` is the time from the sea surface to the floor, for each of the streamer's gathers."""
    # The streamer's spread on the time axis of the receivers.
    job = replace(cut.job, band=nodes.band)
    grid, nt = job.geometry, nodes.band.nt
    padding = (0, 0), (0, 0), (0, max(nt - cut.job.band.nt, 0))
    kernel = job.passes.convolution(lambda shots: np.pad(virtual(shots), padding)[..., :nt], lag_fourier(job))

    def multiples(members: np.ndarray) -> np.ndarray:
        shots = stations[members]
        # Where each trace of the streamer's gathers lies in those of the receivers.
        columns = np.arange(grid.width) - grid.zero_offset(shots)[:, None] + nodes.geometry.width // 2
        row, theirs = np.nonzero((columns >= 0) & (columns < nodes.geometry.width))
        ours, product = columns[row, theirs], product_with(job, kernel, shots)
        taper = nodes.geometry.taper(members, 0.15 * nodes.geometry.reach)[row, ours, None]

        def times_virtual(gathers: np.ndarray) -> np.ndarray:
            placed = np.zeros((len(shots), grid.width, nt), np.float32)
            placed[row, theirs] = gathers[row, ours] * taper
            spectra = np.zeros((len(job.band), *gathers.shape[:2]), np.complex64)
            spectra[:, row, ours] = product(placed)[:, row, theirs]
            return spectra

        data = nodes.gathers(members)
        window = np.zeros_like(data)
        start = _seabed_horizon(cut, shots, one_way[shots])[row, theirs, None] + cut.gap
        window[row, ours] = ramp((nodes.band.times - start) / job.period + 0.5)
        feedback = Feedback(nodes, members, data, data, window, times_virtual)
        return feedback.prediction() if output == "prediction" else fit_gain(feedback)[0]

    cost = 14 + 6 * job.gather_bytes / nodes.gather_bytes
    return nodes.results.finish_internal(output, nodes.passes.predict(multiples, cost=cost)).data


def _seabed_horizon(cut: Cut, shots: np.ndarray, one_way: np.ndarray) -> np.ndarray:
    """The horizon as a receiver on the floor sees it: one pass through the water earlier.

    It stays behind the direct wave, which with the virtual events would make primaries.
    """
    job, horizon, one_way = cut.job, cut.horizon[shots], np.minimum(one_way, 1e6)
    apex = horizon - cut.moveout(shots)
    earlier = np.sqrt(horizon**2 - apex**2 + np.maximum(apex - one_way, 0) ** 2)
    return np.maximum(earlier, np.hypot(one_way, job.geometry.offsets(shots) / job.c0) + job.period)
