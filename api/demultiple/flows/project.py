"""The SCons project that flows belong to, Madagascar's or ours, taught to run this package's programs."""

import os
import shlex
import shutil
import sys
import sysconfig
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from .commands import LITERALS, last_stage, protect, rewrite

_PACKAGE = Path(__file__).resolve().parents[1]
# In a checkout the programs lie beside the library; once installed, inside it.
_PROGRAMS = next(
    p for p in (_PACKAGE / "programs", _PACKAGE.parents[1] / "user" / "demultiple") if p.is_dir()
)
PROGRAMS = {"sf" + path.stem[1:]: path for path in _PROGRAMS.glob("M*.py")}
LIBRARY = [
    str(path) for path in sorted({*_PACKAGE.rglob("*.py"), *_PROGRAMS.glob("*.py")} - set(PROGRAMS.values()))
]
# Madagascar starts commands in an empty environment.
_PASSED_ON = ("LANG", "LC_", "TMPDIR", "MPL", "OPENBLAS_", "MKL_", "DEVITO_", "DASK_", "DEMULTIPLE_", "CC")


def madagascar() -> Any:
    """The module ``rsf.proj``, from Python's path or from ``$RSFROOT``; None without Madagascar."""
    if root := os.environ.get("RSFROOT"):
        sys.path += [str(path.parents[1]) for path in Path(root).glob("lib*/python*/*-packages/rsf/proj.py")]
    try:
        return import_module("rsf.proj")
    except ModuleNotFoundError as error:
        if error.name not in ("rsf", "rsf.proj"):
            raise
        return None


def adopt(project: Any) -> None:
    """Let the project's flows name our programs, with or without ``sf``, and depend on their code."""
    plain_flow, plain_result = project.Flow, project.Result
    project["ENV"].update(LITERALS)
    passed_on = {key: value for key, value in os.environ.items() if key.startswith(_PASSED_ON)}
    project["ENV"].update(passed_on)
    if folder := _commands_folder():
        project.PrependENVPath("PATH", folder, delete_existing=False)
        if folder != getattr(project, "bindir", folder):
            # The programs must be those of this package, not of another copy in Madagascar's registry.
            for name in PROGRAMS:
                sys.modules["rsf.doc"].progs.pop(name, None)
    if hasattr(project, "environ"):
        # For the nodes of CLUSTER=, rsf.proj has made text of its environment already. The last value counts.
        project.environ = (
            f"{_settings(passed_on)} {project.environ} {_settings({'PATH': project['ENV']['PATH']})}"
        )

    def flow(target: Any, source: Any, flow: str, *positional: Any, **options: Any) -> Any:
        text, used = _prepared(flow or "", options.get("rsfflow", 1))
        nodes = plain_flow(target, source, text, *positional, **options)
        if nodes and used:
            project.Depends(nodes, [*LIBRARY, *(str(PROGRAMS[name]) for name in used)])
        return nodes

    def picture(plain: Any) -> Any:
        def call(target: str, source: Any, flow: str | None = None, **options: Any) -> Any:
            source, flow = (source, flow) if flow else (target, source)
            words = last_stage(flow)
            if words and _command(words[0]) == "sfmultplot":
                options.setdefault("suffix", ".pdf" if "format=pdf" in words else ".png")
            return plain(target, source, _prepared(flow, options.get("rsfflow", 1))[0], **options)

        return call

    project.Flow, project.Plot, project.Result = flow, picture(project.Plot), picture(plain_result)


def _settings(variables: dict[str, str]) -> str:
    """As words for env, less those that SCons or the quotes around ssh's command would change."""
    plain = {key: value for key, value in variables.items() if not set(value) & set("\"'$`\\<>|\n")}
    return " ".join(shlex.quote(f"{key}={value}") for key, value in plain.items())


def find_numpy() -> bool:
    """Whether this Python has NumPy, if need be from the environment that the package was installed with."""
    site = _PACKAGE.parent
    if not find_spec("numpy") and site.parent.name == "python{}.{}".format(*sys.version_info):
        sys.path.append(str(site))
    return find_spec("numpy") is not None


def _command(word: str) -> str:
    return word if word.startswith("sf") else "sf" + word


def _prepared(flow: str, prefixed: bool) -> tuple[str, list[str]]:
    """The flow with our stages spelled in full and protected, and the programs among them."""
    used = []

    def stage(word: str, rest: str) -> str:
        name = _command(word) if prefixed else word
        if name not in PROGRAMS:
            return word + rest
        used.append(name)
        return name + protect(rest)

    return rewrite(flow, stage), used


def _commands_folder() -> str | None:
    """Where the ``sf`` commands are: beside this Python, in the installation that holds us, or on PATH."""
    name = min(PROGRAMS)
    folders = [sysconfig.get_path("scripts"), *(str(parent / "bin") for parent in _PACKAGE.parents[2:4])]
    found = shutil.which(name, path=os.pathsep.join([*folders, os.environ.get("PATH", "")]))
    return found and os.path.dirname(found)
