"""A program: its declarations, one run of it, and how it fails."""

from __future__ import annotations

import gc
import io
import os
import signal
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NoReturn

from .. import __version__, report
from ..errors import DemultipleError
from ..io.datapath import check_apart, is_among, path_of, paths_given
from .arguments import split_arguments
from .cures import fitted
from .parameters import Bool, Choice, Input, InputPath, Inputs, Output, OutputPath, Parameter

if TYPE_CHECKING:
    from ..dataset import Dataset

# "same": RSF with the input's shape and axes, so that a dry run needs no work.
Writes = Literal["same", "rsf", "text", "picture", "nothing"]


@dataclass(frozen=True)
class Program:
    """A command. ``doc`` is a summary line and a description.

    ``reads`` names what comes on standard input, if anything does, and ``files`` the bare words it takes.
    """

    name: str
    doc: str
    parameters: tuple[Parameter, ...]
    body: Callable[[Run], None]
    reads: str
    writes: Writes
    files: str

    def __call__(self, words: Sequence[str] | None = None) -> NoReturn:
        _mend_streams()
        # Idle, each thread of OpenBLAS would spin for a tenth of a second on a core that ours need.
        os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
        for number in (signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                signal.signal(number, _interrupt)
        with report.speaking_as(self.name):
            try:
                self._run(sys.argv[1:] if words is None else words)
                sys.stdout.flush()
            except BrokenPipeError:
                _die_of(signal.SIGPIPE)
            except KeyboardInterrupt as interrupt:
                _die_of(*interrupt.args or [signal.SIGINT])
            except Exception as error:
                if os.environ.get("DEMULTIPLE_DEBUG"):
                    raise
                report.warn(fitted(_explain(error), self.parameters))
                os._exit(1)  # a normal exit would try the failed output again
        gc.freeze()  # or Python would search all its modules for garbage before it ends
        sys.exit(0)

    def _run(self, words: Sequence[str]) -> None:
        if "--version" in words:
            print(f"{self.name} (demultiple {__version__})")
        elif {"--help", "-h"} & set(words) or (not words and (not self.reads or sys.stdin.isatty())):
            from .manual import help_text

            print(help_text(self))
        else:
            run = Run(self, words)
            with report.verbosity(run.values.get("verb", False)), paths_given(*run.paths):
                if run.dryrun and self.writes == "same":
                    data = run.read()
                    run.find_binaries()
                    run.write(data.like(_no_samples(data.shape)))
                elif not run.dryrun or self.writes == "rsf":
                    from ..checkpoint import kept_until_written
                    from ..delivery import delivering_to

                    with kept_until_written(), delivering_to(run.binary_folder()):
                        self.body(run)


def program(
    name: str,
    doc: str,
    *parameters: Parameter,
    reads: str | Literal[False] = "in.rsf",
    writes: Writes = "same",
    files: str = "",
) -> Callable[[Callable[[Run], None]], Program]:
    """Make a function of a `Run` into a command."""
    return lambda body: Program(name, doc, parameters, body, reads or "", writes, files)


def _mend_streams() -> None:
    if sys.stdin is None:  # closed by the caller
        sys.stdin = open(os.devnull)  # noqa: SIM115
    # Under PYTHONUNBUFFERED, a write to a disk that fills up would be cut short without an error.
    if isinstance(getattr(sys.stdout, "buffer", None), io.RawIOBase):
        sys.stdout = open(sys.stdout.fileno(), "w", closefd=False)  # noqa: SIM115


def _interrupt(number: int, _: object) -> NoReturn:
    """Unwind as Ctrl-C does, so that partial files are removed."""
    raise KeyboardInterrupt(number)


def _die_of(number: int) -> NoReturn:
    """A shell stops its loop or script only if the signal itself has ended the program."""
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)


def _listed(paths: str) -> list[str]:
    return [paths] if os.path.exists(paths) else paths.split(",")


def _no_samples(shape: tuple[int, ...]) -> Any:
    import numpy as np

    return np.broadcast_to(np.float32(0), shape)


