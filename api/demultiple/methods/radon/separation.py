"""The multiples of each midpoint gather of a job."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ... import report
from ...condition.interference import unmuted
from ...condition.spectrum import Spectrum
from ...condition.velocities import resolution
from ...engine import Job
from ...operators import fourier as fft
from ...operators import local_power, ramp, smooth
from ...picking.velocity_field import LEAST_FOLD, Reader, Velocities, VelocityField, picking_bytes
from ...runtime import Stored
from ...subtract import Trial
from ...subtract.limits import Limits
from ...subtract.probes import Gather, first_multiple
from ...subtract.trial import GATHERS, Pilot
from ...survey.midpoints import Midpoints
from .equation import separated, without_leak
from .evidence import as_shot_over_dip, forecast_power, left_at_best, support_in_gather, support_in_time
from .velocity_stack import VelocityStack, stack_bytes, windows_between

# Each by whether the primaries are protected. The least moveout behind them, in periods, of a multiple; and
# the largest offset over c0 times the time, beyond which post-critical primaries cross the multiples.
_RESOLVED, _WIDEST = {False: 0.4, True: 0.7}, {False: 0.85, True: 0.65}
_DIRECT = 2  # periods after offset / c0, for the direct wave; and before the first multiple, for a late gun
_EARLIEST = 10  # periods: before that a gather has too few traces inside the widest angle
_NOTHING = 1e-4  # of the later energy: between picked gathers in which less is slow, none is looked for
_FADING = 0.6  # of the least share, over which the subtraction fades in
_BAND, _ROLL_OFF = 0.01, 1.5  # of the peak power; and times that frequency, from where nothing is removed
_BALANCING, _BALANCED = 12, 0.75  # periods, and the share of the amplitude's changes that is divided out


@dataclass(frozen=True)
class Separation:
    """``margin`` and ``tmin`` are the user's, if they were given. One that ``protects`` spares primaries.

    Multiples may be ``known``: those that were predicted, or that an earlier step has removed. Then ``left``
    is what that step has `left_at_best`.
    """

    job: Job
    field: VelocityField
    margin: float | None = None
    tmin: float | None = None
    protects: bool = False
    known: Reader | None = None
    left: float | None = None

    def after_removal(self) -> "Separation":
        """With the ``known`` multiples taken for removed ones, if there are any."""
        assert self.known
        pairs = [(self.gather(each), self.known(self.field.midpoints[each])) for each in self._pilots]
        if not any(removed.any() for _, removed in pairs):
            return replace(self, known=None)
        if not self.field.midpoints.are_joined and not any(
            as_shot_over_dip(each).is_shot for each, _ in pairs
        ):
            return self  # over simple geology few primaries are slow, and the forecast in time is enough
        return replace(self, left=left_at_best(pairs))

    @property
    def _pilots(self) -> np.ndarray:
        return pilots_among(self.field.picked)

    def gather(self, number: int) -> Gather:
        return midpoint_gather(self.job, self.field.midpoints[number])

    def found(self, number: int, gather: Gather) -> tuple[np.ndarray, np.ndarray]:
        """A gather's reflections where multiples are looked for, and those multiples."""
        job, traces, velocities = self.job, self.field.midpoints[number], self.field[number]
        sampling, period, reflections = job.survey.sampling, job.period, job.gathers.reflections
        data, direct = gather.data, np.abs(gather.offsets)
        times = np.maximum(sampling.times, sampling.dt).astype(np.float32)
        known = self.known(traces) if self.known else np.zeros_like(data)
        # Twice the time of the floor counts a source's delay twice.
        first = min(2 * velocities.floor, first_multiple(gather, known) if known.any() else np.inf)
        first = max(first - _DIRECT * period, _EARLIEST * period)
        first = first if self.tmin is None else max(self.tmin, _EARLIEST * period / 2)
        opens = np.maximum(direct + _DIRECT * period, direct / _WIDEST[self.protects])
        is_live = reflections.recording.survey.live[traces]
        onsets = np.where(
            is_live, np.maximum(opens, times[unmuted(job.recording.raw(traces)).argmax(1)]), 1e9
        )
        inside = ramp((times - opens[:, None]) / period)
        parts = np.zeros((2, *data.shape), np.float32)
        if is_live.sum() < LEAST_FOLD or not data.any():
            return parts[0], parts[1]
        # A step that left much has added errors that are no hyperbolas, so as much of it is separated anew.
        back = known * np.float32(min(self.left or 0, 1) * bool(job.keep))
        data = data + back
        gain = _gain(data, times, is_live, period / sampling.dt)
        gained, width = data * gain, resolution(velocities.times, direct[is_live], period)
        cut, highest = self._cut(velocities, width), 1 / period
        forecast = (
            forecast_power(gather, known if known.any() else None) * (gain[is_live.argmax()] / times) ** 2
        )

        def support(stack: VelocityStack, power: np.ndarray) -> np.ndarray:
            if self.left is not None or not job.keep:
                return np.ones(1, np.float32)
            power = local_power(np.sqrt(np.interp(times, stack.times, power, right=0)), period / sampling.dt)
            return np.interp(stack.times, times, support_in_time(power, forecast)).astype(np.float32)

        for window in windows_between(first, times[-1]):
            rows = opens < window.end
            if np.sum(is_live & rows) < LEAST_FOLD:
                continue
            fmax = Spectrum.of(gained * window.weights(times), sampling.dt).within(job.band).highest(_BAND)
            stack = VelocityStack(direct[rows], onsets[rows], window, sampling, period, max(fmax, 1 / period))
            highest = max(highest, fmax)
            edge, soft = (np.interp(stack.times, velocities.times, each) for each in (cut, width))
            slow = ramp(0.5 + (stack.curvatures[:, None] - edge) / soft)
            slow *= ramp((stack.times - first) / period + 1)
            parts[:, rows] += separated(stack, gained[rows], slow, partial(support, stack))
        multiples, primaries = parts * inside
        if self.protects:
            fastest = np.maximum(velocities.multiples, cut)
            gap = np.interp(times, velocities.times, fastest - velocities.primaries)
            apart = np.outer(direct**2, gap / (2 * times * period)).astype(np.float32)
            multiples = without_leak(gained, multiples, primaries, apart, period / sampling.dt)
        multiples = _low_passed(multiples, highest * sampling.dt) / gain - back * inside
        if self.left is not None and job.keep:
            multiples = multiples * support_in_gather(gather, known, self.left)
        return gather.data * inside * (times > first), multiples

    def _cut(self, velocities: Velocities, width: np.ndarray) -> np.ndarray:
        """Halfway to the fastest multiples, but no closer to the primaries than the spread resolves."""
        if self.margin is not None:
            return velocities.primaries / (1 - self.margin) ** 2
        halfway = (velocities.multiples - velocities.primaries) / 2
        return velocities.primaries + np.maximum(halfway, _RESOLVED[self.protects] * width)

    def trial(self) -> Trial:
        """Of some gathers along the line. One that stands alone may be a shot."""
        job, field, numbers = self.job, self.field, self._pilots

        def pilot(number: int) -> Pilot:
            gather, velocities = self.gather(number), field[number]
            if not field.midpoints.are_joined and not job.survey.is_binned and gather.has_moveout:
                gather = as_shot_over_dip(gather)
            if gather.dip:
                report.note(f"the gather is a shot over a dip of {np.degrees(gather.dip):.1f} degrees")
            return Pilot(
                gather,
                lambda data: [self.found(number, replace(gather, data=data))[1]],
                float(np.median(job.survey.gather_of(field.midpoints[number]))),
                np.interp(gather.times, velocities.times, field.slowest_near(number)),
                max(2 * velocities.floor - job.period, _EARLIEST * job.period)
                if self.tmin is None
                else self.tmin,
            )

        pilots, first = (
            [partial(pilot, each) for each in numbers],
            2 * field[numbers[len(numbers) // 2]].floor,
        )
        return job.results.subtraction.trial(pilots, first, separation_bytes(job, field.midpoints))

    def multiples(self, limits: Limits, least: float = 0.0) -> Stored:
        """For the whole input, in its order and at its scale. They fade out where under ``least`` is slow."""
        job, midpoints, picked = self.job, self.field.midpoints, self.field.picked
        result, each = job.workspace.result(job.recording.samples.shape), separation_bytes(job, midpoints)
        shares, weights = job.workspace.array((len(picked), 1)), np.ones(len(midpoints))

        def store(number: int, gather: Gather, found: np.ndarray, share: np.ndarray) -> None:
            traces = midpoints[number]
            found = job.gathers.reflections.restored(np.float32(share) * limits(gather, [found]), traces)
            result[job.survey.order[traces]] = job.recording.unscaled(found)

        def weight(share: np.ndarray) -> np.ndarray:
            return ramp((share / least - 1) / _FADING + 0.5) if least else np.ones_like(share)

        def judge(rows: slice) -> None:
            for row in range(rows.start, rows.stop):
                gather = self.gather(picked[row])
                data, found = self.found(picked[row], gather)
                energy, slow = (np.sum((each * job.band.times) ** 2) for each in (data, found))
                shares[row : row + 1] = share = np.full((1, 1), slow / max(energy, slow, 1e-300), np.float32)
                store(picked[row], gather, found, weight(share))

        def run(rows: slice) -> None:
            for number in rest[rows]:
                gather = self.gather(number)
                store(number, gather, self.found(number, gather)[1], weights[number])

        if not limits.count:
            return result
        job.workspace.run("looking for slow events", judge, len(picked), each, forks=True)
        low, high = np.quantile(shares[:], [0, 1])
        report.note(
            f"slow events hold {low:.2%}" + f" to {high:.2%}" * (len(picked) > 1) + " of the later energy"
        )
        weights = np.interp(midpoints.places, midpoints.places[picked], weight(shares[:][:, 0]))
        is_worthwhile = np.interp(midpoints.places, midpoints.places[picked], shares[:][:, 0]) > _NOTHING
        rest = np.setdiff1d(np.flatnonzero(weights * is_worthwhile), picked)
        job.workspace.run("separating", run, len(rest), each, forks=True)
        return result


def pilots_among(picked: np.ndarray) -> np.ndarray:
    count = min(GATHERS, len(picked))
    return picked[((np.arange(count) + 0.5) * len(picked) / count).astype(int)]


def midpoint_gather(job: Job, traces: np.ndarray) -> Gather:
    offsets = job.survey.offset[traces] / job.c0
    return Gather(job.gathers.reflections(traces), offsets, job.survey.sampling, job.period, False)


def separation_bytes(job: Job, midpoints: Midpoints) -> float:
    fold, reach = int(midpoints.folds.max()), np.abs(job.survey.offset).max() / job.c0
    panel = stack_bytes(fold, reach, job.band.times[-1], max(job.band.frequencies[-1], 1 / job.period))
    return max(panel + 60 * fold * job.band.nt, picking_bytes(job, midpoints))


def _low_passed(traces: np.ndarray, highest: float) -> np.ndarray:
    """In cycles a sample. Late in a window, squared time has room for frequencies that the data lack."""
    nfft = fft.next_fast_len(traces.shape[1] + 32, real=True)
    weights = ramp((_ROLL_OFF - fft.rfftfreq(nfft) / highest) / (_ROLL_OFF - 1))
    return fft.filtered(traces, weights, nfft, traces.shape[1])


def _gain(data: np.ndarray, times: np.ndarray, is_live: np.ndarray, period: float) -> np.ndarray:
    """Smooth, and such that an event is as strong at all offsets: then few samples of a panel make it."""
    live = np.maximum(smooth(is_live.astype(np.float32), len(data) / 8), 0.1)[:, None]
    level = smooth(local_power(data * times, _BALANCING * period), len(data) / 8, 0) / live
    return times * (level / (level.mean() + 1e-30) + 0.03) ** np.float32(-_BALANCED / 2)
