"""The parameters of the whole sequence, and its way from a file to files."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Unpack

from .. import report as messages
from ..condition.series import in_series
from ..datapath import check_apart, check_writable
from ..dataset import Dataset
from ..engine.results import NAMED_CAUSE
from ..errors import DemultipleError
from ..io.names import Name, Names, files_of, listed
from ..io.rsf import replacing
from ..methods.step import Situation, Step
from ..prepare import Shared, workspace_for
from ..prepare.nodes import start_any
from ..qc.comparison import Comparison
from ..qc.report.multreport import page, report_bytes
from ..qc.report.story import RunRecord
from ..runtime import resumable
from ..runtime.checkpoint import kept_until_written
from ..segy import segyload, segysave
from ..subtract import FIGURES, SURFACE
from .chain import commands, file_name, sconstruct_text, shell_lines
from .sequence import Sequencer, given_steps

_failures: ContextVar[dict[str, Exception] | None] = ContextVar("failures", default=None)
_STALE = (*FIGURES, "misfit")  # keys of single steps
_OF_NODES = ("zr", "gathers")


def primaries(
    data: Dataset | None = None,
    *,
    tape: Names | None = None,
    save: Name | None = None,
    report: Name | None = None,
    sconstruct: Name | None = None,
    steps: str | Sequence[str] | None = None,
    internal: bool = True,
    wavelet: Dataset | None = None,
    vz: Dataset | None = None,
    zr: float | Dataset | None = None,
    su: bool | None = None,
    endian: str | None = None,
    format: int | None = None,
    ns: int | None = None,
    dt: float | None = None,
    n2: int | None = None,
    bytes: str | None = None,
    ds: float | None = None,
    h0: float | None = None,
    dh: float | None = None,
    nav: Names | None = None,
    **shared: Unpack[Shared],
) -> Dataset:
    """Remove the multiples with the methods that suit the data, and keep each only if it helped.

    The result's key ``steps`` names the methods that were kept. The same chain of programs is printed on
    standard error.

    Parameters
    ----------
    data, tape
        The raw traces: a dataset, or the name of a SEG-Y or SU file. With a file, the source is a point
        unless ``source`` says otherwise, and the trace headers come back as ``extras["tfile"]``.
    save
        Also write the result to this SEG-Y or SU file, under the headers of ``tape`` or ``tfile``.
    report
        Write the page of `multreport` to this file.
    sconstruct
        Write the chain of programs to this file, for ``scons``.
    steps
        The methods to run, in order and whatever they do to the data: any of ``srme``, ``mwd``, ``epsi``,
        ``mdd``, ``bimg``, ``issimp``, ``mme``, ``radmult``, or a registered `Step`.
    internal
        Whether internal multiples are looked for.
    vz, zr
        The geophones and the depths of receivers on the sea floor, unless the headers tell: see `mdd`.
    su, endian, format, ns, dt, n2, bytes, ds, h0, dh, nav
        How ``tape`` is read, which may be several files: see `segyload`.
    wavelet, shared
        As in every method: see ``docs/reference.md``.
    """
    given = None if steps is None else given_steps(steps, internal)
    options: dict[str, Any] = {
        "su": su,
        "endian": endian,
        "format": format,
        "ns": ns,
        "dt": dt,
        "n2": n2,
        "bytes": bytes,
    }
    options |= {"ds": ds, "h0": h0, "dh": dh, "nav": None if nav is None else listed(nav)}
    reading: dict[str, Any] = {key: value for key, value in options.items() if value is not None}
    tapes, save = None if tape is None else listed(tape), _text(save)
    _check_files(data, tapes, reading, save=save, report=report, sconstruct=sconstruct)
    with ExitStack() as stack:
        log = stack.enter_context(messages.logged())
        if save:  # a run can also be killed while it writes
            stack.enter_context(kept_until_written())
        if tapes is not None:
            shared = Shared(source="point") | shared
            data = segyload(tapes, memsize=shared.get("memsize"), verb=shared.get("verb", False), **reading)
        assert data is not None
        names = _Names(
            dict(shared, wavelet=wavelet, vz=vz, zr=zr, reading={"tape": tapes} | reading),
            tapes[0] if tapes else None,
            save,
        )
        if shared.get("tfile") is None and isinstance(data, Dataset) and "tfile" in data.extras:
            shared["tfile"] = data.extras["tfile"]
            names.keywords["tfile"] = None if tapes else shared["tfile"]
        outputs = _Outputs(names, log, report, sconstruct)
        sensors = {key: value for key, value in (("vz", vz), ("zr", zr)) if value is not None}
        return _run(data, given, internal, wavelet, sensors, outputs, **shared)


@dataclass(frozen=True)
class _Names:
    """What the chain of programs is to be given."""

    keywords: dict[str, object]
    tape: str | None
    save: str | None


@dataclass(frozen=True)
class _Outputs:
    names: _Names
    log: messages.Log
    report: Name | None
    sconstruct: Name | None

    def __repr__(self) -> str:
        """A run may be resumed with other outputs."""
        return "outputs"

    def write(self, sequencer: Sequencer, comparison: Comparison) -> None:
        """The result comes first: it is what took the time."""
        names, shared = self.names, sequencer.now.shared
        if names.save:
            segysave(comparison.result, names.save, tfile=shared.get("tfile"), memsize=shared.get("memsize"))
        lines = shell_lines(commands(sequencer.calls, names.keywords, names.tape, names.save))
        if sequencer.calls:
            messages.say("the same as", *lines)
        if self.sconstruct:
            folder = os.path.dirname(os.path.abspath(self.sconstruct))
            chain = commands(sequencer.calls, names.keywords, names.tape, names.save, folder)
            with _held("sconstruct"), replacing(os.fspath(self.sconstruct)) as stream:
                stream.write(sconstruct_text(chain).encode())
        title = os.path.basename(names.tape or file_name("input"))
        story = RunRecord(title, self.log, sequencer.decisions, lines, sequencer.records)
        if sequencer.calls:
            messages.conclude(story.verdict(comparison))
        if self.report:
            with _held("report"), replacing(os.fspath(self.report)) as stream:
                stream.write(page(comparison, shared.get("tfile"), story).encode())


@contextmanager
def _held(output: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if (held := _failures.get()) is None:
            raise
        held[output] = error


@contextmanager
def result_first() -> Iterator[None]:
    """An extra output that fails does so at the end of this block, so that the result is still written."""
    held: dict[str, Exception] = {}
    token = _failures.set(held)
    try:
        yield
    finally:
        _failures.reset(token)
    if held:
        messages.warn(f"the result is written, but not its {' or '.join(held)}")
        raise next(iter(held.values()))


@resumable
def _run(
    data: Dataset,
    given: list[Step] | None,
    internal: bool,
    wavelet: Dataset | None,
    sensors: dict[str, Any],
    outputs: _Outputs,
    **shared: Unpack[Shared],
) -> Dataset:
    with (
        workspace_for(shared, Shared) as workspace,
        in_series(workspace),
        start_any(data, shared, wavelet, bool(sensors)) as job,
    ):
        if outputs.report:
            workspace.reserve(report_bytes(job.band.nt), "the report")
        own = shared | Shared(flags=False, verb=False)
        sequencer = Sequencer(Situation(job, data, wavelet, own, (), internal, sensors=sensors), outputs.log)
        if given is None:
            sequencer.run_chosen()
        else:
            sequencer.run_given(given)
        if not sequencer.calls:
            cure = NAMED_CAUSE if job.is_suspect else f"{SURFACE.cure}, or force a method with steps="
            messages.warn(f"no method found multiples, so the output is the input; {cure}")
        result = job.results.flagged(data.like(sequencer.now.data.data))
        result.keys = {key: text for key, text in result.keys.items() if key not in _STALE}
        result.keys |= {key: text for key, text in sequencer.now.data.keys.items() if key in _OF_NODES}
        result.keys["steps"] = ",".join(step.name for step in sequencer.now.kept) or "none"
        comparison = Comparison(job, result)
        result.keys["energy_removed"] = f"{comparison.removed_share:.4g}"
        result.keys |= {"kept": f"{sequencer.share:.2f}", "attenuation": f"{comparison.attenuation:.1f}"}
        if "tfile" in data.extras:
            result.extras["tfile"] = data.extras["tfile"]
        outputs.write(sequencer, comparison)
        return result


def _text(name: Name | None) -> str | None:
    return None if name is None else os.fspath(name)


def _check_files(
    data: Dataset | None, tape: list[str] | None, reading: dict[str, Any], **outputs: Name | None
) -> None:
    if (data is None) == (tape is None):
        raise DemultipleError(
            f"there {'is no input' if tape is None else 'are two inputs'}; give data or tape="
        )
    if reading and tape is None:
        raise DemultipleError(
            f"{min(reading)}= tells how to read a SEG-Y or SU file; give tape=, or leave it out"
        )
    paths = {key: os.fspath(path) for key, path in outputs.items() if path is not None}
    check_apart(
        paths,
        [
            path
            for key, names in (("tape", tape), ("nav", reading.get("nav")))
            if names
            for path in files_of(key, names)
        ],
    )
    for key, path in paths.items():
        check_writable(key, path)
