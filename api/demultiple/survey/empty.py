"""Traces of zeros: dead channels, or the empty slots that a sort has added."""

import numpy as np

from .survey import Survey

_MOSTLY = 0.6  # the share of silent traces from which they are the rule

_LEAST_FOLD = 4  # of sounding traces that make a gather


def are_dead(survey: Survey, silent: np.ndarray) -> bool:
    """Traces of zeros are, unless they are the rule and the others make no gather, as around a spike."""
    if silent.mean() < _MOSTLY:
        return True
    return bool(np.add.reduceat(~silent[survey.order], survey.starts[:-1], dtype=int).max() >= _LEAST_FOLD)


def without_empty_bins(survey: Survey, silent: np.ndarray) -> Survey:
    """A line as it was shot, whatever slots its sort has added."""
    if survey.dim != 2 or not silent.any() or not are_dead(survey, silent):
        return survey
    empty = silent[survey.order] | ~survey.live
    if empty.all():
        return survey
    if survey.is_binned:
        # Between a shot's first and last sounding traces, zeros are dead channels.
        sounding, gather = np.cumsum(~empty), survey.gather
        before, through = np.r_[0, sounding][survey.starts[:-1]], sounding[survey.starts[1:] - 1]
        is_outside = empty & ((sounding == before[gather]) | (sounding == through[gather]))
        del sounding, gather
        # Unless they are as many as the others: then the slots are finer than the channels.
        return survey.setting_aside(is_outside if empty[~is_outside].mean() < 0.45 else empty)
    return survey.setting_aside(empty) if empty.mean() >= _MOSTLY else survey
