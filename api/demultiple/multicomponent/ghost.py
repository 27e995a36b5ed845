"""The ghost at a node, and the depths at which it best obeys the rule of `calibration`."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..geometry.receiver_grid import ReceiverGrid, phasor
from ..operators import Band, ramp
from .water import LEAST_DEPTH, PlaneWaves, damped_omega

_SEARCHED = 12  # frequencies
FARTHEST = 0.5  # depths by which a ghost may lie aside, as over a dip of 7 degrees


@dataclass(frozen=True)
class Ghost:
    """For a node and a source at their depths, in metres.

    What comes down on a node went up beside it. So over a sloping floor the ghost lies aside, at ``x`` and
    ``y``, and over an uneven one it has come a little ``farther``.
    """

    depth: float
    source: float
    x: float = 0.0
    y: float = 0.0
    farther: float = 0.0

    def terms(self, waves: PlaneWaves, ways: np.ndarray, p: np.ndarray, z: np.ndarray) -> list[np.ndarray]:
        """Those of the hydrophone and the geophone in the rule. ``ways`` are the waves' kx and ky."""
        ghost = waves.passage(2 * self.depth + self.farther)
        ghost *= phasor(ways @ np.array([self.x, self.y])[: ways.shape[1]])
        return [waves.cosine * (1 + ghost) * p, (1 - ghost) * z]

    def at_shots(self, grid: ReceiverGrid, band: Band, pair: np.ndarray) -> np.ndarray:
        """The `terms` of a ``pair`` of gathers, as spectra."""
        k = damped_omega(band) / grid.c0

        def terms(part: slice, p: np.ndarray, z: np.ndarray) -> list[np.ndarray]:
            return self.terms(PlaneWaves(k[part], grid.wavenumbers), grid.ways, p, z)

        return grid.filtered(band, list(pair), terms)

    @classmethod
    def found(
        cls, grid: ReceiverGrid, band: Band, pair: np.ndarray, depths: tuple[float, float], reach: float
    ) -> "Ghost":
        """With any filter for the geophone, on offsets within ``reach``. The node is between two depths."""
        misfits, wavelength = _misfits(grid, band, pair, reach), grid.wavelength
        ghost = cls(grid.depth, min(wavelength / 10, depths[0] / 2))

        def search(name: str, low: float, high: float, step: float) -> Ghost:
            misfit = misfits[name == "y"]
            best = least(lambda value: misfit(replace(ghost, **{name: value})), low, high, step)
            return replace(ghost, **{name: best})

        ghost = search("depth", *depths, wavelength / 10)
        for name in "xy"[: len(misfits)]:
            ghost = search(name, -FARTHEST * ghost.depth, FARTHEST * ghost.depth, ghost.depth / 10)
        ghost = search("source", LEAST_DEPTH, min(wavelength / 2, 0.8 * ghost.depth), wavelength / 12)
        for name, step in ("farther", wavelength / 16), ("depth", wavelength / 60):
            ghost = search(name, getattr(ghost, name) - step, getattr(ghost, name) + step, step)
        return ghost


def beside(values: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """What no multiple of the ``unit`` explains, at each frequency."""
    return values - unit * (np.vecdot(unit, values) / (np.vecdot(unit, unit).real + 1e-30))[:, None]


def least(function: Callable[[float], float], low: float, high: float, step: float) -> float:
    """Where a function with several minima is least: a scan, and finer ones around its best."""
    found: dict[float, float] = {}
    places = np.linspace(low, high, int((high - low) / step + 0.5) + 1)
    for _ in range(4):
        found |= {each: function(each) for each in places.tolist() if each not in found}
        best, step = min(found, key=found.__getitem__), step / 2.5
        places = np.clip(best + step * np.array([-1, 1]), low, high)
    return best


def _misfits(
    grid: ReceiverGrid, band: Band, pair: np.ndarray, reach: float
) -> list[Callable[[Ghost], float]]:
    """For the waves that travel along x, and in a carpet for those along y."""
    from scipy.fft import ifft

    spectra = [grid.spectra(band, each) for each in pair]
    total = np.cumsum(np.linalg.norm(spectra[0], axis=1))
    some = np.unique(np.searchsorted(total, total[-1] * np.linspace(0.08, 0.92, _SEARCHED)))
    fields = np.array([grid.waves(each[some], band.omega[some]) for each in spectra])

    def along(columns: np.ndarray, offsets: np.ndarray) -> Callable[[Ghost], float]:
        waves = PlaneWaves(damped_omega(band)[some] / grid.c0, grid.wavenumbers[columns])
        weights, (p, z), ways = (
            ramp(3 - 3 * np.abs(offsets) / reach),
            fields[..., columns],
            grid.ways[columns],
        )
        near = np.flatnonzero(weights)

        def misfit(ghost: Ghost) -> float:
            terms = [*ghost.terms(waves, ways, p, z), waves.cosine * waves.direct(ghost.depth, ghost.source)]
            a, b, unit = ifft(terms)[..., near] * weights[near]
            left = beside(beside(a, unit), beside(b, unit))
            return float(np.mean(np.log(np.vecdot(left, left).real + 1e-30)))

        return misfit

    return [along(*each) for each in grid.sections]
