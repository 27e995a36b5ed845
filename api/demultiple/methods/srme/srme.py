"""Surface-related multiple elimination (Verschuur and others, 1988; Berkhout and Verschuur, 1997).

With D the data, P the same earth without its surface, and A the surface's reflection divided by
the source, every multiple is a wave of P that bounces and then becomes a wave of D::

    D = P + P·A·D
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Unpack

import numpy as np

from ... import report
from ...dataset import Dataset
from ...errors import DemultipleError, check_choice, check_not_negative, check_positive
from ...estimate.onset import onset
from ...job.chunk import Chunk, Piecewise
from ...job.job import OUTPUTS, Job, Shared, start_job
from ...operators.feedback import open_loop
from ...operators.lines import Frequencies
from ...operators.operators import ALL, Kernel, LocalOperator
from ...runtime.checkpoint import resumable
from ...subtract.matching import Matching, is_as_good
from ...subtract.regression import misfit
from ...subtract.removal import SURFACE
from .divergence import check_bounded, explaining_divergence
from .operator import NOT_GLOBAL, Surface, is_global
from .tapered import TaperedData, index_bytes

_MOST_STEPS = 200
_MOST_AUTOMATIC_STEPS = 15
_SETTLED = 1e-4  # of the multiples' energy, changed by one more step
_PILOT_COST = 10
_WRAP = 300  # how much the direct inverse weakens what wraps around in time


@resumable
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
    elastic: bool = False,
    vp: float | None = None,
    vs: float | None = None,
    rho: float | None = None,
    wavelet: Dataset | None = None,
    **shared: Unpack[Shared],
) -> Dataset:
    """Predict and remove the multiples that bounced at the surface.

    Parameters
    ----------
    data
        A trace, gathers or a line, with no gain or moveout applied.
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
    if elastic or (vp, vs, rho) != (None, None, None):
        from .elastic import elastic_medium, elastic_srme  # acoustic jobs need not wait for its imports

        medium = elastic_medium(
            elastic, vp, vs, rho, method, (r0, zs, zr, shared.get("c0")) != (-1, 0, 0, None)
        )
        with explaining_divergence(method, niter, wavelet, "vp= and vs="):
            return elastic_srme(data, medium, output, method, order or niter, taper, wavelet, shared)
    if wavelet:
        is_fitted = method == "iterate" and output != "prediction"
    else:  # only the one bare product can do without an estimate
        is_fitted = not (method == "iterate" and output == "prediction" and niter is None)

    def need(job: Job) -> float:
        pilots = job.pilot_bytes(cost=_PILOT_COST) if is_fitted or method == "series" else 0
        scaling = job.pilot_bytes(4) if wavelet else 0
        steps = pilots, scaling, job.chunk_bytes(_cost(job, method, 2)), job.finish_bytes(output)
        return max(steps) + index_bytes(job)

    with (
        explaining_divergence(method, niter, wavelet, "zs= and zr=" * bool(zs or zr)),
        start_job(data, shared, wavelet, min(taper, 8), need, reads_once=True) as job,
    ):
        job.workspace.pin(index_bytes(job))
        metres = job.survey.metres
        if max(zs, zr) * metres > job.c0 * job.band.times[-1] / 2:
            raise DemultipleError(
                f"zs={zs:g} zr={zr:g} is deeper than the record reaches; use the data's unit"
            )
        surface = Surface.of(job, r0, zs * metres, zr * metres, taper)
        tapered, steps = (
            TaperedData(job, job.engine, taper, is_fitted and method != "inverse"),
            [surface] * (niter or 1),
        )
        matching = replace(Matching.for_period(job.period), is_calibrated=wavelet is not None)
        if is_fitted:
            pilot = job.pilot(cost=_PILOT_COST)
            found = _estimate(pilot, Loop(tapered, tapered.around(pilot.shots)), surface, niter)
            if found:
                steps, matching = found, Matching.local(job.period)
            else:
                say = report.warn if output == "prediction" else report.note
                say(NOT_GLOBAL)
                steps, method, matching = [surface], "iterate", Matching.for_period(job.period)
        if method == "series":
            steps = steps[-1:] * (order or _orders_in_record(job))
        if method == "inverse":
            tapered = TaperedData(job, replace(job.engine, band=job.band.damped(_WRAP)), taper)
            task, sections = Loop(tapered, tapered.whole()).inverted(steps[-1]), None
        else:
            operator, sections = tapered.in_sections()
            task = Loop(tapered, operator).iterated(steps)
        cost = _cost(job, method, len(steps))
        multiples = job.map(
            lambda chunk: [task(chunk)],
            1,
            "predicting",
            cost,
            sections,
            is_result=True,
            in_turn=job.grid.is_line,
        )
        return job.finish(output, multiples[0], matching, SURFACE, in_place=True)


