"""Surface multiples of P and S waves (Verschuur and others, 1988, eq. 9).

The acoustic loop D = P + P·A·D with 2×2 blocks of records for D and P, and the free surface's
reflection matrix over the wavelet for A. With the receiver's wave as the first index::

    M[i, j] = Σ_kl P[l, j] · A[k, l] · D[i, k]
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .. import report
from ..dataset import Dataset
from ..engine.aperture import extend, weights_of
from ..engine.band import damped_inverse
from ..engine.elastic import MODES, Medium
from ..engine.operators import LocalOperator
from ..engine.tapers import ramp
from ..errors import DemultipleError
from ..geometry.layout import EMPTY
from ..geometry.spreading import Spreading, StationaryPhaseSpreading
from ..geometry.survey import Survey
from .ground import Ground, in_metres, solid
from .job import Chunk, Shared
from .matching import GlobalFit, Matching, fit_global
from .multicomponent import Records, on_own_spacing, split_records, start_records, survey_for

_MOST_STEPS = 15
_SETTLED = 1e-4  # of the multiples' energy, changed by one more step
_BEYOND = 48  # traces by which a spread is continued
_END = 1.5  # periods over which the record fades out
_COST = 24  # gathers in memory for each shot


def elastic_medium(
    elastic: bool, vp: float | None, vs: float | None, rho: float | None, method: str, is_marine: bool
) -> Medium:
    """The solid at the surface, if the other parameters of `srme` go with one."""
    if not elastic:
        raise DemultipleError(
            "vp=, vs= and rho= describe a solid surface; add elastic=y, or give water's as c0="
        )
    if is_marine:
        raise DemultipleError("r0=, zs=, zr= and c0= describe the sea; leave them out with elastic=y")
    if method == "inverse":
        raise DemultipleError("method=inverse is acoustic; with elastic=y use method=iterate or series")
    return solid(vp, vs, rho)


def elastic_srme(
    data: Dataset,
    medium: Medium,
    output: str,
    method: str,
    count: int | None,
    taper: int,
    wavelet: Dataset | None,
    shared: Shared,
) -> Dataset:
    """`srme` for the records PP, PS, SP and SS. ``count`` is its ``niter`` or ``order``."""
    parts, _ = split_records(
        data, [MODES], "decompose all four records of forces and geophones with sfpsdecomp"
    )
    survey = survey_for(parts[0], shared)
    _check_spread(survey)
    medium = in_metres(medium, survey)
    shared = {**on_own_spacing(survey, shared), "c0": medium.vp / survey.metres}
    is_point = shared.get("source") == "point"
    if is_point:  # Job's own correction is for scalar waves of one velocity
        shared["source"] = "line"
    with start_records(parts, MODES, shared, wavelet, margin=min(taper, 8)) as records:
        loop, job = BlockLoop(records, medium, taper, is_point and survey.dim > 1), records.job
        is_bare = method == "iterate" and output == "prediction" and count is None
        is_fitted = not is_bare and not (wavelet and (method != "iterate" or output == "prediction"))
        steps: Sequence[GlobalFit | None] = [None] * (count or 1)
        if is_fitted:
            steps = _estimate(loop, count if method == "iterate" else None)
        if method == "series":
            steps = [steps[-1]] * (count or _orders(loop, steps[-1]))
        multiples = records.map(loop.iterated(steps), 4, "predicting", _COST)
        matching = Matching.for_period(job.period, length=0 if is_fitted else None)
        results = [
            each.finish(output, [own], matching) for each, own in zip(records.jobs, multiples, strict=True)
        ]
        return data.like(
            records.dataset([each.data.reshape(-1, job.band.nt) for each in results], MODES).data
        )


def _check_spread(survey: Survey) -> None:
    if (
        survey.dim == 2
        and min(survey.offset.max(), -survey.offset.min()) < 0.25 * np.abs(survey.offset).max()
    ):
        raise DemultipleError(
            "the spread is one-sided, and PS traces are not the reciprocals of SP traces; "
            "give a split spread, or use dim=1.5"
        )


class BlockLoop:
    """The feedback loop of four records. Fields come in lists of PP, PS, SP and SS."""

    def __init__(self, records: Records, medium: Medium, taper: int, is_point: bool) -> None:
        self.records, self._taper, job = records, taper, records.job
        self._pad = 0 if job.dim == 1 or job.grid.is_fixed else _BEYOND
        spread = replace(job.grid.spread, width=job.grid.width + 2 * self._pad)
        self._grid = replace(job.grid, spread=spread, reach=job.grid.reach + _BEYOND)
        self._engine = replace(job.engine, spread=spread)
        # A wave spreads as the integral of its velocity squared over time, which for PS is vp·vs·t.
        speeds = np.sqrt(np.outer(*[[medium.vp, medium.vs]] * 2)).ravel()
        self._spreadings = [
            StationaryPhaseSpreading(job.survey.sampling, speed, job.period) if is_point else Spreading()
            for speed in speeds
        ]
        self._data = [job.operator(partial(self._widened, record), self._engine) for record in range(4)]
        columns, dx = len(spread.wavenumbers), job.grid.dx * (job.dim > 1)
        self._surface = weights_of(Ground(medium).reflection, job.band, columns, dx, medium.vp)
        if job.wavelet:
            self._surface *= damped_inverse(job.wavelet.on(job.band) * job.survey.metres**is_point)[:, None]

    def _widened(self, record: int, shots: np.ndarray) -> np.ndarray:
        """Gathers continued past their last offsets, so that no recorded trace is tapered."""
        job, sides = self.records.job, (self._pad, self._pad)
        gathers = self._spreadings[record].to_line(self.records.gathers(shots, [record])[0])
        if job.dim > 1:
            spectra = np.pad(job.band.forward(gathers), ((0, 0), (0, 0), sides))
            extend(
                spectra[None],
                np.pad(self.records.jobs[record].gathers.cells[shots] != EMPTY, ((0, 0), sides)),
                _BEYOND,
            )
            gathers = job.band.inverse(spectra)
        return self._tapered(shots, gathers)

    def _tapered(self, shots: np.ndarray, gathers: np.ndarray) -> np.ndarray:
        """An abrupt end of the record would be broad-band, and grow under the inverse wavelet."""
        job = self.records.job
        gathers *= self._grid.taper(shots, self._taper)[..., None]
        gathers *= ramp(np.arange(job.band.nt, 0, -1) * job.band.dt / (_END * job.period))
        return gathers

    def sample(
        self, chunk: Chunk, fields: Sequence[np.ndarray], fit: GlobalFit | None, nt: int | None = None
    ) -> np.ndarray:
        """Four fields, filtered, as ``(records, traces, nt)`` on the chunk's recorded traces."""
        columns = slice(self._pad, self._grid.width - self._pad)
        return np.array(
            [
                chunk.sampler(spreading.from_line(self._gathers(field, fit, nt)[:, columns]))
                for field, spreading in zip(fields, self._spreadings, strict=True)
            ]
        )

    def at(self, shots: np.ndarray) -> list[LocalOperator]:
        return [each.at(shots) for each in self._data]

    def bounced(self, local: Sequence[LocalOperator], primaries: Sequence[np.ndarray]) -> list[np.ndarray]:
        """P·A·D before the fitted filter, as four fields."""
        weigh, surface = self._engine.spread.weigh, self._surface
        fields = {}
        for j in (0, 1):
            down = [
                weigh(primaries[j], surface[k, 0]) + weigh(primaries[2 + j], surface[k, 1]) for k in (0, 1)
            ]
            for i in (0, 1):
                fields[2 * i + j] = local[2 * i].convolve(down[0]) + local[2 * i + 1].convolve(down[1])
        return [fields[record] for record in range(4)]

    def _gathers(self, field: np.ndarray, fit: GlobalFit | None, nt: int | None = None) -> np.ndarray:
        band = self._engine.band
        return self._engine.inverse(
            field * fit.response(band.omega * band.dt).T[..., None] if fit else field, nt
        )

    def step(
        self, local: Sequence[LocalOperator], bounced: Sequence[np.ndarray], fit: GlobalFit | None
    ) -> list[np.ndarray]:
        """The next P. Its multiples go through time, where what lies beyond the record is cut off."""
        return [
            data.field - self._engine.forward(self._tapered(data.shots, self._gathers(field, fit)))
            for data, field in zip(local, bounced, strict=True)
        ]

    def iterated(self, steps: Sequence[GlobalFit | None]) -> Callable[[Chunk], np.ndarray]:
        """The multiples after one step with each filter. With one throughout, this sums the series."""

        def task(chunk: Chunk) -> np.ndarray:
            local = self.at(chunk.shots)
            with np.errstate(over="ignore", invalid="ignore"):  # divergence is reported from the result
                bounced = self.bounced(local, [each.field for each in local])
                for fit in steps[:-1]:
                    bounced = self.bounced(local, self.step(local, bounced, fit))
                multiples = self.sample(chunk, bounced, steps[-1])
            if len(steps) > 1 and not np.abs(multiples).max() < 20:
                raise DemultipleError(
                    "the multiples diverged; check vp=, vs= and the scale of wavelet=, or use method=iterate"
                )
            return multiples

        return task


