"""The downgoing wave at each node, as its direct wave and the ghosts that follow it.

    down = (p + c·z / cos θ) / 2

The direct wave is modelled and taken out of both sensors first, since it is the strongest and the most
oblique: it would suffer most from the spacing of the shots and from the division.
"""

from dataclasses import dataclass, replace

import numpy as np

from .. import report
from ..operators import ramp, smooth
from ..operators.aperture import bounded_inverse
from ..runtime import Stored
from ..survey.nodes import LEAST_SHOTS
from .calibration import Calibration, aperture, calibrated, ghost_sides
from .nodes import NodeRecords
from .response import TERMS, Response
from .water import PlaneWaves, damped_omega, direct_wave

_MISFIT = 0.35  # of the rule, beyond which the geophone would do more harm than good
_GRAZING, _RAY = 0.03, 0.2  # cosines below which a plane wave and a ray are not divided by
_LOUDER = 10.0  # times the hydrophone's power, at which a calibrated geophone holds only noise
_SIGNATURE = 3.0, 0.8  # periods before time zero, and seconds after it, that a source's wavelet may fill
_DRIFT_ROUNDS = 3


@dataclass(frozen=True)
class Separation:
    """Where a geophone ``fits``, it has its ``responses``. ``wavelets`` are spectra, one for each node."""

    records: NodeRecords
    fits: np.ndarray
    responses: list[Response]
    source_depth: float
    wavelets: np.ndarray

    @classmethod
    def of(cls, records: NodeRecords) -> "Separation | None":
        """None, with a warning, if most geophones do not fit."""
        records = _with_spreading(records)

        def row(node: int) -> np.ndarray:
            found = _calibration(records, node)
            figures = [found.depth, found.source_depth, found.misfit, found.drift, found.response.delay]
            return np.r_[figures, found.response.terms]

        table = records.table("calibrating", row, 5 + TERMS)
        depths, sources, misfits, drifts, _ = table[:, :5].T
        fits = records.is_usable & (misfits < _MISFIT)
        if not _warn_of_misfits(records, fits, misfits):
            return None
        # A node that has told nothing is as much off its first guess as the others.
        guessed = records.depths + np.median((depths - records.depths)[fits])
        records = replace(records, depths=np.where(fits, depths, guessed), drifts=drifts * fits)
        responses = [Response(each[5:], each[4], records.job.period) for each in table]
        self = cls(records, fits, responses, float(np.median(sources[fits])), np.zeros(0))
        self._note(misfits)
        own = records.table("source wavelet", lambda node: self._wavelet(node).view(float), 2 * len(records.band))
        return replace(self, wavelets=_shared(own.view(complex), fits, records.band.omega))

    def _note(self, misfits: np.ndarray) -> None:
        records, fits = self.records, np.flatnonzero(self.fits)
        report.note(
            f"the geophones fit to {10 * np.log10(np.median(misfits[fits]) + 1e-9):.0f} dB, with the source "
            f"at a depth of {self.source_depth / records.job.survey.metres:.3g}"
        )
        if drifting := [abs(records.drifts[i]) * np.ptp(records.sequence(i)) for i in fits if records.drifts[i]]:
            report.warn(
                f"the clocks of {len(drifting)} of {len(self.fits)} nodes drift, by up to "
                f"{1000 * max(drifting):.1f} ms; that is allowed for, but the output keeps the input's times"
            )

    def _pair(self, node: int) -> tuple[np.ndarray, np.ndarray]:
        """The hydrophone and ρc·vz, and the shots that have both."""
        band, (pair, known) = self.records.band, _pair(self.records, node)
        p, z = band(pair).swapaxes(0, 1)
        z = z * self.responses[node](damped_omega(band)).astype(np.complex64)[:, None]
        powers = [smooth(np.vecdot(each, each).real, 4) for each in (p, z)]
        ratio = np.minimum(powers[1] / (_LOUDER * powers[0] + 1e-30), 1e9)
        pair[1] = band.inverse(z / (1 + ratio**2)[:, None])
        return pair, known

    def _wavelet(self, node: int) -> np.ndarray:
        """By the rule of `calibration`, from the steep waves."""
        records, band = self.records, self.records.band
        if not self.fits[node]:
            return np.zeros(len(band), complex)
        pair, known = self._pair(node)
        reach = 0.6 * aperture(records.grid(node))
        grid = records.grid(node, known, 3 * reach)
        weights = ramp(3 - 3 * np.abs(grid.shots) / min(reach, 0.85 * grid.reach.min())) * known
        near = np.flatnonzero(weights)
        sides = ghost_sides(grid, band, pair, grid.depth)[..., near].sum(axis=0) * weights[near]
        unit = self._unit_direct(node, grid.shots[near])[1] * weights[near]
        wavelet = np.vecdot(unit, sides) / (2 * np.vecdot(unit, unit).real + 1e-30)
        early = replace(band, t0=-_SIGNATURE[0] * records.job.period)
        return early(early.inverse(wavelet) * ramp(4 - 4 * early.times / _SIGNATURE[1])).astype(complex)

    def _unit_direct(self, node: int, shots: np.ndarray) -> np.ndarray:
        records = self.records
        k = damped_omega(records.band) / records.job.c0
        return direct_wave(k, shots, records.depths[node], self.source_depth, records.is_point)

    def waves(self) -> list[Stored]:
        """The direct wave and the ghosts. A node whose geophone does not fit has only the first."""
        return self.records.map("separating", self._waves, 2)

    def _waves(self, node: int) -> list[np.ndarray]:
        records, band, shots = self.records, self.records.band, self.records.shots(node)
        spectra = self._unit_direct(node, shots) * self.wavelets[node].astype(np.complex64)[:, None]
        direct = band.inverse(spectra.swapaxes(0, 1))
        if not self.fits[node]:
            return [direct[0], np.zeros_like(direct[0])]
        pair, known = self._pair(node)
        pair -= direct
        grid, k = records.grid(node, known), damped_omega(band) / records.job.c0

        def down(part: slice, p: np.ndarray, z: np.ndarray) -> list[np.ndarray]:
            return [(p + z * bounded_inverse(PlaneWaves(k[part], grid.wavenumbers).cosine, _GRAZING)) / 2]

        ghosts = band.inverse(grid.filtered(band, list(pair), down)[0])
        # What the taper has kept out of the plane waves is taken to follow straight rays in the water.
        edge = np.flatnonzero((grid.taper < 1) & known)
        sines = np.abs(shots[edge, None]) / np.maximum(grid.c0 * band.times, grid.depth)
        cosines = np.sqrt(np.maximum(1 - sines**2, _RAY**2))
        ghosts[edge] += (1 - grid.taper[edge, None]) * (pair[0, edge] + pair[1, edge] / cosines) / 2
        return [direct[0], ghosts]


