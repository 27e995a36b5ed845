"""Whether a 3-D survey has neighbours enough for the legs of its multiples."""

import numpy as np

from ... import report
from ...errors import DemultipleError
from ...survey import Survey
from .neighbours import Neighbours

_PROBES = 4000
_TOO_MUCH, _WORTH_NAMING = 0.35, 0.01  # of the area, further than a wavelength from any midpoint
_TOO_FAR = 1.5  # wavelengths to the nearest trace, for a quarter of all legs
_BY_CABLE = "or take each cable by itself with dim=2"


def check_coverage(survey: Survey, neighbours: Neighbours, wavelength: float) -> None:
    """Refuse a survey that is too sparse, and warn of holes."""
    assert survey.area
    longest, unit = float(np.abs(survey.offset).max()), survey.metres
    distances, is_inside = _gaps(neighbours, longest)
    share = np.mean(distances[is_inside] > wavelength) if is_inside.any() else 0
    widest = np.unravel_index(np.argmax(distances * is_inside), distances.shape)
    width = f"{2 * distances[widest] / unit:.3g}"
    if share > _TOO_MUCH:
        raise DemultipleError(
            f"the survey is too sparse for 3-D: {share:.0%} of its area has no midpoint within a wavelength, "
            f"in gaps up to {width} wide; add the missing sail lines or cables, {_BY_CABLE}"
        )
    if (apart := np.quantile(_leg_distances(survey, neighbours, longest), 0.75)) > _TOO_FAR * wavelength:
        raise DemultipleError(
            f"the survey is too sparse for 3-D: its midpoints have too few offsets, so the trace nearest "
            f"a leg is often {min(apart, longest) / unit:.3g} away; add the shots around these, {_BY_CABLE}"
        )
    if share > _WORTH_NAMING:
        place = neighbours.corner + neighbours.cell * (np.array(widest) + 0.5)
        point = survey.area.on_map(place @ [1, 1j]) / unit
        report.warn(
            f"{share:.0%} of the area has no midpoint within a wavelength; the widest hole is {width} wide, "
            f"at x={point.real:.8g} y={point.imag:.8g}; multiples that bounce there are predicted poorly"
        )


def _gaps(neighbours: Neighbours, longest: float) -> tuple[np.ndarray, np.ndarray]:
    """For each cell, the metres to the nearest with a midpoint, and whether it lies within the survey."""
    from scipy.ndimage import distance_transform_edt

    is_filled = np.diff(neighbours.starts).reshape(-1, neighbours.rows) > 0
    is_inside = np.zeros_like(is_filled)
    for axis in (0, 1):
        before = np.cumsum(is_filled, axis)
        is_inside |= (before > 0) & (before - is_filled < before.max(axis, keepdims=True))
    # Lines that were sailed in turn from either end leave notches there.
    ends = min(int(longest / 2 / neighbours.cell), len(is_filled) // 3)
    is_inside[:ends] = is_inside[len(is_inside) - ends :] = False
    return distance_transform_edt(~is_filled) * neighbours.cell, is_inside


def _leg_distances(survey: Survey, neighbours: Neighbours, longest: float) -> np.ndarray:
    """To the nearest traces, for bounces anywhere between the sources and their receivers."""
    assert survey.area
    random = np.random.default_rng(0)
    rows = survey.order[random.choice(neighbours.traces, _PROBES)]
    receivers = survey.area.receivers[rows]
    bounces = receivers - survey.area.offsets(rows) * random.uniform(0.2, 0.8, _PROBES)
    return neighbours.nearest(neighbours.places(bounces, receivers), longest)[1]
