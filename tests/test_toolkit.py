"""The public operators, against sums that are written out."""

import re
from pathlib import Path

import numpy as np
import pylops
import pytest
from scipy.signal import fftconvolve
from scipy.sparse import diags_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator, eigsh
from spreads import frozen, noise
from surveys import difference, headers, removal, spread, trace_list, turned
from swaths import keys_of, towed

import demultiple
from demultiple import (
    Dataset,
    DemultipleError,
    angle_filter,
    convolution,
    diagonal,
    matching_filter,
    sampling,
)

PAGE = (Path(__file__).resolve().parents[1] / "docs/operators.md").read_text()
*EXAMPLE, FIELD_EXAMPLE = re.findall(r"```python\n(.*?)```", PAGE, re.S)
NT = 12


def random(*shape, seed=0):
    return frozen(noise(np.zeros((*shape, NT)), seed))


def literal(first, second, cell):
    """Σ_x first[s, x] * second[x, r], for arrays ``(source, receiver, time)``."""
    terms = fftconvolve(first[:, :, None].astype(float), second[None], axes=-1)
    return cell * terms.sum(axis=1)[..., :NT]


def on_stations(gathers):
    """Split spreads as a matrix of stations, and the places of their traces in it."""
    shots, width = gathers.shape[:2]
    source, receiver = np.indices((shots, width))
    places = source + width // 2, source + receiver
    matrix = np.zeros((shots + width, shots + width, NT))
    matrix[places] = gathers
    return matrix, places


def traces():
    x, d = random(4, seed=1), random(4)
    return Dataset(d, d1=0.004), {"dim": 1}, x, fftconvolve(x, d, axes=-1)[:, :NT]


def gather():
    x, d = random(7, seed=1), random(7)
    return Dataset(d, d1=0.004, o2=-30, d2=10), {}, x, 10 * fftconvolve(x, d)[3:10, :NT]


def fixed_spread_in_km():
    x, d = random(5, 5, seed=1), random(5, 5)
    return Dataset(d, d1=0.004, d2=0.01, d3=0.01), {"absoff": True}, x, literal(x, d, 0.01)


def rolling_spread():
    x, d = random(9, 5, seed=1), random(9, 5)
    (first, places), (second, _) = on_stations(x), on_stations(d)
    return Dataset(d, d1=0.004, o2=-20, d2=10, d3=10), {}, x, literal(first, second, 10)[places]


def shuffled_list_of_traces():
    data, _, x, expected = rolling_spread()
    order = np.random.default_rng(0).permutation(45)
    shots, offsets = (each[order] for each in spread(10 * np.arange(9), 10 * np.arange(-2, 3)))
    d, x, expected = (each.reshape(45, NT)[order] for each in (data.data, x, expected))
    data = trace_list(d, 0.004)
    data.extras["tfile"] = headers(1000 - shots, 1000 - shots - offsets)
    return data, {}, x, expected


def cube():
    x, d = random(2, 3, 2, 3, seed=1), random(2, 3, 2, 3)
    expected = literal(x.reshape(6, 6, NT), d.reshape(6, 6, NT), 150).reshape(x.shape)
    return Dataset(d, d1=0.004, d2=10, d3=15, d4=10, d5=15), {"dim": 3}, x, expected


CASES = [traces, gather, fixed_spread_in_km, rolling_spread, shuffled_list_of_traces, cube]


@pytest.mark.parametrize("case", CASES)
def test_the_convolution_is_the_sum_over_bounce_points(case, capsys):
    data, keys, x, expected = case()
    D = convolution(data, **keys)
    assert isinstance(D, LinearOperator) and D.shape == (x.size, x.size) and D.dims == D.dimsd == x.shape
    assert (D @ x).shape == x.shape and difference(D @ x, expected) < 1e-5
    assert (D @ x.ravel()).shape == (x.size,) and not capsys.readouterr().err


@pytest.mark.parametrize("case", CASES)
def test_every_operator_has_its_adjoint_and_leaves_its_input(case):
    data, keys, x, _ = case()
    tilt = angle_filter(data, lambda f, k: (1 + 20 * k) * np.exp(-0.01j * f), **keys)
    for A in (
        convolution(data, fmax=90, **keys),
        tilt,
        diagonal(data, x),
        diagonal(x, 1),
        matching_filter(x, 5),
    ):
        v = frozen(np.random.default_rng(2).standard_normal(A.shape[1]).astype("f"))
        y = frozen(A @ v + np.abs(A @ v).mean() * x.ravel())
        assert np.dot(A @ v, y) == pytest.approx(np.dot(v, A.H @ y), rel=1e-4) and (A @ v).flags.writeable


def test_a_dead_trace_and_a_late_origin_are_heeded():
    data, _, x, _ = shuffled_list_of_traces()
    silent = data.like(data.data * (np.arange(45) != 7)[:, None])
    expected = convolution(silent) @ x
    data.headers["trid"][7] = 2
    assert difference(convolution(data) @ x, expected) < 1e-5
    spike = Dataset(np.eye(NT)[1], d1=0.004, o1=0.008)  # at 12 ms
    np.testing.assert_allclose(convolution(spike) @ spike, np.eye(NT)[4], atol=1e-6)


@pytest.mark.parametrize("unit", [1, 1000])
def test_an_angle_filter_delays_and_passes_plane_waves_by_their_angle(unit):
    x, t = 10 * np.arange(-60, 61)[:, None], 0.004 * np.arange(250)

    def wave(sine, delay=0.0):
        lag = t - 0.5 - delay - sine * x / 1500
        return np.cos(2 * np.pi * 30 * lag) * np.exp(-((lag / 0.05) ** 2) - (x / 200) ** 2)

    data = Dataset(wave(0.1) + wave(-0.7), d1=0.004, o2=-600 / unit, d2=10 / unit)
    A = angle_filter(data, lambda f, k: (1500 / unit * k < 0.4 * f) * np.exp(-2j * np.pi * f * 0.01))
    assert difference(A @ data, wave(0.1, 0.01)) < 0.01


