"""The parameters of SRME, and its run over a whole input."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

from ... import report
from ...dataset import Dataset
from ...engine import OUTPUTS, Fourier
from ...engine.divergence import explaining_divergence
from ...errors import DemultipleError, check_choice, check_not_negative, check_positive
from ...geometry import Wavefield
from ...geometry.gap import with_near_multiples
from ...geometry.moving import MovingWavefield
from ...prepare import cable_by_cable
from ...prepare.blocks import block_by_block
from ...prepare.land import AnySurvey, takes_land
from ...prepare.wavefield import Plan, start_wavefield
from ...runtime import resumable
from ...subtract import Matching
from .equation import invert, iterate
from .estimation import MOST_STEPS, fitted_steps, orders_in_record
from .passes import predicted_from_primaries
from .schedule import Schedule
from .surface import Surface, sea_surface
from .swell import swell_multiples
from .weathering import with_statics_at_bounce
from .wedge import or_water_multiples

if TYPE_CHECKING:
    from ...operators.elastic import Medium

_WRAP = 300  # how much the direct inverse weakens what wraps around in time


@resumable
@block_by_block
@cable_by_cable
@takes_land
def srme(
    data: Dataset,
    *,
    output: str = "primaries",
    method: str = "iterate",
    niter: int | None = None,
    order: int | None = None,
    r0: float = -1.0,
    zs: float = 0.0,
    zr: float = 0.0,
    taper: int = 8,
    aperture: float | None = None,
    shots: Sequence[int] | None = None,
    elastic: bool = False,
    vp: float | None = None,
    vs: float | None = None,
    rho: float | None = None,
    wavelet: Dataset | None = None,
    **shared: Unpack[AnySurvey],
) -> Dataset:
    """Predict and remove the multiples that bounced at the surface.

    Parameters
    ----------
    data
        A trace, gathers, a line or a 3-D survey, with no gain or moveout applied.
    output
        ``"primaries"``; ``"multiples"``, which is the data minus that; or ``"prediction"``, with no
        adaptive subtraction. For ``"iterate"`` that is the one product D·A·D, unless ``niter`` is given.
    method
        ``"iterate"`` repeats P ← D - P·A·D and fits A anew each time. ``"series"`` (the paper's eq. 8) and
        ``"inverse"`` (eq. 7) keep one A: that of ``wavelet``, or else the one that the iteration finds.
    niter, order
        Steps of the iteration (default: until it settles), and the series' highest order of multiple
        (default: all that fit in the record).
    r0
        The surface's reflection coefficient.
    zs, zr
        Depths of source and receivers in the data's unit, to undo their ghosts and the obliquity exactly.
    taper
        Traces over which the ends of a spread and of the line fade out.
    aperture
        In a 3-D survey, how far around the source and the receivers a multiple may bounce, in the data's
        unit. By default it comes from the data's dips and band.
    shots
        The shots to work on, counted from 0 in the input's order. The others help, and pass unchanged.
    elastic, vp, vs, rho
        The data are PP, PS, SP and SS on the last axis, from `psdecomp`, under the free surface of this
        solid (the paper's eq. 9). Velocities are in the data's unit; the result does not depend on ``rho``.
    wavelet, shared
        As in every method: see ``docs/reference.md``.
    """
    check_choice("output", output, OUTPUTS)
    check_choice("method", method, ("iterate", "series", "inverse"))
    _check_numbers(method, niter, order, r0)
    check_not_negative(zs=zs, zr=zr, taper=taper)
    if wavelet:
        is_fitted = method == "iterate" and output != "prediction"
    else:  # only the one bare product can do without an estimate
        is_fitted = not (method == "iterate" and output == "prediction" and niter is None)
    plan = Plan(
        taper, is_fitted, is_fitted or method == "series", method == "inverse", output, True, aperture, shots
    )
    if elastic or (vp, vs, rho) != (None, None, None):
        from ...multicomponent.wavefield import start_elastic  # acoustic jobs need not wait for its imports

        if shots is not None:
            raise DemultipleError("shots= does not go with elastic=y; window the result instead")
        medium = _medium(elastic, vp, vs, rho, (r0, zs, zr, shared.get("c0")) != (-1, 0, 0, None))
        with (
            explaining_divergence(method, niter, wavelet, "vp= and vs="),
            start_elastic(data, shared, wavelet, plan, medium) as land,
        ):
            surface = Surface(lambda _: [land.reflection], land.job.wavelet)
            return _run(land, surface, plan, method, niter, order)
    with (
        explaining_divergence(method, niter, wavelet, "zs= and zr=" * bool(zs or zr)),
        start_wavefield(data, shared, wavelet, plan) as waves,
    ):
        metres = waves.job.survey.metres
        waves.job.check_depths(zs, zr)
        surface = sea_surface(waves, r0, zs * metres, zr * metres)
        if moving := MovingWavefield.under(waves.job, taper):
            if plan.is_fitted and method == "iterate":
                multiples, is_global = swell_multiples(moving, surface, niter)
                matching = Matching.local if is_global else Matching.for_period
                return waves.finish(output, [multiples], matching(waves.job.period))
            report.warn("the sea has waves, but this prediction takes it as flat; use method=iterate niter=3")
        if plan.is_fitted and method != "inverse":
            waves = with_statics_at_bounce(waves, surface)
        return _run(waves, surface, plan, method, niter, order)


def _run(
    waves: Wavefield, surface: Surface, plan: Plan, method: str, niter: int | None, order: int | None
) -> Dataset:
    job, schedule = waves.job, Schedule([surface] * (niter or 1))
    matching = replace(Matching.for_period(job.period), is_calibrated=job.wavelet is not None)
    is_global = True
    if plan.is_fitted:
        found, is_global = fitted_steps(waves, surface, niter)
        if is_global:
            schedule, matching = found, Matching.local(job.period)
            waves = with_near_multiples(waves, found.steps[-1].weights(waves.fourier), iterate)
            schedule = schedule.on(waves)
        else:
            say = report.warn if plan.output == "prediction" else report.note
            say("no one filter turns the prediction into the multiples, so it is the one product D·A·D")
            schedule, method, matching = Schedule([surface]), "iterate", Matching.for_period(job.period)
    steps = schedule.steps
    if method == "series":
        multiples = Schedule([steps[-1]] * (order or orders_in_record(job))).predicted(waves)
    elif method == "inverse":
        if not waves.fourier.band.damping:  # an elastic one is damped already
            waves = waves.of(waves.job, Fourier(job.band.damped(_WRAP), job.geometry))
        multiples = waves.predict(lambda data, chunk: invert(data, steps[-1].on(waves), chunk.columns), 0)
    elif waves.is_interpolated and not niter and len(steps) > 1:
        multiples = predicted_from_primaries(waves, steps)
    else:
        multiples = schedule.predicted(waves)
    if not is_global and plan.output != "prediction":
        multiples = or_water_multiples(job, multiples)
    return waves.finish(plan.output, multiples, matching)


def _medium(
    elastic: bool, vp: float | None, vs: float | None, rho: float | None, is_marine: bool
) -> "Medium":
    """The solid at the surface, if the other parameters of `srme` go with one."""
    if not elastic:
        raise DemultipleError(
            "vp=, vs= and rho= describe a solid surface; add elastic=y, or give water's as c0="
        )
    if is_marine:
        raise DemultipleError("r0=, zs=, zr= and c0= describe the sea; leave them out with elastic=y")
    from ...multicomponent.ground import solid

    return solid(vp, vs, rho)


def _check_numbers(method: str, niter: int | None, order: int | None, r0: float) -> None:
    check_positive(niter=niter, order=order)
    if max(niter or 0, order or 0) > MOST_STEPS:
        raise DemultipleError(f"niter= and order= stop at {MOST_STEPS}; give fewer, or use method=inverse")
    if order and method != "series":
        raise DemultipleError(f"order= does not apply to method={method}; add method=series, or use niter=")
    if not 0 < abs(r0) <= 1:
        raise DemultipleError(f"r0={r0:g} is no reflection coefficient; give -1 for pressure under the sea")
