"""How much a demultiple step removed, in dB."""

import math

import numpy as np

from ..dataset import Axis, Dataset
from ..errors import DemultipleError, check_positive
from ..runtime import Workspace, pieces
from ..survey import Survey, admit_survey, survey_of
from ..units import sampling

_COST = 64  # bytes for a sample of the three datasets and their differences


def multqc(
    result: Dataset,
    *,
    data: Dataset,
    answer: Dataset | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    hmax: float | None = None,
    tfile: Dataset | None = None,
    absoff: bool | None = None,
    half: bool = False,
    memsize: float | None = None,
) -> dict[str, float]:
    """Compare a ``result`` with the ``data`` that it was made from, and with the ``answer`` if it is known.

    Returns figures by name, each a ratio of energies within the window:

    ``removed``  |data - result|² / |data|², in percent
    ``drop``     |data|² / |result|², in dB
    ``removal``  |data - answer|² / |result - answer|², in dB. Doing nothing scores 0; multiples that
                 are left and primaries that are harmed both lower it
    ``worst``    the least ``removal`` of any gather that had multiples
    ``residual`` |result - answer|² / |answer|², in dB

    The three may hold different ranges of shots; those that all of them have are compared.
    """
    check_positive(hmax=hmax)
    named = {"data=": data, "the input": result} | ({} if answer is None else {"answer=": answer})
    shots = _common_shots(named)
    is_windowed = tmin is not None or tmax is not None
    times = sampling(data.axis(1), "data=").times if is_windowed else data.axis(1).values
    margin = 1e-6 * np.ptp(times) / len(times)
    during = (times >= (-math.inf if tmin is None else tmin) - margin) & (
        times <= (math.inf if tmax is None else tmax) + margin
    )
    with Workspace(memsize, None, None, False, "leave it out") as workspace:
        near = np.broadcast_to(True, (math.prod(data.shape[:-2]), data.axis(2).n))
        if hmax is not None:
            admit_survey(workspace, data, tfile)
            near = _is_within(hmax, survey_of(data, 1.5, tfile, absoff, half)).reshape(near.shape)
        if not during.any() or not any(near[row].any() for row in shots[0]):
            raise DemultipleError("the window holds no samples; check tmin= and tmax=, in seconds, and hmax=")
        table, mapped = np.zeros((len(shots[0]), 3 * len(named) - 3)), [d.data for d in named.values()]
        for energies, *rows in zip(table, *shots, strict=True):
            # A list of traces is one gather, of any size.
            for part in pieces(workspace, near.shape[1], _COST * len(times), *mapped):
                before, after, *truth = (
                    _traces(name, dataset, row, part)[near[rows[0], part]][:, during].astype(float)
                    for (name, dataset), row in zip(named.items(), rows, strict=True)
                )
                fields = [before, after, before - after]
                fields += [each for true in truth for each in (true, before - true, after - true)]
                energies += [np.vdot(field, field) for field in fields]
    total = table.sum(axis=0)
    if not total[0]:
        raise DemultipleError("data= is all zero in the window; check the file and the window")
    figures = {"removed": float(100 * total[2] / total[0]), "drop": _decibels(total[0], total[1])}
    if answer is not None:
        if not total[4]:
            raise DemultipleError("answer= equals data=, so there is nothing to remove; leave answer= out")
        figures["removal"] = _decibels(total[4], total[5])
        figures["worst"] = min(_decibels(row[4], row[5]) for row in table if row[4])
        figures["residual"] = _decibels(total[5], total[3])
    return figures


def _is_within(hmax: float, survey: Survey) -> np.ndarray:
    """For each trace of the input. ``hmax`` is in the data's unit."""
    is_near = np.empty(len(survey.order), bool)
    is_near[survey.order] = np.abs(survey.offset) / survey.metres <= hmax * 1.000001
    return is_near


def _decibels(above: float, below: float) -> float:
    return 10 * math.log10(above / below) if above and below else math.inf if above else -math.inf


def _traces(name: str, dataset: Dataset, row: int, part: slice) -> np.ndarray:
    traces = dataset.data.reshape(-1, dataset.axis(2).n, dataset.axis(1).n)[row, part]
    if traces.dtype.kind == "c" or not np.isfinite(traces).all():
        raise DemultipleError(f"{name} holds complex, NaN or infinite samples; check the step that made it")
    return traces


def _common_shots(named: dict[str, Dataset]) -> list[np.ndarray]:
    """For each dataset, the rows of the gathers that all of them have."""
    data = named["data="]
    for name, other in named.items():
        for i in (1, 2, *range(4, 10)):
            if not _alike(data.axis(i), other.axis(i)):
                a, b = (f"n{i}={x.n} o{i}={x.o:g} d{i}={x.d:g}" for x in (other.axis(i), data.axis(i)))
                raise DemultipleError(f"{name} has {a} but data= has {b}; window them alike")
    if all(_alike(data.axis(3), other.axis(3)) for other in named.values()):
        return [np.arange(math.prod(data.shape[:-2]))] * len(named)
    fewest = min((d.axis(3) for d in named.values()), key=lambda axis: axis.n).values
    places = [(fewest - d.axis(3).o) / (d.axis(3).d or 1) for d in named.values()]
    found = np.all(
        [
            (abs(p - p.round()) < 0.01) & (p > -0.5) & (p < d.axis(3).n - 0.5)
            for p, d in zip(places, named.values(), strict=True)
        ],
        axis=0,
    )
    if not found.any() or data.data.ndim > 3:
        raise DemultipleError("the files have no shots in common; check o3= and d3= in their headers")
    return [p[found].round().astype(int) for p in places]


def _alike(a: Axis, b: Axis) -> bool:
    if a.n != b.n or a.n == 1 or not (a.has_spacing and b.has_spacing):
        return a.n == b.n
    # Two straight lines differ most at their ends, and the tolerance is least where b crosses zero.
    at = np.array([0, a.n - 1, np.clip(np.rint(-b.o / (b.d or 1)), 0, a.n - 1)])
    return bool(np.allclose(a.o + a.d * at, b.o + b.d * at, rtol=1e-5, atol=0.01 * abs(a.d)))