def _pair(records: NodeRecords, node: int) -> tuple[np.ndarray, np.ndarray]:
    assert records.geophones
    pair = np.array([records.read(each, node) for each in (records.job.recording, records.geophones)])
    return pair, records.geophones.survey.live[records.traces(node)]


def _calibration(records: NodeRecords, node: int) -> Calibration:
    """Again on the corrected clock, for as long as that fits better."""
    best = Calibration(Response(np.zeros(TERMS), 0.0, 1.0), 0.0, 0.0, 1.0)
    drifts = np.zeros(len(records.drifts))
    for _ in range(_DRIFT_ROUNDS):
        pair, known = _pair(replace(records, drifts=drifts) if drifts[node] else records, node)
        if known.sum() < max(LEAST_SHOTS, len(known) / 2):
            break
        grid = records.grid(node, known, 2 * aperture(records.grid(node)))
        found = calibrated(grid, records.band, pair, records.bounds(node), records.sequence(node))
        if found.misfit > 0.9 * best.misfit:
            break
        best = replace(found, drift=drifts[node])
        drifts[node] += found.drift
        if not found.drift:
            break
    return best


def _with_spreading(records: NodeRecords) -> NodeRecords:
    """With the other kind of source, if that fits a line of shots twice as well."""
    if records.nodes.is_carpet:
        return records
    other, pilots = replace(records, is_point=not records.is_point), records.pilots(3)
    own, others = (np.median([_calibration(each, i).misfit for i in pilots]) for each in (records, other))
    if others > min(own / 2, _MISFIT):
        return records
    kind = "point" if other.is_point else "line"
    report.warn(f"the waves spread as from a {kind} source, and are taken so; give source={kind}")
    return other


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