def inverse_wavelet(job: Job) -> np.ndarray | None:
    """What the iteration finds for 1 / wavelet at normal incidence, on the job's band, if anything."""
    job.workspace.pin(index_bytes(job))
    tapered, pilot = TaperedData(job, job.engine, 8, may_dip=True), job.pilot(cost=_PILOT_COST)
    steps = _estimate(pilot, Loop(tapered, tapered.around(pilot.shots)), Surface.of(job, -1, 0, 0, 8), None)
    return None if steps is None else -steps[-1].weights(job.engine)[:, 0]


def inverse_wavelet_bytes(job: Job) -> float:
    return job.pilot_bytes(cost=_PILOT_COST) + index_bytes(job)


def _cost(job: Job, method: str, steps: int) -> float:
    """On a line all steps work in one field, and a single step only in the recorded offsets of one."""
    if not job.grid.is_line or method == "inverse":
        return 7
    return 1.2 * (job.recorded_share if steps == 1 else 1)


def _check_numbers(method: str, niter: int | None, order: int | None, r0: float) -> None:
    check_positive(niter=niter, order=order)
    if max(niter or 0, order or 0) > _MOST_STEPS:
        raise DemultipleError(f"niter= and order= stop at {_MOST_STEPS}; give fewer, or use method=inverse")
    if order and method != "series":
        raise DemultipleError(f"order= does not apply to method={method}; add method=series, or use niter=")
    if not 0 < abs(r0) <= 1:
        raise DemultipleError(f"r0={r0:g} is no reflection coefficient; give -1 for pressure under the sea")


class Loop:
    """The feedback loop D = P + P·A·D of one job. The edges of D are tapered, and so are those of P.

    Its state is the field of the multiples, D - P, which is None before the first step.
    """

    def __init__(self, tapered: TaperedData, data: Kernel) -> None:
        self.tapered, self.data, self._engine = tapered, data, data.engine

    def primaries(self, local: LocalOperator, multiples: np.ndarray | None) -> Frequencies | None:
        return None if multiples is None else local.less(multiples)

    def iterated(self, steps: Sequence[Surface]) -> Callable[[Chunk], Piecewise]:
        """The multiples after one step with each surface. With one A throughout, this sums the series."""

        def task(chunk: Chunk) -> Piecewise:
            local, multiples = self.data.at(chunk.shots), None
            with np.errstate(over="ignore", invalid="ignore"):  # divergence is reported from the result
                for number, surface in enumerate(steps, 1):
                    primaries, weights = self.primaries(local, multiples), surface.weights(self._engine)
                    wanted = chunk.columns if number == len(steps) else ALL
                    multiples = local.bounced(primaries, weights, wanted, spare=multiples)
                    if number < len(steps):
                        multiples = self.tapered.cut(multiples, local.shots)
            assert multiples is not None
            traces = chunk.in_time(multiples, self._engine)
            return _bounded(traces) if len(steps) > 1 else traces

        return task

    def inverted(self, surface: Surface) -> Callable[[Chunk], Piecewise]:
        """The multiples of P = D (I + A·D)⁻¹."""

        def task(chunk: Chunk) -> Piecewise:
            local, weights = self.data.at(chunk.shots), surface.weights(self._engine)
            multiples = local.bounced(open_loop(local, weights).__getitem__, weights, chunk.columns)
            return _bounded(chunk.in_time(multiples, self._engine))

        return task

    def recorded(self, chunk: Chunk, field: np.ndarray, nt: int | None = None) -> np.ndarray:
        """A field on the chunk's recorded traces."""
        return chunk.in_time(field, self._engine, nt)(chunk)


