"""What primaries keep: the header against planted events, the limit of keep=, and the warnings of harm."""

import re
from functools import cache

import numpy as np
import pytest
from earths import DT, ricker
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter
from scipy.signal import hilbert
from surveys import removal

import demultiple
from demultiple import Dataset, DemultipleError, adsub, layermod, radmult, srme
from demultiple.condition.bubble import find_bubble
from demultiple.condition.spectrum import Spectrum
from demultiple.condition.velocities import VelocitySpectrum
from demultiple.methods.radon.evidence import as_shot_over_dip
from demultiple.subtract import Gain
from demultiple.subtract.balance import Balance, row_of
from demultiple.subtract.blocks import Blocks
from demultiple.subtract.gain import falls
from demultiple.subtract.probes import KINDS, Gather, ProbeMaker
from demultiple.subtract.trial import Pilot, Trial, regions_for
from demultiple.units import Sampling

TIMES, OFFSETS, PERIOD = DT * np.arange(600), 100 + 25.0 * np.arange(48), 0.04


def hyperbolas(starts, velocities, sizes):
    return sum(
        size * ricker(TIMES - np.hypot(start, OFFSETS[:, None] / velocity))
        for start, velocity, size in zip(starts, np.broadcast_to(velocities, len(starts)), sizes, strict=True)
    ).astype("f4")


def faint_primaries(seed, count=9):
    random = np.random.default_rng(seed)
    starts = np.linspace(0.9, 2.1, count) + random.uniform(-0.03, 0.03, count)
    return hyperbolas(starts, 1400 + 250 * starts, 0.3 * random.choice((-1, 1), count))


@cache
def poorly_predicted():
    """Dense multiples whose phase wanders from that of their prediction, so that a mask by dip has work."""
    random = np.random.default_rng(1)
    prediction = hyperbolas(random.uniform(0.8, 2.3, 120), 1500, random.normal(0, 0.5, 120))
    phases = gaussian_filter(random.normal(size=prediction.shape), (4, 12))
    multiples = np.real(hilbert(prediction) * np.exp(0.9j * phases / phases.std())).astype("f4")
    data = hyperbolas([0.4], 1500, [2]) + multiples + faint_primaries(2)
    return Dataset(data, d1=DT, o2=100, d2=25, label2="Offset"), prediction


def gather_of(data):
    return Gather(np.asarray(data), OFFSETS / 1500, Sampling(len(TIMES), DT, 0.0), PERIOD)


@pytest.mark.parametrize("keep", [0, 0.9])
def test_the_header_tells_what_planted_primaries_keep(keep):
    data, prediction = poorly_predicted()
    plain, planted = adsub(data, prediction, keep=keep), faint_primaries(3, 14)
    response = adsub(data.like(data.data + planted), prediction, keep=keep).data - plain.data
    kept = np.vdot(response, planted) / np.vdot(planted, planted)
    assert plain.figures["kept"] == pytest.approx(kept, abs=0.1)
    assert kept > 0.9 if keep else plain.figures["kept"] < 0.9


def tried(parts, keep, fixed=0):
    gather = gather_of(poorly_predicted()[0].data)
    pilot = Pilot(gather, parts, first=0.8)
    return Trial.of(
        [lambda: pilot], regions_for(gather.offsets[[0, -1]], 0.8, TIMES[-1], PERIOD), keep, fixed
    )


def test_turning_the_data_down_loses_just_that_share_and_gains_nothing():
    harsh = tried(lambda data: [0.3 * data * (TIMES > 0.6)], keep=0)
    assert harsh.kept.by_kind == pytest.approx(np.full(len(KINDS), 0.7), abs=0.03)
    assert harsh.gain.decibels == pytest.approx(0, abs=0.5)


def test_a_harmful_part_is_limited_only_where_it_harms():
    multiples, is_near = poorly_predicted()[1].astype("f4"), OFFSETS[:, None] < 300
    trial = tried(
        lambda data: [multiples * 0.8 + 0.4 * is_near * (data - multiples) * (TIMES > 0.6)], keep=0.9
    )
    taken = trial.limits(gather_of(poorly_predicted()[0].data), [multiples])
    near, far = (
        np.vdot(taken[rows], multiples[rows]) / np.sum(multiples[rows] ** 2)
        for rows in (np.s_[:4], np.s_[-8:])
    )
    assert near < 0.5 and far > 0.9
    assert np.nanmin(trial.kept.by_offset) > 0.85


@given(st.integers(0, 50), st.booleans())
def test_probes_are_found_whole_in_what_they_were_added_to(seed, has_offsets):
    data, multiples = poorly_predicted()
    gather = Gather(data.data, OFFSETS / 1500 * has_offsets, Sampling(len(TIMES), DT, 0.0), PERIOD)
    probes = ProbeMaker(gather, multiples, np.full(len(TIMES), 0.6), None)(seed)
    added = probes.added_to(data.data) - data.data
    assert probes.found_in(added).sum() == pytest.approx(probes.energies.sum(), rel=0.2)
    assert np.sum(added**2) < 0.3 * np.sum(data.data**2)


