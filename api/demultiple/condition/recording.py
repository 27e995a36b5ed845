"""The recorded traces, checked, in the survey's order and at a scale that single precision can square."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..dataset import Axis, Dataset
from ..errors import DemultipleError
from ..runtime import Stored, Workspace, in_parallel, release, slices
from ..survey import KEPT_BYTES, Survey, admit_survey
from ..survey.empty import are_dead, without_empty_bins
from . import clipping
from .envelopes import are_envelopes
from .faults import Fault, Faults
from .interference import Interference
from .spectrum import Spectrum
from .spikes import despike

_PILOT_SAMPLES = 1 << 21
_SETTING_ASIDE = 30  # bytes a trace
_STEEPEST_GAIN = 5


def trace_peaks(data: Dataset, name: str = "the input") -> np.ndarray:
    """Each trace's largest amplitude. Samples that are not real and finite are refused."""
    if not isinstance(data, Dataset):
        raise DemultipleError(f"{name} has no axes; wrap the array, as in Dataset(array, d1=0.004, d2=12.5)")
    data.check()
    if data.data.dtype.kind not in "fi" or not data.data.size:
        found = f"has samples of type {data.data.dtype}" if data.data.size else "is empty"
        raise DemultipleError(f"{name} {found}; give real traces in time, such as native_float")
    traces = data.data.reshape(-1, data.shape[-1])

    def measure(part: slice) -> np.ndarray:
        peaks = np.maximum(traces[part].max(axis=1), -traces[part].min(axis=1).astype(float))
        release(traces[part])
        return peaks

    peaks = np.concatenate(list(in_parallel(measure, slices(len(traces), (1 << 21) // traces.shape[1]))))
    bad = np.flatnonzero(~(peaks < np.finfo(np.float32).max))
    if len(bad):
        raise DemultipleError(
            f"{name} has NaN or infinite samples in {len(bad)} of its traces, first in trace {bad[0] + 1}; "
            "set those samples to zero"
        )
    return peaks


def finite(values: np.ndarray) -> np.ndarray:
    if not np.isfinite([values.min(), values.max()]).all():
        raise DemultipleError(
            "the result overflowed or holds NaN; scale the input down, and check the scale of any other input"
        )
    return values


@dataclass(frozen=True)
class Recording:
    """``samples`` is ``(traces, nt)`` in the input's order; traces are handed out divided by ``scale``.

    Their gain, time to the power ``tpow``, is undone, and any ``faults`` and ``interference`` are repaired.
    ``spikes`` has the traces and the samples of those, in the survey's order.
    """

    samples: Stored
    survey: Survey
    scale: float
    tpow: float = field(default=0.0, kw_only=True)
    faults: Faults | None = field(default=None, kw_only=True)
    interference: Interference | None = field(default=None, kw_only=True)
    spikes: np.ndarray | None = field(default=None, kw_only=True)
    is_envelope: bool = field(default=False, kw_only=True)

    @property
    def gain(self) -> np.ndarray:
        sampling = self.survey.sampling
        return (np.maximum(np.abs(sampling.times), sampling.dt) ** self.tpow).astype(np.float32)

    def raw(self, traces: np.ndarray) -> np.ndarray:
        """The traces at these places in the survey's order, as they were recorded."""
        rows = self.survey.order[traces]
        values = np.empty((len(rows), self.samples.shape[1]), np.float32)
        # In pieces, because scattered rows of a mapped file bring many more pages with them.
        for part in slices(len(rows), 512):
            some = rows[part]
            values[part] = self.samples[slice(some[0], some[-1] + 1) if np.all(np.diff(some) == 1) else some]
            if isinstance(self.samples, np.ndarray):
                release(self.samples[some.min() : some.max() + 1])
        return values

    def ungained(self, traces: np.ndarray) -> np.ndarray:
        values = self.raw(traces)
        if self.spikes is not None:
            first, stop = (np.searchsorted(self.spikes[0], traces, side) for side in ("left", "right"))
            rows = np.repeat(np.arange(len(traces)), stop - first)
            despike(
                values,
                rows,
                self.spikes[1, stop[rows] - np.cumsum(stop - first)[rows] + np.arange(len(rows))],
            )
        if self.faults and (is_clipped := self.faults.flags[traces] & int(Fault.CLIPPING) > 0).any():
            is_clipped &= self.survey.live[traces]
            values[is_clipped] = clipping.restored(values[is_clipped])
        return values / self.gain if self.tpow else values

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        """The same, repaired, scaled, and zero where they are dead."""
        values, live = self.ungained(traces), self.survey.live[traces]
        if not live.all():
            values[~live] = 0
        if self.interference:
            values = self.interference.removed(values, traces)
        values *= np.float32(1 / self.scale)
        if self.faults:
            values /= np.where(live, self.faults.factors[traces], 1)[:, None]
        return values

    def unscaled(self, values: np.ndarray) -> np.ndarray:
        """Traces with the scale and the gain of the input."""
        return finite(values * (np.float32(self.scale) * self.gain if self.tpow else np.float32(self.scale)))

    def of(self, prediction: Stored) -> "Recording":
        """Reads what was predicted for these traces, also for those that are left out."""
        return Recording(prediction, self.with_left_out, self.scale, tpow=self.tpow)

    @property
    def with_left_out(self) -> Survey:
        """The survey in which only those traces are dead that were so in the input."""
        return (
            replace(self.survey, live=self.survey.live | self.faults.left_out) if self.faults else self.survey
        )

    def with_faults(self, faults: Faults) -> "Recording":
        return replace(
            self, survey=replace(self.survey, live=self.survey.live & ~faults.left_out), faults=faults
        )

    def rescaled(self) -> "Recording":
        """With a peak of 1 again."""
        unit, count = replace(self, scale=1.0), len(self.survey.order)
        parts = slices(count, (1 << 19) // self.samples.shape[1])
        peak = max(in_parallel(lambda part: np.abs(unit(np.arange(part.start, part.stop))).max(), parts))
        return replace(self, scale=max(float(finite(np.array(peak))), 1e-37) if peak else 1.0)

    def flags(self, data: Dataset) -> Dataset:
        """The `Fault` of each trace, on the axes of the input ``data`` after time."""
        values = np.zeros(len(self.survey.order), np.int32)
        if self.faults:
            values[self.survey.order] = self.faults.flags
        return Dataset(values.reshape(data.shape[:-1] or 1), data.axes[1:] or [Axis(1)])

    def pilot_gathers(
        self, most: int, samples: float = _PILOT_SAMPLES, among: np.ndarray | None = None
    ) -> np.ndarray:
        """A few well-filled gathers, evenly spread. They depend on the survey alone, never on the chunks."""
        fold = np.add.reduceat(self.survey.live.astype(int), self.survey.starts[:-1])
        fold = fold if among is None else fold * among
        full = (
            np.flatnonzero(fold >= 0.6 * np.quantile(fold[fold > 0], 0.9)) if fold.any() else np.zeros(1, int)
        )
        count = int(np.clip(samples / max(fold.max() * self.samples.shape[1], 1), 1, min(most, len(full))))
        return full[((np.arange(count) + 0.5) * len(full) / count).astype(int)]

    def pilot_spreads(self, most: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """The offsets and the samples of the live traces in each of the `pilot_gathers`."""
        gathers = (self.survey.traces_of(np.array([each])) for each in self.pilot_gathers(most))
        return [
            (self.survey.offset[live], self(live))
            for live in (each[self.survey.live[each]] for each in gathers)
        ]

    def spectrum(self) -> Spectrum:
        traces = self.survey.traces_of(self.pilot_gathers(8))
        values = self(traces[:: 1 + len(traces) // 600])
        # An envelope has no period, but its edges tell how short its events are.
        values = np.diff(values, prepend=values[:, :1]) if self.is_envelope else values
        return Spectrum.of(values, self.survey.sampling.dt)


def read_recording(
    data: Dataset,
    workspace: Workspace,
    tfile: Dataset | None,
    read: Callable[[], Survey],
    tpow: float = 0.0,
) -> Recording:
    """Check the samples, and ``read()`` their geometry within the workspace's memory."""
    if not abs(tpow) <= _STEEPEST_GAIN:
        raise DemultipleError(f"tpow={tpow:g} is no usual gain; give the power of time, such as 1 or 2")
    peaks = trace_peaks(data)
    admit_survey(workspace, data, tfile, peaks.itemsize + (0 if peaks.all() else _SETTING_ASIDE))
    workspace.pin(KEPT_BYTES * len(peaks))
    return recording_of(data, without_empty_bins(read(), peaks == 0), peaks, tpow)


def recording_of(data: Dataset, survey: Survey, peaks: np.ndarray, tpow: float = 0.0) -> Recording:
    """With the traces of zeros marked dead, and those that are aside."""
    if are_dead(survey, peaks == 0):
        survey = survey.with_dead(peaks == 0)
    if survey.aside is not None:
        survey = replace(survey, live=survey.live & ~survey.aside)
    scale = float(peaks[survey.order[survey.live]].max(initial=0))
    samples = data.data.reshape(-1, data.shape[-1])
    recording = Recording(samples, survey, max(scale, 1e-37) if scale else 1.0, tpow=tpow)
    if survey.is_section and are_envelopes(samples[:: 1 + len(samples) // 64]):
        recording = replace(recording, is_envelope=True)
    return recording.rescaled() if tpow else recording
