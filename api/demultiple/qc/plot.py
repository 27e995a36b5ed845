"""Gathers or time slices side by side, on one clip; or the map of a survey."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..dataset import Axis, Dataset
from ..errors import DemultipleError, check_positive
from ..runtime import Workspace
from ..text import legible
from .bins import Bins, Sizes
from .cuts import MOST_PIXELS, Cut, rows_of_cube, section, time_slice
from .maps import EMPTY, draw_bins, draw_survey, label_map
from .selection import Selection, TraceList

_MOST_PANELS = 24
_IN_A_ROW = 4
_TRACE_BYTES = 200  # for the keys and places of a trace, while they are sorted into bins


def multplot(
    *panels: Dataset,
    titles: Sequence[str] | str = (),
    title: str = "",
    tfile: Dataset | None = None,
    shot: float | None = None,
    offset: float | None = None,
    time: float | None = None,
    map: bool = False,
    bin: Sizes = None,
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
    ``offset``, or the slice at ``time``. Single traces are drawn as curves, one under the other. The clip
    is the ``pclip`` percentile of the first panel, after a gain of ``t ** tpow``. ``file`` saves the figure.

    With ``tfile``, the panels are lists of traces, ``shot`` is a value of the key fldr, and a time slice
    has the traces of one offset in midpoint bins of the size ``bin``. With ``map``, or with no panels,
    the survey's sources, receivers and fold are drawn.
    """
    from matplotlib import colormaps

    check_positive(clip=clip, pclip=pclip, width=width, height=height, dpi=dpi)
    if map and tfile is None and len(panels) == 1:
        tfile, panels = panels[0], ()
    is_map = map or (tfile is not None and not panels)
    if not (panels or is_map) or len(panels) > _MOST_PANELS or pclip > 100:
        raise DemultipleError(
            f"cannot draw {len(panels)} panels at pclip={pclip:g}; give 1 to {_MOST_PANELS}, and at most 100"
        )
    if color not in colormaps:
        raise DemultipleError(f"color={color} is not a Matplotlib colour map; try gray, seismic or viridis")
    if shot is not None and offset is not None:
        raise DemultipleError("shot= and offset= both choose the section; give one of them")
    if bin is not None and not (is_map or (tfile is not None and time is not None)):
        raise DemultipleError("bin= is for maps and time slices of a list of traces; add tfile= and time=")
    page = _Page(width, height, dpi, memsize)
    if isinstance(tfile, Dataset):
        page.admit(_TRACE_BYTES * (tfile.data.size // tfile.axis(1).n), "the table of headers")
    traces = None if tfile is None else TraceList(tfile, panels)
    if is_map:
        _refuse("a map shows no samples", offset=offset, time=time, diff=diff or None, tmin=tmin, tmax=tmax)
        if traces is None:
            raise DemultipleError("map=y draws one table of trace headers; give it as tfile=")
        cover = Bins.around(traces.midpoints(traces.live), traces.places, bin)
        figure = page.figure((11.0, 5.0), [cover.shape])
        draw_survey(figure, traces, cover, shot, "viridis" if color == "gray" else color)
    else:
        cuts, chosen = _cuts(panels, traces, shot, offset, time, bin, tmin, tmax, tpow)
        names = titles.split(",") if isinstance(titles, str) else list(titles)
        bins = chosen.layout if chosen and isinstance(chosen.layout, Bins) else None
        figure = _draw_panels(page, cuts, names, diff, clip, pclip, color, bins)
        captions = [chosen.caption] if chosen else []
        if time is not None:
            down = panels[0].axis(1)
            captions.insert(
                0, f"{down.label or 'Time'} {down.values[cuts[0].window][0]:g} {down.unit}".strip()
            )
        title = title or ", ".join(each.lower() if i else each for i, each in enumerate(captions))
    if title:
        figure.suptitle(legible(title), parse_math=False)
    if file is not None:
        figure.savefig(file)
    return figure


@dataclass(frozen=True)
class _Page:
    """The size that the user asked for, and the memory to keep to."""

    width: float | None
    height: float | None
    dpi: float
    memsize: float | None

    def admit(self, size: float, what: str, cure: str = "window it") -> None:
        with Workspace(self.memsize, None, None, False, cure) as workspace:
            workspace.capacity(size, what)

    def figure(self, default: tuple[float, float], shapes: list[tuple[int, int]]) -> Any:
        from matplotlib.figure import Figure

        size, dpi = (self.width or default[0], self.height or default[1]), self.dpi
        if not 100 <= min(size) * dpi <= max(size) * dpi <= 2 * MOST_PIXELS:
            raise DemultipleError(
                f"the picture would be {size[0] * dpi:.0f} x {size[1] * dpi:.0f} pixels; "
                "width= and height= are in inches"
            )
        needed = _drawing_bytes(shapes, size[0] * size[1] * dpi**2)
        self.admit(needed, "the picture", "draw less, with tmax= or dpi=")
        return Figure(size, dpi=dpi, layout="constrained")


def _refuse(reason: str, **values: object) -> None:
    if given := [f"{name}=" for name, value in values.items() if value is not None]:
        raise DemultipleError(f"{reason}; leave out {' '.join(given)}")


def _cuts(
    panels: tuple[Dataset, ...],
    traces: TraceList | None,
    shot: float | None,
    offset: float | None,
    time: float | None,
    sizes: Sizes,
    tmin: float | None,
    tmax: float | None,
    tpow: float,
) -> tuple[list[Cut], Selection | None]:
    if time is not None:
        _refuse("time= draws one time", tmin=tmin, tmax=tmax)
        if traces is None:
            _refuse("the time slice of a cube has all its traces", shot=shot, offset=offset)
        chosen = traces.binned(shot, offset, sizes) if traces else None
        return [time_slice(panel, time, tpow, chosen) for panel in panels], chosen
    if traces:
        chosen = traces.shot(shot) if offset is None else traces.section(offset)
        assert isinstance(chosen.layout, Axis)
        return [section(panel, chosen.rows, chosen.layout, tmin, tmax, tpow) for panel in panels], chosen
    if shot is None and offset is None and panels[0].axis(3).n > 1:
        fewest = min((p.axis(3) for p in panels if p.axis(3).n > 1), key=lambda axis: axis.n)
        shot = float(fewest.values[fewest.n // 2])
    return [section(panel, *rows_of_cube(panel, shot, offset), tmin, tmax, tpow) for panel in panels], None


def _draw_panels(
    page: _Page,
    cuts: list[Cut],
    names: list[str],
    diff: bool,
    clip: float | None,
    pclip: float,
    color: str,
    bins: Bins | None,
) -> Any:
    shapes, is_slice = [cut.shape for cut in cuts], cuts[0].rows.ndim == 2
    if diff:
        if len(shapes) < 2 or shapes[0] != shapes[1]:
            raise DemultipleError("diff=y subtracts the second panel from the first; give two of one shape")
        names += [""] * (len(shapes) - len(names)) + ["Difference"] * (len(names) <= len(shapes))
        shapes.append(shapes[0])
    if len(names) > len(shapes):
        raise DemultipleError(
            f"there are {len(names)} titles for {len(shapes)} panels; commas part the titles"
        )

    curves = not is_slice and all(traces == 1 for traces, _ in shapes)
    columns = 1 if curves else math.ceil(len(shapes) / math.ceil(len(shapes) / _IN_A_ROW))
    rows = math.ceil(len(shapes) / columns)
    width = 8.0 if curves else max(6.0, 0.6 + (4 if is_slice else 3) * columns)
    figure = page.figure((width, 0.6 + (1.6 if curves else 4.2) * rows), shapes)
    sections = [cut.read() for cut in cuts]
    if diff:
        sections.append(sections[0].like(sections[0].data - sections[1].data))
    limits = (-clip, clip) if clip else _limits(sections, 100 if curves else pclip)
    for i, each in enumerate(sections):
        axes = figure.add_subplot(rows, columns, i + 1)
        if curves:
            _draw_curve(axes, each, limits, last=i == rows - 1)
        elif bins:
            draw_bins(axes, np.ma.masked_where(cuts[0].rows < 0, each.data), bins, limits, color)
            label_map(axes, bins.inline.unit)
            axes.set_facecolor(EMPTY)
        else:
            (_draw_slice if is_slice else _draw_image)(axes, each, limits, color)
        upright = 2 if is_slice else 1
        if not curves and i % columns and each.axis(upright) == sections[i - 1].axis(upright):
            axes.set_ylabel("")
            axes.tick_params(labelleft=False)
        axes.set_title(legible(names[i]) if i < len(names) else "", parse_math=False)
    if not curves and limits[0] != -limits[1]:
        figure.colorbar(figure.axes[0].images[0], ax=figure.axes)
    return figure


def _drawing_bytes(shapes: list[tuple[int, int]], pixels: float) -> float:
    """Matplotlib keeps every panel, and turns one at a time into colours in double precision."""
    samples = [traces * nt for traces, nt in shapes]
    return 18 * sum(samples) + 64 * max(samples) + pixels * (8 + 56 / len(shapes)) + len(shapes) * 2**19


def _limits(sections: list[Dataset], pclip: float) -> tuple[float, float]:
    """Symmetric about zero for waves; from zero for envelopes; the whole range for velocity and the like."""
    if all(section.data.min() > 0 and np.ptp(section.data) for section in sections):
        return min(s.data.min() for s in sections), max(s.data.max() for s in sections)
    sizes = next((np.abs(s.data) for s in sections if s.data.any()), np.ones(1))
    # Synthetic data are mostly silence, which must not set the clip.
    clip = float(np.percentile(sizes[sizes > 1e-4 * sizes.max()], pclip))
    return (0.0 if all(each.data.min() >= 0 < each.data.max() for each in sections) else -clip), clip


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


def _draw_slice(axes: Any, section: Dataset, limits: tuple[float, float], color: str) -> None:
    """Axis 3 of the cube runs upwards, as on a map."""
    across, along = (replace(a, label=a.label or f"Axis {i}") for i, a in enumerate(section.axes, 2))
    _draw_image(axes, Dataset(section.data.T, (along, across)), limits, color)
    axes.invert_yaxis()
    axes.ticklabel_format(useOffset=False, style="plain")


def _draw_curve(axes: Any, section: Dataset, limits: tuple[float, float], last: bool) -> None:
    axes.plot(section.axis(1).values, section.data[0], color="black", linewidth=0.8)
    margin = 0.05 * (limits[1] - limits[0])
    axes.set_ylim(limits[0] - margin, limits[1] + margin)
    axes.margins(x=0)
    axes.set_ylabel("Amplitude")
    if last:
        axes.set_xlabel(_label(section.axis(1), "Time"), parse_math=False)
