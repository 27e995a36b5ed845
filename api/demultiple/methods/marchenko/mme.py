"""Marchenko multiple elimination: internal multiples at their true amplitude, with no picks or matching."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from ... import report
from ...condition.fits import reusable
from ...dataset import Dataset
from ...engine import OUTPUTS, Chunk, Deconvolution, Job, slowness_limit, wavelet_dataset
from ...errors import DemultipleError, check_choice, check_positive
from ...prepare import cable_by_cable
from ...prepare.internal import start_internal
from ...prepare.land import AnySurvey, takes_land
from ...runtime import Stored, resumable
from ...subtract import INTERNAL, Matching
from ...subtract.balance import GROWN
from ...survey.selection import chosen_gathers
from .calibration import CONVINCING, GATHER_PILOT, WAVE_PILOT, Calibration, Trial, usual_eps
from .equation import Scheme, before_divergence, solve
from .systems import Domain, plane_waves

_FLAT = 0.3  # the benefit on a line's plane waves from which their scale is a good start
_STRONG_EARTH = 0.7  # the share of a near-vertical wave that it returns, at some frequency
_ROUGHLY_SINGULAR = 0.2
_EXCESS = 0.08  # of the response
_NEARLY = 1.15  # the largest error of a wavelet's scale that is corrected in silence
_SURFACE = "surface multiples seem to be left in"
_ALIKE = 0.7  # correlation of the data with their own product, from which they hold surface multiples
_STEP_ERROR = 0.02  # of windows that move by eps
_LINE_ROUNDS = 5  # of calibration on whole gathers, after that on plane waves
_PRODUCTS = 100  # a few for each window
_COST = 16  # gathers of memory for each shot


@resumable
@cable_by_cable
@takes_land
def mme(
    data: Dataset,
    *,
    output: str = "primaries",
    eps: float | None = None,
    transmission: bool = False,
    shots: Sequence[int] | np.ndarray | int | None = None,
    angle: float | None = None,
    wavelet: Dataset | None = None,
    calibrate: bool = True,
    wavout: bool = False,
    **shared: Unpack[AnySurvey],
) -> Dataset:
    """Remove all orders of internal multiples by Marchenko multiple elimination (Zhang and Slob).

    With R the data deconvolved for the wavelet and W a window from ``eps`` to t - ``eps`` seconds, the
    primaries at time t are u(t), where u = d + R W conj(R) W u. With ``transmission`` the window ends at
    t + ``eps``, which also undoes the transmission losses. Waves steeper than ``angle`` degrees at the
    receivers make no multiples. Only the gathers ``shots``, counted from 0, are changed.

    The scale of the ``wavelet`` is checked against the data unless ``calibrate`` is false; without a wavelet
    both shape and scale are estimated. ``wavout=True`` adds the wavelet that was used to the result's extras.
    """
    check_choice("output", output, OUTPUTS)
    check_positive(eps=eps, angle=angle)
    if angle is not None and not 5 <= angle <= 90:
        raise DemultipleError(f"angle={angle:g} is out of range; give degrees from 5 to 90")
    if wavelet is None and not calibrate:
        raise DemultipleError("calibrate=n leaves the data with no scale; give wavelet= too")
    with start_internal(data, shared, wavelet, _need, products=_PRODUCTS) as job:
        chosen = chosen_gathers(job.survey, job.data, shots)
        deconvolution = Deconvolution.of(job)
        plan = _Plan(job, deconvolution, _eps(job, deconvolution, eps), transmission, _slowness(job, angle))
        domain, trial = plan.reusing(calibrate)
        multiples = (
            plan.multiples(domain, trial, chosen)
            if trial
            else job.workspace.array(job.recording.samples.shape)
        )
        # With the transmission undone, the change holds part of each primary, which must not be matched.
        matching = None if transmission else Matching.local(job.period, True)
        result = job.results.finish(output, multiples, matching, INTERNAL, in_place=True, among=chosen)
        if wavout:
            if not trial:
                raise DemultipleError("with no multiples the wavelet has no scale; leave out wavout=")
            result.extras["wavout"] = wavelet_dataset(
                job, domain.deconvolution.spectrum / trial.gain, shared.get("source") == "point"
            )
        return result


def _need(job: Job) -> float:
    return max(
        job.passes.pilot_bytes(),
        job.passes.pilot_bytes(*WAVE_PILOT),
        job.passes.pilot_bytes(*GATHER_PILOT) * (plane_waves(job) is None),
        job.passes.chunk_bytes(_COST),
    )


@dataclass(frozen=True)
class _Plan:
    job: Job
    deconvolution: Deconvolution
    eps: float
    transmission: bool
    slowness: float

    def _domain(self, gain: np.ndarray, calibration: Calibration | None = None) -> Domain:
        # A weak earth exceeds 1 only at the critical angle, where cutting does more harm than the excess.
        is_strong = calibration is not None and calibration.size(gain) > _STRONG_EARTH
        return Domain(self.job, self.deconvolution.with_gain(gain), self.slowness, is_strong)

    def _scheme(self, domain: Domain) -> Scheme:
        accuracy = self.job.geometry.accuracy
        scheme = Scheme(self.eps, self.eps / 2, self.transmission, domain.delays, accuracy)
        if accuracy < _STEP_ERROR:
            return scheme
        # Longer steps of one iteration each serve where the geometry's own errors are larger than theirs.
        # One iteration finds only the curvature along itself, so that must keep further from zero.
        return replace(scheme, step=self.eps, iterations=1, singular=_ROUGHLY_SINGULAR)

    def reusing(self, calibrate: bool) -> tuple[Domain, Trial | None]:
        """The `calibration`, or one that was made on other shots."""
        own: list[Domain] = []

        def fit() -> tuple[Deconvolution, bool, Trial | None]:
            domain, trial = self.calibration(calibrate)
            own.append(domain)
            return domain.deconvolution, domain.is_passive, trial

        deconvolution, is_passive, trial = reusable("calibration", fit)
        return own[0] if own else Domain(self.job, deconvolution, self.slowness, is_passive), trial

    def calibration(self, calibrate: bool) -> tuple[Domain, Trial | None]:
        """Where to solve, and with what further gain; with none if nothing gives the response a scale."""
        job, unit = self.job, Trial(np.ones(len(self.job.band), np.float32))
        domain = self._domain(unit.gain)
        waves = Calibration.on_plane_waves(job, self.deconvolution, self.eps, self.slowness)
        first = waves or Calibration.on_gathers(domain, self._scheme(domain))
        given = first.tried(unit) if job.wavelet else None
        _check_surface(first, given)
        domain = self._domain(unit.gain, first)
        if not calibrate:
            return domain, unit
        is_close = given is not None and given.is_definite and given.benefit > 0 and first.size() >= 0.3
        start = unit if is_close else first.scanned()
        best = first.refined(start, given is None)
        found, rest = self._domain(best.gain, first), replace(best, gain=unit.gain)
        if waves and not plane_waves(job):
            gathers = Calibration.on_gathers(found, self._scheme(found))
            given = given and replace(given, benefit=gathers.tried(Trial(1 / best.gain)).benefit)
            start = unit if best.benefit > _FLAT else gathers.scanned()
            rest = gathers.refined(start, given is None, _LINE_ROUNDS, fits_time_gain=not self.transmission)
        if given is None:
            if rest.benefit <= 0 and self.transmission:
                raise DemultipleError("no internal multiples give the data a scale; give wavelet=")
            if rest.benefit <= 0:
                report.warn("no internal multiples stand out, so nothing is removed; give wavelet= to go on")
            return found, rest if rest.benefit > 0 else None
        power = np.abs(self.deconvolution.spectrum) ** 2 + 1e-30
        scale = 1 / np.average(best.gain * rest.gain, weights=power)
        is_near = 1 / _NEARLY < scale < _NEARLY
        # A primary that a multiple hides makes the true scale look wrong, so another must prove itself.
        if rest.benefit < CONVINCING or (
            given.is_definite and given.benefit > (0.97 if is_near else 0.5) * rest.benefit
        ):
            return domain, unit
        say = report.note if is_near else report.warn
        say(f"the multiples cancel with {scale:.3g} times wavelet=, which is used; calibrate=n keeps yours")
        return found, rest

    def multiples(self, domain: Domain, trial: Trial, chosen: np.ndarray) -> Stored:
        job, scheme = self.job, self._scheme(domain)
        if (excess := domain.excess(job.passes.pilot().shots)) > _EXCESS:
            report.warn(
                f"the response is too large for an earth, so {excess:.0%} of it is cut off and part of each "
                "multiple stays; check the scale of wavelet=, remove surface multiples, and undo any gain"
            )
        domain.kernel()  # once, before the chunks share it
        weakened = job.workspace.array((job.survey.gather_count, 2))
        # Gathers that share a scale were not all fitted, and beyond the end of a line the earth is a guess.
        allowed = GROWN - 1 if job.geometry.is_one_earth and not self.transmission else np.inf

        def predict(chunk: Chunk) -> list[np.ndarray]:
            traces = np.zeros((len(chunk.traces), job.band.nt), np.float32)
            if chosen[chunk.members].any():
                some = replace(chunk, members=chunk.members[chosen[chunk.members]])
                systems = domain.systems(some.shots)
                gains = np.broadcast_to(trial.gain[:, None], (len(trial.gain), len(systems.data)))
                solution = solve(replace(systems, gains=gains, time_gains=trial.time_gain), scheme)
                shares = solution.shares[solution.shares < 1]
                weakened[some.members[:1]] = np.array([[len(shares), np.sqrt(shares).sum()]])
                change = before_divergence(systems, solution, scheme, allowed)
                multiples = domain.gathers(-change, len(some.shots))
                traces[np.isin(chunk.traces, some.traces)] = some.sample(multiples)
            return [traces]

        multiples = job.passes.map(predict, 1, "eliminating", _COST, is_result=True)[0]
        count, total = weakened[:].sum(axis=0)
        if count:
            report.warn(
                f"the response of {count:.0f} {job.geometry.parts} is too large for an earth, so it is "
                f"scaled by {total / count:.2f} and part of their multiples stays; check the scale of "
                "wavelet=, lower angle=, and look for bursts of noise or a gain"
            )
        return multiples


def _check_surface(calibration: Calibration, given: Trial | None) -> None:
    correlation, factor = calibration.surface_multiples()
    if correlation > _ALIKE and given is not None and not given.is_definite:
        raise DemultipleError(f"the response is too large for an earth, and {_SURFACE}; run sfsrme first")
    if correlation > _ALIKE and (given is None or 0.5 < abs(factor) < 1.5):
        report.warn(f"{_SURFACE}, and would pass for primaries; run sfsrme first")


def _eps(job: Job, deconvolution: Deconvolution, eps: float | None) -> float:
    if eps is None:
        eps = usual_eps(job, deconvolution)
        report.note(f"eps={eps:.3g}")
    elif not 0.99 * job.band.dt <= eps < job.band.nt * job.band.dt / 2:
        raise DemultipleError(
            f"eps={eps:g} is under a sample or over half the record; give seconds, near {job.period:.2g}"
        )
    return eps


def _slowness(job: Job, angle: float | None) -> float:
    limit, is_exceeded = slowness_limit(job, job.gathers, angle)
    if is_exceeded:
        report.warn(f"post-critical energy is kept out of the equations: angle={_degrees(job, limit)}")
    elif limit and not angle:
        report.note(f"angle={_degrees(job, limit)}")
    return limit


def _degrees(job: Job, slowness: float) -> int:
    return round(np.degrees(np.arcsin(min(slowness * job.c0, 1))))
