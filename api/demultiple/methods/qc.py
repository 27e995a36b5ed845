"""How much a demultiple step removed, in dB."""

import math

import numpy as np

from ..dataset import Axis, Dataset
from ..errors import DemultipleError, check_positive
from ..geometry.survey import survey_of
from ..geometry.units import sampling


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
    near = (
        np.ones(data.shape[:-1], bool)
        if hmax is None
        else _distances(data, tfile, absoff, half) <= hmax * 1.000001
    )
    near = near.reshape(-1, data.axis(2).n)
    if not during.any() or not near[shots[0]].any():
        raise DemultipleError("the window holds no samples; check tmin= and tmax=, in seconds, and hmax=")

    energies = []
    for rows in zip(*shots, strict=True):
        before, after, *truth = (
            _gather(name, dataset, row)[near[rows[0]]][:, during]
            for (name, dataset), row in zip(named.items(), rows, strict=True)
        )
        parts = [before, after, before - after, *(part for t in truth for part in (t, before - t, after - t))]
        energies.append([np.vdot(part, part) for part in parts])
    table = np.array(energies)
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


def _distances(data: Dataset, tfile: Dataset | None, absoff: bool | None, half: bool) -> np.ndarray:
    """Each trace's absolute offset, in the data's unit."""
    survey = survey_of(data, 1.5, tfile, absoff, half)
    return np.abs(survey.offset[np.argsort(survey.order)]) / survey.metres


def _decibels(above: float, below: float) -> float:
    return 10 * math.log10(above / below) if above and below else math.inf if above else -math.inf


def _gather(name: str, dataset: Dataset, row: int) -> np.ndarray:
    gather = dataset.data.reshape(-1, dataset.axis(2).n, dataset.axis(1).n)[row]
    if gather.dtype.kind == "c" or not np.isfinite(gather).all():
        raise DemultipleError(f"{name} holds complex, NaN or infinite samples; check the step that made it")
    return gather.astype(float)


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
    return bool(np.allclose(a.values, b.values, rtol=1e-5, atol=0.01 * abs(a.d)))