def test_a_matching_filter_is_a_centred_convolution():
    x, taps = random(2, 3), np.float32([1, -2, 3, 0.5, 4])
    assert difference(matching_filter(x, 5) @ taps, fftconvolve(x, taps[None, None], "same")) < 1e-5


@pytest.mark.parametrize("degrees", [0, 200])
def test_sampling_takes_regular_gathers_back_to_the_recorded_traces(degrees):
    shots, offsets = spread(40 * np.arange(12), 45 + 20 * np.arange(16))
    lag = 0.008 * np.arange(60) - np.hypot(0.25 + 1e-4 * (shots + offsets / 2), offsets / 2500)[:, None]
    data = trace_list(np.exp(-((lag / 0.03) ** 2)) * np.cos(60 * lag), 0.008)[::-1]
    data.extras["tfile"] = headers(turned(shots, degrees), turned(shots + offsets, degrees))[::-1]
    regular = demultiple.regshot(data, screen=False)
    S = sampling(regular, data)
    assert difference(S @ regular, data) < 0.03
    assert np.vdot(S @ regular, data) == pytest.approx(np.vdot(regular, S.H @ data), rel=1e-4)
    with pytest.raises(DemultipleError, match=r"do not cover these traces; make them with regshot\(data\)"):
        sampling(regular[:5], data)


def test_they_combine_with_the_operators_of_scipy_and_pylops():
    data, _, x, expected = gather()
    D, weights, v = convolution(data), np.arange(x.size) + 1.0, x.ravel()
    for W in (aslinearoperator(diags_array(weights)), pylops.Diagonal(weights), diagonal(v, weights)):
        assert difference((W @ D) @ v, weights * expected.ravel()) < 1e-5
        assert difference((D @ W) @ (v / weights), expected) < 1e-5
        assert difference((D - W) @ v, expected.ravel() - weights * v) < 1e-5
    largest = eigsh(D.H @ D, 1, tol=1e-4, v0=v)[0][0]
    assert largest == pytest.approx(np.linalg.norm(D @ np.eye(x.size), 2) ** 2, rel=1e-3)
    assert ((2 * D - D.T / 3) @ -D @ x).shape == x.shape and (D @ v.astype(float)).dtype == float


def test_a_spread_with_gaps_is_warned_of(capsys):
    convolution(Dataset(random(7), d1=0.004, o2=50, d2=10))
    assert re.search("fill 30% .* offset 50 .*; complete them with regshot", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda d: convolution(d.data), "has no axes"),
        (lambda d: convolution(d.like(d.data * np.nan)), "NaN"),
        (lambda d: convolution(d, fmax=-1), "fmax=-1"),
        (lambda d: convolution(d, memsize=1e-3), "needs memsize="),
        (lambda d: convolution(d) @ d.data.T, r"takes the shape \(7, 12\), not \(12, 7\)"),
        (lambda d: convolution(d) @ diagonal(d[:3], 1), r"not \(3, 12\)"),
        (lambda d: convolution(d) + diagonal(d[:3], 1), "has no sum"),
        (lambda d: convolution(trace_list(random(768), 0.004), tfile=keys_of(*towed(1))), "no 3-D survey"),
        (lambda d: angle_filter(d, 2.0), "no function"),
        (lambda d: angle_filter(d, lambda f, k: np.ones(5)), "does not fit"),
        (lambda d: angle_filter(d, lambda f, k: np.where(f, f, np.inf)), "division by zero"),
        (lambda d: diagonal(d, np.ones(7)), "does not fit"),
        (lambda d: diagonal(d, 1j), "complex"),
        (lambda d: matching_filter(d, 4), "odd count"),
    ],
)
def test_bad_input_gets_its_cause_and_cure(call, words):
    with pytest.raises(DemultipleError, match=f"{words}.*;|;.*{words}"):
        call(gather()[0])


def test_the_manuals_demultiple_runs_as_it_is_written_and_also_with_pylops(capsys):
    code, names = "".join(EXAMPLE), {}
    exec(code, names)
    found, promised = (
        np.float32(re.findall(r"wavelet: (\d+) dB", text)) for text in (capsys.readouterr().out, PAGE)
    )
    assert len(code.splitlines()) < 40 and len(found) == 2 and np.abs(found - promised).max() <= 1
    primaries = eval(re.search(r"`(pylops\..*)`", PAGE)[1], names | {"pylops": pylops})
    assert removal(names["data"], names["answer"], primaries) > promised[1] - 2


def test_the_manuals_recipe_for_field_data_removes_multiples():
    keys = {"z": [300], "vp": [1500, 1700], "nt": 130, "dt": 0.008, "freq": 14}
    keys |= {"nh": 24, "dh": 20, "h0": 60, "ns": 36, "ds": 20}
    data, answer = demultiple.layermod(**keys), demultiple.layermod(**keys, free=False)
    demultiple.segysave(data, "line.sgy")
    exec(FIELD_EXAMPLE, {"demultiple": demultiple})
    primaries = demultiple.segyload("primaries.sgy").data.reshape(data.shape)
    assert removal(data[:20], answer[:20], primaries[:20]) > 10


def test_no_program_waits_for_scipys_solvers_or_for_xarray(shell):
    script = "import sys, demultiple; demultiple.srme, demultiple.segyload; print(*sys.modules)"
    assert {"numpy", "scipy", "xarray"} & set(shell(f"python -c '{script}'").stdout.split()) == {"numpy"}
