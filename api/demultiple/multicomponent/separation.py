"""The downgoing wave at each node, as its direct wave and the ghosts that follow it.

    down = (p + c·z / cos θ) / 2

The direct wave is modelled and taken out of both sensors first, since it is the strongest and the most
oblique: it would suffer most from the spacing of the shots and from the division.

Where the geophone tells little, towards grazing and at frequencies that it has lost to noise, the hydrophone
serves alone: over a flat earth the ghosts are -E·up. Both estimates are exact there, so any blend is.
"""

from dataclasses import astuple, dataclass, replace

import numpy as np

from .. import report
from ..geometry.receiver_grid import ReceiverGrid
from ..operators import Band, ramp, smooth
from ..operators.aperture import bounded_inverse
from ..runtime import Stored
from .calibration import aperture
from .ghost import Ghost
from .node_fits import CLOSE, node_calibration, sensors, tuned
from .nodes import NodeRecords
from .response import TERMS, Response
from .water import PlaneWaves, direct_wave

_MISFIT = 0.35  # of the rule, beyond which the geophone would do more harm than good
_STEEP = 0.5  # the cosine from which the geophone counts in full
_FASTEST = 6000.0  # m/s, of a refraction
_GRAZING, _RAY = 0.03, 0.2  # cosines below which a plane wave and a ray are not divided by
_LOUDER = 10.0  # times the hydrophone's power, at which a calibrated geophone holds only noise
_SIGNATURE = 3.0, 0.8  # periods before time zero, and seconds after it, that a source's wavelet may fill


@dataclass(frozen=True)
class Separation:
    """Where a geophone ``fits``, it has its ``responses``. ``wavelets`` are spectra, one for each node."""

    records: NodeRecords
    fits: np.ndarray
    misfits: np.ndarray
    responses: list[Response]
    source_depth: float
    wavelets: np.ndarray

    @classmethod
    def of(cls, records: NodeRecords) -> "Separation | None":
        """None, with a warning, if most geophones do not fit."""
        records = tuned(records)

        def row(node: int) -> np.ndarray:
            found = node_calibration(records, node)
            response = found.response
            return np.r_[astuple(found.ghost), found.misfit, found.drift, response.delay, response.terms]

        table = records.table("calibrating", row, 9 + TERMS)
        depths, sources, *_, misfits, drifts = table[:, :8].T
        fits = records.is_usable & (misfits < _MISFIT)
        if not _warn_of_misfits(records, fits, misfits):
            return None
        # A node that has told nothing is as much off its first guess as the others.
        guessed = records.depths + np.median((depths - records.depths)[fits])
        records = replace(records, depths=np.where(fits, depths, guessed), drifts=drifts * fits)
        responses = [Response(each[9:], each[8], records.job.period) for each in table]
        self = cls(records, fits, misfits, responses, float(np.median(sources[fits])), np.zeros(0))
        self._note()

        def wavelet(node: int) -> np.ndarray:
            return self._wavelet(node, Ghost(*table[node, :5])).view(float)

        own = records.table("source wavelet", wavelet, 2 * len(records.band))
        return replace(self, wavelets=_shared(own.view(complex), fits, records.band.omega))

    def _note(self) -> None:
        records, fits = self.records, np.flatnonzero(self.fits).tolist()
        report.note(
            f"the geophones fit to {10 * np.log10(np.median(self.misfits[fits]) + 1e-9):.0f} dB, with the "
            f"source at a depth of {self.source_depth / records.job.survey.metres:.3g}"
        )
        if drifting := [
            abs(records.drifts[i]) * np.ptp(records.sequence(i)) for i in fits if records.drifts[i]
        ]:
            report.warn(
                f"the clocks of {len(drifting)} of {len(self.fits)} nodes drift, by up to "
                f"{1000 * max(drifting):.1f} ms; that is allowed for, but the output keeps the input's times"
            )

    def _response(self, node: int) -> np.ndarray:
        return self.responses[node](self.records.band.damped_omega).astype(np.complex64)[:, None]

    def _wavelet(self, node: int, ghost: Ghost) -> np.ndarray:
        """By the rule of `calibration`, from the steep waves."""
        records, band = self.records, self.records.band
        if not self.fits[node]:
            return np.zeros(len(band), complex)
        pair, known = sensors(records, node)
        z = band(pair[1]) * self._response(node)
        pair[1] = band.inverse(z * _quiet(band(pair[0]), z))
        reach = 0.6 * aperture(records.grid(node))
        grid = records.grid(node, known, 3 * reach)
        weights = ramp(3 - 3 * np.abs(grid.shots) / min(reach, 0.85 * grid.reach.min())) * known
        near = np.flatnonzero(weights)
        sides = ghost.at_shots(grid, band, pair)[..., near].sum(axis=0) * weights[near]
        unit = self._unit_direct(node, grid.shots[near])[1] * weights[near]
        wavelet = np.vecdot(unit, sides) / (2 * np.vecdot(unit, unit).real + 1e-30)
        early = replace(band, t0=-_SIGNATURE[0] * records.job.period)
        return early(early.inverse(wavelet) * ramp(4 - 4 * early.times / _SIGNATURE[1])).astype(complex)

    def _unit_direct(self, node: int, shots: np.ndarray) -> np.ndarray:
        records = self.records
        k = records.band.damped_omega / records.job.c0
        return direct_wave(k, shots, records.depths[node], self.source_depth, records.is_point)

    def waves(self) -> list[Stored]:
        """The direct wave and the ghosts. A node whose geophone does not fit has only the first."""
        return self.records.map("separating", self._waves, 2)

    def _waves(self, node: int) -> list[np.ndarray]:
        records, band, shots = self.records, self.records.band, self.records.shots(node)
        spectra = self._unit_direct(node, shots) * self.wavelets[node].astype(np.complex64)[:, None]
        direct = band.inverse(spectra[0])
        if not self.fits[node]:
            return [direct, np.zeros_like(direct)]
        pair, known = sensors(records, node)
        grid, k = records.grid(node, known), band.damped_omega / records.job.c0
        pair[0] -= direct
        p, z = band(pair[0]), band(pair[1]) * self._response(node) - spectra[1]
        noise = _noise(pair[1], grid, band) * np.abs(self._response(node)) ** 2
        trust = _quiet(p, z) / (1 + noise / (4 * max(self.misfits[node], CLOSE) * _power(p)))
        pair[1] = band.inverse(z * trust)
        del p, z, spectra

        def down(part: slice, p: np.ndarray, z: np.ndarray) -> list[np.ndarray]:
            waves = PlaneWaves(k[part], grid.wavenumbers)
            steep = ramp(waves.cosine.real / _STEEP)
            both = steep * (trust[part] * p + z * bounded_inverse(waves.cosine, _GRAZING)) / 2
            ghost = (1 - steep * trust[part]) * waves.passage(2 * grid.depth)
            return [(both - ghost * p) * bounded_inverse(1 - ghost, _GRAZING)]

        ghosts = band.inverse(grid.filtered(band, list(pair), down)[0])
        # Beyond the grid, waves are taken to follow straight rays in the water.
        edge = np.flatnonzero(~grid.covered & known)
        sines = np.abs(shots[edge, None]) / np.maximum(grid.c0 * band.times, grid.depth)
        cosines = np.sqrt(np.maximum(1 - sines**2, _RAY**2))
        ghosts[edge] = (pair[0, edge] + pair[1, edge] / cosines) / 2
        return [direct, ghosts]


