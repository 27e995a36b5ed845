"""The methods that can be steps, and those that suit some data."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

from .. import report
from ..dataset import Dataset
from ..errors import DemultipleError
from ..estimate.velocities import first_reflection_time
from ..job import Job, Shared
from ..job.nearest import nearest_reflections

SURFACE_STEPS, INTERNAL_STEPS = ("srme", "mwd", "epsi"), ("bimg", "issimp", "mme")
NAMES = (*SURFACE_STEPS, *INTERNAL_STEPS, "radmult")
# In wavelengths of water. Under the first, SRME lacks the near offsets that its multiples are made of.
# Under the second, the closed loop cannot rebuild them either.
_SHALLOW, _VERY_SHALLOW = 4.0, 1.5
# The share of the later energy that must be slow. Random earths without multiples have under 1%, but
# converted and guided waves bring up to 9% in shallow water.
_SLOW, _CLEARLY_SLOW = 0.045, 0.2


@dataclass(frozen=True)
class Step:
    """A program, without its ``sf``, and its own parameters. One that ``looks_back`` is given ``before=``."""

    name: str
    keywords: dict[str, Any] = field(default_factory=dict)
    looks_back: bool = False

    @classmethod
    def named(cls, name: str, is_first: bool = True) -> "Step":
        return cls(name, {"surface": True} if name == "mwd" else {}, name == "radmult" and not is_first)

    @property
    def takes_wavelet(self) -> bool:
        return self.name != "radmult"

    def __call__(self, data: Dataset, first: Dataset, wavelet: Dataset | None, shared: Shared) -> Dataset:
        inputs = {"before": first} if self.looks_back else {"wavelet": wavelet} if self.takes_wavelet else {}
        return getattr(import_module("demultiple"), self.name)(data, **self.keywords, **inputs, **shared)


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


def surface_steps(job: Job, depth: float) -> list[Step]:
    """To be tried in this order, until one helps."""
    if depth >= _SHALLOW or job.survey.patch:
        return [Step.named("srme")]
    # The closed loop does best where it learns from a line of gathers, and the model of the water elsewhere.
    names = ["epsi"] * (job.dim == 2 and depth >= _VERY_SHALLOW) + ["mwd", "srme"]
    return [Step.named(each) for each in names]


def radon_step(depth: float, after_surface: bool, is_first: bool) -> Step:
    least = _SLOW if after_surface and depth >= _SHALLOW else _CLEARLY_SLOW
    return replace(Step.named("radmult", is_first), keywords={"protect": True, "least": least})
