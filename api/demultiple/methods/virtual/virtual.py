"""Virtual events at one horizon, and the internal multiples that they make (Ikelle, 2006)."""

from typing import Unpack

import numpy as np

from ... import report, units
from ...condition import trace_peaks
from ...dataset import Dataset
from ...engine import OUTPUTS, Deconvolution, Gathers, Job, deconvolved
from ...errors import DemultipleError, check_choice, check_not_negative
from ...picking.given import Values, given_horizons
from ...prepare import Shared, cable_by_cable, companion, start_job
from ...runtime import resumable
from .cut import Cut, check_gap
from .equation import feedback_of, lag_fourier, virtual_events
from .removal import difference, removal_bytes, remove
from .seabed import seabed_multiples


@resumable
@cable_by_cable
def virtual(
    data: Dataset,
    *,
    output: str = "virtual",
    t0: Values = None,
    v: Values = None,
    horizon: Dataset | None = None,
    gap: float = 0.0,
    eq: int = 4,
    normalize: bool = False,
    vz: Dataset | None = None,
    obs: Dataset | None = None,
    obstfile: Dataset | None = None,
    wavelet: Dataset | None = None,
    **shared: Unpack[Shared],
) -> Dataset:
    """Virtual events V = conj(U) L, or the internal multiples -L V (Ikelle, 2006, Geophys. J. Int.).

    U is the data above a horizon, the hyperbola ``t0`` (s) and ``v`` or the picked times ``horizon``, and L
    the data from ``gap`` seconds below it. ``eq=3`` correlates U with all the data and removes the apparent
    direct wave. ``normalize`` takes the damped inverse of U for its conjugate (eq. 6). With ``vz``, the
    vertical velocity on the same traces, L is taken from that.

    With ``obs`` the result has the shape of those ocean-bottom data and holds their multiples, primaries or
    prediction (section 5.4). Components follow on their last axis; ``obstfile`` holds their trace headers.
    """
    check_choice("output", output, ("virtual", *OUTPUTS))
    check_choice("eq", eq, (3, 4))
    check_not_negative(gap=gap)
    _check_combination(output, t0 is None and horizon is None, obs, obstfile)

    def need(job: Job) -> float:
        if output in ("primaries", "multiples"):
            return removal_bytes(job)
        return max(job.passes.pilot_bytes(), job.passes.chunk_bytes(12))

    with start_job(data, shared, wavelet, need=need) as job:
        check_gap(job, gap)
        first, *others = given_horizons(job, shared, t0, v, horizon)
        if others:
            raise DemultipleError(
                f"there are {len(others) + 1} horizons; give one, or use sfbimg for several"
            )
        cut = Cut(job, first, gap)
        velocity = None if vz is None else _vertical_velocity(job, vz, shared)
        upper: Gathers = job.gathers
        lower = velocity or upper
        deconvolution = Deconvolution.of(job)
        # The inverse takes the wavelet out by itself, and the bare products keep one that is not given.
        is_deconvolved = not normalize and (wavelet is not None or output in ("primaries", "multiples"))
        if is_deconvolved:
            upper = deconvolved(job, upper, deconvolution)
            lower = deconvolved(job, velocity, deconvolution) if velocity else upper
        events = virtual_events(cut, upper, lower, normalize=normalize, whole=eq == 3)
        if output == "virtual":
            # Normalised events are ratios, which the scale of the data must not enter.
            shape = (
                deconvolution.spectrum if is_deconvolved else 1 / job.recording.scale if normalize else 1.0
            )
            return _recorded(job, events, np.asarray(shape))
        if obs is not None:
            return job.results.flagged(seabed_multiples(cut, events, obs, obstfile, output, shared))
        feedback = feedback_of(cut, job.gathers, events, velocity)
        if output == "prediction":
            return job.results.dataset(
                job.passes.predict(lambda shots: feedback(shots).prediction(), cost=10)
            )
        remainder = remove(job, feedback, float(wavelet is not None and not normalize))[0]
        return job.results.finish_internal(output, difference(job, job.band, job.gathers, remainder))


def _check_combination(output: str, has_no_cut: bool, obs: Dataset | None, obstfile: Dataset | None) -> None:
    if has_no_cut:
        raise DemultipleError("there is no horizon to cut at; give t0= and v=, or horizon=, or use sfbimg")
    if obs is not None and output == "virtual":
        raise DemultipleError(
            "virtual events do not depend on obs=; add output=primaries, multiples or prediction"
        )
    if obs is None and obstfile is not None:
        raise DemultipleError("obstfile= has no traces to describe; add obs=")


def _recorded(job: Job, events: Gathers, shape: np.ndarray) -> Dataset:
    """Virtual events, with the spectrum ``shape``, on the input's traces and time axis."""
    lags = lag_fourier(job).band

    def make(shots: np.ndarray) -> np.ndarray:
        spectra = lags.forward(events(shots))
        spectra *= shape.reshape(-1, 1, 1)
        return job.band.inverse(spectra) * (job.band.times > 0)

    if job.band.t0 > job.period:
        report.warn(
            f"virtual events before the record's start, {job.band.t0:g} s, are cut off; pad it to zero"
        )
    return job.results.dataset(job.passes.predict(make, cost=12))


def _vertical_velocity(job: Job, vz: Dataset, shared: Shared) -> Gathers:
    """Its regular gathers, with the size and sign of the pressure near zero offset, whatever its unit."""
    trace_peaks(vz, "vz=")
    if vz.data.squeeze().shape != job.data.data.squeeze().shape:
        raise DemultipleError(
            f"vz= has the lengths {vz.shape[::-1]} and the input {job.data.shape[::-1]}; give the same traces"
        )
    if not np.isclose(units.sampling(vz.axis(1), "vz=").times, job.band.times, atol=job.band.dt / 10).all():
        raise DemultipleError("vz= has another time axis than the input; give both the same o1= and d1=")
    velocity = companion(
        job, vz, "vz=", job.recording.with_left_out, shared, shared.get("mute", True)
    ).gathers
    shots = job.passes.pilot().shots
    near = job.geometry.offsets(shots) <= job.c0 * job.period
    pressure, motion = job.gathers(shots)[near], velocity(shots)[near]
    if not motion.any():
        raise DemultipleError("vz= is zero near the source; give the vertical velocity, or leave it out")
    factor = np.float32(
        np.copysign(np.linalg.norm(pressure) / np.linalg.norm(motion), np.vdot(pressure, motion))
    )
    return lambda shots: factor * velocity(shots)
