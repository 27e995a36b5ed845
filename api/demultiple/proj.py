"""Flows for SConstruct files: ``from demultiple.proj import *``.

Where Madagascar is installed, `Flow`, `Plot`, `Result` and `End` are those of ``rsf.proj``; elsewhere
a small layer on SCons stands in. A file that imports ``rsf.proj`` itself needs only
``import demultiple.proj`` to call this package's programs. See docs/flows.md.
"""

import math
import os
import shutil
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import SCons.Errors
import SCons.Script

import demultiple

from .flows.commands import file_names
from .flows.commands import quote as quote
from .flows.plain import PlainProject
from .flows.project import LIBRARY, adopt, find_numpy, madagascar

find_numpy()  # for the SConstruct's own imports
_real = madagascar()
if _real is None:
    SCons.Script.DefaultEnvironment(tools=[])
project = PlainProject() if _real is None else _real.project
adopt(project)

Files = str | Sequence[str] | None


def Flow(target: Files, source: Files, flow: str, **options: Any) -> Any:
    """``< source flow > target``. Further files are ``${SOURCES[1]}``, ``${TARGETS[1]}`` and so on."""
    return project.Flow(target, source, flow, **options)


def Plot(target: str, source: Files, flow: str | None = None, **options: Any) -> Any:
    """A picture in the project's folder. Without ``source``, the target's name is the source."""
    return project.Plot(target, source, flow, **options)


def Result(target: str, source: Files, flow: str | None = None, **options: Any) -> Any:
    """A picture in ``Fig/``: PNG or PDF from ``multplot``, Vplot from Madagascar's programs."""
    return project.Result(target, source, flow, **options)


def End(**options: Any) -> Any:
    """The last line of an SConstruct file."""
    return project.End(**options)


def have(*programs: str) -> bool:
    """Whether flows can run all these programs: ``have("sfnmo", "sfgrey")``."""
    path = os.pathsep.join([project["ENV"]["PATH"], *([project.bindir] if _real else [])])
    return all(shutil.which(name, path=path) for name in programs)


def Compute(target: Files, source: Files, function: Callable[..., Any]) -> Any:
    """Make RSF files in Python. ``function`` takes a dataset for each source and returns one for each target.

    It runs again whenever the SConstruct changes, but an unchanged result rebuilds nothing after it.
    """
    targets = file_names(target, ".rsf")

    def write(*datasets: Any) -> None:
        results = function(*datasets)
        for name, result in zip(targets, results if len(targets) > 1 else [results], strict=True):
            if not _holds(name, result):
                os.makedirs(os.path.dirname(project.path + name), exist_ok=True)
                demultiple.write(name, result, out=f"{project.path}{name}@")

    nodes = _python_step(targets, source, write, "computing $TARGETS")
    project.Precious(nodes)
    project.Clean(nodes, [f"{project.path}{name}@" for name in targets])
    return nodes


def Grid(target: str, horizons: Sequence[Any], values: Sequence[float], **grid: Any) -> Any:
    """A velocity or density model: ``Grid("vel", [300, dome], [1500, 2000, 2500], nz=201, dz=5, nx=401)``.

    A horizon is a depth, a list of (x, depth) corners or a function of x. ``dx``, ``x0`` and ``unit``
    are optional.
    """

    def model() -> Any:
        from .modelling.grids import layered_grid

        return layered_grid(horizons, values, **grid)

    return Compute(target, None, model)


def Check(
    name: str,
    source: Files,
    function: Callable[..., float],
    *,
    floor: float = -math.inf,
    ceiling: float = math.inf,
    unit: str = "",
) -> Any:
    """Print the figure that ``function`` takes from the sources' datasets; fail if it is out of bounds.

    The line is kept in ``name.txt``.
    """
    bounds = [f"{word} {x:g}" for word, x in (("floor", floor), ("ceiling", ceiling)) if math.isfinite(x)]

    def check(*datasets: Any) -> None:
        value = float(function(*datasets))
        line = f"{name}: {value:.{'1f' if unit == 'dB' else '4g'}} {unit}".rstrip()
        line += f" ({', '.join(bounds)})" if bounds else ""
        if not floor <= value <= ceiling:
            raise demultiple.DemultipleError(f"{line} is out of bounds")
        print(line)
        Path(f"{name}.txt").write_text(line + "\n", encoding="utf-8")

    return _python_step([f"{name}.txt"], source, check, "checking $TARGET")


def Score(name: str, result: str, data: str, answer: str, *, floor: float, **window: float) -> Any:
    """`Check` the dB by which ``result`` is nearer to ``answer`` than ``data`` is.

    ``window`` takes ``tmin``, ``tmax`` and ``hmax``, as ``sfmultqc`` does.
    """

    def removal(after: Any, before: Any, truth: Any) -> float:
        return float(demultiple.multqc(after, data=before, answer=truth, **window)["removal"])

    return Check(name, [result, data, answer], removal, floor=floor, unit="dB")


def _python_step(targets: list[str], source: Files, work: Callable[..., None], message: str) -> Any:
    def action(target: Any, source: Any, env: Any) -> None:
        if not find_numpy():  # SCons has put its own path back by now
            raise SCons.Errors.BuildError(
                errstr=f"this step needs NumPy and SciPy, which {sys.executable} lacks; install them there"
            )
        try:
            env["WORK"](*(demultiple.read(str(node)) for node in source))
        except demultiple.DemultipleError as error:
            raise SCons.Errors.BuildError(errstr=str(error)) from None

    # SCons cannot see what a function reads from the file around it, so the file is the dependency.
    nodes = project.Command(
        targets, file_names(source, ".rsf"), SCons.Script.Action(action, message), WORK=work
    )
    project.Depends(nodes, [*LIBRARY, SCons.Script.call_stack[-1].sconscript])
    project.Default(nodes)
    return nodes


def _holds(name: str, result: Any) -> bool:
    import numpy as np

    try:
        old = demultiple.read(name)
    except demultiple.DemultipleError:
        return False
    new = result if isinstance(result, demultiple.Dataset) else demultiple.Dataset(result)

    def described(dataset: Any) -> list[Any]:
        return [(a.n, f"{a.o:.12g} {a.d:.12g}", a.label, a.unit) for a in map(dataset.axis, range(1, 10))]

    same = described(old) == described(new) and new.keys.items() <= old.keys.items()
    return same and np.array_equal(old.data.ravel(), new.data.astype(old.data.dtype).ravel())


_OWN = ["Check", "Compute", "End", "Flow", "Grid", "Plot", "Result", "Score", "have", "project", "quote"]
# As rsf.proj does, pass on the names of SCons, and whatever else it offers.
_INHERITED = {k: v for k, v in vars(_real or SCons.Script).items() if k[0] != "_" and k not in globals()}
globals().update(_INHERITED)
__all__ = [*_OWN, *_INHERITED, "os"]
