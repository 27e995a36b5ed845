"""The ghost at a node, and the depths at which it best obeys the rule of `calibration`."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace

import numpy as np

from ..geometry.receiver_grid import ReceiverGrid
from ..operators import Band, phasor, ramp
from ..solvers import fit_parameters, least
from .water import LEAST_DEPTH, PlaneWaves

_SEARCHED = 12  # frequencies
_STEPS, _CONVERGED = 8, 0.01  # at most, and the relative fall of the misfit that ends them
_DECAY = 6.0  # nepers
FARTHEST = 0.5  # depths by which a ghost may lie aside, as over a dip of 7 degrees


@dataclass(frozen=True)
class Ghost:
    """For a node and a source at their depths, in metres.

    What comes down on a node went up beside it. So over a sloping floor the ghost lies aside, at ``x`` and
    ``y``, and over an uneven one it has come a little ``farther``. In the time that sound takes to the
    node, it may go so much ``faster`` than was assumed.
    """

    depth: float
    source: float
    x: float = 0.0
    y: float = 0.0
    farther: float = 0.0
    faster: float = 0.0

    def terms(self, waves: PlaneWaves, ways: np.ndarray, p: np.ndarray, z: np.ndarray) -> list[np.ndarray]:
        """Those of the hydrophone and the geophone in the rule. ``ways`` are the waves' kx and ky."""
        ghost = waves.passage(2 * self.depth + self.farther)
        ghost *= phasor(ways @ np.array([self.x, self.y])[: ways.shape[1]])
        # Slower waves die out before they reach the node, so there is only noise.
        slowest = np.hypot(np.abs(waves.k), _DECAY / self.depth).astype(np.float32)[:, None]
        passed = ramp(4 - 3 * waves.horizontal / slowest)
        return [waves.cosine * (1 + ghost) * (passed * p), (1 - ghost) * (passed * z)]

    def at_shots(self, grid: ReceiverGrid, band: Band, pair: np.ndarray) -> np.ndarray:
        """The `terms` of a ``pair`` of gathers, as spectra."""
        k = band.damped_omega / grid.c0

        def terms(part: slice, p: np.ndarray, z: np.ndarray) -> list[np.ndarray]:
            return self.terms(PlaneWaves(k[part], grid.wavenumbers), grid.ways, p, z)

        return grid.filtered(band, list(pair), terms)

    @classmethod
    def found(
        cls,
        grid: ReceiverGrid,
        band: Band,
        pair: np.ndarray,
        depths: tuple[float, float],
        reach: float,
        faster: float,
    ) -> "Ghost":
        """With any filter for the geophone, on offsets within ``reach``.

        The node lies between two ``depths``, and the water may be ``faster`` or slower by that share.
        """
        residuals, wavelength = _residuals(grid, band, pair, reach), grid.wavelength
        ghost, aside = cls(grid.depth, min(wavelength / 10, depths[0] / 2)), FARTHEST * grid.depth

        def search(name: str, low: float, high: float, step: float) -> Ghost:
            own = residuals[name == "y"]
            best = least(lambda value: _misfit(own(replace(ghost, **{name: value}))), low, high, step, 1)
            return replace(ghost, **{name: best})

        def residual(values: np.ndarray) -> np.ndarray:
            return np.concatenate([each(cls(*values)) for each in residuals], axis=1)

        ghost = search("depth", *depths, wavelength / 10)
        for name in "xy"[: len(residuals)]:
            ghost = search(name, -aside, aside, aside / 5)
        deepest = min(wavelength / 2, 0.8 * ghost.depth)
        ghost = search("source", wavelength / 24, deepest, wavelength / 12)
        ways = np.array([aside, aside * (len(residuals) > 1), wavelength / 8, faster * ghost.depth])
        bounds = zip(np.r_[depths[0], LEAST_DEPTH, -ways], np.r_[depths[1], deepest, ways], strict=True)
        # Together, since the depths trade against each other along a narrow valley.
        unknowns, start = [(wavelength / 1000, np.inf, *each) for each in bounds], np.array(astuple(ghost))
        return cls(*fit_parameters(residual, start, unknowns, _power, _STEPS, _CONVERGED, 1e-8).tolist())


def _power(residual: np.ndarray) -> np.ndarray:
    """At each frequency, so that all count alike."""
    return np.vecdot(residual, residual).real[:, None] + 1e-30


def _misfit(residual: np.ndarray) -> float:
    return float(np.log(_power(residual)).mean())


def beside(values: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """What no multiple of the ``unit`` explains, at each frequency."""
    return values - unit * (np.vecdot(unit, values) / (np.vecdot(unit, unit).real + 1e-30))[:, None]


def _residuals(
    grid: ReceiverGrid, band: Band, pair: np.ndarray, reach: float
) -> list[Callable[[Ghost], np.ndarray]]:
    """For the waves that travel along x, and in a carpet for those along y."""
    from scipy.fft import ifft

    spectra = [grid.spectra(band, each) for each in pair]
    total = np.cumsum(np.linalg.norm(spectra[0], axis=1))
    some = np.unique(np.searchsorted(total, total[-1] * np.linspace(0.08, 0.92, _SEARCHED)))
    fields = np.array([grid.waves(each[some], band.omega[some]) for each in spectra])

    def along(columns: np.ndarray, offsets: np.ndarray) -> Callable[[Ghost], np.ndarray]:
        usual = PlaneWaves(band.damped_omega[some] / grid.c0, grid.wavenumbers[columns])
        weights, (p, z), ways = (
            ramp(3 - 3 * np.abs(offsets) / reach),
            fields[..., columns],
            grid.ways[columns],
        )
        near = np.flatnonzero(weights)

        def residual(ghost: Ghost) -> np.ndarray:
            waves = replace(usual, k=usual.k / (1 + ghost.faster / ghost.depth)) if ghost.faster else usual
            terms = [*ghost.terms(waves, ways, p, z), waves.cosine * waves.direct(ghost.depth, ghost.source)]
            a, b, unit = ifft(terms)[..., near] * weights[near]
            return beside(beside(a, unit), beside(b, unit))

        return residual

    return [along(*each) for each in grid.sections]
