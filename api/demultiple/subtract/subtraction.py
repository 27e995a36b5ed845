"""Adaptive subtraction from the recorded traces."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .. import report, units
from ..condition import Recording, Reflections
from ..condition.fits import reusable
from ..condition.interference import unmuted
from ..errors import DemultipleError
from ..runtime import Stored, Workspace
from ..survey import Survey
from . import balance
from .evidence import Sample
from .matcher import PARTS, Matcher
from .matching import LEAST_TRACES, Matching
from .probes import Gather, first_multiple
from .removal import Kind, Removal
from .trial import GATHERS, Pilot, Trial, regions_for

KEEP = 0.9
_COST = {True: 36, False: 12}  # gathers in memory while one is subtracted from, with matching and without
_LONG = 64  # gathers, from which it pays to try the local filters on a few
_FOR_EACH_PILOT = 8  # gathers, so that probes cost a short line no more than a quarter of its matching
_PANEL = 300  # traces, beyond which no further cable is added


def subtraction_bytes(recording: Recording, predictions: int, is_matched: bool) -> int:
    """The memory that `Subtraction` needs."""
    gather = (
        4
        * recording.samples.shape[1]
        * int(np.diff(recording.survey.starts[_panels(recording.survey)]).max())
    )
    return (_COST[is_matched] + 4 * predictions) * gather


def checked_keep(keep: float | None) -> float:
    if keep is not None and not 0 <= keep <= 1:
        raise DemultipleError(f"keep={keep:g} is no share; give a number from 0 to 1, as in 0.9 for 90%")
    return KEEP if keep is None else keep


@dataclass(frozen=True)
class Subtraction:
    """From the ``recording``, whose primaries must ``keep`` a share of their amplitude.

    Its ``reflections`` are without the direct wave. ``c0`` is in m/s, and ``period`` the dominant one.
    If the prediction can be made again ``from_gather(traces, samples)``, the probes pass through that too.
    """

    recording: Recording
    reflections: Reflections
    c0: float
    period: float
    keep: float
    workspace: Workspace
    from_gather: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None

    def __call__(
        self,
        predictions: Sequence[Stored],
        matching: Matching | Trial | None,
        kind: Kind,
        output: str,
        in_place: bool = False,
        among: np.ndarray | None = None,
    ) -> tuple[Stored, Removal]:
        """The primaries or the multiples, in the input's order.

        With no ``matching``, predictions just add up. A method that has probed them itself gives its trial.
        ``in_place`` lets the result overwrite the first prediction. If only some gathers have one, the mask
        ``among`` tells which to judge by.
        """
        recording, workspace = self.recording, self.workspace
        survey, faults = recording.survey, recording.faults
        need = subtraction_bytes(recording, len(predictions), isinstance(matching, Matching))
        workspace.reserve(need, "subtracting")
        models, matcher, panels = [recording.of(each) for each in predictions], None, _panels(survey)
        if isinstance(matching, Matching):
            models, matcher = self._matched(models, matching, among)
            # Along a line, probes in other gathers show what a flat spot would lose. Alone, it hides them.
            is_alone = survey.is_layered and kind.earliest > 1
            matcher = replace(matcher, spares_apex=is_alone and self.keep > 0)
        trial = matching if isinstance(matching, Trial) else self._tried(models, matcher, among, need)
        result = (
            predictions[0]
            if in_place and not workspace.is_durable
            else workspace.result(recording.samples.shape)
        )
        rows = workspace.array((len(panels) - 1, balance.COLUMNS), float)

        def run(members: slice) -> None:
            for panel in range(members.start, members.stop):
                traces = np.arange(*survey.starts[panels[panel : panel + 2]])
                placed = _neighbours(survey, range(*panels[panel : panel + 2]))
                gather, raw = self.gather(placed), recording.raw(traces)
                multiples, is_valid = np.zeros_like(raw), unmuted(gather.data)
                # A trace that is left out tells nothing, but may still hold its multiples.
                holds = unmuted(raw) * (faults.factors[traces, None] if faults else survey.live[traces, None])
                if holds.any() and (among is None or among[panels[panel]]):
                    given = [model(placed) for model in models]
                    multiples[placed - traces[0]] = (
                        matcher(gather, given, trial.limits) if matcher else sum(given)
                    )
                rows[panel : panel + 1] = balance.row_of(
                    gather,
                    multiples[placed - traces[0]] * is_valid,
                    self.reflections(placed[balance.nearest(gather)]),
                    kind.earliest,
                )[None]
                multiples = recording.unscaled(multiples * holds)
                result[survey.order[traces]] = raw - multiples if output == "primaries" else multiples

        workspace.run("subtracting", run, len(rows), need, forks=True)
        sums = balance.Balance(rows[:][slice(None) if among is None else among[panels[:-1]]])
        confidence, unit = matcher.gain.confidence if matcher else 1.0, units.NAMES[survey.metres]
        return result, Removal(sums, confidence, trial, self.keep, self.c0 / survey.metres, unit)

    def gather(self, traces: np.ndarray) -> Gather:
        survey = self.recording.survey
        offsets = survey.offset[traces] / np.copysign(self.c0, survey.offset[traces].sum())
        return Gather(self.recording(traces), offsets, survey.sampling, self.period)

    def trial(
        self, pilots: Sequence[Callable[[], Pilot]], first: float, need: float, fixed: int = 0
    ) -> Trial:
        """``first`` is the time of the first multiple, and ``need`` the memory for one pilot."""
        survey = self.recording.survey
        offsets = np.quantile(np.abs(survey.offset[:: 1 + len(survey.offset) // 9973]), (0, 1)) / self.c0
        regions = regions_for(offsets, first, survey.sampling.times[-1], self.period)
        return Trial.of(pilots, regions, self.keep, fixed, self.workspace.capacity(need))

    def _matched(
        self, models: list[Recording], matching: Matching, among: np.ndarray | None
    ) -> tuple[list[Recording], Matcher]:
        survey = self.recording.survey
        gathers = [_placed(survey, gather) for gather in self.recording.pilot_gathers(16, among=among)]
        pilot, starts = np.concatenate(gathers), np.cumsum([0, *map(len, gathers)])
        if not matching.is_calibrated and not matching.is_matched:  # they may have any scale
            scales = reusable(
                "scales", lambda: [float(np.abs(model.raw(pilot)).max()) or 1.0 for model in models]
            )
            models = [replace(model, scale=scale) for model, scale in zip(models, scales, strict=True)]
        live = survey.live[pilot, None]
        predictions = [model(pilot) * live for model in models]
        sample = Sample(
            self.recording(pilot), predictions, starts, self.period / survey.sampling.dt, matching.is_given
        )
        matcher = reusable("match", partial(Matcher.fitted, sample, matching))
        # Panels of several cables are unlike the pilot gathers.
        if matcher.matching.window and survey.gather_count >= _LONG and not survey.sail_lines():
            matcher = matcher.skipping_idle_stages(sample)
        length = np.ptp(matcher.match.fit.lags) * matcher.dt
        report.note(
            f"matched with length={length:.3g} window={matching.window:.3g}"
            + ", after time shifts" * matcher.match.is_shifted
            + ", with all local filters only where it fits worse than usual" * (matcher.usual is not None)
        )
        return models, matcher

    def _tried(
        self, models: list[Recording], matcher: Matcher | None, among: np.ndarray | None, need: float
    ) -> Trial:
        survey, panels = self.recording.survey, _panels(self.recording.survey)
        count = int(np.clip(len(panels) // _FOR_EACH_PILOT, 2, GATHERS))
        chosen = np.unique(
            np.searchsorted(panels, self.recording.pilot_gathers(count, among=among), "right") - 1
        )
        members = [_neighbours(survey, range(*panels[each : each + 2])) for each in chosen]

        def pilot(number: int) -> Pilot:
            gather, given = self.gather(members[number]), [model(members[number]) for model in models]
            position = float(panels[chosen[number]])
            if matcher is None:  # then the probes' velocities cannot matter
                return Pilot(gather, lambda _: [np.sum(given, axis=0)], position, np.ones(len(gather.times)))
            # Over more traces no one primary can sway the global filter much.
            own = matcher.refitting if len(survey.order) < 2 * LEAST_TRACES else matcher.parts
            if (predict := self.from_gather) is None:
                return Pilot(gather, partial(own, predictions=given), position)

            def again(data: np.ndarray) -> np.ndarray:
                return predict(members[number], self.recording.unscaled(data)) / (
                    models[0].scale * models[0].gain
                )

            rest = given[0] - again(gather.data)
            return Pilot(gather, lambda data: own(data, [rest + again(data)]), position)

        middle = members[len(members) // 2]
        first = first_multiple(self.gather(middle), models[0](middle))
        is_fixed = matcher is None or not matcher.match.is_shifted
        trial = self.trial([partial(pilot, i) for i in range(len(chosen))], first, need, int(is_fixed))
        if matcher and matcher.gain.share:
            gains = [f"{name} {gain}" for name, gain in zip(PARTS, trial.gains, strict=True) if gain.error]
            report.note(f"primaries gain on multiples by: {'; '.join(gains) or 'nothing'}")
        return trial


def _panels(survey: Survey) -> np.ndarray:
    """The first gather of each run that is matched together, then their count.

    Along one short cable a primary may keep beside a multiple. The other cables of the shot tell them apart.
    """
    shots = survey.shots
    before = survey.starts[:-1] - survey.starts[np.searchsorted(shots, shots)]
    is_first = (np.diff(shots, prepend=-1) != 0) | (np.diff(before // _PANEL, prepend=-1) != 0)
    if survey.aside is not None:
        is_first |= survey.aside[survey.starts[:-1]]
    return np.r_[np.flatnonzero(is_first), len(shots)]


def _neighbours(survey: Survey, gathers: range) -> np.ndarray:
    """Out along one cable and back along the next, so that neighbours stay so."""
    return np.concatenate([_placed(survey, each)[:: (-1) ** i] for i, each in enumerate(gathers)])


def _placed(survey: Survey, gather: int) -> np.ndarray:
    """The traces of a gather that have a place in it, and so are each other's neighbours.

    They run away from the source, so that it makes no difference which way the boat went.
    """
    traces = np.arange(*survey.starts[gather : gather + 2])
    traces = traces[::-1] if survey.offset[traces].sum() < 0 else traces
    return traces if survey.aside is None or survey.aside[traces].all() else traces[~survey.aside[traces]]
