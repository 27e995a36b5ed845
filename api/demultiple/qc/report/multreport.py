"""The parameters of the report, and the page itself."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ... import __version__, report
from ...dataset import Dataset
from ...io.names import Name
from ...methods.adsub import checked_prediction
from ...prepare import Shared, start_job
from ...survey.section import declared
from ...text import legible
from ..comparison import Comparison
from ..stacking import Stacking
from . import charts
from .drawing import KNEE, RANGE, Scale
from .kept_maps import kept_maps
from .sections import Pictures
from .story import RunRecord
from .tables import flagged_rows, values_by_step, without_folders
from .well import Well

_MOST_LINES, _LONGEST_LINE = 150, 1000  # of each list on the page, which so stays small
_BYTES = 24 << 20  # of the pictures and of the page, and
_SECTION_BYTES = 600 * 70  # for each sample of a trace, of the widest section while it is made


def multreport(
    result: Dataset,
    *,
    data: Dataset,
    title: str | None = None,
    las: Name | None = None,
    well: float | None = None,
    dim: float | None = None,
    tfile: Dataset | None = None,
    absoff: bool | None = None,
    half: bool = False,
    c0: float | None = None,
    tpow: float = 0.0,
    screen: bool = True,
    memsize: float | None = None,
    threads: int | None = None,
    verb: bool = False,
) -> str:
    """One HTML page that compares a ``result`` with the ``data`` that it was made from.

    The page needs no network, and stays under 20 MB. It shows gathers, the near-offset section, a stack,
    autocorrelations and spectra before and after, with what was found in the data. With a log ``las``,
    it sets the log's synthetics beside the data at the position ``well``. The other keywords are
    those of every method: see ``docs/reference.md``.
    """
    checked_prediction(data, result, "data=")
    checked_prediction(result, data, "the input")
    log_at = Well.given(las, well)
    layout = Shared(dim=dim, tfile=tfile, absoff=absoff, half=half, c0=c0)
    shared = layout | Shared(tpow=tpow, screen=screen, memsize=memsize, threads=threads, verb=verb)
    shared["dim"] = declared(data, shared)
    with report.logged() as log, start_job(data, shared, grid=None) as job:
        comparison = Comparison(job, result)
        if not comparison.removed_share:
            report.warn(
                "the input and data= are the same; give the result of a method, and its input as data="
            )
        return page(comparison, tfile, RunRecord(title or "Multiple removal", log), log_at)


def page(comparison: Comparison, tfile: Dataset | None, story: RunRecord, well: Well | None) -> str:
    import jinja2

    job, pictures, result = comparison.job, Pictures(comparison), comparison.result
    job.workspace.admit(report_bytes(job.band.nt), "the report")
    survey, stacking = job.survey, Stacking.of(comparison)
    if survey.is_section:
        sections = [pictures.section(), pictures.steps(story.records)]
    else:
        sections = [pictures.gathers(), pictures.steps(story.records), pictures.near_offsets()]
    curves = [charts.amplitude_spectra(pictures), charts.energy_removed(pictures)]
    figures = [(f"{100 * comparison.removed_share:.3g}%", "of the energy removed")]
    if "kept" in result.figures:
        figures.insert(0, (f"{result.figures['kept']:.0%}", "of the primaries' amplitude kept"))
    if stacking:
        sections += [pictures.stack(stacking, *stacking.stacks()), pictures.velocity_spectra(stacking)]
    sections.append(well.section(pictures, stacking) if well else None)
    if job.recording.is_envelope:  # which have no spectrum, wavelet or period of their own
        del curves[0]
    else:
        sections.append(pictures.autocorrelations())
        curves.append(charts.signature(job))
    if tfile is not None or not survey.is_section:
        curves.append(charts.geometry_map(pictures, tfile))
    curves += [charts.flagged_traces(pictures), *charts.sea_floor(job)]
    faults = job.recording.faults
    figures.append(
        (f"{np.count_nonzero(faults.flags) if faults else 0}", f"of {len(survey.order)} traces flagged")
    )
    lists = {
        "warnings": story.log.warnings,
        "decisions": story.decisions,
        "commands": [*map(without_folders, story.commands)],
    }
    values = values_by_step(story.log.notes, story.decisions, pictures.unit) | {
        "The result's header": [f"{key}={text}" for key, text in result.keys.items()] + _axes(result),
        "Its history": [without_folders(line) for line in result.history.splitlines() if line.strip()],
    }
    count, kind = (len(survey.order), "trace") if survey.is_section else (survey.gather_count, "gather")
    loader = jinja2.FileSystemLoader(os.fspath(Path(__file__).parent))
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.get_template("page.html").render(
        title=_shown(story.title),
        version=__version__,
        size=f"{count} {kind}{'s' * (count > 1)}, {job.band.nt} samples at {1000 * job.band.dt:g} ms",
        verdict=story.verdict(comparison),
        figures=figures,
        maps=[each for record in story.records for each in kept_maps(pictures, record)],
        sections=list(filter(None, sections)),
        charts=[each for each in curves if not each.is_one_value],
        amplitudes=Scale("Amplitude", 1, -1),
        flagged=flagged_rows(job, tfile),
        companding=f"{KNEE} {RANGE}",
        values={heading: _shortened(lines) for heading, lines in values.items() if lines},
        **{name: _shortened(lines) for name, lines in lists.items()},
    )


def report_bytes(nt: int) -> int:
    return _BYTES + _SECTION_BYTES * nt


def _axes(data: Dataset) -> list[str]:
    return [
        f"n{i}={axis.n} o{i}={axis.o:g} d{i}={axis.d:g} label{i}={axis.label} unit{i}={axis.unit}"
        for i, axis in enumerate(data.axes, 1)
    ]


def _shortened(lines: Sequence[str]) -> list[str]:
    more = [f"and {len(lines) - _MOST_LINES} more"] * (len(lines) > _MOST_LINES)
    return [*map(_shown, lines[:_MOST_LINES]), *more]


def _shown(text: str) -> str:
    """Any text as characters that UTF-8 can hold."""
    whole = legible(text[:_LONGEST_LINE]).encode("utf-8", "replace").decode()
    return whole + "…" * (len(text) > _LONGEST_LINE)
