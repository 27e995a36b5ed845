"""Radon demultiple, on hyperbolas that are written down event by event."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from surveys import difference, headers, removal, spread, trace_list, turned

from demultiple import Dataset, DemultipleError, radmult
from demultiple.methods.radon.velocity_stack import windows_between
from demultiple.operators.radon import Radon
from demultiple.survey import survey_of
from demultiple.survey.midpoints import Midpoints

DT = 0.008
TIMES = DT * np.arange(280)
# Zero-offset time, velocity and amplitude.
PRIMARIES = [(0.5, 1500, 1), (0.8, 1750, 0.5), (1.2, 2050, 0.4), (1.5, 2250, -0.3), (1.85, 2450, 0.3)]
MULTIPLES = [(1.0, 1500, -0.6), (1.3, 1660, -0.5), (1.5, 1500, 0.4), (1.7, 1900, -0.3)]
OFFSETS = 100 + 60.0 * np.arange(30)  # aliased from 13 Hz on


def events(rows, offsets=OFFSETS):
    total = np.zeros((len(offsets), len(TIMES)), "f")
    for time, velocity, size in rows:
        arrival = np.hypot(time, offsets / velocity)[:, None]
        lag = (np.pi * 18 * (TIMES - arrival)) ** 2
        total += size / arrival * (1 - 2 * lag) * np.exp(-lag)
    return total


def gather(samples, **keys):
    return Dataset(samples, **{"d1": DT, "o2": 100, "d2": 60} | keys)


def score(result, offsets=OFFSETS, noise=0):
    """Within the angles that the method takes on."""
    inside = offsets[:, None] < 900 * TIMES
    data, answer = (events(rows, offsets) + noise for rows in (PRIMARIES + MULTIPLES, PRIMARIES))
    return removal(data * inside, answer * inside, np.reshape(result, data.shape) * inside)


DATA = gather(events(PRIMARIES + MULTIPLES))


@given(st.integers(0, 99), st.integers(2, 40))
def test_the_transform_is_the_literal_sum_and_its_weights_keep_iterations_stable(seed, count):
    random = np.random.default_rng(seed)
    frequencies, slopes = np.arange(14.0), np.linspace(-0.1, 1.2, 25)
    positions, highest = random.uniform(0, 1.2, count) ** 2, random.uniform(8, 14, count)
    radon, model = Radon(frequencies, positions, slopes, highest), random.normal(size=(25, 14)).astype("c8")
    phases = np.exp(-2j * np.pi * positions[:, None, None] * slopes[:, None] * frequencies)
    is_kept = (frequencies <= highest[:, None]) & (np.outer(positions, frequencies) * 1.3 / 24 < 1)
    assert difference(radon(model), np.sum(phases * model, axis=1) * is_kept) < 0.01
    weighted = phases * np.sqrt(radon.density_weights())[:, None]
    assert np.linalg.norm(weighted.transpose(2, 0, 1), 2, (1, 2)).max() ** 2 < 4 / 3


@given(st.floats(0.1, 3), st.floats(1.01, 40))
def test_the_windows_add_up_to_one(first, ratio):
    times = np.linspace(first, first * ratio, 200)
    total = sum(each.weights(times) for each in windows_between(first, first * ratio))
    np.testing.assert_allclose(total, 1, atol=1e-5)


@given(st.sampled_from([6.25, 12.5, 25, 37.5, 50]), st.sampled_from([12.5, 25]), st.floats(0, 300))
def test_midpoint_gathers_hold_each_trace_once_near_their_place(shots, groups, near):
    survey = survey_of(Dataset(np.zeros((12, 16, 4), "f"), d1=DT, o2=near, d2=groups, d3=shots))
    midpoints = Midpoints.of(survey, 50)
    assert sorted(midpoints.traces) == list(range(12 * 16))
    places = np.repeat(midpoints.places, midpoints.folds)
    assert np.abs((survey.source + survey.offset / 2)[midpoints.traces] - places).max() < 14


def test_aliased_multiples_go_and_the_velocities_are_found():
    result = radmult(DATA, velout=True)
    assert score(result.data) > 12
    picks = result.extras["velout"].data[0]
    for time, velocity, _ in PRIMARIES[1:]:
        assert picks[round(time / DT)] == pytest.approx(velocity, rel=0.03)
    np.testing.assert_allclose(radmult(DATA, output="multiples").data, DATA.data - result.data, atol=1e-5)


def test_primaries_alone_and_noise_stay():
    noise = 0.01 * np.random.default_rng(0).normal(size=DATA.shape).astype("f")
    alone = gather(events(PRIMARIES) + noise)
    assert difference(radmult(alone).data, alone.data) ** 2 < 1e-3
    change = radmult(DATA.like(DATA.data + noise)).data - radmult(DATA).data
    assert np.vdot(change, noise) / np.vdot(noise, noise) > 0.85


def test_uneven_offsets_in_any_order_with_a_dead_trace():
    offsets = np.random.default_rng(3).uniform(80, 1900, 40).round()
    samples = events(PRIMARIES + MULTIPLES, offsets)
    samples[7] = 0
    table = headers(turned(-offsets / 2, 30), turned(offsets / 2, 30))
    result = radmult(trace_list(samples, DT), tfile=table, screen=False).data
    assert not result[7].any()
    assert score(np.delete(result, 7, 0), np.delete(offsets, 7)) > 11


@pytest.mark.slow
def test_a_line_in_any_sort_in_little_memory():
    shots, offsets = spread(30.0 * np.arange(34), OFFSETS)
    cube, picks = np.broadcast_to(DATA.data, (34, *DATA.shape)), radmult(DATA, velout=True).extras["velout"]
    result = radmult(gather(cube, d3=30), velocity=picks, velout=True)
    order = np.random.default_rng(0).permutation(len(shots))
    table = headers(turned(shots, 70)[order], turned(shots + offsets, 70)[order])
    traces = trace_list(cube.reshape(len(order), -1)[order], DT)
    shuffled = radmult(traces, tfile=table, velocity=picks, memsize=12)
    assert difference(shuffled.data, result.data.reshape(len(order), -1)[order]) < 0.01
    assert score(result.data[17]) > 8
    assert result.extras["velout"].axis(2).values[[0, -1]] == pytest.approx([50, 990 + 920], abs=20)


def test_given_picks_and_margin_decide_what_is_slow():
    true = np.interp(TIMES, *np.transpose(PRIMARIES)[:2]).astype("f")
    assert score(radmult(DATA, velocity=Dataset(true / 1000, d1=DT, unit="km/s")).data) > 12
    assert score(radmult(DATA, velocity=1400).data) < 1
    near, far = (radmult(DATA, velocity=Dataset(true, d1=DT), margin=each) for each in (0.1, 0.27))
    assert score(near.data) > 10 and score(far.data) < 3
    assert not radmult(DATA, tmin=1.25, output="multiples").data[:3, : round(1.1 / DT)].round(2).any()


def test_a_prediction_saves_a_primary_that_is_slower_than_its_pick():
    water, slow = events(MULTIPLES[:3:2]), events([(1.7, 2100, 0.4)])
    data = gather(events(PRIMARIES[:1]) + slow + 0.3 * water)

    def kept(**keys):
        return np.vdot(radmult(data, velocity=2800, protect=False, keep=0, **keys).data, slow) / np.vdot(
            slow, slow
        )

    assert (
        kept() < 0.4 and kept(mult=gather(1e4 * water)) > 0.8 and kept(before=gather(data.data + water)) > 0.8
    )


def test_protection_keeps_a_primary_that_fades_with_offset():
    fading = events(PRIMARIES[2:3]) * np.exp(-((OFFSETS[:, None] / 500) ** 2)).astype("f")
    data = gather(events([*PRIMARIES[:2], *PRIMARIES[3:]]) + 2 * fading)
    lost = [
        np.sum(radmult(data, protect=each, keep=0, output="multiples").data ** 2) for each in (False, True)
    ]
    assert lost[1] < 0.2 * lost[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"dim": 1}, "different offsets"),
        ({"velocity": 2.0}, "in the unit of these data"),
        ({"velocity": Dataset(np.full((3, 9), 2000.0), d1=0.2)}, "3 traces for 1 gathers"),
        ({"margin": 10}, "give a share"),
        ({"tmin": 900}, "in seconds"),
        ({"mult": DATA, "before": DATA}, "give one of them"),
        ({"before": gather(DATA.data[:9])}, "before= has the sizes"),
    ],
)
def test_what_cannot_be_used_is_refused(keys, message):
    with pytest.raises(DemultipleError, match=message):
        radmult(DATA, **keys)
