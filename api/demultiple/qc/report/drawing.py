"""Pictures and curves as the page's template takes them. Matplotlib would take longer than all the rest."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

MOST_SAMPLES = 1000  # down a picture. With the traces that each has, this keeps any page under 20 MB
_MOST_POINTS = 1200  # of a curve
_CELL = 0.5, 1  # per cent of a chart's width and height: less than a dot
# Pictures hold asinh(KNEE · amplitude) up to RANGE times their clip, so that the page can change that.
KNEE, RANGE = 4, 16
_GREY = np.repeat(np.arange(255, -1, -1), 3)
_HEAT = np.column_stack(
    [
        np.interp(np.arange(256), (0, 90, 170, 255), each)
        for each in ((255, 250, 190, 30), (255, 190, 50, 10), (255, 90, 80, 60))
    ]
).ravel()


@dataclass(frozen=True)
class Scale:
    """An axis from ``first`` to ``last``."""

    label: str
    first: float
    last: float

    @classmethod
    def around(cls, label: str, *values: np.ndarray) -> "Scale":
        every = np.concatenate([[], *map(np.ravel, values)])
        low, high = (float(every.min()), float(every.max())) if len(every) else (0.0, 1.0)
        room = 0.04 * (high - low) or max(0.1 * abs(high), 1e-3)
        return cls(label, low - room, high + room)

    def percent(self, values: np.ndarray) -> np.ndarray:
        return 100 * (values - self.first) / (self.last - self.first or 1)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        """Round values, each with its place in percent."""
        low, high = sorted((self.first, self.last))
        if not high > low:
            return [(50.0, f"{low:g}")]
        power = 10 ** np.floor(np.log10((high - low) / 5))
        step = next(each * power for each in (1, 2, 5, 10) if (high - low) / (each * power) <= 6)
        values = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1) + 0.0
        return [
            (round(at, 2), f"{value:.8g}") for at, value in zip(self.percent(values), values, strict=True)
        ]


@dataclass(frozen=True)
class Curve:
    """``style`` is a class of the style sheet. One with ``dots`` is not joined up."""

    name: str
    x: np.ndarray
    y: np.ndarray
    style: str
    dots: bool = False

    def path(self, across: Scale, down: Scale) -> str:
        count = len(self.x)
        if self.dots:  # one for each cell that has any, so that a gap in the chart is one in the data
            cells = np.rint(across.percent(self.x) / _CELL[0]) + 1j * np.rint(down.percent(self.y) / _CELL[1])
            some = np.unique(cells, return_index=True)[1]
        elif count > _MOST_POINTS:  # both extremes of each stretch, so that one odd shot still shows
            runs = np.array_split(np.arange(count), _MOST_POINTS // 2)
            some = np.unique([(run[self.y[run].argmin()], run[self.y[run].argmax()]) for run in runs])
        else:
            some = np.arange(count)
        points = [
            f"{x:.2f} {y:.2f}"
            for x, y in zip(across.percent(self.x[some]), down.percent(self.y[some]), strict=True)
        ]
        return "".join(f"M{each}h0" for each in points) if self.dots else "M" + "L".join(points)


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    across: Scale
    down: Scale
    curves: Sequence[Curve]

    @property
    def is_one_value(self) -> bool:
        return any(len(each.x) == 1 and not each.dots for each in self.curves)

    @classmethod
    def of(cls, title: str, caption: str, x: str, y: str, *curves: Curve, has_zero: bool = False) -> "Chart":
        up = Scale.around(y, *(each.y for each in curves), np.zeros(int(has_zero)))
        return cls(
            title, caption, Scale.around(x, *(each.x for each in curves)), Scale(y, up.last, up.first), curves
        )


@dataclass(frozen=True)
class Triple:
    """Pictures of before, after and their difference on one scale, with any ``curves`` over them.

    Traces are black at the amplitude ``clip``, after a gain of time to this ``power``. Spectra have none.
    """

    name: str
    across: Scale
    down: Scale
    images: Sequence[str]
    curves: Sequence[Curve] = field(default_factory=list)
    clip: float | None = None
    power: float = 0.0


@dataclass(frozen=True)
class Section:
    """The page shows one of the ``triples`` at a time."""

    key: str
    title: str
    caption: str
    triples: Sequence[Triple]


def clip_of(traces: np.ndarray, percentile: float = 97) -> float:
    sizes = np.abs(traces).ravel()[:: 1 + traces.size // 50_000]
    return float(np.percentile(sizes[sizes > 1e-4 * sizes.max()], percentile)) if sizes.any() else 1.0


def seismic_images(panels: np.ndarray, clip: float) -> list[str]:
    """For ``(panels, traces, nt)``. Peaks are black."""
    levels = (np.arcsinh(KNEE * _shortened(each / clip)) / np.arcsinh(KNEE * RANGE) for each in panels)
    return [_png((127 + 127 * each) / 255, _GREY) for each in levels]


def heat_images(panels: Sequence[np.ndarray], top: float) -> list[str]:
    return [_png(_shortened(each / top), _HEAT) for each in panels]


def _shortened(values: np.ndarray) -> np.ndarray:
    """From ``(across, down)`` to the rows of a picture."""
    from PIL import Image

    rows = np.ascontiguousarray(values.T, np.float32)
    if len(rows) <= MOST_SAMPLES:
        return rows
    return np.asarray(Image.fromarray(rows).resize((rows.shape[1], MOST_SAMPLES), Image.Resampling.LANCZOS))


def _png(levels: np.ndarray, palette: np.ndarray) -> str:
    """As a data address, from values between 0 and 1."""
    from PIL import Image

    picture, stream = Image.fromarray(np.rint(255 * np.clip(levels, 0, 1)).astype(np.uint8)), io.BytesIO()
    picture.putpalette(palette.astype(np.uint8).tobytes())
    picture.save(stream, "png", compress_level=1)
    return "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()
