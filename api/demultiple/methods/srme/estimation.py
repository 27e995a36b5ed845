"""The surface operator and the number of steps, found on a few shots.

Each shot's P needs only itself and D, so the whole line can then replay these steps chunk by chunk.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from ... import report
from ...condition.fits import reusable
from ...engine import Chunk, Convolution, Job
from ...engine.divergence import bounded
from ...errors import DemultipleError
from ...geometry import Wavefield
from ...operators import ALL
from ...subtract import Gain, GlobalFit, Matching, Sample, is_as_good, misfit
from ...subtract.global_match import gain_by, gain_of_shifts, unshifted
from ...subtract.local import clear_of_apex
from .equation import iterate
from .schedule import Reference, Schedule, bounces_in_record, quickest, relative_change
from .surface import Surface

MOST_STEPS = 200
_MOST_AUTOMATIC_STEPS = 15
_SETTLED = 1e-4  # of the multiples' energy, changed by one more step
_EXACT = 1e-5  # the same where a given wavelet explains them, which may be to 40 dB
_WORTHWHILE = 0.15  # of the fit's own error: a smaller change is not worth another step
_HARMLESS = 0.05  # the same for a short cut, whose error goes with that of the fit and so adds more
_STALLED, _SURE_STEPS = 0.7, 3  # of the last change, after so many steps
_LOOK_AHEAD = 7  # periods past the record's end that the filters need
_VARIED = 8  # gathers, from which their primaries differ too much for any filter to fit them
_LEAST_CLEAR = 0.1  # of the multiples' energy, from which a filter can be fitted
_CLOSE = 0.08  # misfit
_LONG = 4  # times the pilot: a line for which steps are worth saving


def estimate(waves: Wavefield, given: Surface) -> Sequence[Surface] | None:
    """The `fitted_steps`, or None if the prediction is right only locally, or not at all."""
    schedule, is_global = fitted_steps(waves, given)
    return schedule.steps if is_global else None


def fitted_steps(waves: Wavefield, given: Surface, niter: int | None = None) -> tuple[Schedule, bool]:
    """Iterate until the multiples settle, fitting A anew at each step.

    Says False, with one step, if one filter gains nothing, or if the first product gains more after shifts.
    """
    schedule, is_global = reusable(
        "surface", partial(_fit, waves, given, niter), lambda each: (Schedule(each[0].steps), each[1])
    )
    if schedule.steps[0].reflection is not given.reflection:  # they were fitted on other shots
        schedule = Schedule([replace(each, reflection=given.reflection) for each in schedule.steps])
    return schedule, is_global


def _fit(waves: Wavefield, given: Surface, niter: int | None) -> tuple[Schedule, bool]:
    job, pilot = waves.job, waves.pilot()
    matching, dt, is_varied = Matching.for_period(job.period), job.band.dt, job.survey.gather_count >= _VARIED
    bubble = job.gathers.reflections.bubble if is_varied and not job.wavelet else None
    data, window, recorded = waves.at(pilot.shots), waves.window(pilot.shots), waves.reflections(pilot)
    surface = given = given.designatured(waves)
    terms = [waves.angle_filter(each) for each in given.terms(waves.fourier)]
    band = waves.fourier.band
    beyond = min(band.nt + int(_LOOK_AHEAD * job.period / dt), band.skipped + band.nfft)
    field, last, steps, change, error = None, np.zeros_like(recorded), [], np.inf, np.inf
    for number in report.progress(range(niter or _MOST_AUTOMATIC_STEPS), "estimating"):
        fields = data.after_each(terms, data.minus(field))
        predictions = [waves.sampled(pilot, each, beyond) for each in fields]
        surface, multiples = surface.refitted(recorded, predictions, matching, dt, bubble)
        steps.append(surface)
        assert surface.fit is not None
        if not number:
            first = Sample(recorded, predictions[:1], _starts(pilot, len(recorded)), job.period / dt)
            if first.gain(multiples).decibels <= 0:
                return Schedule(steps), False
        settled = _SETTLED + (_WORTHWHILE * surface.fit.misfit) ** 2
        previous, change = change, relative_change(multiples, last)
        # Guided waves lose nothing at a bounce, so once steps and fit stall, their errors would only grow.
        is_stalled = number >= _SURE_STEPS and not change < _STALLED * previous
        if not niter and (change <= settled or (is_stalled and not surface.fit.misfit < error)):
            break
        error = surface.fit.misfit
        suited = matching.suited_to(0 if is_varied else error)
        if not number or suited.length > 1.1 * matching.length:
            matching = suited
        field, last = window(surface.filtered(fields, band)), multiples
    if (
        not _gain(first, multiples, partial(gain_by, unshifted)).is_real
        or _gain(first, multiples, gain_of_shifts).decibels > 0  # a rival, and no added freedom
    ):
        return Schedule(steps[:1]), False
    # Many gathers have no one primary in common, and a close fit shows that none lies under a multiple.
    if job.keep and not is_varied and job.survey.has_offsets and cast(GlobalFit, surface.fit).misfit > _CLOSE:
        is_clear = np.concatenate([clear_of_apex(multiples[rows], first.period) for rows in first.gathers])
        if np.sum(multiples[is_clear] ** 2) > _LEAST_CLEAR * np.sum(multiples**2):
            steps[-1], multiples = surface.refitted(
                recorded * is_clear, predictions, matching, dt, None, True
            )
    if job.wavelet:
        series = [given] * (niter or orders_in_record(job))
        with suppress(DemultipleError):  # a wavelet on the wrong scale diverges, and the fit has mended that
            physical = bounded(
                lambda: waves.sampled(pilot, iterate(data, [given.on(waves)] * len(series), window, ALL))
            )
            if is_as_good(*(misfit(recorded, each, job.period / dt) for each in (physical, multiples))):
                report.note("wavelet= explains the multiples as it is")
                exact = Reference(replace(first, predictions=[physical]), _EXACT)
                return Schedule(series) if niter else _for_line(waves, pilot, data, series, exact), True
    harmless = _SETTLED + (_HARMLESS * cast(GlobalFit, surface.fit).misfit) ** 2
    reference = Reference(replace(first, predictions=[multiples]), harmless)
    schedule = Schedule(steps) if niter else _for_line(waves, pilot, data, steps, reference)
    report.note(f"niter={len(schedule.steps)}, inverse wavelet of {matching.length:.3g} s")
    return schedule, True


def _for_line(
    waves: Wavefield, pilot: Chunk, data: Convolution, steps: Sequence[Surface], reference: Reference
) -> Schedule:
    if waves.job.survey.gather_count <= _LONG * len(pilot.members) or waves.is_interpolated:
        return Schedule(steps)
    with np.errstate(over="ignore", invalid="ignore"):
        return quickest(waves, pilot, data, steps, reference)


def _starts(pilot: Chunk, count: int) -> np.ndarray:
    """Of the gathers among so many traces, which may hold each several times, once for each component."""
    return np.r_[0, np.cumsum(np.tile(np.diff(pilot.starts), count // len(pilot.traces)))]


def _gain(
    sample: Sample, multiples: np.ndarray, measure: Callable[[Sample, Matching, np.ndarray], Gain]
) -> Gain:
    few = replace(sample, predictions=[*sample.predictions, multiples]).few()
    return measure(
        replace(few, predictions=few.predictions[:1]), Matching.for_period(1.0), few.predictions[1]
    )


def orders_in_record(job: Job) -> int:
    """How often the first reflection can bounce before the record ends."""
    order = int(np.clip(bounces_in_record(job), 1, MOST_STEPS))
    report.note(f"order={order}")
    return order