def test_a_gain_does_not_depend_on_the_quiet_that_follows():
    random = np.random.default_rng(0)
    before = random.uniform(1, 2, (16, 40))
    after = before * random.uniform(0.5, 1.3, before.shape)
    short = falls(before, after, before)
    gains = [Gain.of([np.pad(short, ((0, 0), (0, more)))], 16 * (40 + more)) for more in (0, 400)]
    assert gains[0].decibels / gains[0].error == pytest.approx(gains[1].decibels / gains[1].error)
    assert gains[0].is_real and not Gain.of([short - short.mean()], short.size).is_real


@given(st.integers(1, 30), st.integers(1, 90), st.floats(0.5, 40))
def test_blocks_hold_every_sample_once_and_spread_a_constant(traces, nt, period):
    blocks = Blocks((traces, nt), period)
    counts = blocks.sums(np.ones((traces, nt)))
    np.testing.assert_array_equal(
        np.bincount(np.ravel_multi_index(blocks.holding(np.arange(traces * nt)), counts.shape)),
        counts.ravel(),
    )
    np.testing.assert_allclose(blocks.spread(np.full(counts.shape, 2.0)), np.full((traces, nt), 2.0))


def test_more_energy_and_a_change_above_the_first_multiple_are_named():
    floor, multiple = hyperbolas([0.4], 1500, [1]), hyperbolas([0.8], 1500, [-0.5])
    gather = gather_of(floor + multiple)

    def harms(removed):
        return " ".join(Balance(row_of(gather, removed, gather.data[:3], 1.6)[None]).harms())

    assert not harms(multiple)
    assert "above the first multiple, by up to 9%" in harms(multiple + 0.3 * floor)
    assert "times the input's energy" in harms(-multiple)


def test_a_flat_spot_under_the_first_multiple_keeps_its_near_offsets():
    random = np.random.default_rng(4)
    times = 0.5 + np.cumsum(np.r_[0, random.uniform(0.03, 0.08, 20)])
    times = np.sort(np.r_[times[np.abs(times - 1) > 0.06], 1.008])
    spot, steps = np.searchsorted(times, 1), random.normal(0.014, 0.012, (2, len(times)))
    steps[:, 0], steps[:, spot] = (0.12, 0.6), 0.045
    vp, rho = np.array([[1500], [1000]]) * np.exp(np.cumsum(np.pad(steps, ((0, 0), (1, 0))), axis=1))
    z = np.cumsum(np.diff(times, prepend=0) * vp[:-1] / 2)

    def model(count, **keys):
        earth = {"z": z[:count], "vp": vp[: count + 1], "rho": rho[: count + 1]}
        return layermod(**earth, nh=60, dh=25, h0=100, nt=450, freq=22, **keys)

    data = model(len(z))
    event = np.subtract(*(model(count, free=False, events="primaries").data for count in (spot + 1, spot)))
    response = srme(data).data - srme(data.like(data.data - event)).data
    assert np.vdot(response[:10], event[:10]) / np.sum(event[:10] ** 2) == pytest.approx(1, abs=0.15)


def test_multiples_that_reach_few_traces_of_a_long_spread_go_despite_faint_noise():
    keys = {"z": (480, 880), "vp": (1500, 2000, 2600), "rho": (1000, 1900, 2200), "freq": 12}
    keys |= {"nh": 130, "dh": 25, "h0": 100, "nt": 230, "dt": 0.008}
    data, answer = (layermod(**keys, free=free) for free in (True, False))
    noise = 0.003 * data.data.std() * np.random.default_rng(0).standard_normal(data.shape).astype("f4")
    assert removal(data.data + noise, answer.data + noise, srme(data.like(data.data + noise))) > 22


def test_it_makes_no_difference_which_way_the_boat_went():
    data = layermod(
        z=[300, 750], vp=[1500, 2000, 2600], rho=[1000, 1900, 2200], nh=41, dh=12.5, h0=100, nt=300, snr=40
    )
    mirrored = Dataset(data.data[::-1], d1=0.004, o2=-600, d2=12.5)
    np.testing.assert_allclose(
        srme(mirrored).data[::-1], srme(data).data, atol=3e-4 * np.abs(data.data).max()
    )


