"""Pictures in map view: sources and receivers, fold, and anything else that lies in bins."""

from typing import Any

import numpy as np

from .bins import Bins
from .selection import TraceList

EMPTY = "#dce8f2"  # where there is no trace: a colour that no amplitude has in grey
_DOTS = 1500  # across a map, that can be told apart
_SIDES = np.array([-1, 1])


def draw_survey(figure: Any, traces: TraceList, bins: Bins, shot: float | None, color: str) -> None:
    """Two panels: the live traces' sources and receivers, with those of one ``shot`` marked; and fold."""
    from matplotlib.ticker import MaxNLocator

    places, midpoints = traces.places, traces.midpoints(traces.live)
    stations = figure.add_subplot(1, 2, 1)
    cover = figure.add_subplot(1, 2, 2, sharex=stations, sharey=stations)
    _draw_points(stations, places.receivers[traces.live], "Receivers", "#7fa8d0", 1.5)
    _draw_points(stations, places.sources[traces.live], "Sources", "#c62828", 2.5)
    if shot is not None:
        chosen = traces.shot(shot)
        _draw_points(stations, places.receivers[chosen.rows], chosen.caption, "black", 2.5)
        _draw_points(stations, places.sources[chosen.rows], "_source", "black", 12, "*")
    stations.legend(loc="best", markerscale=2, fontsize="small")
    stations.set_title("Sources and receivers")
    fold = bins.fold(midpoints)
    image = draw_bins(cover, np.ma.masked_equal(fold, 0), bins, (0, fold.max()), color)
    figure.colorbar(image, ax=cover, label="Traces in a bin", ticks=MaxNLocator(integer=True), shrink=0.8)
    cover.set_title(f"Fold in bins of {bins.inline.d:.3g} by {bins.crossline.d:.3g} {traces.unit}")
    cover.update_datalim(stations.dataLim)
    for axes in (stations, cover):  # they share the limits of the last
        label_map(axes, traces.unit)
    cover.set_ylabel("")
    cover.tick_params(labelleft=False)


def draw_bins(axes: Any, values: np.ndarray, bins: Bins, limits: tuple[float, float], color: str) -> Any:
    """Turned to their place on the map."""
    from matplotlib.image import AxesImage
    from matplotlib.transforms import Affine2D

    left, right, low, high = (a.o + a.d * e for a in (bins.inline, bins.crossline) for e in (-0.5, a.n - 0.5))
    turn = Affine2D().rotate(float(np.angle(bins.heading)))
    # imshow would set the limits of the map to those of the image before it is turned.
    image = AxesImage(
        axes, cmap=color, origin="lower", extent=(left, right, low, high), interpolation="nearest"
    )
    image.set(data=values, clim=limits, transform=turn + axes.transData)
    axes.add_image(image)
    axes.update_datalim(turn.transform([(x, y) for x in (left, right) for y in (low, high)]))
    return image


def label_map(axes: Any, unit: str) -> None:
    """To scale, and nearly square, so that the labels of a thin survey have room."""
    middle, half = axes.dataLim.min + axes.dataLim.size / 2, 0.52 * axes.dataLim.size
    half = np.maximum(half, 0.9 * half.max())
    axes.set(xlim=middle[0] + half[0] * _SIDES, ylim=middle[1] + half[1] * _SIDES, aspect="equal")
    axes.set_xlabel(f"x ({unit})")
    axes.set_ylabel(f"y ({unit})")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=4)


def _draw_points(
    axes: Any, points: np.ndarray, name: str, color: str, size: float, marker: str = "o"
) -> None:
    dot = max(np.ptp(points.real), np.ptp(points.imag)) / _DOTS or 1.0
    cells = np.round((points - points[0]) / dot)
    points = points[np.unique(cells.real * 4 * _DOTS + cells.imag, return_index=True)[1]]
    size = max(size, 4) if len(points) < 200 else size
    style = {"color": color, "markersize": size, "markeredgewidth": 0, "rasterized": True}
    axes.plot(points.real, points.imag, marker, label=name, **style)
