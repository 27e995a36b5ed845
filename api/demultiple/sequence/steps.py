"""The methods that can be steps, and those that suit some data."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

import numpy as np

from .. import report
from ..dataset import Dataset
from ..errors import DemultipleError
from ..estimate.velocities import first_reflection_time
from ..job import Job, Shared
from ..job.nearest import nearest_reflections

SURFACE_STEPS, INTERNAL_STEPS = ("srme", "mwd", "epsi"), ("bimg", "issimp", "mme")
NAMES = (*SURFACE_STEPS, *INTERNAL_STEPS, "radmult")
_DEEDS = {
    "srme": "Surface multiples were removed by SRME",
    "mwd": "Surface multiples were removed with a model of the water layer",
    "epsi": "Surface multiples were removed by closed-loop estimation",
    "bimg": "Internal multiples were removed by virtual events",
    "issimp": "Internal multiples were removed by the inverse scattering series",
    "mme": "Internal multiples were removed by Marchenko's method",
    "radmult": "Slow multiples were removed by Radon demultiple",
}
_OWN: dict[str, dict[str, Any]] = {"mwd": {"surface": True}, "issimp": {"output": "primaries"}}
_LEAST_GAP = 2.0  # wavelengths: in very shallow water, SRME's filter cannot tell floor from multiple
# The share of the later energy that must be slow if nothing else has shown multiples. Converted and guided
# waves bring up to 9% in shallow water.
_CLEARLY_SLOW = 0.2


@dataclass(frozen=True)
class Step:
    """A program, without its ``sf``, and its own parameters. One that ``looks_back`` is given ``before=``."""

    name: str
    keywords: dict[str, Any] = field(default_factory=dict)
    looks_back: bool = False

    @classmethod
    def named(cls, name: str, is_first: bool = True) -> "Step":
        return cls(name, _OWN.get(name, {}), name == "radmult" and not is_first)

    @property
    def deed(self) -> str:
        return _DEEDS[self.name]

    @property
    def is_for_surface(self) -> bool:
        return self.name in SURFACE_STEPS

    @property
    def takes_wavelet(self) -> bool:
        return self.name != "radmult"

    def __call__(self, data: Dataset, first: Dataset, wavelet: Dataset | None, shared: Shared) -> Dataset:
        inputs = {"before": first} if self.looks_back else {"wavelet": wavelet} if self.takes_wavelet else {}
        return getattr(import_module("demultiple"), self.name)(data, **{**shared, **self.keywords}, **inputs)


def given_steps(steps: str | Sequence[str], internal: bool) -> list[Step]:
    names = [
        each.strip().removeprefix("sf") for each in (steps.split(",") if isinstance(steps, str) else steps)
    ]
    if unknown := [each for each in names or [""] if each not in NAMES]:
        raise DemultipleError(
            f"steps= has {unknown[0] or 'an empty name'}, which is no step; choose from {', '.join(NAMES)}"
        )
    if not internal and (wanted := [each for each in names if each in INTERNAL_STEPS]):
        raise DemultipleError(f"steps= has {wanted[0]} although internal=n; leave one of them out")
    return [Step.named(name, not number) for number, name in enumerate(names)]


def water_depth(job: Job) -> float:
    """In wavelengths, from the time of the first reflection."""
    time = first_reflection_time(*nearest_reflections(job), job.survey.sampling, 8)
    depth, wavelengths = time * job.c0 / 2 / job.survey.metres, time / 2 / job.period
    report.note(
        f"the first reflection is at {time:.3f} s: a depth of {depth:.4g}, or {wavelengths:.1f} wavelengths"
    )
    return wavelengths


def surface_steps(job: Job, depth: float) -> tuple[list[Step], list[Step]]:
    """Those to compare, and those to try in turn if none of them gains.

    The others differ from SRME in how they do without the near offsets. Comparing them takes time, and can
    pay only if that gap is wider than the water is deep: else the nearest trace is close to normal incidence.
    """
    survey, (srme, epsi, mwd) = job.survey, map(Step.named, ("srme", "epsi", "mwd"))
    gap = np.abs(survey.offset[survey.live]).min(initial=np.abs(survey.offset).max()) / (job.c0 * job.period)
    if survey.patch:
        return [srme], []
    if max(gap * (job.dim > 1), _LEAST_GAP) < depth:
        return [srme], [mwd]
    if survey.area:  # which takes too long to be done twice
        return [mwd], [srme]
    # The closed loop needs a line of gathers to learn from.
    return [srme, *[epsi] * (job.dim == 2), mwd], []


def radon_step(after_surface: bool, is_first: bool) -> Step:
    keywords = {"protect": True} | ({} if after_surface else {"least": _CLEARLY_SLOW})
    return replace(Step.named("radmult", is_first), keywords=keywords)
