"""Random sums and products of operators are those of their dense matrices, on every geometry."""

import operator
from functools import cache

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator
from spreads import SURVEYS, Spread, frozen, noise
from surveys import difference, trace_list
from swaths import keys_of, towed

from demultiple.operators import IDENTITY, FunctionOperator, diagonal
from demultiple.operators.linear import linear_operator
from demultiple.prepare.wavefield import Plan, start_wavefield

GEOMETRIES = [*SURVEYS, "streamers"]
BINARY = {"@": operator.matmul, "+": operator.add, "-": operator.sub}


class Streamers(Spread):
    """A 3-D survey from trace headers, whose legs are made as they are needed."""

    def __init__(self):
        table = keys_of(*towed(lines=1, shots=6, cables=2, channels=6))
        data = trace_list(noise(np.zeros((72, 24)), 0), 0.016)
        keys = {"tfile": table, "dim": 3, "spacing": 120, "mute": False, "screen": False, "fmax": 12}
        with start_wavefield(data, keys, None, Plan(8, False, False, False, "", True, 120)) as waves:
            self.shots, self.fourier, self.geometry = np.array([2, 3]), waves.fourier, waves.job.geometry
            self._convolution = waves.at(self.shots)
        self.field = self._convolution.field

    def convolution(self, seed=0):
        return self._convolution


@cache
def spread(name):
    return Streamers() if name == "streamers" else Spread(name)


def by_frequency(each, field):
    """The matrices ``(frequency, out, in)`` of an operator that keeps frequencies apart, column by column."""
    units = np.eye(field[0].size, dtype="c8").reshape(-1, 1, *field.shape[1:])
    columns = [each(unit.repeat(len(field), 0)).reshape(len(field), -1) for unit in units]
    return np.stack(columns, axis=-1).astype(complex)


@cache
def leaves(name):
    """Operators on fields with their matrices."""
    case = spread(name)
    weights = diagonal(noise(case.field, 7))
    operators = [case.convolution(), case.angle_filter(), case.angle_filter(1, 1), weights, IDENTITY]
    return [(each, by_frequency(each, case.field)) for each in operators]


def expression(random, pairs, depth, factors):
    """An operator, and the matrix that the same expression gives."""
    if not depth:
        return pairs[random.integers(len(pairs))]
    kind = random.choice(["@", "@", "@", "+", "-", "H", "left", "right", "/", "neg"])
    a, m = expression(random, pairs, depth - 1, factors)
    if kind in BINARY:
        b, n = expression(random, pairs, random.integers(depth), factors)
        if random.integers(2):
            (a, m), (b, n) = (b, n), (a, m)
        if kind != "@":  # or rounding would hide the smaller term
            ratio = np.linalg.norm(m) / np.linalg.norm(n) / 2
            b, n = ratio * b, ratio * n
        return BINARY[kind](a, b), BINARY[kind](m, n)
    if kind == "H":
        return a.H, m.conj().swapaxes(-1, -2)
    c = factors[random.integers(len(factors))]
    change = {"left": lambda x: c * x, "right": lambda x: x * c, "/": lambda x: x / c, "neg": operator.neg}
    return change[kind](a), change[kind](m)


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("name", GEOMETRIES)
def test_expressions_on_fields(name):
    random, field = np.random.default_rng(GEOMETRIES.index(name)), spread(name).field
    x = frozen(noise(field, 1))
    for _ in range(30):
        each, matrix = expression(random, leaves(name), 3, [2, -0.5, np.float64(3), np.complex64(1 - 2j)])
        for found, dense in ((each @ x, matrix), (each.H(x), matrix.conj().swapaxes(1, 2))):
            assert found.dtype == np.complex64 and found.shape == x.shape
            assert difference(found, dense @ x.reshape(len(x), -1, 1)) < 1e-4


@pytest.mark.parametrize("name", GEOMETRIES)
def test_expressions_of_linear_operators_on_traces(name):
    case, random = spread(name), np.random.default_rng(1)
    fourier = case.fourier
    window = fourier.window(case.geometry.taper(case.shots, 2), np.float32([0.7, 0.2]))
    shape = fourier.inverse(case.field).shape
    # Dense matrices of whole gathers would be large, so each is seen through a few random mixtures.
    basis = np.linalg.qr(random.standard_normal((np.prod(shape), 6)))[0].astype("f")
    mixing = linear_operator(FunctionOperator(basis.__matmul__, basis.T.__matmul__), (6,), (basis.shape[0],))
    pairs = []
    for each in (case.convolution(), case.convolution() @ case.angle_filter(), case.angle_filter(1), window):
        whole = linear_operator(fourier.inverse @ each @ fourier, shape, shape)
        small = mixing.H @ whole @ mixing
        pairs.append((small, small @ np.eye(6)))
        assert whole.shape == (basis.shape[0],) * 2
    for _ in range(10):
        each, matrix = expression(random, pairs, 3, [2, -0.5, np.float32(3), 1j])
        x = frozen(random.standard_normal(6))
        assert isinstance(each, LinearOperator) and each.shape == (6, 6)
        assert difference(each @ x, matrix @ x) < 1e-3
        assert difference(each.rmatvec(x), matrix.conj().T @ x) < 1e-3


@pytest.mark.parametrize("surface", ["by angle", "plain", "product", "sum"])
@pytest.mark.parametrize("name", GEOMETRIES)
def test_the_feedback_is_the_iteration_as_it_is_written(name, surface):
    case = spread(name)
    gain = np.linalg.norm(leaves(name)[0][1]) / np.sqrt(case.field.size)
    data, a, b = case.convolution(), case.angle_filter(gain=0.2 / gain), case.angle_filter(1, 1, 0.2 / gain)
    surface = {"by angle": a, "plain": b, "product": a @ case.angle_filter(2), "sum": a - b}[surface]
    window = case.fourier.window(case.geometry.taper(case.shots, 2), np.float32([0.7, 0.2]))
    own, multiples = data.field.copy(), np.zeros_like(data.field)
    for _ in range(3):
        last = data(surface(own - multiples))
        assert difference((data @ surface)(data.minus(frozen(multiples))), last) < 1e-5
        multiples = window(frozen(last))
    assert difference(data.feedback([surface] * 3, window), last) < 1e-5
    assert difference(data.after_each([surface, a], frozen(own))[0], data(surface(own))) < 1e-5
    np.testing.assert_array_equal(data.field, own)


def test_a_convolution_to_some_rows_of_a_3d_window_has_its_adjoint():
    case = spread("streamers")
    some = case.convolution().to(slice(case.geometry.lattice[1], 3 * case.geometry.lattice[1]))
    x = noise(case.field, 1)
    y = noise(some(x), 2) * np.abs(some(x)).mean() + some(x)
    assert np.vdot(x, some.H(y)) == pytest.approx(np.vdot(some(x), y), rel=1e-4)


def test_what_has_no_meaning_is_refused():
    case = spread("flat")
    for make in (lambda a: a + 1, lambda a: a * case.field, lambda a: a @ 2, lambda a: case.field @ a):
        with pytest.raises(TypeError):
            make(case.convolution())
    with pytest.raises(TypeError, match="complex factor cannot scale real traces"):
        (1j * case.fourier.inverse)(case.field)
