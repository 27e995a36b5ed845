"""The parameters of the inverse scattering series, and its run over a whole input."""

from dataclasses import replace
from functools import partial
from typing import Unpack, cast

import numpy as np
from numpy.typing import NDArray

from ... import report
from ...dataset import Dataset
from ...engine import OUTPUTS, USUAL_REFLECTION, Chunk, Job, apparent_wavelet, slowness_limit
from ...errors import DemultipleError, check_choice, check_not_negative, check_positive
from ...operators import local_power
from ...prepare import cable_by_cable
from ...prepare.internal import start_internal
from ...prepare.land import AnySurvey, takes_land
from ...runtime import Stored, resumable
from ...solvers import l1_gain
from ...subtract import INTERNAL, Matching
from ..marchenko.calibration import LONGEST_EPS, calibrated
from .elimination import eliminated
from .equation import cascade, leading_term
from .flat import Setting
from .series import SERIES, Series, Task

_EPS = 1.5  # times the length of the wavelet
_LEAK = 1e-3  # of a primary's power: what its own tails predict beside it
_PROBABILITY_COST = 12  # gathers of memory


@resumable
@cable_by_cable
@takes_land
def issimp(
    data: Dataset,
    *,
    output: str = "prediction",
    wavelet: Dataset | None = None,
    eps: float | None = None,
    epsmax: float | None = None,
    domain: str | None = None,
    pmax: float | None = None,
    kmax: float | None = None,
    zmin: float = 0.0,
    zmax: float | None = None,
    taper: int | None = None,
    zs: float = 0.0,
    zr: float = 0.0,
    obliquity: bool = False,
    higher: bool = False,
    b1: bool = False,
    prob: bool = False,
    **shared: Unpack[AnySurvey],
) -> Dataset:
    """Predict or remove the internal multiples of data that have no surface multiples and no ghosts.

    The prediction is the series' leading term. With b1 the data migrated at ``c0``, and q the vertical
    wavenumbers::

        b3(kg, ks, ω) = Σ_k1 Σ_k2 ∫ dz' b1(k1, k2, z') exp(-i(q1 + q2) z')
                                   ∫_{z'+ε} dz b1(kg, k1, z) exp(i(qg + q1) z)
                                   ∫_{z'+ε} dz" b1(k2, ks, z") exp(i(q2 + qs) z")

    ``output="primaries"`` and ``"multiples"`` apply it to one group of generators after another, which
    corrects its amplitudes, and then subtract adaptively.

    Parameters
    ----------
    eps, epsmax
        The least separation of subevents, in seconds of two-way time: at normal incidence, and at the
        highest wavenumber or slowness of a gather.
    domain
        For ``dim=1.5``: ``"taup"``, or ``"kz"`` as in Pan (2015), which ``epsmax`` makes the default.
    pmax, kmax, zmin, zmax
        Limits on slowness (s per unit of distance), wavenumber (cycles per unit) and pseudo-depth.
    taper
        Traces over which the ends of the spread fade.
    zs, zr, obliquity
        Depths of source and receivers, and whether the source is a monopole rather than a dipole.
    higher
        Add the higher terms, for traces and flat gathers: true amplitudes with no fitted gain, and no
        spurious events where multiples act as subevents.
    b1, prob
        Also return b1, or the probability that a sample belongs to a multiple, in ``extras``.
    """
    check_choice("output", output, OUTPUTS)
    check_choice("domain", domain or "taup", ("taup", "kz"))
    check_positive(eps=eps, epsmax=epsmax, pmax=pmax, kmax=kmax, zmax=zmax)
    check_not_negative(zmin=zmin, taper=taper, zs=zs, zr=zr)
    if zmax is not None and zmax <= zmin:
        raise DemultipleError(f"zmax={zmax:g} is not below zmin={zmin:g}; give zmin < zmax")

    def series_of(job: Job) -> Series:
        return job.own_kernel(SERIES, "sfissimp")(job, taper, domain, epsmax)

    def need(job: Job) -> float:
        slowness = min(pmax / job.survey.metres if pmax else np.inf, 1 / job.c0)
        series = series_of(job).memory(slowness, output != "prediction")
        cost = _PROBABILITY_COST if prob else 8 if b1 else 3
        return max(
            series, job.passes.pilot_bytes(), job.passes.chunk_bytes(cost), job.results.needed_bytes(output)
        )

    # The bare term is left whole, since the user may match it to any part of the data.
    is_bare = output == "prediction"
    with start_internal(data, shared, wavelet, need, is_bare, keeps_grid=b1) as job:
        series, metres = series_of(job), job.survey.metres
        if higher:
            _check_higher(job, series)
        if zmin * metres >= (deepest := job.c0 * job.band.times[-1] / 2) and zmin:
            raise DemultipleError(
                f"zmin={zmin:g} is below the record, which ends at {deepest / metres:.4g}; give less"
            )
        setting = _setting(job, eps, epsmax, pmax and pmax / metres, series.in_kz)
        series.setting = replace(
            setting,
            kmax=kmax / metres if kmax else np.inf if pmax or is_bare else series.usual_kmax(setting.pmax),
            zmin=zmin * metres,
            zmax=zmax * metres if zmax else np.inf,
            zs=zs * metres,
            zr=zr * metres,
            obliquity=obliquity,
        )
        if series.setting.pmax:
            report.note(f"pmax={series.setting.pmax * metres:.4g} taper={series.taper}")
        is_final = output == "prediction" and job.wavelet is not None
        term = cast(Task, eliminated) if higher else leading_term
        bare = series.run(term, "predicting", is_final) if is_bare or prob or higher else None
        if higher and bare is not None:
            result = job.results.finish_internal(output, bare)
        elif output == "prediction" and bare is not None:
            result = job.results.dataset(bare if job.wavelet else _scaled_to_data(job, bare))
        else:
            # The series is cut short, so its amplitudes need the local step even among few events.
            multiples = series.run(partial(cascade, job.period), "removing", True, is_cascade=True)
            matching = replace(Matching.local(job.period), leak=_LEAK)
            result = job.results.finish(output, multiples, matching, INTERNAL, in_place=True)
        if prob and bare is not None:
            result.extras["prob"] = job.results.dataset(_probability(job, bare))
        if b1:
            result.extras["b1"] = series.b1()
        return result


