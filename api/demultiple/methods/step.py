"""What `sfprimaries` knows of a method."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar, cast

import numpy as np

from .. import units
from ..condition.fits import Fits, using
from ..dataset import Axis, Dataset
from ..engine import Job
from ..errors import DemultipleError
from ..prepare import Shared, start_job
from ..prepare.stretch import stretch_of
from ..subtract import ANY, Gain, Matching
from ..survey import Survey
from .adsub import checked_prediction

STAGES = ("surface", "internal", "other")
_OF_THE_RUN = ("output", "before", "wavelet", "shots")
_LEAST_DEPTH = 2.0  # wavelengths: in less, SRME's filter cannot tell floor from multiple

# The multiples on the traces that it is given.
Predictor = Callable[[Dataset], Dataset | np.ndarray]

_REGISTERED: dict[str, "Step"] = {}


@dataclass(frozen=True)
class Situation:
    """The ``data`` as the steps that were ``kept`` have left them. The ``job`` has read the input.

    The water's ``depth`` and the ``gap`` before the nearest offset are in wavelengths.
    """

    job: Job
    data: Dataset
    wavelet: Dataset | None
    shared: Shared
    kept: tuple["Step", ...] = ()
    wants_internal: bool = True
    depth: float = 0.0
    gap: float = 0.0
    sensors: dict[str, Any] = field(default_factory=dict)  # vz= and zr= of nodes, if they were given

    @property
    def is_shallow(self) -> bool:
        """Whether the nearest trace is far from normal incidence, or the floor too near to its multiple."""
        return self.depth <= max(self.gap, _LEAST_DEPTH)

    @property
    def had_surface(self) -> bool:
        return any(each.removes == "surface" for each in self.kept)


class Step:
    """A method of demultiple that `primaries` can choose, run, probe and report.

    Derive from it, set ``name``, write `fit`, and call `register`. See ``docs/steps.md``.

    Attributes
    ----------
    name
        As in ``steps=``.
    removes
        ``"surface"``, ``"internal"`` or ``"other"`` multiples, which is the order in which steps run. Those
        for surface multiples are compared and the best is kept, as are those for internal ones.
    """

    name: str = ""
    removes: str = "other"
    rank = 100  # among those that remove the same
    keywords: ClassVar[dict[str, Any]] = {}
    takes_wavelet, takes_sensors, takes_envelopes = True, False, False
    subtracts = True  # and so takes keep=
    checks_input = False  # then its warnings are given even if it is left out
    summary = ""  # for the report, as in "Surface multiples were removed by SRME"
    needs_water = False

    @staticmethod
    def named(name: str) -> "Step":
        """A registered step, such as ``"srme"``."""
        steps = known_steps()
        if name not in steps:
            raise DemultipleError(f"{name or 'an empty name'} is no step; choose from {', '.join(steps)}")
        return steps[name]

    def register(self) -> None:
        """Make it known to `primaries`, which then tries it on the surveys that it suits."""
        if not self.name.isidentifier() or self.removes not in STAGES:
            raise DemultipleError(
                f"a step has name={self.name!r} and removes={self.removes!r}; "
                f"give a word for the first, and one of {', '.join(STAGES)} for the second"
            )
        if not isinstance(self, Program):
            _load_own()
        if type(_REGISTERED.get(self.name)).__qualname__ not in ("NoneType", type(self).__qualname__):
            raise DemultipleError(f"there is a step named {self.name} already; choose another name")
        _REGISTERED[self.name] = self

    def suits(self, survey: Survey) -> bool:
        """From the survey's ``has_offsets``, ``is_one_earth`` and ``is_reciprocal``."""
        return True

    def fit(self, pilots: Dataset) -> Predictor:
        """Make all estimates on these few shots, and return a function from any shots to their multiples."""
        raise NotImplementedError(f"the step {self.name} has no fit()")

    # What follows is not public: the steps of this package use it to choose among themselves.

    def parameters(self) -> list[str]:
        """Those that a user may give to this step alone."""
        return ["keep"]

    def priority(self, now: Situation) -> int | None:
        """1 to be compared with the others, 2 to be tried if none of them gains, None unless asked."""
        return 1

    def objection(self, now: Situation) -> str | None:
        """Why it is not worth trying on these data."""
        return None

    def expected_gain(self, now: Situation) -> Gain:
        """From a trial that costs little, if it has one."""
        return Gain()

    def failure(self, result: Dataset) -> str | None:
        """Why this result of it is of no use, whatever it gains."""
        return None

    def is_needed(self, result: Dataset) -> bool:
        """Whether this result of it is kept, whatever it gains."""
        return False

    def needed_bytes(self, job: Job) -> float:
        """Of a step that runs late, so that too little memory is refused before the long ones."""
        return 0

    def call(self, now: Situation, is_chosen: bool) -> "Call":
        return Call(self, self.keywords)

    def command(self, call: "Call") -> tuple[str, dict[str, Any]]:
        """The program that does the same, without its ``sf``, and its parameters."""
        return "primaries", {"steps": self.name} | call.keywords

    def run(self, call: "Call", now: Situation) -> Dataset:
        """The primaries."""
        return _subtracted(self, now.data, now.wavelet, cast(Shared, {**now.shared, **call.keywords}))

    @property
    def label(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Call:
    """A step and its own parameters. One that ``looks_back`` is given the first input as ``before=``."""

    step: Step
    keywords: dict[str, Any] = field(default_factory=dict)
    looks_back: bool = False


class Program(Step):
    """A step that is a public function and a program. It fits and predicts in one job, which reads once."""

    def command(self, call: "Call") -> tuple[str, dict[str, Any]]:
        return self.name, call.keywords

    def run(self, call: "Call", now: Situation) -> Dataset:
        inputs: dict[str, Any] = {"wavelet": now.wavelet} if self.takes_wavelet else {}
        inputs |= {"before": now.job.data} if call.looks_back else {}
        return self.function(now.data, **{**now.shared, **call.keywords}, **inputs)

    @property
    def label(self) -> str:
        return f"sf{self.name}"

    @property
    def function(self) -> Callable[..., Dataset]:
        return getattr(import_module("demultiple"), self.name)

    def parameters(self) -> list[str]:
        own = inspect.signature(self.function).parameters.values()
        names = [each.name for each in own if each.kind == each.KEYWORD_ONLY and each.name not in _OF_THE_RUN]
        return [*names, "keep", "spacing", "fmin", "fmax"]

    def fit(self, pilots: Dataset, **keywords: Any) -> Predictor:
        """With the keywords of its function."""
        run, fits = partial(self.function, **self.keywords | keywords | {"output": "multiples"}), Fits()
        with using(fits):
            run(pilots)

        def predict(data: Dataset, **others: Any) -> Dataset:
            with using(dict(fits)):
                return run(data, **others)

        return predict


def known_steps() -> dict[str, Step]:
    """In the order in which they run: ours, and those of installed packages and of `Step.register`."""
    _load_own()
    _load_installed()
    return dict(sorted(_REGISTERED.items(), key=lambda each: (STAGES.index(each[1].removes), each[1].rank)))


def _load_own() -> None:
    for path in sorted(Path(__file__).parent.glob("*/step.py")):
        import_module(f"{__package__}.{path.parent.name}.step")


@cache
def _load_installed() -> None:
    from importlib.metadata import entry_points

    for entry in entry_points(group="demultiple.steps"):
        try:
            entry.load()().register()
        except Exception as error:
            raise DemultipleError(
                f"the step {entry.value} cannot be loaded ({error}); mend or uninstall it"
            ) from None


def _subtracted(step: Step, data: Dataset, wavelet: Dataset | None, shared: Shared) -> Dataset:
    """The step's multiples, with probes through both its prediction and their matching."""

    def with_headers(traces: Dataset, tfile: Dataset | None) -> Dataset:
        traces = traces.like(traces.data)
        traces.extras = {} if tfile is None else {"tfile": tfile}
        return traces

    def multiples(traces: Dataset) -> np.ndarray:
        return checked_prediction(predict(traces), traces, f"the prediction of {step.name}")

    def from_gather(traces: np.ndarray, samples: np.ndarray) -> np.ndarray:
        order = np.argsort(rows := job.survey.order[traces])
        offsets = job.survey.offset[traces[order]] / job.survey.metres
        spacing = float(offsets[-1] - offsets[0]) / max(len(rows) - 1, 1)
        across = Axis(len(rows), float(offsets[0]), spacing or 1.0, "Offset", units.NAMES[job.survey.metres])
        table = tfile and Dataset(tfile.data.reshape(-1, tfile.axis(1).n)[rows[order]])
        return multiples(with_headers(Dataset(samples[order], [data.axis(1), across]), table))[
            np.argsort(order)
        ]

    with start_job(data, shared, wavelet, None) as job:
        tfile, (pilots, own) = shared.get("tfile"), stretch_of(job, shared) or (data, shared)
        predict = step.fit(with_headers(pilots, own.get("tfile")))
        results = replace(job.results, subtraction=replace(job.results.subtraction, from_gather=from_gather))
        matching = Matching.for_period(job.period, is_given=True)
        return results.finish("primaries", multiples(with_headers(data, tfile)), matching, ANY)
