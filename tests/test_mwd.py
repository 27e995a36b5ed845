"""Water-layer demultiple, against the reflectivity method and against mirror images."""

import re
from functools import cache

import numpy as np
import pytest
from marine import shallow, sloping_floor
from surveys import difference, headers, removal, spread, trace_list

import demultiple
from demultiple import Dataset, DemultipleError, layermod, mwd

TRACE = {"z": (60, 420), "vp": (1500, 1800, 2100), "rho": (1000, 1900, 2000), "nt": 400, "freq": 25}


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(("depth", "gap", "floor"), [(80, 150, 18), (40, 100, 12)])
def test_a_gather_whose_near_offsets_are_missing(depth, gap, floor, capsys):
    data, answer = shallow(depth, gap)
    result = mwd(data, source="point", surface=True, depthout=True, verb=True)
    assert removal(data, answer, result) > floor
    assert result.extras["depthout"].data == pytest.approx([depth], abs=0.5)
    found = re.search(
        r"reflects (\S+) at normal incidence, as one of velocity (\d+)", capsys.readouterr().err
    )
    assert float(found[1]) == pytest.approx((1750 * 1.9 - 1500) / (1750 * 1.9 + 1500), abs=0.02)
    assert float(found[2]) == pytest.approx(1750, rel=0.02)


def test_a_trace_loses_the_ringing_at_both_ends():
    """With one side alone, half of each peg-leg would stay."""
    data, answer = (layermod(**TRACE, free=free) for free in (True, False))
    assert removal(data, answer, data.data - mwd(data, output="prediction").data) > 22


def test_traces_that_stand_alone_each_have_their_depth():
    depths = [90, 55, 70]
    data = Dataset(np.array([layermod(**TRACE | {"z": (z, 420)}).data for z in depths]), d1=0.004, d2=10)
    result = mwd(data, dim=1, depthout=True, screen=False)
    assert result.extras["depthout"].data == pytest.approx(depths, abs=1.5)
    assert difference(mwd(data, dim=1, depth=result.extras["depthout"], screen=False), result) < 0.01


@cache
def line():
    data = sloping_floor(70, 2, 8)
    return data, sloping_floor(70, 2, 1).data, mwd(data, depthout=True)


def true_depths(positions):
    return 70 + positions * np.tan(np.radians(2))


def test_the_depth_is_followed_along_a_line():
    data, answer, result = line()
    depths = result.extras["depthout"]
    middle = np.abs(depths.axis(1).values - data.axis(3).values.mean()) < np.ptp(data.axis(3).values) / 4
    assert np.abs(depths.data - true_depths(depths.axis(1).values))[middle].max() < 1.5
    assert removal(data.data[5:-5], answer[5:-5], result.data[5:-5]) > 15


def test_a_list_of_traces_in_any_order_gives_the_same():
    data, _, result = line()
    source, offset = spread(data.axis(3).values, data.axis(2).values)
    order = np.random.default_rng(0).permutation(len(source))
    traces = trace_list(data.data.reshape(len(source), -1)[order], 0.006)
    listed = mwd(traces, tfile=headers(source[order], (source + offset)[order]))
    assert difference(listed, result.data.reshape(len(source), -1)[order]) < 1e-3


@pytest.mark.slow
def test_the_command_takes_a_number_or_a_profile_in_another_unit(shell):
    data, answer, _ = line()
    positions = np.linspace(-200, 1200, 8)
    demultiple.write("line.rsf", data)
    demultiple.write("km.rsf", Dataset(true_depths(positions) / 1e3, o1=-0.2, d1=0.2, unit1="km", unit="km"))
    shell("sfmwd < line.rsf depth=km.rsf depthout=used.rsf > out.rsf")
    used = demultiple.read("used.rsf")
    np.testing.assert_allclose(used.data, true_depths(used.axis(1).values), atol=0.01)
    assert removal(data.data[5:-5], answer[5:-5], demultiple.read("out.rsf").data[5:-5]) > 15
    demultiple.write("trace.rsf", layermod(**TRACE))
    shell("sfmwd < trace.rsf depth=60.5 depthout=used.rsf > out.rsf")
    assert demultiple.read("used.rsf").data == pytest.approx([60.5])


def test_data_without_multiples_stay_and_the_user_is_told(capsys):
    data, answer = shallow(80, 150, direct=False)
    data = data.like(answer)
    assert difference(mwd(data, source="point"), data) ** 2 < 1e-3
    assert "no period of a water layer" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("depth", "cause"),
    [
        (0.08, "unit of the data"),
        (-80, "not between"),
        (9000, "record's end"),
        (np.nan, "not between"),
        (Dataset(np.full(5, 80.0), o1=5000, d1=10), "no profile along the line"),
        (Dataset(np.full((3, 90), 80.0), d1=10), "no profile along the line"),
    ],
)
def test_a_wrong_depth_is_refused(depth, cause):
    with pytest.raises(DemultipleError, match=cause):
        mwd(sloping_floor(70, 2, 8), depth=depth)
