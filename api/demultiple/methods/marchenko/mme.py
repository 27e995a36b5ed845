"""Marchenko multiple elimination: internal multiples at their true amplitude, with no picks or matching."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from ... import report
from ...dataset import Dataset
from ...errors import DemultipleError, check_choice, check_positive
from ...job import OUTPUTS, Chunk, Deconvolution, Job, Shared, centred_samples, chosen_gathers, slowness_limit
from ...job.signature import wavelet_dataset
from ...job.start import start_job
from ...operators import Wavelet
from ...runtime import Stored, resumable
from ...subtract import INTERNAL, Matching
from .calibration import Calibration, pilot_size
from .equation import Scheme, Solution, solve
from .systems import Domain, Systems, plane_waves

# Shares of the slowness limit and of the response, tried in turn until the equations have a solution.
_RESTRICTIONS = ((1.0, 1.0), (0.8, 1.0), (0.64, 1.0), (0.64, 0.95), (0.64, 0.88), (0.5, 0.8))
_NEARLY = 1.15  # the largest error of a wavelet's scale that is corrected in silence
_CONVINCING = 0.03  # the benefit that it takes to overrule a given wavelet
_SURFACE = "surface multiples seem to be left in"
_ALIKE = 0.7  # correlation of the data with their own product, from which they hold surface multiples
_STEP_ERROR = 0.02  # of windows that move by eps
_PILOTS = 4
_COST = 16  # gathers of memory for each shot


@resumable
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
    **shared: Unpack[Shared],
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
    with start_job(data, shared, wavelet, need=_need) as job:
        chosen = chosen_gathers(job, shots)
        deconvolution = Deconvolution.of(job)
        plan = _Plan(job, deconvolution, _eps(job, deconvolution, eps), transmission, _slowness(job, angle))
        gain = plan.gain(calibrate)
        multiples = (
            plan.multiples(gain, chosen) if gain.any() else job.workspace.array(job.recording.samples.shape)
        )
        # With the transmission undone, the change holds part of each primary, which must not be matched.
        matching = None if transmission else Matching.local(job.period, True)
        result = job.finish(output, multiples, matching, INTERNAL, in_place=True, among=chosen)
        if wavout:
            if not gain.any():
                raise DemultipleError("with no multiples the wavelet has no scale; leave out wavout=")
            result.extras["wavout"] = wavelet_dataset(
                job, deconvolution.spectrum / gain, shared.get("source") == "point"
            )
        return result


def _need(job: Job) -> float:
    pilots = job.pilot_bytes(), job.pilot_bytes(_PILOTS, _COST), job.pilot_bytes(*pilot_size(job))
    return max(*pilots, job.chunk_bytes(_COST))


@dataclass(frozen=True)
class _Plan:
    job: Job
    deconvolution: Deconvolution
    eps: float
    transmission: bool
    slowness: float

    def _scheme(self, domain: Domain) -> Scheme:
        # Longer steps cost less, and serve where the geometry's own errors are larger than theirs.
        accuracy = self.job.geometry.accuracy
        step = self.eps * max(accuracy / _STEP_ERROR, 0.5)
        return Scheme(self.eps, step, self.transmission, domain.delays, accuracy)

    def _solve(self, domain: Domain, shots: np.ndarray, gain: np.ndarray) -> tuple[Systems, Solution]:
        systems = domain.systems(shots)
        systems = replace(systems, gains=np.broadcast_to(gain[:, None], (len(gain), len(systems.data))))
        return systems, solve(systems, self._scheme(domain))

    def _restrict(self, gain: np.ndarray) -> tuple[Domain, float] | None:
        """The widest domain and largest share of the gain that give the pilot a solution, bar odd rows."""
        job, domain = self.job, None
        shots = job.pilot(_PILOTS, _COST).shots
        for narrowing, share in _RESTRICTIONS:
            if domain is None or domain.slowness != narrowing * self.slowness:
                domain = Domain(job, self.deconvolution, narrowing * self.slowness)
            if np.isfinite(self._solve(domain, shots, share * gain)[1].failed).mean() < 0.5:
                return domain, share
        return None

    def gain(self, calibrate: bool) -> np.ndarray:
        """What the response must be multiplied by at each frequency; zero if nothing gives it a scale."""
        job, unit = self.job, np.ones(len(self.job.band), np.float32)
        # Without plane waves to try gains on, post-critical waves could make the true scale look too large.
        is_mixed = plane_waves(job) is None
        found = self._restrict(unit) if job.wavelet and is_mixed else None
        domain = (
            found[0] if found else Domain(job, self.deconvolution, self.slowness * _RESTRICTIONS[is_mixed][0])
        )
        calibration = Calibration.of(domain, self._scheme(domain))
        given = calibration.of_unit_gain() if job.wavelet else None
        correlation, factor = calibration.surface_multiples()
        is_too_large = given is not None and not given.is_definite
        if correlation > _ALIKE and is_too_large:
            raise DemultipleError(f"the response is too large for an earth, and {_SURFACE}; run sfsrme first")
        if correlation > _ALIKE and (given is None or 0.5 < abs(factor) < 1.5):
            report.warn(f"{_SURFACE}, and would pass for primaries; run sfsrme first")
        if not calibrate:
            return unit
        best = calibration.best(given)
        scale = 1 / np.average(best.gain, weights=np.abs(self.deconvolution.spectrum) ** 2 + 1e-30)
        if given is None:
            if best.benefit <= 0 and self.transmission:
                raise DemultipleError("no internal multiples give the data a scale; give wavelet=")
            if best.benefit <= 0:
                report.warn("no internal multiples stand out, so nothing is removed; give wavelet= to go on")
            return best.gain * (best.benefit > 0)
        is_near = 1 / _NEARLY < scale < _NEARLY
        # A primary that a multiple hides makes the true scale look wrong, so another must prove itself.
        if best.benefit < _CONVINCING or (
            given.is_definite and given.benefit > (0.97 if is_near else 0.5) * best.benefit
        ):
            return unit
        say = report.note if is_near else report.warn
        say(f"the multiples cancel with {scale:.3g} times wavelet=, which is used; calibrate=n keeps yours")
        return best.gain

    def multiples(self, gain: np.ndarray, chosen: np.ndarray) -> Stored:
        job, found = self.job, self._restrict(gain)
        if found is None:
            raise DemultipleError(
                "the response is too large for an earth, so the equations have no solution; "
                "check the scale of wavelet=, remove surface multiples, and undo any gain"
            )
        domain, share = found
        if share < 1:
            report.warn(
                f"the earth seems to reflect all of some waves, so the response is scaled by {share:g} and "
                "part of each multiple stays; check the scale of wavelet=, or lower fmax="
            )
        if domain.slowness < self.slowness:
            report.warn(
                f"post-critical waves leave no solution, so angle={_degrees(job, domain.slowness)} is used"
            )
        failures = job.workspace.array((job.survey.gather_count, 1))

        def predict(chunk: Chunk) -> list[np.ndarray]:
            traces = np.zeros((len(chunk.traces), job.band.nt), np.float32)
            if chosen[chunk.members].any():
                some = replace(chunk, members=chunk.members[chosen[chunk.members]])
                systems, solution = self._solve(domain, some.shots, share * gain)
                failures[some.members[:1]] = _drop_diverged(systems, solution)
                multiples = domain.gathers(-solution.change, len(some.shots))
                traces[np.isin(chunk.traces, some.traces)] = some.sample(multiples)
            return [traces]

        multiples = job.map(predict, 1, "eliminating", _COST, is_result=True)[0]
        if count := int(failures[:].sum()):
            report.warn(
                f"the response of {count} {job.geometry.parts} is too large, so they "
                "keep some or all of their multiples; look for post-critical waves, bursts of noise or a gain"
            )
        return multiples


def _drop_diverged(systems: Systems, solution: Solution) -> np.ndarray:
    """Undo the change to rows that failed and grew. Returns how many failed, as ``(1, 1)``."""
    failed = np.flatnonzero(np.isfinite(solution.failed))
    for row in failed:
        if np.linalg.norm(systems.data[row] + solution.change[row]) > np.linalg.norm(systems.data[row]):
            solution.change[row] = 0
    return np.full((1, 1), len(failed))


def _eps(job: Job, deconvolution: Deconvolution, eps: float | None) -> float:
    band = job.band
    if eps is None:
        length = Wavelet(centred_samples(job, np.abs(deconvolution.spectrum)), band.dt, 0).length()
        eps = float(np.clip(0.8 * length, 1.3 * job.period, 2.5 * job.period))
        report.note(f"eps={eps:.3g}")
    elif not 0.99 * band.dt <= eps < band.nt * band.dt / 2:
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
