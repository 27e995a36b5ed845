"""The statics of a line, from its trace headers or from the waves on the sea, if the traces bear them out."""

from dataclasses import replace

import numpy as np

from .. import report
from ..dataset import Dataset
from ..io.segy_format import KEYS
from ..io.segy_headers import FileHeaders
from ..io.segy_keys import time_scales
from ..runtime import blocks
from ..survey import Survey
from .floor import unlikeness
from .reflections import Reflections
from .statics import Statics
from .swell import NEGLIGIBLE, find_swell

_PAIRS, _APART = 24, 3  # of gathers that are compared, and the most gathers from one to the other
_ERRORS = 3  # by which neighbours must become more alike
_TOO_ROUGH = 0.2  # periods rms of the sea's height, from which its crests focus the multiples


def find_statics(reflections: Reflections, tfile: Dataset | None, c0: float, period: float) -> Statics | None:
    """Those to take out of these ``reflections``, which have none yet."""
    recording = reflections.recording
    survey = recording.survey
    if not survey.is_one_earth or not survey.has_cables:
        return None
    if stated := stated_statics(reflections, tfile, period):
        return stated
    swell = find_swell(survey, reflections, recording.pilot_gathers(8), c0, period)
    if not swell or not _aligns(reflections, swell, period):
        return None
    height = f"{4 * swell.spread * c0:.1f} m"
    report.note(f"source and cable ride on waves of about {height}")
    if swell.spread > _TOO_ROUGH * period:
        report.warn(
            f"the sea is too rough for these frequencies, with waves of about {height}, so multiples will "
            "remain; expect more removal after a low-pass filter, or on a calmer day"
        )
    return swell


def stated_statics(reflections: Reflections, tfile: Dataset | None, period: float) -> Statics | None:
    """Those of the headers of a line, if they align its ``reflections``."""
    survey = reflections.recording.survey
    stated = header_statics(tfile, survey) if tfile is not None and survey.is_one_earth else None
    if not stated or stated.delays.std() <= NEGLIGIBLE * period or not _aligns(reflections, stated, period):
        return None
    report.note(f"the headers give statics of {1000 * stated.delays.std():.2g} ms rms (sstat, gstat)")
    return stated


def header_statics(tfile: Dataset, survey: Survey) -> Statics | None:
    """What sstat and gstat would correct and tstat says is not yet corrected, about its mean."""
    headers, table = FileHeaders.from_keys(tfile.keys), tfile.data.reshape(-1, tfile.axis(1).n)
    delays = np.zeros(len(table), np.float32)
    for place, block in blocks(table):
        if (corrections := block[:, KEYS["sstat"]] + block[:, KEYS["gstat"]]).any():
            scales = time_scales(block, bool(headers and headers.has_time_scalar))
            delays[place] = (block[:, KEYS["tstat"]] - corrections) * scales / 1000
    if not delays.any() or not survey.live.any():
        return None
    delays = delays[survey.order]
    return Statics(delays - delays[survey.live].mean(), np.ones_like(delays))


def _aligns(reflections: Reflections, statics: Statics, period: float) -> bool:
    """Whether nearby shots become more alike below the first reflection. A rough floor is no static."""
    survey, corrected = reflections.recording.survey, replace(reflections, statics=statics)
    falls, radius = [], period / survey.sampling.dt
    for number, gather in enumerate(reflections.recording.pilot_gathers(_PAIRS, np.inf)):
        other = min(gather + 1 + number % _APART, survey.gather_count - 1)
        ours, theirs = (survey.traces_of(np.array([each])) for each in (gather, other))
        ours = ours[:: 1 + len(ours) // 16]
        theirs = theirs[np.abs(survey.offset[ours, None] - survey.offset[theirs]).argmin(axis=1)]
        both = np.r_[ours, theirs][np.tile(survey.live[ours] & survey.live[theirs], 2)]
        if other != gather and len(both):
            before, after = (unlikeness(each(both), radius) for each in (reflections, corrected))
            falls.append((before - after) / (before + after + 1e-30))
    return len(falls) > 2 and bool(np.mean(falls) > _ERRORS * np.std(falls) / np.sqrt(len(falls) - 1))
