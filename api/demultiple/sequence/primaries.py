"""The parameters of the whole sequence, and its way from a file to files."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any, Unpack, cast

from .. import report as messages
from ..datapath import check_apart, check_writable
from ..dataset import Dataset
from ..errors import DemultipleError, check_choice
from ..io.names import Name, Names, files_of, listed
from ..prepare import Shared
from ..prepare.blocks import shots_in_blocks
from ..prepare.land import is_land
from ..prepare.nodes import nodes_of
from ..qc.report.well import Well
from ..runtime.checkpoint import kept_until_written
from ..segy import segyload
from ..survey.nodes import DEEP, are_nodes
from ..survey.section import declared
from .blocks import each_block
from .finishing import finishing_calls
from .fit_file import read_fits
from .lines import each_line
from .outputs import Outputs
from .run import Choices, run
from .sequence import given_steps, step_parameters
from .target import Target


def primaries(
    data: Dataset | None = None,
    *,
    tape: Names | None = None,
    save: Name | None = None,
    report: Name | None = None,
    las: Name | None = None,
    well: float | None = None,
    sconstruct: Name | None = None,
    steps: str | Sequence[str] | None = None,
    internal: bool = True,
    survey: str | None = None,
    vz: Dataset | None = None,
    zr: float | Dataset | None = None,
    zs: float | None = None,
    deghost: bool = False,
    zerophase: bool = False,
    lines: Names | None = None,
    multiples: Name | None = None,
    summary: Name | None = None,
    stamp: bool = False,
    shots: Sequence[int] | None = None,
    tmin: float | None = None,
    target: float | Dataset | None = None,
    vtarget: float | None = None,
    wtarget: float | None = None,
    fit: Name | None = None,
    fitout: Name | None = None,
    wavelet: Dataset | None = None,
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
    las, well
        A well's log and its position along the line, for a check in the ``report``.
    sconstruct
        Write the chain of programs to this file, for ``scons``.
    steps
        The methods to run, in order and whatever they do to the data: any of ``srme``, ``mwd``, ``epsi``,
        ``secmult``, ``mdd``, ``bimg``, ``issimp``, ``mme``, ``joint``, ``radmult``, or a registered `Step`.
    internal
        Whether internal multiples are looked for.
    survey
        ``"land"`` or ``"marine"``. By default the headers and the traces tell: see ``docs/land.md``.
    vz, zr
        The geophones and the depths of receivers on the sea floor, unless the headers tell: see `mdd`.
    deghost, zs, zerophase
        Whether `deghost`, with ``zs`` and ``zr``, and `zerophase` follow. The report shows the data before.
    lines
        Several files, each of which is a line of its own. ``save`` and ``multiples`` are then folders, and
        ``report`` is an index. The result has ``kept``, ``attenuation`` and ``energy_removed`` for each.
    multiples, summary, stamp
        Write what was removed, as RSF, SEG-Y or SU by the name's ending; write the figures as JSON; and
        record the run in the text header of SEG-Y.
    shots
        Change only these, counted from 0 in the input's order. Their neighbours help.
    tmin, target, vtarget, wtarget
        Leave alone all before a time; and ``wtarget`` seconds to each side of a horizon. That has a time for
        each trace, or zero-offset times with the NMO velocity ``vtarget``: one, or one for each gather.
    fitout, fit
        Write the steps that were kept, with their fits; or apply those of such a file.
    su, endian, format, ns, dt, n2, bytes, ds, h0, dh, nav
        How ``tape`` is read, which may be several files: see `segyload`.
    wavelet, shared
        As in every method: see ``docs/reference.md``. A keyword such as ``"mwd.depth"`` goes to that step.
    """
    asked: dict[str, Any] = {key: value for key, value in locals().items() if key != "shared"} | shared
    if lines is not None:
        return _of_lines(**asked)
    is_towed = deghost and vz is None
    sensors = _given(vz=vz, zr=None if is_towed else zr)
    choices = Choices(
        None if steps is None else given_steps(steps, internal),
        None if fit is None else read_fits(os.fspath(fit)),
        internal,
        step_parameters(cast(dict[str, Any], shared)),
        Target(tmin, target, vtarget, wtarget),
        shots,
        sensors,
        finishing_calls(deghost, zerophase, zs=zs, zr=zr if is_towed else None),
    )
    options: dict[str, Any] = {"su": su, "endian": endian, "format": format, "ns": ns, "dt": dt, "n2": n2}
    options |= {"bytes": bytes, "ds": ds, "h0": h0, "dh": dh, "nav": None if nav is None else listed(nav)}
    reading, tapes = _given(**options), None if tape is None else listed(tape)
    named = _given(
        save=save, multiples=multiples, report=report, sconstruct=sconstruct, summary=summary, fitout=fitout
    )
    files, beyond_chain = (
        {key: os.fspath(name) for key, name in named.items()},
        [*_given(shots=shots, tmin=tmin, target=target, fit=fit)],
    )
    _check_files(data, tapes, reading, files)
    if steps is not None and fit is not None:
        raise DemultipleError("steps= and fit= both name the steps; leave one of them out")
    if sconstruct and beyond_chain:
        raise DemultipleError(
            f"no chain of programs does what {beyond_chain[0]}= does; leave out sconstruct="
        )
    if stamp and not (save or multiples):
        raise DemultipleError("stamp=y is for the text header of SEG-Y; give save=, or leave it out")
    if las is not None and report is None:
        raise DemultipleError("las= is for a check in the report; give report= too, or leave it out")
    log_at = Well.given(las, well)
    with ExitStack() as stack:
        log = stack.enter_context(messages.logged())
        if save:  # a run can also be killed while it writes
            stack.enter_context(kept_until_written())
        if tapes is not None:
            shared = Shared(source="point") | shared
            data = segyload(tapes, memsize=shared.get("memsize"), verb=shared.get("verb", False), **reading)
        assert data is not None
        keywords = dict(shared, wavelet=wavelet, reading={"tape": tapes} | reading, **sensors)
        if shared.get("tfile") is None and isinstance(data, Dataset) and "tfile" in data.extras:
            shared["tfile"] = data.extras["tfile"]
            keywords["tfile"] = None if tapes else shared["tfile"]
        first = tapes[0] if tapes else None
        outputs = Outputs(files, keywords, first, shared.get("tfile"), log, beyond_chain, stamp, log_at)
        if not choices.sensors and (many := shots_in_blocks(data, shared)):
            left = {key: value for key, value in asked.items() if key not in ("data", "tape", *options)}
            return each_block(primaries, data, many, left | shared, outputs)
        choices = replace(choices, has_nodes=_has_nodes(data, shared, survey, choices))
        if not choices.has_nodes:
            shared["dim"] = keywords["dim"] = declared(data, shared)
            if is_land(data, shared, survey):
                keywords["survey"], choices = "land", replace(choices, is_land=True)
        return run(data, choices, wavelet, outputs, **shared)


