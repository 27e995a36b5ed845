"""The parameters of Radon demultiple, and its run over a whole input."""

from dataclasses import replace
from typing import Unpack

import numpy as np

from ...dataset import Dataset
from ...errors import DemultipleError, check_choice, check_not_negative
from ...geometry.midpoints import Midpoints
from ...job import OUTPUTS, Job, Shared, start_job
from ...picking.velocity_field import LEAST_FOLD, VelocityField
from ...runtime import Stored, resumable
from ...subtract import Kind
from ..adsub import checked_prediction
from .separation import Separation, separation_bytes

SLOW = Kind(
    1e-3,
    "check that the input has no moveout applied, that time zero is the shot (o1), and the picks in velout=",
)
_WIDEST_MARGIN = 0.5


@resumable
def radmult(
    data: Dataset,
    *,
    output: str = "primaries",
    mult: Dataset | None = None,
    velocity: float | Dataset | None = None,
    margin: float | None = None,
    tmin: float | None = None,
    velout: bool = False,
    **shared: Unpack[Shared],
) -> Dataset:
    """Remove the events that are slower than the primaries, by a sparse hyperbolic Radon transform.

    Parameters
    ----------
    data
        Gathers or a line in any sort, with no moveout applied.
    mult
        A prediction of the multiples on the same traces, at any scale, or the multiples that an earlier step
        removed. It shows their velocities.
    velocity
        The primaries' stacking velocity in the data's unit: a number, or traces against time as ``sfpick``
        writes them. By default it is picked from the data.
    margin
        How much slower than the primaries an event must be, as a share of their velocity. By default the cut
        is halfway to the fastest multiples.
    tmin
        Zero-offset time of the first multiple, in seconds. By default twice that of the first reflection.
    velout
        Also return the primaries' velocities, in ``extras``.
    output, shared
        As in every method: see ``docs/reference.md``.
    """
    check_choice("output", output, OUTPUTS)
    check_not_negative(margin=margin, tmin=tmin)
    if (margin or 0) > _WIDEST_MARGIN:
        raise DemultipleError(f"margin={margin:g} is over {_WIDEST_MARGIN}; give a share, such as 0.1 for 10%")
    prediction = None if mult is None else checked_prediction(mult, data)
    with start_job(data, shared, need=radon_bytes, reads_once=True) as job:
        if (tmin or 0) >= job.band.times[-1]:
            raise DemultipleError(f"tmin={tmin:g} is after the record's end; give it in seconds")
        separation = replace(separation_of(job, prediction, velocity), margin=margin, tmin=tmin)
        result = job.finish(output, separation.multiples(), None, SLOW, in_place=True)
        if velout:
            result.extras["velout"] = separation.field.dataset(job)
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
    return max(separation_bytes(job, midpoints), job.finish_bytes("primaries", False))


def separation_of(job: Job, prediction: Stored | None, velocity: float | Dataset | None = None) -> Separation:
    midpoints = midpoints_of(job)
    job.workspace.pin(midpoints.traces.nbytes)
    reader = None
    if prediction is not None:
        reader = replace(job.gathers.reflections, recording=job.recording.of(prediction))
    return Separation(job, VelocityField.of(job, midpoints, reader, velocity))
