"""One run of the whole sequence, from raw traces to its outputs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

from .. import report as messages
from ..condition.fits import Fits
from ..dataset import Dataset
from ..engine.results import NAMED_CAUSE
from ..methods.step import Call, Situation, Step
from ..prepare import Shared, workspace_for
from ..prepare.land import at_datum
from ..prepare.nodes import start_any
from ..qc.comparison import Comparison
from ..qc.report.multreport import report_bytes
from ..runtime import resumable
from ..subtract import FIGURES, SURFACE
from .finishing import finished
from .outputs import Outputs
from .sequence import Sequencer
from .target import Target
from .trial_shots import TrialShots

_STALE = (*FIGURES, "misfit")  # keys of single steps
_OF_NODES = ("zr", "gathers")


@dataclass(frozen=True)
class Choices:
    """What the user has decided. With neither ``given`` nor ``fitted`` steps, they are chosen."""

    given: list[Step] | None
    fitted: list[tuple[Call, Fits]] | None
    internal: bool
    parameters: dict[str, dict[str, Any]]
    target: Target
    shots: Sequence[int] | None
    sensors: dict[str, Any]  # vz= and zr= of nodes
    last: list[Call]
    is_land: bool = False
    has_nodes: bool = False

    def run(self, sequencer: Sequencer) -> None:
        if self.fitted is not None:
            sequencer.run_fitted(self.fitted)
        elif self.given is not None:
            sequencer.run_given(self.given)
        else:
            sequencer.run_chosen()
        for name in self.parameters.keys() - sequencer.tried:
            key = next(iter(self.parameters[name]))
            messages.warn(f"{name}.{key}= was not used, since that step was not tried; name it in steps=")


@resumable
def run(
    whole: Dataset, choices: Choices, wavelet: Dataset | None, outputs: Outputs, **shared: Unpack[Shared]
) -> Dataset:
    trial = None if choices.shots is None else TrialShots.of(whole, shared, choices.shots)
    data, shared = (trial.part, shared | Shared(tfile=trial.tfile)) if trial else (whole, shared)
    with (
        workspace_for(shared, Shared) as workspace,
        at_datum(data, shared, workspace, choices.is_land) as datum,
        start_any(datum.data, datum.shared, wavelet, choices.has_nodes) as job,
    ):
        if "report" in outputs.files:
            workspace.reserve(report_bytes(job.band.nt), "the report")
        target = trial.own(choices.target) if trial else choices.target
        target.check(job)
        own = datum.shared | Shared(flags=False, verb=False)
        now = Situation(job, datum.data, wavelet, own, (), choices.internal, sensors=choices.sensors)
        choices.run(sequencer := Sequencer(now, outputs.log, choices.parameters))
        if not sequencer.calls:
            cure = NAMED_CAUSE if job.is_suspect else f"{SURFACE.cure}, or force a method with steps="
            messages.warn(f"no method found multiples, so the output is the input; {cure}")
        left = sequencer.now.data
        result = job.results.flagged(target.spared(job, datum.data, datum.data.like(left.data)))
        result.keys = {key: text for key, text in result.keys.items() if key not in _STALE}
        result.keys |= {key: text for key, text in left.keys.items() if key in _OF_NODES}
        result.keys["steps"] = ",".join(step.name for step in sequencer.now.kept) or "none"
        comparison = Comparison(replace(job, wanted=trial.gathers(job.survey)) if trial else job, result)
        result.keys["energy_removed"] = f"{comparison.removed_share:.4g}"
        result.keys |= {"kept": f"{sequencer.share:.2f}", "attenuation": f"{comparison.attenuation:.1f}"}
        if choices.is_land:  # statics can move a change into the target
            result = target.spared(job, data, datum.restored(result, "primaries"))
        results = [result, *finished(result, choices.last, sequencer.now)]
        results = [trial.in_whole(each, workspace) for each in results] if trial else results
        if "tfile" in whole.extras:
            results[-1].extras["tfile"] = whole.extras["tfile"]
        outputs.write(whole, results[0], results[-1], sequencer, choices.last, comparison)
        return results[-1]