def _power(spectra: np.ndarray) -> np.ndarray:
    return smooth(np.vecdot(spectra, spectra).real, 4)[:, None] + np.float32(1e-30)


def _quiet(p: np.ndarray, z: np.ndarray) -> np.ndarray:
    """1 at each frequency, but 0 where the calibrated geophone is too loud to hold signal."""
    return 1 / (1 + np.minimum(_power(z) / (_LOUDER * _power(p)), 1e9) ** 2)


def _noise(traces: np.ndarray, grid: ReceiverGrid, band: Band) -> np.ndarray:
    """The `_power` of a gather's noise, from before any wave can have come."""
    first = (0.9 * grid.depth / grid.c0 + np.abs(grid.shots)[:, None] / _FASTEST) * grid.c0 / grid.wavelength
    periods = band.times * grid.c0 / grid.wavelength
    window, decay = (
        ramp((first - periods - 2) / 3) * ramp((periods - periods[0]) / 3),
        np.exp(-band.damping * band.times),
    )
    share = np.mean(window**2, axis=0) @ decay**2 / (decay @ decay)
    return _power(band(traces * window)) / np.float32(max(share, 1e-3))


def _warn_of_misfits(records: NodeRecords, fits: np.ndarray, misfits: np.ndarray) -> bool:
    """Returns whether enough geophones fit."""
    failed = np.flatnonzero(records.is_usable & ~fits)
    is_enough = len(failed) <= fits.sum()
    if len(failed):
        cure = "check that it is the vertical sensor of the same traces, and zr=, c0= and the coordinates"
        if records.grid(failed[0]).is_sparse:
            cure = "the shots are too far apart or too far from the node for this band, so lower it"
        report.warn(
            f"the geophone does not fit the hydrophone at {len(failed)} of {len(fits)} nodes, first at node "
            f"{records.nodes.rank[failed].min() + 1} (misfit {np.median(misfits[failed]):.0%}), so "
            f"{'those keep their ghosts' if is_enough else 'only the hydrophones are used'}; {cure}"
        )
    return bool(is_enough)


def _shared(wavelets: np.ndarray, fits: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """One source has made them all: their median, with the gain and the delay of each node.

    On a slope each one holds some of its node's first multiple, which the others have at other times.
    """
    usual = wavelets[fits][fits.sum() // 2]
    steps = np.linspace(-1, 1, 257) * 4 * np.pi * np.sum(np.abs(usual)) / (omega @ np.abs(usual))
    shifts = np.exp(-1j * np.outer(steps, omega))
    for _ in range(2):
        matches = ((wavelets * usual.conj()) @ shifts.conj().T).real / np.vdot(usual, usual).real
        best = np.abs(matches).argmax(axis=1)
        factors = np.where(fits[:, None], matches[np.arange(len(best)), best, None] * shifts[best], 1)
        aligned = (wavelets / factors)[fits]
        usual = np.median(aligned.real, axis=0) + 1j * np.median(aligned.imag, axis=0)
    typical = np.sort(best[fits])[fits.sum() // 2]
    factors[~fits] = np.median(matches[fits, best[fits]]) * shifts[typical]
    return usual * factors
