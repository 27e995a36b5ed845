"""A program: its declarations, one run of it, and how it fails."""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NoReturn

from .. import __version__, report
from ..errors import DemultipleError
from .arguments import split_arguments
from .manual import help_text
from .parameters import Bool, Input, Inputs, Output, Parameter

if TYPE_CHECKING:
    from ..dataset import Dataset

# "same": RSF with the input's shape and axes, so that a dry run needs no work.
Writes = Literal["same", "rsf", "text", "picture", "nothing"]


@dataclass(frozen=True)
class Program:
    """A command. ``doc`` is a summary line and a description; ``files`` names the bare words it takes."""

    name: str
    doc: str
    parameters: tuple[Parameter, ...]
    body: Callable[[Run], None]
    reads: bool
    writes: Writes
    files: str

    def __call__(self, words: Sequence[str] | None = None) -> NoReturn:
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that partial files are removed
        with report.speaking_as(self.name):
            try:
                self._run(sys.argv[1:] if words is None else words)
                sys.stdout.flush()
            except BrokenPipeError:
                os._exit(128 + signal.SIGPIPE)
            except KeyboardInterrupt:
                os._exit(128 + signal.SIGINT)
            except Exception as error:
                if os.environ.get("DEMULTIPLE_DEBUG"):
                    raise
                report.warn(_explain(error))
                os._exit(1)  # a normal exit would try the failed output again
        sys.exit(0)

    def _run(self, words: Sequence[str]) -> None:
        if "--version" in words:
            print(f"{self.name} (demultiple {__version__})")
        elif {"--help", "-h"} & set(words) or (not words and (not self.reads or sys.stdin.isatty())):
            print(help_text(self))
        else:
            run = Run(self, words)
            with report.verbosity(run.values.get("verb", False)):
                if run.dryrun and self.writes == "same":
                    data = run.read()
                    run.write(data.like(_no_samples(data.shape)))
                else:
                    self.body(run)


def program(
    name: str,
    doc: str,
    *parameters: Parameter,
    reads: bool = True,
    writes: Writes = "same",
    files: str = "",
) -> Callable[[Callable[[Run], None]], Program]:
    """Make a function of a `Run` into a command."""
    return lambda body: Program(name, doc, parameters, body, reads, writes, files)


def _no_samples(shape: tuple[int, ...]) -> Any:
    import numpy as np

    return np.broadcast_to(np.float32(0), shape)


def _explain(error: Exception) -> str:
    if isinstance(error, DemultipleError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; lower memsize= or window the data"
    if isinstance(error, OSError):
        return f"{error.filename or 'input or output failed'}: {error.strerror}; check the path and the disk"
    return f"internal error ({type(error).__name__}: {error}); rerun with DEMULTIPLE_DEBUG=1 and report it"


class Run:
    """One run: ``values`` holds the parameters that were given, ``files`` the bare words."""

    def __init__(self, program: Program, words: Sequence[str]) -> None:
        self._program = program
        self._declared = {parameter.name: parameter for parameter in program.parameters}
        given, self.files = split_arguments(words, self._declared)
        if self.files and not program.files:
            raise DemultipleError(f"{self.files[0]} is not key=value; give the input with <, and see --help")
        for parameter in program.parameters:
            if parameter.required and parameter.name not in given:
                raise DemultipleError(f"{parameter.name}= is missing; give {parameter.help}")
        self.values = {k: self._declared[k].parse(text) for k, text in given.items() if k in self._declared}
        self.dryrun: bool = Bool("--dryrun", "").parse(given.get("--dryrun", "n"))
        self._out = given.get("--out", given.get("out"))
        self._datapath = given.get("datapath")
        self._opened: list[str] = []
        if "tmpdatapath" in given:
            os.environ["TMPDATAPATH"] = given["tmpdatapath"]
        if program.writes in ("same", "rsf") and sys.stdout.isatty():
            raise DemultipleError("the output would go to the terminal; add > out.rsf or a pipe")

    def read(self, path: str | None = None) -> Dataset:
        """The dataset on standard input, or in a file."""
        from ..io import rsf

        if path is not None:
            with rsf.open_input(path) as stream:
                return rsf.read_stream(stream, path, self._opened)
        if sys.stdin.isatty():
            raise DemultipleError("there is no input; add < in.rsf or a pipe")
        return rsf.read_stream(sys.stdin.buffer, "the input", self._opened)

    @cached_property
    def keywords(self) -> dict[str, Any]:
        """The given parameters as the library takes them."""
        return {name: self._as_keyword(self._declared[name], value) for name, value in self.values.items()}

    def _as_keyword(self, parameter: Parameter, value: Any) -> Any:
        if isinstance(parameter, Input):
            return self.read(value)
        if isinstance(parameter, Inputs):
            return [self.read(path) for path in ([value] if os.path.exists(value) else value.split(","))]
        return True if isinstance(parameter, Output) else value

    def write(self, result: Dataset) -> None:
        """Write the optional outputs, then the result to standard output."""
        from ..io import rsf

        name = self._program.name
        for key, extra in result.extras.items():
            if key in self.values and not self.dryrun:
                rsf.write_file(self.values[key], extra, name, datapath=self._datapath, inputs=self._opened)
        rsf.write_stream(
            sys.stdout.buffer,
            result,
            name,
            out=self._out,
            datapath=self._datapath,
            inputs=self._opened,
            dryrun=self.dryrun,
        )
