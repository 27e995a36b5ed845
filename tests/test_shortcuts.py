"""What makes a long, wide line quick must not change its result."""

import numpy as np
import pytest
from marine import sloping_floor
from surveys import difference, removal
from test_scale import assert_same, least_memory

import demultiple
from demultiple.geometry import aperture, stations
from demultiple.methods.srme import schedule
from demultiple.subtract import matcher, subtraction

EARTH = {"z": [260, 420, 600], "vp": [1500, 1800, 2000, 2300], "rho": [1000, 2000, 1900, 2400]}
SURVEY = {"nt": 200, "dt": 0.008, "freq": 14, "nh": 50, "dh": 20, "h0": 0, "ns": 66, "ds": 20}


@pytest.fixture(scope="module")
def line():
    return demultiple.layermod(**EARTH, **SURVEY), demultiple.layermod(**EARTH, **SURVEY, free=False).data


@pytest.fixture
def schedules(monkeypatch):
    """Every line counts as wide and large. Those that are run are listed."""
    found, predicted = [], schedule.Schedule.predicted
    monkeypatch.setattr(stations, "_WIDE", 0)
    monkeypatch.setattr(stations, "_WORTH_COMPILING", 0)
    monkeypatch.setattr(
        schedule.Schedule, "predicted", lambda self, waves: found.append(self) or predicted(self, waves)
    )
    return found


def test_a_damped_prediction_is_the_padded_one(line, monkeypatch):
    padded = demultiple.srme(line[0], output="prediction").data
    monkeypatch.setattr(stations, "_WIDE", 0)
    assert 0 < difference(demultiple.srme(line[0], output="prediction").data, padded) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("sense", [1, -1])
def test_narrowed_steps_remove_as_much(line, schedules, monkeypatch, sense):
    data, answer = line
    if sense < 0:
        data, answer = (
            demultiple.Dataset(data.data[:, ::-1], d1=0.008, o2=-980, d2=20, d3=20),
            answer[:, ::-1],
        )
    quick = removal(data.data, answer, demultiple.srme(data).data)
    monkeypatch.setattr(stations, "_WIDE", 1000)
    whole = removal(data.data, answer, demultiple.srme(data).data)
    assert len(schedules[0].narrowed.weights) < 0.85 * 99 and schedules[1].narrowed is None
    assert quick > max(whole - 0.3, 15)


@pytest.mark.slow
def test_narrowed_steps_do_not_depend_on_the_chunks(line, schedules):
    assert_same(least_memory(demultiple.srme, line[0], threads=2), demultiple.srme(line[0], threads=1))
    assert schedules[0].narrowed


@pytest.mark.slow
def test_offsets_that_dipping_multiples_need_are_kept(schedules, monkeypatch):
    monkeypatch.setattr(aperture, "_LEAST_ZONE", 5)
    monkeypatch.setattr(aperture, "_ZONES", (0.01,))
    data, answer = (sloping_floor(110, 5, bounces) for bounces in (6, 1))
    result = demultiple.srme(data).data
    assert schedules[0].narrowed is None or schedules[0].narrowed.weights.min() == 1
    assert removal(data.data, answer.data, result) > 10


@pytest.mark.slow
def test_a_shot_that_matches_worse_than_usual_still_gets_local_filters(line, monkeypatch):
    data, answer = line
    multiples, refine, calls = data.data - answer, matcher.refine, []
    data = data.like(data.data.copy())
    data.data[37, :, 100:] += 0.3 * multiples[37, :, 100:]
    monkeypatch.setattr(matcher, "refine", lambda *given: calls.append(len(given[5])) or refine(*given))
    spared = demultiple.adsub(data, data.like(multiples), screen=False, keep=0).data
    assert calls[-66:].count(5) == 1 and calls[-66:].count(0) == 65
    monkeypatch.setattr(subtraction, "_LONG", 1000)
    every = demultiple.adsub(data, data.like(multiples), screen=False, keep=0).data
    assert_same(spared[37], every[37])
    assert np.linalg.norm(spared - every) < 0.01 * np.linalg.norm(multiples)
    assert removal(data.data[37] - multiples[37], answer[37], spared[37]) > 3