def _explain(error: Exception) -> str:
    if isinstance(error, DemultipleError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; lower memsize=, or window the data"
    if isinstance(error, OSError):
        return f"{error.filename or 'input or output failed'}: {error.strerror}; check the path and the disk"
    return f"internal error ({type(error).__name__}: {error}); rerun with DEMULTIPLE_DEBUG=1 and report it"


class Run:
    """One run: ``values`` holds the parameters that were given, ``files`` the bare words.

    ``opened`` lists the inputs that are known so far, binaries included, which no output may replace.
    """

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
        self.paths = given.get("tmpdatapath"), self._datapath
        self.opened = [word.removeprefix("par=") for word in words if word.startswith("par=")]
        self.opened += [*self.files, *self._named(InputPath).values(), *self._headers()]
        if program.reads and (source := path_of(0)):
            self.opened.append(source)
        if program.writes in ("same", "rsf") and sys.stdout.isatty():
            raise DemultipleError("the output would go to the terminal; add > out.rsf or a pipe")
        output = self._declared.get("output")
        if isinstance(output, Choice) and given.get("out") in output.choices:
            raise DemultipleError(f"out= names the output's binary file; did you mean output={self._out}?")
        self._check_outputs()

    def _named(self, *kinds: type[Parameter]) -> dict[str, str]:
        return {key: text for key, text in self.values.items() if isinstance(self._declared[key], kinds)}

    def _headers(self) -> list[str]:
        """The RSF files that parameters name."""
        lists = map(_listed, self._named(Inputs).values())
        return [*self._named(Input).values(), *(path for paths in lists for path in paths)]

    def _check_outputs(self) -> None:
        """Refuse, before any work is done, outputs that could not be kept or would cost an input."""
        outputs, stdout = self._named(Output, OutputPath), path_of(1)
        for key, path in outputs.items():
            target = os.path.realpath(path)
            is_device = os.path.exists(target) and not os.path.isfile(target) and not os.path.isdir(target)
            if not is_device and (os.path.isdir(target) or not os.access(os.path.dirname(target), os.W_OK)):
                raise DemultipleError(
                    f"cannot write {key}={path}; name a file in a folder that you can write to"
                )
        if stdout and is_among(stdout, self.opened):
            emptied = "" if os.path.getsize(stdout) else "restore it, as the shell has emptied it, and "
            raise DemultipleError(
                f"the output goes to the input {os.path.basename(stdout)}; {emptied}write to another name"
            )
        if stdout and self._program.writes != "nothing":
            binary = self._out if self._out != "stdout" else None
            apart = {"out": binary} if binary and not is_among(binary, [stdout]) else {}
            outputs = {"stdout": stdout} | apart | outputs
        check_apart(outputs, self.opened)

    def find_binaries(self) -> None:
        """Add those of the other inputs to ``opened``, for a dry run, which needs none of them."""
        for path in filter(os.path.isfile, self._headers()):
            self.read(path)

    def read(self, path: str | None = None) -> Dataset:
        """The dataset on standard input, or in a file."""
        from ..io import rsf

        if path is not None:
            with rsf.open_input(path) as stream:
                data = rsf.read_stream(stream, path, self.opened)
        elif sys.stdin.isatty():
            raise DemultipleError("there is no input; add < in.rsf or a pipe")
        else:
            data = rsf.read_stream(sys.stdin.buffer, "the input", self.opened)
        self._check_outputs()  # now that its binary is known
        return data

    @cached_property
    def keywords(self) -> dict[str, Any]:
        """The given parameters as the library takes them."""
        return {name: self._as_keyword(self._declared[name], value) for name, value in self.values.items()}

    def _as_keyword(self, parameter: Parameter, value: Any) -> Any:
        if isinstance(parameter, Input):
            return self.read(value)
        if isinstance(parameter, Inputs):
            return [self.read(path) for path in _listed(value)]
        return True if isinstance(parameter, Output) else value

    def binary_folder(self) -> str | None:
        """Where the samples of the main output will go, if that is a file."""
        if self._program.writes not in ("same", "rsf"):
            return None
        from ..io import rsf

        return rsf.binary_folder(sys.stdout.buffer, self._out, self._datapath)

    def write(self, result: Dataset) -> None:
        """Write the optional outputs, then the result to standard output."""
        from ..io import rsf

        name = self._program.name
        # A binary whose usual name is that of an input, or of another output, gets a random one.
        outputs = [*self._named(Output, OutputPath).values(), *filter(None, [self._out])]
        for key, extra in result.extras.items():
            if key in self.values and not self.dryrun:
                others = [path for path in outputs if path != self.values[key]]
                rsf.write_file(
                    self.values[key], extra, name, datapath=self._datapath, inputs=self.opened + others
                )
        rsf.write_stream(
            sys.stdout.buffer,
            result,
            name,
            out=self._out,
            datapath=self._datapath,
            inputs=self.opened + [path for path in outputs if path != self._out],
            dryrun=self.dryrun,
        )