def _has_nodes(data: Dataset, shared: Shared, survey: str | None, choices: Choices) -> bool:
    """Whether the receivers lie on the sea floor, as the user or the headers say."""
    check_choice("survey", survey or "land", ("land", "marine"))
    if survey == "land":
        if choices.sensors:
            raise DemultipleError(f"{min(choices.sensors)}= is for the sea floor; leave it out on land")
        return False
    is_told = "vz" in choices.sensors or (shared.get("dim") != 1 and are_nodes(data, shared.get("tfile")))
    depth = None if is_told else choices.sensors.get("zr")
    if isinstance(depth, float | int) and 0 <= depth * nodes_of(data, shared).survey.metres < DEEP:
        raise DemultipleError(
            f"zr={depth:g} is for nodes here, but looks like a streamer's depth; "
            "give srme.zr= or deghost=y for a streamer, or use sfmdd for such shallow nodes"
        )
    if (has_nodes := is_told or bool(choices.sensors)) and choices.shots is not None:
        raise DemultipleError("shots= is not for nodes, which need all their shots; select some nodes")
    return has_nodes


def _of_lines(lines: Names, **keywords: Any) -> Dataset:
    if taken := [
        key
        for key in ("data", "tape", "tfile", "vz", "las", "sconstruct", "fitout")
        if keywords.get(key) is not None
    ]:
        raise DemultipleError(f"{taken[0]}= is for one line; leave it out with lines=")
    outputs = {key: keywords.pop(key, None) for key in ("save", "multiples", "report", "summary", "resume")}
    return each_line(partial(primaries, **keywords), files_of("lines", lines), outputs)


def _given(**keywords: Any) -> dict[str, Any]:
    return {key: value for key, value in keywords.items() if value is not None}


def _check_files(
    data: Dataset | None, tape: list[str] | None, reading: dict[str, Any], paths: dict[str, str]
) -> None:
    if (data is None) == (tape is None):
        raise DemultipleError(
            f"there {'is no input' if tape is None else 'are two inputs'}; give data or tape="
        )
    if reading and tape is None:
        raise DemultipleError(
            f"{min(reading)}= tells how to read a SEG-Y or SU file; give tape=, or leave it out"
        )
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
