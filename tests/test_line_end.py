"""The traces beyond the last shot of a streamer line, against those of a line that goes on."""

from functools import cache

import curved
import numpy as np
import pytest
from earths import misfit

from demultiple import Dataset
from demultiple.geometry.line_end import continued_along_dip
from demultiple.prepare import start_job

SHOTS, AHEAD, NEAR = 32, np.arange(33, 40), 5


@cache
def whole():
    return curved.line(SHOTS + curved.REACH).data


def streamer(sense):
    """One side of the first shots, towed in either direction."""
    step = sense * curved.DX
    return Dataset(whole()[:SHOTS, curved.REACH :], d1=curved.DT, d2=step, d3=step)


def near_offsets(job):
    """Those of the shots `AHEAD`, as the grid holds them."""
    turn = int(np.sign(job.survey.offset.mean()))
    shots = AHEAD if turn > 0 else job.geometry.count - 1 - AHEAD
    columns = job.geometry.zero_offset(shots[:, None]) + turn * np.arange(NEAR)
    return job.gathers(shots)[np.arange(len(shots))[:, None], columns] * job.recording.scale


@pytest.mark.parametrize("sense", [1, -1])
def test_the_traces_beyond_the_last_shot_follow_the_beds(sense):
    true = whole()[AHEAD, curved.REACH : curved.REACH + NEAR]
    with start_job(streamer(sense), {"spacing": curved.DX, "c0": curved.VP[0]}) as job:
        repeated, continued = (misfit(near_offsets(each), true) for each in (job, continued_along_dip(job)))
    assert continued < min(0.2, repeated / 3), (continued, repeated)


def test_a_split_spread_is_continued_at_both_ends():
    first, zero = 12, curved.REACH
    data = Dataset(whole()[first:SHOTS], d1=curved.DT, d2=curved.DX, o2=-zero * curved.DX, d3=curved.DX)
    with start_job(data, {"spacing": curved.DX, "c0": curved.VP[0]}) as job:
        for shots in (AHEAD, np.arange(first - 7, first - 1)):
            repeated, continued = (
                misfit(
                    each.gathers(shots - first + zero)[:, zero] * job.recording.scale, whole()[shots, zero]
                )
                for each in (job, continued_along_dip(job))
            )
            assert continued < repeated / 2, (continued, repeated)
