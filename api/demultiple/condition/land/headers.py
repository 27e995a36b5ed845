"""What trace headers say of a survey on land."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...dataset import Dataset
from ...errors import DemultipleError
from ...io.segy_format import KEYS
from ...io.trid import PRESSURE
from ...runtime import release
from ...survey import Survey

_SOME = 200  # traces along the line
_RELIEF = 1.0  # m: a lake lies above the sea too, but it is level
_UNCORRELATED = 1  # SEG-Y's code


@dataclass(frozen=True)
class LandHeaders:
    """The ``rows`` of some live traces."""

    rows: np.ndarray
    survey: Survey

    @classmethod
    def of(cls, tfile: Dataset, survey: Survey) -> Self:
        table, live = tfile.data.reshape(-1, tfile.axis(1).n), survey.order[survey.live]
        rows = np.array(table[np.sort(live[:: 1 + len(live) // _SOME])])
        release(table)
        return cls(rows, survey)

    def _have(self, *keys: str) -> bool:
        return bool(np.mean(self.rows[:, [KEYS[each] for each in keys]].any(axis=1)) > 0.5)

    @property
    def show_water(self) -> bool:
        return self._have("swdep", "gwdep") or bool(np.all(self.rows[:, KEYS["trid"]] == PRESSURE))

    @property
    def sign_of_land(self) -> str | None:
        heights = -self.survey.depths.receiver
        if (
            self._have("selev")
            and np.median(heights) > 0
            and np.ptp(np.quantile(heights, (0.1, 0.9))) > _RELIEF
        ):
            return "the receivers stand on uneven ground above sea level (gelev, selev)"
        if self._have("sut", "gut"):
            return "the headers have uphole times (sut, gut)"
        if self._is_sweep:
            return "the headers describe a vibrator's sweep (sfs, sfe, slen)"
        return None

    @property
    def _is_sweep(self) -> bool:
        """A sub-bottom profiler sweeps too, but for milliseconds."""
        return self._have("sfe") and bool(np.median(self.rows[:, KEYS["slen"]]) >= 1000)

    def check_correlated(self) -> None:
        length, sweep = 1000 * self.survey.sampling.times[-1], np.median(self.rows[:, KEYS["slen"]])
        if self._is_sweep and length > sweep and np.all(self.rows[:, KEYS["corr"]] == _UNCORRELATED):
            raise DemultipleError(
                "the headers say that these vibroseis records are not correlated (corr=1); "
                "correlate them with the sweep, or set corr=2"
            )
