import numpy as np
import pytest

from demultiple.operators.triple import lower_higher_lower


def literal(left, middle, right, gap):
    n = len(left)
    out = np.zeros(2 * n, left.dtype)
    for j in range(n):
        for i in range(j + gap, n):
            for k in range(j + gap, n):
                out[i - j + k] += left[i] * np.conj(middle[j]) * right[k]
    return out[:n]


@pytest.mark.parametrize("n", [1, 3, 9, 17, 40, 53])
@pytest.mark.parametrize("imaginary", [0, 1j])
@pytest.mark.parametrize("same_sides", [True, False])
def test_equals_the_three_nested_loops(n, imaginary, same_sides):
    random = np.random.default_rng(n)
    left, middle, right = random.normal(size=(3, 4, n)) + imaginary * random.normal(size=(3, 4, n))
    right = left if same_sides else right
    gaps = [0, 1, 5, 60]
    expected = [literal(*rows) for rows in zip(left, middle, right, gaps, strict=True)]
    np.testing.assert_allclose(lower_higher_lower(left, middle, right, gaps), expected, atol=1e-11)


def test_batches_do_not_mix_traces():
    traces = np.random.default_rng(0).normal(size=(70, 2000)).astype(np.float32)
    gaps = np.arange(70)
    together = lower_higher_lower(traces, traces, traces, gaps)
    alone = lower_higher_lower(traces[-1:], traces[-1:], traces[-1:], 69)
    assert together.dtype == np.float32
    np.testing.assert_allclose(together[-1], alone[0], atol=1e-5 * np.abs(alone).max())
