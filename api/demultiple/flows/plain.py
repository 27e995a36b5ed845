"""Flows on plain SCons, for machines without Madagascar."""

import os
import shutil
from pathlib import Path
from typing import Any

from SCons.Script import Environment

from ..datapath import data_path
from .commands import file_names, rewrite


class PlainProject(Environment):
    """The part of ``rsf.proj.Project`` that needs none of Madagascar's programs."""

    def __init__(self) -> None:
        super().__init__(tools=[], ENV=dict(os.environ))
        self.path = _data_path()
        self["ENV"]["DATAPATH"] = self.path
        self.SConsignFile(self.path + ".sconsign")

    def Flow(
        self,
        target: Any,
        source: Any,
        flow: str,
        stdout: int = 1,
        stdin: int = 1,
        rsfflow: int = 1,
        suffix: str = ".rsf",
        src_suffix: str = ".rsf",
        split: Any = None,
        reduce: str = "cat",
        np: int = 1,
        local: int = 0,
    ) -> Any:
        """``< source flow > target``. The last four options only share out work, so here they do nothing."""
        targets, sources = file_names(target, suffix), file_names(source, src_suffix)

        def named(word: str, rest: str) -> str:
            return "sf" * bool(rsfflow and shutil.which("sf" + word, path=self["ENV"]["PATH"])) + word + rest

        command = " ".join(rewrite(flow, named).split())
        if sources and stdin:
            command = "< $SOURCE " + command
        binaries = [self.path + name + "@" for name in targets if name.endswith(".rsf")]
        if stdout == 1 and "/" in targets[0] and targets[0].endswith(".rsf"):
            os.makedirs(os.path.dirname(binaries[0]), exist_ok=True)
            command += " --out=${DATAPATH}${TARGET}@"
        command += {1: " > $TARGET", 0: " > /dev/null"}.get(stdout, "")
        nodes = self.Command(targets, sources, command, DATAPATH=self.path)
        self.Clean(nodes, binaries)
        self.Default(nodes)
        return nodes

    def Plot(self, target: Any, source: Any, flow: str | None = None, **options: Any) -> Any:
        return self.Flow(
            target, *((source, flow) if flow else (target, source)), **{"suffix": ".vpl", **options}
        )

    def Result(self, target: str, source: Any, flow: str | None = None, **options: Any) -> Any:
        return self.Plot(f"Fig/{target}", *((source, flow) if flow else (target, source)), **options)

    def End(self) -> None:
        """Every flow is a default target already, and there is no viewer to set up."""


def _data_path() -> str:
    """As in Madagascar, a shared data path gets a folder for each project.

    That of the project's own ``.datapath`` gets none: programs read the file themselves.
    """
    prefix = data_path() or "./"
    if prefix.startswith("./") or os.path.isfile(".datapath"):
        return prefix
    folder = Path(os.path.dirname(prefix), *Path.cwd().parts[1:][-3:])
    folder.mkdir(parents=True, exist_ok=True)
    return os.path.join(folder, os.path.basename(prefix))
