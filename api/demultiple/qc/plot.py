"""Gathers side by side, on one clip."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..dataset import Axis, Dataset
from ..errors import DemultipleError, check_positive
from ..runtime import Workspace, release, slices
from ..text import legible

_MOST_PANELS = 24
_MOST_PIXELS = 4000  # samples along an axis that are worth drawing
_IN_A_ROW = 4


def multplot(
    *panels: Dataset,
    titles: Sequence[str] | str = (),
    title: str = "",
    shot: float | None = None,
    offset: float | None = None,
    diff: bool = False,
    clip: float | None = None,
    pclip: float = 99.0,
    tpow: float = 0.0,
    tmin: float | None = None,
    tmax: float | None = None,
    color: str = "gray",
    width: float | None = None,
    height: float | None = None,
    dpi: float = 100.0,
    file: str | os.PathLike[str] | None = None,
    memsize: float | None = None,
) -> Any:
    """Draw datasets as panels with axis 1 downwards, and return the Matplotlib figure.

    Of a line, the gather nearest to ``shot`` is drawn (the middle one by default), or the section at
    ``offset``. Single traces are drawn as curves, one under the other. The clip is the ``pclip``
    percentile of the first panel, after a gain of ``t ** tpow``. ``file`` saves the figure.
    """
    from matplotlib import colormaps
    from matplotlib.figure import Figure

    check_positive(clip=clip, pclip=pclip, width=width, height=height, dpi=dpi)
    if not 1 <= len(panels) <= _MOST_PANELS or pclip > 100:
        raise DemultipleError(
            f"cannot draw {len(panels)} panels at pclip={pclip:g}; give 1 to {_MOST_PANELS}, and at most 100"
        )
    if color not in colormaps:
        raise DemultipleError(f"color={color} is not a Matplotlib colour map; try gray, seismic or viridis")
    if shot is not None and offset is not None:
        raise DemultipleError("shot= and offset= both choose the section; give one of them")
    if shot is None and offset is None and panels[0].axis(3).n > 1:
        fewest = min((p.axis(3) for p in panels if p.axis(3).n > 1), key=lambda axis: axis.n)
        shot = float(fewest.values[fewest.n // 2])
    names = titles.split(",") if isinstance(titles, str) else list(titles)
    cuts = [_cut(panel, shot, offset, tmin, tmax, tpow) for panel in panels]
    shapes = [(len(cut.rows), len(cut.gain)) for cut in cuts]
    if diff:
        if len(shapes) < 2 or shapes[0] != shapes[1]:
            raise DemultipleError("diff=y subtracts the second panel from the first; give two of one shape")
        names += [""] * (len(shapes) - len(names)) + ["Difference"] * (len(names) <= len(shapes))
        shapes.append(shapes[0])
    if len(names) > len(shapes):
        raise DemultipleError(
            f"there are {len(names)} titles for {len(shapes)} panels; commas part the titles"
        )

    curves = all(traces == 1 for traces, _ in shapes)
    columns = 1 if curves else math.ceil(len(shapes) / math.ceil(len(shapes) / _IN_A_ROW))
    rows = math.ceil(len(shapes) / columns)
    size = (
        width or (8.0 if curves else max(6.0, 0.6 + 3 * columns)),
        height or (0.6 + (1.6 if curves else 4.2) * rows),
    )
    if not 100 <= min(size) * dpi <= max(size) * dpi <= 2 * _MOST_PIXELS:
        raise DemultipleError(
            f"the picture would be {size[0] * dpi:.0f} x {size[1] * dpi:.0f} pixels; "
            "width= and height= are in inches"
        )
    with Workspace(memsize, None, None, False, "draw less, with tmax= or dpi=") as workspace:
        workspace.capacity(_drawing_bytes(shapes, size[0] * size[1] * dpi**2), "the picture")
    sections = [cut.read() for cut in cuts]
    if diff:
        sections.append(sections[0].like(sections[0].data - sections[1].data))
    figure = Figure(size, dpi=dpi, layout="constrained")
    limits = (-clip, clip) if clip else _limits(sections, 100 if curves else pclip)
    for i, section in enumerate(sections):
        axes = figure.add_subplot(rows, columns, i + 1)
        if curves:
            _draw_curve(axes, section, limits, last=i == rows - 1)
        else:
            _draw_image(axes, section, limits, color)
            if i % columns and section.axis(1) == sections[i - 1].axis(1):
                axes.set_ylabel("")
                axes.tick_params(labelleft=False)
        axes.set_title(legible(names[i]) if i < len(names) else "", parse_math=False)
    if not curves and limits[0] != -limits[1]:
        figure.colorbar(figure.axes[0].images[0], ax=figure.axes)
    if title:
        figure.suptitle(legible(title), parse_math=False)
    if file is not None:
        figure.savefig(file)
    return figure


def _drawing_bytes(shapes: list[tuple[int, int]], pixels: float) -> float:
    """Matplotlib keeps every panel, and turns one at a time into colours in double precision."""
    samples = [traces * nt for traces, nt in shapes]
    return 18 * sum(samples) + 64 * max(samples) + pixels * (8 + 56 / len(shapes)) + len(shapes) * 2**19


@dataclass(frozen=True)
class _Cut:
    """A panel that is not read yet: ``traces[rows, window] * gain``, with zeros for negative rows."""

    traces: np.ndarray
    rows: np.ndarray
    window: slice
    gain: np.ndarray
    axes: tuple[Axis, Axis]

    def read(self) -> Dataset:
        samples = np.zeros((len(self.rows), len(self.gain)))
        recorded = np.flatnonzero(self.rows >= 0)
        # Few at a time, because scattered rows of a mapped file bring many more pages with them.
        for part in slices(len(recorded), 8):
            samples[recorded[part]] = self.traces[self.rows[recorded[part]], self.window] * self.gain
            release(self.traces)
        if not np.isfinite(samples).all():
            raise DemultipleError(
                "a panel holds NaN or infinite samples; check the step that made it, and tpow="
            )
        return Dataset(samples, self.axes)


def _cut(
    panel: Dataset,
    shot: float | None,
    offset: float | None,
    tmin: float | None,
    tmax: float | None,
    tpow: float,
) -> _Cut:
    if panel.data.dtype.kind == "c":
        raise DemultipleError("complex samples cannot be drawn; take their real part or magnitude first")
    down, across = panel.axis(1), panel.axis(2 if offset is None else 3)
    skip = math.ceil(across.n / _MOST_PIXELS)
    rows = _rows(panel, shot, offset, skip)
    in_seconds = down.unit != "ms" and "(ms)" not in down.label
    times = down.values * (1 if in_seconds else 1e-3)
    kept = np.flatnonzero(
        (times >= (-math.inf if tmin is None else tmin)) & (times <= (math.inf if tmax is None else tmax))
    )
    if not len(kept):
        raise DemultipleError(
            f"tmin= and tmax= leave no samples; the data run from {times[0]:g} to {times[-1]:g}"
        )
    gain = np.maximum(np.abs(times[kept]), np.ptp(times) / len(times) or 1) ** tpow
    axes = (
        Axis(len(kept), down.values[kept[0]], down.d or 1, down.label, down.unit),
        Axis(len(rows), across.o, (across.d or 1) * skip, across.label, across.unit),
    )
    return _Cut(panel.data.reshape(-1, down.n), rows, slice(kept[0], kept[-1] + 1), gain, axes)


def _rows(panel: Dataset, shot: float | None, offset: float | None, skip: int) -> np.ndarray:
    """The number of every ``skip``-th trace of the section, or -1 where there is none."""
    across, along = panel.axis(2), panel.axis(3)
    if offset is None:
        return (_nearest(along, shot, "shot") if along.n > 1 else 0) * across.n + np.arange(0, across.n, skip)
    starts = across.n * np.arange(along.n)
    if not across.label.lower().startswith("receiver"):
        return starts[::skip] + _nearest(across, offset, "offset")
    channels = np.round((along.values + offset - across.o) / across.d).astype(int)
    recorded = (channels >= 0) & (channels < across.n)
    if not recorded.any():
        raise DemultipleError(f"no shot has a receiver at offset={offset:g}; give a shorter one")
    return np.where(recorded, starts + channels, -1)[::skip]


def _nearest(axis: Axis, value: float | None, name: str) -> int:
    index = axis.n // 2 if value is None else round((value - axis.o) / (axis.d or 1))
    if not 0 <= index < axis.n:
        raise DemultipleError(f"{name}={value:g} is outside the data; give {axis.o:g} to {axis.values[-1]:g}")
    return index


def _limits(sections: list[Dataset], pclip: float) -> tuple[float, float]:
    """Symmetric about zero for waves; the whole range for a positive quantity such as velocity."""
    if all(section.data.min() > 0 and np.ptp(section.data) for section in sections):
        return min(s.data.min() for s in sections), max(s.data.max() for s in sections)
    sizes = next((np.abs(s.data) for s in sections if s.data.any()), np.ones(1))
    # Synthetic data are mostly silence, which must not set the clip.
    clip = float(np.percentile(sizes[sizes > 1e-4 * sizes.max()], pclip))
    return -clip, clip


def _label(axis: Axis, otherwise: str) -> str:
    return (axis.label or otherwise) + (f" ({axis.unit})" if axis.unit else "")


def _draw_image(axes: Any, section: Dataset, limits: tuple[float, float], color: str) -> None:
    down, across = section.axes
    left, right, top, bottom = (a.o + a.d * edge for a in (across, down) for edge in (-0.5, a.n - 0.5))
    extent = (left, right, bottom, top)
    axes.imshow(
        section.data.T,
        color,
        vmin=limits[0],
        vmax=limits[1],
        extent=extent,
        aspect="auto",
        interpolation="hanning",
    )
    axes.set_xlabel(_label(across, "Trace"), parse_math=False)
    axes.set_ylabel(_label(down, "Time"), parse_math=False)
    axes.locator_params(axis="x", nbins=5)


def _draw_curve(axes: Any, section: Dataset, limits: tuple[float, float], last: bool) -> None:
    axes.plot(section.axis(1).values, section.data[0], color="black", linewidth=0.8)
    margin = 0.05 * (limits[1] - limits[0])
    axes.set_ylim(limits[0] - margin, limits[1] + margin)
    axes.margins(x=0)
    axes.set_ylabel("Amplitude")
    if last:
        axes.set_xlabel(_label(section.axis(1), "Time"), parse_math=False)
