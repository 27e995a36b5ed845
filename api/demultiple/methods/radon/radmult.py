"""The parameters of Radon demultiple, and its run over a whole input."""

from dataclasses import replace
from typing import Unpack

import numpy as np

from ...dataset import Dataset
from ...engine import OUTPUTS, Job
from ...errors import DemultipleError, check_choice, check_not_negative
from ...picking.velocity_field import LEAST_FOLD, Reader, VelocityField
from ...prepare import start_job
from ...prepare.land import AnySurvey, takes_land
from ...runtime import resumable
from ...subtract import Kind
from ...survey.midpoints import Midpoints
from ..adsub import checked_prediction
from .separation import Separation, separation_bytes

SLOW = Kind(
    1e-3,
    "check that the input has no moveout applied, that time zero is the shot (o1), and the picks in velout=",
)
_LARGEST_SHARE = 0.5


@resumable
@takes_land
def radmult(
    data: Dataset,
    *,
    output: str = "primaries",
    mult: Dataset | None = None,
    before: Dataset | None = None,
    velocity: float | Dataset | None = None,
    margin: float | None = None,
    tmin: float | None = None,
    protect: bool | None = None,
    least: float = 0.0,
    velout: bool = False,
    **shared: Unpack[AnySurvey],
) -> Dataset:
    """Remove the events that are slower than the primaries, by a sparse hyperbolic Radon transform.

    Parameters
    ----------
    data
        Gathers or a line in any sort, with no moveout applied.
    mult
        A prediction of the multiples on the same traces, at any scale. It shows their velocities.
    before
        Or else the data as they were before an earlier step, so that what it removed shows them.
    velocity
        The primaries' stacking velocity in the data's unit: a number, or traces against time as ``sfpick``
        writes them. By default it is picked from the data.
    margin
        How much slower than the primaries an event must be, as a share of their velocity. By default the cut
        is halfway to the fastest multiples.
    tmin
        Zero-offset time of the first multiple, in seconds. By default twice that of the first reflection.
    protect
        Leave the multiples at near offsets and wide angles unless they are stronger than the primaries there.
        By default that is done after an earlier step, which ``before`` tells of.
    least
        The share of the energy that must be slow. Parts of the line that have less are left as they are.
    velout
        Also return the primaries' velocities, in ``extras``.
    output, shared
        As in every method: see ``docs/reference.md``.
    """
    check_choice("output", output, OUTPUTS)
    check_not_negative(margin=margin, tmin=tmin, least=least)
    for name, share in (("margin", margin), ("least", least)):
        if share and share > _LARGEST_SHARE:
            raise DemultipleError(
                f"{name}={share:g} is over {_LARGEST_SHARE}; give a share, as in 0.1 for 10%"
            )
    if mult is not None and before is not None:
        raise DemultipleError("mult= and before= both show the multiples; give one of them")
    other = mult if before is None else before
    samples = (
        None if other is None else checked_prediction(other, data, "mult=" if before is None else "before=")
    )
    with start_job(data, shared, need=radon_bytes, grid=None) as job:
        if (tmin or 0) >= job.band.times[-1]:
            raise DemultipleError(f"tmin={tmin:g} is after the record's end; give it in seconds")
        midpoints = midpoints_of(job)
        job.workspace.pin(midpoints.traces.nbytes)
        known = None if samples is None else _known_multiples(job, samples, before is not None)
        field = VelocityField.of(job, midpoints, known, velocity)
        protects = before is not None if protect is None else protect
        separation = Separation(job, field, margin, tmin, protects, known)
        separation = separation if before is None else separation.after_removal()
        trial = separation.trial()
        result = job.results.finish(
            output, separation.multiples(trial.limits, least), trial, SLOW, in_place=True
        )
        if velout:
            result.extras["velout"] = field.dataset(job)
        return result


def midpoints_of(job: Job) -> Midpoints:
    return Midpoints.of(job.survey, job.c0 * job.period)


def has_moveout(job: Job, midpoints: Midpoints) -> bool:
    return bool(midpoints.folds.max() >= LEAST_FOLD and np.ptp(np.abs(job.survey.offset)) > 0)


def radon_bytes(job: Job) -> float:
    if not has_moveout(job, midpoints := midpoints_of(job)):
        raise DemultipleError(
            f"no midpoint gather has {LEAST_FOLD} traces at different offsets, so velocities cannot be told; "
            "give gathers or a line, or use sfsrme"
        )
    return max(separation_bytes(job, midpoints), job.results.needed_bytes("primaries", False))


def _known_multiples(job: Job, samples: np.ndarray, hold_data: bool) -> Reader:
    own = job.gathers.reflections
    if not hold_data:
        return replace(own, recording=job.recording.of(samples))
    earlier = own.of(samples)
    return lambda traces: earlier(traces) - own(traces)
