"""A program: how it starts, and how it fails."""

import gc
import io
import os
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NoReturn

from .. import __version__, report
from ..datapath import paths_given
from ..errors import DemultipleError
from .cures import fitted
from .declaration import Declaration, Writes
from .parameters import Parameter
from .run import Run


@dataclass(frozen=True)
class Program(Declaration):
    """A command that can be run."""

    body: Callable[[Run], None]

    def __call__(self, words: Sequence[str] | None = None) -> NoReturn:
        _mend_streams()
        # Idle, each thread of OpenBLAS would spin for a tenth of a second on a core that ours need.
        os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
        # Meant for another program's debugging: as plain Python, our loops would take days.
        os.environ.pop("NUMBA_DISABLE_JIT", None)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if it is ignored, no worker can be waited for
        if not os.environ.get("DEMULTIPLE_DEBUG"):  # results are checked for NaN, with a message of our own
            warnings.simplefilter("ignore", RuntimeWarning)
        for number in (signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                signal.signal(number, _interrupt)
        with report.speaking_as(self.name, partial(fitted, parameters=self.parameters)):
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
                report.warn(_explain(error))
                os._exit(1)  # a normal exit would try the failed output again
        gc.freeze()  # or Python would search all its modules for garbage before it ends
        sys.exit(0)

    def _run(self, words: Sequence[str]) -> None:
        if "--version" in words:
            print(f"{self.name} (demultiple {__version__})")
        elif {"--help", "-h"} & set(words) or (not words and (not self.reads or sys.stdin.isatty())):
            print(self.help_text())
        else:
            run = Run(self, words)
            with report.verbosity(run.values.get("verb", False)), paths_given(*run.paths):
                if run.dryrun and self.writes == "same":
                    data = run.read()
                    run.find_binaries()
                    run.write(data.like(_no_samples(data.shape)))
                elif not run.dryrun or self.writes == "rsf":
                    from ..runtime.checkpoint import kept_until_written
                    from ..runtime.delivery import delivering_to
                    from ..runtime.processes import in_own_process

                    with in_own_process(), kept_until_written(), delivering_to(run.binary_folder()):
                        self.body(run)


def program(
    name: str,
    doc: str,
    *parameters: Parameter,
    reads: str | Literal[False] = "in.rsf",
    writes: Writes = "same",
    files: str = "",
    instead: str = "",
    takes_steps: bool = False,
) -> Callable[[Callable[[Run], None]], Program]:
    """Make a function of a `Run` into a command."""
    return lambda body: Program(name, doc, parameters, reads or "", writes, files, instead, takes_steps, body)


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
