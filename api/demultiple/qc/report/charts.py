"""The curves and maps of the report."""

from dataclasses import replace

import numpy as np

from ... import report
from ...condition.faults import described
from ...condition.profile import follow_floor
from ...condition.spectrum import Spectrum
from ...dataset import Dataset
from ...engine import Job, first_reflection, wavelet_dataset
from ...engine.nearest import nearest_reflections
from ...operators import smooth
from ...prepare import Shared, start_job
from ...survey.keys import read_keys
from .drawing import Chart, Curve, Scale
from .sections import Pictures

_DECIBELS = 60
_MAPPED = 400_000  # traces: enough to fill every cell of the chart that has any


def amplitude_spectra(pictures: Pictures) -> Chart:
    job, (before, after) = pictures.comparison.job, pictures.pilot
    gain = np.maximum(job.band.times, job.period).astype(np.float32) ** pictures.power
    named = {"Before": before, "After": after, "Difference": before - after}
    spectra = {name: Spectrum.of(each * gain, job.band.dt) for name, each in named.items() if each.any()}
    powers = {name: smooth(each.power, 1.5 / each.frequencies[1]) for name, each in spectra.items()}
    peak = max((each.max() for each in powers.values()), default=1.0)
    curves = [
        Curve(
            name,
            spectra[name].frequencies,
            10 * np.log10(np.maximum(each / peak, 10 ** (-_DECIBELS / 10))),
            name.lower(),
        )
        for name, each in powers.items()
    ]
    caption = "With the gain of the pictures. The band should keep its shape, and lose its ripples."
    return Chart.of("Amplitude spectra", caption, "Frequency (Hz)", "dB", *curves)


def energy_removed(pictures: Pictures) -> Chart:
    data, removed = pictures.comparison.energies
    gathers = np.flatnonzero(data)
    label, places = pictures.along(gathers)
    curve = Curve("Removed", places, 100 * removed[gathers] / data[gathers], "difference")
    caption = "Of each gather. It should change with the sea floor, and not jump from shot to shot."
    return Chart.of("Energy removed", caption, label, "%", curve, has_zero=True)


def signature(job: Job) -> Chart:
    """Its shape is that of the nearest traces, each taken as a plane wave."""
    traces = Dataset(nearest_reflections(job)[0], d1=job.band.dt, o1=job.band.t0)
    with (
        report.silenced(),
        start_job(traces, Shared(dim=1, screen=False), beside=job, as_recorded=True) as near,
    ):
        spectrum = job.wavelet.on(near.band) if job.wavelet else first_reflection(near)[0]
        wavelet = wavelet_dataset(near, spectrum, False)
    samples, time, echo = wavelet.data, wavelet.axis(1), "with no bubble"
    if bubble := job.gathers.reflections.bubble:
        samples = bubble.applied(np.pad(samples, (0, round(bubble.times[-1] / time.d))), time.d)
        echo = f"with the bubble that was divided out, of period {bubble.period:.3f} s"
    times = time.o + time.d * np.arange(len(samples))
    curve = Curve("Signature", times, samples / (np.abs(samples).max() or 1), "before")
    origin = "As wavelet= gives it" if job.wavelet else "The pulse of the first reflection"
    return Chart.of(
        "Source signature",
        f"{origin}, {echo}. It should be one short pulse, and any bubble weaker.",
        "Time (s)",
        "Amplitude",
        curve,
    )


def sea_floor(job: Job) -> list[Chart]:
    """As it was followed along a section."""
    if not job.survey.is_section:
        return []
    with report.silenced():
        profile = follow_floor(job.gathers.reflections, job.c0, job.period)
    some = np.arange(0, len(profile.floors), -(-len(profile.floors) // _MAPPED))
    picked = profile.floors + (profile.heave.delays if profile.heave else 0)
    curves = [Curve("As recorded", some + 1.0, 1000 * picked[some], "before")]
    curves += [Curve("Without heave", some + 1.0, 1000 * profile.floors[some], "after")] * bool(profile.heave)
    caption = "The first strong reflection. If it is not the sea floor, the multiples may be missed."
    chart = Chart.of("Sea floor", caption, "Trace", "Time (ms)", *curves)
    return [replace(chart, down=Scale(chart.down.label, chart.down.last, chart.down.first))]


def geometry_map(pictures: Pictures, tfile: Dataset | None) -> Chart:
    survey = pictures.comparison.job.survey
    live = np.flatnonzero(survey.live)
    some = np.sort(np.random.default_rng(0).choice(live, min(len(live), _MAPPED), replace=False))
    if tfile is not None and len(some):
        shots, receivers = read_keys(tfile, len(survey.order)).of(survey.order[some]).points(1.0)
        if shots.any() and receivers.any():
            ends = ("Receivers", np.unique(receivers), "before"), ("Sources", np.unique(shots), "difference")
            curves = [Curve(name, each.real, each.imag, style, True) for name, each, style in ends]
            return _widened(
                Chart.of(
                    "Geometry",
                    "From the coordinates in the trace headers. It should look like the survey's map.",
                    "x",
                    "y",
                    *curves,
                )
            )
    label, places = pictures.along(survey.gather_of(some))
    curve = Curve("Traces", places, survey.sense * survey.offset[some] / survey.metres, "before", True)
    return Chart.of(
        "Geometry",
        "The live traces. A gap here is one in the data.",
        label,
        f"Offset ({pictures.unit})",
        curve,
    )


def _widened(chart: Chart) -> Chart:
    """So that the scatter of a straight line's coordinates does not fill the map."""
    longest = max(abs(each.last - each.first) for each in (chart.across, chart.down))

    def widened(scale: Scale) -> Scale:
        middle, half = (scale.first + scale.last) / 2, (scale.last - scale.first) / 2
        half = np.copysign(max(abs(half), longest / 10), half)
        return Scale(scale.label, middle - half, middle + half)

    return replace(chart, across=widened(chart.across), down=widened(chart.down))


def flagged_traces(pictures: Pictures) -> Chart:
    survey, faults = pictures.comparison.job.survey, pictures.comparison.job.recording.faults
    flags = faults.flags if faults else np.zeros(len(survey.order), int)
    is_left_out = faults.left_out if faults else flags > 0
    is_dead = ~survey.live & (flags == 0) & (True if survey.aside is None else ~survey.aside)
    kinds = (
        ("Repaired", (flags > 0) & ~is_left_out, "after"),
        ("Left out", is_left_out, "difference"),
        ("Dead", is_dead, "before"),
    )
    (label, places), offsets = (
        pictures.along(np.arange(survey.gather_count)),
        survey.sense * survey.offset / survey.metres,
    )
    curves = [
        Curve(
            f"{name} ({has.sum()})", places[survey.gather_of(np.flatnonzero(has))], offsets[has], style, True
        )
        for name, has, style in kinds
        if has.any()
    ]
    found = described(flags, replace(survey, live=survey.live | (flags > 0))) if flags.any() else ""
    up = Scale.around(f"Offset ({pictures.unit})", offsets)
    caption = f"Found: {found}." if found else "No trace was flagged."
    return Chart(
        "Flagged traces", caption, Scale.around(label, places), Scale(up.label, up.last, up.first), curves
    )