def _estimate(loop: BlockLoop, niter: int | None) -> list[GlobalFit]:
    """Iterate on a few shots. At each step one inverse wavelet is fitted to all four records."""
    job = loop.records.job
    pilot, matching, band = job.pilot(most=4, cost=_COST + 16), Matching.for_period(job.period), job.band
    local = loop.at(pilot.shots)
    recorded = np.concatenate(
        [
            replace(each.gathers.reflections, recording=each.recording)(pilot.traces)
            for each in loop.records.jobs
        ]
    )
    # The filters look ahead, so they need the prediction past the end of the record.
    beyond = min(band.nt + int(7 * job.period / band.dt), band.nfft)
    primaries, last, steps = [each.field for each in local], np.zeros_like(recorded), []
    for step in report.progress(range(niter or _MOST_STEPS), "estimating"):
        bounced = loop.bounced(local, primaries)
        prediction = np.concatenate(loop.sample(pilot, bounced, None, beyond))
        fit = fit_global(recorded, [prediction], matching, band.dt, test=not step)
        steps.append(fit)
        if not fit.trust:
            report.note("the prediction fits no better than chance: these data have no surface multiples")
            break
        multiples = fit([prediction], band.nt)[0]
        if not niter and np.sum((multiples - last) ** 2) <= _SETTLED * np.sum(multiples**2):
            break
        suited = matching.suited_to(fit.misfit)
        if not step or suited.length > 1.1 * matching.length:
            matching = suited
        primaries, last = loop.step(local, bounced, fit), multiples
    report.note(f"niter={len(steps)}, inverse wavelet of {matching.length:.3g} s")
    return steps


def _orders(loop: BlockLoop, fit: GlobalFit | None) -> int:
    """The terms of the series, up to the one that is negligible or larger than the last.

    Guided waves lose nothing at a bounce, so the errors of later terms would only grow.
    """
    pilot = loop.records.job.pilot(most=4, cost=_COST + 16)
    local = loop.at(pilot.shots)
    primaries, last, change = [each.field for each in local], np.zeros(1), np.inf
    for order in range(1, _MOST_STEPS + 1):
        bounced = loop.bounced(local, primaries)
        multiples = loop.sample(pilot, bounced, fit).astype(float)
        previous, change = change, np.sum((multiples - last) ** 2)
        if change <= _SETTLED * np.sum(multiples**2) or (order > 3 and not change < previous):
            break
        primaries, last = loop.step(local, bounced, fit), multiples
    report.note(f"order={order}")
    return order