def _check_higher(job: Job, series: Series) -> None:
    if job.survey.is_one_earth or series.in_kz:
        raise DemultipleError(
            "higher=y sums the terms for each plane wave over flat layers; "
            "give dim=1.5 with domain=taup, or leave it out"
        )
    if not calibrated(job)[1]:
        raise DemultipleError("higher=y needs the data's true scale, and no multiples tell it; give wavelet=")


def _setting(job: Job, eps: float | None, epsmax: float | None, pmax: float | None, in_kz: bool) -> Setting:
    """Take from a few gathers whatever was not given."""
    band, wavelet = job.band, job.wavelet or apparent_wavelet(job)
    spectrum = wavelet.on(band)
    if job.wavelet:
        if np.abs(spectrum).max() < 1e-3 * np.abs(job.wavelet.samples).max() * job.wavelet.dt / band.dt:
            raise DemultipleError("wavelet= has nothing in the band of the data; check its d1= and unit1=")
    elif (found := calibrated(job))[1]:
        spectrum = found[0].spectrum
    else:
        geometry, shots = job.geometry, job.passes.pilot(4).shots
        normal_incidence = geometry.stack(job.gathers(shots), geometry.taper(shots, geometry.reach))
        spectrum *= (float(np.abs(normal_incidence).max()) * geometry.cell or 1.0) / USUAL_REFLECTION
    if eps is None:
        eps = min(
            _EPS * wavelet.length(), epsmax or np.inf, np.inf if job.wavelet else LONGEST_EPS * job.period
        )
        report.note(f"eps={eps:.3g}")
    elif eps >= band.nt * band.dt / 2:
        raise DemultipleError(
            f"eps={eps:g} leaves no room for a multiple in {band.nt * band.dt:g} s; give it in seconds"
        )
    if epsmax is not None and not eps <= epsmax < 10 * band.nt * band.dt:
        raise DemultipleError(
            f"epsmax={epsmax:g} is below eps={eps:g} or far beyond the record; give it in seconds"
        )
    if pmax is None:
        pmax = slowness_limit(job, job.gathers, most=4)[0]
    elif pmax * job.c0 > 1.01:
        raise DemultipleError(
            "no wave at the receivers is slower than c0; "
            f"give pmax= up to {job.survey.metres / job.c0:.4g}, or lower c0="
        )
    if epsmax is None and in_kz:
        epsmax = eps / np.sqrt(max(1 - (pmax * job.c0) ** 2, 0.1))  # the stretch of the steepest wave
        report.note(f"epsmax={epsmax:.3g}")
    return Setting(band, spectrum, job.c0, eps, epsmax or eps, min(pmax, 1 / job.c0), np.inf)


def _scaled_to_data(job: Job, prediction: Stored) -> Stored:
    """Without a wavelet the prediction's size is unknown: fit one number, if the data hold its events."""
    model, pilot = job.recording.of(prediction), job.passes.pilot()
    gain, explained = l1_gain(pilot.recorded, model(pilot.traces))
    if explained < 0.3 or gain < 0.01:
        report.note(f"no multiples to scale by: the strongest reflection counts as {USUAL_REFLECTION}")
        return prediction
    return job.passes.map(lambda chunk: [gain * model(chunk.traces)], 1, "scaling", 3, is_result=True)[0]


def _probability(job: Job, prediction: Stored) -> Stored:
    """The share of the data's local energy that the prediction can account for, from 0 to 1.

    Only energies are compared, so errors of phase and timing that would spoil a subtraction do not count.
    """
    model, pilot = job.recording.of(prediction), job.passes.pilot()

    def energy(traces: NDArray) -> NDArray:
        return local_power(traces.astype(float), 0.75 * job.period / job.band.dt)

    predicted = energy(model(pilot.traces))
    gain, _ = l1_gain(energy(pilot.recorded), predicted)
    floor = max(1e-3 * gain * predicted.max(), 1e-8)

    def share(chunk: Chunk) -> list[NDArray]:
        present = energy(chunk.recorded)
        shares = np.minimum(gain * energy(model(chunk.traces)), present) / (present + floor)
        return [shares / job.recording.scale / job.recording.gain]

    return job.passes.map(share, 1, "probability", _PROBABILITY_COST)[0]
