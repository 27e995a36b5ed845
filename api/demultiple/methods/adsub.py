"""Adaptive subtraction of predictions from anywhere."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np

from .. import units
from ..condition import Recording, Reflections, read_recording, screened, trace_peaks, warn_of_faults
from ..condition.faults import Fault
from ..dataset import Dataset
from ..errors import DemultipleError, check_choice
from ..prepare import Screening, read_survey, workspace_for
from ..runtime import in_memory, resumable
from ..subtract import ANY, KEEP, Matching, Subtraction, checked_keep
from ..survey import Survey, survey_of


@resumable
def adsub(
    data: Dataset,
    mult: Dataset | np.ndarray | Sequence[Dataset | np.ndarray],
    *,
    output: str = "primaries",
    norm: str = "l1",
    length: float | None = None,
    window: float | None = None,
    traces: int = 24,
    keep: float = KEEP,
    tfile: Dataset | None = None,
    **resources: Unpack[Screening],
) -> Dataset:
    """Match predicted multiples to the data and subtract them.

    Parameters
    ----------
    data
        Traces, gathers or a section.
    mult
        One prediction or several, shaped like the data, at any scale and with any wavelet.
    output
        ``"primaries"``, or ``"multiples"``, which is the data minus that.
    norm
        ``"l1"`` spares primaries; ``"l2"`` takes out the most energy.
    length
        Seconds of the one filter that each prediction gets for the whole input.
    window, traces
        Seconds and traces in a window of the local step. ``window=0`` leaves that step out.
    keep
        The share of their amplitude that primaries must keep, as in every method.
    tfile
        Trace headers, so that windows follow the gathers whatever the order of the traces.
    """
    check_choice("output", output, ("primaries", "multiples"))
    keep = checked_keep(keep)
    predictions = [mult] if isinstance(mult, Dataset | np.ndarray) else list(mult)
    if not predictions:
        raise DemultipleError("mult= names no prediction; give one or more")
    with workspace_for(resources, Screening) as workspace:
        recording = read_recording(
            data, workspace, tfile, partial(_gathers, data, tfile), resources.get("tpow", 0.0)
        )
        models = [checked_prediction(each, data) for each in predictions]
        if resources.get("screen", True):
            recording = _without_factors(screened(recording, workspace, strong_shots=False))
            warn_of_faults(recording)
        period = 1 / recording.spectrum().dominant
        matching = Matching.for_period(
            period, norm=norm, length=length, window=window, traces=traces, is_given=True
        )
        matching.check_length(len(models), recording.survey.sampling)
        c0 = units.velocity("c0", None, recording.survey.metres)
        subtraction = Subtraction(recording, Reflections(recording), c0, period, keep, workspace)
        samples, removal = subtraction(models, matching, ANY, output)
        result = removal.recorded_in(data.like(in_memory(samples)), ANY)
        if resources.get("flags"):
            result.extras["flags"] = recording.flags(data)
        return result


def _without_factors(recording: Recording) -> Recording:
    """A prediction may or may not share the sign and strength of a bad trace, so that passes unchanged."""
    if (faults := recording.faults) is None:
        return recording
    faults.mark(faults.factors != 1, Fault(0), 0, leave_out=True)
    return recording.with_faults(faults)


def _gathers(data: Dataset, tfile: Dataset | None) -> Survey:
    """Subtraction only needs neighbours, so where the headers describe no line, their field records serve."""
    if tfile is not None:
        with suppress(DemultipleError):
            return read_survey(data, {"tfile": tfile}, takes_area=True)
    survey, across = survey_of(data, 1, tfile), data.axis(2)
    if tfile is None and "offset" in across.label.lower():  # then probes can have a moveout
        return replace(survey, offset=np.resize(across.values * survey.metres, len(survey.order)))
    return survey


def checked_prediction(prediction: Dataset | np.ndarray, data: Dataset, name: str = "mult=") -> np.ndarray:
    """The prediction as ``(traces, nt)``, if it is sampled as the data are."""
    if not isinstance(prediction, Dataset):
        prediction = Dataset(prediction, data.axes if prediction.shape == data.shape else ())
    trace_peaks(prediction, name)
    lengths = [[each.axis(i).n for i in range(1, 10)] for each in (prediction, data)]
    if lengths[0] != lengths[1]:
        raise DemultipleError(
            f"{name} has the sizes {prediction.shape[::-1]} and the input {data.shape[::-1]}; cut both alike"
        )
    ours, theirs = units.sampling(data.axis(1)), units.sampling(prediction.axis(1), name)
    if not np.allclose(ours.times, theirs.times, rtol=0, atol=0.1 * ours.dt):
        raise DemultipleError(f"{name} and the input differ in d1 or o1; give both the same times")
    for i in range(2, len(data.axes) + 1):
        a, b = data.axis(i), prediction.axis(i)
        is_comparable = a.n > 1 and a.has_spacing and b.has_spacing and a.unit == b.unit
        if is_comparable and not np.allclose(a.values, b.values, rtol=1e-5, atol=0.25 * abs(a.d)):
            raise DemultipleError(f"{name} and the input differ in d{i} or o{i}; give both the same traces")
    return prediction.data.reshape(-1, ours.nt)
