"""Up- and downgoing waves in water, and the ghosts of the sea surface.

For a plane wave at the angle θ, with z downwards and G(z) = exp(-2iωz cos θ / c)::

    up = (p - rho·c·vz / cos θ) / 2      from two sensors
    up = p / (1 - G(zr))                 from pressure alone; the source's ghost is 1 - G(zs)
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from .. import report
from ..condition import trace_peaks
from ..condition.direct import find_direct_wave
from ..dataset import Dataset
from ..engine import Chunk, Job
from ..errors import DemultipleError, check_choice, check_not_negative, check_positive
from ..operators import ghost, ramp, vertical_wavenumber
from ..operators.aperture import bounded_inverse
from ..operators.elastic import SENSORS
from ..prepare import Screening, Shared
from ..prepare.depths import receiver_depth
from ..runtime import resumable
from ..survey.nodes import DEEP
from .angles import RecordFilter, filter_cost
from .components import alike, split_records
from .geophone import PILOT_COST, geophone_gain
from .multicomponent import Records, start_records, survey_for
from .node_wave import node_wave

_NEAR = 0.8  # wavelengths of depth
_GRAZING = 0.03  # the cosine below which it is not divided by


@resumable
def updown(
    data: Dataset,
    *,
    output: str = "up",
    vz: Dataset | None = None,
    rho: float | None = None,
    scale: float | None = None,
    zs: float = 0.0,
    zr: float = 0.0,
    eps: float = 0.1,
    c0: float | None = None,
    dim: float | None = None,
    tfile: Dataset | None = None,
    absoff: bool | None = None,
    half: bool = False,
    spacing: float | None = None,
    mute: bool = True,
    fmin: float | None = None,
    fmax: float | None = None,
    **resources: Unpack[Screening],
) -> Dataset:
    """The upgoing or the downgoing pressure at the receivers.

    Parameters
    ----------
    data
        Pressure.
    output
        ``"up"`` or ``"down"``. Without ``zs`` they add up to the input.
    vz
        Vertical velocity on the same traces, at any scale and with either polarity.
    rho, scale
        The density of the water (1000), and the factor that turns ``vz`` into a downward velocity in the
        unit of pressure over ``rho * c0``. It is estimated if it is not given: on the sea floor, as in
        `mdd`, for each node and frequency.
    zs, zr
        Depths of the source and the receivers, in the data's unit. The ghost of each is removed. With
        ``vz``, ``zr`` only helps the estimate of the scale.
    eps
        Where a ghost, whose peak is 2, is weaker than this, it is not divided out.
    """
    check_choice("output", output, ("up", "down"))
    check_not_negative(zs=zs, zr=zr)
    check_positive(rho=rho, eps=eps)
    trace_peaks(data)
    if data.axes[-1].label == SENSORS and vz is None:
        data, vz, _ = split_records(data, [SENSORS], "")[0]
    if vz is None and not zs and not zr:
        zr = receiver_depth(data, Shared(dim=dim, tfile=tfile, absoff=absoff, half=half, c0=c0, **resources))
    _check_sensors(vz is not None, output, scale, zs, zr, eps)
    parts, kind = ([data], "p") if vz is None else ([data, alike(data, vz, "vz=")], "p vz")
    shared = Shared(
        dim=dim,
        tfile=tfile,
        absoff=absoff,
        half=half,
        c0=c0,
        spacing=spacing,
        mute=mute,
        fmin=fmin,
        fmax=fmax,
        **resources,
    )
    is_free = vz is not None and scale is None and not zs
    if is_free and (wave := node_wave(data, vz, output, zr, shared)):
        return wave
    if not zs:  # the receivers of one shot need no other shot
        shared["dim"] = survey_for(data, shared).dim_keyword(is_alone=True)

    def need(job: Job) -> float:
        scaling = job.passes.pilot_bytes(cost=PILOT_COST) if vz is not None and scale is None else 0
        return max(scaling, job.passes.chunk_bytes(filter_cost(job, len(parts))))

    with start_records(parts, kind, shared, need) as records:
        job, metres = records.job, records.job.survey.metres
        job.check_depths(zs, zr)
        gain, depth = (None, zr * metres) if vz is None else _gain(records, rho or 1000.0, scale, zr * metres)
        if is_free and not zr and depth > DEEP:
            report.warn(
                "the receivers seem to lie on the sea floor, and one number is fitted to the geophone; "
                f"give zr={depth / metres:.4g} to calibrate it at each frequency"
            )
        water, angles = Water(job.c0, zs * metres, zr * metres, eps, gain), RecordFilter.of(records, job.c0)
        # Two sensors tell the direct wave from upgoing ones themselves, unless it is too close to be sampled.
        if mute and job.survey.has_offsets and (vz is None or depth < _NEAR * job.c0 * job.period):
            angles = replace(angles, muted=_direct_mute(job, depth))
        is_rest = output == "down" and not zs  # then the muted direct wave is downgoing too
        waves = angles.task(
            water.up if output == "up" or is_rest else water.down, water.source if zs else None
        )

        def task(chunk: Chunk) -> np.ndarray:
            if not is_rest:
                return waves(chunk)
            return job.recording.of(job.recording.samples)(chunk.traces) - waves(chunk)

        return records.flagged(
            job.results.dataset(records.map(task, 1, "separating", angles.cost, keeps_dead=True)[0])
        )


def _check_sensors(has_vz: bool, output: str, scale: float | None, zs: float, zr: float, eps: float) -> None:
    if not (has_vz or zr) and (output == "down" or not zs):
        raise DemultipleError(
            "pressure alone does not tell up from down; give vz=, or the depths zr= and zs="
        )
    if scale is not None and not has_vz:
        raise DemultipleError("scale= is the geophone's, and vz= is missing; give vz=, or leave scale= out")
    if scale is not None and not 0 < abs(scale) < np.inf:
        raise DemultipleError(f"scale={scale:g} leaves no geophone; give a finite factor, or leave it out")
    if not 1e-3 <= eps <= 1:
        raise DemultipleError(f"eps={eps:g} is out of range; give 0.001 to 1, more for noisier data")


def _gain(records: Records, rho: float, scale: float | None, depth: float) -> tuple[float, float]:
    """What turns the scaled velocity into scaled pressure at normal incidence, and the receivers' depth."""
    pressure, velocity = records.jobs
    impedance = (
        rho * pressure.c0 / pressure.survey.metres * velocity.recording.scale / pressure.recording.scale
    )
    if scale is not None:
        return scale * impedance, depth
    gain, delay = geophone_gain(records, 2 * depth / pressure.c0 or None)
    report.note(f"scale={gain / impedance:.5g}")
    return gain, (delay or 0) * pressure.c0 / 2


