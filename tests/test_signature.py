"""The source's signature, against the gun that the data were modelled with."""

import numpy as np
import pytest
from marine import BUBBLE, GATHER, LINE, field_like, simple, thin_beds
from scipy.signal import correlate, resample_poly
from surveys import removal

import demultiple
from demultiple import DemultipleError, layermod, signature, srme


def likeness(ours, theirs):
    """The correlation at the best lag, and by how many seconds ours is late there."""
    a, b = (resample_poly(each.data, 8, 1) for each in (ours, theirs))
    values = correlate(a, b) / np.linalg.norm(a) / np.linalg.norm(b)
    lag = (values.argmax() - len(b) + 1) * ours.axis(1).d / 8
    return values.max(), lag + ours.axis(1).o - theirs.axis(1).o


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "delay"), [(1, 0), (2, 0.048)])
def test_multiples_give_the_shape_the_delay_and_the_scale(seed, delay):
    data, _, true = field_like(seed, delay)
    found = signature(data)
    correlation, late = likeness(found, true)
    assert correlation > 0.97 and abs(late) < 0.002
    assert np.linalg.norm(found.data) == pytest.approx(np.linalg.norm(true.data), rel=0.15)
    assert found.keys["estimated_from"] == "multiples"
    assert float(found.keys["bubble_period"]) == pytest.approx(BUBBLE, abs=0.006)


def test_without_multiples_the_scale_is_called_a_guess(capsys):
    data, answer, true = field_like(1)
    found = signature(data.like(answer))
    assert likeness(found, true)[0] > 0.9 and found.keys["estimated_from"] == "reflection"
    assert "scale is a guess" in capsys.readouterr().err


def test_no_bubble_is_found_in_a_ricker_wavelet():
    assert "bubble_period" not in signature(simple(**GATHER)[0]).keys
    assert "bubble_period" not in signature(layermod(**thin_beds(3), **GATHER)).keys


@pytest.mark.slow
def test_the_command_writes_what_wavelet_takes(shell):
    data, answer, _ = field_like(1)
    demultiple.write("in.rsf", data)
    shell("sfsignature < in.rsf > w.rsf && sfsrme < in.rsf wavelet=w.rsf > out.rsf")
    assert removal(data, answer, demultiple.read("out.rsf")) > 14


def test_silence_has_no_signature():
    data, _ = simple(**GATHER)
    with pytest.raises(DemultipleError, match="no reflections"):
        signature(data.like(0 * data.data))


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(("seed", "delay"), [(1, 0), (2, 0.048)])
def test_multiples_go_with_their_bubble_and_primaries_keep_theirs(seed, delay):
    data, answer, _ = field_like(seed, delay)
    assert removal(data, answer, srme(data)) > 14


@pytest.mark.slow
@pytest.mark.parametrize("water", [330, 120])
def test_the_direct_wave_and_its_tail_predict_nothing(water):
    (data, answer, _), (plain, plain_answer, _) = (
        field_like(1, 0, water, direct) for direct in (True, False)
    )
    assert removal(data, answer, srme(data)) > removal(plain, plain_answer, srme(plain)) - 2


@pytest.mark.slow
def test_uneven_shots_and_channels_cost_little():
    (data, answer), random = simple(**LINE), np.random.default_rng(0)
    gains = np.exp(random.normal(0, 0.12, (24, 1, 1)) + random.normal(0, 0.07, (32, 1))).astype("f4")
    uneven = data.like(gains * data.data)
    assert removal(data, answer, srme(uneven).data / gains) > removal(data, answer, srme(data)) - 3