def _bounded(multiples: Piecewise) -> Piecewise:
    def checked(piece: Chunk) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            traces = multiples(piece)
        check_bounded(traces)
        return traces

    return checked


def _estimate(pilot: Chunk, loop: Loop, given: Surface, niter: int | None) -> list[Surface] | None:
    """Iterate on a few shots, fitting A anew at each step, until the multiples settle.

    Each shot's P needs only itself and D, so the whole line can then replay these steps chunk by chunk.
    Returns None if the prediction is right only locally, or not at all.
    """
    job = pilot.job
    matching, dt = Matching.for_period(job.period), job.band.dt
    given = given.designatured(job)
    local, terms = loop.data.at(pilot.shots), given.terms(job.engine)[: 1 if job.dim == 1 else 2]
    recorded = job.gathers.reflections.restored(job.gathers.reflections(pilot.traces), pilot.traces)
    # The filters look ahead, so they need the prediction past the end of the record.
    beyond = min(job.band.nt + int(7 * job.period / dt), job.band.nfft)
    surface, state, last, steps = given, None, np.zeros_like(recorded), []
    for step in report.progress(range(niter or _MOST_AUTOMATIC_STEPS), "estimating"):
        fields = local.bounced_by_each(loop.primaries(local, state), terms)
        predictions = [loop.recorded(pilot, each, beyond) for each in fields]
        surface, multiples = surface.refitted(recorded, predictions, matching, dt)
        steps.append(surface)
        assert surface.fit is not None
        # A change far below the fit's own error is not worth another step.
        settled = _SETTLED + (0.15 * surface.fit.misfit) ** 2
        if not step and not is_global(recorded, predictions[0], pilot.starts, surface.fit, job.period / dt):
            return None
        if not niter and np.sum((multiples - last) ** 2) <= settled * np.sum(multiples**2):
            break
        # The shots of a line have different primaries, which a longer filter cannot all fit.
        suited = matching.suited_to(0 if job.grid.is_line else surface.fit.misfit)
        if not step or suited.length > 1.1 * matching.length:
            matching = suited
        state, last = loop.tapered.cut(surface.filtered(fields, job.band), local.shots), multiples
    if not niter and len(steps) > 1 and job.survey.gather_count > 4 * len(pilot.members):
        steps = _shortcut(pilot, loop, steps, multiples, settled)
    if job.wavelet:
        series = [given] * (niter or _orders_in_record(job))
        with suppress(DemultipleError):  # a wavelet on the wrong scale diverges, and the fit has mended that
            physical = misfit(recorded, loop.iterated(series)(pilot)(pilot), job.period / dt)
            if is_as_good(physical, misfit(recorded, multiples, job.period / dt)):
                report.note("wavelet= explains the multiples as it is")
                return series
    report.note(f"niter={len(steps)}, inverse wavelet of {matching.length:.3g} s")
    return steps


def _shortcut(
    pilot: Chunk, loop: Loop, steps: list[Surface], goal: np.ndarray, share: float
) -> list[Surface]:
    """Fewer steps for a long line: with the last A from the start, it need not wait for A to settle."""
    local, weights, state = loop.data.at(pilot.shots), steps[-1].weights(pilot.job.engine), None
    for count in range(1, len(steps)):
        state = local.bounced(loop.primaries(local, state), weights)
        if np.sum((loop.recorded(pilot, state) - goal) ** 2) <= share * np.sum(goal**2):
            return steps[-1:] * count
        state = loop.tapered.cut(state, local.shots)
    return steps


def _orders_in_record(job: Job) -> int:
    """How often the first reflection can bounce before the record ends."""
    shots = job.pilot().shots
    vertical = job.gathers(shots)[np.arange(len(shots)), job.grid.zero_offset(shots)]
    first = job.band.times[onset(vertical[vertical.any(axis=1)]).min(initial=job.band.nt - 1)]
    order = int(np.clip(job.band.times[-1] / max(first, job.period), 1, _MOST_STEPS))
    report.note(f"order={order}")
    return order