def test_radon_leaves_a_slow_event_that_has_no_ancestors():
    primaries = hyperbolas([0.5, 0.8, 1.2, 1.9], [1500, 1800, 2100, 2500], [1, 0.4, 0.3, 0.2])
    multiples = hyperbolas(
        [1.0, 1.3, 1.5, 1.7, 2.0], [1500, 1650, 1500, 1800, 1500], [-0.3, -0.2, 0.1, -0.1, -0.05]
    )
    flank = hyperbolas([1.13], 1500, [0.8])
    data = Dataset((primaries + multiples + flank) / np.maximum(TIMES, 0.1), d1=DT, o2=100, d2=25)
    velocity = Dataset(np.interp(TIMES, (0.5, 0.8, 1.2, 1.9), (1500, 1800, 2100, 2500)), d1=DT)
    kept = [
        np.vdot(radmult(data, velocity=velocity, keep=keep).data * TIMES, flank) / np.vdot(flank, flank)
        for keep in (0.9, 0)
    ]
    assert kept[0] > 0.9 and kept[1] < 0.4


def test_a_program_closes_with_what_is_kept_and_refuses_a_percentage(shell):
    data, prediction = poorly_predicted()
    demultiple.write("in.rsf", data)
    demultiple.write("mult.rsf", data.like(prediction.astype("f4")))
    said = shell("sfadsub < in.rsf mult=mult.rsf keep=0.95 > out.rsf").stderr.splitlines()[-1]
    kept, weaker = re.fullmatch(r"sfadsub: primaries keep (\d+)% .* (\S+) dB weaker .*", said).groups()
    figures = demultiple.read("out.rsf").figures
    assert (int(kept) / 100, float(weaker)) == (figures["kept"], figures["attenuation"]) and int(kept) >= 95
    with pytest.raises(DemultipleError, match="from 0 to 1"):
        srme(data, keep=90)


@pytest.mark.parametrize("seed", [6, 22])
def test_two_reflectors_under_a_short_spread_are_no_bubble(seed):
    random = np.random.default_rng(seed)
    count = random.integers(2, 5)
    z = np.cumsum(np.r_[random.uniform(100, 300), random.uniform(80, 250, count - 1)])
    vp = np.r_[1500, 1500 + np.cumsum(random.uniform(150, 600, count))]
    rho = np.r_[1000, random.uniform(1500, 2500, count)]
    nh, dh = int(random.choice([31, 41, 51, 65, 81])), float(random.choice([10, 12.5, 20]))
    keys = {
        "nt": int(random.choice([256, 350])),
        "freq": random.uniform(15, 28),
        "h0": -(nh // 2) * dh * (seed % 3 > 0),
    }
    traces = layermod(z=z, vp=vp, rho=rho, nh=nh, dh=dh, **keys).data
    assert find_bubble(traces / np.abs(traces).max(), DT, 1 / Spectrum.of(traces, DT).dominant) is None


def test_one_multiple_is_evidence_enough_if_it_is_cancelled_near_and_far():
    keys = {"z": (275, 560, 690), "vp": (1500, 1850, 2300, 2500), "rho": (1000, 2100, 2000, 2150), "freq": 22}
    data, answer = (layermod(**keys, nh=65, dh=20, h0=-640, nt=256, free=free) for free in (True, False))
    assert removal(data.data, answer.data, srme(data)) > 8


@pytest.mark.parametrize(("delay", "degrees"), [(0.07, 0), (0, -6), (0.05, 9)])
def test_a_late_source_does_not_pass_for_a_dip(delay, degrees):
    x = (50 + 6.0 * np.arange(48)) / 1500
    arrivals = delay + np.sqrt(0.5**2 + x**2 + x * np.sin(np.radians(degrees)))
    times = 0.001 * np.arange(1500)
    gather = Gather(
        ricker(times - arrivals[:, None]).astype("f4"), x, Sampling(1500, 0.001, 0.0), PERIOD, False
    )
    found = np.degrees(as_shot_over_dip(gather).dip)
    assert np.sign(found) == np.sign(degrees) and abs(found) <= abs(degrees) + 0.5


def test_picks_do_not_follow_what_is_left_of_the_multiples():
    offsets = 100 + 50.0 * np.arange(60)

    def spectrum(starts, velocities):
        arrivals = np.hypot(np.array(starts)[:, None], offsets / np.array(velocities)[:, None])
        traces = ricker(DT * np.arange(1000) - arrivals[..., None]).sum(axis=0).astype("f4")
        return VelocitySpectrum.of(traces, offsets / 1500, Sampling(1000, DT, 0.0), PERIOD)

    late = np.arange(2, 3.9, 0.17).tolist()
    multiples = spectrum(late, [1530] * len(late))
    data = spectrum([1, 1.3, 1.6, *np.add(late, 0.08)], [1500, 1560, 1620, *[1530] * len(late)])
    picks = 1500 / np.sqrt(data.beside(multiples, 1.0))
    assert np.interp(1.6, data.times, picks) == pytest.approx(1620, abs=30)
    assert 1700 < np.interp(3.5, data.times, picks) < 2100
