"""What imaging by virtual events has found, as datasets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .. import units
from ..dataset import Axis, Dataset
from ..engine import Job
from ..runtime import in_memory, slices
from .models import Model
from .pulse import Pulse
from .stripping import Section

BLOCK = 1 << 17  # samples of a section that are handled at a time
_HALF_CONFIDENT = 0.02  # the error at which the confidence is one half


@dataclass(frozen=True)
class _Computed:
    """A section that is made as it is read."""

    shape: tuple[int, int]
    make: Callable[[slice], NDArray]

    def __getitem__(self, traces: slice) -> NDArray:
        return self.make(traces)


@dataclass(frozen=True)
class _Output:
    """``pages`` gives a model's sections. ``axes`` are those of their samples, traces and list."""

    pages: Callable[[Model], Sequence[Section]]
    axes: list[Axis]
    factor: float


def results(
    job: Job,
    models: Sequence[Model],
    names: list[str],
    depths: NDArray,
    velocities: NDArray,
    pulse: Pulse,
    has_shear: bool,
) -> dict[str, Dataset]:
    """The outputs of these names, in the data's unit."""
    grid, metres = job.geometry, job.survey.metres
    unit, scale = units.NAMES[metres], job.recording.scale
    deepest = max(m.bases[-1].max() + m.velocities[-1] * pulse.length for m in models if m.bases)
    depths = depths[depths <= deepest]
    depth = Axis(len(depths), 0.0, float(depths[1] / metres), "Depth", unit)
    stations, offset = job.line_axes("Distance", unit)
    along = [stations] * grid.is_one_earth
    time, step = Axis(0, 0.0, pulse.band.dt, "Time", "s"), velocities[1] - velocities[0]
    speed = Axis(0, float(velocities[0] / metres), float(step / metres), "Velocity", unit and f"{unit}/s")
    number, shape = Axis(0, 1.0, 1.0, "Layer"), (grid.count if grid.is_one_earth else 1, len(depths))

    def image(model: Model) -> list[Section]:
        return [_Computed(shape, lambda part: model.image[part][:, : len(depths)])]

    def blocky(model: Model, values: list[float]) -> list[Section]:
        """Under the deepest base nothing is known: its layer's value fills the image's margin."""

        def make(part: slice) -> NDArray:
            section = np.full((part.stop - part.start, len(depths)), values[0] if values else 0.0)
            for top, value in zip(model.bases, values[1:], strict=False):
                section[depths >= top[part, None]] = value
            return section

        return [_Computed(shape, make)]

    def table(model: Model) -> list[Section]:
        columns = [[base.mean() for base in model.bases], model.velocities, model.shear]
        return [np.column_stack(columns[: 3 if has_shear else 2])]

    def confidence(model: Model) -> list[Section]:
        return [1 / (1 + (np.array([model.errors]) / _HALF_CONFIDENT) ** 2)]

    outputs = {
        "image": _Output(image, [depth, *along], scale / metres),
        "velocity": _Output(lambda m: blocky(m, m.velocities), [depth, *along], 1 / metres),
        "shear": _Output(lambda m: blocky(m, m.shear), [depth, *along], 1 / metres),
        "layers": _Output(table, [Axis(0, 1.0, 1.0, "Base and velocity"), number], 1 / metres),
        "horizons": _Output(
            lambda m: [np.reshape(m.bases, (-1, shape[0]))], [*(along or [Axis(0)]), number], 1 / metres
        ),
        "confidence": _Output(confidence, [number], 1),
        "scans": _Output(lambda m: m.scans, [time, speed, number], 1),
        "events": _Output(lambda m: m.events, [time, *(along or [offset]), number], scale),
    }
    named = {name: _dataset(job, models, outputs[name], name == "image") for name in names}
    unresolved = sum(bool(model.warning) for model in models)
    for name in {"image", "velocity", "layers"} & set(names):
        named[name].keys["unresolved"] = str(unresolved)
    return named


def _dataset(job: Job, models: Sequence[Model], output: _Output, is_main: bool) -> Dataset:
    """Zeros fill up whatever is shorter than the rest."""
    sizes = np.zeros(3, int)
    for model in models:
        for number, page in enumerate(output.pages(model), 1):
            sizes = np.maximum(sizes, (*page.shape[::-1], number))
    samples, traces, pages = map(int, sizes)
    stored = (job.workspace.result if is_main else job.workspace.array)(
        (len(models) * pages * traces, samples)
    )
    for gather, model in enumerate(models):
        for number, page in enumerate(output.pages(model)):
            first, (count, length) = (gather * pages + number) * traces, page.shape
            for part in slices(count if length else 0, BLOCK // samples):
                block = np.pad(page[part] * output.factor, ((0, 0), (0, samples - length)))
                stored[first + part.start : first + part.stop] = block
    axes = [replace(axis, n=int(n)) for axis, n in zip(output.axes, sizes, strict=False)]
    if len(models) > 1:
        axes.append(
            job.data.axis(3) if job.data.axis(3).n == len(models) else Axis(len(models), label="Gather")
        )
    return Dataset(in_memory(stored).reshape([axis.n for axis in axes[::-1]]), axes)