def _direct_mute(job: Job, depth: float) -> Callable[[np.ndarray, np.ndarray], np.ndarray] | None:
    """The mute of the direct wave at this depth, if there is one.

    It ends at a few water depths, where the wave is weak and refractions, which are upgoing, overtake it.
    """
    survey, times = job.survey, job.band.times
    gathers = [(np.hypot(offsets, depth), traces) for offsets, traces in job.recording.pilot_spreads(6)]
    direct = find_direct_wave(gathers, survey.sampling, job.c0, job.period) if survey.live.any() else None
    if direct is None:
        return None
    reach = job.c0 * max(1.5 * direct.sea_floor, job.period)

    def muted(traces: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        distance = np.hypot(offsets, depth).ravel()
        far = ramp(distance[:, None] / reach - 1)
        return traces * (far + (1 - far) * direct.weights(distance, times)).reshape(*offsets.shape, -1)

    return muted


@dataclass(frozen=True)
class Water:
    """The two sides of a `RecordFilter`, in metres and seconds. ``gain`` is None without a geophone."""

    c0: float
    zs: float
    zr: float
    eps: float
    gain: float | None

    def _cosine(self, omega: np.ndarray, p: np.ndarray) -> np.ndarray:
        return vertical_wavenumber(omega, omega * self.c0 * p) / omega

    def _deghosting(self, omega: np.ndarray, p: np.ndarray, depth: float) -> np.ndarray:
        kz = vertical_wavenumber(omega / self.c0, omega * p)
        return bounded_inverse(ghost(kz, depth), self.eps * (depth > 0))[None, None]

    def source(self, omega: np.ndarray, p: np.ndarray) -> np.ndarray:
        return self._deghosting(omega, p, self.zs)

    def up(self, omega: np.ndarray, p: np.ndarray) -> np.ndarray:
        if self.gain is None:
            return self._deghosting(omega, p, self.zr)
        per_cosine = bounded_inverse(self._cosine(omega, p), _GRAZING)
        return np.array([[np.ones_like(per_cosine), -self.gain * per_cosine]]) / 2

    def down(self, omega: np.ndarray, p: np.ndarray) -> np.ndarray:
        weights = -self.up(omega, p)
        weights[0, 0] += 1
        return weights
