"""The searches for a few numbers."""

import numpy as np
import pytest

from demultiple.solvers.nonlinear import GaussNewton, fit_parameters, least

TIMES = np.linspace(0, 1, 200)


def wave(values):
    return np.exp(-values[0] * TIMES) * np.cos(values[1] * TIMES)


def fitted(bounds):
    def power(residual):
        return np.full_like(residual, np.mean(residual**2) + 1e-12)

    unknowns = [(1e-3, 1, *bounds), (1e-3, 1, 0, 30)]
    return fit_parameters(
        lambda x: wave([2, 13]) - wave(x), np.array([1.0, 12]), unknowns, power, 20, 1e-6, 1e-6
    )


def test_gauss_newton_finds_a_decay_and_a_frequency():
    np.testing.assert_allclose(fitted((0, 5)), [2, 13], rtol=1e-3)


@pytest.mark.parametrize("bounds", [(0, 1.5), (1, 1)])
def test_it_stays_within_its_bounds(bounds):
    assert fitted(bounds)[0] == bounds[1]


def test_a_step_that_overshoots_is_shortened():
    """From beyond 1.39, Newton's whole steps on the arctangent diverge."""
    search = GaussNewton(
        np.array([5.0]), lambda x: (np.arctan(x[0]) ** 2, np.arctan(x)), lambda x, left: -left * (1 + x**2)
    )
    search.descend(20, lambda: search.objective < 1e-20)
    assert abs(search.values[0]) < 1e-9


def test_the_scan_finds_the_least_of_many_minima():
    assert least(lambda x: (x - 3.3) ** 2 - 4 * np.cos(9 * (x - 3.3)), 0, 10, 0.1) == pytest.approx(
        3.3, abs=0.005
    )
